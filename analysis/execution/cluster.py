"""A connection to a dask.distributed cluster, whose workers are checked before they get work and as they join."""

import json
import logging
import os
import secrets
import threading
import time
import warnings
from asyncio import CancelledError
from collections import ChainMap
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.metadata import version
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, TypeAlias
from weakref import WeakKeyDictionary

from driven_tracers.analysis.execution import remote
from driven_tracers.analysis.execution.executor import POLL_SECONDS, Executor, Task
from driven_tracers.model import inputs
from driven_tracers.model.inputs import InputError

if TYPE_CHECKING:
    from distributed import Client

Scheduler: TypeAlias = "str | os.PathLike[str] | Client"
_TASKS_PER_CORE, _FEWEST_TASKS = 4, 64  # under way: enough to feed the workers, and to make an adaptive cluster grow
_CONNECT_SECONDS, _LOOK_SECONDS = 10, 1.0  # for a scheduler to answer, and between two looks at its workers
_ANSWER_SECONDS = 120  # a worker's first import may come from a slow shared disk
_LOST = "the Dask scheduler was lost"
_DASK_LOGS = ("batched", "client", "core", "utils")
_log = logging.getLogger("driven_tracers")


class Cluster(Executor):
    """Runs tasks on a Dask cluster. Get one from `connect`.

    A thread of its own checks the scheduler and the workers, so that a worker that never answers blocks nothing.
    """

    def __init__(self, client: Any) -> None:
        self.cores, self._fractions, self._wants_fractions = 0, dict[str, float](), False
        self._client, self._executor = client, client.get_executor(pure=False)
        self._labels = WeakKeyDictionary[Task, str]()  # under which the workers keep their tasks' fractions
        self._checked, self._problem, self._looks = set[str](), "", 0
        self._had_workers = threading.Event()  # since the last warning that there are none
        self._asked, self._closed = ("the scheduler", time.monotonic()), threading.Event()
        threading.Thread(target=self._watch, daemon=True).start()

    @property
    def backlog(self) -> int:
        return max(_FEWEST_TASKS, _TASKS_PER_CORE * self.cores)

    def submit(self, work: Callable[..., Any], *arguments: Any) -> Task:
        import dask.config

        self._raise_problem()
        label = secrets.token_hex(8)
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"}):  # a saved state is large
            task: Task = self._executor.submit(*remote.as_task(label, work, arguments))
        task.add_done_callback(self._note_worker)
        self._labels[task] = label
        return task

    def wait(self, tasks: Collection[Task]) -> set[Task]:
        """Also raises if the cluster has become unusable. Dask itself reassigns the tasks of a worker that dies."""
        done = super().wait(tasks)
        if any(task.cancelled() for task in done):
            raise ConnectionError(_LOST)
        if any(task.exception() for task in done):
            self.check(self._looks + 2)  # if a worker that has just joined is unfit, name it
        self._raise_problem()
        return done

    def fraction(self, task: Task) -> float:
        """The fraction at the last check of the workers. They are asked for fractions only after the first call."""
        self._wants_fractions = True
        return self._fractions.get(self._labels[task], 0.0)

    def interrupt(self, tasks: Collection[Task]) -> None:
        """Does nothing: a cluster's workers cannot reach the folder, so they have nothing to save."""

    def check(self, looks: int = 1) -> None:
        while self._looks < looks:
            self._raise_problem()
            time.sleep(POLL_SECONDS / 10)

    def close(self) -> None:
        self._closed.set()
        if self._client.status == "running":
            with suppress(OSError):
                self._executor.shutdown(wait=False)  # cancels our tasks, and no others

    def _note_worker(self, task: Task) -> None:
        """Notes that there was a worker. One that comes and goes between two checks leaves only its finished task."""
        if not task.cancelled():
            self._had_workers.set()

    def _raise_problem(self) -> None:
        whom, since = self._asked
        if self._client.status != "running":
            raise ConnectionError(_LOST)
        if self._problem:
            raise ConnectionError(self._problem)
        if whom and time.monotonic() > since + _ANSWER_SECONDS:
            raise ConnectionError(f"{whom} does not answer; check that it has Dask {version('distributed')}")

    def _watch(self) -> None:
        try:
            if (found := self._client.run_on_scheduler(version, "distributed")) != version("distributed"):
                self._problem = f"the scheduler has Dask {found}, not {version('distributed')}; install the same"
            while not self._problem:
                self._look()
                if self._closed.wait(_LOOK_SECONDS):
                    return
        except Exception as error:
            self._problem = f"{_LOST if isinstance(error, OSError) else 'the cluster cannot be used'}: {error}"

    def _look(self) -> None:
        self._asked = "the scheduler", time.monotonic()
        workers = self._client.nthreads()
        if new := sorted(workers.keys() - self._checked):
            self._inspect(new)
        if self._problem:
            return
        if workers:
            self._had_workers.set()
        elif (had := self._had_workers.is_set()) or not self._looks:
            self._had_workers.clear()
            _log.warning("The cluster has no workers %s; waiting for them.", "left" if had else "yet")
        self.cores, self._asked = sum(workers.values()), ("", 0.0)
        self._looks += 1
        if workers and self._wants_fractions:
            with suppress(Exception):  # it only moves a bar, and a busy or dying worker must not hold up the checks
                reports = self._ask(resolve_name, f"{remote.__name__}:FRACTIONS", list(workers), _LOOK_SECONDS)
                self._fractions = dict(ChainMap(*(each for each in reports.values() if isinstance(each, dict))))

    def _inspect(self, workers: list[str]) -> None:
        """Checks the workers' versions of Dask and of this package, with calls that need only the standard library."""
        for question, about, name, wanted in (
            (version, "distributed", "Dask", version("distributed")),
            (version, "driven-tracers", "driven-tracers", version("driven-tracers")),
            (resolve_name, f"{remote.__name__}:RELEASE", "driven-tracers", remote.RELEASE),
        ):
            self._asked = f"the worker {' or '.join(workers[:3])}", time.monotonic()
            answers = self._ask(question, about, workers)
            workers = [worker for worker, found in answers.items() if not isinstance(found, OSError)]  # still there
            for worker in workers:
                if (found := answers[worker]) != wanted:
                    cause = f"has {name} {found}" if isinstance(found, str) else f"cannot load {name} ({found})"
                    self._problem = f"the worker {worker} {cause}; install {name} {wanted} there, as here"
                    return
            if not workers:
                return
        self._checked.update(workers)

    def _ask(self, question: Any, about: str, workers: list[str], seconds: float | None = None) -> dict[str, Any]:
        async def ask() -> Any:
            return await self._client.run(question, about, workers=workers, on_error="return")

        answers: dict[str, Any] = self._client.sync(ask, callback_timeout=seconds)
        return answers


