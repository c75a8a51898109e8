"""Multispin coding: one bit for each replica. Its cost follows the sites, and 512 replicas share that cost.

A replica block's state is `spins[site, species]`, each a row of bits. Species 0 says which replicas have a particle on
the site, and each further species says which have a tracer of one kind there. Each bond has a Poisson clock. When the
clock rings and just one of the bond's two sites is occupied, that particle crosses the bond with a chance in proportion
to its rate. A few bitwise operations do this for all replicas at once.

The replicas share the bonds' clocks. But each replica has a coin of its own, and its tracers start at a place of its
own, so the replicas are nearly independent.

The same kernel serves single file and the lattice gas, which has bonds along every axis. numba compiles three additions
only where they are not None. With `passing`, tracers overtake, and the bath adsorbs and desorbs. With a `rule`, for
single file, the bath may have unequal rates, and a table of chances may refuse a hop. The flux is not measured with a
rule, so that form serves only transients. The `extras` are those of `multispin_extras.py`.
"""

from typing import Any

import numpy as np

from driven_tracers.model.arrays import Array, Floats, Ints
from driven_tracers.model.engine.jit import borrowing, inline, kernel
from driven_tracers.model.engine.kernel_choice import MULTISPIN_WIDTH
from driven_tracers.model.engine.kernels.attempt_tables import draw_range
from driven_tracers.model.engine.kernels.clock import count_attempts
from driven_tracers.model.engine.kernels.intrinsics import either, lowest_bit, scale_word
from driven_tracers.model.engine.kernels.multispin_events import (
    BACK,
    FILLING,
    FORTH,
    LEAVING,
    PASS_BACK,
    PASS_FORTH,
    BondRule,
    Events,
    consent,
    find_record,
    taking_part,
    toss,
)
from driven_tracers.model.engine.kernels.multispin_extras import Extras, rare_event
from driven_tracers.model.engine.kernels.rng import State, U, draw_bond, load, sfc64, store
from driven_tracers.model.engine.kernels.rows import WORDS, every, get, has_any, ones, put

_READING_EVERY = 8  # events for each site, between readings of the flux; a reading costs as much as one


@inline
def _event(
    spins: Array,
    depth: int,
    events: Events,
    passing: bool | None,
    rule: BondRule | None,
    extras: Extras | None,
    block: int,
    state: State,
) -> tuple[int, int, int, Any, bool, State]:
    """Returns the two sites and the axis, as `draw_bond` gives them; the replicas in which they changed their contents;
    and whether the fast loop must pause. It must for a rare event, whose axis is −1, and to count laps."""
    shape, axis_ends, table = events.shape, events.axis_ends, events.table
    word, state = sfc64(state)
    x, rest = scale_word(word, shape[0])
    here, there, axis, number = draw_bond(shape, axis_ends, x, rest)
    if passing is not None:
        there = either(number < axis_ends[-1], there, here)  # a site that is filled or emptied is both
    record, heads = find_record(table, events.cells, depth, number), toss(table, word)
    left, right = here * depth, (there if there < len(spins) else there - len(spins)) * depth
    behind, ahead = get(spins, left), get(spins, right)

    tracers_behind = tracers_ahead = forth = back = passes = flips = every(0)
    for kind in range(1, depth):
        first, second = get(spins, left + kind), get(spins, right + kind)
        tracers_behind, tracers_ahead = tracers_behind | first, tracers_ahead | second
        forth |= first & taking_part(table, record, heads, kind, FORTH)
        back |= second & taking_part(table, record, heads, kind, BACK)
        if passing is not None:
            passes |= first & taking_part(table, record, heads, kind, PASS_FORTH)
            passes |= second & taking_part(table, record, heads, kind, PASS_BACK)
    bath = taking_part(table, record, heads, 0, FORTH)
    if passing is not None:
        flips = taking_part(table, record, heads, 0, FILLING) & ~behind
        flips |= taking_part(table, record, heads, 0, LEAVING) & behind & ~tracers_behind
    if rule is not None:
        threshold = U(0)
        if len(rule.bath_gaps) > 1 or len(rule.tracer_gaps) > 1:  # known when it is compiled
            threshold, state = draw_range(rule.cells, rule.ends, state)
        bath_may, tracer_may = consent(spins, depth, rule, threshold, here, 1)
        bath, forth = bath & bath_may & behind, forth & tracer_may
        bath_may, tracer_may = consent(spins, depth, rule, threshold, there, -1)
        bath, back = bath | (taking_part(table, record, heads, 0, BACK) & bath_may & ahead), back & tracer_may

    crossing = (forth | back | (bath & ~(tracers_behind | tracers_ahead))) & (behind ^ ahead)
    if extras is not None:
        row = (block * len(spins) + here) * (len(shape) + 1) + either(number < axis_ends[-1], axis, len(shape))
        is_plain = get(extras.plain, row)
        crossing, passes, flips = crossing & is_plain, passes & is_plain, flips & is_plain
    changed = crossing | (passes & behind & ahead & (tracers_behind ^ tracers_ahead))
    for kind in range(1, depth):
        first, second = get(spins, left + kind), get(spins, right + kind)
        moved = changed & (first ^ second)
        put(spins, left + kind, first ^ moved)
        put(spins, right + kind, second ^ moved)
    put(spins, right, ahead ^ crossing)
    put(spins, left, behind ^ crossing ^ flips)
    pauses = there >= len(spins)
    if len(shape) > 1:  # seams are then many, but few see a tracer cross
        pauses = (pauses | (there < here)) & has_any(changed & (tracers_behind | tracers_ahead))
    if extras is not None:
        pauses, axis = pauses | (number >= extras.first_rare), either(number >= extras.first_rare, -1, axis)
    return here, there, axis, changed, pauses, state


