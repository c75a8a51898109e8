"""One interface to both engines, for code that wants samples rather than a model."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from typing import Any, cast

import numpy as np

from driven_tracers.model.arrays import Array, Floats, Ints
from driven_tracers.model.engine.kernel_choice import KernelChoice
from driven_tracers.model.engine.observables import Sums
from driven_tracers.model.engine.snapshots import Snapshots
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.system import Lattice, Start

Watch = Callable[[Floats, Snapshots], object]
StateDict = dict[str, Any]  # how far some work has got: arrays, numbers, and more such dicts


class Simulator(ABC):
    """Replicas that move together, independently of every other simulator. Get one from `open_simulator`."""

    def __init__(self, lattice: Lattice, choice: KernelChoice, replicas: int) -> None:
        self.lattice, self.choice, self.replicas = lattice, choice, replicas
        self.ring: Ring = lattice.typical_ring

    @abstractmethod
    def begin(self, start: Start, seed: int) -> None:
        """Lay out the particles at time 0."""

    @property
    @abstractmethod
    def time(self) -> float: ...

    @abstractmethod
    def run_through(
        self, times: Floats, watch: Watch | None = None, flux: Sums | None = None, cursor: StateDict | None = None
    ) -> Iterator[float]:
        """Advance through increasing `times`. Give `watch` a few at once, with their snapshots, and add to `flux`.

        The work is done in short chunks as the iterator is consumed, which leaves room for progress bars and
        Ctrl-C. It yields the time that each chunk covered.

        Between chunks, `cursor` holds the place and the snapshots not yet watched; in the end it is empty. With a copy
        of it and of the `state`, the same call goes on exactly as this one would have.
        """

    @abstractmethod
    def look(self) -> Snapshots:
        """One snapshot, of now. It holds only until the simulator moves on."""

    @abstractmethod
    def state(self) -> dict[str, Array]:
        """A copy of all that changes, the time and the random generator included."""

    @abstractmethod
    def restore(self, state: Mapping[str, Array]) -> None:
        """Go on exactly as the simulator that gave this state would have."""

    def run_until(self, end: float) -> Iterator[float]:
        return self.run_through(np.array([end], float))

    def positions(self) -> Ints:
        """Every particle's unwrapped position, as [replica, particle]."""
        positions: Ints = self.look().positions()[0]
        return positions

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
