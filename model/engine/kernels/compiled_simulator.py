"""A simulator of the compiled engine: some replicas, and the kernel that moves them."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, Self

import numba
import numpy as np
from numpy.typing import DTypeLike

from driven_tracers.model.arrays import Array, Ints
from driven_tracers.model.engine.kernel_choice import KernelChoice
from driven_tracers.model.engine.kernels.height_snapshots import HeightSnapshots
from driven_tracers.model.engine.kernels.rng import U, seeded_state
from driven_tracers.model.engine.simulator import Simulator
from driven_tracers.model.engine.snapshots import Snapshots
from driven_tracers.model.inputs import InputError
from driven_tracers.model.systems.start import Start
from driven_tracers.model.systems.system import Lattice

_CACHE_LINE = 64  # bytes, on common processors


class CompiledSimulator(Simulator):
    """The base of the kernels' simulators. All that changes is in the arrays of `_state`.

    Only kernels change those arrays, and Ctrl-C cannot interrupt a kernel. So the state is consistent wherever it
    stops.
    """

    def __init__(self, lattice: Lattice, choice: KernelChoice, replicas: int) -> None:
        if numba.config.DISABLE_JIT:
            raise InputError("the compiled engine cannot run while NUMBA_DISABLE_JIT is set; unset that variable")
        super().__init__(lattice, choice, replicas)
        self._state: dict[str, Array] = {"time": np.zeros(1), "rng_state": np.zeros(4, U), "clock_key": np.zeros(1, U)}

    @property
    def time(self) -> float:
        return float(self._state["time"][0])

    def state(self) -> dict[str, Array]:
        return {name: array.copy() for name, array in self._state.items()}

    def restore(self, state: Mapping[str, Array]) -> None:
        for name, array in self._state.items():
            array[...] = state[name]

    def _seed_blocks(self, rng: np.random.Generator) -> None:
        """Seed each replica block's random numbers and its clock."""
        for name in ("rng_state", "clock_key"):
            self._state[name][:] = rng.bit_generator.random_raw(self._state[name].shape)

    def going_on_as(self, ring: Any) -> Self:
        later = type(self)(ring, self.choice, self.replicas)
        for name, array in later._state.items():
            if array.shape == self._state[name].shape:
                array[...] = self._state[name]
        later._state["clock_key"] += U(1)  # at another rate, the same clock would ring some attempts again
        later._take_over(self)
        return later

    def _take_over(self, earlier: Self) -> None:
        """Set those parts of the state that depend on the rates."""


class HeightSimulator(CompiledSimulator):
    """The base for kernels that follow each particle's height, as `HeightSnapshots` defines it."""

    height_type: DTypeLike

    def begin(self, start: Start, seed: int) -> None:
        rng, sites = np.random.default_rng(seed), np.empty((self.replicas, self.ring.particles), dtype=np.int32)
        for row in sites:
            row[:] = start.origin + start.sites(self.ring, rng)[0]
        self.place(sites, rng)

    def place(self, positions: Array, rng: np.random.Generator, time: float = 0.0) -> None:
        """Give each replica a row of unwrapped `positions`. The first tracer's must be the same in all rows."""
        self._state["time"][0], self._state["rng_state"][:] = time, seeded_state(rng)
        self._place(positions, rng)

    def _blank(self, snapshots: int) -> tuple[Array, Ints]:
        heights = np.empty((snapshots, self.ring.particles, self.replicas), self.height_type)
        return heights, np.empty((snapshots, self.replicas), np.int64)

    def _seen(self, particles: Array, tracers: Ints) -> Snapshots:
        return HeightSnapshots(self.ring, particles, tracers)

    @abstractmethod
    def _place(self, positions: Array, rng: np.random.Generator) -> None: ...


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Zeros that start on a cache line, so that a vector's load of a row is not split."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + _CACHE_LINE, dtype=np.uint8)
    offset = -memory.ctypes.data % _CACHE_LINE
    return memory[offset : offset + size].view(dtype).reshape(shape)
