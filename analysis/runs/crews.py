"""Who advances the batches of an ensemble: threads, or the workers of a cluster."""

import threading
import time
from collections.abc import Collection
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any

import numpy as np

from driven_tracers.analysis.execution.cluster import POLL_SECONDS, Cluster
from driven_tracers.analysis.execution.remote import check_wanted
from driven_tracers.analysis.runs.batch import Batch, Ensemble
from driven_tracers.model.engine.simulator import StateDict

# A cluster's worker sends a simulator back this often. The round trip is then about a hundredth of the work.
_LEG_SECONDS = 5.0
_BATCH_SECONDS, _MOST_SIMULATORS = 1.0, 64  # of one task, in nominal seconds, beside which Dask's own work is small
_RETURNED_BYTES = 2**29  # of all the sums that wait for their turn to be added


class Threads:
    """The kernels release the GIL. Agents hold it, so they get one thread whatever `workers` is."""

    def __init__(self, ensemble: Ensemble, workers: int) -> None:
        kernel = ensemble.choice.kernel
        threads = min(workers, 1 if kernel.holds_gil else ensemble.count)
        # A start that is drawn in Python is drawn on the caller's thread, where Ctrl-C can interrupt it.
        self._opens_quickly = kernel.by_site and ensemble.start != "stationary"
        self.room = threads * (1 + self._opens_quickly)  # those that wait take no memory, and save idling
        self._pool, self._paused = ThreadPoolExecutor(threads), threading.Event()

    def batch_size(self) -> int:
        return 1

    def prepare(self, batch: Batch) -> None:
        if not self._opens_quickly:
            batch.open()

    def start(self, batch: Batch) -> Future[Any]:
        return self._pool.submit(batch.advance, self._paused.is_set)

    def wait(self, futures: Collection[Future[Any]]) -> None:
        wait(futures, POLL_SECONDS, FIRST_COMPLETED)

    def collect(self, batch: Batch, future: Future[Any]) -> None:
        future.result()

    def pause(self, futures: Collection[Future[Any]]) -> bool:
        """Bring every batch to a stand. Returns whether that ended their futures."""
        self._paused.set()
        wait(futures)
        self._paused.clear()
        return True

    def close(self) -> None:
        self._paused.set()
        self._pool.shutdown(cancel_futures=True)


class Workers:
    """A worker advances a copy of a batch for a few seconds, so one that dies takes no more than that with it."""

    def __init__(self, ensemble: Ensemble, cluster: Cluster, seconds: float) -> None:
        self._ensemble, self._cluster, self._seconds = ensemble, cluster, min(seconds, _LEG_SECONDS)
        self._stream_bytes = _RETURNED_BYTES  # until one has been seen

    @property
    def room(self) -> int:
        return 2 * max(1, self._cluster.threads)

    def batch_size(self) -> int:
        ensemble = self._ensemble
        seconds = ensemble.choice.cost(ensemble.replicas, ensemble.time) / ensemble.count
        shares = ensemble.count / self.room, _RETURNED_BYTES / self._stream_bytes / self.room
        return max(1, int(min(_MOST_SIMULATORS, _BATCH_SECONDS / max(seconds, 1e-300), *shares)))

    def prepare(self, batch: Batch) -> None:
        """The worker opens the simulators."""

    def start(self, batch: Batch) -> Future[Any]:
        saved = {number: known for number, known in batch.saved.items() if int(number) in batch.left}
        return self._cluster.submit(_leg, self._ensemble, batch.left, saved, self._seconds)

    def wait(self, futures: Collection[Future[Any]]) -> None:
        self._cluster.wait(futures)

    def collect(self, batch: Batch, future: Future[Any]) -> None:
        if error := future.exception():
            self._cluster.blame()
            raise ConnectionError(f"the work failed on the cluster: {type(error).__name__}: {error}") from error
        saved = future.result()
        if not (isinstance(saved, dict) and saved and saved.keys() <= set(map(str, batch.left))):
            raise ConnectionError("a worker of the cluster sent something other than the simulators that it was given")
        self._stream_bytes = max(map(_size, saved.values()))
        batch.take(saved)

    def pause(self, futures: Collection[Future[Any]]) -> bool:
        return False  # only copies move

    def close(self) -> None:
        """The cluster drops its tasks when the connection ends."""


def _leg(ensemble: Ensemble, numbers: range, saved: StateDict, seconds: float) -> StateDict:
    batch, deadline = Batch(ensemble, numbers, saved), None

    def stopped() -> bool:
        nonlocal deadline
        check_wanted()
        late = deadline is not None and time.monotonic() > deadline  # so every leg gets somewhere
        deadline = deadline or time.monotonic() + seconds
        return late

    batch.advance(stopped)
    return batch.state()


def _size(notes: Any) -> int:
    return sum(map(_size, notes.values())) if isinstance(notes, dict) else np.asarray(notes).nbytes
