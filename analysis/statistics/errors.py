"""Error bars by batch means: averages over stretches long enough to be independent of each other."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri, stdtr, stdtrit

from driven_tracers.model.arrays import Floats

MIN_BATCHES, MAX_BATCHES = 8, 64
SHORTEST_BATCH, GOOD_BATCH = 3, 8  # in relaxation times
CONSTANT = "the series is constant"


@dataclass(frozen=True)
class Mean:
    """An average, and what each independent batch adds to its deviation.

    Any smooth function of averages has as its `deviations` the same combination of theirs, which is how
    errors are carried through fits and ratios with their correlations.
    """

    value: Floats
    deviations: Floats  # [batch, ...]

    @classmethod
    def of(cls, sums: Floats, weights: Floats, widening: float = 1) -> "Mean":
        """From each batch's sum, as [batch, ...], and its weight."""
        value = sums.sum(axis=0) / weights.sum()
        deviations = np.multiply.outer(-weights, value)  # built in place: for a profile it can be huge
        deviations += sums
        deviations *= widening / weights.sum()
        return cls(value, deviations)

    def linear(self, coefficients: ArrayLike) -> "Mean":
        vector = np.asarray(coefficients, dtype=float)
        return Mean(self.value @ vector, self.deviations @ vector)

    @property
    def standard_error(self) -> Floats:
        """0 where the series is constant up to rounding."""
        batches = len(self.deviations)
        error = np.sqrt(np.einsum("i...,i...", self.deviations, self.deviations) * batches / max(batches - 1, 1))
        return np.where(error > 1e-13 * np.abs(self.value), error, 0.0)

    def error(self, floor: ArrayLike = 0.0) -> Floats:
        """The error to quote, such that value ± 1.96 errors is a 95% interval; NaN for a constant series.

        It is the standard error widened by Student's factor for the number of batches. `floor` is what one
        more rare event would have changed, which matters only when there were few.
        """
        spread = self.standard_error
        widening = stdtrit(len(self.deviations) - 1, 0.975) / ndtri(0.975)
        return np.where(spread > 0, np.hypot(spread * widening, floor), np.nan)

    def p_value(self, expected: float, floor: float) -> float:
        """For a single average, the two-sided chance of being this far from `expected`, by Student's t."""
        spread = max(float(self.standard_error), floor, 1e-12 * abs(expected), 1e-300)
        return float(2 * stdtr(len(self.deviations) - 1, -np.abs(self.value - expected) / spread))


def correlation_time(series: Floats) -> float:
    """The integrated autocorrelation time of [pool, block] series, in blocks, less the 1/2 of independent ones.

    The sum stops at five times its own value (Sokal's window), beyond which it would only gather noise.
    Neighbouring blocks whose correlation is within four standard errors of zero count as independent.
    """
    blocks, centred = series.shape[1], series - series.mean()
    variance = float(np.sum(centred**2))
    if blocks < 16 or variance <= 1e-24 * float(np.sum(series**2)):
        return 0.0

    def correlation(lag: int) -> float:
        return float(np.sum(centred[:, lag:] * centred[:, :-lag])) / variance

    if correlation(1) < 4 / math.sqrt(series.size):
        return 0.0
    time = longest = 0.0
    for lag in range(1, blocks // 2):
        time += correlation(lag)
        longest = max(longest, time)
        if lag >= 5 * (time + 0.5):
            break
    return longest


def shortest_time(pools: int, relaxation: float) -> float:
    """The time that each replica needs before its batches are independent."""
    return 0.0 if pools >= MIN_BATCHES else math.ceil(MIN_BATCHES / pools) * SHORTEST_BATCH * relaxation


def batches_per_pool(pools: int, blocks: int, time: float, relaxation: float) -> int:
    wanted = min(int(time / (GOOD_BATCH * relaxation)), MAX_BATCHES // pools)
    return min(blocks, max(wanted, math.ceil(MIN_BATCHES / pools)))


def short_batch_factor(per_pool: int, time: float, relaxation: float, slow_share: float) -> float:
    """Batches of b relaxation times miss (1 − e^−b)/b of the slowest mode's variance. This factor restores it to
    the error of a series that owes `slow_share` of its variance to that mode."""
    b = max(time / (per_pool * relaxation), SHORTEST_BATCH)
    return 1.0 if per_pool == 1 else (1 + slow_share * math.expm1(-b) / b) ** -0.5


def into_batches(sums: Floats, per_pool: int) -> Floats:
    """Add up [pool, block, ...] into [batch, ...]."""
    firsts = np.arange(per_pool) * sums.shape[1] // per_pool
    merged = sums if per_pool == sums.shape[1] else np.add.reduceat(sums, firsts, axis=1)
    return merged.reshape(len(sums) * per_pool, *sums.shape[2:])