@borrowing
def _count_laps(spins: Array, laps: Ints, species: Ints, changed: Array, last: int, first: int, axis: int) -> None:
    """In the replicas `changed`, the `last` site along the axis and the `first` have just swapped their contents."""
    for kind in range(len(laps)):
        for row in range(species[kind], species[kind + 1]):
            for column in range(WORDS):
                word = changed[column] & (spins[first, row, column] | spins[last, row, column])
                while word:
                    bit, word = lowest_bit(word), word & (word - U(1))
                    laps[kind, axis, 64 * column + bit] += 2 * np.int64(spins[first, row, column] >> U(bit) & U(1)) - 1


@inline
def _burst(
    spins: Array,
    depth: int,
    laps: Ints,
    rng_state: Array,
    events: Events,
    extras: Extras | None,
    block: int,
    count: int,
) -> None:
    swapped = np.empty(WORDS, U)
    while count:
        state, here, there, axis, changed, pauses = load(rng_state), 0, 0, 0, every(0), False
        while count and not pauses:  # all else is dealt with outside this loop, which then fits in registers
            here, there, axis, changed, pauses, state = _event(
                spins, depth, events, events.passing, events.rule, extras, block, state
            )
            count -= 1
        put(swapped, 0, changed)
        there -= len(spins) * (there >= len(spins))
        if extras is not None and axis < 0:
            here, there, axis, state = rare_event(spins, extras, block, here, swapped, state)
        store(rng_state, state)
        if pauses and there < here:
            _count_laps(spins, laps, events.species, swapped, here, there, axis)


@kernel
def _run_events(
    spins: Array,
    laps: Ints,
    rng_state: Array,
    events: Events,
    rule: BondRule | None,
    extras: Extras | None,
    block: int,
    count: int,
) -> None:
    """The loops over species are compiled away for one tracer: a plain one, or one with a state for each direction."""
    if rule is not None and len(spins) <= 2 * max(len(rule.bath_gaps), len(rule.tracer_gaps)):
        raise ValueError("a table must not reach round the ring")
    depth, tumbling = spins.shape[1], 1 + 2 * len(events.shape)
    if extras is not None and depth == tumbling:
        _burst(spins, tumbling, laps, rng_state, events, extras, block, count)
    elif depth == 2:
        _burst(spins, 2, laps, rng_state, events, extras, block, count)
    else:
        _burst(spins, depth, laps, rng_state, events, extras, block, count)


