"""One run or transient, with its cores and perhaps its folder. The library and the command line share this."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic

from driven_tracers.analysis.execution.cluster import Cluster, Scheduler, connect
from driven_tracers.analysis.execution.executor import Progress, core_count
from driven_tracers.analysis.execution.signals import orderly_exit
from driven_tracers.analysis.runs.ensemble import Checkpointer
from driven_tracers.analysis.runs.requests import AnyRequest, P, R, Request, idle_cores
from driven_tracers.analysis.storage.files import PathLike
from driven_tracers.model import inputs
from driven_tracers.model.inputs import InputError

if TYPE_CHECKING:
    from driven_tracers.analysis.storage.folder import Folder

_SHORTEST_INTERVAL = 1e-3  # seconds between checkpoints; no disk writes one faster
_log = logging.getLogger("driven_tracers")


def check_keeping(requests: list[AnyRequest], out: object, every: object, scheduler: object) -> float | None:
    """Refuses what cannot be done for these, and gives the seconds between checkpoints if any are asked for."""
    if every is not None and out is None:
        raise InputError("checkpoint_every needs out, the folder to save in", "checkpoint_every")
    seconds = None if every is None else inputs.real("checkpoint_every", every, _SHORTEST_INTERVAL, inputs.MAX_TIME)
    if cause := next((request.why_unsaveable for request in requests if request.why_unsaveable), ""):
        if scheduler is not None:
            raise InputError(f"these agents cannot be sent to a cluster, because {cause}", "scheduler")
        if every is not None:
            raise InputError(f"these agents cannot be saved in a checkpoint, because {cause}", "checkpoint_every")
        if out is not None:
            _log.warning("There will be no checkpoints, because %s.", cause)
    return seconds


def _naming_idle_cores(request: AnyRequest, cluster: Cluster, progress: Progress | None) -> Progress:
    """Workers may join long after the start, so the advice is given then, and again whenever their cores double."""
    known = 0

    def report(fraction: float) -> None:
        nonlocal known
        if (cores := cluster.cores) >= max(1, 2 * known):
            known = cores
            if advice := idle_cores(request, cores):
                _log.warning("Note: %s.", advice)
        if progress:
            progress(fraction)

    return report


@dataclass(frozen=True)
class Session(Generic[P, R]):
    """Get one from `open_session`. Its `request` has the seed of the work that it continues."""

    request: Request[P, R]
    cores: int | Cluster
    folder: "Folder | None" = None
    checkpointer: Checkpointer | None = None
    stored: str | None = None  # the point in the folder that answers the request already

    def run(self, progress: Progress | None) -> R:
        cores = max(self.cores.cores, 1) if isinstance(self.cores, Cluster) else self.cores
        if advice := self.request.why_too_short(cores):
            _log.warning("Note: %s", advice)
        if isinstance(self.cores, Cluster):
            progress = _naming_idle_cores(self.request, self.cores, progress)
        return self.request.run(self.cores, progress, self.checkpointer)

    def idle_threads(self) -> str:
        """Agents use one thread however many they are. A cluster's idle cores are logged during the run."""
        if isinstance(self.cores, Cluster) or self.request.plan.engine == "agents" or self.stored:
            return ""
        return idle_cores(self.request, self.cores)

    def store(self, result: R) -> None:
        if (folder := self.folder) is None:
            return
        if self.stored:
            _log.info("%s already holds this run, which is left as it is.", folder.path)
        else:
            folder.store(self.request.name, folder.kind.encode(self.request, result))
        folder.write_summary()


@contextmanager
def open_session(
    request: Request[P, R],
    drawn_seed: bool,
    workers: object = None,
    scheduler: "Scheduler | None" = None,
    out: PathLike | None = None,
    checkpoint_every: object = None,
) -> Iterator[Session[P, R]]:
    """The checkpoint is deleted when the block ends without an error, so store the result inside it."""
    request.plan  # noqa: B018 (what cannot be planned is refused before a folder is made)
    threads, seconds = core_count(workers), check_keeping([request], out, checkpoint_every, scheduler)
    with ExitStack() as stack:
        cores = stack.enter_context(connect(scheduler, workers)) or threads
        if out is None:
            yield Session(request, cores)
            return
        from driven_tracers.analysis.storage import checkpoints, records
        from driven_tracers.analysis.storage.folder import open_folder

        stack.enter_context(orderly_exit())
        folder = stack.enter_context(open_folder(out, _log.warning, records.KINDS[request.kind]))
        request = checkpoints.with_earlier_seed(folder.path, request) if drawn_seed else request
        checkpoints.report_others(folder.path, [request])
        checkpointer = checkpoints.Checkpoints(folder.path, request, seconds, alone=True)
        yield Session(request, cores, folder, checkpointer, folder.find([request]).get(request))
        checkpoints.remove_checkpoint(folder.path, request)
