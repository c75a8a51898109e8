"""A ring as a Markov chain of its gaps: its generator, whether it forgets its start, and its stationary state."""

import math
from functools import lru_cache
from itertools import combinations

import numpy as np
from scipy.special import softmax, xlogy

from driven_tracers.model.arrays import Floats, Ints
from driven_tracers.model.inputs import InputError
from driven_tracers.model.rules.tabulation import MAX_REACH, by_gaps
from driven_tracers.model.stationary import gap_weights
from driven_tracers.model.stationary.master_equation import (
    MAX_SITES,
    MAX_STATES,
    MarkovGenerator,
    StationarySolver,
    alphabetical,
)
from driven_tracers.model.stationary.product_form import has_product_form, is_cut, stationary_weights, traps
from driven_tracers.model.systems.requirements import require_tabulated
from driven_tracers.model.systems.single_file import SingleFile
from driven_tracers.model.systems.system import has_chances, is_standard, untabulated

_MAX_WORK = 2e8  # states × total rate × time, which is what following the chain costs
_GAPS_AT_ONCE = 2**18  # a few megabytes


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


@lru_cache(maxsize=32)
def _goes_round(ring: SingleFile) -> bool:
    """Whether the first tracer of a small ring can travel without bound. If not, the gaps fix its position."""
    generator = generator_of(ring)
    source, target, steps = generator.source, generator.target, generator.steps(0)
    places = np.full(generator.states, np.nan)  # of the first tracer, counted from one state of each closed class
    places[np.unique(generator.classes, return_index=True)[1]] = 0
    lasts = generator.lasting[source]
    while (is_new := lasts & ~np.isnan(places[source]) & np.isnan(places[target])).any():
        places[target[is_new]] = places[source[is_new]] + steps[is_new]
    return bool(np.any(lasts & (places[target] != places[source] + steps)))


def is_blocked(ring: SingleFile) -> bool:
    """Whether the particles never get far. With a `hop_chance` and no product form, only a small ring can tell."""
    if has_chances(ring) and not has_product_form(ring):
        return not _goes_round(ring)
    return is_cut(*ring.hop_rates())


@lru_cache(maxsize=32)
def why_not_stationary(ring: SingleFile) -> str:
    """How a ring is known to remember its start, or its rule to freeze it; empty if neither is known."""
    if ring.holes == 0 or untabulated(ring) or (has_chances(ring) and not is_small(ring)):
        return ""
    if has_chances(ring):
        classes, frozen = generator_of(ring).closed_classes, int(np.sum(generator_of(ring).exit_rates == 0))
    else:
        right, left = ring.hop_rates()
        closed = traps(right, left)
        if len(closed) > 1:
            cause = f"{ring.custom}, and " if ring.custom else ""
            return f"{cause}rates of zero cut the ring into parts that never exchange holes"
        classes, frozen = 1, not is_standard(ring) and [len(trap) for trap in closed] == [1]
    if frozen == classes:
        where = f" in one of {classes:,} configurations, depending on the start" if classes > 1 else ""
        return f"{ring.custom}, which freezes this ring{where}"
    if classes > 1:
        some = f", {frozen:,} of them frozen" if frozen else ""
        return f"{ring.custom}, which parts this ring's configurations into {classes:,} closed classes{some}"
    return ""


def require_unique_state(ring: SingleFile, what: str) -> None:
    if has_chances(ring) and not is_small(ring) and not has_product_form(ring):
        raise InputError(f"{what} is not known here: {why_too_large(ring)}", "start")
    if reason := why_not_stationary(ring):
        raise InputError(f"{what} does not exist here: {reason}", "start")


def stationary_chances(ring: SingleFile) -> Floats:
    """The stationary probability of each configuration in `generator_of(ring)`."""
    gaps = generator_of(ring).configurations
    if len(gaps) == 1:
        return np.ones(1)
    if has_chances(ring):
        return solver_of(ring).stationary
    return np.asarray(softmax(xlogy(gaps, stationary_weights(ring).g).sum(axis=1)))


def draw_gaps(ring: SingleFile, rng: np.random.Generator, draws: int) -> Ints:
    """Draw gaps from the stationary state, as [draw, gap].

    For a product form: draw independent gaps, give the widest what is left, and accept with its weight.
    """
    if ring.holes == 0:
        return np.zeros((draws, ring.particles), np.int64)
    if not has_product_form(ring):
        return rng.choice(generator_of(ring).configurations, draws, p=stationary_chances(ring))
    weights = stationary_weights(ring)
    widest, w, z = np.argmax(weights.g), weights.w, weights.fugacity
    likeliest = np.max(w * z ** np.arange(w.size))
    found, most = [], max(1, _GAPS_AT_ONCE // ring.particles)
    while draws:
        gaps = gap_weights.draw(w, weights.ratios, rng, min(draws, most))
        gaps[:, widest] += ring.holes - gaps.sum(axis=1)
        gaps = gaps[gaps[:, widest] >= 0]
        rest = gaps[:, widest]
        found.append(gaps[rng.random(len(gaps)) * likeliest < w[np.minimum(rest, w.size - 1)] * z**rest])
        draws -= len(found[-1])
    return np.concatenate(found)


def solver_of(ring: SingleFile) -> StationarySolver:
    if isinstance(found := _solver(ring), str):
        raise InputError(f"{found}, and {ring.custom}" if ring.custom else found)
    return found


@lru_cache(maxsize=4)
def _solver(ring: SingleFile) -> StationarySolver | str:
    """The ring's solver; or, as text, why there is none. A failure is as slow to find, so it is cached too."""
    require_unique_state(ring, "a unique stationary state")
    try:
        return generator_of(ring).solve(None if has_chances(ring) else stationary_chances(ring))
    except InputError as error:
        return str(error)
