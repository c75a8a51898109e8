"""Runs a sweep into a folder, or resumes it."""

import logging
import time
from collections.abc import Mapping
from contextlib import ExitStack, closing
from typing import Any

import pandas as pd

from driven_tracers.analysis.execution.cluster import Scheduler, connect
from driven_tracers.analysis.execution.signals import orderly_exit
from driven_tracers.analysis.runs.ensemble import Progress, worker_count
from driven_tracers.analysis.runs.requests import AnyRequest
from driven_tracers.analysis.session import check_keeping
from driven_tracers.analysis.statistics.plan import Plan
from driven_tracers.analysis.storage.checkpoints import remove_checkpoint, report_others
from driven_tracers.analysis.storage.files import PathLike
from driven_tracers.analysis.storage.folder import Folder, open_folder
from driven_tracers.analysis.storage.kinds import KINDS
from driven_tracers.analysis.storage.records import UnusableFile
from driven_tracers.analysis.sweeps.cluster import run_on_cluster
from driven_tracers.analysis.sweeps.sweep_file import read_sweep
from driven_tracers.analysis.sweeps.workers import News, run_locally
from driven_tracers.model.inputs import InputError

_POINT_SECONDS = 0.03  # nominal, for the theory and the file
_NOTICEABLE_SECONDS = 0.5
_log = logging.getLogger("driven_tracers")


def run_sweep(
    sweep: PathLike | Mapping[str, Any],
    out: PathLike,
    *,
    workers: int | None = None,
    scheduler: "Scheduler | None" = None,
    checkpoint_every: float | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Run the points of a TOML file, or of a dict like it, that `out` does not hold yet.

    They run on local processes, one for each core unless `workers` is given, which save their progress every minute
    or `checkpoint_every` seconds. Or they run on the Dask cluster of `scheduler`: an address, a scheduler file or a
    `Client`. Returns the summary of this sweep's points; one that failed has the `status` "failed" and its
    message in `failure`. Damaged files and failures are also reported to the logger "driven_tracers".
    """
    if checkpoint_every is not None and scheduler is not None:
        raise InputError("a sweep saves checkpoints only on local workers, not with a scheduler", "checkpoint_every")
    processes, checking = worker_count(workers), _Checking(progress)
    requests = read_sweep(sweep, checking)
    seconds = check_keeping(requests, out, checkpoint_every, scheduler)

    with orderly_exit(), ExitStack() as stack:
        cluster = stack.enter_context(connect(scheduler, workers))
        folder = stack.enter_context(open_folder(out, _log.warning, KINDS[requests[0].kind]))
        costs = {}
        for request in requests:
            seed = folder.seed() if request.sweep_seed is None else request.sweep_seed
            costs[request.in_sweep(seed)] = _POINT_SECONDS + request.seconds
        report_others(folder.path, costs)
        stored = folder.find(map(checking, costs))
        # The dearest go first, so that no worker is left alone with one.
        todo = sorted((request for request in costs if request not in stored), key=lambda request: -costs[request])
        _log.info("%d points: %d already stored, %d to run.", len(costs), len(stored), len(todo))

        news = run_on_cluster(todo, cluster) if cluster else run_locally(todo, processes, folder.path, seconds)
        stack.callback(folder.write_summary)
        _follow(stack.enter_context(closing(news)), {request: costs[request] for request in todo}, folder, progress)
        summary = folder.summary()
    names = {*stored.values(), *(request.name for request in todo)}
    return summary[summary["point"].isin(names)].reset_index(drop=True)


class _Checking:
    """Shows signs of life while the points are checked, which takes a while if there are thousands."""

    def __init__(self, progress: Progress | None) -> None:
        self._progress, self._began, self._announced = progress, time.monotonic(), False

    def __call__(self, request: AnyRequest) -> AnyRequest:
        if time.monotonic() > self._began + _NOTICEABLE_SECONDS and not self._announced:
            self._announced = True
            _log.info("Checking the points.")
            if self._progress:
                self._progress(0.0)
        return request


def _follow(news: News, costs: dict[AnyRequest, float], folder: Folder, progress: Progress | None) -> None:
    total, done, due, fractions = sum(costs.values()), 0.0, 0.0, dict[AnyRequest, float]()
    left = len(costs)
    for point, outcome in news:
        if not isinstance(outcome, float):
            _store(folder, point, outcome)
            if (began := time.monotonic()) > due:  # a rewrite costs more as the sweep grows, so they get rarer
                folder.write_summary()
                due = began + max(1.0, 50 * (time.monotonic() - began))
        fraction = outcome if isinstance(outcome, float) else 1.0
        if (step := fraction - fractions.get(point, 0.0)) > 0:
            fractions[point], done, left = fraction, done + step * costs[point], left - (fraction == 1)
            if progress:
                progress(min(done / total, 1.0) if left else 1.0)  # the steps need not add up exactly


def _store(folder: Folder, request: AnyRequest, outcome: bytes | BaseException) -> None:
    if not isinstance(outcome, BaseException):
        try:
            folder.store(request.name, outcome)
        except UnusableFile as error:
            outcome = ValueError(f"what the worker sent was not stored, since {error}")
        else:
            remove_checkpoint(folder.path, request)
            return
    # The exception's name comes first, so a spreadsheet cannot take the message for a formula.
    message = f"{type(outcome).__name__}: {' '.join(str(outcome).split())}"
    folder.store(request.name, folder.kind.encode(request, message))
    plan = request.plan
    point = plan.command() if isinstance(plan, Plan) else f"{request.name}, {plan.system}"
    _log.warning("Failed: %s (%s)", point, message)
