"""A stored point as a `Measurement` or a `Transient` again.

It has every estimate with its error, but no longer the batches that tell how the estimates correlate. So the error of
a sum is taken to be the sum of the errors, which holds however they correlate.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NoReturn, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from driven_tracers.analysis.statistics.averages import Averages
from driven_tracers.analysis.statistics.batching import fewest_batches
from driven_tracers.analysis.statistics.errors import CONSTANT, Estimate
from driven_tracers.analysis.statistics.measurement import Measurement
from driven_tracers.analysis.statistics.plan import Plan, TransientPlan
from driven_tracers.analysis.statistics.rare import Resolution
from driven_tracers.analysis.statistics.samples import Samples
from driven_tracers.analysis.statistics.transient import Transient
from driven_tracers.analysis.statistics.verdict import Verdict
from driven_tracers.analysis.theory.curves import theory_of
from driven_tracers.analysis.theory.stationary.exact import tracer_number
from driven_tracers.model.arrays import Ints
from driven_tracers.model.inputs import InputError
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.system import System

Row = Mapping[str, Any]  # of a stored summary

_FIELDS = ["value", "error", "exact", "large_ring", "reason"]
_WITH_RANGES = 3  # the first format that stored a curve only in its range
_VELOCITIES = {"displacement": "velocity", "flux": "flux_velocity"}


def not_stored(what: str) -> NoReturn:
    raise InputError(f"a stored result does not hold {what}; simulate it again with the settings of its plan")


class _Bounded(Estimate):
    """Its one row of deviations holds the stored errors."""

    def dot(self, coefficients: ArrayLike) -> Estimate:
        weights = np.asarray(coefficients, float)
        value, error = self.value[: weights.size] @ weights, self.deviations[:, : weights.size] @ np.abs(weights)
        return Estimate(np.asarray(value), error, self.freedom)


class StoredAverages(Averages):
    has_groups = False
    _diffusion_column = "diffusion"

    def __init__(self, plan: Plan, row: Row, profiles: Mapping[int, pd.DataFrame], velocities: dict[str, str]) -> None:
        """`velocities` has the column of each estimator."""
        is_stationary, seeds = plan.start == "stationary", frozenset([plan.seed])
        self.samples = Samples(plan.ring, (1, 1), plan.time, plan.burn_in, is_stationary, plan.replicas, seeds=seeds)
        self.relaxation, self.unsettled = row["relaxation_time"], ""
        self._row, self._profiles = row, profiles
        self._freedom = fewest_batches(plan.time, self.relaxation) - 1
        self.velocities = {name: self._bounded(row[key], row[f"{key}_error"]) for name, key in velocities.items()}
        # The stored errors allow for the rare events that were seen. One that was not could be a hop of all the
        # replicas, or could fill a site in all of them for a relaxation time.
        hop, filling = 1 / plan.time, min(self.relaxation / plan.time, 1)
        self.velocity_resolutions = dict.fromkeys(velocities, Resolution(hop, hop, hop, math.inf))
        self.snapshot_resolution = Resolution(0.0, 0.0, filling, math.inf)

    def _bounded(self, value: ArrayLike, error: ArrayLike) -> Estimate:
        return _Bounded(np.asarray(value, float), np.nan_to_num(np.asarray(error, float))[np.newaxis], self._freedom)

    def density(self, tracer: int, of: str = "particles") -> Estimate:
        if of != "particles":
            not_stored("where each group ends")
        return self._bounded(*self.profile(tracer)[["value", "error"]].to_numpy().T)

    def profile(self, tracer: int) -> pd.DataFrame:
        if tracer not in self._profiles:
            not_stored(f"the profile of tracer {tracer}")
        return self._profiles[tracer]

    def diffusion(self) -> Estimate:
        return self._bounded(self._row[self._diffusion_column], self._row[f"{self._diffusion_column}_error"])

    def diffusion_of_one_hop(self) -> float:
        return 1 / (2 * self.samples.time)  # as a hop of all the replicas

    def why_no_diffusion(self) -> str:
        return str(self._row["diffusion_reason"]) if np.isnan(self.diffusion().value).any() else ""

    def why_no_errors(self, short_batches_are_safe: bool = False) -> str:
        return str(next((reason for reason in self.profile(0)["reason"] if reason not in ("", CONSTANT)), ""))

    def why_too_short(self) -> str:
        return str(self._row["verdict_reason"]) if self._row["verdict"] == "too short" else self.why_no_errors()


def stored_plan(system: Any, row: Row) -> Plan:
    return Plan(system, *(row[name] for name in ("time", "burn_in", "replicas", "engine", "start", "seed")))


class StoredMeasurement(Measurement):
    """From a row of the summary, and that point's rows of the profiles."""

    _averages: StoredAverages

    def __init__(self, ring: Ring, row: Row, profiles: pd.DataFrame) -> None:
        self.ring, self.plan, self._row = ring, stored_plan(ring, row), row
        by_tracer = {tracer: rows.set_index("distance")[_FIELDS] for tracer, rows in profiles.groupby("tracer")}
        by_tracer = by_tracer or {0: profiles.set_index("distance")[_FIELDS]}  # a ring of one site has no rows
        self._averages = StoredAverages(self.plan, row, by_tracer, _VELOCITIES)
        self._fits, self._verdicts = {}, {ring: Verdict(row["verdict"], row["verdict_reason"])}

    def _stored(self, name: str, *more: str) -> dict[str, Any]:
        return {field: self._row[f"{name}_{field}".removesuffix("_value")] for field in (*_FIELDS, *more)}

    def velocity(self, tracer: int = 0) -> pd.DataFrame:
        tracer_number(self.ring, tracer)
        return self._velocity_table({name: self._stored(column) for name, column in _VELOCITIES.items()})

    def profile(self, tracer: int = 0, *, own_group: bool = False) -> pd.DataFrame:
        if own_group and self.ring.tracers > 1:
            not_stored("where each group ends")
        table = self._averages.profile(number := self._followed(tracer)).copy()
        table.attrs["tracer"] = number
        return table

    def decay_length(self, tracer: int = 0) -> pd.Series:
        """The first tracer's was stored. Another's is fitted now, and its error is an upper bound."""
        if self._followed(tracer):
            return super().decay_length(tracer)
        stored = self._stored("decay_length")
        try:
            return pd.Series(super().decay_length().to_dict() | stored)
        except InputError:  # where the group ends is not known
            return pd.Series(stored | {"amplitude": math.nan, "last_distance": math.nan})

    def diffusion(self, tracer: int = 0) -> pd.Series:
        tracer_number(self.ring, tracer)
        return pd.Series(self._stored("diffusion", "large_ring_reason"))

    def estimate(self, function: Callable[[Any], Any]) -> NoReturn:
        not_stored("the batches for a jackknife")


