"""The estimates of one simulation, beside the theory."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from driven_tracers.analysis.statistics.averages import Averages
from driven_tracers.analysis.statistics.derived import Estimator, derive
from driven_tracers.analysis.statistics.errors import Estimate
from driven_tracers.analysis.statistics.parameters import parameters
from driven_tracers.analysis.statistics.plan import Plan
from driven_tracers.analysis.statistics.samples import Samples
from driven_tracers.analysis.statistics.verdict import Verdict, judge, why_starts_differ
from driven_tracers.analysis.theory import prediction
from driven_tracers.analysis.theory.fitting import NoFit, fit_exponential, fit_window
from driven_tracers.analysis.theory.hydrodynamics.diffusion import diffusion
from driven_tracers.analysis.theory.stationary import exact
from driven_tracers.model.inputs import InputError
from driven_tracers.model.rules.force import shared
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.system import is_standard, untabulated

_COLUMNS = ["value", "error", "exact", "large_ring", "reason"]
_FIELDS = [*_COLUMNS, "large_ring_reason"]


class Measurement:
    """What `simulate` and `measure` return. Its methods give pandas objects with the same fields:

    - `value`, and `error` such that value ± 1.96 errors is a 95% interval;
    - `exact` for the finite system, and `large_ring`; or in a channel `mean_field`, and perhaps `closed_form`;
    - `reason`, which is empty unless the value or the error is missing, and then says why.

    `ring` is the `Ring` or the `Channel` that was simulated. `plan` holds the settings of `simulate`, and is None after
    `measure`.
    """

    def __init__(self, samples: Samples, plan: Plan | None = None, from_second_start: Samples | None = None) -> None:
        self.ring, self.plan = samples.ring, plan
        self._averages = Averages(samples)
        if from_second_start and not self._averages.unsettled:
            self._averages.unsettled = why_starts_differ(self._averages, Averages(from_second_start))
        self._fits: dict[int, tuple[pd.Series, Estimate]] = {}
        self._verdicts: dict[Ring, Verdict] = {}

    def __repr__(self) -> str:
        samples = self._averages.samples
        return f"<Measurement of {self.ring}: {samples.replicas} × time {samples.time:g}>"

    def velocity(self, tracer: int = 0) -> pd.DataFrame:
        """A tracer's velocity, in sites per unit of time.

        Args:
            tracer: Its number, from 0 for the first, which is the default. On a ring all have the same velocity.

        Returns:
            The row `displacement`, which is that over the time. A ring also has `flux`, the mean drift of all its
            particles. That is far less noisy, but agents with methods of their own lack it. Where the
            large ring is not given, a further column `large_ring_reason` says why.
        """
        exact.tracer_number(self.ring, tracer)
        averages, rows = self._averages, {}
        for name, estimate in averages.velocities.items():
            safe = name == "displacement" and is_standard(self.ring)  # see Averages.velocities
            rows[name] = estimate.fields(averages.velocity_resolutions[name].floor(), averages.why_no_errors(safe))
        if untabulated(self.ring):
            rows["flux"] = missing("the flux is known only for the standard rules, other rates, and a hop_chance")
        theory = prediction.velocity(self.ring)
        return self._velocity_table({name: row | theory for name, row in rows.items()})

    def _velocity_table(self, rows: dict[str, dict[str, Any]]) -> pd.DataFrame:
        table = pd.DataFrame(list(rows.values()), list(rows), _COLUMNS)
        reason = prediction.why_no_large_ring(self.ring) if table["large_ring"].isna().any() else ""
        return table.assign(large_ring_reason=reason) if reason else table

    def profile(self, tracer: int = 0, *, own_group: bool = False) -> pd.DataFrame:
        """The density ahead of a tracer; in a channel, that in the first tracer's own lane.

        Args:
            tracer: Its number, from 0 for the first, which is the default.
            own_group: Whether to count only the particles of the tracer's own group; False by default.

        Returns:
            A row for each distance in sites, from 1 to L − 1.
        """
        number = self._followed(tracer)
        density = self._averages.density(number, "own_group" if own_group else "particles")
        table = prediction.profile(self.ring, number, own_group)
        table = table.assign(**self._chances(density))[_COLUMNS]
        table.attrs["tracer"] = number  # for `fit_profile`
        return table

    def decay_length(self, tracer: int = 0) -> pd.Series:
        """The length of an exponential fitted to the profile ahead of a tracer.

        Args:
            tracer: Its number, from 0 for the first, which is the default.

        Returns:
            The length in sites, negative if the profile rises. `exact` is the same fit to the exact profile. The fit
            has an `amplitude`, and covers the distances from 1 to `last_distance`, where the tracer's own group may
            end.
        """
        return self._fitted(tracer)[0].copy()

    def density_map(self) -> pd.DataFrame:
        """The density seen from the first tracer of a channel.

        Returns:
            A row for each (distance, lane), from (0, 0), where the tracer itself counts as 1, to (L − 1, W − 1).
        """
        raise InputError("a ring has one lane, so its map of the density is profile()")

    def diffusion(self, tracer: int = 0) -> pd.Series:
        """D in Var X → 2Dt, from the slope of a tracer's variance. A run too short for it gives no value.

        Args:
            tracer: Its number, from 0 for the first, which is the default. On a ring all have the same D.
        """
        exact.tracer_number(self.ring, tracer)
        averages = self._averages
        reason = averages.why_no_diffusion()
        row = missing(reason) if reason else averages.diffusion().fields(averages.diffusion_of_one_hop())
        return pd.Series(row | diffusion(self.ring))[[*_COLUMNS, "large_ring_reason"]]

    def hole_distribution(self, tracer: int = 0) -> pd.DataFrame:
        """The distribution of the number of empty sites between a tracer and the next. It needs two tracers.

        Args:
            tracer: Its number, from 0 for the first, which is the default.

        Returns:
            A row for each number, from 0 to L − M. There is no `large_ring` column.
        """
        number = self._followed(tracer)
        if self.ring.tracers == 1:
            raise InputError("a single tracer's group always holds every hole; this needs two tracers or more")
        estimate = self._chances(self._averages.holes(number))
        if not math.isclose(self._averages.density(number, "own_group").value.sum() + 1, self.ring.groups[number]):
            reason = "the holes are counted from the groups, so the particles must keep their order"
            estimate = missing(reason) | {"value": np.full(self.ring.holes + 1, math.nan)}
        known = math.nan if prediction.missing_theory(self.ring) else exact.hole_distribution(self.ring, number)
        return pd.DataFrame(estimate).assign(exact=known)[["value", "error", "exact", "reason"]].rename_axis("holes")

    def verdict(self, against: Any = None) -> Verdict:
        """Judge every estimate that has an exact value against that value.

        Args:
            against: A `Ring` with the same sites and groups but other rates, or likewise a `Channel`; by default the
                one that was simulated.

        Returns:
            The `label`, such as "agrees", "disagrees", "too short" or "no theory", and its `reason`.
        """
        ring = self.ring if against is None else against
        if not isinstance(ring, Ring) or (ring.sites, ring.groups) != (self.ring.sites, self.ring.groups):
            raise InputError(f"a verdict needs a Ring with the sites and groups of {self.ring}, not {ring}")
        if ring not in self._verdicts:
            self._verdicts[ring] = judge(self._averages, ring)
        return self._verdicts[ring]

    def estimate(self, function: Callable[[Any], Any]) -> pd.Series | pd.DataFrame:
        """Any smooth function of the estimates, with an error from the same jackknife, which keeps their correlations.

        Args:
            function: It is given a stand-in for this measurement, whose `velocity`, `profile`, `decay_length`,
                `diffusion` and `hole_distribution` have only the field `value`. It returns a number, or a list, a
                dict or a column of them.

        Returns:
            `value`, `error` and the `reason` for a missing error: a Series for one number, and a table for several.

        Example:
            >>> run = simulate(Ring(sites=20, particles=5), seed=1)
            >>> ratio = run.estimate(lambda run: run.profile().loc[2] / run.profile().loc[1])
            >>> exact = run.profile()["exact"]
            >>> bool(abs(ratio["value"] - exact[2] / exact[1]) < 4 * ratio["error"])
            True
        """
        averages = self._averages

        def velocities(tracer: int = 0) -> Estimate:
            both = averages.velocities.values()
            return Estimate(np.array([x.value for x in both]), np.stack([x.deviations for x in both], axis=1), 1)

        def density(tracer: int = 0, own_group: bool = False) -> Estimate:
            return averages.density(self._followed(tracer), "own_group" if own_group else "particles")

        def length(tracer: int = 0) -> Estimate:
            return self._fitted(tracer)[1]

        def holes(tracer: int = 0) -> Estimate:
            return averages.holes(self._followed(tracer))

        estimators: dict[str, Estimator] = {
            "velocity": velocities,
            "profile": density,
            "decay_length": length,
            "diffusion": lambda *_, **__: self._diffusion(),
            "hole_distribution": holes,
        }
        return derive(self, estimators, function)

    def summary(self) -> pd.Series:
        """One flat row, so that `pandas.DataFrame` makes a table of a list of them.

        Returns:
            The ring's parameters, the settings with the `seed`, and the main numbers: `velocity`, `velocity_error`,
            `velocity_exact` and so on.
        """
        velocity, row = self.velocity()[_COLUMNS], self._parameters()
        estimates = velocity.loc["displacement"], velocity.loc["flux"], self.decay_length()
        for name, estimate in zip(("velocity", "flux_velocity", "decay_length"), estimates, strict=True):
            row |= _flat(name, estimate)
        row |= {f"speed_up_{field}": value for field, value in prediction.speed_up(self.ring).items()}
        label, reason = self.verdict()
        row |= {"relaxation_time": self._averages.relaxation, "verdict": label, "verdict_reason": reason}
        return pd.Series(row | _flat("diffusion", self.diffusion()))

    def _parameters(self) -> dict[str, Any]:
        """Pooled runs have no one seed, and a DataCollector's rows tell no engine."""
        samples = self._averages.samples
        row = parameters(self.ring) | {name: getattr(samples, name) for name in ("time", "burn_in", "replicas")}
        if self.plan:
            return row | {name: getattr(self.plan, name) for name in ("engine", "start", "seed")}
        return row | {"seed": shared(sorted(samples.seeds)) if samples.seeds else None}

    def _stored_profiles(self) -> pd.DataFrame:
        """With the columns `tracer`, `distance` and `lane`."""
        tracers = prediction.compared_tracers(self.ring)
        table = pd.concat(map(self.profile, tracers), keys=tracers, names=["tracer"]).reset_index()
        return table.assign(lane=0, mean_field=math.nan)

    def _diffusion(self) -> Estimate:
        return self._no_estimate() if self._averages.why_no_diffusion() else self._averages.diffusion()

    def _no_estimate(self) -> Estimate:
        return self._averages.velocities["displacement"].linear(np.zeros_like)

    def _followed(self, tracer: object) -> int:
        number, followed = exact.tracer_number(self.ring, tracer), self.ring.followed_tracers
        if number >= followed:
            raise InputError(
                f"on a ring this large only the first {followed} tracers are followed, not tracer {number}"
            )
        return number

    def _fitted(self, tracer: int) -> tuple[pd.Series, Estimate]:
        if (number := self._followed(tracer)) not in self._fits:
            self._fits[number] = self._fit(number)
        return self._fits[number]

    def _fit(self, number: int) -> tuple[pd.Series, Estimate]:
        if self.ring.tracers == 1:
            last = self.ring.sites - 1
        elif prediction.missing_theory(self.ring):
            last = fit_window(self._averages.density(number, "next_tracer").value)
        else:
            last = prediction.exact_window(self.ring, number)
        density, amplitude, length = self._averages.density(number), math.nan, self._no_estimate()
        try:
            fit = fit_exponential(np.arange(1.0, last + 1), density.value[:last])
        except NoFit as cause:
            row = missing(str(cause) + (" inside the tracer's own group" if self.ring.tracers > 1 else ""))
        else:
            length = replace(density.dot(fit.gradient), value=np.array(fit.length))
            row = length.fields(withheld=self._averages.why_no_errors())
            amplitude = fit.amplitude
            if row["error"] > abs(fit.length) / 2:  # 1/length is then compatible with 0
                row |= {"error": math.nan, "reason": "the profile is flat within its errors"}
            elif not row["reason"] and (misfit := fit.misfit(density.value[:last], density.standard_error[:last])):
                row |= {"error": math.nan, "reason": misfit}
        row |= prediction.decay_length(self.ring, number)
        fields = {name: row[name] for name in _COLUMNS} | {"amplitude": amplitude, "last_distance": last}
        return pd.Series(fields), length

    def _chances(self, estimate: Estimate) -> dict[str, Any]:
        floor = self._averages.snapshot_resolution.floor(estimate.events())
        return estimate.fields(floor, self._averages.why_no_errors())


def _flat(name: str, estimate: pd.Series) -> dict[str, Any]:
    return {f"{name}_{field}".removesuffix("_value"): estimate[field] for field in _FIELDS if field in estimate}


def missing(reason: str) -> dict[str, Any]:
    return {"value": math.nan, "error": math.nan, "reason": reason}


def averages_of(measurement: Measurement) -> Averages:
    """The batches behind a measurement, for checks that need more than its tables."""
    return measurement._averages
