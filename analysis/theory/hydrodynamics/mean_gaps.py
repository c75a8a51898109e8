"""The mean-gap equations and their linear noise, solved within a budget. Times beyond it are NaN."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from driven_tracers.analysis.theory.hydrodynamics.gap_grid import Grid, make_grid
from driven_tracers.analysis.theory.hydrodynamics.solver import adjoint, mean_step
from driven_tracers.model.arrays import Floats
from driven_tracers.model.systems.line import Line
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.system import Start

# Work is counted in steps of one cell, of which a core does about 1e7 a second.
_CALL = 100  # what the Python around a step costs
_WITH_A_TABLE = 2  # times as much, for the logarithms
_MAX_SINGLE_GAPS = 20_000  # the mean on a ring with more particles than this uses a graded grid
_MEAN_GROWTH, _MEAN_TOLERANCE = 0.005, 1e-6  # of the cells, and of a gap in one step; the mean keeps 4 and 7 digits
# Coarser than for the mean, since each time of the variance needs a solution of its own.
_NOISE_GROWTH, _NOISE_TOLERANCE = 0.03, 1e-4
_NOISE_STEP = 0.1  # the longest step, as a share of the time from either end
_MAX_HISTORY = 1e7  # steps × cells kept for the adjoint, which bounds the memory


def _first_step(grid: Grid) -> float:
    return _NOISE_STEP / max(float(np.max(grid.right + grid.left)), 1.0)


def _march(grid: Grid, times: Floats, tolerance: float, longest: float, work: float) -> Iterator[tuple[float, Floats]]:
    """The time and state after each step, stopping at each of `times`. A step is at most `longest` × the time."""
    watched = np.append(grid.tracers, np.argmin(grid.right + grid.left))
    state, floor = np.append(grid.holes, np.zeros(watched.size)), min(grid.holes.sum() / grid.sizes.sum(), 1.0) or 1.0
    now, step = 0.0, (first := _first_step(grid))
    for time in times.tolist():
        while now < time:
            if (work := work - grid.sizes.size * (1 if grid.pieces is None else _WITH_A_TABLE) - _CALL) < 0:
                return
            taken = min(step, time - now, first + longest * now)
            trial, error = mean_step(grid.right, grid.left, grid.sizes, grid.pieces, watched, state, taken, floor)
            proposal = taken * min(max(0.85 * (tolerance / (error + 1e-300)) ** 0.25, 0.2), 5)
            if error <= tolerance:
                now, state = time if taken == time - now else min(now + taken, time), trial
                yield now, state
            step = max(step, proposal) if now == time else proposal


@lru_cache(maxsize=8)
def displacements(system: Ring | Line, times: tuple[float, ...], start: Start, work: float) -> Floats:
    """Mean displacements as [tracer, time]."""
    single = isinstance(system, Ring) and system.particles <= _MAX_SINGLE_GAPS
    grid = make_grid(system, start, times[-1], 0 if single else _MEAN_GROWTH)
    cells, rates = grid.sizes.size, grid.right + grid.left
    table, column = np.full((system.tracers, len(times)), np.nan), 0
    for now, state in _march(grid, np.array(times), _MEAN_TOLERANCE, 5, work):
        if now == times[column]:
            # Many hops that nearly cancel lose more digits than counting the holes up to the slowest particle does.
            offsets = np.append(0, np.cumsum((state[:cells] - grid.holes)[:-1]))
            counted = state[-1] + (offsets[grid.tracers] - offsets[np.argmin(rates)])
            table[:, column] = np.where(rates[grid.tracers] * now > grid.holes[:-1].sum(), counted, state[cells:-1])
            column += 1
    table[np.abs(table) < 1e-60] = 0  # the solver's guard against subnormal numbers
    table.flags.writeable = False
    return table


@lru_cache(maxsize=8)
def variances(system: Ring | Line, times: tuple[float, ...], start: Start, work: float) -> Floats:
    """Variances of the displacements as [tracer, time]. The first tracers are served first."""
    grid = make_grid(system, start, times[-1], _NOISE_GROWTH)
    cells, first, forward = grid.sizes.size, _first_step(grid), min(work / 2, _MAX_HISTORY)
    steps = [(0.0, grid.holes), *_march(grid, np.array(times), _NOISE_TOLERANCE, _NOISE_STEP, forward)]
    clock, holes = np.array([now for now, _ in steps]), np.array([state[:cells] for _, state in steps])
    table, work = np.full((system.tracers, len(times)), np.nan), work - holes.size
    for tracer, column in np.ndindex(system.tracers, int(np.searchsorted(times, clock[-1], "right"))):
        end, particle = int(np.searchsorted(clock, times[column], "right")), int(grid.tracers[tracer])
        # A step back costs a third of a step forwards.
        if (work := work - _CALL - cells * (end + math.log1p(times[column] / first) / _NOISE_STEP) / 3) < 0:
            break
        hops, effect = adjoint(*grid[:4], grid.tracers, clock[:end], holes[:end], particle, first, _NOISE_STEP)
        effect[particle] -= 1
        response = np.cumsum(effect)  # to one hole fewer in each cell at the start
        if grid.spread.any():  # the number of holes is fixed
            response -= np.average(response, weights=grid.spread)
        if isinstance(system, Line):
            response[-1] = 0  # the endless cell would magnify its rounding
        table[tracer, column] = hops + grid.spread @ response**2
    table[table < 1e-60] = 0
    table.flags.writeable = False
    return table
