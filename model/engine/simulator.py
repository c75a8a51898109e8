"""One interface to both engines, for code that wants samples rather than a model."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from driven_tracers.model.arrays import Array, Floats, Ints
from driven_tracers.model.engine.kernel_choice import KernelChoice
from driven_tracers.model.engine.observables import Sums
from driven_tracers.model.engine.snapshots import Snapshots
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.start import Start
from driven_tracers.model.systems.system import Lattice

Watch = Callable[[Floats, Snapshots], object]
StateDict = dict[str, Any]  # how far some work has got: arrays, numbers, and more such dicts
_RECORDED_BYTES = 2**22  # snapshots are observed together, up to about this size


class Simulator(ABC):
    """Replicas that move together, independently of every other simulator. Get one from `open_simulator`."""

    _chunk_seconds = 0.02  # nominal; between two chances to stop, so that Ctrl-C feels immediate

    def __init__(self, lattice: Lattice, choice: KernelChoice, replicas: int) -> None:
        self.lattice, self.choice, self.replicas = lattice, choice, replicas
        self.ring: Ring = lattice.typical_ring

    def begin(self, start: Start, seed: int) -> None:
        """Lay out the particles at time 0."""
        raise NotImplementedError

    def going_on_as(self, ring: Any) -> "Simulator":
        """A simulator that continues from here with the rates of `ring`. Do not use this simulator afterwards."""
        raise NotImplementedError

    @property
    @abstractmethod
    def time(self) -> float: ...

    @abstractmethod
    def state(self) -> dict[str, Array]:
        """A copy of all that changes, the time and the random generator included."""

    @abstractmethod
    def restore(self, state: Mapping[str, Array]) -> None:
        """Go on exactly as the simulator that gave this state would have."""

    @abstractmethod
    def _run(self, times: Floats, particles: Array, tracers: Ints, flux: bool) -> Mapping[str, ArrayLike]:
        """Pass through `times`, of which the first is now, and record the others if there is room for them.

        Returns the `flux_sums`, if they are asked for.
        """

    def _blank(self, snapshots: int) -> tuple[Array, Ints]:
        """Room to record so many times: by default the configuration, and each tracer's unwrapped coordinates."""
        ring, rows = self.ring, (snapshots, self.replicas)
        particles: Array = np.empty((*rows, ring.volume), ring.space.entry)
        return particles, np.empty((*rows, ring.tracers, len(ring.axes)), ring.space.number)

    def _seen(self, particles: Array, tracers: Ints) -> Snapshots:
        return Snapshots.of_coordinates(self.ring, particles.reshape(-1, self.replicas, *self.ring.shape), tracers)

    def look(self) -> Snapshots:
        """Take one snapshot at the present time."""
        record = self._blank(1)
        self._run(np.full(2, self.time), *record, flux=False)
        return self._seen(*record)

    def run_through(
        self, times: Floats, watch: Watch | None = None, flux: Sums | None = None, cursor: StateDict | None = None
    ) -> Iterator[float]:
        """Advance through increasing `times`. Give `watch` a few at once, with their snapshots, and add to `flux`.

        The work is done in short chunks as the iterator is consumed, which leaves room for progress bars and
        Ctrl-C. It yields the time that each chunk covered.

        Between chunks, `cursor` holds the place and the snapshots not yet watched; in the end it is empty. With a copy
        of it and of the `state`, the same call goes on exactly as this one would have.
        """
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
        """The times that each call of `_run` passes through, which of the snapshots they are, and how many
        pieces of the way to the next are then done.

        The readings of the flux depend on these cuts, so the cuts do not depend on `first` and `done`, which only
        say where to take up.
        """
        seconds = self.choice.cost(self.replicas)
        looks = self.choice.replica_blocks(self.replicas) * self.choice.snapshot_seconds * np.arange(1, times.size + 1)
        spent = (times - began) * seconds + looks
        while first < times.size:
            interval = times[first] - (times[first - 1] if first else began)
            pieces = math.ceil(interval * seconds / self._chunk_seconds)
            for left in range(pieces - 1 - done, 0, -1):  # a long way to the next snapshot
                yield times[first : first + 1] - left / pieces * interval, slice(first, first), pieces - left
            end = max(first + 1, int(np.searchsorted(spent, self._chunk_seconds + (spent[first - 1] if first else 0))))
            yield times[first:end], slice(first, end), 0
            first, done = end, 0

    def run_until(self, end: float) -> Iterator[float]:
        return self.run_through(np.array([end], float))

    def positions(self) -> Ints:
        """Every particle's unwrapped position, as [replica, particle]."""
        return np.asarray(self.look().positions()[0])

    def __reduce__(self) -> tuple[Any, ...]:
        return reopen_simulator, (self.lattice, self.choice, self.replicas, self.state())


def open_simulator(lattice: Any, choice: KernelChoice, replicas: int, start: str, seed: int) -> Simulator:
    layout = lattice.system.start(start)
    if lattice.has_fixed_particles or choice.kernel.by_site:
        simulator = choice.simulator_class(lattice, choice, replicas)
        simulator.begin(layout, seed)
    else:  # the kernel follows particles, so its one replica is a ring of its own
        rng = np.random.default_rng(seed)
        sites = layout.sites(lattice, rng)
        simulator = choice.simulator_class(lattice.ring_with(sites[0]), choice, 1)
        simulator.place(sites, rng)
    return cast(Simulator, simulator)


def reopen_simulator(lattice: Lattice, choice: KernelChoice, replicas: int, state: Mapping[str, Array]) -> Simulator:
    simulator: Simulator = choice.simulator_class(lattice, choice, replicas)
    simulator.restore(state)
    return simulator
