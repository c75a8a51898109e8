"""Averages in which each history counts with the weight e^(λX), and which of them can be trusted.

The weights span hundreds of orders of magnitude. So a jackknife block keeps the logarithm of its total weight, and its
weighted means, where other blocks keep sums.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import logsumexp, softmax

from driven_tracers.analysis.statistics import rare
from driven_tracers.analysis.statistics.errors import FALSE_ALARM, Estimate, Function, Jackknife
from driven_tracers.analysis.statistics.plan import DeviationPlan
from driven_tracers.analysis.theory.hydrodynamics.ranges import first_of, unless
from driven_tracers.analysis.theory.registry import ask, expected_relaxation
from driven_tracers.model.arrays import Array, Floats
from driven_tracers.model.inputs import rounded
from driven_tracers.model.systems.system import System

# A jackknife block. It has the number of its `replicas`; `log_weight`, `displacement` and `occupancy` as
# [tilt, time, ...]; and by tilt `log_squares`, the logarithm of the summed squared weights of its histories.
Block = dict[str, Any]
_MEANS = ("displacement", "occupancy")

BURN_IN = 8  # relaxation times by default; half as many are the least that give an error
# The errors cover the exact value in 85% to 95% of runs at these two limits, and far less often beyond them.
_FEWEST_HISTORIES = 4  # in a jackknife block. A population that descends from one clone has 1
_MOST_UNEVEN = 1.7  # the ratio of the blocks' quartiles in histories per replica. Beyond it, rare heavy ones decide


def shortest_burn_in(system: System, start: str) -> float:
    """The least burn-in that gives an error; inf if the estimates are not known to have a limit."""
    onset = ask(system, "onset", start)
    return rounded(BURN_IN / 2 * expected_relaxation(system) if onset is None else onset)


def weighted_means(log_weights: Floats, displacement: Array, occupancy: Array) -> Block:
    """The total log weight and the weighted means at one time.

    `log_weights` are as [tilt, history], and the other two as [history, ...].
    """
    shares = softmax(log_weights, axis=1)
    means = {"displacement": shares @ displacement, "occupancy": shares @ occupancy}
    return {"log_weight": logsumexp(log_weights, axis=1), **means}


def merged(blocks: Sequence[Block]) -> Block:
    stacked = stack(blocks)
    shares = softmax(stacked["log_weight"], axis=0)
    means = {name: np.einsum("bij,bij...->ij...", shares, stacked[name]) for name in _MEANS}
    logarithms = {name: logsumexp(stacked[name], axis=0) for name in ("log_weight", "log_squares")}
    return means | logarithms | {"replicas": stacked["replicas"].sum()}


def stack(blocks: Sequence[Block]) -> dict[str, Floats]:
    return {name: np.array([block[name] for block in blocks], float) for name in blocks[0]}


class WeightedSums:
    """The estimates of large deviations, from the jackknife blocks of weighted histories.

    Each estimate is the change between the plan's first time and its last, so what the ends of a path add cancels.

    Args:
        plan: The plan that was run.
        blocks: Each entry of a `Block`, as [jackknife block, ...].
    """

    def __init__(self, plan: DeviationPlan, blocks: Mapping[str, Floats]) -> None:
        self.plan, self.blocks, self._scale = plan, blocks, blocks["log_weight"].max(axis=0)
        weights = np.exp(blocks["log_weight"] - self._scale)
        sums = {name: np.einsum("bij,bij...->bij...", weights, blocks[name]) for name in _MEANS}
        self._jackknife = Jackknife(sums | {"weight": weights, "replicas": blocks["replicas"]})

    def _estimate(self, function: Function) -> Estimate:
        with np.errstate(all="ignore"):  # where one block has all the weight, and nothing is given
            return self._jackknife.estimate(function, "replicas", unbiased=True)

    def _slope(self, values: Floats) -> Floats:
        return np.asarray((values[..., -1] - values[..., 0]) / self.plan.span)

    def _logarithms(self, sums: Mapping[str, Floats]) -> Floats:
        return np.asarray(np.log(sums["weight"] / sums["replicas"]) + self._scale)

    def _growth(self, sums: Mapping[str, Floats]) -> Floats:
        return np.where(self.plan.tilts, self._slope(self._logarithms(sums)), 0)

    def _velocity(self, sums: Mapping[str, Floats]) -> Floats:
        return self._slope(sums["displacement"] / sums["weight"])

    def generating_function(self) -> Estimate:
        return self._estimate(self._growth)

    def velocity(self) -> Estimate:
        return self._estimate(self._velocity)

    def rate_function(self) -> Estimate:
        return self._estimate(lambda sums: self.plan.tilts * self._velocity(sums) - self._growth(sums))

    def profile(self) -> Estimate:
        """The density on the selected paths, as [tilt, distance]."""
        change = [-1, *[0] * (len(self.plan.times) - 2), 1]
        return self._estimate(lambda sums: np.einsum("j,ij,ijk->ik", change, 1 / sums["weight"], sums["occupancy"]))

    @cached_property
    def histories(self) -> Floats:
        """The effective number of independent histories in each block, as [jackknife block, tilt]."""
        return np.asarray(np.exp(2 * self.blocks["log_weight"][..., -1] - self.blocks["log_squares"]))

    @property
    def event(self) -> Floats:
        """By tilt, the share of the weight that one more history would have."""
        return np.asarray(1 / self.histories.sum(axis=0))

    @property
    def population_bias(self) -> Floats:
        """The mean μ of the single populations, minus the μ of all populations together."""
        together = self._slope(self._logarithms(self._jackknife.totals))
        return np.asarray(self._slope(self.blocks["log_weight"]).mean(axis=0) - together)

    @property
    def why_no_value(self) -> Array:
        """For each tilt, why there are too few histories for a value; empty if there are enough.

        The typical blocks decide, since a test of the extreme blocks would pass just the runs that have missed the
        heaviest histories.
        """
        lower, upper = np.percentile(self.histories / self.blocks["replicas"][:, np.newaxis], (25, 75), axis=0)
        remedy = "use more clones, or a shorter time" if self.plan.clones else "use more replicas, or earlier times"
        is_enough = (np.median(self.histories, axis=0) >= _FEWEST_HISTORIES) & (upper <= _MOST_UNEVEN * lower)
        return unless(is_enough, f"the weight lies in too few histories, which biases the estimate; {remedy}")

    @cached_property
    def why_no_error(self) -> Array:
        """For each tilt, why there is no error: there is no value, or the value has not reached its long-time limit."""
        needed, too_short = shortest_burn_in(self.plan.system, self.plan.start), ""
        if math.isinf(needed):
            too_short = "no √t law is known for this line, so the value may keep changing with the times"
        elif self.plan.burn_in < needed:
            too_short = f"the burn-in is too short; it needs at least {needed:g}"
        return first_of(self.why_no_value, too_short, self._why_not_steady() if self.plan.clones else "")

    def _why_not_steady(self) -> Array:
        """For each tilt, a reason if μ differs between the halves of the time, as when a tilt slows the relaxation.

        The line is not tested in this way, since it nears its limit only as a power.
        """
        bend = self._estimate(lambda sums: self._logarithms(sums) @ [1, -2, 1])
        chances = np.array([rare.chance_of(bend[row], 0, event) for row, event in enumerate(self.event)])
        return unless(chances > FALSE_ALARM, "the two halves of the time disagree; use a longer burn-in")
