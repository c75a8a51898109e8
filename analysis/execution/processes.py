"""Local worker processes. This module imports nothing heavy, so that a worker is ready for signals at once."""

import logging
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Collection
from concurrent.futures import BrokenExecutor, wait
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

from loky import ProcessPoolExecutor

from driven_tracers.analysis.execution.executor import Executor, Task, Threads
from driven_tracers.analysis.execution.signals import STOP_SIGNALS

_REPORT_SECONDS = 0.2  # between a worker's reports
_SAVING_SECONDS = 20  # that a worker gets for its checkpoint; SLURM kills 30 s after its SIGTERM


def local_executor(cores: int) -> Executor:
    """Worker processes; or threads in a daemonic process, such as a pool's worker, which may not start processes."""
    return Threads(cores) if multiprocessing.current_process().daemon else Processes(cores)


class Processes(Executor):
    """Runs tasks on processes, which start as needed. If one dies, only its own task fails, with `BrokenExecutor`."""

    def __init__(self, cores: int) -> None:
        self.cores, self._workers = cores, list[_Worker]()

    def submit(self, work: Callable[..., Any], *arguments: Any) -> Task:
        for worker in [worker for worker in self._workers if worker.task.done()]:
            try:
                return worker.begin(work, arguments)
            except BrokenExecutor:
                self._workers.remove(worker)
                worker.close()
        self._workers.append(worker := _Worker())
        return worker.begin(work, arguments)

    def wait(self, tasks: Collection[Task]) -> set[Task]:
        done = super().wait(tasks)
        for worker in self._workers:
            worker.listen()
        return done

    def fraction(self, task: Task) -> float:
        return next((worker.fraction for worker in self._workers if worker.task is task), 0.0)

    def interrupt(self, tasks: Collection[Task]) -> None:
        saving = [worker for worker in self._workers if worker.task in tasks and 0 < worker.fraction < 1]
        for worker in saving:
            with suppress(OSError):
                worker.pipe.send("stop")
        wait([worker.task for worker in saving], _SAVING_SECONDS)

    def close(self) -> None:
        for worker in self._workers:
            worker.close()


class _Worker:
    """One process in a pool of its own, and the pipe on which it sends its log and its fraction done."""

    def __init__(self) -> None:
        single_threaded = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
        self.pipe, self._far_end = multiprocessing.Pipe()
        self._lifeline = multiprocessing.Pipe(duplex=False)  # nothing is sent on it; it closes when this process ends
        link = self._lifeline[0], self._far_end
        self._pool = ProcessPoolExecutor(1, initializer=_follow_parent, initargs=link, env=single_threaded)
        self.task, self.fraction = Task(), 0.0

    def begin(self, work: Callable[..., Any], arguments: tuple[Any, ...]) -> Task:
        self.listen()
        self.task, self.fraction = self._pool.submit(work, _report, *arguments), 0.0
        return self.task

    def listen(self) -> None:
        while self.pipe.poll():
            if isinstance(message := self.pipe.recv(), tuple):
                logging.getLogger("driven_tracers").log(message[0], "%s", message[1])
            else:
                self.fraction = message

    def close(self) -> None:
        self._pool.shutdown(kill_workers=True)
        for end in (self.pipe, self._far_end, *self._lifeline):
            end.close()


# The rest runs in the worker.


class _ToParent(logging.Handler):
    pipe: Connection
    next_report = 0.0

    def emit(self, record: logging.LogRecord) -> None:
        self.pipe.send((record.levelno, record.getMessage()))


_parent = _ToParent()


def _report(fraction: float) -> bool:
    """Sends the fraction done to the parent. Returns whether to save and stop, which any message from it means."""
    if (now := time.monotonic()) > _parent.next_report:
        _parent.next_report = now + _REPORT_SECONDS
        _parent.pipe.send(fraction)
    return _parent.pipe.poll()


def _follow_parent(lifeline: Connection, pipe: Connection) -> None:
    """Leave Ctrl-C and the like to the parent, which stops its workers, and exit if it is killed outright."""
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    _parent.pipe, log = pipe, logging.getLogger("driven_tracers")
    log.setLevel(logging.INFO)
    log.addHandler(_parent)

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
