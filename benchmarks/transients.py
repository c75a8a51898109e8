"""Transients against independent runs of the textbook loop, in CPU time to a given error."""

import sys
import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from textbook import textbook_average, textbook_transient
from timing import Row, ratio, times

from driven_tracers.analysis import Transient, simulate_transient
from driven_tracers.model import Line, RandomAverage, Ring
from driven_tracers.model.arrays import Floats
from driven_tracers.model.systems.system import System

_CALLS, _P = 200, 0.7


def _call(ring: System, end: float, replicas: int, seed: int = 1, workers: int = 1) -> Transient:
    return simulate_transient(
        ring, times=[end], replicas=replicas, profile=False, seed=seed, workers=workers, progress=False
    )


def gains(
    ring: System, end: float, replicas: int, textbook: Callable[[int, int], Floats], particles: int
) -> tuple[float, float]:
    """For the mean and the variance. Our error is the scatter of repeated calls, so correlated replicas earn nothing.

    The loop's error follows from the cumulants, since its runs are independent. It is timed between our calls, by
    its own thread's clock, since threads of BLAS may still spin after them.
    `textbook` takes the number of runs and a seed, and has so many `particles`.
    """
    runs = max(1, round(3e5 / (particles * end)))
    textbook(runs, 0), _call(ring, end, replicas)
    ours, theirs, values = 0.0, 0.0, []
    their_values: list[float] = []
    for seed in range(_CALLS):
        # A time of its own for each call, so that none finds the theory's curves cached.
        began, result = time.process_time(), _call(ring, end + 1e-9 * (seed + 1), replicas, seed)
        ours, between = ours + time.process_time() - began, time.thread_time()
        their_values.extend(textbook(runs, seed))
        theirs += (time.thread_time() - between) / runs
        values.append(result.cumulants["value"].to_numpy())
    cumulants, scatter = np.mean(values, axis=0), np.var(values, axis=0, ddof=1)
    if abs(np.mean(their_values) - cumulants[0]) > 4.5 * np.sqrt(cumulants[1] / len(their_values)):
        sys.exit(f"the textbook loop does not give the mean displacement of the {ring}")
    independent = cumulants[1], cumulants[3] + 2 * cumulants[1] ** 2
    return independent[0] * theirs / (scatter[0] * ours), independent[1] * theirs / (scatter[1] * ours)


def transients() -> Iterator[Row]:
    for particles, end, replicas in ((500, 1000, 2**15), (500, 100, 2**17), (950, 1000, 2**15), (50, 1000, 2**15)):
        loop = partial(textbook_transient, 1000, particles, _P, 0.5, None, end)
        mean, variance = gains(Ring(1000, particles, p=_P, q=1 - _P), end, replicas, loop, particles)
        yield f"L = 1,000, M = {particles}, t = {end:,}: mean, variance", f"{times(mean)}, {times(variance)}"
    loop = partial(textbook_transient, 1000, 50, _P, 0.5, None, 1000)
    mean, variance = gains(Line(0.05, p=_P, q=1 - _P), 1000, 2**15, loop, 50)
    yield "The line at ρ = 0.05, against that loop: mean, variance", f"{times(mean)}, {times(variance)}"
    ring, replicas = Ring(1000, 500, p=_P, q=1 - _P), 2**16
    plain = partial(_call, ring, 1000, replicas)
    full = partial(simulate_transient, ring, 1000, replicas=replicas, seed=1)
    yield "Time of the first case with 25 times and the profile", times(ratio(plain, 1, partial(full, workers=1), 1, 5))
    yield "Two workers against one, first case", times(ratio(partial(plain, workers=2), 1, plain, 1, 5))
    yield (
        "The same with 25 times and the profile",
        times(ratio(partial(full, workers=2), 1, partial(full, workers=1), 1, 5)),
    )


def random_average() -> Iterator[Row]:
    for end, replicas in ((100, 2**15), (1000, 2**12)):
        loop = partial(textbook_average, 100, _P, end)
        mean, variance = gains(RandomAverage(100, p=_P, q=1 - _P), end, replicas, loop, 100)
        yield f"100 particles, t = {end:,}: mean, variance", f"{times(mean)}, {times(variance)}"
