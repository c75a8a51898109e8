"""Finds a point in a folder's summary, and rebuilds its `Measurement`, `Transient` or `Deviations`."""

import json
import math
import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from driven_tracers.analysis.runs.requests import without_rounding
from driven_tracers.analysis.statistics.deviations import TABLES as TILTED_TABLES
from driven_tracers.analysis.statistics.deviations import Deviations
from driven_tracers.analysis.statistics.errors import Jackknife, NotStored
from driven_tracers.analysis.statistics.estimates import QUANTITIES, quantities_of, summary_columns
from driven_tracers.analysis.statistics.measurement import OF_EACH_TRACER, Measurement
from driven_tracers.analysis.statistics.plan import (
    DEVIATION_SETTINGS,
    DeviationPlan,
    Plan,
    TransientPlan,
    in_words,
    stored_questions,
    telling_apart,
)
from driven_tracers.analysis.statistics.samples import Samples
from driven_tracers.analysis.statistics.transient import Transient, transient_from
from driven_tracers.analysis.statistics.transient_sums import TransientSums
from driven_tracers.analysis.statistics.transient_tables import TABLES, Tables
from driven_tracers.analysis.statistics.verdict import Verdict
from driven_tracers.analysis.storage.records import SETTINGS, Record, stored_table
from driven_tracers.analysis.theory.registry import theories_of
from driven_tracers.model import inputs
from driven_tracers.model.arrays import Ints
from driven_tracers.model.engine.simulator import StateDict
from driven_tracers.model.inputs import InputError
from driven_tracers.model.rules.force import shared
from driven_tracers.model.systems.changes import read_changes
from driven_tracers.model.systems.options import NESTED, stored_options, system_from_options
from driven_tracers.model.systems.system import System

T = TypeVar("T")
_DERIVED = ("force", "attempt_rate", "bath_class", "tracer_class")  # columns that only repeat what others hold
ReadBlocks = Callable[[], StateDict]  # it gives nothing for a format that kept none
_WITH_RANGES = 3  # the first format that stored a curve only in its range


def system_options(row: Mapping[str, Any]) -> dict[str, Any]:
    """The options of a stored point's system, with the agent classes as data."""
    given = {name: value for name, value in row.items() if pd.isna(value) is not True and name not in _DERIVED}
    return stored_options(given) | dict(json.loads(row["rules"] or "{}"))


def system_of(row: Mapping[str, Any]) -> System:
    return system_from_options(system_options(row))


