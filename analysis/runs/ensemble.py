"""Runs the independent simulators of an ensemble, on threads or a cluster, and saves how far they have got."""

import math
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import Future
from contextlib import closing, nullcontext
from typing import Any, Protocol, TypeVar

import loky

from driven_tracers.analysis.execution.cluster import Cluster
from driven_tracers.analysis.execution.signals import Signals
from driven_tracers.analysis.runs.batch import Batch, Ensemble
from driven_tracers.analysis.runs.crews import Threads, Workers
from driven_tracers.model import inputs
from driven_tracers.model.engine.kernel_choice import KernelChoice
from driven_tracers.model.engine.simulator import Simulator, StateDict
from driven_tracers.model.engine.window import Lattice

T = TypeVar("T")
Progress = Callable[[float], object]  # called with the fraction done
Cores = int | Cluster | None  # so many threads, a cluster, or a thread for each core


class Checkpointer(Protocol):
    """Keeps a run state: the number of simulators `done`, the `simulators` under way, and what the caller has added
    up."""

    seconds: float  # between saves

    def load(self) -> StateDict: ...
    def due(self) -> bool: ...
    def save(self, run_state: Callable[[], StateDict], stopping: bool = False) -> None:
        """Call `run_state` for it, unless the simulators cannot be saved."""

    def finish(self, run_state: StateDict) -> None: ...


def worker_count(workers: object) -> int:
    """The number given, or one for each core that this process may use, within a container's quota."""
    if workers is not None:
        return inputs.whole("workers", workers, 1, 1024)
    return int(loky.cpu_count())


def run_ensemble(
    ensemble: Ensemble,
    add: Callable[[int, StateDict], object],
    run_state: StateDict,
    cores: Cores = None,
    progress: Progress | None = None,
    checkpointer: Checkpointer | None = None,
) -> None:
    """Give `add` the number and the sums of each simulator that `run_state` does not count as done.

    They come in order, so the totals do not depend on the cores or on interruptions. Only a few simulators exist at a
    time. `add` must keep its totals in the run state, which is saved when that is due and when the run is stopped.
    """
    _Run(ensemble, run_state, cores, checkpointer).complete(add, progress)


class _Run:
    def __init__(
        self, ensemble: Ensemble, run_state: StateDict, cores: Cores, checkpointer: Checkpointer | None
    ) -> None:
        self._ensemble, self._run_state, self._checkpointer, self._signals = (
            ensemble,
            run_state,
            checkpointer,
            Signals(),
        )
        self._crew = (
            Workers(ensemble, cores, checkpointer.seconds if checkpointer else math.inf)
            if isinstance(cores, Cluster)
            else Threads(ensemble, worker_count(cores))
        )
        self._next = run_state["done"] = int(run_state.get("done", 0))  # the first simulator that is in no batch yet
        self._waiting: StateDict = run_state.pop("simulators", {})  # saved simulators from there on
        self._batches: deque[Batch] = deque()
        self._running: dict[Batch, Future[Any]] = {}

    def complete(self, add: Callable[[int, StateDict], object], progress: Progress | None) -> None:
        run_state, checkpointer, count = self._run_state, self._checkpointer, self._ensemble.count
        with self._signals.held() if checkpointer else nullcontext(), closing(self._crew):
            while run_state["done"] < count:
                if checkpointer and checkpointer.due():
                    checkpointer.save(self._paused_briefly)
                try:
                    self._work(progress)
                except BaseException:
                    if checkpointer:
                        checkpointer.save(self._paused, stopping=True)
                    raise
                while self._batches and not self._batches[0].left and self._batches[0] not in self._running:
                    batch = self._batches.popleft()
                    for number in batch.numbers:
                        add(number, batch.saved[str(number)]["sums"])
                    run_state["done"] = batch.numbers.stop
        if progress:
            progress(1.0)

    def _work(self, progress: Progress | None) -> None:
        """Signals are let in only where nothing is half changed."""
        crew, count = self._crew, self._ensemble.count
        while len(self._batches) < crew.room and self._next < count:
            numbers = range(self._next, min(self._next + crew.batch_size(), count))
            saved = {key: self._waiting.pop(key) for key in map(str, numbers) if key in self._waiting}
            self._batches.append(Batch(self._ensemble, numbers, saved))
            self._next = numbers.stop
        self._start(prepare=True)
        crew.wait(self._running.values())
        with self._signals.allowed():
            if progress:
                begun = [batch.covered for batch in self._batches] + [x["covered"] for x in self._waiting.values()]
                progress(min(1.0, float(self._run_state["done"] + sum(begun)) / count))
        self._collect()

    def _start(self, prepare: bool = False) -> None:
        for batch in self._batches:
            if batch.left and batch not in self._running:
                if prepare:
                    with self._signals.allowed():
                        self._crew.prepare(batch)
                self._running[batch] = self._crew.start(batch)

    def _collect(self) -> None:
        """A batch that failed stays listed and fails again, so that what it left half done is never saved."""
        for batch, future in list(self._running.items()):
            if future.done() and not future.cancelled():
                self._crew.collect(batch, future)
                del self._running[batch]

    def _paused_briefly(self) -> StateDict:
        paused = self._paused()
        self._start()  # the work goes on during the writing
        return paused

    def _paused(self) -> StateDict:
        if self._crew.pause(self._running.values()):
            self._collect()
        simulators = {number: known for batch in self._batches for number, known in batch.state().items()}
        return self._run_state | {"simulators": simulators | self._waiting}


def run_streams(
    job: Callable[[Simulator], Generator[float, None, T]],
    lattice: Lattice,
    choice: KernelChoice,
    *,
    workers: int | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> list[T]:
    """What `job` returns for each simulator of a short study, which needs no notes. `settings` are an `Ensemble`'s."""

    def noted(simulator: Simulator, _notes: StateDict) -> Generator[float, None, StateDict]:
        return {"result": (yield from job(simulator))}

    results, ensemble = list[T](), Ensemble(noted, lattice, choice, **settings)
    run_ensemble(ensemble, lambda _, sums: results.append(sums["result"]), {}, workers, progress)
    return results
