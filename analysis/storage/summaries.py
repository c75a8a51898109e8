"""A folder's results as tables."""

import re
from collections.abc import Iterable
from itertools import repeat
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa

from driven_tracers.analysis.statistics.measurement import Measurement
from driven_tracers.analysis.statistics.stored import stored_transient
from driven_tracers.analysis.statistics.stored_channel import stored_measurement
from driven_tracers.analysis.statistics.transient import Transient
from driven_tracers.analysis.storage import records
from driven_tracers.analysis.storage.files import PathLike
from driven_tracers.analysis.storage.kinds import RUNS, TRANSIENTS, Kind
from driven_tracers.analysis.storage.points import matching, only, system_of
from driven_tracers.analysis.storage.records import Record
from driven_tracers.analysis.storage.transient_records import TABLES
from driven_tracers.model import inputs
from driven_tracers.model.inputs import InputError
from driven_tracers.model.rules.force import attempt_rate_of, force_of, shared

# A reader guesses a column's type from its first cell. Before version 3, pandas even crashes on so long an exponent.
_LIKE_A_NUMBER = re.compile(r"\d+(e\d+)?|\d+e\d{10}.*")


class Results(NamedTuple):
    """`summary` has a row for each point. `profiles` has a row for each point, tracer and distance."""

    summary: pd.DataFrame
    profiles: pd.DataFrame

    def point(self, **columns: Any) -> Measurement:
        """One point, to be used like the result of `simulate`.

        Args:
            **columns: Values of the summary that single it out, as in `point(sites=100, p=0.5)`. A folder with one
                point needs none.
        """
        return self._opened(only(matching(self.summary, columns), self.summary, columns))

    def points(self, **columns: Any) -> list[Measurement]:
        """Each finished point, in the order of the summary.

        Args:
            **columns: Values of the summary that they must have, as in `points(sites=100)`.
        """
        return list(map(self._opened, matching(self.summary, columns)))

    def _opened(self, row: Record) -> Measurement:
        return stored_measurement(system_of(row), row, _rows_of(self.profiles, row))


class _TransientTables(NamedTuple):
    summary: pd.DataFrame
    displacement: pd.DataFrame
    variance: pd.DataFrame
    cumulants: pd.DataFrame
    distribution: pd.DataFrame
    covariance: pd.DataFrame
    two_time_covariance: pd.DataFrame
    profile: pd.DataFrame
    correlation_profiles: pd.DataFrame


class Transients(_TransientTables):
    """`summary` has a row for each point. The others are the tables of a `Transient`, with their axes as columns."""

    current = pd.DataFrame(columns=["point", "order", "time"])  # no field, since programs may unpack the nine above

    def point(self, **columns: Any) -> Transient:
        """One point, to be used like the result of `simulate_transient`.

        Args:
            **columns: Values of the summary that single it out, as in `point(sites=100, p=0.5)`. A folder with one
                point needs none.
        """
        return self._opened(only(matching(self.summary, columns), self.summary, columns))

    def points(self, **columns: Any) -> list[Transient]:
        """Each finished point, in the order of the summary.

        Args:
            **columns: Values of the summary that they must have, as in `points(sites=100)`.
        """
        return list(map(self._opened, matching(self.summary, columns)))

    def _opened(self, row: Record) -> Transient:
        tables = {
            name: _rows_of(getattr(self, name), row).set_index(axes.split()) for name, (axes, _) in TABLES.items()
        }
        return stored_transient(system_of(row), row, tables)


def _rows_of(table: pd.DataFrame, row: Record) -> pd.DataFrame:
    return table[table["point"] == row["point"]].drop(columns="point")


def load_results(folder: PathLike) -> Results:
    """Open every stationary run that is stored in a folder, by this release or an earlier one.

    Args:
        folder: The `out` of `simulate`, `run_sweep` or their commands.

    Returns:
        Two tables that join on the column `point`: `summary`, with a row for each point, and `profiles`, with a row for
        each point, tracer and distance, and in a channel each lane. `plot_profile` draws them all. The method
        `point` gives one as a `Measurement`, to refit or to judge, and `points` gives a list of them.

    Example:
        >>> _ = run_sweep({"sites": 20, "particles": 5, "seed": 1, "vary": {"p": [0.5, 1]}}, "results", workers=1)
        >>> run = load_results("results").point(p=0.5)
        >>> run.verdict().label, run.verdict(Ring(sites=20, particles=5, p=0.6)).label
        ('agrees', 'disagrees')
    """
    root = inputs.path("folder", folder)
    summary, profiles = _load(root, RUNS, ["profile"], "load_transients" if TRANSIENTS.files(root) else "")
    return Results(summary, profiles if "lanes" in summary else profiles.drop(columns=["lane", "mean_field"]))