@kernel
def _flux(spins: Array, drifts: Floats) -> float:
    """In single file. Between two bath particles a gap adds nothing to the mean drift, so only the tracers' open sides
    count."""
    total, depth = 0.0, spins.shape[1]
    for kind in range(1, depth):
        before, open_ahead, open_behind = len(spins) - 1, 0, 0
        for site in range(len(spins)):
            open_ahead += ones(get(spins, before * depth + kind) & ~get(spins, site * depth))
            open_behind += ones(get(spins, site * depth + kind) & ~get(spins, before * depth))
            before = site
        total += drifts[kind, 0] * open_ahead - drifts[kind, 1] * open_behind
    return total


@kernel
def _locate_tracers(spins: Array, laps: Ints, kinds: Ints, species: Ints, places: Ints) -> None:
    """As [replica, tracer, axis]: its site, plus the volume for each lap along the drive; and then its other laps.

    Tracers of one kind keep their order, so their laps say which comes first.
    """
    volume, depth = spins.shape[:2]
    room = np.empty((3, max(places.shape)), np.int64)
    rank, lap, members = room[0], room[1], room[2]
    for kind in range(1, len(laps) + 1):
        count = 0
        for tracer in range(kinds.size):
            if kinds[tracer] == kind:
                members[count], count = tracer, count + 1
        for replica, done in enumerate(laps[kind - 1, 0, : len(places)]):
            lap[replica], rank[replica] = divmod(-done, count) if count > 1 else (-done, 0)
            for axis in range(1, laps.shape[1]):
                places[replica, members[0], axis] = laps[kind - 1, axis, replica]
        for row in range(species[kind - 1], species[kind]):
            for site in range(volume):
                for column in range(WORDS if has_any(get(spins, site * depth + row)) else 0):
                    word = spins[site, row, column]
                    while word:
                        replica, word = 64 * column + lowest_bit(word), word & (word - U(1))
                        places[replica, members[rank[replica]], 0] = site - volume * lap[replica]
                        rank[replica] += 1
                        if rank[replica] == count:
                            rank[replica], lap[replica] = 0, lap[replica] + 1


@kernel
def run_multispin(
    spins: Array,
    laps: Ints,
    rng_states: Array,
    clock_keys: Array,
    time: Floats,
    edges: Ints,
    events: Events,
    reads_flux: bool,
    times: Floats,
    seen_rows: Array,
    seen_places: Ints,
) -> tuple[float, int]:
    """Take each replica block from the first of the `times` through the others, with a snapshot at each if there is
    room.

    Block b holds the replicas from `edges[b]` to `edges[b + 1]`. Returns the flux summed over its readings
    of single replicas, and their number.
    """
    (blocks, volume, depth), flux, readings = spins.shape[:3], 0.0, 0
    # No bounds check sees the loads and stores of whole rows.
    if (
        spins.shape[3] != WORDS
        or laps.shape != (blocks, len(events.species) - 1, len(events.shape), MULTISPIN_WIDTH)
        or events.species[-1] != depth
        or edges[-1] > blocks * MULTISPIN_WIDTH
    ):
        raise ValueError("a replica block of multispin coding holds one row of replicas")
    if seen_rows.shape[1:] != (blocks, volume, WORDS):
        raise ValueError("a snapshot needs a row for each replica block and site")
    for block in range(blocks):
        own, own_laps = spins[block], laps[block]
        for snapshot, count in enumerate(count_attempts(clock_keys[block], times * events.rate)):
            stride = _READING_EVERY * volume if reads_flux else max(count, 1)
            for done in range(0, max(count, 1), stride):
                burst = min(stride, count - done)
                _run_events(own, own_laps, rng_states[block], events, events.rule, events.extras, block, burst)
                if reads_flux:
                    flux, readings = flux + _flux(own, events.drifts), readings + edges[block + 1] - edges[block]
            if snapshot < len(seen_rows):
                places = seen_places[snapshot, edges[block] : edges[block + 1]]
                _locate_tracers(own, own_laps, events.kinds, events.species, places)
                for site in range(volume):
                    put(seen_rows, (snapshot * blocks + block) * volume + site, get(own, site * depth))
    time[0] = times[-1]
    return flux, readings