def matching(summary: pd.DataFrame, columns: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The rows of the finished points that have these values."""
    if unknown := [name for name in columns if name not in summary]:
        raise InputError(f"the summary has no column {unknown[0]}; {_choices(summary)}", unknown[0])
    rows = summary[summary["status"] == "done"].to_dict("records")
    return [row for row in rows if all(_has(row, name, value) for name, value in columns.items())]


def _has(row: Mapping[str, Any], name: str, value: Any) -> bool:
    """Whether the row has this value. Options such as `bonds` have many spellings, and are compared by meaning."""
    if name not in NESTED:
        return bool(_plain(row[name]) == _plain(value))
    if not (isinstance(row[name], str | tuple) and row[name]):  # this point has none
        return not inputs.items(() if value is None else value)
    system = system_of(row)
    try:
        if name == "changes":
            return read_changes(system, value) == read_changes(system, row[name])
        return system_from_options(system_options(row) | {name: value}) == system
    except InputError:  # it does not fit this point
        return False


def only(found: list[T], summary: pd.DataFrame, columns: Mapping[str, Any]) -> T:
    if len(found) != 1:
        asked = "".join(f", with {name} = {in_words(value)}" for name, value in columns.items())
        rest = pd.DataFrame(found) if found else summary
        raise InputError(f"there are {len(found)} finished points{asked}; {_choices(rest)}")
    return found[0]


def _plain(value: Any) -> Any:
    """The value in a form in which a list equals a tuple, (1, 1) equals 1, and 0.1 + 0.2 equals 0.3."""
    if pd.api.types.is_list_like(value) and len(value):
        value = shared(np.ravel(value).tolist())
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral) and math.isnan(value):
        return None
    return None if value is pd.NA else without_rounding(value)


def _choices(summary: pd.DataFrame) -> str:
    names = telling_apart(summary)
    return f"the points differ in {', '.join(names)}" if names else "choose by a column of the summary, such as point"


def measurement(row: Record, tables: Mapping[str, pd.DataFrame], read_blocks: ReadBlocks) -> Measurement:
    """Rebuilds a run from its row of the summary and its rows of the table `profiles`."""
    system: Any = system_of(row)
    plan = Plan(system, *(row[name] for name in SETTINGS), **stored_questions(row))
    verdict = Verdict(row["verdict"], row["verdict_reason"])
    stored = _numbers(system, row) | (_profiles(system, tables["profiles"]) if system.followed_tracers else {})
    return Measurement._as_stored(plan, stored, row["relaxation_time"], verdict, partial(_samples, plan, read_blocks))


def _numbers(system: Any, row: Record) -> dict[tuple[str, int], Any]:
    """The estimates in a row, by name and tracer.

    A summary also has columns that only other points stored. They are recognised by a reason that is NaN, and not text.
    """
    stored: dict[tuple[str, int], Any] = {}
    for name in quantities_of(system):
        columns = summary_columns(system, name)
        if QUANTITIES[name].index or not isinstance(row.get(columns.get("reason", "")), str):
            continue
        known = [
            field for field, column in columns.items() if "reason" not in field or isinstance(row.get(column), str)
        ]
        stored[name, 0] = {field: row[columns[field]] for field in known if columns[field] in row}
        for tracer in range(1, system.separate_tracers if isinstance(row.get(f"tracer_{name}"), tuple) else 0):
            stored[name, tracer] = {field: row[f"tracer_{columns[field]}"][tracer] for field in OF_EACH_TRACER}
    return stored


def _profiles(system: Any, profiles: pd.DataFrame) -> dict[tuple[str, int], Any]:
    name, stored = stored_table(system), {}
    fields = ["value", "error", *(theory.column for theory in theories_of(system, name)), "reason"]
    for tracer in {0, *profiles["tracer"]}:  # a lattice of one site has no rows
        rows = profiles[profiles["tracer"] == tracer]
        in_its_lane = (rows["distance"] > 0) & (rows.get("lane", 0) == 0)
        stored["profile", tracer] = rows[in_its_lane].set_index("distance")[fields]
        stored.setdefault((name, tracer), rows.set_index(list(rows.columns.intersection(["distance", "lane"])))[fields])
    return stored


def _samples(plan: Plan, read_blocks: ReadBlocks) -> list[Samples]:
    return [Samples.from_state(plan.ring, plan.seed, state) for state in read_blocks().values()]


@dataclass(frozen=True)
class _StoredLattice:
    """Stands in for the `Lattice` of a stored point. It describes the lattice, but cannot be simulated."""

    system: System
    sites: int
    distances: Ints


def _lattice_of(row: Record, tables: Mapping[str, pd.DataFrame]) -> Any:
    return _StoredLattice(system_of(row), row["sites"], tables["profile"]["distance"].unique())


def transient(row: Record, tables: Mapping[str, pd.DataFrame], read_blocks: ReadBlocks) -> Transient:
    """Rebuilds a transient from its row of the summary and its rows of each table."""
    lattice = _lattice_of(row, tables)
    settings = {name: row[name] for name in ("times", "replicas", "start", "correlations", "seed", "engine", "burn_in")}
    changes = read_changes(lattice.system, row["changes"]) if isinstance(row.get("changes"), str) else ()
    plan = TransientPlan(lattice, profile=row["has_profile"], changes=changes, **settings, **stored_questions(row))
    stored = {name: TABLES[name].indexed(table, plan) for name, table in tables.items() if name in TABLES}
    reopened = Tables(plan, partial(_sums, plan, read_blocks), stored)
    if row["format_version"] < _WITH_RANGES:
        reopened.renew_the_theory()
    return transient_from(reopened)


def _sums(plan: TransientPlan, read_blocks: ReadBlocks) -> TransientSums:
    if not (blocks := read_blocks()):
        raise NotStored("the batches for a jackknife")
    return TransientSums(plan, blocks["centres"], Jackknife(blocks["sums"]), float(blocks["sharing"]))


def deviations(row: Record, tables: Mapping[str, pd.DataFrame], read_blocks: ReadBlocks) -> Deviations:
    """Rebuilds large deviations in the same way, without the columns that only other points have filled."""
    settings = {name: row[name] for name in DEVIATION_SETTINGS} | stored_questions(row)
    stored = {"verdict": (row["verdict"], row["verdict_reason"])}
    for name, table in TILTED_TABLES.items():
        rows = tables[name].set_index(list(table.axes))
        own = [x for x in rows if x in ("value", "error", "exact") or rows.get(f"{x}_reason", rows[x]).notna().any()]
        stored |= {name: rows[own]} if len(rows) else {}
    return Deviations(DeviationPlan(_lattice_of(row, tables), **settings), read_blocks, stored)