@dataclass(frozen=True)
class _StoredLattice:
    system: System
    sites: int
    distances: Ints
    has_fixed_particles: bool
    typical_ring: ClassVar[None] = None  # nothing is simulated on it


class _StoredTables:
    def __init__(self, plan: TransientPlan, tables: Mapping[str, pd.DataFrame]) -> None:
        self.plan, self._tables, self.cumulants = plan, tables, tables["cumulants"]
        self.profiles = tables["correlation_profiles"]

    @property
    def theory(self) -> object:
        return theory_of(self.plan.system, self.plan.times, self.plan.start, self.plan.burn_in)

    def current(self) -> pd.DataFrame:
        return self._tables["current"]

    def covariance(self) -> pd.DataFrame:
        return self._tables["covariance"]

    def two_time_covariance(self) -> pd.DataFrame:
        return self._tables["two_time_covariance"]

    def distribution(self) -> pd.DataFrame:
        return self._tables["distribution"]

    def estimators(self, _transient: Transient) -> NoReturn:
        not_stored("the batches for a jackknife")


def stored_transient(system: System, row: Row, tables: Mapping[str, pd.DataFrame]) -> Transient:
    """From a row of the summary, and that point's tables with their axes as the index."""
    distances = tables["profile"].index.unique("distance").to_numpy()
    lattice: Any = _StoredLattice(system, row["sites"], distances, system.has_stationary_state)
    settings = {name: row[name] for name in ("times", "replicas", "start", "correlations", "seed", "engine", "burn_in")}
    plan = TransientPlan(lattice, profile=row["has_profile"], **settings)
    if row["format_version"] < _WITH_RANGES:
        tables = _with_todays_theory(plan, tables)
    main = {name: tables[name] for name in ("displacement", "variance", "profile")}
    return Transient(system, plan.replicas, plan.seed, **main, _tables=cast(Any, _StoredTables(plan, tables)))


def _with_todays_theory(plan: TransientPlan, tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """The asymptotic curves were stored also where they do not hold."""
    theory = theory_of(plan.system, plan.times, plan.start)
    cumulants = theory.cumulants()
    drift = {name: cumulants.pop(name) for name in ("drift", "drift_reason")}
    curves = {
        "cumulants": cumulants,
        "displacement": {name: values[0] for name, values in cumulants.items()} | drift,
        "variance": {name: values[1] for name, values in cumulants.items()},
        "covariance": theory.covariance(),
        "two_time_covariance": theory.two_time_covariance(),
    }
    if plan.profile:
        profiles = theory.profiles(plan.correlations, plan.distances)
        curves["profile"] = {name: values[0] for name, values in profiles.items()}
        curves["correlation_profiles"] = {name: values[1:] for name, values in profiles.items()}
    renewed = dict(tables)
    for table, columns in curves.items():
        renewed[table] = tables[table].assign(**{name: values.ravel() for name, values in columns.items()})
    return renewed
