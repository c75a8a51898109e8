"""The estimates of a transient, beside the theory."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from driven_tracers.analysis.statistics import displacements, events
from driven_tracers.analysis.statistics.derived import Estimator, derive
from driven_tracers.analysis.statistics.errors import Estimate, Function, Jackknife
from driven_tracers.analysis.statistics.parameters import parameters
from driven_tracers.analysis.statistics.plan import TransientPlan
from driven_tracers.analysis.theory.curves import theory_of
from driven_tracers.model.arrays import Array, Floats, Ints
from driven_tracers.model.engine.observables import MAX_PAIRED, bin_of, bin_values, overflow_bin
from driven_tracers.model.inputs import InputError

LAST_VALUES = {  # in a summary: the table and its column
    f"last_{name}_{curve}".removesuffix("_value"): (name, curve)
    for name in ("displacement", "variance")
    for curve in ("value", "error", "exact", "hydrodynamic", "infinite_line")
}
_WITH_A_LINE_LAW = ("value", "error", "reason", "exact", "infinite_line", "infinite_line_reason")
_AT_ONCE = 2**16  # entries of the profiles
_TOO_WIDE = "the distribution is too wide to list; ask for fewer times"


@dataclass(frozen=True)
class Transient:
    """What `simulate_transient` returns. Each table has `value`, `error`, and the `reason` for a missing error.

    The other columns are the theory's curves, with NaN where they do not hold. `curves` says whether each is exact
    or asymptotic. `ring` is the `Ring`, `Line` or `Channel` that was asked for, and `plan` holds the other settings.

    `displacement` is the mean, by (tracer, time), and `variance` its variance. `profile` is the density around the
    first tracer, by (time, distance). The further tables are computed when they are first used.
    """

    ring: Any  # the system, whichever kind it is
    replicas: int
    seed: int
    displacement: pd.DataFrame
    variance: pd.DataFrame
    profile: pd.DataFrame
    _tables: "_Tables" = field(default=None, repr=False, compare=False)  # type: ignore[assignment]

    def __repr__(self) -> str:
        if self._tables is None:  # it was made by hand, from tables
            return f"<Transient of {self.ring}>"
        return f"<Transient of {self.plan}; {len(self.plan.times)} times up to {self.plan.times[-1]:g}>"

    @property
    def plan(self) -> TransientPlan:
        """`times`, `start`, `burn_in`, `correlations`, and the `sites` of the ring that was simulated."""
        return self._tables.plan

    @property
    def curves(self) -> dict[str, str]:
        """For each column of the theory, whether it is exact or asymptotic, or why it is not given."""
        return self._tables.theory.notes()

    @property
    def cumulants(self) -> pd.DataFrame:
        """Of the displacement, by (order, tracer, time), for the orders 1 to 6."""
        return self._tables.cumulants

    @cached_property
    def current(self) -> pd.DataFrame:
        """On the line, the cumulants of the net number of particles that have crossed from the first tracer's starting
        site to the next on its right, by (order, time), for the orders 1 to 6. For other systems it has no rows."""
        return self._tables.current()

    @cached_property
    def correlation_profiles(self) -> pd.DataFrame:
        """⟨η(X + r) Xⁿ⟩c of the first tracer, by (order, time, distance), for n from 1 to `correlations`."""
        return self._tables.profiles.query("order > 0")

    @cached_property
    def distribution(self) -> pd.DataFrame:
        """The chance of each displacement from the least to the greatest seen, by (tracer, time, displacement)."""
        return self._tables.distribution()

    @cached_property
    def covariance(self) -> pd.DataFrame:
        """Between the displacements of two tracers, by (time, tracer, other)."""
        return self._tables.covariance()

    @cached_property
    def two_time_covariance(self) -> pd.DataFrame:
        """Between one tracer's displacements at two times, by (tracer, time, other_time)."""
        return self._tables.two_time_covariance()

    def estimate(self, function: Callable[[Any], Any]) -> pd.Series | pd.DataFrame:
        """Any smooth function of the estimates, with an error from the same jackknife, which keeps their correlations.

        Args:
            function: It is given a stand-in for this transient, whose tables have only the column `value`. It returns
                a number, or a list, a dict or a column of them.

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
        return derive(self, self._tables.estimators(self), function)

    def summary(self) -> pd.Series:
        """One flat row, so that `pandas.DataFrame` makes a table of a list of them.

        Returns:
            The system's parameters, the settings with the `seed`, and the first tracer's `last_displacement` and
            `last_variance`, each with its `_error` and the theory's curves.
        """
        plan = self.plan
        row = {"line": False} | parameters(plan.system) | {"times": plan.times, "last_time": plan.times[-1]}
        row |= {name: getattr(plan, name) for name in ("burn_in", "replicas", "engine", "start", "seed")}
        for column, (name, curve) in LAST_VALUES.items():
            row[column] = getattr(self, name).loc[0][curve].iloc[-1]
        return pd.Series(row)


def transient_from(plan: TransientPlan, centres: Ints, blocks: Jackknife, sharing: float = 1) -> Transient:
    """From the sums of the observables, with displacements and any current counted from `centres`, as [path, time].

    One event can move up to `sharing` replicas at once.
    """
    tables = _Tables(plan, centres, blocks, sharing)
    mean, variance = (tables.cumulants.loc[order] for order in (1, 2))
    profile = tables.profiles.loc[0] if len(tables.profiles) else tables.profiles.droplevel("order")
    return Transient(plan.system, plan.replicas, plan.seed, mean.assign(**tables.drift), variance, profile, tables)


class _Tables:
    def __init__(self, plan: TransientPlan, centres: Ints, blocks: Jackknife, sharing: float) -> None:
        self.plan, self._blocks, self._times, self._sharing = plan, blocks, np.array(plan.times), sharing
        self._centres, self._current_centres = np.split(centres, [plan.system.tracers])
        self.theory = theory_of(plan.system, self._times, plan.start, plan.burn_in)
        self._paired = range(min(plan.system.tracers, MAX_PAIRED))
        measured, moves, is_sound = self._cumulants_of(blocks, self._centres)
        self._moves = np.where(is_sound[1], moves, 0)  # no covariance is better known than a variance
        self._variance = measured.value[1]
        theory, orders = self.theory.cumulants(), np.arange(1, len(measured.value) + 1)
        self.drift = {name: theory.pop(name).ravel() for name in ("drift", "drift_reason")}
        axes = {"order": orders, "tracer": range(plan.system.tracers), "time": self._times}
        self.cumulants = _table(events.fields(measured, is_sound) | theory, axes)
        self.profiles = self._profiles()

    def _cumulants_of(self, blocks: Jackknife, centres: Ints) -> tuple[Estimate, Floats, Array]:
        """With the independent moves that they rest on, and whether each has a sound error."""
        measured = blocks.estimate(displacements.cumulants, "replicas", unbiased=True)
        measured.value[0] = centres + displacements.cumulants(blocks.totals)[0]  # a mean has no bias to take off
        moves = events.independent_moves(measured, self.plan.replicas)
        return measured, moves, events.sound_cumulants(measured, blocks.totals, moves, self._sharing)

    def _currents(self) -> tuple[Estimate, Floats, Array]:
        if not self.plan.has_current:
            raise InputError("the current is measured only on the line", "function")
        sums = {"powers": self._blocks.sums["current_powers"], "replicas": self._blocks.sums["replicas"]}
        return self._cumulants_of(Jackknife(sums), self._current_centres)

    def current(self) -> pd.DataFrame:
        if not self.plan.has_current:
            return _table(dict.fromkeys(_WITH_A_LINE_LAW, np.nan), {"order": np.zeros(0, int), "time": self._times})
        measured, _, is_sound = self._currents()
        fields = events.fields(measured[:, 0], is_sound[:, 0]) | self.theory.current()
        return _table(fields, {"order": np.arange(1, len(is_sound) + 1), "time": self._times})

    def _estimate(self, function: Function) -> Estimate:
        return self._blocks.estimate(function, "replicas", unbiased=True)

    def estimators(self, transient: Transient) -> dict[str, Estimator]:
        """For each table, its entries with all their batches."""

        def chances() -> Estimate:
            tracer, time, moved = transient.distribution.index.to_frame().to_numpy().T
            tracer, row = tracer.astype(int), np.searchsorted(self._times, time)
            return self._blocks.mean("counts", "replicas")[
                tracer, row, bin_of(moved.astype(int) - self._centres[tracer, row])
            ]

        def profiles() -> Estimate:
            if not self.plan.profile:
                raise InputError("this transient has no profile", "function")
            return self._estimate(displacements.correlation_profiles)

        cumulants = self._estimate(displacements.cumulants)
        return {
            "displacement": lambda: cumulants[0],
            "variance": lambda: cumulants[1],
            "cumulants": lambda: cumulants,
            "current": lambda: self._currents()[0],
            "distribution": chances,
            "profile": lambda: profiles()[0],
            "correlation_profiles": lambda: profiles()[1:],
            "covariance": lambda: self._estimate(displacements.tracer_covariance),
            "two_time_covariance": lambda: self._estimate(displacements.time_covariance),
        }

    def _profiles(self) -> pd.DataFrame:
        plan, orders = self.plan, np.arange(self.plan.correlations + 1)
        axes = {"order": orders, "time": self._times, "distance": plan.distances}
        if not plan.profile:
            return _table(dict.fromkeys(_WITH_A_LINE_LAW, np.nan), axes)
        shape = (orders.size, self._times.size, plan.distances.size)
        fields = {"value": np.empty(shape), "error": np.empty(shape), "reason": np.empty(shape, object)}
        # A few times at once, since the jackknife needs as much memory again as the sums.
        for first in range(0, self._times.size, step := 1 + _AT_ONCE // max(orders.size * plan.distances.size, 1)):
            now, sums = slice(first, first + step), self._blocks.sums
            part = {"occupied": sums["occupied"][:, now], "powers": sums["powers"][:, :, :1, now]}
            blocks = Jackknife(part | {"replicas": sums["replicas"]})
            measured = blocks.estimate(displacements.correlation_profiles, "replicas", unbiased=True)
            for name, values in events.fields(measured, events.sound_profiles(measured, self._moves[0, now])).items():
                fields[name][:, now] = values
        return _table(fields | self.theory.profiles(plan.correlations, plan.distances), axes)

    def covariance(self) -> pd.DataFrame:
        paired = self._paired
        is_sound = events.sound_covariances(self._moves[: len(paired)].T, self._variance[: len(paired)].T)
        fields = events.fields(self._estimate(displacements.tracer_covariance), is_sound)
        theory = self.theory.covariance()
        return _table(fields | theory, {"time": self._times, "tracer": paired, "other": paired})

    def two_time_covariance(self) -> pd.DataFrame:
        paired = self._paired
        is_sound = events.sound_covariances(self._moves[: len(paired)], self._variance[: len(paired)])
        fields = events.fields(self._estimate(displacements.time_covariance), is_sound)
        theory = self.theory.two_time_covariance()
        return _table(fields | theory, {"tracer": paired, "time": self._times, "other_time": self._times})

    def distribution(self) -> pd.DataFrame:
        counts, tables = self._blocks.totals["counts"], {}
        chances = self._blocks.mean("counts", "replicas")
        fields = events.fields(chances, events.sound_chances(chances))
        values, overflow = bin_values(counts.shape[-1]), overflow_bin(*counts.shape[:2])
        for tracer in self._paired:
            for row, time in enumerate(self._times):
                seen = values[counts[tracer, row] > 0]
                bins = np.argsort(values)[seen.min() - values.min() : seen.max() - values.min() + 1]
                table = pd.DataFrame({name: column[tracer, row, bins] for name, column in fields.items()})
                table.index = values[bins] + self._centres[tracer, row]
                if counts[tracer, row, overflow:].any():
                    table = table.loc[[self._centres[tracer, row]] if 0 in seen else table.index[:1]]
                    table = table.assign(value=np.nan, error=np.nan, reason=_TOO_WIDE)
                tables[tracer, time] = table
            listed = np.unique(np.concatenate([tables[tracer, time].index for time in self._times]))
            exact = self.theory.distribution(listed, tracer)
            for time, chances in zip(self._times, exact, strict=True):
                tables[tracer, time]["exact"] = chances[np.searchsorted(listed, tables[tracer, time].index)]
        return pd.concat(tables, names=["tracer", "time", "displacement"])


def _table(columns: Mapping[str, Any], axes: Mapping[str, Any]) -> pd.DataFrame:
    shape = tuple(map(len, axes.values()))
    codes = list(
        np.indices(shape, np.int32).reshape(len(shape), -1)
    )  # `from_product` takes longer than a short simulation
    index = pd.MultiIndex(list(axes.values()), codes, names=list(axes), verify_integrity=False)
    flat = {
        name: np.require(np.broadcast_to(values, shape).ravel(), requirements="W") for name, values in columns.items()
    }
    return pd.DataFrame(flat, index, copy=False)
