"""A folder's results as tables."""

import re
from collections.abc import Iterable
from functools import partial
from itertools import repeat
from pathlib import Path
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar, cast

import pandas as pd
import pyarrow as pa

from driven_tracers.analysis.statistics.deviations import Deviations
from driven_tracers.analysis.statistics.measurement import Measurement
from driven_tracers.analysis.statistics.transient import Transient
from driven_tracers.analysis.storage import formats, records, reopening
from driven_tracers.analysis.storage.files import PathLike, as_text
from driven_tracers.analysis.storage.kept_files import kept_file, read_kept
from driven_tracers.analysis.storage.records import DEVIATIONS, KINDS, RUNS, TRANSIENTS, Kind, Record
from driven_tracers.analysis.storage.reopening import matching, only
from driven_tracers.model import inputs
from driven_tracers.model.inputs import InputError
from driven_tracers.model.rules.force import attempt_rate_of, force_of, shared
from driven_tracers.model.systems.options import TRACER_OPTIONS

# A point's name such as 12e345 looks like a number, and CSV readers guess a column's type from its first cell.
# pandas before version 3 even crashes on a long exponent.
_LIKE_A_NUMBER = re.compile(r"\d+(e\d+)?|\d+e\d{10}.*")


R = TypeVar("R", Measurement, Transient, Deviations)


class _Points(Generic[R]):
    """Adds `point` and `points` to a named tuple of a summary and other tables that join on the column `point`."""

    _kind: ClassVar[Kind]
    _reopen: ClassVar[Any]
    _folder = Path()  # where a point's jackknife blocks are read, if they are needed

    def point(self, **columns: Any) -> R:
        """Return one stored point, as a result that can be used like a freshly simulated one.

        Args:
            **columns: Values in the summary that select exactly one point, as in `point(sites=100, p=0.5)`. If the
                folder has only one point, give none.
        """
        summary = self._by_name()["summary"]
        return self._opened(only(matching(summary, columns), summary, columns))

    def points(self, **columns: Any) -> list[R]:
        """Return a list of the finished points as results, in the order of the summary.

        Args:
            **columns: Values in the summary that the points must have, as in `points(sites=100)`; none by default.
        """
        return list(map(self._opened, matching(self._by_name()["summary"], columns)))

    def _replace(self: Any, **tables: pd.DataFrame) -> Any:
        """As for any named tuple, but the copy keeps the folder and the further tables."""
        copy = type(self)(**self._asdict() | tables)
        vars(copy).update(vars(self))
        return copy

    def _by_name(self: Any) -> dict[str, pd.DataFrame]:
        found = {name: getattr(self, name) for name in dir(self) if not name.startswith("_")}
        return {name: table for name, table in found.items() if isinstance(table, pd.DataFrame)}

    def _opened(self, row: Record) -> R:
        tables = {name: x[x["point"] == row["point"]].drop(columns="point") for name, x in self._by_name().items()}
        result = self._reopen(row, tables, partial(records.blocks_in, self._folder / f"{row['point']}.parquet"))
        if result.plan.observables:
            result._given(_own_table=tables["observables"])
        if result.plan.keep:
            result._given(_kept=partial(read_kept, kept_file(self._folder.parent, row["point"])))
        return cast(R, result)


class _RunTables(NamedTuple):
    summary: pd.DataFrame
    profiles: pd.DataFrame


class Results(_Points[Measurement], _RunTables):
    """`summary` has a row for each point. `profiles` has a row for each point, tracer and distance."""

    _kind, _reopen = RUNS, staticmethod(reopening.measurement)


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


class Transients(_Points[Transient], _TransientTables):
    """`summary` has a row for each point. The others are the tables of a `Transient`, with their axes as columns."""

    _kind, _reopen = TRANSIENTS, staticmethod(reopening.transient)
    current = pd.DataFrame(columns=["point", "order", "time"])  # no field, since programs may unpack the nine above


class _DeviationTables(NamedTuple):
    summary: pd.DataFrame
    generating_function: pd.DataFrame
    velocity: pd.DataFrame
    rate_function: pd.DataFrame
    profile: pd.DataFrame
    cumulants: pd.DataFrame


class StoredDeviations(_Points[Deviations], _DeviationTables):
    """`summary` has a row for each point. The others are the tables of a `Deviations`, with their axes as columns."""

    _kind, _reopen = DEVIATIONS, staticmethod(reopening.deviations)


def load_results(folder: PathLike) -> Results:
    """Open every stationary run that is stored in a folder, by this release or an earlier one.

    Args:
        folder: The `out` of `simulate`, `run_sweep` or their commands.

    Returns:
        A named tuple of two DataFrames, which join on the column `point`. `summary` has a row for each stored run.
        `profiles` has a row for each run, tracer and distance, and in a channel for each lane. The tuple's method
        `point` returns one run as a `Measurement`, and `points` returns a list of runs. `plot_profile` takes the whole
        tuple, and draws every run.

    Example:
        >>> _ = run_sweep({"sites": 20, "particles": 5, "seed": 1, "vary": {"p": [0.5, 1]}}, "results", workers=1)
        >>> run = load_results("results").point(p=0.5)
        >>> run.verdict().label, run.verdict(Ring(sites=20, particles=5, p=0.6)).label
        ('agrees', 'disagrees')
    """
    stored: Results = _load(folder, Results)
    if stored.profiles["distance"].all():  # only a map begins at distance 0
        del stored.profiles["lane"], stored.profiles["mean_field"]
    return stored


