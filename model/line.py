"""The infinite line, and the ring that stands in for it."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, ClassVar, Self

import numpy as np

from driven_tracers.model import inputs
from driven_tracers.model.arrays import Ints
from driven_tracers.model.inputs import InputError
from driven_tracers.model.ring import Ring
from driven_tracers.model.rules.force import p_and_q
from driven_tracers.model.system import DEFAULT_P, DEFAULT_Q, RATE_OPTIONS, Rates, Start, System, tracer_rates

# Each bound is this many standard deviations of a Gaussian, or sites of a Poisson tail at short times, or mean
# lengths of an empty stretch, beyond what is typical. Each is passed with a chance of about 1e-9.
_DEVIATIONS, _SHORT_TIME_SITES, _VOIDS = 6, 10, 21


class RandomLineStart(Start):
    """Each site is filled independently. The draws differ in their particles, so it makes one at a time."""

    is_random = True

    def sites(self, window: "Window", rng: np.random.Generator, draws: int = 1) -> Ints:
        bath = np.flatnonzero(rng.random(window.sites) < window.system.density)
        return np.union1d(bath, window.tracer_sites)[np.newaxis]

    def filling(self, window: "Window") -> tuple[float, int]:
        return window.system.density, -1


class EvenLineStart(Start):
    """The bath stands on the sites nearest to the multiples of 1/ρ, so that both sides of the first tracer match."""

    is_periodic = True

    def sites(self, window: "Window", rng: np.random.Generator, draws: int = 1) -> Ints:
        density, first = window.system.density, -window.behind - window.spare // 2
        end, bath = first + window.sites, np.zeros(0, np.int64)
        if density:
            bath = np.rint(np.arange(int(first * density) - 1, int(end * density) + 2) / density).astype(np.int64)
        sites = np.union1d(bath[(first <= bath) & (bath < end)] % window.sites, window.tracer_sites)
        return np.broadcast_to(sites, (draws, sites.size))


LINE_STARTS = {"random": RandomLineStart(), "even": EvenLineStart()}


@dataclass(frozen=True, init=False)
class Line(System):
    """Driven tracers in a bath on the infinite line. It has no stationary state, so only transients take it.

    Lists may be given as text, such as "0,20".

    Args:
        density: The bath's particles per site, ρ, from 0 to 1.
        at: The tracers' sites from left to right; by default one tracer on site 0.
        p: The tracers' rate to the right: one value, or one for each. It is 1 by default, where the bath has 1/2.
        q: Likewise to the left; 0 by default.
        force: F = ln(p/q), in place of p and q: one value, or one for each tracer. It may be infinite.
        attempt_rate: p + q, together with `force`; 1 by default, as for a bath particle.
        bath_class, tracer_class: Refused: the line knows only the standard rules.

    Example:
        >>> print(Line(density=0.5, at=(0, 20), p=0.7, q=0.3))
        infinite line, density 0.5, tracers at 0,20, p = 0.7, q = 0.3
    """

    density: float
    at: tuple[int, ...]
    p: tuple[float, ...]
    q: tuple[float, ...]

    kind = "line"
    options = ("line", "density", "at", *RATE_OPTIONS)
    starts = LINE_STARTS
    kernels = ("hops", "attempts", "multispin")  # in the others, all replicas of a block have the same particles
    theory = "single file"
    has_stationary_state = False

    def __init__(
        self,
        density: float | str,
        at: Iterable[int] | int | str = 0,
        p: Rates | None = None,
        q: Rates | None = None,
        *,
        force: Rates | None = None,
        attempt_rate: Rates | None = None,
        bath_class: None = None,
        tracer_class: None = None,
    ) -> None:
        if bath_class is not None or tracer_class is not None:
            role = "tracer_class" if bath_class is None else "bath_class"
            raise InputError(f"{role} needs a Ring; the line knows only the standard rules", role)
        rho = inputs.real("density", density, 1 / inputs.MAX_SITES, 1, or_zero=True)
        sites = tuple(inputs.whole("at", site, -inputs.MAX_SITES, inputs.MAX_SITES) for site in inputs.items(at))
        if not 1 <= len(sites) <= inputs.MAX_TRACERS:
            raise InputError(f"at must list 1 to {inputs.MAX_TRACERS:,} sites, not {len(sites)}", "at")
        if any(left >= right for left, right in pairwise(sites)):
            raise InputError(f"at must list distinct sites from left to right, not {inputs.spell(sites)}", "at")
        p, q = p_and_q(p, q, force, attempt_rate, len(sites))
        right = tracer_rates("p", DEFAULT_P if p is None else p, len(sites))
        left = tracer_rates("q", DEFAULT_Q if q is None else q, len(sites))
        vars(self).update(density=rho, at=sites, p=right, q=left)

    @property
    def tracers(self) -> int:
        """k."""
        return len(self.at)

    def __str__(self) -> str:
        return f"infinite line, density {self.density:g}, {self._in_words('tracers at ' + inputs.spell(self.at))}"

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> Self:
        if "density" not in options:
            raise InputError("a line needs a density", "density")
        return cls(**{name: value for name, value in options.items() if name != "line"})

    @property
    def usual_time(self) -> float:
        """By which the √t laws have set in at ordinary densities."""
        return 1000.0

    def arguments(self) -> dict[str, Any]:
        return {"density": self.density, "at": self.at, "p": self.p, "q": self.q}

    def identity(self) -> dict[str, Any]:
        return {"line": True} | self.arguments()

    def columns(self) -> dict[str, Any]:
        return self.identity() | {"tracers": self.tracers}

    def lattice(self, time: float, start: Start) -> "Window":
        """Wide enough for all that the tracers disturb, as the first of them sees it."""
        margin, span = math.ceil(_DEVIATIONS * math.sqrt(time)) + _SHORT_TIME_SITES, self.at[-1] - self.at[0]
        left = _furthest(self.density, max(self.q), time)
        right = _furthest(self.density, max(self.p), time, span)  # those ahead clear the way for the first
        others = span + _furthest(self.density, max(self.p), time) if span else 0
        # A pattern does not fit the ring exactly, so its seam is kept out of sight.
        spare = right + left + 2 * margin if start.is_periodic else 0
        return Window(self, right + margin, left + others + margin, spare)


@dataclass(frozen=True)
class Window:
    """A ring so wide that, up to a given time, its tracers cannot tell it from the line.

    It holds the line from `behind` sites behind the first tracer to `ahead` sites ahead of it, and `spare` more.
    """

    system: Line
    behind: int
    ahead: int
    spare: int = 0

    has_fixed_particles: ClassVar[bool] = False

    @property
    def sites(self) -> int:
        return self.behind + 1 + self.ahead + self.spare

    @property
    def distances(self) -> Ints:
        return np.concatenate((np.arange(-self.behind, 0), np.arange(1, self.ahead + 1)))

    @property
    def tracer_sites(self) -> Ints:
        return np.subtract(self.system.at, self.system.at[0])

    def ring_with(self, occupied: Ints) -> Ring:
        firsts = np.searchsorted(occupied, self.tracer_sites)
        return Ring(self.sites, groups=np.diff(firsts, append=occupied.size), p=self.system.p, q=self.system.q)

    @cached_property
    def typical_ring(self) -> Ring:
        return self.ring_with(LINE_STARTS["even"].sites(self, np.random.default_rng(0))[0])


def _furthest(density: float, rate: float, time: float, cleared: int = 0) -> int:
    """How far a tracer can get one way. It makes no more hops than attempts; and however fast it is, n particles
    that it has swept up hold it to a speed of 1/(2n), beyond the sites that other tracers have `cleared`."""
    attempts = rate * time
    free = attempts + _DEVIATIONS * math.sqrt(attempts) + _SHORT_TIME_SITES if rate else 0
    if density == 0:
        return math.ceil(free)
    void = -_VOIDS / math.log1p(-density) if density < 1 else 0
    return math.ceil(min(free, cleared + void + math.sqrt(2 * time / density)))
