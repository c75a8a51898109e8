"""The one list of a transient's tables. The terminal, JSON, CSV and the stored record are made from it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from driven_tracers.analysis.statistics import displacements
from driven_tracers.analysis.statistics.errors import Estimate, Function
from driven_tracers.analysis.statistics.plan import TransientPlan
from driven_tracers.analysis.statistics.transient_sums import Fields, TransientSums
from driven_tracers.analysis.theory.curves import Curves, curves, drift, theory_of
from driven_tracers.analysis.theory.transient_case import Case
from driven_tracers.model.engine.observables import MAX_ORDER, MAX_PAIRED
from driven_tracers.model.engine.paths import PATHS, rows_of_paths
from driven_tracers.model.systems.geometry import AXES

_OF_AN_EMPTY_TABLE = ("value", "error", "reason", "exact", "infinite_line", "infinite_line_reason")


@dataclass(frozen=True)
class Table:
    """How to make one table of a transient.

    Attributes:
        axes: The names of its index, with spaces between them. "name=kind" takes the values of another kind in `_axes`.
            Axes that the lattice lacks are left out, and so is the axis of a single path.
        estimate: Its entries with their correlations.
        measured: Their value, error and reason, as arrays along the axes; or as a table, if the last axis is ragged.
        theory: The theory's curves for the same rows.
        words: Its heading at the terminal, which like the page shows the tables that are curves in time.
        needs: The kind of path, or the observable on each site, without which it has no rows.
    """

    axes: str
    estimate: Callable[[TransientSums], Estimate]
    measured: Callable[[TransientSums], Fields | pd.DataFrame]
    theory: Callable[["Tables"], Curves] = lambda _tables: {}
    words: str = ""
    needs: str = ""

    @classmethod
    def of_sums(cls, words: str, function: Function) -> Self:
        """A curve in time that is any smooth function of the named sums."""
        return cls(
            "time", lambda sums: sums.estimate(function), lambda sums: sums.estimate(function).fields(), words=words
        )

    @classmethod
    def of_paths(cls, name: str, theory: str = "") -> Self:
        """The cumulants of the paths of that kind, beside the theories of the quantity `theory`."""
        if name not in PATHS:
            raise KeyError(name)
        return cls(
            f"order path={name} time",
            lambda sums: sums.cumulants_of(name).estimate,
            lambda sums: sums.cumulants_of(name).fields(),
            lambda tables: curves(tables.case, theory),
            needs=name,
        )

    @property
    def names(self) -> list[str]:
        return [axis.partition("=")[0] for axis in self.axes.split()]

    def axes_for(self, plan: TransientPlan) -> dict[str, Any]:
        kinds = _axes(plan)
        axes = zip(self.names, (kinds.get(axis.split("=")[-1], [0]) for axis in self.axes.split()), strict=True)
        return {name: values for name, values in axes if values is not None}

    def indexed(self, stored: pd.DataFrame, plan: TransientPlan) -> pd.DataFrame:
        """A point's rows of a folder's table, with their index. Axes that only other points have are dropped."""
        names = list(self.axes_for(plan))
        if stored.empty:
            return frame(dict.fromkeys(_OF_AN_EMPTY_TABLE, np.nan), dict.fromkeys(names, ()))
        own = stored.drop(columns=[name for name in self.names if name not in names], errors="ignore")
        return own.astype({name: int for name in names if name in AXES}).set_index(names)


def _axes(plan: TransientPlan) -> dict[str, Any]:
    system = plan.system
    shape = getattr(system, "shape", (0,))
    return {
        **dict.fromkeys(AXES) | dict(zip(AXES, map(range, shape), strict=False)),
        **{name: range(number) if (number := kind.number(system)) > 1 else None for name, kind in PATHS.items()},
        "apart": range(shape[0]),
        "lane": range(math.prod(shape[1:])),
        "axis": system.axes,
        "time": np.array(plan.times),
        "distance": plan.distances,
        "tracer": range(plan.system.tracers),
        "paired": range(min(plan.system.tracers, MAX_PAIRED)),
        "binned": range(min(plan.system.tracers, MAX_PAIRED) if system.space.number is int else 0),
        "gap": range(shape[0]),
        "order": np.arange(1, MAX_ORDER + 1),
        "correlation": np.arange(1, plan.correlations + 1),
    }


def _part(arrays: Mapping[str, Any], entries: Any) -> dict[str, Any]:
    return {name: values[entries] for name, values in arrays.items()}


def _of_cumulants(axes: str, orders: Any, words: str = "") -> Table:
    return Table(
        axes,
        lambda sums: sums.cumulants.estimate[orders],
        lambda sums: sums.cumulants.fields(orders),
        lambda tables: _part(tables.cumulants, orders) | (drift(tables.case, tables.cumulants) if orders == 0 else {}),
        words,
    )


def _of_profiles(axes: str, orders: Any) -> Table:
    return Table(
        axes,
        lambda sums: sums.estimate(displacements.correlation_profiles)[orders],
        lambda sums: _part(sums.profiles, orders),
        lambda tables: _part(tables.profiles, orders),
    )


def _on_each_site(name: str, axes: str) -> Table:
    return Table(
        axes,
        lambda sums: sums.blocks.mean(name, "replicas"),
        lambda sums: sums.chances_on_each_site(name),
        lambda tables: curves(tables.case, f"{name}_in_time"),
        needs=name,
    )


def _exact_distribution(tables: "Tables") -> Curves:
    chances = []
    for tracer, rows in tables.sums.distribution.groupby("tracer"):
        listed, places = np.unique(rows.index.get_level_values("displacement"), return_inverse=True)
        times = np.searchsorted(tables.plan.times, rows.index.get_level_values("time"))
        chances.append(tables.case.distribution(listed, tracer)[times, places])
    return {"exact": np.concatenate(chances)}


TABLES = {
    "displacement": _of_cumulants("tracer time", 0, "⟨X⟩"),
    "variance": _of_cumulants("tracer time", 1, "Var X"),
    "cumulants": _of_cumulants("order tracer time", ()),
    "distribution": Table(
        "tracer=binned time displacement", TransientSums.chances, lambda sums: sums.distribution, _exact_distribution
    ),
    "covariance": Table(
        "time tracer=paired other=paired",
        lambda sums: sums.estimate(displacements.tracer_covariance),
        TransientSums.covariance,
        lambda tables: curves(tables.case, "covariance"),
    ),
    "two_time_covariance": Table(
        "tracer=paired time other_time=time",
        lambda sums: sums.estimate(displacements.time_covariance),
        TransientSums.two_time_covariance,
        lambda tables: curves(tables.case, "two_time_covariance"),
    ),
    "profile": _of_profiles("time distance", 0),
    "correlation_profiles": _of_profiles("order=correlation time distance", np.s_[1:]),
    "current": Table.of_paths("current_powers", "current"),
    "by_axis": Table(
        "order tracer axis time",
        lambda sums: sums.by_axis.estimate,
        lambda sums: sums.by_axis.fields(),
        lambda tables: curves(tables.case, "by_axis"),
        needs="across_powers",
    ),
    "site_density": _on_each_site("site_density", "time x y z"),
    "separation": _on_each_site("separation", "time distance=apart lane"),
    "mean_gaps": Table(
        "time gap",
        lambda sums: sums.mean_of("gaps"),
        lambda sums: sums.fields_of("gaps"),
        lambda tables: curves(tables.case, "gaps_in_time"),
        needs="gaps",
    ),
}


class Tables:
    """The tables of one transient, by name. A table that was not `stored` is computed when it is first used.

    `sums` may be a function that reads the sums, which is called only if they are needed.
    """

    def __init__(
        self,
        plan: TransientPlan,
        sums: TransientSums | Callable[[], TransientSums],
        stored: Mapping[str, pd.DataFrame] | None = None,
    ) -> None:
        self.plan, self._sums, self._known = plan, sums, dict(stored or {})
        self.case: Case = theory_of(plan.system, plan.times, plan.start, plan.burn_in, plan._anyway, plan.changes)

    @cached_property
    def sums(self) -> TransientSums:
        return self._sums() if callable(self._sums) else self._sums

    @cached_property
    def cumulants(self) -> Curves:
        return curves(self.case, "cumulants")

    @cached_property
    def profiles(self) -> Curves:
        return curves(self.case, "profiles", self.plan.correlations, self.plan.distances)

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._known:
            self._known[name] = self._computed(TABLES[name])
        return self._known[name]

    def in_time(self, tracer: int) -> dict[str, pd.DataFrame]:
        """A tracer's curves in time, by name. Curves of the whole system go with the first tracer."""
        return {
            name: self[name].loc[tracer] if "tracer" in table.names else self[name]
            for name, table in TABLES.items()
            if table.words and ("tracer" in table.names or tracer == 0)
        }

    def with_rows(self) -> list[str]:
        """The names of the tables that have rows. No table is computed for this."""
        return [name for name, table in TABLES.items() if all(map(len, self._axes_of(table).values()))]

    def _axes_of(self, table: Table) -> dict[str, Any]:
        axes, measured = table.axes_for(self.plan), ("", *rows_of_paths(self.plan.system), *self.plan._site_sums)
        return axes if table.needs in measured else dict.fromkeys(axes, ())

    def _computed(self, table: Table) -> pd.DataFrame:
        axes = self._axes_of(table)
        if not all(map(len, axes.values())):
            return frame(dict.fromkeys(_OF_AN_EMPTY_TABLE, np.nan), axes)
        if isinstance(measured := table.measured(self.sums), pd.DataFrame):
            return measured.assign(**table.theory(self))
        return frame(measured | table.theory(self), axes)

    def renew_the_theory(self) -> None:
        """Recompute the theory of tables in an older format, which stored asymptotic curves outside their range."""
        for name, table in self._known.items():
            if len(table) and "infinite_line" in table:
                theory = TABLES[name].theory(self)
                self._known[name] = table.assign(**{column: values.ravel() for column, values in theory.items()})


def frame(columns: Mapping[str, Any], axes: Mapping[str, Any]) -> pd.DataFrame:
    shape = tuple(map(len, axes.values()))
    codes = np.indices(shape, np.int32).reshape(len(shape), -1)  # `from_product` takes longer than a short simulation
    index = pd.MultiIndex(list(axes.values()), list(codes), names=list(axes), verify_integrity=False)
    whole = {name: x if np.size(x) == len(index) else np.broadcast_to(x, shape) for name, x in columns.items()}
    flat = {name: np.require(np.ravel(x), requirements="W") for name, x in whole.items()}
    return pd.DataFrame(flat, index if len(axes) > 1 else index.get_level_values(0), copy=False)
