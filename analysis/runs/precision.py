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
# A trial is repeated for a sharper forecast while it is this small a share of the work, but only until it is the third.
# That one has all the batches that an error can use.
_TRIAL_SHARE, _ENOUGH_TRIALS = 1 / 32, 3
_TOLD_FROM_ZERO, _WELL_KNOWN = 1 / 4, 1 / 10  # relative errors
_PATIENCE = 20.0  # nominal seconds of one trial, after which a value that is not told from 0 is given up
_ZERO = 1e-13  # what rounding leaves of a theory's 0
_NEARLY_DONE = 0.99  # of the progress, while it is open whether more replicas must follow
_log = logging.getLogger("driven_tracers")


@dataclass
class ToPrecision:
    """
    Attributes:
        parts: That run the plans.
        plan: With `rel_error`, and with the replicas of the first trial. All later numbers are multiples of those.
        layout: Gives that of so many replicas.
        is_announced: Whether to say how long the work will take.
    """

    parts: Parts
    plan: Any
    layout: Callable[[int], Layout]
    is_announced: bool
    _slowness: list[float] = field(default_factory=list)  # of each trial, beside its nominal cost

    def run(self, progress: Progress | None) -> Any:
        """The progress is that of the first part that counts. More replicas follow only if the forecast was too low."""

        def between(first: float, last: float) -> Progress | None:
            return progress and (lambda fraction: progress(first + fraction * (last - first)))

        result, step = self._trials(between(0, 0)), self.plan.replicas
        goal = f"a relative error of {self.plan.rel_error:g} in {result._main_estimate()[0]}"
        while not (done := self.parts.replicas) or not _relative_error(result) <= self.plan.rel_error:
            more = replace(self.plan, replicas=step * max(math.ceil((self._needed(result) - done) / step), 1))
            check_cost(self._seconds(more), more.replicas, more.sample_times[-1], "rel_error")
            self._announce(more, f"{goal} needs {more.replicas:,}{' more' if done else ''} replicas")
            report = between(_NEARLY_DONE if done else 0, _NEARLY_DONE)
            result = self.parts.add(replace(more, replicas=done + more.replicas), report)
        if progress:
            progress(1.0)
        return result

    def _trials(self, progress: Progress | None) -> Any:
        """The result of the last. They measure only the tracers."""
        plain = {"observables": (), "keep": (), "profile": False, "correlations": 0}
        first = replace(self.plan, **{name: value for name, value in plain.items() if hasattr(self.plan, name)})
        while True:
            number = len(self._slowness)
            plan = replace(first, replicas=first.replicas * _GROWTH**number, seed=seeds.derive(first.seed, 2, number))
            if self._seconds(plan) > _PATIENCE:
                self._announce(plan, f"rel_error needs a trial of {plan.replicas:,} replicas")
            began, result = time.monotonic(), self.parts.run(f"trial {number}", plan, progress)
            self._slowness.append((time.monotonic() - began) * self._cores(plan) / max(self._seconds(plan), _ZERO))
            is_sharp = plan.replicas >= _TRIAL_SHARE * self._needed(result) or number + 1 >= _ENOUGH_TRIALS
            if is_sharp and _relative_error(result) <= _WELL_KNOWN:
                return result

    def _needed(self, result: Any) -> float:
        """The replicas, judging by this result. If it leaves no hope, the request is refused."""
        (words, found), error = result._main_estimate(), _relative_error(result)
        if abs(found["exact"]) < _ZERO:
            raise _refusal(f"{words} is 0, so it has no relative error")
        if error <= _TOLD_FROM_ZERO:
            return float(_MARGIN * result.plan.replicas * (error / self.plan.rel_error) ** 2)
        if self._seconds(result.plan) <= _PATIENCE:
            return float(_GROWTH * result.plan.replicas)
        cause = f"has no error, since {found['reason']}" if found["reason"] else "is not told apart from 0"
        raise _refusal(f"with {result.plan.replicas:,} replicas {words} still {cause}")

    def _seconds(self, plan: Any) -> float:
        return self.layout(plan.replicas).seconds

    def _cores(self, plan: Any) -> int:
        return self.layout(plan.replicas).busy_cores(plan.replicas, cores_at_hand(self.parts.cores))

    def _announce(self, plan: Any, need: str) -> None:
        """The first trial also compiles, and one that a checkpoint holds takes no time, so neither shows the pace."""
        if self.is_announced:
            seconds = self._seconds(plan) * max(min(self._slowness[1:], default=1), 1)
            _log.warning("Note: %s, which take roughly %s.", need, on_cores(seconds, self._cores(plan)))


def _relative_error(result: Any) -> float:
    """Of its main estimate; NaN if that has none."""
    found = result._main_estimate()[1]
    error = 0.0 if found["reason"] == CONSTANT else found["error"]
    return float(error / abs(found["value"])) if found["value"] else math.nan


def _refusal(cause: str) -> InputError:
    return InputError(f"{cause}; give replicas in place of rel_error", "rel_error")