def load_transients(folder: PathLike) -> Transients:
    """Open every transient that is stored in a folder, by this release or an earlier one.

    Args:
        folder: The `out` of `simulate_transient`, `run_sweep` or their commands.

    Returns:
        A named tuple of tables that join on the column `point`: `summary`, with a row for each point, and the tables of
        a `Transient`, with their axes as columns. `plot_transient` draws them all. The method `point` gives one as a
        `Transient`, and `points` gives a list of them.
    """
    root = inputs.path("folder", folder)
    names = (*Transients._fields[1:], "current")
    *tables, current = _load(root, TRANSIENTS, names, "load_results" if RUNS.files(root) else "")
    stored = Transients(*tables)
    stored.current = current
    return stored


def _load(root: Path, kind: Kind, names: Iterable[str], other_reader: str) -> list[pd.DataFrame]:
    rows = {path.stem: kind.decode(path, True) for path in kind.files(root)}
    if not rows:
        cause = f"of this kind; open it with {other_reader}" if other_reader else f"in {kind.folder}/*.parquet"
        raise InputError(f"{root} holds no results {cause}")
    tables = [summary := summarise(kind, rows.values())]
    for name in names:
        parts = [rows[point][name] for point in summary["point"]]
        tables.append(pa.concat_tables(parts).to_pandas())
        tables[-1].insert(0, "point", summary["point"].repeat(list(map(len, parts))).to_numpy())
    return tables


def summarise(kind: Kind, rows: Iterable[Record]) -> pd.DataFrame:
    """Sorted by the parameters, so that it does not depend on the order in which the points were run."""

    def place(row: Record) -> tuple[object, ...]:
        rules = row["bath_class"], row["tracer_class"], sorted(records.class_parameters(row).items())
        system, settings = ([(row[name] is not None, row[name]) for name in names.split()] for names in kind.order)
        return system, rules, settings, row["sweep_seed"] or 0, row["seed"]

    ordered = sorted(rows, key=place)
    table = pd.DataFrame(ordered, columns=kind.columns.names)
    table["sweep_seed"] = pd.array([row["sweep_seed"] for row in ordered], dtype="Int64")
    for name in _lists(kind):
        table[name] = table[name].map(tuple, na_action="ignore")
    for name in ("p", "q", "sideways"):
        table[name] = table[name].map(shared, na_action="ignore")
    forces = [list(map(force_of, row["p"], row["q"])) for row in ordered]
    totals = [list(map(attempt_rate_of, row["p"], row["q"], row["sideways"] or repeat(0.0))) for row in ordered]
    table["force"], table["attempt_rate"] = (pd.Series(list(map(shared, each))) for each in (forces, totals))
    table = table.join(pd.DataFrame(map(records.class_parameters, ordered)))
    table = table.astype({field.name: float for field in kind.columns if field.type == records.REAL})
    if "step" in table and (steps := table.pop("step")).notna().any():
        table["density"] = steps.where(steps.notna(), table["density"])
    return table if table["lanes"].notna().any() else table.drop(columns=list(records.CHANNEL_COLUMNS), errors="ignore")


def as_csv(kind: Kind, summary: pd.DataFrame) -> bytes:
    table = summary.drop(columns=["versions", "rules"])
    if len(table) and _LIKE_A_NUMBER.fullmatch(first := table["point"][0]):
        table.loc[0, "point"] = f"'{first}"
    for name in ("bath_class", "tracer_class"):
        table[name] = table[name].map(_as_text)
    # In brackets, so that no spreadsheet takes 5,15 for a number.
    for name in table.columns.intersection([*_lists(kind), "density", "force", "attempt_rate"]):
        table[name] = table[name].map(lambda value: list(value) if isinstance(value, tuple) else value)
    return str(table.to_csv(index=False)).encode()


def _lists(kind: Kind) -> list[str]:
    return [field.name for field in kind.columns if pa.types.is_list(field.type)]


def _as_text(name: str) -> str:
    """A class can be given any name. An apostrophe keeps a spreadsheet from taking one for a formula or a value."""
    return name if not name or (name.isidentifier() and name.upper() not in ("TRUE", "FALSE")) else f"'{name}"
