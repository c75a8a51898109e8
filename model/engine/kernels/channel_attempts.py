"""The kernel for one trajectory of a channel.

Attempts come at a constant total rate, and one that is blocked changes nothing. `places` lists the particles' sites,
tracers first, and `grid` holds for each site its place in that list, or −1 for a hole.

In a thin bath an attempt picks a particle and a direction. Otherwise it picks a bond, and swaps what the two sites
hold unless one has a tracer. That needs no list of the bath, so all its particles then share one unused place.
"""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from driven_tracers.model.arrays import Array, Floats, Ints
from driven_tracers.model.engine.channel_costs import picks_bonds
from driven_tracers.model.engine.jit import inline, kernel
from driven_tracers.model.engine.kernel_choice import KernelChoice
from driven_tracers.model.engine.kernels.clock import count_attempts
from driven_tracers.model.engine.kernels.compiled_simulator import CompiledSimulator
from driven_tracers.model.engine.kernels.intrinsics import either, scale_word
from driven_tracers.model.engine.kernels.rng import U, fine_uniform, load, seeded_state, sfc64, store
from driven_tracers.model.engine.snapshots import Snapshots
from driven_tracers.model.systems.channel import TRACER, Channel
from driven_tracers.model.systems.gas import BATH, HOLE
from driven_tracers.model.systems.system import Lattice, Start

_EMPTY = -1


@inline
def _move_tracer(grid: Array, places: Array, moved: Ints, neighbours: Array, tracer: int, other: int, way: int) -> None:
    """It changes places with its neighbour that way, if that is the `other`: a HOLE or a BATH particle."""
    site = places[tracer]
    target = neighbours[site, way]
    there = grid[target]
    if (other == HOLE and there == _EMPTY) or (other == BATH and there >= len(moved)):
        grid[site], grid[target], places[tracer] = there, tracer, target
        if other == BATH:
            places[there] = site
        moved[tracer] += (way == 0) - (way == 1)


