"""A simulator of the compiled engine: some replicas, and the kernel that moves them."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping

import numba
import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from driven_tracers.model.arrays import Array, Floats, Ints
from driven_tracers.model.engine.kernel_choice import KernelChoice
from driven_tracers.model.engine.kernels.height_snapshots import HeightSnapshots
from driven_tracers.model.engine.kernels.rng import seeded_state
from driven_tracers.model.engine.observables import Sums
from driven_tracers.model.engine.simulator import Simulator, StateDict, Watch
from driven_tracers.model.engine.snapshots import Snapshots
from driven_tracers.model.inputs import InputError
from driven_tracers.model.systems.system import Lattice, Start

_CHUNK_SECONDS = 0.02  # nominal; between two chances to stop, so that Ctrl-C feels immediate
_RECORDED_BYTES = 2**22  # snapshots are observed together, up to about this size
_CACHE_LINE = 64  # bytes, on common processors


class CompiledSimulator(Simulator):
    """All that changes is in the arrays of `_state`, and only kernels change them. Ctrl-C cannot interrupt a
    kernel, so a replica block is consistent wherever it stops."""

    def __init__(self, lattice: Lattice, choice: KernelChoice, replicas: int) -> None:
        if numba.config.DISABLE_JIT:
            raise InputError("the compiled engine cannot run while NUMBA_DISABLE_JIT is set; unset that variable")
        super().__init__(lattice, choice, replicas)
        self._state: dict[str, Array] = {"time": np.zeros(1)}

    @property
    def time(self) -> float:
        return float(self._state["time"][0])

    def state(self) -> dict[str, Array]:
        return {name: array.copy() for name, array in self._state.items()}

    def restore(self, state: Mapping[str, Array]) -> None:
        for name, array in self._state.items():
            array[...] = state[name]

    def look(self) -> Snapshots:
        record = self._blank(1)
        self._run(np.full(2, self.time), *record, flux=False)
        return self._seen(*record)

    def run_through(
        self, times: Floats, watch: Watch | None = None, flux: Sums | None = None, cursor: StateDict | None = None
    ) -> Iterator[float]:
        cursor = {} if cursor is None else cursor
        together = max(1, _RECORDED_BYTES // sum(array.nbytes for array in self._blank(1))) if watch else times.size
        for first in range(int(cursor.get("group", 0)), times.size, together):
            group = times[first : first + together]
            particles, tracers = self._blank(group.size if watch else 0)
            if cursor:
                particles[: cursor["passed"]], tracers[: cursor["passed"]] = cursor["particles"], cursor["tracers"]
            else:
                cursor.update(group=first, began=self.time, passed=0, pieces=0)
            for chunk, rows, pieces in self._chunks(
                group, cursor["began"], int(cursor["passed"]), int(cursor["pieces"])
            ):
                begin = self.time
                read = self._run(np.append(begin, chunk), particles[rows], tracers[rows], flux is not None)
                if flux is not None:
                    flux.add(read)
                passed = rows.stop
                cursor.update(passed=passed, pieces=pieces, particles=particles[:passed], tracers=tracers[:passed])
                yield self.time - begin
            if watch:
                watch(group, self._seen(particles, tracers))
            cursor.clear()

    def _chunks(self, times: Floats, began: float, first: int, done: int) -> Iterator[tuple[Floats, slice, int]]:
        """The times that each call of the kernel passes through, which of the snapshots they are, and how many
        pieces of the way to the next are then done.

        The readings of the flux depend on these cuts, so the cuts do not depend on `first` and `done`, which only
        say where to take up.
        """
        seconds = self.choice.cost(self.replicas)
        looks = self.choice.replica_blocks(self.replicas) * self.choice.snapshot_seconds * np.arange(1, times.size + 1)
        spent = (times - began) * seconds + looks
        while first < times.size:
            interval = times[first] - (times[first - 1] if first else began)
            pieces = math.ceil(interval * seconds / _CHUNK_SECONDS)
            for left in range(pieces - 1 - done, 0, -1):  # a long way to the next snapshot
                yield times[first : first + 1] - left / pieces * interval, slice(first, first), pieces - left
            end = max(first + 1, int(np.searchsorted(spent, _CHUNK_SECONDS + (spent[first - 1] if first else 0))))
            yield times[first:end], slice(first, end), 0
            first, done = end, 0

    @abstractmethod
    def _blank(self, snapshots: int) -> tuple[Array, Ints]:
        """Room for the kernel to record the particles, and the unwrapped tracers, at so many times."""

    @abstractmethod
    def _run(self, times: Floats, particles: Array, tracers: Ints, flux: bool) -> Mapping[str, ArrayLike]:
        """Pass through `times`, of which the first is now, and record the others if there is room for them.

        Returns the `flux_sums`, if they are asked for.
        """

    @abstractmethod
    def _seen(self, particles: Array, tracers: Ints) -> Snapshots: ...


class HeightSimulator(CompiledSimulator):
    """For kernels that follow each particle's height, as `HeightSnapshots` defines it."""

    height_type: DTypeLike

    def __init__(self, lattice: Lattice, choice: KernelChoice, replicas: int) -> None:
        super().__init__(lattice, choice, replicas)
        self._state["rng_state"] = np.zeros(4, np.uint64)

    def begin(self, start: Start, seed: int) -> None:
        rng, sites = np.random.default_rng(seed), np.empty((self.replicas, self.ring.particles), dtype=np.int32)
        for row in sites:
            row[:] = start.sites(self.ring, rng)[0]
        self.place(sites, rng)

    def place(self, positions: Array, rng: np.random.Generator, time: float = 0.0) -> None:
        """Give each replica a row of unwrapped `positions`. All first tracers must have the same."""
        self._state["time"][0] = time
        self._state["rng_state"][:] = seeded_state(np.random.SeedSequence(rng.integers(2**32, size=4)))
        self._place(positions, rng)

    def _blank(self, snapshots: int) -> tuple[Array, Ints]:
        heights = np.empty((snapshots, self.ring.particles, self.replicas), self.height_type)
        return heights, np.empty((snapshots, self.replicas), np.int64)

    def _seen(self, particles: Array, tracers: Ints) -> Snapshots:
        return HeightSnapshots(self.ring, particles, tracers)

    @abstractmethod
    def _place(self, positions: Array, rng: np.random.Generator) -> None: ...


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Rows that start on a cache line are loaded as vectors without being split."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + _CACHE_LINE, dtype=np.uint8)
    offset = -memory.ctypes.data % _CACHE_LINE
    return memory[offset : offset + size].view(dtype).reshape(shape)
