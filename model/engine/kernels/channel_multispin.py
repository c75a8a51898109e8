"""Multispin coding for a channel: one bit for each of 512 replicas. Its cost follows the sites.

`spins[site, species]` are rows of bits. Species 0 says which replicas have a particle on the site, and species j + 1
which have tracer j there. An event picks a site, and then its bond to the right, its bond upwards, or its flip. As on
the ring, the replicas share the events, but each has a coin of its own, and its tracers are somewhere else.
"""

from typing import Any

import numpy as np

from driven_tracers.model.arrays import Array, Floats, Ints
from driven_tracers.model.engine.jit import inline, kernel
from driven_tracers.model.engine.kernel_choice import MULTISPIN_WIDTH
from driven_tracers.model.engine.kernels.clock import count_attempts
from driven_tracers.model.engine.kernels.intrinsics import either, lowest_bit, scale_word
from driven_tracers.model.engine.kernels.multispin import coin_rows, taking_part
from driven_tracers.model.engine.kernels.rng import U, load, sfc64, store
from driven_tracers.model.engine.kernels.rows import WORDS, every, get, ones, put
from driven_tracers.model.systems.channel import TRACER, Events
from driven_tracers.model.systems.gas import BATH, HOLE

_CELL_BITS = 11  # of the shared number. Its cells take 4 kB, and fewer than one in a hundred is cut by a limit
_CUT = 0  # in place of a cell's record, which never begins among the coins
_KINDS, _RECORDS = 64 * WORDS, 64 * WORDS + 2  # where these parts of the table begin
# The words of a record. Each chance takes two, as for `taking_part`. Those of the tracers follow each other.
_END, _BATH, _FILLING, _LEAVING, _TRACERS = 0, 1, 3, 5, 7
_FORWARD, _BACK, _PASS_FORWARD, _PASS_BACK, _EACH_TRACER = 0, 2, 4, 6, 8


def event_table(events: Events, site_rates: Floats) -> tuple[Array, Array]:
    """What happens for each range of a shared 63-bit number, and for each of its equal cells where to look.

    The table begins with the coins. Then come the numbers at which the bonds to the right end, and those upwards; the
    rest are flips. Then comes a record for each range: its end, and who takes part in each kind of move.
    """
    exchange, flip = events
    records, edges = [], np.cumsum([0, *site_rates])
    edges /= edges[-1]
    for axis in np.flatnonzero(site_rates):
        if axis < 2:
            moves = exchange[TRACER:, (HOLE, BATH), 2 * axis : 2 * axis + 2]
            rates = np.concatenate(([exchange[BATH, HOLE, 2 * axis], 0, 0], moves.ravel()))
        else:
            rates = np.concatenate(([0], flip, np.zeros(4 * (len(exchange) - TRACER))))
        chances = rates / site_rates[axis]
        limits = np.clip(np.column_stack((2 * chances, 2 * chances - 1)).ravel(), 0, 1)
        for end in np.union1d(limits[limits > 0], 1):
            edge = edges[axis + 1] if end == 1 else edges[axis] + end * (edges[axis + 1] - edges[axis])
            records.append(np.append(U(edge * 2.0**63), (end <= limits) * ~U(0)))
    kinds, ends = (edges[1:3] * 2.0**63).astype(U), np.array([record[_END] for record in records])
    bounds = np.arange(2**_CELL_BITS + 1, dtype=U) << U(63 - _CELL_BITS)
    first, last = np.searchsorted(ends, bounds[:-1], "right"), np.searchsorted(ends, bounds[1:] - U(1), "right")
    cells = np.where(first == last, _RECORDS + first * records[0].size, _CUT).astype(np.uint16)
    return np.concatenate((coin_rows(), kinds, *records)), cells


@inline
def _apply(spins: Array, depth: int, is_plain: bool, table: Array, record: U, heads: Any, here: int, there: int) -> Any:
    """One event, without a branch. Returns the replicas in which the two sites changed their contents.

    A flip has `there` equal to `here`. If the channel `is_plain`, there is neither a flip nor overtaking.
    """
    behind, ahead = get(spins, here), get(spins, there)
    tracer_behind = tracer_ahead = hops = passes = flips = every(0)
    for species in range(1, depth):
        own = record + U(_TRACERS + _EACH_TRACER * (species - 1))
        first, second = get(spins, here + species), get(spins, there + species)
        tracer_behind |= first
        tracer_ahead |= second
        hops |= first & taking_part(table, own + U(_FORWARD), heads)
        hops |= second & taking_part(table, own + U(_BACK), heads)
        if not is_plain:
            passes |= first & taking_part(table, own + U(_PASS_FORWARD), heads)
            passes |= second & taking_part(table, own + U(_PASS_BACK), heads)
    bath = taking_part(table, record + U(_BATH), heads)
    crossing = (hops | (bath & ~(tracer_behind | tracer_ahead))) & (behind ^ ahead)
    if not is_plain:  # the chance of a flip is never above a half
        leaving = heads & every(table[record + U(_LEAVING)]) & behind & ~tracer_behind
        flips = leaving | (heads & every(table[record + U(_FILLING)]) & ~behind)
    put(spins, there, ahead ^ crossing)
    put(spins, here, behind ^ crossing ^ flips)
    crossing |= passes & behind & ahead & (tracer_behind ^ tracer_ahead)
    for species in range(1, depth):
        first, second = get(spins, here + species), get(spins, there + species)
        moved = crossing & (first ^ second)
        put(spins, here + species, first ^ moved)
        put(spins, there + species, second ^ moved)
    return crossing


