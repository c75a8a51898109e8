"""The averages of a stored run that kept no jackknife blocks, as in formats 1 to 3.

It has every estimate with its error, but not how the estimates correlate. So the error of a sum is taken to be the sum
of the errors, which holds however they correlate.
"""

import math
from collections.abc import Mapping
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from driven_tracers.analysis.statistics.averages import Averages
from driven_tracers.analysis.statistics.batching import fewest_batches
from driven_tracers.analysis.statistics.errors import CONSTANT, Estimate, NotStored
from driven_tracers.analysis.statistics.estimates import quantities_of
from driven_tracers.analysis.statistics.plan import Plan
from driven_tracers.analysis.statistics.rare import Resolution
from driven_tracers.analysis.statistics.samples import Samples
from driven_tracers.analysis.statistics.verdict import Verdict
from driven_tracers.model.inputs import InputError

Stored = Mapping[tuple[str, int], Any]  # by a quantity's name and a tracer's number, its fields or its table


class _Bounded(Estimate):
    """An estimate without correlations, whose errors add linearly. Its one row of deviations is the stored errors."""

    def dot(self, coefficients: ArrayLike) -> Estimate:
        weights = np.asarray(coefficients, float)
        value, error = self.value[: weights.size] @ weights, self.deviations[:, : weights.size] @ np.abs(weights)
        return Estimate(np.asarray(value), error, self.freedom)


class AveragesWithoutBlocks(Averages):
    def __init__(self, plan: Plan, stored: Stored, relaxation: float, verdict: Verdict) -> None:
        self.samples, self.relaxation, self._stored, self._verdict = Samples.of_plan(plan), relaxation, stored, verdict
        self._freedom = fewest_batches(plan.time, relaxation) - 1
        velocities = {each.estimator: name for name, each in quantities_of(plan.ring).items() if each.estimator}
        self.velocities = {estimator: self._of_each_path(name) for estimator, name in velocities.items()}
        # The stored errors allow for the rare events that were seen. One that was not could be a hop of all the
        # replicas, or could fill a site in all of them for a relaxation time.
        hop, filling = 1 / plan.time, min(relaxation / plan.time, 1)
        self.velocity_resolutions = dict.fromkeys(velocities, Resolution(hop, hop, hop, math.inf))
        self.snapshot_resolution = Resolution(0.0, 0.0, filling, math.inf)

    def _bounded(self, value: ArrayLike, error: ArrayLike) -> Estimate:
        return _Bounded(np.asarray(value, float), np.nan_to_num(np.asarray(error, float))[np.newaxis], self._freedom)

    def _of_each_path(self, name: str) -> Estimate:
        rows = [self._stored[name, path] for path in range(self.samples.ring.paths)]
        return self._bounded([row["value"] for row in rows], [row["error"] for row in rows])

    def estimate(self, *_: Any, **__: Any) -> NoReturn:
        raise NotStored("the batches for a jackknife")

    def _density(self, tracer: int, name: str) -> Estimate:
        if name != "particles":
            raise NotStored("where each group ends")
        if (table := self._stored.get(("profile", tracer))) is None:
            raise InputError(str(NotStored(f"the profile of tracer {tracer}")))
        return self._bounded(table["value"], table["error"])

    def density_map(self) -> Estimate:
        table, length = self._stored["density_map", 0], self.samples.ring.sites
        return self._bounded(*(table[field].to_numpy().reshape(length, -1) for field in ("value", "error")))

    def diffusion(self, tracer: int = 0) -> Estimate:
        return self._of_each_path("diffusion")[self.path_of(tracer)]

    def diffusion_of_one_hop(self) -> float:
        return 1 / (2 * self.samples.time)  # as a hop of all the replicas

    def why_no_diffusion(self) -> str:
        first = self._stored["diffusion", 0]
        return str(first["reason"]) if math.isnan(first["value"]) else ""

    def why_no_errors(self, short_batches_are_safe: bool = False) -> str:
        return str(
            next((reason for reason in self._stored["profile", 0]["reason"] if reason not in ("", CONSTANT)), "")
        )

    def why_too_short(self) -> str:
        return self._verdict.reason if self._verdict.label == "too short" else self.why_no_errors()
