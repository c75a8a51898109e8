"""Runs until the main estimate has the relative error that was asked for.

To stop as soon as an error looks small enough would favour errors that came out too small. So the number of replicas is
fixed beforehand, from trials that have seeds of their own and are not counted, as in Stein's two-stage procedure.
"""

import logging
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from driven_tracers.analysis.execution.executor import Progress
from driven_tracers.analysis.runs.defaults import Layout, check_cost, on_cores
from driven_tracers.analysis.runs.ensemble import cores_at_hand
from driven_tracers.analysis.runs.parts import Parts
from driven_tracers.analysis.statistics.errors import CONSTANT
from driven_tracers.model import seeds
from driven_tracers.model.inputs import InputError

_MARGIN = 1.3  # on the replicas, since an error is itself uncertain by a tenth or more
_GROWTH = 4  # from one trial to the next
_TRIAL_SHARE = 1 / 16  # of the work, from which on a further trial would cost more than a sharper forecast saves
_ENOUGH_TRIALS = 3  # the third has all the batches that an error can use
_TOLD_FROM_ZERO, _WELL_KNOWN = 1 / 4, 1 / 10  # relative errors
_PATIENCE = 20.0  # nominal seconds of one trial, after which a value that is not told from 0 is given up
_ZERO = 1e-13  # what rounding leaves of a theory's 0
_NEARLY_DONE = 0.99  # of the progress, while it is open whether more replicas must follow
_log = logging.getLogger("driven_tracers")


@dataclass
class ToPrecision:
    """Runs the trials, and then as many replicas as `rel_error` needs.

    Attributes:
        parts: Runs each plan.
        plan: Has `rel_error`, and the replicas of the first trial. All later numbers of replicas are multiples of that.
        layout: Gives the layout for a number of replicas.
        is_announced: Whether to say how long the work will take.
    """

    parts: Parts
    plan: Any
    layout: Callable[[int], Layout]
    is_announced: bool
    _slowness: list[float] = field(default_factory=list)  # of each trial, beside its nominal cost

    def run(self, progress: Progress | None) -> Any:
        """The result with the required error. `progress` follows the first counted part, which is usually the last."""

        def between(first: float, last: float) -> Progress | None:
            return progress and (lambda fraction: progress(first + fraction * (last - first)))

        report, step = between(0, _NEARLY_DONE), self.plan.replicas
        if self.parts.replicas:  # a checkpoint has them, or a result with a looser target
            result = self.parts.run_up_to(self._with(self.parts.replicas), report)
        else:
            result = self._trials(between(0, 0))
        goal = f"a relative error of {self.plan.rel_error:g} in {result._main_estimate()[0]}"
        while not (self.parts.replicas and _relative_error(result) <= self.plan.rel_error):
            done = self.parts.replicas
            more = step * max(math.ceil((self._needed(result) - done) / step), 1)
            check_cost(self.layout(more).seconds, more, self.plan.sample_times[-1], "rel_error")
            self._announce(more, f"{goal} needs {more:,}{' more' if done else ''} replicas")
            result = self.parts.run_up_to(self._with(done + more), report)
            report = between(_NEARLY_DONE, _NEARLY_DONE)
        if progress:
            progress(1.0)
        return result

    def _with(self, replicas: int) -> Any:
        return replace(self.plan, replicas=replicas)

    def _trials(self, progress: Progress | None) -> Any:
        """Run ever larger trials until one predicts the replicas well enough, and return that trial's result."""
        while True:
            number = len(self._slowness)
            replicas, began = self.plan.replicas * _GROWTH**number, time.monotonic()
            if (seconds := self.layout(replicas).seconds) > _PATIENCE:
                self._announce(replicas, f"rel_error needs a trial of {replicas:,} replicas")
            plan = replace(self.plan._without_extras(), replicas=replicas, seed=seeds.derive(self.plan.seed, 2, number))
            result = self.parts.run_alone(f"trial {number}", plan, progress)
            self._slowness.append((time.monotonic() - began) * self._cores(replicas) / max(seconds, _ZERO))
            if self._foretells(replicas, self._needed(result)) and _relative_error(result) <= _WELL_KNOWN:
                return result

    def _foretells(self, replicas: int, needed: float) -> bool:
        """Whether a trial is large enough to predict the `needed` replicas.

        A trial with narrower replica blocks than the real run would be too optimistic, since its replicas are less
        correlated.
        """
        is_alike = self.layout(replicas).choice == self.layout(math.ceil(max(needed, replicas))).choice
        return replicas >= _TRIAL_SHARE * needed or (is_alike and len(self._slowness) >= _ENOUGH_TRIALS)

    def _needed(self, result: Any) -> float:
        """The number of replicas that `rel_error` needs, judging by this result. A hopeless request is refused."""
        (words, found), error = result._main_estimate(), _relative_error(result)
        if abs(found["exact"]) < _ZERO:
            raise _refusal(f"{words} is 0, so it has no relative error")
        if error <= _TOLD_FROM_ZERO:
            return float(_MARGIN * result.plan.replicas * (error / self.plan.rel_error) ** 2)
        if self.layout(result.plan.replicas).seconds <= _PATIENCE:
            return float(_GROWTH * result.plan.replicas)
        cause = f"has no error, since {found['reason']}" if found["reason"] else "is not told apart from 0"
        raise _refusal(f"with {result.plan.replicas:,} replicas {words} still {cause}")

    def _cores(self, replicas: int) -> int:
        return self.layout(replicas).busy_cores(replicas, cores_at_hand(self.parts.cores))

    def _announce(self, replicas: int, need: str) -> None:
        """Log how long these replicas will take, from the pace of the fastest trial.

        The first trial is left out, because it also compiles. A trial read from a checkpoint takes no time, so the pace
        is never taken to be faster than nominal.
        """
        if self.is_announced:
            seconds = self.layout(replicas).seconds * max(min(self._slowness[1:], default=1), 1)
            _log.warning("Note: %s, which take roughly %s.", need, on_cores(seconds, self._cores(replicas)))


def _relative_error(result: Any) -> float:
    """The relative error of the result's main estimate; NaN if that estimate has no error."""
    found = result._main_estimate()[1]
    error = 0.0 if found["reason"] == CONSTANT else found["error"]
    return float(error / abs(found["value"])) if found["value"] else math.nan


def _refusal(cause: str) -> InputError:
    return InputError(f"{cause}; give replicas in place of rel_error", "rel_error")
