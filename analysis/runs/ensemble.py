"""Runs the independent streams of an ensemble, on threads or a cluster, and saves how far they have got."""

import math
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import Future
from contextlib import closing, nullcontext
from typing import Any, Protocol, TypeVar

import loky

from driven_tracers.analysis.runs.batch import Batch, Ensemble
from driven_tracers.analysis.runs.cluster import Cluster
from driven_tracers.analysis.runs.crews import Threads, Workers
from driven_tracers.analysis.runs.signals import Signals
from driven_tracers.model import inputs
from driven_tracers.model.engine.methods import Method
from driven_tracers.model.engine.streams import Notes, Stream
from driven_tracers.model.engine.window import Lattice

T = TypeVar("T")
Progress = Callable[[float], object]  # called with the fraction done
Cores = int | Cluster | None  # so many threads, a cluster, or a thread for each core


class Keeper(Protocol):
    """Keeps a ledger: the number of streams `done`, the `streams` under way, and what the caller has added up."""

    seconds: float  # between saves

    def load(self) -> Notes: ...
    def due(self) -> bool: ...
    def save(self, ledger: Callable[[], Notes], stopping: bool = False) -> None:
        """Call `ledger` for it, unless the streams cannot be saved."""

    def finish(self, ledger: Notes) -> None: ...


def worker_count(workers: object) -> int:
    """The number given, or one for each core that this process may use, within a container's quota."""
    if workers is not None:
        return inputs.whole("workers", workers, 1, 1024)
    return int(loky.cpu_count())


def run_ensemble(
    ensemble: Ensemble,
    add: Callable[[int, Notes], object],
    ledger: Notes,
    cores: Cores = None,
    progress: Progress | None = None,
    keeper: Keeper | None = None,
) -> None:
    """Give `add` the number and the sums of each stream that `ledger` does not count as done.

    They come in order, so the totals do not depend on the cores or on interruptions. Only a few streams exist at a
    time. `add` must keep its totals in the ledger, which is saved when that is due and when the run is stopped.
    """
    _Run(ensemble, ledger, cores, keeper).complete(add, progress)


class _Run:
    def __init__(self, ensemble: Ensemble, ledger: Notes, cores: Cores, keeper: Keeper | None) -> None:
        self._ensemble, self._ledger, self._keeper, self._signals = ensemble, ledger, keeper, Signals()
        self._crew = (
            Workers(ensemble, cores, keeper.seconds if keeper else math.inf)
            if isinstance(cores, Cluster)
            else Threads(ensemble, worker_count(cores))
        )
        self._next = ledger["done"] = int(ledger.get("done", 0))  # the first stream that is in no batch yet
        self._waiting: Notes = ledger.pop("streams", {})  # saved streams from there on
        self._batches: deque[Batch] = deque()
        self._running: dict[Batch, Future[Any]] = {}

    def complete(self, add: Callable[[int, Notes], object], progress: Progress | None) -> None:
        ledger, keeper, count = self._ledger, self._keeper, self._ensemble.count
        with self._signals.held() if keeper else nullcontext(), closing(self._crew):
            while ledger["done"] < count:
                if keeper and keeper.due():
                    keeper.save(self._paused_briefly)
                try:
                    self._work(progress)
                except BaseException:
                    if keeper:
                        keeper.save(self._paused, stopping=True)
                    raise
                while self._batches and not self._batches[0].left and self._batches[0] not in self._running:
                    batch = self._batches.popleft()
                    for number in batch.numbers:
                        add(number, batch.saved[str(number)]["sums"])
                    ledger["done"] = batch.numbers.stop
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
                progress(min(1.0, float(self._ledger["done"] + sum(begun)) / count))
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

    def _paused_briefly(self) -> Notes:
        paused = self._paused()
        self._start()  # the work goes on during the writing
        return paused

    def _paused(self) -> Notes:
        if self._crew.pause(self._running.values()):
            self._collect()
        streams = {number: known for batch in self._batches for number, known in batch.state().items()}
        return self._ledger | {"streams": streams | self._waiting}


def run_streams(
    job: Callable[[Stream], Generator[float, None, T]],
    lattice: Lattice,
    method: Method,
    *,
    workers: int | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> list[T]:
    """What `job` returns for each stream of a short study, which needs no notes. `settings` are an `Ensemble`'s."""

    def noted(stream: Stream, _notes: Notes) -> Generator[float, None, Notes]:
        return {"result": (yield from job(stream))}

    results, ensemble = list[T](), Ensemble(noted, lattice, method, **settings)
    run_ensemble(ensemble, lambda _, sums: results.append(sums["result"]), {}, workers, progress)
    return results
