"""What multispin coding does beside its plain events: walls, blocked sites, driving bonds and a tracer's inner states.

Each replica lies on the kernel's lattice with a shift of its own, and so do its walls and its bonds. So every bond has
a row of the replicas in which it is plain, and a plain event leaves out the others. The moves through a driving bond
are made for one replica at a time. Those and the tracers' conversions are the rare events, which leave the fast loop.
"""

from typing import Any, NamedTuple

import numpy as np

from driven_tracers.model.arrays import Array, Floats, Ints
from driven_tracers.model.engine.gas_costs import rare_rates
from driven_tracers.model.engine.jit import borrowing
from driven_tracers.model.engine.kernels.compiled_simulator import aligned_zeros
from driven_tracers.model.engine.kernels.intrinsics import scale_word
from driven_tracers.model.engine.kernels.multispin_snapshots import bit
from driven_tracers.model.engine.kernels.multispin_starts import shift_rows, shifted
from driven_tracers.model.engine.kernels.rng import State, U, alias_table, fine_uniform, pick, sfc64
from driven_tracers.model.engine.kernels.rows import WORDS, every, get, put
from driven_tracers.model.systems.gas import BATH, HOLE, Gas


class Extras(NamedTuple):
    """A rare event is a conversion into one species on one site, or else an attempt through one driving bond."""

    plain: Array  # rows as [block, site, axis]. One more axis stands for the site itself, which may be blocked
    first_rare: U  # the shared number from which on an event is rare
    thresholds: Array  # of the alias table
    events: Ints  # in its order: the species to become, or beyond those the number of the bond
    conversion: Floats  # the chance, as [before, after]
    bonds: Ints  # the sites from and to, as [block, replica, bond, 2]
    ways: Ints  # the direction of each bond
    exchange: Floats  # the chance, as [mover, other, direction]


def extras_of(gas: Gas, width: int, edges: Ints, offsets: Ints, first_rare: U) -> Extras:
    """Build the `Extras` for replica blocks of at most this `width`, whose replicas have these `offsets`."""
    blocks, axes = len(edges) - 1, len(gas.dimensions)
    is_plain = (gas.factors[:, ::2] == 1) & (gas.factors[gas.neighbours[:, ::2], np.arange(1, 2 * axes, 2)] == 1)
    plain = aligned_zeros((blocks, gas.volume, axes + 1, WORDS), U)
    for axis, sites in enumerate((*is_plain.T, gas.is_open)):
        plain[:, sites, axis] = ~U(0)
        if not sites.all():
            plain[:, :, axis] = shift_rows(plain[:, :, axis].copy(), edges, gas.dimensions, offsets)
    sites, ways = gas.driving_bonds.T
    ends = np.column_stack((sites, gas.neighbours[sites, ways]))
    bonds = np.zeros((blocks, width, len(ends), 2), np.int64)
    for block, own in enumerate(np.split(offsets, edges[1:-1])):
        bonds[block, : own.size] = shifted(ends, own[:, np.newaxis, np.newaxis], gas.dimensions) % gas.volume
    rates = rare_rates(gas, width)
    thresholds, events = alias_table(rates if rates.any() else np.ones(1))
    conversion, exchange = (
        _shares(gas.conversion, gas.conversion.max(axis=0)),
        _shares(gas.exchange, gas.exchange.max(axis=(0, 1))),
    )
    return Extras(plain, first_rare, thresholds, events, conversion, bonds, ways.copy(), exchange)


def _shares(rates: Floats, highest: Floats) -> Floats:
    return np.asarray(rates / np.where(highest > 0, highest, 1))


@borrowing
def _species_on(spins: Array, site: int, replica: int) -> int:
    species: int = bit(spins[site], 0, replica)
    for row in range(1, spins.shape[1]):
        species += row * bit(spins[site], row, replica)
    return species


@borrowing
def rare_event(
    spins: Array, extras: Extras, block: int, site: int, changed: Array, state: State
) -> tuple[int, int, int, State]:
    """A conversion is on the given `site`.

    Returns the two sites of a bond in its positive direction, and its axis. `changed` then has the replica in which
    they swapped their contents, if any did.
    """
    depth = spins.shape[1]
    word, state = sfc64(state)
    event, (draw, state) = extras.events[pick(extras.thresholds, word)], fine_uniform(state)
    put(changed, 0, every(0))
    if event <= depth:
        for before in range(BATH + 1, depth + 1):
            if draw < extras.conversion[before, event]:
                source, target = site * depth + before - 1, site * depth + event - 1
                put(spins, target, get(spins, target) | get(spins, source))
                put(spins, source, every(0))
        return site, site, 0, state
    word, state = sfc64(state)
    replica: Any = scale_word(word, extras.bonds.shape[1])[0]
    bond = event - depth - 1
    here, there, way = extras.bonds[block, replica, bond, 0], extras.bonds[block, replica, bond, 1], extras.ways[bond]
    mover, other = _species_on(spins, here, replica), _species_on(spins, there, replica)
    if mover != HOLE and draw < extras.exchange[mover, other, way]:
        column, own = replica >> 6, U(1) << U(replica & 63)
        changed[column] = own
        for row in range(depth):
            differs = (spins[here, row, column] ^ spins[there, row, column]) & own
            spins[here, row, column] ^= differs
            spins[there, row, column] ^= differs
    return (there, here, way >> 1, state) if way & 1 else (here, there, way >> 1, state)
