"""The kernel with one bit for each replica. Its cost follows the sites, and 512 replicas share it.

A replica block's state is `spins[site, species]`, each a row of bits. Species 0 says which replicas have a particle on
the site, and each further species which have a tracer of one kind there. Bonds ring at a constant rate. Where just one
of a bond's two sites is occupied, that particle crosses it with a chance in proportion to its rate.

The replicas share the bonds' clocks, but each has a coin of its own, and its tracers start at a place of its own.

With a `BondRule` the bath may hop unlike to the two sides, and a hop may need a table's consent.
"""

from typing import Any

import numpy as np

from driven_tracers.model.arrays import Array, Floats, Ints
from driven_tracers.model.engine.jit import inline, kernel
from driven_tracers.model.engine.kernel_choice import MULTISPIN_WIDTH
from driven_tracers.model.engine.kernels.attempt_tables import draw_range
from driven_tracers.model.engine.kernels.clock import count_attempts
from driven_tracers.model.engine.kernels.intrinsics import lowest_bit, scale_word
from driven_tracers.model.engine.kernels.multispin_tables import BondRule, consent
from driven_tracers.model.engine.kernels.rng import State, U, load, sfc64, store
from driven_tracers.model.engine.kernels.rows import WORDS, every, get, ones, put

_CELL_BITS = 7  # of the shared number; more cells would be cut less often, but would crowd the cache
_COINS, _CELLS = 64 * WORDS, 2**_CELL_BITS
_READING_EVERY = 8  # events for each site, between readings of the flux; a reading costs as much as one


def coin_rows() -> Array:
    """64 rows. Replica r's coin is the parity of (r + 512) AND ten random bits. So each coin is fair, any two are
    independent, and a row of coins is the XOR of one of the first 32 rows and one of the others."""
    patterns = np.concatenate((np.arange(32), np.arange(32) << 5))
    parities = np.bitwise_count(patterns[:, np.newaxis] & np.arange(MULTISPIN_WIDTH, 2 * MULTISPIN_WIDTH)) & 1
    return np.packbits(parities, axis=1, bitorder="little").view(U).ravel()


