"""The state of the attempt kernel, for one replica or for 64 SIMD replicas."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from driven_tracers.model.arrays import Array, Floats, Ints
from driven_tracers.model.engine.hop_rates import hop_rates_of
from driven_tracers.model.engine.kernel_choice import KernelChoice
from driven_tracers.model.engine.kernels.attempts import run_attempts
from driven_tracers.model.engine.kernels.clock import count_attempts
from driven_tracers.model.engine.kernels.compiled_simulator import HeightSimulator, aligned_zeros
from driven_tracers.model.engine.kernels.moves import attempt_tables, height_type
from driven_tracers.model.engine.observables import flux_sums
from driven_tracers.model.systems.ring import Ring


class AttemptSimulator(HeightSimulator):
    """The vectorised kernel always moves whole vectors, so with fewer replicas the other columns run unread."""

    def __init__(self, ring: Ring, choice: KernelChoice, replicas: int) -> None:
        super().__init__(ring, choice, replicas)
        self.columns = choice.kernel.width(ring)  # of the heights
        self.height_type = height_type(ring, self.columns > 1)
        self._rate, self._tables = attempt_tables(ring, self.columns > 1)
        self._resolution = hop_rates_of(ring).largest_drift()
        self._state |= {
            "heights": aligned_zeros((ring.particles, self.columns), self.height_type),
            "origins": np.zeros(replicas, np.int64),  # the first particle's height, not wrapped
            "clock_key": np.zeros(1, np.uint64),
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
