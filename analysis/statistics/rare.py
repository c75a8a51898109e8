"""What events that were seen too seldom, or not at all, could have done to an average.

The scatter among batches shows only what happened. A slow hop may be due a few times in a run, and it then
happens in many replicas of a replica block at once, because they share their attempts.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtr, stdtrit

from driven_tracers.analysis.statistics.errors import Estimate
from driven_tracers.analysis.statistics.samples import Samples
from driven_tracers.analysis.theory.prediction import missing_theory
from driven_tracers.analysis.theory.small_systems.small_ring import exact_relaxation_time
from driven_tracers.model.arrays import Floats
from driven_tracers.model.stationary.ergodicity import why_not_stationary
from driven_tracers.model.stationary.generator import generator_of, is_small
from driven_tracers.model.stationary.product_form import stationary_weights
from driven_tracers.model.stationary.solver import stationary_chances
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.system import has_chances, untabulated

_COIN = 0.5  # the share of a replica block's replicas that take part in an attempt
_ENOUGH_TO_SEE = 10  # once there were so many events, the scatter shows how large they are
_FEW_STATES = 250  # whose generator is diagonalised in some 50 ms
_ROUNDING = 1e-12  # of an exact value


@dataclass(frozen=True)
class Resolution:
    """How much one event can change an average, and how many of the rarest kind there should have been."""

    single: float  # in one replica, and one reading
    shared: float  # in all the replicas that can share it
    lasting: float  # in all of those, and for as long as it can last
    events: float

    def floor(self, seen: ArrayLike = math.inf) -> Floats:
        """What an error bar allows for, when the scatter suggests that so many events were `seen`."""
        return np.maximum(self.single, self.shared / np.maximum(np.minimum(seen, self.events) / _ENOUGH_TO_SEE, 1))


def resolution(samples: Samples, relaxation: float, single: float, readings: float = math.inf) -> Resolution:
    """For an average over so many `readings` in all, of which one is worth `single`."""
    ring, sharing = samples.ring, max(1.0, _COIN * samples.replicas / samples.simulators)
    rates, events = np.concatenate(ring.hop_rates()), math.inf
    each = readings / samples.replicas
    if ring.holes and rates.any():
        events = samples.simulators * samples.time * _rarest_hop(ring)
        if sharing > 1:  # what a slow hop does may be undone by a fast one before the next reading
            events = min(events, samples.simulators * each * _least_chance(ring) * rates[rates > 0].min() / rates.max())
    lasting = max(1.0, each * min(relaxation, _exact_relaxation(ring)) / samples.time)
    return Resolution(single, sharing * single, sharing * single * lasting, events)


def _least_chance(ring: Ring) -> float:
    """The smallest in the ring's tables, other than 0."""
    tables = [np.ravel(rule.chances) for rule in ring.rules.values()]
    return min((float(table[table > 0].min(initial=1)) for table in tables), default=1.0)


@lru_cache(maxsize=32)
def _exact_relaxation(ring: Ring) -> float:
    """Where it is quick to find. The estimate can be hundreds of times longer, which would blunt the verdict."""
    quick = not missing_theory(ring) and is_small(ring) and math.comb(ring.sites - 1, ring.holes) <= _FEW_STATES
    return exact_relaxation_time(ring) if quick else math.inf


@lru_cache(maxsize=32)
def _rarest_hop(ring: Ring) -> float:
    """How often the rarest of the hops that go on for ever happens, roughly."""
    if has_chances(ring) and is_small(ring) and not missing_theory(ring):
        generator = generator_of(ring)
        kinds = np.unique([generator.particle, generator.direction, generator.rate], axis=1, return_inverse=True)[1]
        hops = np.bincount(kinds.ravel(), stationary_chances(ring)[generator.source] * generator.rate)
        return float(hops[hops > 0].min(initial=math.inf))
    right, left = ring.hop_rates()
    is_open = np.full(ring.particles, _least_chance(ring))
    if not (has_chances(ring) or untabulated(ring) or why_not_stationary(ring)):
        is_open = stationary_weights(ring).ratios
    hops = np.concatenate((right * is_open, left * np.roll(is_open, 1)))
    return float(hops[hops > 0].min(initial=math.inf))


def chance_of(estimate: Estimate, expected: float, event: float) -> float:
    """For a single average, the two-sided chance of being this far from `expected`.

    It is Student's test, but as in Bernstein's inequality the variance includes that of the missing events, of
    size `event`, which would have made up the difference.
    """
    off = abs(float(estimate.value) - expected)
    variance = float(estimate.standard_error) ** 2 + event * (off + event) + (_ROUNDING * expected) ** 2
    return float(2 * stdtr(estimate.freedom, -off / math.sqrt(variance))) if off else 1.0


def tolerance(estimate: Estimate, event: float, chance: float) -> float:
    """The distance at which `chance_of` falls to `chance`."""
    t = -float(stdtrit(estimate.freedom, chance / 2))
    return t * (t * event / 2 + math.hypot(t * event / 2, float(estimate.standard_error), event))