def load_transients(folder: PathLike) -> Transients:
    """Open every transient that is stored in a folder, by this release or an earlier one.

    Args:
        folder: The `out` of `simulate_transient`, `run_sweep` or their commands.

    Returns:
        A named tuple of DataFrames, which join on the column `point`. `summary` has a row for each stored transient.
        The others are the tables of a `Transient`, such as `variance`, with the rows of all transients and with the
        index as ordinary columns. The tuple's method `point` returns one `Transient`, and `points` returns a list.
        `plot_transient` takes the whole tuple, and draws every transient.
    """
    stored: Transients = _load(folder, Transients)
    return stored


def load_deviations(folder: PathLike) -> StoredDeviations:
    """Open all large deviations that are stored in a folder.

    Args:
        folder: The `out` of `large_deviations`, `run_sweep` or their commands.

    Returns:
        A named tuple of DataFrames, which join on the column `point`. `summary` has a row for each stored result. The
        others are the tables of a `Deviations`, such as `rate_function`, with the rows of all results and with the
        index as ordinary columns. The tuple's method `point` returns one `Deviations`, and `points` returns a list.
    """
    stored: StoredDeviations = _load(folder, StoredDeviations)
    return stored


def _load(folder: PathLike, holder: Any) -> Any:
    """Reads a folder into the named tuple `holder`. Tables that are not among its fields become attributes."""
    root, kind = inputs.path("folder", folder), holder._kind
    rows = {path.stem: kind.decode(path, True) for path in kind.files(root)}
    if not rows:
        readers = " or ".join(other.reader for other in KINDS.values() if other.files(root))
        cause = f"of this kind; open it with {readers}" if readers else f"in {kind.folder}/*.parquet"
        raise InputError(f"{root} holds no results {cause}")
    names = dict.fromkeys(name for row in rows.values() for name, cell in row.items() if isinstance(cell, pa.Table))
    parts = {name: {point: row.pop(name) for point, row in rows.items() if name in row} for name in names}
    tables = {"summary": (summary := summarise(kind, rows.values()))}
    for name, of_point in parts.items():
        points = summary["point"][summary["point"].isin(of_point)]
        tables[name] = pa.concat_tables((of_point[point] for point in points), promote_options="default").to_pandas()
        tables[name].insert(0, "point", points.repeat([len(of_point[point]) for point in points]).to_numpy())
    stored = holder(*(tables.pop(name, pd.DataFrame(columns=["point"])) for name in holder._fields))
    vars(stored).update(tables, _folder=root.absolute() / kind.folder)
    return stored


def summarise(kind: Kind, rows: Iterable[Record]) -> pd.DataFrame:
    """A table with a row for each point, sorted by the parameters and not by the order in which the points ran."""

    def place(row: Record) -> tuple[object, ...]:
        rules = row["bath_class"], row["tracer_class"], sorted(records.class_parameters(row).items())
        system, settings = ([(x is not None, x) for x in map(row.get, names.split())] for names in kind.order)
        return system, rules, settings, row["sweep_seed"] or 0, row["seed"]

    ordered = sorted(rows, key=place)
    given = dict.fromkeys(name for row in ordered for name, value in row.items() if value is not None)
    table = pd.DataFrame(ordered, columns=list(dict.fromkeys((*kind.summary_columns(), *given))))
    table["sweep_seed"] = pd.array([row["sweep_seed"] for row in ordered], dtype="Int64")
    for name in _holding(table, list):
        table[name] = table[name].map(tuple, na_action="ignore")
    for name in TRACER_OPTIONS.intersection(table):
        table[name] = table[name].map(shared, na_action="ignore")
    forces = [list(map(force_of, row["p"], row["q"])) for row in ordered]
    totals = list(map(_attempt_rates, ordered))
    table["force"], table["attempt_rate"] = (pd.Series(list(map(shared, each))) for each in (forces, totals))
    table = table.join(pd.DataFrame(map(records.class_parameters, ordered)))
    table = table.astype({name: float for name, each in kind.summary_columns().items() if each == formats.REAL})
    if "step" in table and (steps := table.pop("step")).notna().any():
        table["density"] = steps.where(steps.notna(), table["density"])
    return table.drop(columns=[name for name in formats.OPTIONAL if name in table and name not in given])


def _attempt_rates(row: Record) -> list[float]:
    of_one = partial(attempt_rate_of, shape=row.get("shape") or (row["sites"], row["lanes"] or 1))
    return list(map(of_one, row["p"], row["q"], row["sideways"] or repeat(0.0)))


def as_csv(summary: pd.DataFrame) -> bytes:
    table = summary.drop(columns=["versions", "rules", "observable_sources"], errors="ignore")
    if len(table) and _LIKE_A_NUMBER.fullmatch(first := table["point"][0]):
        table.loc[0, "point"] = f"'{first}"
    for name in ("bath_class", "tracer_class"):
        table[name] = table[name].map(as_text)
    # In brackets, so that no spreadsheet takes 5,15 for a number.
    for name in _holding(table, tuple):
        table[name] = table[name].map(lambda value: list(value) if isinstance(value, tuple) else value)
    return str(table.to_csv(index=False)).encode()


def _holding(table: pd.DataFrame, kind: type) -> list[str]:
    return [name for name, cells in table.items() if cells.dtype == object and any(isinstance(x, kind) for x in cells)]
