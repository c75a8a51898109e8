"""Cells of one or more gaps, on which the mean-gap equations are solved. They are single gaps beside the tracers.

The particle between two cells stands for half of each, so it moves as slowly as their centre of mass. The line is a
ring that an endless last cell closes.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from driven_tracers.analysis.theory.transport.fluid import fluid_of, tracer_conductances
from driven_tracers.model.arrays import Floats, Ints
from driven_tracers.model.systems.line import Line
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.system import Start

_ENDLESS = 1e30  # particles in the last cell of a line, so that its density never changes


class Grid(NamedTuple):
    right: Floats  # the rates of the particle behind each cell
    left: Floats
    sizes: Floats  # the gaps in each cell
    pieces: Floats | None  # of the `Fluid`
    holes: Floats  # its mean number of holes at the start
    spread: Floats  # and their variance, if the total were not fixed
    tracers: Ints  # the cells just ahead of the tracers


def make_grid(system: Ring | Line, start: Start, time: float, growth: float) -> Grid:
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
