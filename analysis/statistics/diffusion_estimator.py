"""The diffusion constant of a stationary run, and the slow modes that it reveals.

Var X is 2Dt plus a constant, once t is a few relaxation times. So D comes from a slope: for two such steps in a
row, the variance of both together less that of the first is 2D times the length of the second.

That slope is the velocity's autocorrelation, integrated over about one step. It is taken on a ladder of step lengths,
and a mode that is too slow for a rung shows in two ways: successive steps are alike, or a higher rung's slope differs.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from driven_tracers.analysis.statistics.errors import FALSE_ALARM, Estimate, Jackknife
from driven_tracers.analysis.statistics.rare import chance_of
from driven_tracers.model.arrays import Floats, Ints

SHORTEST_LAG = 3  # relaxation times, after which a twentieth of the slowest mode is left
RUNG_FACTOR = 4  # between the steps of two rungs; the error of the slope then doubles from one to the next
_SURE = 4  # errors
_ROUNDING = 1e-9  # relative; so that a snapshot exactly one lag later ends a step


def choose_lag(relaxation: float, replica_time: float) -> float:
    """The duration of a step, such that the bias of D, exp(−lag/τ), is well below its error, √(τ/replica time)."""
    return relaxation * max(SHORTEST_LAG, math.log(replica_time / relaxation) / 2)


class Steps:
    """Cuts the paths of some replicas into steps on each rung that fits into `duration`, as their positions come in.

    `state` is all that changes. For each rung it has where the last step ended, and once there is one, its length and
    displacements.
    """

    def __init__(self, lag: float, duration: float, time: float, positions: Ints) -> None:
        rungs = 1 + max(0, math.floor(math.log(duration / (2 * lag), RUNG_FACTOR)))  # a slope needs two steps
        self._lags = [lag * RUNG_FACTOR**rung * (1 - _ROUNDING) for rung in range(rungs)]
        self.state: dict[str, Any] = {str(rung): {"time": time, "positions": positions.copy()} for rung in range(rungs)}

    def sums(self, times: Floats, positions: Ints) -> dict[str, Floats]:
        """The sums over the steps that end at one of these times. `positions` are [time, replica, path]."""
        found: dict[str, Floats] = {}
        for rung, lag in enumerate(self._lags):
            if rung == 0 or self.state[str(rung)]["time"] + lag <= times[-1]:
                sums = _sums(lag, self.state[str(rung)], times, positions)
                found |= {name_of(name, rung): total for name, total in sums.items()}
        return found


def _sums(lag: float, last: dict[str, Any], times: Floats, positions: Ints) -> dict[str, Floats]:
    """One rung's sums over the steps that end at these times. `last` is that rung's state, and is updated.

    For a step x of length h after a step y of length g, the "terms" are (x − vh)² and (x − vh)(y − vg). They are summed
    by powers of the velocity v, which is not known yet.
    """
    terms, duration, count = np.zeros((2, 3, *positions.shape[2:])), 0.0, 0
    while (row := int(np.searchsorted(times, last["time"] + lag))) < times.size:
        h, x = float(times[row] - last["time"]), (positions[row] - last["positions"]).astype(float)
        if "moved" in last:
            g, y = np.array([[h], [last["length"]]]), np.array([x, last["moved"]])  # for both terms at once
            totals = y.sum(axis=1)
            terms[:, 0] += (x * y).sum(axis=1)
            terms[:, 1] -= totals[0] * g + totals * h
            terms[:, 2] += len(x) * h * g
            duration, count = duration + len(x) * h, count + len(x)
        last.update(time=float(times[row]), positions=positions[row].copy(), length=h, moved=x)
    return {"terms": terms, "time": np.array(duration), "steps": np.array(count)}


def name_of(what: str, rung: int) -> str:
    """The name under which a rung's "terms", "time" or "steps" are summed."""
    return f"diffusion_{what}_{rung}".removesuffix("_0")


def steps_on(batches: Jackknife, rung: int) -> float:
    return float(batches.totals.get(name_of("steps", rung), 0))


def _moments(rung: int, sums: Mapping[str, Floats]) -> Floats:
    """The variance of a step and its covariance with the one before, each over the length of a step."""
    velocity, terms = sums["displacement"] / sums["replica_time"], sums[name_of("terms", rung)]
    return np.asarray((terms[:, 0] + velocity * (terms[:, 1] + velocity * terms[:, 2])) / sums[name_of("time", rung)])


def _slope(rung: int, sums: Mapping[str, Floats]) -> Floats:
    variance, covariance = _moments(rung, sums)
    return np.asarray(variance / 2 + covariance)


def diffusion(batches: Jackknife, rung: int) -> Estimate:
    return batches.estimate(partial(_slope, rung), name_of("time", rung), unbiased=True)


def persistence(batches: Jackknife, rung: int, foreseen: float) -> float:
    """How long a tracer's velocity lasts, if that is surely longer than the `foreseen` time; otherwise 0.

    A mode A exp(−t/τ) of the autocorrelation adds Aτ to D, and at most Aτ² to the covariance of successive steps. So
    their ratio is a lower bound of τ. Faster modes and short steps usually make it about half of τ.
    """
    weight, slope = name_of("time", rung), _slope(rung, batches.totals)
    step = batches.totals[weight] / steps_on(batches, rung)
    covariance = batches.estimate(lambda sums: _moments(rung, sums)[1], weight)
    bound, error = (step * each / np.where(slope > 0, slope, np.inf) for each in (covariance.value, covariance.error()))
    return 2 * float(np.max(bound, where=bound - _SURE * error > foreseen, initial=0))


def still_changes(batches: Jackknife, rung: int, fewest_steps: float) -> bool:
    """Whether a higher rung with at least so many steps has another slope, for any tracer.

    Its error is the one that it would have without a slow mode, which follows from that of the lower rung.
    """
    lower, chances, higher = diffusion(batches, rung), [], rung + 1
    while (steps := steps_on(batches, higher)) >= fewest_steps:
        expected = lower.widened(math.sqrt(steps_on(batches, rung) / steps))
        found = replace(expected, value=_slope(higher, batches.totals))
        chances += [chance_of_slope(found[j], float(lower.value[j])) for j in np.ndindex(lower.value.shape)]
        higher += 1
    return any(chance * len(chances) < FALSE_ALARM for chance in chances)


def chance_of_slope(slope: Estimate, expected: float, event: float = 0.0) -> float:
    """The p-value of the slope's distance from `expected`.

    A variance is a sum of squares, whose tail is far longer than a Gaussian's. So each square counts as an event, in
    addition to a rare `event` of the given size.
    """
    error = float(slope.standard_error)
    return chance_of(slope, expected, event + (error and error**2 / max(abs(expected), error)))
