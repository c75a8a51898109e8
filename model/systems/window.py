"""The ring that stands in for the infinite line, and how wide it must be."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import ClassVar, NamedTuple

import numpy as np

from driven_tracers.model.arrays import Floats, Ints
from driven_tracers.model.rules.rule import BATH_RATE, Rule
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.start import Start
from driven_tracers.model.systems.system import System, has_chances

# Each bound is this many standard deviations of a Gaussian, or sites of a Poisson tail at short times, or mean
# lengths of an empty stretch, beyond what is typical. Each is passed with a chance of about 1e-9.
_DEVIATIONS, _SHORT_TIME_SITES, _VOIDS = 6, 10, 21


class BathOnALine(System):
    """The part of a `Line` that its `Window` and its starts need."""

    at: tuple[int, ...]
    sides: tuple[float, float]  # the densities to the left of the first tracer, and to its right

    @property
    def has_step(self) -> bool:
        """Whether the two sides differ in their density."""
        return self.sides[0] != self.sides[1]


class _RingOfALine(Ring):
    """One of the rings that a `Window` can hold. The replicas differ in their particles, so these have no numbers."""

    has_numbered_particles = False


@dataclass(frozen=True)
class Window:
    """A ring so wide that, up to a given time, its tracers cannot tell it from the line.

    It holds the line from `behind` sites behind the first tracer to `ahead` sites ahead of it. Where the line's two
    ends do not match, there are `spare` sites more, which keep the seam out of the tracer's sight wherever it goes.
    The tracers disturb `to_the_left` sites to the left of where the first one starts.
    """

    system: BathOnALine
    behind: int
    ahead: int
    spare: int
    to_the_left: int

    has_fixed_particles: ClassVar[bool] = False

    @property
    def sites(self) -> int:
        return self.behind + 1 + self.ahead + self.spare

    @property
    def distances(self) -> Ints:
        return np.concatenate((np.arange(-self.behind, 0), np.arange(1, self.ahead + 1)))

    @property
    def origin(self) -> int:
        return self.system.at[0]

    @property
    def site_numbers(self) -> Ints:
        return self.origin - self.to_the_left + np.arange(self.sites - self.spare)

    @property
    def tracer_sites(self) -> Ints:
        return np.subtract(self.system.at, self.system.at[0])

    @property
    def left_sites(self) -> int:
        """How many of the ring's last sites lie to the left of the first tracer."""
        return self.spare or self.behind

    @property
    def densities(self) -> Floats:
        """The bath's density on each site at time 0."""
        return np.repeat(self.system.sides[::-1], (self.sites - self.left_sites, self.left_sites))

    def even_sites(self) -> Ints:
        """The occupied sites of the even start: the tracers' sites, and those nearest to the multiples of 1/ρ."""
        sites = self.tracer_sites
        ends = -self.left_sites, self.sites - 1 - self.left_sites
        for density, end in zip(self.system.sides, ends, strict=True):
            if density:
                bath = np.rint(np.arange(int(abs(end) * density) + 2) / density).astype(np.int64)
                sites = np.union1d(sites, np.sign(end) * bath[bath <= abs(end)] % self.sites)
        return sites

    def ring_with(self, occupied: Ints) -> Ring:
        line, firsts = self.system, np.searchsorted(occupied, self.tracer_sites)
        return _RingOfALine(self.sites, groups=np.diff(firsts, append=occupied.size), p=line.p, q=line.q, **line.rules)

    @cached_property
    def typical_ring(self) -> Ring:
        return self.ring_with(self.even_sites())


def window_for(line: BathOnALine, time: float, start: Start, later: Iterable[BathOnALine] = ()) -> Window:
    """A window that holds all that the tracers disturb up to `time`, also with the rates of `later` systems."""
    bath, span = _spreading(line.bath_rule), line.at[-1] - line.at[0]
    margin = math.ceil(_DEVIATIONS * math.sqrt(2 * bath.diffusivity * time) + bath.signal * time) + _SHORT_TIME_SITES
    rates = np.hstack([(each.p, each.q) for each in (line, *later)])
    left = _furthest(line, rates, -1, time)
    right = _furthest(line, rates, 1, time, span)  # those ahead clear the way for the first
    others = span + _furthest(line, rates, 1, time) if span else 0
    # Where the ends meet there is a second step, or a flaw in the pattern. The tracer may go `left`, and looks back by
    # `right + margin` from there, so the seam lies another margin further to the left.
    spare = right + left + 2 * margin if start.is_periodic or line.has_step else 0
    return Window(line, right + margin, left + others + margin, spare, left + margin)


