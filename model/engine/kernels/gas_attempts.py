"""The kernel for one trajectory of any lattice gas.

Attempts come at a constant total rate, and one that fails changes nothing. Most are the bath's. One of those picks a
bond, or in a thin bath a particle and a direction, and may swap what the two sites hold unless one has a tracer. The
others are picked from a list: a tracer swaps with its neighbour one way, or a species becomes another.

`places` lists the sites of the tracers from slot 1 on, and then those of the bath if its particles are picked. `grid`
holds each site's species, and in its higher bits the slot. All that is not listed shares the unused slot 0.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from driven_tracers.model.arrays import Array, Floats, Ints, coordinates_of
from driven_tracers.model.engine.gas_costs import ON_THE_SPOT, attempts_of, picks_bonds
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
    seeded_state,
    sfc64,
    store,
)
from driven_tracers.model.systems.gas import BATH, HOLE, NO_TRACER, Gas
from driven_tracers.model.systems.system import Lattice, Start

_LISTED = np.dtype(
    [("tracer", np.int32), ("way", np.int32), ("before", np.uint16), ("after", np.uint16), ("rate", float)]
)
_MOST_COLUMNS = 2**30  # where the bath is far slower than all else, it is attempted more often than it need be
_SLOT = 2**12  # which leaves room for 2²⁰ slots, and so for every particle on the largest lattice


class GasTables(NamedTuple):
    """An attempt draws one of some equally likely `columns`. The first are the bath's: one for each place along axis
    0, or for each particle and direction. The listed attempts share the others."""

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
def _gas_tables(gas: Gas) -> tuple[float, GasTables, Floats | None]:
    """The total rate of attempts, the tables, and the gas's `factors`; or None where the bath's swaps never fail."""
    (highest, listed), is_tracer, by_bond = attempts_of(gas), gas.tracer_of != NO_TRACER, picks_bonds(gas)
    listed_rate = sum(attempt[-1] for attempt in listed)
    shape, bath_rate = gas.dimensions, max(highest, listed_rate / _MOST_COLUMNS) or 1.0
    if by_bond:
        bath_columns, column_rate = shape[0], bath_rate * gas.volume / shape[0] * len(shape)
    else:
        bath_columns, column_rate = round(gas.mean_counts[BATH:].sum() - len(gas.tracers)) * len(gas.steps), bath_rate
    listed_columns, used = divmod(listed_rate, column_rate)
    columns = bath_columns + int(listed_columns) + 1
    attempts = np.array([*listed, (NO_TRACER, ON_THE_SPOT, HOLE, HOLE, column_rate - used)], _LISTED)  # the last idles
    thresholds, choices = alias_table(attempts["rate"].copy())

    is_picked = ~is_tracer & (np.arange(is_tracer.size) != HOLE) & (not by_bond)
    both_attempt = np.outer(is_tracer, is_tracer) | np.outer(is_picked, is_picked)
    tables = GasTables(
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
    return columns * column_rate, tables, None if gas.is_plain and bath_rate == highest else gas.factors


@inline
def _swap_if(condition: bool, grid: Array, here: U, there: U) -> None:
    one, other = grid[here], grid[there]
    grid[here], grid[there] = either(condition, other, one), either(condition, one, other)


@inline
def _swap_rate(grid: Array, exchange: Floats, factors: Floats | None, here: U, there: U, way: int) -> Any:
    """Either of the two sites may hold the mover."""
    one, other = grid[here] % _SLOT, grid[there] % _SLOT
    forth, back = exchange[one, other, way], exchange[other, one, way ^ 1]
    return forth + back if factors is None else forth * factors[here, way] + back * factors[there, way ^ 1]


@kernel
def run_gas(
    grid: Array,
    places: Array,
    moved: Ints,
    rng_state: Array,
    time: Floats,
    tables: GasTables,
    factors: Floats | None,
    attempts: Ints,
    end: float,
    seen: Array,
    seen_tracers: Ints,
) -> None:
    """Make so many `attempts` before each snapshot, which leads to the time `end`.

    The loop is in one piece, because numba would count its references to the tables in every call of a larger part.
    """
    state, ways, tracer_of = load(rng_state), U(2 * len(tables.shape)), tables.tracer_of
    for snapshot in range(len(attempts)):
        for _ in range(attempts[snapshot]):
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
                    succeeds = draw * tables.bath_rate < _swap_rate(grid, tables.exchange, factors, here, there, way)
                    succeeds &= max(tracer_of[grid[here] % _SLOT], tracer_of[grid[there] % _SLOT]) == NO_TRACER
                    places[grid[there] // _SLOT] = either(succeeds, here, there)
                _swap_if(succeeds, grid, here, there)
                if slot:
                    places[slot] = either(succeeds, there, here)
                continue

            word, state = sfc64(state)
            attempt: Any = tables.listed[pick(tables.thresholds, word)]
            here = U(scale_word(fraction, len(grid))[0] if attempt.tracer == NO_TRACER else places[1 + attempt.tracer])
            if attempt.way == ON_THE_SPOT:
                converts = (grid[here] % _SLOT == attempt.before) & tables.is_open[here]
                grid[here] ^= converts * (attempt.before ^ attempt.after)
                continue

            there = U(tables.neighbours[here, attempt.way])
            draw, state = fine_uniform(state)
            if draw * attempt.rate < _swap_rate(grid, tables.exchange, factors, here, there, attempt.way):
                passed, along, step = tracer_of[grid[there] % _SLOT], attempt.way >> 1, 1 - 2 * (attempt.way & 1)
                moved[attempt.tracer, along] += step
                if passed != NO_TRACER:
                    moved[passed, along] -= step
                places[grid[here] // _SLOT], places[grid[there] // _SLOT] = there, here
                _swap_if(True, grid, here, there)
        if snapshot < len(seen):
            for site in range(len(grid)):
                seen[snapshot, 0, site] = grid[site] != HOLE
            for tracer in range(len(moved)):
                for along in range(moved.shape[1]):
                    seen_tracers[snapshot, 0, tracer, along] = moved[tracer, along]
    time[0] = end
    store(rng_state, state)


class GasAttemptSimulator(CompiledSimulator):
    def __init__(self, lattice: Lattice, choice: KernelChoice, replicas: int) -> None:
        super().__init__(lattice, choice, replicas)
        self._gas: Gas = lattice.typical_ring.gas
        self._rate, self._tables, self._factors = _gas_tables(self._gas)
        tracers = len(self._gas.tracers)
        listed = tracers if self._tables.picks_bonds else round(lattice.typical_ring.mean_particles)
        self._state |= {
            "grid": np.full(self._gas.volume, HOLE, np.uint32),
            "places": np.zeros(listed + 1, np.uint32),
            "moved": np.zeros((tracers, len(self._gas.dimensions)), np.int64),  # the unwrapped coordinates
        }

    def begin(self, start: Start, seed: int) -> None:
        rng, state = np.random.default_rng(seed), self._state
        sites, species = self._gas.draw(rng)
        self._lay(sites, species)
        state["moved"].T[:] = coordinates_of(sites[: len(state["moved"])], self._gas.dimensions)
        state["rng_state"][:] = seeded_state(rng)
        state["clock_key"][0] = rng.integers(2**64, dtype=U)

    def _take_over(self, earlier: Self) -> None:
        species, tracers = earlier._state["grid"] % _SLOT, earlier._state["places"][1 : 1 + self.ring.tracers]
        sites = np.append(tracers, np.flatnonzero((species != HOLE) & (self._gas.tracer_of[species] == NO_TRACER)))
        self._lay(sites, species[sites])

    def _lay(self, sites: Array, species: Array) -> None:
        """Of all particles, with the tracers first."""
        grid, places = self._state["grid"], self._state["places"]
        grid[sites], places[1:] = species, sites[: places.size - 1]
        grid[places[1:]] += _SLOT * np.arange(1, places.size, dtype=grid.dtype)

    def _run(self, times: Floats, particles: Array, tracers: Ints, flux: bool) -> Mapping[str, ArrayLike]:
        changing = (self._state[name] for name in ("grid", "places", "moved", "rng_state", "time"))
        attempts = count_attempts(self._state["clock_key"][0], times * self._rate)
        run_gas(*changing, self._tables, self._factors, attempts, times[-1], particles, tracers)
        return {}
