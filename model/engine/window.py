"""A ring so wide that, up to a given time, its tracers cannot tell it from the infinite line."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from driven_tracers.model.arrays import Ints
from driven_tracers.model.line import Line, even_sites
from driven_tracers.model.ring import Ring

# Each bound is this many standard deviations of a Gaussian, or sites of a Poisson tail at short times, or mean
# lengths of an empty stretch, beyond what is typical. Each is passed with a chance of about 1e-9.
_DEVIATIONS, _SHORT_TIME_SITES, _VOIDS = 6, 10, 21


@dataclass(frozen=True)
class Window:
    """The line from `behind` sites behind its first tracer to `ahead` sites ahead of it, and `spare` more, closed
    into a ring. The first tracer starts on site 0."""

    line: Line
    behind: int
    ahead: int
    spare: int = 0

    @classmethod
    def until(cls, line: Line, time: float, start: str) -> "Window":
        """Wide enough for all that the tracers disturb, as the first of them sees it."""
        margin = math.ceil(_DEVIATIONS * math.sqrt(time)) + _SHORT_TIME_SITES
        span = line.at[-1] - line.at[0]
        right, left = (_furthest(line.density, max(rates), time) for rates in (line.p, line.q))
        others = span + right if span else 0
        right = _furthest(line.density, max(line.p), time, span)  # those ahead clear the way for the first
        # An even pattern does not fit the ring exactly, so its seam is kept out of sight.
        spare = 0 if start == "random" else right + left + 2 * margin
        return cls(line, right + margin, left + others + margin, spare)

    @property
    def sites(self) -> int:
        return self.behind + 1 + self.ahead + self.spare

    @property
    def distances(self) -> Ints:
        """From the first tracer, at which the profile is that of the line."""
        return np.concatenate((np.arange(-self.behind, 0), np.arange(1, self.ahead + 1)))

    @property
    def tracer_sites(self) -> Ints:
        return np.array([site - self.line.at[0] for site in self.line.at])

    def occupied_sites(self, start: str, rng: np.random.Generator) -> Ints:
        """The sites of all particles at time 0, in order."""
        if start == "random":
            bath = np.flatnonzero(rng.random(self.sites) < self.line.density)
        else:
            first = -self.behind - self.spare // 2
            bath = even_sites(self.line.density, first, first + self.sites) % self.sites
        return np.union1d(bath, self.tracer_sites)

    def ring_with(self, occupied: Ints) -> Ring:
        firsts = np.searchsorted(occupied, self.tracer_sites)
        return Ring(self.sites, groups=np.diff(firsts, append=occupied.size), p=self.line.p, q=self.line.q)

    @cached_property
    def typical_ring(self) -> Ring:
        """What costs are estimated from."""
        return self.ring_with(self.occupied_sites("even", np.random.default_rng(0)))


Lattice = Ring | Window


def ring_of(lattice: Lattice) -> Ring:
    """A ring with the same sites and tracers, and about as many particles."""
    return lattice.typical_ring if isinstance(lattice, Window) else lattice


def _furthest(density: float, rate: float, time: float, cleared: int = 0) -> int:
    """How far a tracer can get one way. It makes no more hops than attempts; and however fast it is, n particles
    that it has swept up hold it to a speed of 1/(2n), beyond the sites that other tracers have `cleared`."""
    attempts = rate * time
    free = attempts + _DEVIATIONS * math.sqrt(attempts) + _SHORT_TIME_SITES * (rate > 0)
    if density == 0:
        return math.ceil(free)
    void = -_VOIDS / math.log1p(-density) if density < 1 else 0
    return math.ceil(min(free, cleared + void + math.sqrt(2 * time / density)))
