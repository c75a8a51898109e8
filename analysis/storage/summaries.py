"""A folder's results as tables."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pyarrow as pa

from driven_tracers.analysis.storage import records
from driven_tracers.analysis.storage.files import PathLike
from driven_tracers.analysis.storage.kinds import RUNS, TRANSIENTS, Kind
from driven_tracers.analysis.storage.records import Record
from driven_tracers.model import inputs
from driven_tracers.model.inputs import InputError

# A reader guesses a column's type from its first cell. Before version 3, pandas even crashes on so long an exponent.
_LIKE_A_NUMBER = re.compile(r"\d+(e\d+)?|\d+e\d{10}.*")


class Results(NamedTuple):
    """`summary` has a row for each point. `profiles` has a row for each point, tracer and distance."""

    summary: pd.DataFrame
    profiles: pd.DataFrame


class Transients(NamedTuple):
    """`summary` has a row for each point. The others are the tables of a `Transient`, with their axes as columns."""

    summary: pd.DataFrame
    displacement: pd.DataFrame
    variance: pd.DataFrame
    cumulants: pd.DataFrame
    distribution: pd.DataFrame
    covariance: pd.DataFrame
    two_time_covariance: pd.DataFrame
    profile: pd.DataFrame
    correlation_profiles: pd.DataFrame


def load_results(folder: PathLike) -> Results:
    """Open every stationary run that is stored in a folder, by this release or an earlier one.

    Args:
        folder: The `out` of `simulate`, `run_sweep` or their commands.

    Returns:
        Two tables that join on the column `point`: `summary`, with a row for each point, and `profiles`, with a row for
        each point, tracer and distance.
    """
    root = inputs.path("folder", folder)
    return Results(*_load(root, RUNS, ["profile"], ("load_transients" if TRANSIENTS.files(root) else "")))


def load_transients(folder: PathLike) -> Transients:
    """Open every transient that is stored in a folder, by this release or an earlier one.

    Args:
        folder: The `out` of `simulate_transient`, `run_sweep` or their commands.

    Returns:
        A named tuple of tables that join on the column `point`: `summary`, with a row for each point, and the tables of
        a `Transient`, with their axes as columns.
    """
    root = inputs.path("folder", folder)
    return Transients(*_load(root, TRANSIENTS, Transients._fields[1:], ("load_results" if RUNS.files(root) else "")))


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
        return [row[name] for name in kind.order.split()], rules, row["sweep_seed"] or 0, row["seed"]

    ordered = sorted(rows, key=place)
    table = pd.DataFrame(ordered, columns=kind.columns.names)
    table["sweep_seed"] = pd.array([row["sweep_seed"] for row in ordered], dtype="Int64")
    for name in _lists(kind):
        table[name] = table[name].map(tuple)
    for name in ("p", "q"):
        table[name] = table[name].map(lambda rates: rates[0] if len(set(rates)) == 1 else rates)
    table = table.join(pd.DataFrame(map(records.class_parameters, ordered)))
    return table.astype({field.name: float for field in kind.columns if field.type == records.REAL})


def as_csv(kind: Kind, summary: pd.DataFrame) -> bytes:
    table = summary.drop(columns=["versions", "rules"])
    if len(table) and _LIKE_A_NUMBER.fullmatch(first := table["point"][0]):
        table.loc[0, "point"] = f"'{first}"
    for name in ("bath_class", "tracer_class"):
        table[name] = table[name].map(_as_text)
    for name in _lists(kind):  # in brackets, so that no spreadsheet takes 5,15 for a number
        table[name] = table[name].map(lambda value: list(value) if isinstance(value, tuple) else value)
    return str(table.to_csv(index=False)).encode()


def _lists(kind: Kind) -> list[str]:
    return [field.name for field in kind.columns if pa.types.is_list(field.type)]


def _as_text(name: str) -> str:
    """A class can be given any name. An apostrophe keeps a spreadsheet from taking one for a formula or a value."""
    return name if not name or (name.isidentifier() and name.upper() not in ("TRUE", "FALSE")) else f"'{name}"
