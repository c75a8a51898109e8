"""The infinite line, and the ways to lay out its bath at time 0.

A random start returns one draw at a time, because the draws differ in their number of particles.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Any, Self

import numpy as np

from driven_tracers.model import inputs
from driven_tracers.model.arrays import Floats, Ints
from driven_tracers.model.inputs import InputError
from driven_tracers.model.rules.force import rates_of_drive
from driven_tracers.model.rules.rule import Rule
from driven_tracers.model.systems.arguments import rates_and_rules
from driven_tracers.model.systems.start import Start
from driven_tracers.model.systems.system import RATE_OPTIONS, AgentClass, Rates, untabulated
from driven_tracers.model.systems.window import BathOnALine, Window, window_for

_NEARLY = 1e-12  # an empty or a full side is first taken to be this far from that, so that no chance is 0


class RandomLineStart(Start):
    """Each site is filled independently."""

    is_random = True

    def sites(self, window: Window, rng: np.random.Generator, draws: int = 1) -> Ints:
        bath = np.flatnonzero(rng.random(window.sites) < window.densities)
        return np.union1d(bath, window.tracer_sites)[np.newaxis]

    def filling(self, window: Window) -> tuple[float, int] | None:
        return None if window.system.has_step else (window.system.density, -1)

    def site_chances(self, window: Window) -> Floats:
        return window.densities[:, np.newaxis]


class EquilibriumLineStart(Start):
    """The gaps are independent, with the weights of the bath's rule. The tracers stand where bath particles would."""

    is_random = is_equilibrium = True

    def check(self, line: BathOnALine) -> None:
        from driven_tracers.model.stationary import gap_weights  # it loads SciPy

        if isinstance(reason := gap_weights.uniform_weights(line.bath_rule), str):
            raise InputError(f"the stationary start is not known here: {reason}; start at random and burn in", "start")

    def sites(self, window: Window, rng: np.random.Generator, draws: int = 1) -> Ints:
        is_filled = rng.random((window.sites, 1)) < self.site_chances(window)
        sites, holes = [], 0
        for site, row in enumerate(is_filled.tolist()):
            sites += [site] if row[holes] else []
            holes = 0 if row[holes] else min(holes + 1, len(row) - 1)
        return np.array([sites])

    def site_chances(self, window: Window) -> Floats:
        return _chances_in_equilibrium(window)


class EvenLineStart(Start):
    """The bath is on the sites nearest to the multiples of 1/ρ, symmetrically about the first tracer."""

    is_periodic = True

    def sites(self, window: Window, rng: np.random.Generator, draws: int = 1) -> Ints:
        sites = window.even_sites()
        return np.broadcast_to(sites, (draws, sites.size))


LINE_STARTS = {"random": RandomLineStart(), "even": EvenLineStart(), "stationary": EquilibriumLineStart()}


