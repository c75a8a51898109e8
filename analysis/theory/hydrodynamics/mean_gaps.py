"""The mean-gap equations and their linear noise, solved within a budget. Times beyond it are NaN.

They are solved on cells of one or more gaps, which are single gaps beside the tracers. The particle between two cells
stands for half of each, so it moves as slowly as their centre of mass. The line is a ring that an endless last cell
closes.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from driven_tracers.analysis.theory.hydrodynamics.solver import adjoint, mean_step
from driven_tracers.analysis.theory.transport import fluid_of, tracer_conductances
from driven_tracers.model.arrays import Floats, Ints
from driven_tracers.model.systems.changes import Changes, phases
from driven_tracers.model.systems.line import Line
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.start import Start

_ENDLESS = 1e30  # particles in the last cell of a line, so that its density never changes
# Work is counted in steps of one cell, of which a core does about 1e7 a second.
_CALL = 100  # what the Python around a step costs
_WITH_A_TABLE = 2  # times as much, for the logarithms
_MAX_SINGLE_GAPS = 20_000  # the mean on a ring with more particles than this uses a graded grid
_MEAN_GROWTH, _MEAN_TOLERANCE = 0.005, 1e-6  # of the cells, and of a gap in one step; the mean keeps 4 and 7 digits
# Coarser than for the mean, since each time of the variance needs a solution of its own.
_NOISE_GROWTH, _NOISE_TOLERANCE = 0.03, 1e-4
_NOISE_STEP = 0.1  # the longest step, as a share of the time from either end
_MAX_HISTORY = 1e7  # steps × cells kept for the adjoint, which bounds the memory


class Grid(NamedTuple):
    right: Floats  # the rates of the particle behind each cell
    left: Floats
    sizes: Floats  # the gaps in each cell
    pieces: Floats | None  # of the `Fluid`
    holes: Floats  # each cell's mean number of holes at the start
    spread: Floats  # and their variance, if the total were not fixed
    tracers: Ints  # the cells just ahead of the tracers


def _make_grid(system: Ring | Line, start: Start, time: float, growth: float) -> Grid:
    """A grid that serves until `time`. A cell is `growth` times as long as its distance from a tracer, at least 1."""
    fluid = fluid_of(system)
    # Among the gaps a disturbance diffuses no faster than among the sites, so this is six standard deviations.
    reach = 6 * math.sqrt(2 * fluid.fastest * time) + 16
    if isinstance(system, Ring):
        edges = _edges(max(system.groups) / 2, reach, growth)
        groups = [_between(size, edges) for size in system.groups]
        gap, lead = system.holes / system.particles, 0
    else:
        counts = [max(system.sides[1] * (ahead - behind), 1) for behind, ahead in pairwise(system.at)]
        edges, outside = _edges(max([2 * reach, *counts]), reach, growth), np.diff(_edges(2 * reach, reach, growth))
        groups = [_between(round(count), edges) * count / round(count) for count in counts]
        groups = [outside[::-1], *groups, np.append(outside, _ENDLESS)]
        gap, lead = 1 / system.sides[1] - 1, 1
    sizes = np.concatenate(groups)
    tracers = np.cumsum([0] + [group.size for group in groups[:-1]])[lead:]
    right, left = np.tile(2 * fluid.rate / (sizes + np.roll(sizes, 1)), (2, 1))
    right[tracers], left[tracers] = tracer_conductances(system)
    gaps = np.full(sizes.size, gap)
    if isinstance(system, Line):
        gaps[: tracers[0]] = 1 / system.sides[0] - 1
        gaps[-1] = max(gaps[0], gap)  # its noise holds the far ends of the line in place
        gaps[tracers[:-1][np.diff(system.at) == 1]] = 0
    elif not start.is_uniform(system) and system.holes:
        middles = np.cumsum(sizes) - (sizes + 1) / 2
        gaps = start.mean_gaps(system)
        is_open = np.interp(middles, np.arange(system.particles), gaps / (1 + gaps))
        gaps = is_open / (1 - is_open)
    variances = fluid.state(gaps)[1] if start.is_equilibrium else gaps * (1 + gaps)
    return Grid(right, left, sizes, fluid.pieces, sizes * gaps, sizes * variances * start.is_random, tracers)


def _edges(length: float, reach: float, growth: float) -> Floats:
    """The cells' ends, in gaps from a tracer, up to at least `length`. Out of reach they grow quickly."""
    edges = [0]
    while edges[-1] < length:
        edges.append(edges[-1] + max(1, int(growth * edges[-1] + max(edges[-1] - reach, 0) / 2)))
    return np.array(edges, dtype=float)


