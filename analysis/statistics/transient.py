"""The estimates of a transient, beside the theory."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import pandas as pd

from driven_tracers.analysis.statistics.derived import derive
from driven_tracers.analysis.statistics.errors import Estimate
from driven_tracers.analysis.statistics.own_results import OwnResults
from driven_tracers.analysis.statistics.plan import TransientPlan, parameters
from driven_tracers.analysis.statistics.transient_tables import TABLES, Tables
from driven_tracers.analysis.theory.curves import notes
from driven_tracers.model.engine.own_observables import sum_name
from driven_tracers.model.inputs import InputError
from driven_tracers.model.systems.changes import phases

_LAST_FIELDS = ("value", "error", "exact", "hydrodynamic", "infinite_line")  # in a summary


@dataclass(frozen=True)
class Transient(OwnResults):
    """What `simulate_transient` returns: tables of averages over the replicas, at each time.

    Each table has `value`, `error`, and a `reason` where the error is missing. The other columns are the theory's
    curves, which are NaN where they do not hold unless `theory="all"`. A table that does not apply to the system has no
    rows. X is a tracer's displacement along the drive since time 0.

    `displacement` is the mean of X and `variance` is its variance, both by (tracer, time). `profile` is the density in
    the first tracer's lane, by (time, distance). The further tables are computed when they are first used.

    `ring` is the simulated system, whatever its kind, and `plan` holds the other settings.
    """

    ring: Any  # the system, whichever kind it is
    replicas: int
    seed: int
    displacement: pd.DataFrame
    variance: pd.DataFrame
    profile: pd.DataFrame
    _tables: Tables = field(default=None, repr=False, compare=False)  # type: ignore[assignment]

    def __repr__(self) -> str:
        if self._tables is None:  # it was made by hand, from tables
            return f"<Transient of {self.ring}>"
        return f"<Transient of {self.plan}; {len(self.plan.times)} times up to {self.plan.times[-1]:g}>"

    @property
    def plan(self) -> TransientPlan:
        """The settings, such as `times`, `start`, `burn_in` and `changes`, with the defaults filled in.

        For the line, `sites` is the size of the ring that was simulated in its place.
        """
        return self._tables.plan

    @property
    def curves(self) -> dict[str, str]:
        """For each column of the theory, whether it is exact or asymptotic, or why it is not given."""
        return notes(self._tables.case)

    @property
    def cumulants(self) -> pd.DataFrame:
        """The cumulants of X, by (order, tracer, time), for the orders 1 to 6."""
        return self._tables["cumulants"]

    @property
    def current(self) -> pd.DataFrame:
        """On the line, the cumulants of the integrated current, by (order, time), for the orders 1 to 6.

        The integrated current is the net number of particles that have crossed from the first tracer's starting site to
        the next site on the right.
        """
        return self._tables["current"]

    @property
    def correlation_profiles(self) -> pd.DataFrame:
        """The joint cumulants ⟨η(X + r) Xⁿ⟩c, by (order, time, distance), for n from 1 to `correlations`.

        η(X + r) is the occupation at the distance r from the first tracer.
        """
        return self._tables["correlation_profiles"]

    @property
    def distribution(self) -> pd.DataFrame:
        """The probability of each X from the least seen to the greatest, by (tracer, time, displacement).

        For a `RandomAverage` it has no rows; `keep="displacement"` gives the samples for a histogram.
        """
        return self._tables["distribution"]

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance of two tracers' displacements, by (time, tracer, other)."""
        return self._tables["covariance"]

    @property
    def two_time_covariance(self) -> pd.DataFrame:
        """The covariance of one tracer's displacements at two times, by (tracer, time, other_time)."""
        return self._tables["two_time_covariance"]

    @property
    def by_axis(self) -> pd.DataFrame:
        """The cumulants of the displacement along each axis of a lattice gas, by (order, tracer, axis, time).

        Order 1 is the mean, and axis 0 is along the drive. With only one axis the table has no rows.
        """
        return self._tables["by_axis"]

    @property
    def site_density(self) -> pd.DataFrame:
        """The density of each site of a channel or a lattice gas, by (time, x, y, z).

        It is measured only with `profile=True`, and if sites × times is at most 524,288.
        """
        return self._tables["site_density"]

    @property
    def separation(self) -> pd.DataFrame:
        """The distribution of tracer 1's position relative to tracer 0, by (time, distance, lane).

        It is measured under the same conditions as `site_density`, if there are two tracers or more.
        """
        return self._tables["separation"]

    @property
    def mean_gaps(self) -> pd.DataFrame:
        """The mean gaps of a `RandomAverage`, by (time, gap). Gap 0 is just ahead of the first tracer.

        They are measured only with `profile=True`, and if gaps × times is at most 524,288.
        """
        return self._tables["mean_gaps"]

    def estimate(self, function: Callable[[Any], Any]) -> pd.Series | pd.DataFrame:
        """The value and the error of any smooth function of the tables. The error allows for their correlations.

        Args:
            function: Receives a copy of this transient whose tables and `observables` have only the column `value`.
                Returns a number, or a list, a dict or a column of numbers.

        Returns:
            `value`, `error` and the `reason` for a missing error: a Series for one number, and a table for several.

        Example:
            >>> import numpy as np
            >>> run = simulate_transient(Line(0.5, force=0), times=[100, 400], replicas=50_000, seed=1)
            >>> kurtosis = run.estimate(lambda run: run.cumulants.loc[4] / run.cumulants.loc[2] ** 2)
            >>> exponent = run.estimate(lambda run: np.log2(run.variance.loc[0, 400] / run.variance.loc[0, 100]) / 2)
            >>> round(exponent["value"], 1), exponent["error"] < 0.01
            (0.5, True)
        """
        sums = self._tables.sums

        def entries(name: str) -> Estimate:
            if self._tables[name].empty:
                where = ", which is measured only on the line" if name == "current" else ""
                raise InputError(f"this transient has no {name.replace('_', ' ')}{where}", "function")
            return TABLES[name].estimate(sums)

        estimators = {name: partial(entries, name) for name in TABLES}
        return derive(self, estimators | {"observables": self._own_estimator}, function)

    def summary(self) -> pd.Series:
        """The main numbers as one row. `pandas.DataFrame` makes a table from a list of summaries.

        Returns:
            The system's parameters, the settings with the `seed`, and the first tracer's `last_displacement` and
            `last_variance`, each with its `_error` and the theory's curves. An observable `x` that is one number gives
            its last value as `observed_x`.
        """
        plan = self.plan
        row = {"line": False} | parameters(plan.system) | {"times": plan.times, "last_time": plan.times[-1]}
        row |= {name: getattr(plan, name) for name in ("burn_in", "replicas", "engine", "start", "seed")}
        return pd.Series(row | plan._plain_columns() | self._last_values() | self._own_summary())

    def _last_values(self) -> dict[str, Any]:
        """The summary's columns for the last mean and variance. With theory="all" they include the curves' reasons."""
        fields = (*_LAST_FIELDS, *(f"{curve}_reason" for curve in _LAST_FIELDS[-2:] if self.plan._anyway))
        return {
            f"last_{name}_{field}".removesuffix("_value"): getattr(self, name).loc[0][field].iloc[-1]
            for name in ("displacement", "variance")
            for field in fields
            if self.ring.tracers
        }

    def _main_estimate(self) -> tuple[str, pd.Series]:
        """The name and the fields of the estimate that `rel_error` applies to: tracer 0's, at the last time."""
        if not any(each.is_driven for *_, each in phases(self.ring, self.plan.changes, self.plan.times[-1])):
            return "the last variance", self.variance.loc[0].iloc[-1]
        return "the last mean displacement", self.displacement.loc[0].iloc[-1]

    @property
    def _own_axes(self) -> dict[str, Any]:
        return {"time": self.plan.times}

    def _own_estimate(self, number: int) -> Estimate:
        return self._tables.sums.mean_of(sum_name(number))

    def _own_fields(self, number: int) -> Mapping[str, Any]:
        return self._tables.sums.fields_of(sum_name(number))


def transient_from(tables: Tables) -> Transient:
    plan, main = tables.plan, {name: tables[name] for name in ("displacement", "variance", "profile")}
    return Transient(plan.system, plan.replicas, plan.seed, **main, _tables=tables)