@dataclass(frozen=True, init=False)
class Line(BathOnALine):
    """Driven tracers in a single-file bath on the infinite line.

    Bath particles hop each way at rate 1/2. The line has no stationary state, so use it with `simulate_transient` or
    `large_deviations`.

    Lists may be given as text, such as "0,20".

    Args:
        density: The bath's particles per site, ρ, from 0 to 1. A pair (left, right) is a step at the first tracer.
        at: The tracers' sites from left to right; by default one tracer on site 0.
        p: The tracers' rate of hopping to the right: one value, or one for each tracer; 1 by default.
        q: The tracers' rate of hopping to the left, in the same form; 0 by default.
        force: F = ln(p/q), in place of p and q: one value, or one for each tracer. It may be infinite.
        attempt_rate: The total rate p + q, if `force` is given; 1 by default, as for a bath particle.
        bath_class: A subclass of `BathParticle` with its own rates or `hop_chance`, or text such as "sticky.py:Sticky".
        tracer_class: A subclass of `DrivenTracer`, in the same way.

    Attributes:
        sides: The densities to the left and to the right. `density` is their mean.

    Example:
        >>> print(Line(density=0.5, at=(0, 20), p=0.7, q=0.3))
        infinite line, density 0.5, tracers at 0,20, p = 0.7, q = 0.3
    """

    density: float
    at: tuple[int, ...]
    p: tuple[float, ...]
    q: tuple[float, ...]
    sides: tuple[float, float]
    bath_rule: Rule | None
    tracer_rule: Rule | None

    kind = "line"
    options = ("line", "density", "at", *RATE_OPTIONS, "bath_class", "tracer_class")
    starts = LINE_STARTS
    # In the other kernels, all replicas of a block have the same particles.
    kernels = ("hops", "attempts", "multispin", "multispin with a rule")
    has_current = True

    def __init__(
        self,
        density: float | Iterable[float] | str,
        at: Iterable[int] | int | str = 0,
        p: Rates | None = None,
        q: Rates | None = None,
        *,
        force: Rates | None = None,
        attempt_rate: Rates | None = None,
        bath_class: AgentClass = None,
        tracer_class: AgentClass = None,
    ) -> None:
        sides = [inputs.real("density", each, 1 / inputs.MAX_SITES, 1, or_zero=True) for each in inputs.items(density)]
        if len(sides) not in (1, 2):
            raise InputError(
                f"density must be one value, or two for a step: left and right; not {len(sides)}", "density"
            )
        sites = tuple(inputs.whole("at", site, -inputs.MAX_SITES, inputs.MAX_SITES) for site in inputs.items(at))
        if not 1 <= len(sites) <= inputs.MAX_TRACERS:
            raise InputError(f"at must list 1 to {inputs.MAX_TRACERS:,} sites, not {len(sites)}", "at")
        if any(left >= right for left, right in pairwise(sites)):
            raise InputError(f"at must list distinct sites from left to right, not {inputs.spell(sites)}", "at")
        p, q, _ = rates_of_drive(p, q, force, attempt_rate, len(sites))
        vars(self).update(density=(sides[0] + sides[-1]) / 2, at=sites, sides=(sides[0], sides[-1]))
        vars(self).update(rates_and_rules(len(sites), p, q, bath_class, tracer_class))
        if cause := untabulated(self):
            role = next(role for role, rule in self.rules.items() if rule.own)
            raise InputError(f"the line knows only rates and a hop_chance, but {cause}; use a Ring", role)

    def __str__(self) -> str:
        bath = "density {:g} on the left and {:g} on the right" if self.has_step else "density {:g}"
        return f"infinite line, {bath.format(*self.sides)}, {self._in_words('tracers at ' + inputs.spell(self.at))}"

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> Self:
        if "density" not in options:
            raise InputError("a line needs a density", "density")
        return cls(**{name: value for name, value in options.items() if name != "line"})

    def arguments(self) -> dict[str, Any]:
        return self._numbers() | {role: rule.data() for role, rule in self.rules.items()}

    def identity(self) -> dict[str, Any]:
        return {"line": True} | super().identity()

    def columns(self) -> dict[str, Any]:
        return {"line": True} | self._numbers() | {"tracers": self.tracers}

    def _numbers(self) -> dict[str, Any]:
        return {"density": self.sides if self.has_step else self.density, "at": self.at, "p": self.p, "q": self.q}

    def far_density(self, distances: Ints) -> Floats:
        return np.where(distances < 0, *self.sides)

    def lattice(self, time: float, start: Start, later: Iterable[Self] = ()) -> Window:
        return window_for(self, time, start, later)


@lru_cache(maxsize=4)
def _chances_in_equilibrium(window: Window) -> Floats:
    """The chance that each site is filled in the stationary start, as [site, holes just before it].

    Going round the ring, the chance that a gap ends depends only on its length so far. A backward pass conditions this
    Markov chain on finding a particle on each tracer's site.
    """
    from driven_tracers.model.stationary import gap_weights  # it loads SciPy

    w, densities = gap_weights.uniform_weights(window.system.bath_rule), window.densities
    assert not isinstance(w, str)
    chances, is_tracer = np.empty((window.sites, w.size)), np.isin(np.arange(window.sites), window.tracer_sites)
    for density in window.system.sides:
        z, rest = gap_weights.fugacity_at(w, min(max(density, _NEARLY), 1 - _NEARLY))
        law = gap_weights.gap_law(w, z, rest)
        chances[densities == density] = np.append((law / np.cumsum(law[::-1])[::-1])[:-1], rest)
    if w.size > 1:
        fits, longer = chances[-1].copy(), np.minimum(np.arange(w.size) + 1, w.size - 1)
        for site in range(window.sites - 1, 0, -1):  # `fits` is the chance of the tracers beyond, by the gap so far
            filled = chances[site] * fits[0]
            either = filled if is_tracer[site] else filled + (1 - chances[site]) * fits[longer]
            chances[site], fits = filled / either, either / either.max()
    chances[densities == 0], chances[densities == 1], chances[is_tracer] = 0, 1, 1
    return chances
