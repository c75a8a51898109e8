"""Which replicas take part in an event of multispin coding.

The replicas share a 63-bit number, and each has a coin of its own. The number's range says, for each move, whether no
replica makes it, those whose coin shows heads, or all. So as much as can be is left to the coins.

A table of chances must then consent. The sites beside a bond are rows too, so they tell the gaps. As in the attempt
kernel, the replicas share a threshold, and in each of its ranges some pairs of gaps may hop.
"""

from typing import Any, NamedTuple

import numpy as np

from driven_tracers.model.arrays import Array, Floats, Ints
from driven_tracers.model.engine.hop_rates import compiled_reaches, hop_rates_of
from driven_tracers.model.engine.jit import inline
from driven_tracers.model.engine.kernel_choice import MULTISPIN_WIDTH
from driven_tracers.model.engine.kernels.attempt_tables import threshold_ranges
from driven_tracers.model.engine.kernels.compiled_simulator import aligned_zeros
from driven_tracers.model.engine.kernels.rng import Shape, U
from driven_tracers.model.engine.kernels.rows import WORDS, every, get
from driven_tracers.model.systems.ring import Ring

MOVES = 4  # of each species. A tracer hops, or passes a bath particle; a bath particle hops, or comes and goes
FORTH, BACK, PASS_FORTH, PASS_BACK = range(MOVES)
FILLING, LEAVING = PASS_FORTH, PASS_BACK
_CELL_BITS = 11  # of the shared number. Its cells take 8 kB, and fewer than one in a hundred is cut by a range's end
_CUT = 0  # in place of a cell's record, which never begins among the coins
_RECORDS = 64 * WORDS  # where they begin


class BondRule(NamedTuple):
    """A table of chances for multispin coding. The gaps are tuples, so that numba compiles for their number."""

    cells: Array
    ends: Floats
    # [range, bath or tracer, direction, holes ahead − 1, holes behind], flattened. The words that the gaps reach along
    # both axes give, by exclusive or, ones if the hop is made.
    words: Array
    bath_gaps: tuple[int, ...]  # from 0 to its reach
    tracer_gaps: tuple[int, ...]  # likewise; or none at all, if the tracers have the bath's table


class Events(NamedTuple):
    """All that the kernel is told of a system."""

    rate: float  # of all events together
    shape: Shape
    axis_ends: tuple[U, ...]  # of the shared numbers that ring a bond along each axis; higher ones fill or empty a site
    # The `coin_rows`, and then a record for each range of the shared number, in one array to spare registers. A record
    # has the range's end, and then two words for each [species, move]: ones if heads take part, and ones if all do.
    table: Array
    cells: Array  # for each equal part of the shared numbers, where its record begins
    kinds: Ints  # of each tracer, from 1 on. Tracers of one kind keep their order
    species: Ints  # the species of kind k are those from species[k − 1] to just before species[k]
    passing: bool | None  # None unless a tracer passes the bath, or the bath comes and goes
    rule: BondRule | None = None
    extras: Any = None  # the `Extras` of a gas that is not plain
    drifts: Floats = np.empty((0, 2))  # in single file, what an open side adds to the flux, as [species, direction]


def coin_rows() -> Array:
    """64 rows. Replica r's coin is the parity of (r + 512) AND ten random bits. So each coin is fair, any two are
    independent, and a row of coins is the XOR of one of the first 32 rows and one of the others."""
    patterns = np.concatenate((np.arange(32), np.arange(32) << 5))
    parities = np.bitwise_count(patterns[:, np.newaxis] & np.arange(MULTISPIN_WIDTH, 2 * MULTISPIN_WIDTH)) & 1
    return np.packbits(parities, axis=1, bitorder="little").view(U).ravel()


def tabulate_events(shape: Shape, kinds: Ints, species: Ints, site_rates: Floats, move_rates: Floats) -> Events:
    """Build the `Events` of a system.

    A site has a clock for its bond along each axis. It may also have a clock that fills or empties it, and a clock for
    rare events.

    Args:
        shape: The lattice, without any axis of length 1.
        kinds, species: As in `Events`.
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
    axis_ends = (edges[1 : 1 + len(shape)] * 2.0**63).astype(U)
    passing = bool(move_rates[..., PASS_FORTH:].any()) or None
    rate = float(site_rates.sum() * np.prod(shape))
    return Events(rate, shape, tuple(axis_ends), table, cells, kinds, species, passing)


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


def bond_rule(ring: Ring) -> BondRule:
    table, reaches = hop_rates_of(ring).table, compiled_reaches(ring)
    reach = max(reaches)
    cells, ends, _ = threshold_ranges(table, reach)
    by_hop = np.stack((table[:, 0], table[:, 1].swapaxes(1, 2)), axis=1)[..., 1 : reach + 1, : reach + 1]
    allowed = by_hop >= (ends / cells.size).reshape(-1, 1, 1, 1, 1)
    changes = np.diff(np.diff(allowed, axis=-1, prepend=False), axis=-2, prepend=False) if reach else allowed
    bath, *tracer = (tuple(range(each + 1)) for each in reaches)
    return BondRule(cells, ends, (changes * ~U(0)).ravel(), bath, tracer[0] if tracer else ())


@inline
def _holes(spins: Array, depth: int, site: int) -> Any:
    """The site may be just beyond either end."""
    sites = len(spins)
    return ~get(spins, (site + sites if site < 0 else site - sites if site >= sites else site) * depth)


@inline
def _may_hop(spins: Array, depth: int, words: Array, first: U, width: int, reach: int, site: int, step: int) -> Any:
    allowed, wide_ahead = every(0 if reach else -1), every(-1)
    for ahead in range(reach):
        if ahead:
            wide_ahead &= _holes(spins, depth, site + step * (1 + ahead))
        row, wide_behind = first + U(ahead * width), every(-1)
        change = every(words[row])
        for behind in range(1, reach + 1):
            wide_behind &= _holes(spins, depth, site - step * behind)
            change ^= wide_behind & every(words[row + U(behind)])
        allowed ^= wide_ahead & change
    return allowed


@inline
def consent(spins: Array, depth: int, rule: BondRule, threshold: U, site: int, step: int) -> tuple[Any, Any]:
    """The replicas in which a bath particle on this site may take the step, and those in which a tracer may."""
    width = max(len(rule.bath_gaps), len(rule.tracer_gaps))
    size = U(width * (width - 1))
    first = (U(4) * threshold + U(step < 0)) * size
    bath = _may_hop(spins, depth, rule.words, first, width, len(rule.bath_gaps) - 1, site, step)
    if len(rule.tracer_gaps) == 0:
        return bath, bath
    return bath, _may_hop(spins, depth, rule.words, first + U(2) * size, width, len(rule.tracer_gaps) - 1, site, step)