@kernel
def _count_laps(spins: Array, laps: Ints, crossed: Array, last: int, first: int) -> None:
    """In the replicas `crossed`, the `last` site of a lane and its `first` have just changed their contents."""
    for species in range(1, spins.shape[1]):
        for column in range(WORDS):
            word = crossed[column] & (spins[first, species, column] | spins[last, species, column])
            while word:
                bit, word = lowest_bit(word), word & (word - U(1))
                laps[species - 1, 64 * column + bit] += 2 * np.int64(spins[first, species, column] >> U(bit) & U(1)) - 1


@inline
def _burst(
    spins: Array,
    depth: int,
    is_plain: bool,
    lanes: int,
    table: Array,
    cells: Array,
    laps: Ints,
    rng_state: Array,
    events: int,
) -> None:
    """The two sites are found by arithmetic alone. With a table, many processors would hold back every later read
    until that address was known, which takes twice as long."""
    crossed, volume, sites = np.empty(WORDS, U), len(spins), len(spins) // lanes
    ends_of_right, ends_of_up = table[_KINDS], table[_KINDS + 1]
    while events:
        state, here, there, changed = load(rng_state), 0, 0, every(0)
        while events and there < volume:  # the seam is dealt with outside this loop, which then fits in registers
            (word, state), events = sfc64(state), events - 1
            x, rest = scale_word(word, sites)
            y, fraction = scale_word(rest, lanes)
            here, number = x * lanes + y, fraction >> U(1)
            there = either(y + 1 == lanes, here - y, here + 1)
            if not is_plain:
                there = either(number < ends_of_up, there, here)
            there = either(number < ends_of_right, here + lanes, there)
            record = U(cells[fraction >> U(64 - _CELL_BITS)])
            if record == U(_CUT):
                record = U(_RECORDS)
                while number >= table[record]:
                    record += U(_TRACERS + _EACH_TRACER * (depth - 1))
            heads = get(table, word & U(31)) ^ get(table, U(32) + (word >> U(5) & U(31)))
            wrapped = either(there < volume, there, y)
            changed = _apply(spins, depth, is_plain, table, record, heads, here * depth, wrapped * depth)
        store(rng_state, state)
        if there >= volume:
            put(crossed, 0, changed)
            _count_laps(spins, laps, crossed, here, there - volume)


@kernel
def _run_events(
    spins: Array, is_plain: bool, lanes: int, table: Array, cells: Array, laps: Ints, rng_state: Array, events: int
) -> None:
    if spins.shape[1] > 2:
        _burst(spins, spins.shape[1], False, lanes, table, cells, laps, rng_state, events)
    elif is_plain:  # the same, but compiled without the loops over tracers, and without the moves that are absent
        _burst(spins, 2, True, lanes, table, cells, laps, rng_state, events)
    else:
        _burst(spins, 2, False, lanes, table, cells, laps, rng_state, events)


@kernel
def _locate_tracers(spins: Array, laps: Ints, places: Ints) -> None:
    """As [replica, tracer]: X W + y, where X is unwrapped."""
    volume, depth = spins.shape[:2]
    for site in range(volume):
        for species in range(1, depth):
            for column in range(WORDS if ones(get(spins, site * depth + species)) else 0):
                word = spins[site, species, column]
                while word:
                    replica, word = 64 * column + lowest_bit(word), word & (word - U(1))
                    places[replica, species - 1] = site + volume * laps[species - 1, replica]


@kernel
def run_channel_multispin(
    spins: Array,
    laps: Ints,
    rng_states: Array,
    clock_keys: Array,
    edges: Ints,
    is_plain: bool,
    lanes: int,
    table: Array,
    cells: Array,
    expected: Floats,
    seen_rows: Array,
    seen_places: Ints,
) -> None:
    """Take each replica block through times at which so many events are `expected`, with snapshots if there is room.

    Block b holds the replicas from `edges[b]` to `edges[b + 1]`.
    """
    blocks, volume, depth = spins.shape[:3]
    # No bounds check sees the loads and stores of whole rows.
    if spins.shape[3] != WORDS or laps.shape != (blocks, depth - 1, MULTISPIN_WIDTH) or volume % lanes:
        raise ValueError("a replica block of multispin coding holds one row of replicas")
    if seen_rows.shape[1:] != (blocks, volume, WORDS):
        raise ValueError("a snapshot needs a row for each replica block and site")
    for block in range(blocks):
        own = spins[block]
        for snapshot, events in enumerate(count_attempts(clock_keys[block], expected)):
            _run_events(own, is_plain, lanes, table, cells, laps[block], rng_states[block], events)
            if snapshot < len(seen_rows):
                _locate_tracers(own, laps[block], seen_places[snapshot, edges[block] : edges[block + 1]])
                for site in range(volume):
                    put(seen_rows, (snapshot * blocks + block) * volume + site, get(own, site * depth))