class _Spreading(NamedTuple):
    """Upper bounds for a bath, at any density."""

    diffusivity: float
    signal: float  # the speed at which a disturbance travels
    drifts: tuple[float, float]  # of a particle to the left and to the right


@lru_cache(maxsize=16)
def _spreading(rule: Rule | None) -> _Spreading:
    right, left = rule.rates() if rule else (BATH_RATE, BATH_RATE)
    if not (rule and rule.chances):
        return _Spreading((right + left) / 2, abs(right - left), (max(left - right, 0), max(right - left, 0)))
    from driven_tracers.model.stationary import gap_weights  # it loads SciPy

    reach, fastest = gap_weights.reach_of_rule(rule), max(right, left)
    if not isinstance(w := gap_weights.equilibrium_weights(rule), str):
        # D is at most the mean rate of hopping, times the squared spacing, over the variance of a gap.
        z = 1 / (1 + np.exp(np.linspace(-30, 30, 601)))
        law, (mean, variance) = gap_weights.gap_law(w, z, 1 - z, reach + 1), gap_weights.gap_moments(w, z, 1 - z)
        forth = gap_weights.hop_pairs(rule, reach + 1)[0]
        hopping = right * np.einsum("zn,nm,zm->z", law[:, 1:], forth[:-1], law)
        return _Spreading(max(float(np.max(hopping * (1 + mean) ** 2 / variance)), fastest), 0, (0, 0))
    # Otherwise all that is sure is that a hop is felt no further than the reach.
    is_symmetric = right == left and rule.chances[0] == rule.chances[1]
    return _Spreading(fastest * (reach + 1) ** 2, 0 if is_symmetric else fastest * (reach + 1), (left, right))


def _furthest(line: BathOnALine, rates: Floats, direction: int, time: float, cleared: int = 0) -> int:
    """An upper bound on how far a tracer gets in one direction, with any of these `rates` p and q.

    A tracer makes no more hops than attempts. And once it is beyond the sites that other tracers have `cleared`, the n
    particles that it has swept up limit its speed to D/n, however fast it attempts.
    """
    bath, density = _spreading(line.bath_rule), line.sides[direction > 0]
    forth, back = rates[::direction].tolist()
    attempts, drift = max(forth) * time, bath.drifts[direction > 0] * time
    free = attempts + _DEVIATIONS * math.sqrt(attempts) + _SHORT_TIME_SITES if attempts else 0
    if density:
        swept = math.sqrt(4 * bath.diffusivity * time / density)
        return math.ceil(min(free, cleared + _longest_void(line.bath_rule, density) + swept + drift))
    if has_chances(line):
        return math.ceil(free)
    # In the open it drifts, or is pushed by the bath behind it. Both of them scatter.
    scatter = 2 * _DEVIATIONS * math.sqrt(max(max(forth) + max(back), 2 * bath.diffusivity) * time)
    return math.ceil(min(free, cleared + max((max(forth) - min(back)) * time, drift) + scatter + _SHORT_TIME_SITES))


def _longest_void(rule: Rule | None, density: float) -> float:
    """An upper bound on an empty stretch, in a random start or in the rule's stationary state, which may cluster."""
    if density == 1:
        return 0.0
    rest, reach = density, 0
    if rule and rule.chances:
        from driven_tracers.model.stationary import gap_weights  # it loads SciPy

        if not isinstance(w := gap_weights.uniform_weights(rule), str):
            rest, reach = min(rest, gap_weights.fugacity_at(w, density)[1]), w.size - 1
    return reach - _VOIDS / math.log1p(-rest)
