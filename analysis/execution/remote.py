"""What runs on the workers of a cluster, and how it gets there."""

import hashlib
import pickle
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

from driven_tracers import model


def _release() -> str:
    """The version, and a hash of the sources, since two checkouts may differ under one version."""
    digest = hashlib.sha256()
    for folder in (Path(model.__path__[0]), Path(__file__).parents[1]):
        for text in sorted(file.read_text("utf-8") for file in folder.rglob("[!.]*.py")):
            digest.update(text.encode())
    return f"{version('driven-tracers')} ({digest.hexdigest()[:8]})"


RELEASE = _release()
FRACTIONS: dict[str, float] = {}  # how far this worker's long tasks are, which the client reads


class _Call:
    def __init__(self, *arguments: Any) -> None:
        self._arguments = arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return _call, self._arguments


def as_task(function: Callable[..., Any], *arguments: Any) -> tuple[Callable[[bytes], Any], bytes]:
    """Dask sees only bytes and a function of the standard library, and reading the bytes makes the call.

    So the scheduler does not need this package, a worker that lacks it fails the task where it would hang, and
    Dask does not take a Ring apart in its search for futures.
    """
    return pickle.loads, pickle.dumps(_Call(RELEASE, pickle.dumps((function, arguments))))


def _call(release: str, call: bytes) -> Any:
    if release != RELEASE:
        raise ImportError(f"the worker has driven-tracers {RELEASE}, not {release}")
    function, arguments = pickle.loads(call)
    return function(*arguments)


def check_wanted() -> None:
    """Dask cannot interrupt a thread, so a task looks now and then whether anyone still waits for it."""
    from distributed import get_worker

    worker = get_worker()
    task = worker.state.tasks.get(worker.get_current_task())
    if task is None or task.state == "cancelled":
        raise InterruptedError("the work was stopped")
