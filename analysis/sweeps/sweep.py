"""Runs a sweep into a folder, or resumes it."""

import logging
import time
from collections import deque
from collections.abc import Generator, Mapping
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from driven_tracers.analysis.execution.cluster import Scheduler, connect
from driven_tracers.analysis.execution.executor import Executor, Progress, Report, Task, core_count
from driven_tracers.analysis.execution.processes import local_executor
from driven_tracers.analysis.execution.progress import ProgressChoice, reporter
from driven_tracers.analysis.execution.signals import orderly_exit
from driven_tracers.analysis.runs.requests import AnyRequest, RunRequest
from driven_tracers.analysis.session import check_keeping, require_a_folder_to_keep
from driven_tracers.analysis.statistics.plan import Plan
from driven_tracers.analysis.storage.checkpoints import Checkpoints, remove_checkpoint, report_others
from driven_tracers.analysis.storage.files import PathLike
from driven_tracers.analysis.storage.folder import Folder, open_folder
from driven_tracers.analysis.storage.kept_files import encode_kept
from driven_tracers.analysis.storage.records import KINDS, Kind, UnusableFile
from driven_tracers.analysis.sweeps.sweep_file import read_sweep
from driven_tracers.model.inputs import InputError
from driven_tracers.model.rules.dependencies import Dependencies
from driven_tracers.model.rules.loading import AsItIs

Files = tuple[bytes, bytes]  # a point's Parquet record, and its netCDF samples if it kept any
# Each event is a point with its fraction done, or, once the point has ended, with its files or its exception.
Events = Generator[tuple[AnyRequest, float | Files | BaseException], None, None]

_TRIES = 3  # a point counts as failed once so many workers have died while running it
_POINT_SECONDS = 0.03  # the nominal cost of a point's theory and of writing its file
_NOTICEABLE_SECONDS = 0.5  # of silence, after which a user wonders
_WORK_PER_SUMMARY = 50  # so that rewriting the summary takes 2% of the time
_log = logging.getLogger("driven_tracers")


def run_sweep(
    sweep: PathLike | Mapping[str, Any],
    out: PathLike | None = None,
    *,
    workers: int | None = None,
    scheduler: "Scheduler | None" = None,
    checkpoint_every: float | None = None,
    progress: ProgressChoice = None,
) -> pd.DataFrame:
    """Simulate every combination of some parameters, and return a table with a row for each.

    One combination is called a point. Damaged files and failed points are reported to the logger "driven_tracers".

    Args:
        sweep: The path of a TOML file, or a dict with the same keys. The keys are the arguments of the system and of
            `simulate`. Those at the top are fixed, and each key under "vary" has a list of values. Keys that are listed
            in "paired" change together. With "kind": "transient", the points take the arguments of
            `simulate_transient`, and with "kind": "deviations" those of `large_deviations`. The system is a `Ring`,
            unless a key asks for another: "line": True for a `Line`; "lanes", "overtake" or "adsorption" for a
            `Channel`; "shape" for a `LatticeGas`; or "length" for a `RandomAverage`.
        out: A folder in which each point is stored as soon as it is finished. Points that are there already are not
            run again. Open it with `load_results`, `load_transients` or `load_deviations`. By default nothing is
            stored.
        workers: The number of local processes; by default one for each core.
        scheduler: A Dask cluster to work on, as an address, a scheduler file or a `Client`; none by default.
        checkpoint_every: The seconds between two saves of the progress; 60 by default. Only local workers save it.
        progress: True shows a bar, and False none. By default a long call shows one in a notebook or at a terminal. A
            function is called now and then with the fraction done.

    Returns:
        A DataFrame with a row for each point: its parameters, its estimates with their errors, and the theory. A point
        that failed has the `status` "failed", and the error message in `failure`.

    Example:
        >>> sweep = {"sites": 20, "particles": 5, "time": 1000, "seed": 1, "vary": {"p": [0.5, 1]}}
        >>> run_sweep(sweep, workers=1)["velocity_exact"].round(2).tolist()
        [0.1, 0.11]
    """
    return kind_and_summary_of(sweep, out, workers, scheduler, checkpoint_every, progress)[1]


