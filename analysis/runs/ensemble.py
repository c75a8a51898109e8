"""Runs the independent simulators of an ensemble on an executor, and saves how far they have got.

A simulator can stop between any two chunks of its work, and go on elsewhere or later.
"""

import time
from collections import deque
from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack, closing
from copy import deepcopy
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from driven_tracers.analysis.execution.executor import Executor, Progress, Report, Task, Threads, core_count
from driven_tracers.analysis.execution.signals import Signals
from driven_tracers.model import seeds
from driven_tracers.model.engine.changing import ChangingSimulator
from driven_tracers.model.engine.kernel_choice import KernelChoice
from driven_tracers.model.engine.simulator import Simulator, StateDict, open_simulator, reopen_simulator
from driven_tracers.model.systems.changes import Changes
from driven_tracers.model.systems.system import Lattice

# A job is what one simulator does. It yields the time that it has simulated, piece by piece, and returns its sums.
# Whenever it yields, its state dict holds all that it needs, beside the simulator, to go on in a new call.
Running = Generator[float, None, StateDict]
Job = Callable[[Simulator, StateDict], Running]
Cores = int | Executor | None  # so many threads, a cluster, or a thread for each core
Add = Callable[[int, StateDict], object]

# A cluster's worker sends a simulator back this often. The round trip is then about a hundredth of the work.
_SLICE_SECONDS = 5.0
_TASK_SECONDS, _MOST_SIMULATORS = 1.0, 64  # of one task, in nominal seconds, beside which Dask's own work is small
_RETURNED_BYTES = 2**29  # of all the sums that wait for their turn to be added


