"""Runs the points of a sweep on a dask.distributed cluster."""

import secrets
from concurrent.futures import Future
from itertools import islice

from driven_tracers.analysis.execution.cluster import Cluster
from driven_tracers.analysis.execution.remote import FRACTIONS, check_wanted
from driven_tracers.analysis.runs.requests import AnyRequest
from driven_tracers.analysis.sweeps.workers import News, run_point

_PER_THREAD, _FEWEST = 4, 64  # points in flight: enough to feed the workers, and to make an adaptive cluster grow


def run_on_cluster(points: list[AnyRequest], cluster: Cluster) -> News:
    waiting, running, labels = iter(points), dict[Future[bytes], str](), dict[str, AnyRequest]()
    while True:
        for point in islice(waiting, max(0, max(_FEWEST, _PER_THREAD * cluster.threads) - len(running))):
            labels[label := secrets.token_hex(8)] = point
            running[cluster.submit(_run, point, label)] = label
        if not running:
            return
        done = cluster.wait(running)
        if any(future.exception() for future in done):
            cluster.blame()
        for future in done:
            yield labels.pop(running.pop(future)), future.exception() or _as_file(future.result())
        yield from ((labels[label], fraction) for label, fraction in cluster.fractions().items() if label in labels)


def _as_file(sent: object) -> bytes | ValueError:
    return sent if isinstance(sent, bytes) else ValueError(f"the worker sent a {type(sent).__name__}, not a file")


def _run(point: AnyRequest, label: str) -> bytes:
    def report(fraction: float) -> None:
        check_wanted()
        FRACTIONS[label] = fraction

    try:
        return run_point(point, report)
    finally:
        FRACTIONS.pop(label, None)
