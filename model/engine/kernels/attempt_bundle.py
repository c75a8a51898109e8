"""The state of the attempt kernel, for one replica or for 64 lanes."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from driven_tracers.model.arrays import Array, Floats, Ints
from driven_tracers.model.engine.chances import chances_of
from driven_tracers.model.engine.kernels.attempts import run_attempts
from driven_tracers.model.engine.kernels.bundle import LevelBundle, aligned_zeros
from driven_tracers.model.engine.kernels.clock import count_attempts
from driven_tracers.model.engine.kernels.distances import LevelSnapshots
from driven_tracers.model.engine.kernels.moves import attempt_tables, level_type
from driven_tracers.model.engine.methods import LANES, Method
from driven_tracers.model.engine.observables import flux_sums
from driven_tracers.model.engine.snapshots import Snapshots
from driven_tracers.model.ring import Ring


class AttemptBundle(LevelBundle):
    """One replica."""

    columns = 1  # of the levels

    def __init__(self, ring: Ring, method: Method, replicas: int) -> None:
        super().__init__(ring, method, replicas)
        self.level_type = level_type(ring, self.columns > 1)
        self._rate, self._tables = attempt_tables(ring, self.columns > 1)
        self._grain = chances_of(ring).largest_drift()
        self._state |= {
            "levels": aligned_zeros((ring.particles, self.columns), self.level_type),
            "origins": np.zeros(replicas, np.int64),  # the first particle's level, not wrapped
            "clock_key": np.zeros(1, np.uint64),
        }

    def look(self) -> Snapshots:
        state = self._state
        return LevelSnapshots(self.ring, state["levels"][None, :, : self.replicas], state["origins"][None])

    def _place(self, gaps: Array, rng: np.random.Generator, origin: int) -> None:
        self._state["clock_key"][0] = rng.integers(2**64, dtype=np.uint64)
        self._state["origins"][:] = origin
        for lane, row in enumerate(gaps):
            self._state["levels"][:, lane] = origin + np.cumsum(row, dtype=np.int64) - row

    def _run(self, times: Floats, particles: Array, tracers: Ints, flux: bool) -> Mapping[str, ArrayLike]:
        state = self._state
        intervals = count_attempts(state["clock_key"][0], times * self._rate)
        rows = state["levels"] if self.columns > 1 else state["levels"][:, 0]
        changing = rows, state["origins"], state["generator"], state["time"]
        total, readings = run_attempts(*changing, *self._tables, intervals, times[-1], particles, tracers)
        return flux_sums(total, readings * self.replicas, self._grain)


class LaneBundle(AttemptBundle):
    """Up to 64 replicas. The kernel always moves whole vectors, so with fewer the other columns run unread."""

    columns = LANES