@dataclass(frozen=True)
class Ensemble:
    """A set of simulators that all run the same `job`.

    The replicas are shared evenly among a number of `simulators`, or else fill simulators of the given `size`.
    """

    job: Job
    lattice: Lattice
    choice: KernelChoice
    replicas: int
    start: str
    seed: int
    time: float  # that each simulator covers
    simulators: int | None = None
    size: int | None = None
    changes: Changes = ()

    @property
    def count(self) -> int:
        return self.simulators or -(-self.replicas // (self.size or self.choice.width))

    def share(self, time: float) -> float:
        """The fraction of one simulator's work that this simulated time makes up."""
        return time / self.time if self.time else 0.0

    def open(self, number: int, state: StateDict | None) -> Simulator:
        """Make a simulator, or restore it from its `state`. Its seed depends only on its number, not on who runs it."""
        if self.size:
            replicas = min(self.size, self.replicas - number * self.size)
        else:
            replicas = (self.replicas + self.count - 1 - number) // self.count
        if state and self.lattice.has_fixed_particles and not self.changes:  # or else it is built from its start
            return reopen_simulator(self.lattice, self.choice, replicas, state)
        seed = seeds.for_simulator(self.seed, number)
        simulator = open_simulator(self.lattice, self.choice, replicas, self.start, seed)
        if self.changes:
            simulator = ChangingSimulator(simulator, self.changes)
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


class Checkpointer(Protocol):
    """Keeps a run's state: the number of simulators `done`, the `simulators` under way, and the caller's totals."""

    seconds: float  # between saves

    def load(self) -> StateDict: ...
    def due(self) -> bool: ...
    def save(self, run_state: Callable[[], StateDict], stopping: bool = False) -> None:
        """Save what `run_state` returns. It is not called if the simulators cannot be saved."""

    def finish(self, run_state: StateDict) -> None: ...


def cores_at_hand(cores: Cores) -> int:
    """The number of cores. A cluster that has no workers yet counts as one core."""
    return max(cores.cores, 1) if isinstance(cores, Executor) else core_count(cores)


def run_ensemble(
    ensemble: Ensemble,
    add: Add,
    run_state: StateDict,
    cores: Cores = None,
    progress: Progress | None = None,
    checkpointer: Checkpointer | None = None,
) -> None:
    """Give `add` the number and the sums of each simulator that `run_state` does not count as done.

    They come in order, so the totals do not depend on the cores or on interruptions. Only a few simulators exist at a
    time. `add` must keep its totals in the run's state, which is saved when that is due and when the run is stopped.
    """
    with ExitStack() as stack:
        signals = Signals()
        if checkpointer:
            stack.enter_context(signals.held())
        if not isinstance(cores, Executor):
            most = 1 if ensemble.choice.kernel.holds_gil else ensemble.count
            cores = stack.enter_context(closing(Threads(min(core_count(cores), most))))
        _Run(ensemble, run_state, cores, checkpointer, signals).complete(add, progress)
    if progress:
        progress(1.0)


def run_in_turn(
    stages: Sequence[tuple[Ensemble, Add]],
    run_state: StateDict,
    cores: Cores,
    progress: Progress | None,
    checkpointer: Checkpointer | None,
) -> None:
    """Run several ensembles one after the other, as by `run_ensemble`, with one state and one checkpoint."""
    report = None if progress is None else lambda fraction: progress((run_state["stage"] + fraction) / len(stages))
    for stage in range(int(run_state.setdefault("stage", 0)), len(stages)):
        if stage > run_state["stage"]:
            run_state.update(stage=stage, done=0)
        run_ensemble(*stages[stage], run_state, cores, report, checkpointer)
    if checkpointer:
        checkpointer.finish(run_state)


class _Run:
    """One execution of an ensemble.

    Threads advance the job queues themselves. A cluster's workers advance copies, each for a slice of time, so a worker
    that dies loses only its slice.
    """

    def __init__(
        self,
        ensemble: Ensemble,
        state: StateDict,
        executor: Executor,
        checkpointer: Checkpointer | None,
        signals: Signals,
    ) -> None:
        self._ensemble, self._state, self._executor = ensemble, state, executor
        self._checkpointer, self._signals = checkpointer, signals
        self._next = state["done"] = int(state.get("done", 0))  # the first simulator that is in no queue yet
        self._waiting: StateDict = state.pop("simulators", {})  # saved ones from there on
        self._queues: deque[JobQueue] = deque()
        self._running: dict[JobQueue, Task] = {}
        self._simulator_bytes = _RETURNED_BYTES  # until one has come back
        # A start that is drawn in Python is drawn on the caller's thread, where Ctrl-C can interrupt it.
        start = ensemble.lattice.system.start(ensemble.start)
        is_drawn_quickly = ensemble.choice.kernel.by_site and not start.is_stationary
        self._opens_here = executor.shares_memory and not is_drawn_quickly

    def complete(self, add: Add, progress: Progress | None) -> None:
        checkpointer, queues = self._checkpointer, self._queues
        while self._state["done"] < self._ensemble.count:
            if checkpointer and checkpointer.due():
                checkpointer.save(self._paused_briefly)
            try:
                self._work(progress)
            except BaseException:
                if checkpointer:
                    checkpointer.save(self._paused, stopping=True)
                raise
            while queues and not queues[0].left and queues[0] not in self._running:
                finished = queues.popleft()
                for number in finished.numbers:
                    add(number, finished.saved[str(number)]["sums"])
                self._state["done"] = finished.numbers.stop

    def _work(self, progress: Progress | None) -> None:
        """Submit the idle queues, wait, and collect what is done. Signals get in only when the state is whole."""
        count = self._ensemble.count
        room = max(self._executor.cores, 1) * (1 if self._opens_here else 2)  # a queue that waits unopened saves idling
        while len(self._queues) < room and self._next < count:
            numbers = range(self._next, min(self._next + self._queue_length(room), count))
            saved = {key: self._waiting.pop(key) for key in map(str, numbers) if key in self._waiting}
            self._queues.append(JobQueue(self._ensemble, numbers, saved))
            self._next = numbers.stop
        for queue in self._idle():
            if self._opens_here:
                with self._signals.allowed():
                    queue.open()
            self._submit(queue)
        self._executor.wait(self._running.values())
        with self._signals.allowed():
            if progress:
                begun = [queue.covered for queue in self._queues] + [x["covered"] for x in self._waiting.values()]
                progress(min(1.0, float(self._state["done"] + sum(begun)) / count))
        self._collect()

    def _queue_length(self, room: int) -> int:
        if self._executor.shares_memory:
            return 1
        ensemble = self._ensemble
        seconds = ensemble.choice.cost(ensemble.replicas, ensemble.time) / ensemble.count
        shares = ensemble.count / room, _RETURNED_BYTES / self._simulator_bytes / room
        return max(1, int(min(_MOST_SIMULATORS, _TASK_SECONDS / max(seconds, 1e-300), *shares)))

    def _idle(self) -> list[JobQueue]:
        return [queue for queue in self._queues if queue.left and queue not in self._running]

    def _submit(self, queue: JobQueue) -> None:
        if self._executor.shares_memory:
            self._running[queue] = self._executor.submit(lambda report: queue.advance(lambda: report(0.0)))
            return
        saved = {number: known for number, known in queue.saved.items() if int(number) in queue.left}
        seconds = min(self._checkpointer.seconds, _SLICE_SECONDS) if self._checkpointer else _SLICE_SECONDS
        self._running[queue] = self._executor.submit(_time_slice, self._ensemble, queue.left, saved, seconds)

    def _collect(self) -> None:
        """Take in the finished tasks. A failed task stays listed and raises again, so its state is never saved."""
        for queue, task in list(self._running.items()):
            if task.done() and not task.cancelled():
                if self._executor.shares_memory:
                    task.result()
                else:
                    self._take_back(queue, task)
                del self._running[queue]

    def _take_back(self, queue: JobQueue, task: Task) -> None:
        if error := task.exception():
            self._executor.wait([task])  # which names an unfit worker, if that is the cause
            raise ConnectionError(f"the work failed on the cluster: {type(error).__name__}: {error}") from error
        saved = task.result()
        if not (isinstance(saved, dict) and saved and saved.keys() <= set(map(str, queue.left))):
            raise ConnectionError("a worker of the cluster sent something other than the work that it was given")
        self._simulator_bytes = max(map(_size, saved.values()))
        queue.take(saved)

    def _paused(self) -> StateDict:
        if self._executor.shares_memory:  # or else only copies move
            self._executor.interrupt(self._running.values())
            self._collect()
        simulators = {number: known for queue in self._queues for number, known in queue.state().items()}
        return self._state | {"simulators": simulators | self._waiting}

    def _paused_briefly(self) -> StateDict:
        """The state to save. The queues are submitted again at once, so the work goes on while the state is written."""
        paused = self._paused()
        for queue in self._idle():
            self._submit(queue)
        return paused


def _time_slice(report: Report, ensemble: Ensemble, numbers: range, saved: StateDict, seconds: float) -> StateDict:
    queue, deadline = JobQueue(ensemble, numbers, saved), None

    def stopped() -> bool:
        nonlocal deadline
        is_late = deadline is not None and time.monotonic() > deadline  # so every slice gets somewhere
        deadline = deadline or time.monotonic() + seconds
        return report(0.0) or is_late

    queue.advance(stopped)
    return queue.state()


def _size(state: Any) -> int:
    return sum(map(_size, state.values())) if isinstance(state, dict) else np.asarray(state).nbytes
