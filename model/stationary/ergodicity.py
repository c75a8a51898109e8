"""Where a ring ends up: whether it forgets its start, goes round, or freezes."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from driven_tracers.model.arrays import Array
from driven_tracers.model.inputs import InputError
from driven_tracers.model.stationary.generator import MarkovGenerator, generator_of, is_small, why_too_large
from driven_tracers.model.stationary.product_form import has_product_form, is_cut, traps
from driven_tracers.model.systems.single_file import SingleFile
from driven_tracers.model.systems.system import has_chances, is_standard, untabulated


class Ergodicity(NamedTuple):
    """Of a small ring. A closed class is a set of configurations that reach each other and no others."""

    classes: int
    frozen: int  # of those, the ones in which nothing can hop
    lasting: Array  # for each configuration, whether it is in a closed class
    goes_round: bool  # whether the particles can get arbitrarily far, in any of them


@lru_cache(maxsize=32)
def ergodicity_of(ring: SingleFile) -> Ergodicity:
    generator = generator_of(ring)
    count, labels = connected_components(generator.flows(), connection="strong")
    left = np.unique(labels[generator.source[labels[generator.source] != labels[generator.target]]])
    lasting = ~np.isin(labels, left)
    return Ergodicity(
        count - left.size, int(np.sum(generator.exit_rates == 0)), lasting, _goes_round(generator, lasting)
    )


def _goes_round(generator: MarkovGenerator, lasting: Array) -> bool:
    """If not, a configuration tells where the first tracer is, by whichever way it was reached."""
    hops: dict[int, list[tuple[int, int]]] = {state: [] for state in np.flatnonzero(lasting).tolist()}
    for source, target, step in np.array([generator.source, generator.target, generator.steps(0)], int).T.tolist():
        if source in hops:
            hops[source].append((target, step))
    places: dict[int, int] = {}
    for first in hops:
        waiting = [(first, places.get(first, 0))]
        while waiting:
            state, place = waiting.pop()
            if state not in places:
                places[state] = place
                waiting += [(target, place + step) for target, step in hops[state]]
            elif places[state] != place:
                return True
    return False


def is_blocked(ring: SingleFile) -> bool:
    """Whether the particles never get far. With a `hop_chance` and no product form, only a small ring can tell."""
    if has_chances(ring) and not has_product_form(ring):
        return not ergodicity_of(ring).goes_round
    return is_cut(*ring.hop_rates())


@lru_cache(maxsize=32)
def why_not_stationary(ring: SingleFile) -> str:
    """How a ring is known to remember its start, or its rule to freeze it; empty if neither is known."""
    if ring.holes == 0 or untabulated(ring) or (has_chances(ring) and not is_small(ring)):
        return ""
    if has_chances(ring):
        classes, frozen, *_ = ergodicity_of(ring)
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