def choice_table(chances: Floats) -> Array:
    """Who takes part when a bond rings, given the chances as [kind, direction]. It is one array, to spare registers.

    It begins with the `coin_rows`.

    Then come masks as [range, kind, direction, 2], for ranges of a shared 63-bit number: ones if the replicas whose
    coin shows heads take part, and ones if all do. So as much as can be is left to the coins. The first ranges are
    equal cells. If a limit cuts a cell, its first two words are zeros and ones, which no chance gives. The exact
    ranges follow for those, each after its end.
    """
    limits = (np.clip(np.stack((2 * chances, 2 * chances - 1), axis=-1), 0, 1) * 2.0**63).astype(U).ravel()
    cells, ends = np.arange(1, _CELLS + 1, dtype=U) << U(63 - _CELL_BITS), np.union1d(limits, U(2**63))
    masks = (np.concatenate((cells, ends))[:, np.newaxis] <= limits) * ~U(0)
    masks[ends[ends % cells[0] > 0] // cells[0], :2] = U(0), ~U(0)
    return np.concatenate((coin_rows(), masks[:_CELLS].ravel(), np.column_stack((ends, masks[_CELLS:])).ravel()))


@inline
def taking_part(table: Array, first: U, heads: Any) -> Any:
    """By two words: ones if the replicas whose coin shows heads take part, and ones if all do."""
    return (heads & every(table[first])) | every(table[first + U(1)])


@inline
def _ring_bond(spins: Array, depth: int, table: Array, rule: BondRule | None, state: State) -> tuple[int, Any, State]:
    """Returns the site to the right of the bond that rang, and the replicas in which a tracer crossed it."""
    word, state = sfc64(state)
    bond, fraction = scale_word(word, len(spins))
    masks = U(_COINS) + (fraction >> U(64 - _CELL_BITS)) * U(4 * depth)
    if table[masks] < table[masks + U(1)]:
        masks = U(_COINS + _CELLS * 4 * depth + 1)
        while fraction >> U(1) >= table[masks - U(1)]:
            masks += U(4 * depth + 1)
    heads = get(table, word & U(31)) ^ get(table, U(32) + (word >> U(5) & U(31)))
    left, right = bond * depth, (bond + 1) * depth if bond + 1 < len(spins) else 0
    tracers = forth = back = every(0)
    for kind in range(1, depth):
        behind, ahead = get(spins, left + kind), get(spins, right + kind)
        tracers |= behind | ahead
        forth |= behind & taking_part(table, masks + U(4 * kind), heads)
        back |= ahead & taking_part(table, masks + U(4 * kind + 2), heads)
    behind, ahead = get(spins, left), get(spins, right)
    bath = taking_part(table, masks, heads)
    if rule is not None:
        bath_back, threshold = taking_part(table, masks + U(2), heads), U(0)
        if len(rule.bath_gaps) > 1 or len(rule.tracer_gaps) > 1:  # known when it is compiled
            threshold, state = draw_range(rule.cells, rule.ends, state)
        bath_may, tracer_may = consent(spins, depth, rule, threshold, bond, 1)
        bath, forth = bath & bath_may & behind, forth & tracer_may
        bath_may, tracer_may = consent(spins, depth, rule, threshold, bond + 1, -1)
        bath, back = bath | (bath_back & bath_may & ahead), back & tracer_may
    crossing = (forth | back | (bath & ~tracers)) & (behind ^ ahead)
    for kind in range(depth - 1, -1, -1):
        behind, ahead = get(spins, left + kind), get(spins, right + kind)
        moved = crossing & (behind | ahead) if kind else crossing
        put(spins, left + kind, behind ^ moved)
        put(spins, right + kind, ahead ^ moved)
    return right, crossing & tracers, state


@inline
def _burst(
    spins: Array, depth: int, table: Array, rule: BondRule | None, laps: Ints, rng_state: Array, events: int
) -> None:
    while events:
        state, site, crossed = load(rng_state), 1, every(0)
        while events and site:  # the seam is dealt with outside this loop, which then fits in registers
            (site, crossed, state), events = _ring_bond(spins, depth, table, rule, state), events - 1
        store(rng_state, state)
        if site == 0:
            put(laps, MULTISPIN_WIDTH // WORDS, crossed)  # the row after the laps is scratch space
            _count_laps(spins, laps)


@kernel
def _count_laps(spins: Array, laps: Ints) -> None:
    """Some tracers have just crossed from the last site to site 0, or back."""
    for column in range(WORDS):
        word = U(laps[MULTISPIN_WIDTH + column])
        while word:
            bit, word = lowest_bit(word), word & (word - U(1))
            laps[64 * column + bit] += 2 * np.int64(spins[0, 0, column] >> U(bit) & U(1)) - 1


@kernel
def _ring_bonds(spins: Array, table: Array, rule: BondRule | None, laps: Ints, rng_state: Array, events: int) -> None:
    if spins.shape[1] == 2:  # the same, but compiled without the loops over kinds
        _burst(spins, 2, table, rule, laps, rng_state, events)
    else:
        _burst(spins, spins.shape[1], table, rule, laps, rng_state, events)


@inline
def _flux(spins: Array, drifts: Floats) -> float:
    """Between two bath particles a gap adds nothing to the mean drift, so only the tracers' open sides count."""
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
def locate_tracers(spins: Array, laps: Ints, places: Ints) -> None:
    """Unwrapped sites as [replica, tracer]. Tracers keep their order, so their laps say which comes first."""
    sites, tracers = len(spins), places.shape[1]
    number, lap = np.empty(len(places), np.int64), np.empty(len(places), np.int64)
    for replica in range(len(places)):
        lap[replica], number[replica] = divmod(-laps[replica], tracers) if tracers > 1 else (-laps[replica], 0)
    for site in range(sites):
        for kind in range(1, spins.shape[1]):
            for column in range(WORDS if ones(get(spins, site * spins.shape[1] + kind)) else 0):
                word = spins[site, kind, column]
                while word:
                    replica, word = 64 * column + lowest_bit(word), word & (word - U(1))
                    places[replica, number[replica]] = site - sites * lap[replica]
                    number[replica] += 1
                    if number[replica] == tracers:
                        number[replica], lap[replica] = 0, lap[replica] + 1


@kernel
def run_multispin(
    spins: Array,
    laps: Ints,
    rng_states: Array,
    clock_keys: Array,
    time: Floats,
    edges: Ints,
    rate: float,
    table: Array,
    rule: BondRule | None,
    drifts: Floats,
    times: Floats,
    seen_rows: Array,
    seen_places: Ints,
) -> tuple[float, int]:
    """Take each replica block from the first of the `times` through the others, with a snapshot at each if there is
    room.

    Block b holds the replicas from `edges[b]` to `edges[b + 1]`. Returns the flux summed over its readings
    of single replicas, and their number; without `drifts`, there are none.
    """
    sites, kinds, flux, readings = spins.shape[1], spins.shape[2] - 1, 0.0, 0
    # No bounds check sees the loads and stores of whole rows.
    if (
        spins.shape[3] != WORDS
        or laps.shape != (len(spins), MULTISPIN_WIDTH + WORDS)
        or edges[-1] > len(spins) * MULTISPIN_WIDTH
    ):
        raise ValueError("a replica block of multispin coding holds one row of replicas")
    if seen_rows.shape[1:] != (len(spins), sites, WORDS):
        raise ValueError("a snapshot needs a row for each replica block and site")
    if rule is not None and sites <= 2 * max(len(rule.bath_gaps), len(rule.tracer_gaps)):
        raise ValueError("a table must not reach round the ring")
    for block in range(len(spins)):
        own, own_laps = spins[block], laps[block]
        for snapshot, events in enumerate(count_attempts(clock_keys[block], times * rate)):
            stride = _READING_EVERY * sites if len(drifts) else max(events, 1)
            for done in range(0, max(events, 1), stride):
                _ring_bonds(own, table, rule, own_laps, rng_states[block], min(stride, events - done))
                if len(drifts):
                    flux, readings = flux + _flux(own, drifts), readings + edges[block + 1] - edges[block]
            if snapshot < len(seen_rows):
                locate_tracers(own, own_laps, seen_places[snapshot, edges[block] : edges[block + 1]])
                for site in range(sites):
                    put(seen_rows, (snapshot * len(spins) + block) * sites + site, get(own, site * (kinds + 1)))
    time[0] = times[-1]
    return flux, readings
