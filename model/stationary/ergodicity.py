"""Where a ring ends up: whether it forgets its start, goes round, or freezes."""

from functools import lru_cache

import numpy as np

from driven_tracers.model.inputs import InputError
from driven_tracers.model.stationary.generator import generator_of, is_small, why_too_large
from driven_tracers.model.stationary.product_form import has_product_form, is_cut, traps
from driven_tracers.model.systems.single_file import SingleFile
from driven_tracers.model.systems.system import has_chances, is_standard, untabulated


@lru_cache(maxsize=32)
def _goes_round(ring: SingleFile) -> bool:
    """If not, a configuration of a small ring tells where the first tracer is, by whichever way it was reached."""
    generator = generator_of(ring)
    hops: dict[int, list[tuple[int, int]]] = {state: [] for state in np.flatnonzero(generator.lasting).tolist()}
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
