"""What a run on a ring must allow for: rare hops, and rules under which the ring remembers its start."""

import math
from functools import lru_cache

import numpy as np

from driven_tracers.analysis.theory.foresight import Foresight
from driven_tracers.analysis.theory.single_file.ring_values import missing_theory
from driven_tracers.analysis.theory.small_systems.small_ring import exact_relaxation_time
from driven_tracers.model.stationary.markov_chain import generator_of, is_small, stationary_chances, why_not_stationary
from driven_tracers.model.stationary.product_form import stationary_weights
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.system import has_chances, is_standard, untabulated

_COIN = 0.5  # the share of a replica block's replicas that take part in an attempt
_FEW_STATES = 250  # whose generator is diagonalised in some 50 ms


@lru_cache(maxsize=32)
def foresight(ring: Ring) -> Foresight:
    rates, rarest, outlasting = np.concatenate(ring.hop_rates()), math.inf, math.inf
    if ring.holes and rates.any():
        rarest, outlasting = _rarest_hop(ring), _least_chance(ring) * rates[rates > 0].min() / rates.max()
    return Foresight(_COIN, rarest, outlasting, _exact_relaxation(ring), steps_cancel=is_standard(ring))


def _least_chance(ring: Ring) -> float:
    """The smallest positive `hop_chance` of any particle."""
    tables = [np.ravel(rule.chances) for rule in ring.rules.values()]
    return min((float(table[table > 0].min(initial=1)) for table in tables), default=1.0)


def _exact_relaxation(ring: Ring) -> float:
    """The exact relaxation time if it is quick to compute, and otherwise inf.

    The usual estimate can be hundreds of times longer, which would make the verdict less sensitive.
    """
    quick = not missing_theory(ring) and is_small(ring) and math.comb(ring.sites - 1, ring.holes) <= _FEW_STATES
    return exact_relaxation_time(ring) if quick else math.inf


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


def why_stuck(ring: Ring) -> str:
    """Why a user's rule leaves the ring without a single stationary state; empty otherwise.

    Under the standard rules, a ring that is cut into parts still has one velocity, and so gets its error bars.
    """
    return "" if is_standard(ring) else why_not_stationary(ring)


def second_start(ring: Ring, start: str) -> str | None:
    """A very different start to compare with, if a forbidden hop may make the ring remember its start; else None.

    A small ring needs no second start, because its generator shows whether the stationary state is unique.
    """
    has_zeros = any(0 in np.ravel(rule.chances) for rule in ring.rules.values())
    if not has_zeros or ring.holes == 0 or (is_small(ring) and not untabulated(ring)):
        return None
    return "even" if start == "packed" else "packed"
