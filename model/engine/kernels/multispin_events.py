"""Which replicas take part in an event of multispin coding.

The replicas share a 63-bit number, and each has a coin of its own. The number's range says, for each move, whether no
replica makes it, those whose coin shows heads, or all. So as much as can be is left to the coins.
"""

from typing import Any, NamedTuple

import numpy as np

from driven_tracers.model.arrays import Array, Floats, Ints
from driven_tracers.model.engine.jit import inline
from driven_tracers.model.engine.kernel_choice import MULTISPIN_WIDTH
from driven_tracers.model.engine.kernels.bonds import Shape
from driven_tracers.model.engine.kernels.compiled_simulator import aligned_zeros
from driven_tracers.model.engine.kernels.multispin_rules import BondRule
from driven_tracers.model.engine.kernels.rng import U
from driven_tracers.model.engine.kernels.rows import WORDS, every, get

MOVES = 4  # of each species. A tracer hops, or passes a bath particle; a bath particle hops, or comes and goes
FORTH, BACK, PASS_FORTH, PASS_BACK = range(MOVES)
FILLING, LEAVING = PASS_FORTH, PASS_BACK
_CELL_BITS = 11  # of the shared number. Its cells take 8 kB, and fewer than one in a hundred is cut by a range's end
_CUT = 0  # in place of a cell's record, which never begins among the coins
_RECORDS = 64 * WORDS  # where they begin


class Events(NamedTuple):
    """All that the kernel is told of a system."""

    rate: float  # of all events together
    shape: Shape
    axis_ends: tuple[U, ...]  # of the shared numbers that ring a bond along each axis; higher ones fill or empty a site
    # The `coin_rows`, and then a record for each range of the shared number, in one array to spare registers. A record
    # has the range's end, and then two words for each [species, move]: ones if heads take part, and ones if all do.
    table: Array
    cells: Array  # for each equal part of the shared numbers, where its record begins
    kinds: Ints  # each tracer's species
    passing: bool | None  # None unless a tracer passes the bath, or the bath comes and goes
    rule: BondRule | None = None
    drifts: Floats = np.empty((0, 2))  # in single file, what an open side adds to the flux, as [species, direction]


def coin_rows() -> Array:
    """64 rows. Replica r's coin is the parity of (r + 512) AND ten random bits. So each coin is fair, any two are
    independent, and a row of coins is the XOR of one of the first 32 rows and one of the others."""
    patterns = np.concatenate((np.arange(32), np.arange(32) << 5))
    parities = np.bitwise_count(patterns[:, np.newaxis] & np.arange(MULTISPIN_WIDTH, 2 * MULTISPIN_WIDTH)) & 1
    return np.packbits(parities, axis=1, bitorder="little").view(U).ravel()


def tabulate_events(shape: Shape, kinds: Ints, site_rates: Floats, move_rates: Floats) -> Events:
    """A site has a clock for its bond along each axis, and may have one more that fills or empties it.

    Args:
        shape: The lattice, without any axis of length 1.
        kinds: Each tracer's species, from 1 on.
        site_rates: The rate of each clock.
        move_rates: As [clock, species, move].
    """
    records, edges = [], np.cumsum([0, *site_rates])
    edges /= edges[-1]
    for clock in np.flatnonzero(site_rates):
        chances, (begin, end) = move_rates[clock].ravel() / site_rates[clock], edges[clock : clock + 2]
        limits = np.clip(np.column_stack((2 * chances, 2 * chances - 1)).ravel(), 0, 1)
        for limit in np.union1d(limits[limits > 0], 1):
            edge = end if limit == 1 else begin + limit * (end - begin)
            records.append(np.append(U(edge * 2.0**63), (limit <= limits) * ~U(0)))
    table = aligned_zeros((_RECORDS + len(records) * records[0].size,), U)
    np.concatenate((coin_rows(), *records), out=table)
    ends, bounds = table[_RECORDS :: records[0].size], np.arange(2**_CELL_BITS + 1, dtype=U) << U(63 - _CELL_BITS)
    first, last = np.searchsorted(ends, bounds[:-1], "right"), np.searchsorted(ends, bounds[1:] - U(1), "right")
    cells = np.where(first == last, _RECORDS + first * records[0].size, _CUT).astype(np.uint32)
    axis_ends, passing = (
        (edges[1 : 1 + len(shape)] * 2.0**63).astype(U),
        bool(move_rates[..., PASS_FORTH:].any()) or None,
    )
    return Events(float(site_rates.sum() * np.prod(shape)), shape, tuple(axis_ends), table, cells, kinds, passing)


@inline
def toss(table: Array, word: U) -> Any:
    """The replicas whose coin shows heads, by the lowest ten bits of a random word."""
    return get(table, word & U(31)) ^ get(table, U(32) + (word >> U(5) & U(31)))


@inline
def find_record(table: Array, cells: Array, depth: int, number: U) -> U:
    """For the shared `number`, where there are `depth` species."""
    record = U(cells[number >> U(63 - _CELL_BITS)])
    if record == U(_CUT):
        record = U(_RECORDS)
        while number >= table[record]:
            record += U(1 + 2 * MOVES * depth)
    return record


@inline
def taking_part(table: Array, record: U, heads: Any, species: int, move: int) -> Any:
    first = record + U(1 + 2 * (MOVES * species + move))
    return (heads & every(table[first])) | every(table[first + U(1)])
