"""The kernel that attempts moves at a constant total rate, and lets the blocked ones change nothing.

Given the number of attempts, their times do not matter, so it needs no exponential waits and no branches.
"""

from typing import Any

import numpy as np

from driven_tracers.model.arrays import Array, Floats, Ints
from driven_tracers.model.engine.jit import inline, kernel
from driven_tracers.model.engine.kernel_choice import SIMD_WIDTH
from driven_tracers.model.engine.kernels.alias import pick
from driven_tracers.model.engine.kernels.attempt_tables import AttemptRule, burst_by_table, table_flux
from driven_tracers.model.engine.kernels.intrinsics import either, popcount, simd_open, simd_shift
from driven_tracers.model.engine.kernels.rng import State, U, load, sfc64, store

_UNWRAP_EVERY = 2**15 - 1  # attempts; so that a displacement fits in 16 signed bits


@inline
def _attempt_alone(heights: Array, move: Any) -> None:
    height = heights[move.particle]
    free = np.uint32(heights[move.neighbour] + move.seam) != height
    heights[move.particle] = either(free, np.uint32(height + move.step), height)


@inline
def _attempt_in_simd(heights: Array, move: Any, coins: U) -> None:
    """The replicas share the choice of particle; each takes its direction from its own bit of `coins`."""
    right = coins & move.right & simd_open(heights, move.particle, move.ahead, move.seam_ahead)
    left = ~coins & move.left & simd_open(heights, move.behind, move.particle, move.seam_behind)
    simd_shift(heights, move.particle, right, left)


@inline
def _burst(heights: Array, thresholds: Array, moves: Array, state: State, attempts: int) -> State:
    for _ in range(attempts):
        word, state = sfc64(state)
        move = moves[pick(thresholds, word)]
        if heights.ndim == 1:  # decided at compile time
            _attempt_alone(heights, move)
        else:
            coins, state = sfc64(state)
            _attempt_in_simd(heights, move, coins)
    return state


@inline
def _flux(heights: Array, drifting: Array, replicas: int) -> float:
    """The particles' mean drift, summed over the replicas, as far as it comes from gaps being open."""
    total = 0.0
    for gap in drifting:
        if heights.ndim == 1:
            total += gap.drift * (np.uint32(heights[gap.ahead] + gap.seam) != heights[gap.behind])
        else:
            total += gap.drift * popcount(
                simd_open(heights, gap.behind, gap.ahead, gap.seam) << U(SIMD_WIDTH - replicas)
            )
    return total


@kernel
def run_attempts(
    heights: Array,
    origins: Ints,
    rng_state: Array,
    time: Floats,
    thresholds: Array,
    moves: Array | None,
    drifting: Array,
    rule: AttemptRule | None,
    intervals: Ints,
    end: float,
    seen_heights: Array,
    seen_origins: Ints,
) -> tuple[float, int]:
    """Make each interval's number of attempts, which leads to the time `end`, with a snapshot after each if
    there is room for it. A ring has either plain `moves` or a `rule`, and numba compiles only what it has.

    Returns the flux summed over its readings, and the number of readings. These come after a set number of
    attempts, blocked or not, so unlike readings after hops they do not depend on the state and are unbiased.
    """
    columns = 1 if heights.ndim == 1 else SIMD_WIDTH
    if heights.size != len(heights) * columns or origins.size > columns:  # no bounds check sees a vector's load
        raise ValueError("the heights need one column, or one for each replica of a vector")
    rows = heights.reshape(-1, columns)
    state, stride = load(rng_state), max(64, 32 * drifting.size) * (4 if heights.ndim == 1 else 1)
    if rule is not None:
        stride += 128 * rule.tabled.size
    flux, readings = 0.0, 0
    for snapshot, attempts in enumerate(intervals):
        for begun in range(0, max(attempts, 1), _UNWRAP_EVERY):
            stretch = min(_UNWRAP_EVERY, attempts - begun)
            for done in range(0, max(stretch, 1), stride):
                burst = min(stride, stretch - done)
                if rule is not None:
                    state = burst_by_table(heights, thresholds, rule, state, burst)
                    flux += table_flux(rows, rule.tabled, rule.chances, origins.size)
                if moves is not None:
                    state = _burst(heights, thresholds, moves, state, burst)
                flux, readings = flux + _flux(heights, drifting, origins.size), readings + 1
            for replica in range(origins.size):
                origins[replica] += np.int16(rows[0, replica] - origins[replica])
        if snapshot < len(seen_heights):
            for particle in range(len(rows)):
                for replica in range(origins.size):
                    seen_heights[snapshot, particle, replica] = rows[particle, replica]
            for replica in range(origins.size):
                seen_origins[snapshot, replica] = origins[replica]
    time[0] = end
    store(rng_state, state)
    return flux, readings
