"""How the attempt kernel follows a table of chances.

Each attempt draws a threshold, and a hop is made if that is below its chance. The chances cut the thresholds into
a few ranges. In each, the pairs of gaps that may hop are the bits of one word, its mask.
"""

from typing import Any, NamedTuple

import numpy as np

from driven_tracers.model.arrays import Array, Floats
from driven_tracers.model.engine.jit import inline
from driven_tracers.model.engine.kernels.intrinsics import either, mask_side, simd_hop
from driven_tracers.model.engine.kernels.rng import State, U, fine_uniform, pick, sfc64
from driven_tracers.model.rules.tabulation import MAX_REACH

SIDE = MAX_REACH + 1
PAIRS = SIDE * SIDE  # of gaps, in the table of one class and one direction
NO_HOP = 4  # a range has a mask for each class and direction, and then this empty one
_CELL_BITS = 11  # a threshold's first bits give its cell; there are so many that the end of a range seldom cuts one


class AttemptRule(NamedTuple):
    moves: Array  # in the order of the alias table
    cells: Array  # the range in which each begins, and its complement if the cell is cut
    ends: Floats  # of the ranges, in cells
    masks: Array  # [range, class and direction], flattened
    chances: Floats  # `HopRates.table`, flattened
    tabled: Array  # the particles that have a table


def threshold_ranges(table: Floats, reach: int) -> tuple[Array, Floats, Array]:
    """The `cells`, `ends` and `masks` of an `AttemptRule`, with the narrowest masks that fit, which shift fastest."""
    word = next(kind for kind in (np.uint16, np.uint32, U) if mask_side(np.iinfo(kind).bits) > reach)
    side, ends = mask_side(np.iinfo(word).bits), np.union1d(table[table > 0], 1)
    allowed = table[..., :side, :side].reshape(NO_HOP, -1) >= ends.reshape(-1, 1, 1)
    masks = np.pad(allowed @ (U(1) << np.arange(side * side, dtype=U)), ((0, 0), (0, 1)))
    ends, cells = ends * 2**_CELL_BITS, np.arange(2**_CELL_BITS)
    first = np.searchsorted(ends, cells, "right")
    return np.where(ends[first] < cells + 1, ~first, first).astype(np.int16), ends, masks.astype(word).ravel()


@inline
def pair(right: Any, left: Any) -> Any:
    """Where in a table the chance stands for these gaps to the right and to the left."""
    return min(U(right), U(MAX_REACH)) * U(SIDE) + min(U(left), U(MAX_REACH))


@inline
def draw_range(cells: Array, ends: Floats, state: State) -> tuple[U, State]:
    """Only a threshold in a cell that is cut needs more of its digits."""
    word, state = sfc64(state)
    cell = word >> U(64 - _CELL_BITS)
    found = np.int64(cells[cell])
    if found < 0:
        (rest, state), found = fine_uniform(state), ~found
        while ends[U(found)] - cell <= rest:
            found += 1
    return U(found), state


@inline
def _attempt_alone(heights: Array, move: Any, masks: Array, first: U) -> None:
    height, mask = heights[move.particle], masks[first + move.mask]
    right = np.uint32(heights[move.ahead] + move.seam_ahead - height)
    left = np.uint32(height + move.seam_behind - heights[move.behind])
    heights[move.particle] = either(mask >> pair(right, left) & U(1) != 0, np.uint32(height + move.step), height)


@inline
def _attempt_in_simd(heights: Array, move: Any, coins: U, masks: Array, first: U) -> None:
    right, left = masks[first + move.right], masks[first + move.left]
    simd_hop(heights, move.behind, move.particle, move.ahead, move.seam_behind, move.seam_ahead, coins, right, left)


@inline
def burst_by_table(heights: Array, thresholds: Array, rule: AttemptRule, state: State, attempts: int) -> State:
    """SIMD replicas share the threshold, as they do the particle, and each has its own coin."""
    moves, cells, ends, masks, _chances, _tabled = rule
    for _ in range(attempts):
        found, state = draw_range(cells, ends, state)
        word, state = sfc64(state)
        move, first = moves[pick(thresholds, word)], found * U(NO_HOP + 1)
        if heights.ndim == 1:  # decided at compile time
            _attempt_alone(heights, move, masks, first)
        else:
            coins, state = sfc64(state)
            _attempt_in_simd(heights, move, coins, masks, first)
    return state


@inline
def table_flux(rows: Array, tabled: Array, chances: Floats, replicas: int) -> float:
    """What the particles with a table add to the mean drift, summed over the replicas."""
    total, height = 0.0, rows.dtype.type
    for own in tabled:
        rightward = leftward = 0.0
        for replica in range(replicas):
            right = height(rows[own.ahead, replica] + own.seam_ahead - rows[own.particle, replica])
            left = height(rows[own.particle, replica] + own.seam_behind - rows[own.behind, replica])
            entry = own.table + pair(right, left)
            rightward, leftward = rightward + chances[entry], leftward + chances[entry + U(PAIRS)]
        total += own.right * rightward + own.left * leftward
    return total
