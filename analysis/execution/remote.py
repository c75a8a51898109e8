"""What runs on the workers of a cluster, and how it gets there."""

import hashlib
import pickle
import re
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

from driven_tracers import model

_CODE = re.compile(r"^ *[^#\s].*", re.MULTILINE)


def _release(*folders: Path) -> str:
    """The version, and a hash of the code, since two checkouts may differ under one version.

    Blank lines and lines of comment do not count. Nor do files that cannot be imported, such as an editor's copies.
    """
    digest = hashlib.sha256()
    for folder in folders:
        names = {file: file.relative_to(folder).with_suffix("").parts for file in folder.rglob("*.py")}
        files = (file for file, parts in names.items() if all(map(str.isidentifier, parts)))
        for code in sorted(_CODE.findall(file.read_text("utf-8")) for file in files):
            digest.update("\n".join(code).encode())
    return f"{version('driven-tracers')} ({digest.hexdigest()[:8]})"


RELEASE = _release(Path(model.__path__[0]), Path(__file__).parents[1])
FRACTIONS: dict[str, float] = {}  # how far this worker's long tasks are, which the client reads


class _Call:
    def __init__(self, *arguments: Any) -> None:
        self._arguments = arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return _call, self._arguments


def as_task(label: str, work: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[Callable[[bytes], Any], bytes]:
    """The work as a Dask task: `pickle.loads`, and bytes whose unpickling makes the call.

    Dask then sees nothing of this package. So the scheduler does not need the package, a worker that lacks it fails the
    task instead of hanging, and Dask does not take a Ring apart in its search for futures.
    """
    return pickle.loads, pickle.dumps(_Call(RELEASE, label, pickle.dumps((work, arguments))))


def _call(release: str, label: str, call: bytes) -> Any:
    if release != RELEASE:
        raise ImportError(f"the worker has driven-tracers {RELEASE}, not {release}")
    work, arguments = pickle.loads(call)
    try:
        return work(partial(_report, label), *arguments)
    finally:
        FRACTIONS.pop(label, None)


def _report(label: str, fraction: float) -> bool:
    """Records a task's fraction done, and ends the task if it was cancelled, since Dask cannot interrupt a thread."""
    from distributed import get_worker

    worker, FRACTIONS[label] = get_worker(), fraction
    task = worker.state.tasks.get(worker.get_current_task())
    if task is None or task.state == "cancelled":  # an unfinished result must not be taken up by Dask again
        raise InterruptedError("the work was stopped")
    return False
