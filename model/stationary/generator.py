"""The Markov chain of a small ring: every configuration of its gaps, and every hop between two of them."""

import math
from functools import lru_cache
from itertools import combinations

import numpy as np

from driven_tracers.model.inputs import InputError
from driven_tracers.model.rules.tabulation import MAX_REACH, by_gaps
from driven_tracers.model.stationary.master_equation import MAX_SITES, MAX_STATES, MarkovGenerator, alphabetical
from driven_tracers.model.systems.single_file import SingleFile
from driven_tracers.model.systems.system import has_chances, require_tabulated

_MAX_WORK = 2e8  # states × total rate × time, which is what following the chain costs


def is_small(ring: SingleFile, time: float = 0.0) -> bool:
    """Whether the generator can be built, and is sure to be followed up to `time`."""
    if ring.sites > MAX_SITES:
        return False
    states = math.comb(ring.sites - 1, ring.holes)
    return states <= MAX_STATES and (states + 500) * float(np.sum(ring.hop_rates())) * time <= _MAX_WORK


def why_too_large(ring: SingleFile) -> str:
    """Why the generator cannot be built; empty if it can."""
    limits = f"limited to {MAX_SITES} sites and {MAX_STATES:,} configurations"
    if is_small(ring):
        return ""
    if has_chances(ring):
        return f"{ring.custom}, and the exact theory of such a rule is {limits}, as with 8 particles on 15 sites"
    return f"exact dynamics are {limits}" + (f", and {ring.custom}" if ring.custom else "")


@lru_cache(maxsize=4)
def generator_of(ring: SingleFile) -> MarkovGenerator:
    require_tabulated(ring, "the theory")
    if reason := why_too_large(ring):
        raise InputError(reason)
    others = np.array(list(combinations(range(1, ring.sites), ring.particles - 1)), dtype=np.int64)
    gaps = np.diff(others, prepend=0, append=ring.sites) - 1
    # Each open gap allows two hops into it: to the right from behind, and to the left from ahead.
    state, gap = np.nonzero(gaps)
    source, shrinks, direction = np.tile(state, 2), np.tile(gap, 2), np.repeat([1, -1], gap.size)
    particle = np.where(direction > 0, shrinks, shrinks + 1) % ring.particles
    grows = (shrinks - direction) % ring.particles
    side, seen = (direction < 0).astype(int), np.minimum(gaps, MAX_REACH)
    tables = np.array([by_gaps(rule.chances if rule else ()) for rule in (ring.bath_rule, ring.tracer_rule)])
    is_tracer = np.isin(particle, ring.tracer_indices).astype(int)
    chance = tables[is_tracer, side, seen[source, particle], seen[source, particle - 1]]
    rate = np.array(ring.hop_rates())[side, particle] * chance
    after, hop = gaps[source], np.arange(source.size)
    after[hop, shrinks] -= 1
    after[hop, grows] += 1
    hops = source, np.searchsorted(alphabetical(gaps), alphabetical(after)), rate, direction, particle
    return MarkovGenerator(gaps, *(column[rate > 0] for column in hops))