@inline
def _hop_particle(grid: Array, places: Array, neighbours: Array, tracers: int, column: int) -> None:
    ways = neighbours.shape[1]  # 2 or 4
    place = U(tracers) + (U(column) >> U(ways // 2))
    site = U(places[place])
    target = U(neighbours[site, U(column) & U(ways - 1)])
    end = either(grid[target] == _EMPTY, target, site)
    grid[site] = _EMPTY
    grid[end], places[place] = place, end


@inline
def _swap_bond(grid: Array, lanes: int, tracers: int, x: int, fraction: U) -> None:
    """The `fraction` of a random word picks the lane, and the bond to the right or upwards."""
    here, there = x, x + 1
    if lanes > 1:
        y, rest = scale_word(fraction, lanes)
        here = x * lanes + y
        there = either(np.int64(rest) < 0, here + lanes, either(y + 1 == lanes, here - y, here + 1))
    there = either(there < len(grid), there, there - len(grid))
    one, other = grid[U(here)], grid[U(there)]
    is_bath = (U(np.int64(one)) >= U(tracers)) & (U(np.int64(other)) >= U(tracers))  # −1 counts as huge
    grid[U(here)], grid[U(there)] = either(is_bath, other, one), either(is_bath, one, other)


@kernel
def run_channel(
    grid: Array,
    places: Array,
    moved: Ints,
    rng_state: Array,
    neighbours: Array,
    bond_lanes: int,
    bath_columns: int,
    columns: int,
    limits: Floats,
    attempts: Ints,
    seen: Array,
    seen_tracers: Ints,
) -> None:
    """Make so many `attempts` before each snapshot. `bond_lanes` is the width if they pick bonds, and otherwise 0.

    One of `columns` equally likely ones is drawn. The first are the bath's: one for each particle and direction, or for
    each place along the channel. The others are shared by the flips and the tracers' moves, up to the `limits`: two
    for a site that is filled or emptied, and then those of [tracer, HOLE or BATH, way].
    """
    tracers, ways, state = len(moved), neighbours.shape[1], load(rng_state)
    for snapshot in range(len(attempts)):
        for _ in range(attempts[snapshot]):
            word, state = sfc64(state)
            column, fraction = scale_word(word, columns)
            if column < bath_columns:
                if bond_lanes:
                    _swap_bond(grid, bond_lanes, tracers, column, fraction)
                else:
                    _hop_particle(grid, places, neighbours, tracers, column)
                continue
            draw, state = fine_uniform(state)
            if draw < limits[1]:
                word, state = sfc64(state)
                site = scale_word(word, len(grid))[0]
                if U(np.int64(grid[site])) >= U(tracers):
                    grid[site] = either(draw < limits[0], tracers, _EMPTY)
                continue
            for move in range(len(limits) - 2):
                if draw < limits[2 + move]:
                    _move_tracer(grid, places, moved, neighbours, move // (2 * ways), move // ways % 2, move % ways)
                    break
        if snapshot < len(seen):
            for number in range(len(grid)):
                seen[snapshot, 0, number] = grid[number] != _EMPTY
            for tracer in range(tracers):
                seen_tracers[snapshot, 0, tracer, 0] = moved[tracer]
                seen_tracers[snapshot, 0, tracer, 1] = places[tracer]
    store(rng_state, state)


class ChannelAttemptSimulator(CompiledSimulator):
    def __init__(self, lattice: Lattice, choice: KernelChoice, replicas: int) -> None:
        super().__init__(lattice, choice, replicas)
        channel = self._channel = cast(Channel, lattice)
        exchange, flip = channel.events
        bond_lanes, column_rate = 0, exchange[BATH, HOLE, 0]
        if picks_bonds(channel):
            bond_lanes, bath_columns, room = channel.lanes, channel.sites, channel.tracers + 1
            column_rate *= channel.lanes * exchange.shape[-1] / 2
        else:
            room = round(channel.mean_particles)
            bath_columns = (room - channel.tracers) * exchange.shape[-1]
        others = np.append(flip * channel.volume, exchange[TRACER:, :TRACER])
        other_columns = int(np.ceil(others.sum() / column_rate))
        self._rate = (bath_columns + other_columns) * column_rate
        limits = np.cumsum(others) / (max(other_columns, 1) * column_rate)
        self._tables = channel.neighbours, bond_lanes, bath_columns, bath_columns + other_columns, limits
        self._state |= {
            "grid": np.full(channel.volume, _EMPTY, np.int32),
            "places": np.zeros(room, np.int32),
            "moved": np.zeros(channel.tracers, np.int64),  # the unwrapped positions along the channel
            "rng_state": np.zeros(4, np.uint64),
            "clock_key": np.zeros(1, np.uint64),
        }

    def begin(self, start: Start, seed: int) -> None:
        rng, state = np.random.default_rng(seed), self._state
        sites = start.sites(self._channel, rng)[0]
        room = state["places"].size
        state["grid"][sites] = np.minimum(np.arange(sites.size), room - 1)
        state["places"][: sites.size] = sites[:room]
        state["moved"][:] = sites[: self._channel.tracers] // self._channel.lanes
        state["rng_state"][:] = seeded_state(np.random.SeedSequence(rng.integers(2**32, size=4)))
        state["clock_key"][0] = rng.integers(2**64, dtype=np.uint64)

    def look(self) -> Snapshots:
        record = self._blank(1)
        self._run(np.full(2, self.time), *record, flux=False)
        return self._seen(*record)

    def _blank(self, snapshots: int) -> tuple[Array, Ints]:
        occupancy = np.empty((snapshots, 1, self._channel.volume), np.int8)
        return occupancy, np.empty((snapshots, 1, self._channel.tracers, 2), np.int64)

    def _seen(self, particles: Array, tracers: Ints) -> Snapshots:
        channel = self._channel
        occupancy = particles.reshape(-1, 1, channel.sites, channel.lanes)
        return Snapshots(channel, occupancy, tracers[..., 0], tracers[..., 1] % channel.lanes)

    def _run(self, times: Floats, particles: Array, tracers: Ints, flux: bool) -> Mapping[str, ArrayLike]:
        state = self._state
        changing: list[Any] = [state[name] for name in ("grid", "places", "moved", "rng_state")]
        attempts = count_attempts(state["clock_key"][0], times * self._rate)
        run_channel(*changing, *self._tables, attempts, particles, tracers)
        state["time"][0] = times[-1]
        return {}
