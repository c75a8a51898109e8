"""The kernel that attempts moves at a constant total rate, and lets the blocked ones change nothing.

Given the number of attempts, their times do not matter, so it needs no exponential waits and no branches.
"""

from typing import Any

import numpy as np

from driven_tracers.model.arrays import Array, Floats, Ints
from driven_tracers.model.engine.kernels.alias import pick
from driven_tracers.model.engine.kernels.generator import State, U, load, sfc64, store
from driven_tracers.model.engine.kernels.intrinsics import count_lanes, either, open_lanes, shift_lanes
from driven_tracers.model.engine.kernels.jit import inline, kernel
from driven_tracers.model.engine.kernels.tables import AttemptRule, burst_by_table, table_flux
from driven_tracers.model.engine.methods import LANES

_UNWRAP_EVERY = 2**15 - 1  # attempts; so that a displacement fits in 16 signed bits


@inline
def _attempt_alone(levels: Array, move: Any) -> None:
    level = levels[move.particle]
    free = np.uint32(levels[move.neighbour] + move.seam) != level
    levels[move.particle] = either(free, np.uint32(level + move.step), level)


@inline
def _attempt_in_lanes(levels: Array, move: Any, coins: U) -> None:
    """The replicas share the choice of particle; each takes its direction from its own bit of `coins`."""
    right = coins & move.right & open_lanes(levels, move.particle, move.ahead, move.seam_ahead)
    left = ~coins & move.left & open_lanes(levels, move.behind, move.particle, move.seam_behind)
    shift_lanes(levels, move.particle, right, left)


@inline
def _burst(levels: Array, thresholds: Array, moves: Array, state: State, attempts: int) -> State:
    for _ in range(attempts):
        word, state = sfc64(state)
        move = moves[pick(thresholds, word)]
        if levels.ndim == 1:  # decided at compile time
            _attempt_alone(levels, move)
        else:
            coins, state = sfc64(state)
            _attempt_in_lanes(levels, move, coins)
    return state


@inline
def _flux(levels: Array, drifting: Array, replicas: int) -> float:
    """The particles' mean drift, summed over the replicas, as far as it comes from gaps being open."""
    total = 0.0
    for gap in drifting:
        if levels.ndim == 1:
            total += gap.drift * (np.uint32(levels[gap.ahead] + gap.seam) != levels[gap.behind])
        else:
            total += gap.drift * count_lanes(open_lanes(levels, gap.behind, gap.ahead, gap.seam) << U(LANES - replicas))
    return total


@kernel
def run_attempts(
    levels: Array,
    origins: Ints,
    generator: Array,
    time: Floats,
    thresholds: Array,
    moves: Array | None,
    drifting: Array,
    rule: AttemptRule | None,
    intervals: Ints,
    end: float,
    seen_levels: Array,
    seen_origins: Ints,
) -> tuple[float, int]:
    """Make each interval's number of attempts, which leads to the time `end`, with a snapshot after each if
    there is room for it. A ring has either plain `moves` or a `rule`, and numba compiles only what it has.

    Returns the flux summed over its readings, and the number of readings. These come after a set number of
    attempts, blocked or not, so unlike readings after hops they do not depend on the state and are unbiased.
    """
    columns = 1 if levels.ndim == 1 else LANES
    if levels.size != len(levels) * columns or origins.size > columns:  # no bounds check sees a vector's load
        raise ValueError("the levels need one column, or one for each lane of a vector")
    rows = levels.reshape(-1, columns)
    state, stride = load(generator), max(64, 32 * drifting.size) * (4 if levels.ndim == 1 else 1)
    if rule is not None:
        stride += 128 * rule.tabled.size
    flux, readings = 0.0, 0
    for snapshot, attempts in enumerate(intervals):
        for begun in range(0, max(attempts, 1), _UNWRAP_EVERY):
            stretch = min(_UNWRAP_EVERY, attempts - begun)
            for done in range(0, max(stretch, 1), stride):
                burst = min(stride, stretch - done)
                if rule is not None:
                    state = burst_by_table(levels, thresholds, rule, state, burst)
                    flux += table_flux(rows, rule.tabled, rule.chances, origins.size)
                if moves is not None:
                    state = _burst(levels, thresholds, moves, state, burst)
                flux, readings = flux + _flux(levels, drifting, origins.size), readings + 1
            for lane in range(origins.size):
                origins[lane] += np.int16(rows[0, lane] - origins[lane])
        if snapshot < len(seen_levels):
            for particle in range(len(rows)):
                for lane in range(origins.size):
                    seen_levels[snapshot, particle, lane] = rows[particle, lane]
            for lane in range(origins.size):
                seen_origins[snapshot, lane] = origins[lane]
    time[0] = end
    store(generator, state)
    return flux, readings
