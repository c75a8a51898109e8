"""The kernel for any lattice gas, which moves one replica at a time. One call runs many replicas in turn.

Each move is attempted at the highest rate that it has anywhere, and succeeds in proportion to its rate where it is
attempted. So the total rate of attempts is constant. Most attempts are the bath's. Such an attempt picks a bond, or in
a dilute bath a particle and a direction (see `gas_costs.picks_bonds`), and may swap what the two sites hold unless one
of them has a tracer. Frozen obstacles are never picked. The other attempts are picked from a list: a tracer swaps with
its neighbour in one direction, or a species becomes another.

`places` lists the sites of the tracers from slot 1 on, and then those of the bath if its particles are picked. `grid`
holds each site's species, and in its higher bits the slot. All that is not listed shares the unused slot 0.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from driven_tracers.model.arrays import Array, Floats, Ints, coordinates_of
from driven_tracers.model.engine.gas_costs import CONVERSION, attempts_of, picks_bonds
from driven_tracers.model.engine.jit import inline, kernel
from driven_tracers.model.engine.kernel_choice import KernelChoice
from driven_tracers.model.engine.kernels.clock import count_attempts
from driven_tracers.model.engine.kernels.compiled_simulator import CompiledSimulator
from driven_tracers.model.engine.kernels.intrinsics import either, scale_word
from driven_tracers.model.engine.kernels.rng import (
    Shape,
    U,
    alias_table,
    draw_bond,
    fine_uniform,
    load,
    pick,
    sfc64,
    store,
    uniform,
)
from driven_tracers.model.systems.gas import BATH, HOLE, NO_TRACER, Gas
from driven_tracers.model.systems.start import Start
from driven_tracers.model.systems.system import Lattice

_LISTED = np.dtype(
    [("tracer", np.int32), ("way", np.int32), ("before", np.uint16), ("after", np.uint16), ("rate", float)]
)
_MOST_COLUMNS = 2**30  # where the bath is far slower than all else, it is attempted more often than it need be
_SLOT = 2**12  # which leaves room for 2²⁰ slots, and so for every particle on the largest lattice


class GasTables(NamedTuple):
    """All that the kernel is told of a gas.

    An attempt draws one of the equally likely `columns`. The first columns are the bath's: one for each place along
    axis 0, or one for each particle and direction. The listed attempts share the other columns.
    """

    rate: float  # of all attempts together
    columns: int
    bath_columns: int
    bath_rate: float  # at which a swap of the bath is attempted
    picks_bonds: bool
    shape: Shape
    axis_ends: tuple[U, ...]
    neighbours: Array
    is_open: Array
    tracer_of: Ints
    exchange: Floats  # halved for a pair of which both attempt the swap
    thresholds: Array  # of the alias table
    listed: Array  # in its order


@lru_cache(maxsize=4)
def gas_tables(gas: Gas) -> tuple[GasTables, Floats | None]:
    """The tables, and the gas's `factors`; or None where the bath's swaps never fail."""
    (highest, listed), is_tracer, by_bond = attempts_of(gas), gas.tracer_of != NO_TRACER, picks_bonds(gas)
    listed_rate = sum(attempt[-1] for attempt in listed)
    shape, bath_rate = gas.dimensions, max(highest, listed_rate / _MOST_COLUMNS) or 1.0
    if by_bond:
        bath_columns, column_rate = shape[0], bath_rate * gas.volume / shape[0] * len(shape)
    else:
        bath_columns, column_rate = round(gas.mean_counts[BATH:].sum() - len(gas.tracers)) * len(gas.steps), bath_rate
    bath_columns *= highest > 0
    listed_columns, used = divmod(listed_rate, column_rate)
    columns = bath_columns + int(listed_columns) + 1
    attempts = np.array([*listed, (NO_TRACER, CONVERSION, HOLE, HOLE, column_rate - used)], _LISTED)  # the last idles
    thresholds, choices = alias_table(attempts["rate"].copy())

    is_picked = ~is_tracer & (np.arange(is_tracer.size) != HOLE) & (not by_bond)
    both_attempt = np.outer(is_tracer, is_tracer) | np.outer(is_picked, is_picked)
    tables = GasTables(
        float(columns * column_rate),
        columns,
        bath_columns,
        float(bath_rate),
        by_bond,
        shape,
        tuple(U(2**63 * (axis + 1) // len(shape)) for axis in range(len(shape))),
        gas.neighbours,
        gas.is_open,
        gas.tracer_of,
        np.where(both_attempt[..., np.newaxis], gas.exchange / 2, gas.exchange),
        thresholds,
        attempts[choices],
    )
    return tables, None if gas.is_plain and highest in (0, bath_rate) else gas.factors


@inline
def _swap_if(condition: bool, grid: Array, here: U, there: U) -> None:
    one, other = grid[here], grid[there]
    grid[here], grid[there] = either(condition, other, one), either(condition, one, other)


@inline
def swap_rate(grid: Array, exchange: Floats, factors: Floats | None, here: U, there: U, way: int) -> Any:
    """Either of the two sites may hold the mover."""
    one, other = grid[here] % _SLOT, grid[there] % _SLOT
    forth, back = exchange[one, other, way], exchange[other, one, way ^ 1]
    return forth + back if factors is None else forth * factors[here, way] + back * factors[there, way ^ 1]


@kernel
def run_replica(
    grid: Array, places: Array, moved: Ints, rng_state: Array, tables: GasTables, factors: Floats | None, attempts: int
) -> None:
    """Make so many attempts in one replica.

    The loop is in one piece, because numba would count its references to the tables in each call of a part.
    """
    state, ways, tracer_of = load(rng_state), U(2 * len(tables.shape)), tables.tracer_of
    for _ in range(attempts):
        word, state = sfc64(state)
        column, fraction = scale_word(word, tables.columns)
        if column < tables.bath_columns:
            if tables.picks_bonds:
                first, second, axis, _number = draw_bond(tables.shape, tables.axis_ends, column, fraction)
                here, there = U(first), U(either(second < len(grid), second, second - len(grid)))
                slot, way, succeeds = U(0), 2 * axis, grid[here] | grid[there] <= BATH
            else:
                slot, way = U(len(places) - 1) - U(column) // ways, np.int64(U(column) % ways)
                here = U(places[slot])
                there = U(tables.neighbours[here, U(way)])
                succeeds = grid[there] == HOLE
            if factors is not None:  # otherwise the bath is plain, and its rates need not be read
                draw, state = fine_uniform(state)
                succeeds = draw * tables.bath_rate < swap_rate(grid, tables.exchange, factors, here, there, way)
                succeeds &= max(tracer_of[grid[here] % _SLOT], tracer_of[grid[there] % _SLOT]) == NO_TRACER
                places[grid[there] // _SLOT] = either(succeeds, here, there)
            _swap_if(succeeds, grid, here, there)
            if slot:
                places[slot] = either(succeeds, there, here)
            continue

        word, state = sfc64(state)
        attempt: Any = tables.listed[pick(tables.thresholds, word)]
        here = U(scale_word(fraction, len(grid))[0] if attempt.tracer == NO_TRACER else places[1 + attempt.tracer])
        if attempt.way == CONVERSION:
            converts = (grid[here] % _SLOT == attempt.before) & tables.is_open[here]
            grid[here] ^= converts * (attempt.before ^ attempt.after)
            continue

        there = U(tables.neighbours[here, attempt.way])
        draw, state = fine_uniform(state)
        if draw * attempt.rate < swap_rate(grid, tables.exchange, factors, here, there, attempt.way):
            passed, along, step = tracer_of[grid[there] % _SLOT], attempt.way >> 1, 1 - 2 * (attempt.way & 1)
            moved[attempt.tracer, along] += step
            if passed != NO_TRACER:
                moved[passed, along] -= step
            places[grid[here] // _SLOT], places[grid[there] // _SLOT] = there, here
            _swap_if(True, grid, here, there)
    store(rng_state, state)


@kernel
def run_gas(
    grids: Array,
    places: Array,
    moved: Ints,
    rng_states: Array,
    clock_keys: Array,
    time: Floats,
    tables: GasTables,
    factors: Floats | None,
    times: Floats,
    seen: Array,
    seen_tracers: Ints,
) -> None:
    """Take each replica from the first of the `times` through the others, with a snapshot at each if there is room."""
    for replica in range(len(grids)):
        grid = grids[replica]
        for snapshot, attempts in enumerate(count_attempts(clock_keys[replica], times * tables.rate)):
            run_replica(grid, places[replica], moved[replica], rng_states[replica], tables, factors, attempts)
            if snapshot < len(seen):
                occupancy = seen[snapshot, replica]
                for site in range(len(grid)):
                    occupancy[site] = grid[site] != HOLE
                for tracer in range(moved.shape[1]):
                    for along in range(moved.shape[2]):
                        seen_tracers[snapshot, replica, tracer, along] = moved[replica, tracer, along]
    time[0] = times[-1]


@kernel
def _place(grids: Array, places: Array, rng_states: Array, is_open: Array, placings: Ints, limits: Floats) -> None:
    """Lay out every replica at time 0.

    A row of `placings` has the first slot, the size, and the site or −1. Its `limits` are the summed chances.
    """
    for replica in range(len(grids)):
        grid, listed, state = grids[replica], places[replica], load(rng_states[replica])
        grid[:] = HOLE
        for placing in range(len(placings)):
            first, size, given = placings[placing, 0], placings[placing, 1], placings[placing, 2]
            for slot in range(first, first + size):
                (word, state), species, site = sfc64(state), 0, U(given)
                while limits[placing, species] <= uniform(word):
                    species += 1
                if species == HOLE:
                    continue
                while given < 0:
                    word, state = sfc64(state)
                    site = U(scale_word(word, len(grid))[0])
                    if (grid[site] == HOLE) & is_open[site]:
                        break
                own = U(slot * (slot < len(listed)))
                grid[site], listed[own] = U(species) + U(_SLOT) * own, site
        store(rng_states[replica], state)


@lru_cache(maxsize=4)
def _placings(gas: Gas) -> tuple[Ints, Floats]:
    """The arguments of `_place`. Placings with a given site come first, so that no other particle takes that site."""
    start = [placing for placing in gas.start if list(placing.chances) != [HOLE]]
    chances, rows, slot = np.zeros((len(start), len(gas.exchange))), [], 1
    for row, placing in zip(chances, start, strict=True):
        row[list(placing.chances)] = list(placing.chances.values())
        rows.append((slot, placing.size, -1 if placing.site is None else placing.site))
        slot += placing.size
    placings, limits = np.array(rows, np.int64).reshape(-1, 3), chances.cumsum(axis=1)
    order = np.argsort(placings[:, 2] < 0, kind="stable")
    return placings[order], (limits / limits[:, -1:])[order]


class GasAttemptSimulator(CompiledSimulator):
    """Runs the attempt kernel of a lattice gas. The replicas are independent, and run one after the other."""

    def __init__(self, lattice: Lattice, choice: KernelChoice, replicas: int) -> None:
        super().__init__(lattice, choice, replicas)
        self._gas: Gas = lattice.typical_ring.gas
        self._tables, self._factors = gas_tables(self._gas)
        tracers, axes = len(self._gas.tracers), len(self._gas.dimensions)
        listed = tracers if self._tables.picks_bonds else round(lattice.typical_ring.mean_particles)
        self._state |= {
            "grid": np.empty((replicas, self._gas.volume), np.uint32),
            "places": np.zeros((replicas, listed + 1), np.uint32),
            "moved": np.zeros((replicas, tracers, axes), np.int64),  # the unwrapped coordinates
            "rng_state": np.zeros((replicas, 4), U),
            "clock_key": np.zeros(replicas, U),
        }

    def begin(self, start: Start, seed: int) -> None:
        state, gas = self._state, self._gas
        self._seed_blocks(np.random.default_rng(seed))
        _place(state["grid"], state["places"], state["rng_state"], gas.is_open, *_placings(gas))
        tracers = state["places"][:, 1 : 1 + self.ring.tracers].astype(np.int64)
        state["moved"][:] = np.stack(coordinates_of(tracers, gas.dimensions), axis=-1)

    def _take_over(self, earlier: Self) -> None:
        """Rebuild `places` and the slots, since other rates may need the bath's particles to be listed."""
        self._state["grid"] %= _SLOT
        for grid, places, before in zip(
            self._state["grid"], self._state["places"], earlier._state["places"], strict=True
        ):
            bath = np.flatnonzero((grid != HOLE) & (self._gas.tracer_of[grid] == NO_TRACER))
            places[1:] = np.append(before[1 : 1 + self.ring.tracers], bath)[: places.size - 1]
            grid[places[1:]] += _SLOT * np.arange(1, places.size, dtype=grid.dtype)

    def _run(self, times: Floats, particles: Array, tracers: Ints, flux: bool) -> Mapping[str, ArrayLike]:
        changing = (self._state[name] for name in ("grid", "places", "moved", "rng_state", "clock_key", "time"))
        run_gas(*changing, self._tables, self._factors, times, particles, tracers)
        return {}