def kind_and_summary_of(
    sweep: PathLike | Mapping[str, Any],
    out: PathLike | None,
    workers: int | None,
    scheduler: "Scheduler | None",
    checkpoint_every: float | None,
    progress: ProgressChoice,
) -> tuple[Kind, pd.DataFrame]:
    """Does the work of `run_sweep`, and also returns the kind of its results, which the command needs to print them."""
    if checkpoint_every is not None and scheduler is not None:
        raise InputError("a sweep saves checkpoints only on local workers, not with a scheduler", "checkpoint_every")
    with ExitStack() as stack:
        report = stack.enter_context(reporter(progress, "Sweeping"))
        cores, checking = core_count(workers), _Checking(report)
        requests = read_sweep(sweep, checking)
        seconds = check_keeping(requests, out, checkpoint_every, scheduler)
        require_a_folder_to_keep(any("keep" in request.settings for request in requests), out)

        stack.enter_context(orderly_exit())
        cluster = stack.enter_context(connect(scheduler, workers))
        place = stack.enter_context(TemporaryDirectory()) if out is None else out
        folder = stack.enter_context(open_folder(place, _log.warning, KINDS[requests[0].kind]))
        costs = {}
        for request in requests:
            seed = folder.seed() if request.sweep_seed is None else request.sweep_seed
            costs[request.in_sweep(seed)] = _POINT_SECONDS + request.seconds
        report_others(folder.path, costs)
        stored = folder.find(map(checking, costs))
        # The longest points go first, so that the sweep does not end with one worker busy and the others idle.
        todo = sorted((request for request in costs if request not in stored), key=lambda request: -costs[request])
        _log.info("%d points: %d already stored, %d to run.", len(costs), len(stored), len(todo))

        runs = [request for request in todo if isinstance(request, RunRequest)]
        largest = max(runs, key=lambda request: request.system.volume, default=None)
        if largest and (advice := largest.why_too_short(cores=1)):
            _log.warning("Note: on the largest system of this sweep, %s", advice)
        if largest and (doubt := largest.doubt()):
            _log.warning("Note: %s", doubt)

        stack.callback(folder.write_summary)
        executor = cluster or stack.enter_context(closing(local_executor(cores)))
        for_checkpoints = None if cluster or out is None else folder.path
        events = stack.enter_context(closing(_run_points(todo, executor, for_checkpoints, seconds)))
        _follow(events, {request: costs[request] for request in todo}, folder, report)
        summary = folder.summary()
    names = {*stored.values(), *(request.name for request in todo)}
    return folder.kind, summary[summary["point"].isin(names)].reset_index(drop=True)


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


def _run_points(requests: list[AnyRequest], executor: Executor, root: Path | None, seconds: float | None) -> Events:
    """Runs the points and yields their events. Checkpoints go into `root`, if given. A dead worker is replaced."""
    waiting, running = deque((request, 1) for request in requests), dict[Task, tuple[AnyRequest, int]]()

    def fill() -> None:
        while waiting and len(running) < executor.backlog:
            request, attempt = waiting.popleft()
            sent = request if executor.shares_memory else _with_its_classes(request)
            running[executor.submit(run_point, sent, root, seconds)] = request, attempt

    try:
        fill()
        while running:
            for task in executor.wait(running):
                (request, attempt), error = running.pop(task), task.exception()
                if is_retried := isinstance(error, BrokenExecutor) and attempt < _TRIES:
                    waiting.appendleft((request, attempt + 1))
                fill()  # before the result is stored, so that no worker waits for the disk
                if not is_retried:
                    yield request, error or _as_files(task.result())
            yield from ((request, executor.fraction(task)) for task, (request, _) in running.items())
    finally:
        executor.interrupt(running)


def run_point(report: Report, request: AnyRequest, root: Path | None, seconds: float | None) -> Files:
    """Runs one point on a worker, and returns its files. The worker writes only checkpoints to the folder."""

    def progress(fraction: float) -> None:
        if report(fraction):
            raise InterruptedError("the sweep was stopped")

    checkpointer = None if root is None else Checkpoints(root, request, seconds, alone=False)
    result = request.run(1, progress, checkpointer)
    return KINDS[request.kind].encode(request, result), encode_kept(result)


def _with_its_classes(request: AnyRequest) -> object:
    """The request, packed with the user's agent classes as they are in this process.

    A worker would otherwise import the classes afresh, and miss any change that was made to them after their import.
    """
    found = [Dependencies(rule.agent_class, rule.own) for rule in request.system.rules.values() if rule.agent_class]
    return AsItIs(request, (module for each in found for module in each.modules.values())) if found else request


def _as_files(sent: Any) -> Files | ValueError:
    are_files = isinstance(sent, tuple) and list(map(type, sent)) == [bytes, bytes]
    return sent if are_files else ValueError(f"the worker sent a {type(sent).__name__}, not a file")


def _follow(events: Events, costs: dict[AnyRequest, float], folder: Folder, progress: Progress | None) -> None:
    """Stores each point as it ends, keeps the summary file up to date, and reports the sweep's progress."""
    total, done, due, fractions = sum(costs.values()), 0.0, 0.0, dict[AnyRequest, float]()
    left = len(costs)
    for point, outcome in events:
        if not isinstance(outcome, float):
            _store(folder, point, outcome)
            if (began := time.monotonic()) > due:  # a rewrite costs more as the sweep grows, so they get rarer
                folder.write_summary()
                due = began + max(1.0, _WORK_PER_SUMMARY * (time.monotonic() - began))
        fraction = outcome if isinstance(outcome, float) else 1.0
        if (step := fraction - fractions.get(point, 0.0)) > 0:
            fractions[point] = fraction
            done += step * costs[point]
            if fraction == 1:
                left -= 1
            if progress:
                progress(min(done / total, 1.0) if left else 1.0)  # the steps need not add up exactly


def _store(folder: Folder, request: AnyRequest, outcome: Files | BaseException) -> None:
    if not isinstance(outcome, BaseException):
        try:
            folder.store(request.name, *outcome)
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
