"""The one interface to wherever work runs, and its simplest form: threads."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from concurrent import futures
from concurrent.futures import Future
from functools import partial
from typing import Any, ClassVar

from driven_tracers.model import inputs

POLL_SECONDS = 0.1  # between looks at the work, and so the longest wait for progress or for Ctrl-C

Progress = Callable[[float], object]  # called with the fraction done
Report = Callable[[float], bool]  # likewise, by the work itself; it answers whether the work should stop
Task = Future[Any]


class Executor(ABC):
    """Runs tasks. A task is a function that takes a `Report`, and then the arguments that it was submitted with."""

    shares_memory: ClassVar[bool] = False  # whether tasks get the arguments themselves, and not copies
    cores: int

    @property
    def backlog(self) -> int:
        """How many independent tasks should be under way."""
        return self.cores

    @abstractmethod
    def submit(self, work: Callable[..., Any], *arguments: Any) -> Task: ...

    def wait(self, tasks: Collection[Task]) -> set[Task]:
        """Waits up to `POLL_SECONDS` for a task to finish, and returns the finished tasks."""
        return futures.wait(tasks, POLL_SECONDS, futures.FIRST_COMPLETED).done

    @abstractmethod
    def fraction(self, task: Task) -> float:
        """What the task last reported."""

    @abstractmethod
    def interrupt(self, tasks: Collection[Task]) -> None:
        """Tell the tasks to stop, and wait for those that can save their progress."""

    @abstractmethod
    def close(self) -> None:
        """End whatever still runs."""


class Threads(Executor):
    """Runs tasks on threads. The kernels release the GIL, so they run in parallel."""

    shares_memory = True

    def __init__(self, cores: int) -> None:
        self.cores, self._pool, self._stop = cores, futures.ThreadPoolExecutor(cores), threading.Event()
        self._fractions: dict[Task, list[float]] = {}

    def submit(self, work: Callable[..., Any], *arguments: Any) -> Task:
        self._fractions = {task: latest for task, latest in self._fractions.items() if not task.done()}
        latest = [0.0]
        self._fractions[task := self._pool.submit(work, partial(self._report, latest), *arguments)] = latest
        return task

    def _report(self, latest: list[float], fraction: float) -> bool:
        latest[0] = fraction
        return self._stop.is_set()

    def fraction(self, task: Task) -> float:
        return self._fractions.get(task, [0.0])[0]

    def interrupt(self, tasks: Collection[Task]) -> None:
        self._stop.set()
        futures.wait(tasks)
        self._stop.clear()

    def close(self) -> None:
        self._stop.set()
        self._pool.shutdown(cancel_futures=True)


def core_count(workers: object) -> int:
    """The number given, or one for each core that this process may use, within a container's quota."""
    if workers is not None:
        return inputs.whole("workers", workers, 1, 1024)
    import loky

    return int(loky.cpu_count())