def _between(gaps: int, edges: Floats) -> Floats:
    """The sizes of the cells between two tracers."""
    near = edges[: np.searchsorted(edges, gaps / 2)]
    return np.diff(np.unique(np.concatenate((near, [gaps // 2], gaps - near))))


def _phases(grid: Grid, system: Ring | Line, changes: Changes, end: float) -> list[tuple[float, float, Grid]]:
    """Each stretch of constant rates: when it begins and ends, and the grid with its rates."""
    found = []
    for begin, until, each in phases(system, changes, end):
        right, left = grid.right.copy(), grid.left.copy()
        right[grid.tracers], left[grid.tracers] = tracer_conductances(each)
        found.append((begin, until, grid._replace(right=right, left=left)))
    return found


def _first_step(grid: Grid) -> float:
    return _NOISE_STEP / max(float(np.max(grid.right + grid.left)), 1.0)


def _march(
    stretches: list[tuple[float, float, Grid]], times: Floats, tolerance: float, longest: float, work: float
) -> Iterator[tuple[float, Floats]]:
    """The time and state after each step, stopping at each of `times` and at each change.

    A step is at most `longest` × the time since the last change.
    """
    grid = stretches[0][2]
    watched = np.append(grid.tracers, np.argmin(grid.right + grid.left))
    state, floor = np.append(grid.holes, np.zeros(watched.size)), min(grid.holes.sum() / grid.sizes.sum(), 1.0) or 1.0
    stops = [
        (x, begin, own)
        for begin, end, own in stretches
        for x in (*times[(begin < times) & (times < end)].tolist(), end)
    ]
    now = step = 0.0
    for time, begin, grid in stops:
        first = _first_step(grid)
        step = first if now == begin else step
        while now < time:
            if (work := work - grid.sizes.size * (1 if grid.pieces is None else _WITH_A_TABLE) - _CALL) < 0:
                return
            taken = min(step, time - now, first + longest * (now - begin))
            trial, error = mean_step(grid.right, grid.left, grid.sizes, grid.pieces, watched, state, taken, floor)
            proposal = taken * min(max(0.85 * (tolerance / (error + 1e-300)) ** 0.25, 0.2), 5)
            if error <= tolerance:
                now, state = time if taken == time - now else min(now + taken, time), trial
                yield now, state
            step = max(step, proposal) if now == time else proposal


@lru_cache(maxsize=8)
def displacements(
    system: Ring | Line, times: tuple[float, ...], start: Start, work: float, changes: Changes = ()
) -> Floats:
    """Mean displacements as [tracer, time]."""
    single = isinstance(system, Ring) and system.particles <= _MAX_SINGLE_GAPS
    grid = _make_grid(system, start, times[-1], 0 if single else _MEAN_GROWTH)
    cells, rates = grid.sizes.size, grid.right + grid.left
    table, column = np.full((system.tracers, len(times)), np.nan), 0
    for now, state in _march(_phases(grid, system, changes, times[-1]), np.array(times), _MEAN_TOLERANCE, 5, work):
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
def variances(
    system: Ring | Line, times: tuple[float, ...], start: Start, work: float, changes: Changes = ()
) -> Floats:
    """Variances of the displacements as [tracer, time]. The first tracers are served first."""
    grid = _make_grid(system, start, times[-1], _NOISE_GROWTH)
    cells, first, forward = grid.sizes.size, _first_step(grid), min(work / 2, _MAX_HISTORY)
    stretches = _phases(grid, system, changes, times[-1])
    steps = [(0.0, grid.holes), *_march(stretches, np.array(times), _NOISE_TOLERANCE, _NOISE_STEP, forward)]
    clock, holes = np.array([now for now, _ in steps]), np.array([state[:cells] for _, state in steps])
    table, work = np.full((system.tracers, len(times)), np.nan), work - holes.size
    for tracer, column in np.ndindex(system.tracers, int(np.searchsorted(times, clock[-1], "right"))):
        end, particle = int(np.searchsorted(clock, times[column], "right")), int(grid.tracers[tracer])
        # A step back costs a third of a step forwards.
        if (work := work - _CALL - cells * (end + math.log1p(times[column] / first) / _NOISE_STEP) / 3) < 0:
            break
        hops, effect = 0.0, np.eye(1, cells, particle)[0]
        for begin, until, own in reversed(stretches):
            rows = slice(np.searchsorted(clock, begin), min(end, int(np.searchsorted(clock, until, "right"))))
            hops += adjoint(*own[:4], own.tracers, clock[rows], holes[rows], effect, _first_step(own), _NOISE_STEP)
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
