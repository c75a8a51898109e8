"""Simulators at work, which can stop between any two chunks and go on elsewhere or later."""

from collections.abc import Callable, Generator
from copy import deepcopy
from dataclasses import dataclass

from driven_tracers.model import seeds
from driven_tracers.model.engine.kernel_choice import KernelChoice
from driven_tracers.model.engine.simulator import Simulator, StateDict, open_simulator, reopen_simulator
from driven_tracers.model.systems.system import Lattice

# A job is what one simulator does. It yields the time that it has simulated, piece by piece, and returns its sums.
# Whenever it yields, its state dict holds all that it needs, beside the simulator, to go on in a new call.
Running = Generator[float, None, StateDict]
Job = Callable[[Simulator, StateDict], Running]


@dataclass(frozen=True)
class Ensemble:
    """The replicas are shared evenly among so many `simulators`, or else fill simulators of the given `size`."""

    job: Job
    lattice: Lattice
    choice: KernelChoice
    replicas: int
    start: str
    seed: int
    time: float  # that each simulator covers
    simulators: int | None = None
    size: int | None = None

    @property
    def count(self) -> int:
        return self.simulators or -(-self.replicas // (self.size or self.choice.width))

    def share(self, time: float) -> float:
        """Of one simulator's work."""
        return time / self.time if self.time else 0.0

    def open(self, number: int, state: StateDict | None) -> Simulator:
        """A simulator's seed depends only on its number, so the results do not depend on who runs it."""
        if self.size:
            replicas = min(self.size, self.replicas - number * self.size)
        else:
            replicas = (self.replicas + self.count - 1 - number) // self.count
        if state and self.lattice.has_fixed_particles:  # or else the start decides what particles there are
            return reopen_simulator(self.lattice, self.choice, replicas, state)
        seed = seeds.for_simulator(self.seed, number)
        simulator = open_simulator(self.lattice, self.choice, replicas, self.start, seed)
        if state:
            simulator.restore(state)
        return simulator


class JobQueue:
    """The jobs of the simulators with these `numbers`, run one after the other.

    `saved` has, by number, what is known of those that are not open: the share `covered`, and either the `sums` or the
    states of the `simulator` and of its `job`.
    """

    def __init__(self, ensemble: Ensemble, numbers: range, saved: StateDict) -> None:
        self.ensemble, self.numbers, self.left, self.saved = ensemble, numbers, numbers, StateDict()
        self._open: tuple[Simulator, StateDict, Running] | None = None
        self.take(saved)

    def take(self, saved: StateDict) -> None:
        self.saved |= saved
        self.covered = float(sum(known["covered"] for known in self.saved.values()))  # in whole simulators
        while self.left and "sums" in self.saved.get(str(self.left[0]), ()):
            self.left = self.left[1:]

    def open(self) -> Running:
        if self._open is None:
            known = self.saved.get(str(self.left[0]), {})
            simulator, state = self.ensemble.open(self.left[0], known.get("simulator")), deepcopy(known.get("job", {}))
            self._open = simulator, state, self.ensemble.job(simulator, state)
        return self._open[2]

    def advance(self, stopped: Callable[[], bool]) -> None:
        while self.left and not stopped():
            try:
                self.covered += self.ensemble.share(next(self.open()))
            except StopIteration as finished:
                self._open = None
                self.take({str(self.left[0]): {"covered": 1.0, "sums": finished.value}})

    def state(self) -> StateDict:
        """What `saved` would be if the open simulator were closed. Ask only while the queue is not advancing."""
        if self._open is None:
            return dict(self.saved)
        simulator, state, _ = self._open
        known = {"covered": self.ensemble.share(simulator.time), "simulator": simulator.state(), "job": deepcopy(state)}
        return self.saved | {str(self.left[0]): known}
