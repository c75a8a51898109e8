"""Where the points of a sweep run. Workers return bytes, and only local ones touch the folder, for checkpoints."""

import logging
import multiprocessing
import os
import threading
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from functools import partial
from itertools import islice
from pathlib import Path

from loky import ProcessPoolExecutor

from driven_tracers.analysis.execution import child
from driven_tracers.analysis.execution.cluster import POLL_SECONDS
from driven_tracers.analysis.runs.ensemble import Progress
from driven_tracers.analysis.runs.requests import AnyRequest
from driven_tracers.analysis.storage.checkpoints import Checkpoints
from driven_tracers.analysis.storage.kinds import KINDS
from driven_tracers.model.rules.dependencies import Dependencies
from driven_tracers.model.rules.loading import AsItIs

# A point comes with the fraction done, now and then, and in the end with its file or with what went wrong.
News = Generator[tuple[AnyRequest, float | bytes | BaseException], None, None]
Work = Callable[[AnyRequest, Progress], bytes]
_TRIES = 3
_SAVING_SECONDS = 20  # that a worker gets for its checkpoint; SLURM kills 30 s after its SIGTERM


def run_point(request: AnyRequest, progress: Progress, root: Path | None = None, seconds: float | None = None) -> bytes:
    checkpointer = None if root is None else Checkpoints(root, request, seconds, alone=False)
    return KINDS[request.kind].encode(request, request.run(1, progress, checkpointer))


def _sent(request: AnyRequest) -> object:
    """A worker would import a class afresh, and miss what was changed since. So it gets the class as it is here."""
    rules = request.system.rules.values() if request.code else ()
    found = [Dependencies(rule.agent_class, rule.own) for rule in rules if rule.agent_class]
    return AsItIs(request, (module for each in found for module in each.modules.values())) if found else request


def run_locally(points: list[AnyRequest], workers: int, root: Path, seconds: float | None) -> News:
    """A daemonic process, such as a worker of a multiprocessing pool, may not start others, so it uses threads."""
    run = _run_on_threads if multiprocessing.current_process().daemon else _run_on_processes
    return run(points, workers, partial(run_point, root=root, seconds=seconds))


def _run_on_threads(points: list[AnyRequest], workers: int, work: Work) -> News:
    """The kernels release the GIL, so they still run side by side."""
    stopped, waiting, fractions = threading.Event(), iter(points), dict[AnyRequest, float]()
    running: dict[Future[bytes], AnyRequest] = {}

    def report(point: AnyRequest, fraction: float) -> None:
        if stopped.is_set():
            raise InterruptedError("the sweep was stopped")
        fractions[point] = fraction

    with ThreadPoolExecutor(workers) as pool:
        try:
            while True:
                for point in islice(waiting, workers - len(running)):
                    running[pool.submit(work, point, partial(report, point))] = point
                if not running:
                    return
                for future in wait(running, POLL_SECONDS, FIRST_COMPLETED).done:
                    yield running.pop(future), future.exception() or future.result()
                yield from ((point, fractions.get(point, 0.0)) for point in running.values())
        finally:
            stopped.set()


class _Process:
    """A pool of its own, so that a worker which dies takes only its own point with it."""

    def __init__(self) -> None:
        single_threaded = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
        self.fraction, self._ends = 0.0, multiprocessing.Pipe()
        self.pipe, link = self._ends[0], (os.getpid(), self._ends[1])
        self.pool = ProcessPoolExecutor(1, initializer=child.follow_parent, initargs=link, env=single_threaded)

    def listen(self) -> None:
        while self.pipe.poll():
            if isinstance(message := self.pipe.recv(), tuple):
                logging.getLogger("driven_tracers").log(message[0], "%s", message[1])
            else:
                self.fraction = message

    def close(self) -> None:
        self.pool.shutdown(kill_workers=True)
        for end in self._ends:
            end.close()


def _run_on_processes(points: list[AnyRequest], workers: int, work: Work) -> News:
    """The point of a worker that dies goes on with a new one, and counts as failed when it has cost three."""
    waiting = deque((point, 1) for point in points)
    processes = [_Process() for _ in range(min(workers, len(points)))]
    running: dict[Future[bytes], tuple[int, AnyRequest, int]] = {}

    def start_next(slot: int) -> None:
        processes[slot].listen()
        processes[slot].fraction = 0.0
        if waiting:
            point, attempt = waiting.popleft()
            try:
                future = processes[slot].pool.submit(work, _sent(point), child.report)
            except BrokenExecutor:
                processes[slot].close()
                processes[slot] = _Process()
                future = processes[slot].pool.submit(work, _sent(point), child.report)
            running[future] = slot, point, attempt

    try:
        for slot in range(len(processes)):
            start_next(slot)
        while running:
            for future in wait(running, POLL_SECONDS, FIRST_COMPLETED).done:
                (slot, point, attempt), error = running.pop(future), future.exception()
                retry = isinstance(error, BrokenExecutor) and attempt < _TRIES
                if retry:
                    waiting.appendleft((point, attempt + 1))
                start_next(slot)
                if not retry:
                    yield point, error or future.result()
            for slot, point, _ in running.values():
                processes[slot].listen()
                yield point, processes[slot].fraction
    finally:
        try:
            saving = {future: slot for future, (slot, _, _) in running.items() if 0 < processes[slot].fraction < 1}
            for slot in saving.values():
                with suppress(OSError):
                    processes[slot].pipe.send("stop")
            wait(saving, _SAVING_SECONDS)
        finally:
            for process in processes:
                process.close()
