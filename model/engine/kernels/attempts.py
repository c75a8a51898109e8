"""The kernel of uniformisation: moves are attempted at a constant total rate, and a blocked move changes nothing.

The number of attempts in an interval is then Poisson, and their times do not matter. So the kernel needs no exponential
waits and no branches, and one random word picks each move. In the vectorised form, 64 replicas share the choice of the
particle, and each replica draws its own direction.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from driven_tracers.model.arrays import Array, Floats, Ints
from driven_tracers.model.engine.hop_rates import hop_rates_of, reach_of
from driven_tracers.model.engine.jit import inline, kernel
from driven_tracers.model.engine.kernel_choice import SIMD_WIDTH, KernelChoice
from driven_tracers.model.engine.kernels.attempt_tables import (
    NO_HOP,
    PAIRS,
    AttemptRule,
    burst_by_table,
    table_flux,
    threshold_ranges,
)
from driven_tracers.model.engine.kernels.clock import count_attempts
from driven_tracers.model.engine.kernels.compiled_simulator import HeightSimulator, aligned_zeros
from driven_tracers.model.engine.kernels.intrinsics import either, popcount, simd_open, simd_shift
from driven_tracers.model.engine.kernels.rng import State, U, alias_table, load, pick, sfc64, store
from driven_tracers.model.engine.observables import flux_sums
from driven_tracers.model.rules.tabulation import MAX_REACH
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.system import has_chances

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


def _height_type(ring: Ring, in_simd: bool) -> type[np.unsignedinteger]:
    """The type of the heights: for vectors the narrowest that holds every gap, which would slow scalars."""
    return np.uint16 if in_simd and ring.holes < 2**16 else np.uint32


def _records(**columns: Array) -> Array:
    record = np.dtype([(name, column.dtype) for name, column in columns.items()], align=True)
    return np.rec.fromarrays(list(columns.values()), record).view(record, np.ndarray)


def _index(ring: Ring, particles: Ints) -> Array:
    return (particles % ring.particles).astype(np.uint32)


def _seam(ring: Ring, particles: Ints, in_simd: bool) -> Array:
    """What to add to a height when counting has passed an end of the list of particles: ±N."""
    return (particles // ring.particles * ring.holes).astype(_height_type(ring, in_simd))


def _neighbours(ring: Ring, particles: Ints, in_simd: bool) -> dict[str, Array]:
    return {
        "particle": _index(ring, particles),
        "ahead": _index(ring, particles + 1),
        "behind": _index(ring, particles - 1),
        "seam_ahead": _seam(ring, particles + 1, in_simd),
        "seam_behind": -_seam(ring, particles - 1, in_simd),
    }


def _moves_alone(ring: Ring) -> tuple[Floats, Array]:
    _, kind, right, left, _ = hop_rates_of(ring)
    particle, step = np.tile(np.arange(ring.particles), 2), np.repeat([1, -1], ring.particles)
    if has_chances(ring):
        columns = _neighbours(ring, particle, False) | {"mask": (2 * kind[particle] + (step < 0)).astype(np.uint8)}
    else:
        columns = {
            "particle": _index(ring, particle),
            "neighbour": _index(ring, particle + step),
            "seam": _seam(ring, particle + step, False),
        }
    return np.concatenate((right, left)), _records(**columns, step=step.astype(np.uint32))


def _moves_in_simd(ring: Ring) -> tuple[Floats, Array]:
    """The rates and the records of the vectorised kernel's moves.

    A particle with equal rates has one move, whose direction a fair coin picks. Any other particle has one move for
    each direction, at twice its rate, which a replica skips if its coin shows the wrong side. That is exact for any p
    and q.
    """
    _, kind, right, left, _ = hop_rates_of(ring)
    biased = np.flatnonzero(right != left)
    particle = np.concatenate((np.arange(ring.particles), biased))
    goes = np.array([np.arange(particle.size) < ring.particles, np.append(right == left, np.ones(biased.size, bool))])
    if has_chances(ring):  # each side names its mask
        sides = np.where(goes, 2 * kind[particle] + [[0], [1]], NO_HOP).astype(np.uint8)
    else:
        sides = np.uint64(2**64 - 1) * goes
    moves = _records(right=sides[0], left=sides[1], **_neighbours(ring, particle, True))
    return 2 * np.concatenate((right, left[biased])), moves


def _attempt_rule(ring: Ring, moves: Array, in_simd: bool) -> AttemptRule:
    chances = hop_rates_of(ring)
    particles = np.flatnonzero(chances.tabled)
    right, left = chances.weights()[particles].T
    table = (2 * PAIRS * chances.kind[particles]).astype(np.uint32)
    tabled = _records(right=right, left=left, table=table, **_neighbours(ring, particles, in_simd))
    ranges = threshold_ranges(chances.table, reach_of(ring) if in_simd else MAX_REACH)
    return AttemptRule(moves, *ranges, chances.table.ravel(), tabled)


@lru_cache(maxsize=4)
def _attempt_tables(ring: Ring, in_simd: bool) -> tuple[float, tuple[Array, Array | None, Array, AttemptRule | None]]:
    """The total rate of attempts; and the alias thresholds, their moves, the gaps that add to the flux, and a rule."""
    rates, moves = _moves_in_simd(ring) if in_simd else _moves_alone(ring)
    drifts = hop_rates_of(ring).gap_drifts()
    gaps = np.flatnonzero(drifts)
    drifting = _records(
        drift=drifts[gaps], behind=_index(ring, gaps), ahead=_index(ring, gaps + 1), seam=_seam(ring, gaps + 1, in_simd)
    )
    shares = rates if rates.any() else np.ones(rates.size)  # where nothing moves, no move is ever picked
    thresholds, choices = alias_table(shares[shares > 0])
    moves = moves[shares > 0][choices]
    if has_chances(ring):
        return float(rates.sum()), (thresholds, None, drifting, _attempt_rule(ring, moves, in_simd))
    return float(rates.sum()), (thresholds, moves, drifting, None)


class AttemptSimulator(HeightSimulator):
    """Runs the attempt kernel. The vectorised form moves whole vectors, so spare columns run without being read."""

    def __init__(self, ring: Ring, choice: KernelChoice, replicas: int) -> None:
        super().__init__(ring, choice, replicas)
        self.columns = choice.kernel.width(ring)  # of the heights
        self.height_type = _height_type(ring, self.columns > 1)
        self._rate, self._tables = _attempt_tables(ring, self.columns > 1)
        self._resolution = hop_rates_of(ring).largest_drift()
        self._state |= {
            "heights": aligned_zeros((ring.particles, self.columns), self.height_type),
            "origins": np.zeros(replicas, np.int64),  # the first particle's height, not wrapped
        }

    def _place(self, positions: Array, rng: np.random.Generator) -> None:
        self._state["clock_key"][0] = rng.integers(2**64, dtype=np.uint64)
        self._state["origins"][:] = positions[0, 0]
        for replica, row in enumerate(positions):
            self._state["heights"][:, replica] = row - np.arange(row.size)

    def _run(self, times: Floats, particles: Array, tracers: Ints, flux: bool) -> Mapping[str, ArrayLike]:
        state = self._state
        intervals = count_attempts(state["clock_key"][0], times * self._rate)
        rows = state["heights"] if self.columns > 1 else state["heights"][:, 0]
        changing = rows, state["origins"], state["rng_state"], state["time"]
        total, readings = run_attempts(*changing, *self._tables, intervals, times[-1], particles, tracers)
        return flux_sums(total, readings * self.replicas, self._resolution)