@contextmanager
def connect(scheduler: "Scheduler | None", workers: object = None) -> Iterator[Cluster | None]:
    """Connects to an address or a scheduler file, or uses a `Client` and leaves it open. None gives None."""
    if scheduler is None:
        yield None
        return
    if workers is not None:
        raise InputError("give workers or scheduler, not both: a cluster has its own workers", "workers")
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask: install driven-tracers with its extra [dask]", "scheduler") from None
    with ExitStack() as stack:
        if not isinstance(client := scheduler, Client):
            client = _own_client(scheduler, stack)
        elif client.asynchronous or client.status != "running":
            raise InputError("the Client must be open, and not asynchronous", "scheduler")
        cluster = Cluster(client)
        stack.callback(cluster.close)
        cluster.check()
        yield cluster


def _own_client(scheduler: object, stack: ExitStack) -> Any:
    from distributed import Client
    from distributed.comm.addressing import get_address_host
    from distributed.versions import VersionMismatchWarning

    address = _address(scheduler)
    try:
        get_address_host(address)  # a Client that is given a malformed address takes twenty seconds to go away
        with warnings.catch_warnings(action="ignore", category=VersionMismatchWarning):  # `Cluster` says what matters
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(f"{address!r} is neither a file nor a scheduler's address: {error}", "scheduler") from None
    except (OSError, RuntimeError) as error:
        cause = "" if isinstance(error, OSError) else f": {error}"
        raise ConnectionError(f"no Dask scheduler answers at {address}{cause}") from None
    # Dask logs a traceback for each connection that breaks. Whatever matters of that is raised here in one line.
    for log in (logging.getLogger(f"distributed.{name}") for name in _DASK_LOGS):
        log.addFilter(_is_no_broken_connection)
        stack.callback(log.removeFilter, _is_no_broken_connection)
    stack.callback(client.close)
    return client


def _is_no_broken_connection(record: logging.LogRecord) -> bool:
    return not (record.exc_info and isinstance(record.exc_info[1], OSError | CancelledError))


def _address(scheduler: object) -> str:
    """The scheduler's address. A scheduler file is read here, since Dask would wait for ever for a missing one."""
    if not isinstance(scheduler, str | os.PathLike) or not (given := os.fspath(scheduler).strip()):
        allowed = "an address such as tcp://127.0.0.1:8786, a scheduler file or a Client"
        raise InputError(f"scheduler must be {allowed}, not {scheduler!r}", "scheduler")
    file = inputs.path("scheduler", given)
    if not (os.path.exists(file) or given.endswith(".json") or isinstance(scheduler, os.PathLike)):
        return given
    try:
        return str(json.loads(file.read_bytes())["address"])
    except OSError as error:
        raise InputError(f"cannot read the scheduler file {given}: {error.strerror}", "scheduler") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{given} is not a scheduler file: it names no address", "scheduler") from None
