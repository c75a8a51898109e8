"""How long a stretch of one run must be to count as independent of the next."""

import math
from collections.abc import Mapping

import numpy as np

from driven_tracers.analysis.statistics.errors import MIN_BATCHES, MOST_BLOCKS, Estimate, Function, Jackknife
from driven_tracers.model.arrays import Floats, Ints

# In relaxation times. Neighbouring batches share about a third, and an eighth, of their slowest mode.
_SHORTEST_BATCH, _GOOD_BATCH = 3, 8
_FEWEST_BINS = 16  # to measure a correlation
_SIGNIFICANT = 4  # standard errors, for neighbouring time bins to count as correlated
_ROUNDING = 1e-24  # of a variance, relative to the mean square


def correlation_time(series: Floats) -> float:
    """The sum of the autocorrelations of [jackknife block, time bin] series at all lags from 1 on, in time bins.

    Where a correlation rises again with the lag, the rise is taken for noise and left out. This is the initial monotone
    sequence of Geyer (Statistical Science 7, 473), which judges the lags in pairs.
    """
    time_bins, centred = series.shape[1], series - series.mean()
    variance = float(np.sum(centred**2))
    if time_bins < _FEWEST_BINS or variance <= _ROUNDING * float(np.sum(series**2)):
        return 0.0

    def correlation(lag: int) -> float:
        return float(np.sum(centred[:, lag:] * centred[:, :-lag])) / variance

    if (time := correlation(1)) < _SIGNIFICANT / math.sqrt(series.size):
        return 0.0
    pair = 1 + time
    for lag in range(2, time_bins // 2, 2):
        if (pair := min(pair, correlation(lag) + correlation(lag + 1))) <= 0:
            break
        time += pair
    return time


def shortest_time(blocks: int, relaxation: float) -> float:
    """The time that each replica needs before its batches are independent."""
    return 0.0 if blocks >= MIN_BATCHES else math.ceil(MIN_BATCHES / blocks) * _SHORTEST_BATCH * relaxation


def first_bins(replica_time: Floats, time: float, relaxation: float) -> Ints:
    """The time bin with which each batch of a jackknife block begins, given the time in each [jackknife block, time
    bin]."""
    blocks = len(replica_time)
    wanted = max(min(int(time / (_GOOD_BATCH * relaxation)), MOST_BLOCKS // blocks), math.ceil(MIN_BATCHES / blocks))
    return equal_parts(np.append(0, np.cumsum(replica_time.sum(axis=0))), wanted, np.floor)[:-1]


def fewest_batches(time: float, relaxation: float) -> int:
    """The fewest batches that `first_bins` makes of a run which has errors, whatever its jackknife blocks were."""
    return int(np.clip(time / (_GOOD_BATCH * relaxation), MIN_BATCHES, MOST_BLOCKS // 2))


def row_weights(times: Floats) -> Floats:
    """A weight for each row, proportional to the time until the next. That is unbiased even if rows follow hops."""
    waits = np.diff(times)
    return np.asarray(np.append(waits, waits[-1]) / waits.mean())


def equal_parts(times: Floats, parts: int, to_whole: np.ufunc = np.rint) -> Ints:
    """The indices that cut increasing times into so many parts, as equal in time as they can be; or into fewer."""
    marks = np.interp(np.linspace(times[0], times[-1], parts + 1), times, np.arange(times.size))
    return np.unique(to_whole(marks.round(6)).astype(np.int64))  # so that rounding errors decide nothing


class Batches(Jackknife):
    """Sums given as [jackknife block, time bin, ...], added up over stretches that are long beside the `relaxation`.

    The sum "replica_time" weighs the bins, which together cover the `time`.
    """

    def __init__(self, sums: Mapping[str, Floats], time: float, relaxation: float) -> None:
        firsts = first_bins(sums["replica_time"], time, relaxation)
        self.in_a_block = firsts.size
        self._length = max(time / (firsts.size * relaxation), _SHORTEST_BATCH)  # in relaxation times
        if firsts.size < sums["replica_time"].shape[1]:
            sums = {name: np.add.reduceat(each, firsts, axis=1) for name, each in sums.items()}
        super().__init__({name: x.reshape(len(x) * firsts.size, *x.shape[2:]) for name, x in sums.items()})

    def average(self, function: Function, weight: str = "snapshots", slow_share: float = 1) -> Estimate:
        """The jackknife estimate, with its error widened for the correlation between neighbouring batches.

        Batches of b relaxation times miss (1 − e^−b)/b of the slowest mode's variance. That is restored for a series
        that owes `slow_share` of its variance to this mode.
        """
        missed = -math.expm1(-self._length) / self._length if self.in_a_block > 1 else 0.0
        return self.estimate(function, weight).widened((1 - slow_share * missed) ** -0.5)
