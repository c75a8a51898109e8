"""Gives one request its cores, its folder and its checkpoints, for the library and the command line alike."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic

from driven_tracers.analysis.execution.cluster import Cluster, connect
from driven_tracers.analysis.execution.executor import Progress, core_count
from driven_tracers.analysis.execution.signals import orderly_exit
from driven_tracers.analysis.runs.ensemble import Checkpointer, cores_at_hand
from driven_tracers.analysis.runs.requests import AnyRequest, P, R, Request, idle_cores
from driven_tracers.analysis.storage.kept_files import encode_kept, kept_file
from driven_tracers.model import inputs
from driven_tracers.model.inputs import InputError
from driven_tracers.model.systems.options import require_storable
from driven_tracers.model.systems.system import System

if TYPE_CHECKING:
    from driven_tracers.analysis.storage.folder import Folder

_SHORTEST_INTERVAL = 1e-3  # seconds between checkpoints; no disk writes one faster
_WORTH_MORE_CORES = 10.0  # nominal seconds; the defaults take less, and get no advice
_log = logging.getLogger("driven_tracers")


def check_keeping(requests: list[AnyRequest], out: object, every: object, scheduler: object) -> float | None:
    """Refuse a folder, checkpoints or a cluster that these requests cannot use.

    Returns the seconds between checkpoints, or None if the user gave none.
    """
    if every is not None and out is None:
        raise InputError("checkpoint_every needs out, the folder to save in", "checkpoint_every")
    for request in requests if out is not None else ():
        require_storable(request.system)
    seconds = None if every is None else inputs.real("checkpoint_every", every, _SHORTEST_INTERVAL, inputs.MAX_TIME)
    if cause := next((request.why_unsaveable for request in requests if request.why_unsaveable), ""):
        if scheduler is not None:
            raise InputError(f"these agents cannot be sent to a cluster, because {cause}", "scheduler")
        if every is not None:
            raise InputError(f"these agents cannot be saved in a checkpoint, because {cause}", "checkpoint_every")
        if out is not None:
            _log.warning("There will be no checkpoints, because %s.", cause)
    return seconds


def require_a_folder_to_keep(keep: object, out: object) -> None:
    """Refuse `keep` without `out`, for commands and sweeps, which can hand over samples only as files."""
    if keep and out is None:
        raise InputError("keep needs out, the folder to store the samples in", "keep")


def _naming_idle_cores(request: AnyRequest, cluster: Cluster, progress: Progress | None) -> Progress:
    """Wrap `progress` so that it logs a note when the request leaves cores of the cluster idle.

    Workers may join long after the start, so the note comes when they do, and again whenever their cores double.
    """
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
    """One request, with its cores and perhaps its folder. Get one from `open_session`.

    Its `request` has the seed and the times of the work that it continues.
    """

    request: Request[P, R]
    cores: int | Cluster
    folder: "Folder | None" = None
    checkpointer: Checkpointer | None = None
    stored: str | None = None  # the point in the folder that answers the request already

    def run(self, progress: Progress | None) -> R:
        for advice in filter(None, (self.request.why_too_short(cores_at_hand(self.cores)), self.request.doubt())):
            _log.warning("Note: %s", advice)
        if isinstance(self.cores, Cluster):
            progress = _naming_idle_cores(self.request, self.cores, progress)
        return self.request.run(self.cores, progress, self.checkpointer)

    def name_idle_threads(self, chosen: bool) -> None:
        """Log a note if cores will stay idle, in a long run or one whose replicas or workers were `chosen` by the user.

        Agents use one thread however many replicas there are. A cluster's idle cores are logged during the run.
        """
        if isinstance(self.cores, Cluster) or self.request.plan.engine == "agents" or self.stored:
            return
        if (chosen or self.request.seconds > _WORTH_MORE_CORES) and (advice := idle_cores(self.request, self.cores)):
            _log.warning("Note: %s.", advice)

    def store(self, result: R) -> str:
        """Store the result if the session has a folder, and return the name of its point."""
        if folder := self.folder:
            if self.stored:
                _log.info("%s already holds this run, which is left as it is.", folder.path)
            else:
                folder.store(self.request.name, folder.kind.encode(self.request, result), encode_kept(result))
            if self.request.plan.keep:
                _log.info("Samples: %s", kept_file(folder.path, self.request.name))
            folder.write_summary()
        return self.stored or self.request.name


@contextmanager
def open_session(
    kind: type[Request[P, R]],
    system: System,
    workers: object,
    scheduler: Any,
    out: Any,
    checkpoint_every: object,
    **settings: object,
) -> Iterator[Session[P, R]]:
    """Check the arguments of `simulate`, `simulate_transient` or `large_deviations`, and open the cores and folder.

    The checkpoint is deleted when the `with` block ends without an error, so store the result inside that block.
    """
    request = kind.of(system, **settings)
    request.plan  # noqa: B018 (what cannot be planned is refused before a folder is made)
    threads, seconds = core_count(workers), check_keeping([request], out, checkpoint_every, scheduler)
    with ExitStack() as stack:
        cores = stack.enter_context(connect(scheduler, workers)) or threads
        if out is None:
            yield Session(request, cores)
            return
        from driven_tracers.analysis.storage import checkpoints, records  # pyarrow loads only when it is needed
        from driven_tracers.analysis.storage.folder import open_folder

        stack.enter_context(orderly_exit())
        folder = stack.enter_context(open_folder(out, _log.warning, records.KINDS[request.kind]))
        request = folder.continuing(request, any_seed=settings["seed"] is None)
        request = checkpoints.with_earlier_seed(folder.path, request) if settings["seed"] is None else request
        checkpoints.report_others(folder.path, [request])
        checkpointer = checkpoints.Checkpoints(folder.path, request, seconds, alone=True)
        yield Session(request, cores, folder, checkpointer, folder.find([request]).get(request))
        checkpoints.remove_checkpoint(folder.path, request)
