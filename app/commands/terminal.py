"""Results go to standard output, as a table or as JSON. Progress and warnings go to standard error."""

import json
import logging
import math
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table

from driven_tracers.analysis.execution.progress import bar
from driven_tracers.analysis.statistics.estimates import QUANTITIES, Row, quantities_of, rows_of, system_of, table_of
from driven_tracers.analysis.statistics.own_results import OwnResults
from driven_tracers.analysis.storage.files import as_text, write_whole
from driven_tracers.analysis.theory.registry import THEORIES, ask, theories_of
from driven_tracers.app.formatting import MISSING, of_theory, with_error
from driven_tracers.app.streams import as_printed, terminal_width, wrapped
from driven_tracers.model.inputs import InputError
from driven_tracers.model.systems.options import system_from_options
from driven_tracers.model.systems.system import System

if TYPE_CHECKING:  # `theory` imports nothing that simulates
    from driven_tracers.analysis.runs.requests import P, R
    from driven_tracers.analysis.session import Session
    from driven_tracers.analysis.storage.folder import Folder


def system_from(options: dict[str, Any], stationary: bool = True) -> Any:
    if stationary and options.get("line"):
        raise InputError(
            "this command needs a ring or another finite system; only transient and deviations take --line", "line"
        )
    return system_from_options(options, lambda name: f"--{name.replace('_', '-')}")


def note(text: str) -> None:
    print(wrapped(text, sys.stderr), file=sys.stderr)


def say(text: str, otherwise: int | None = None) -> None:
    """Prints prose, wrapped to the terminal's width. Without a terminal it is wrapped at `otherwise`, if given."""
    print(wrapped(as_printed(text), sys.stdout, otherwise))


def system_as_json(system: System) -> dict[str, Any]:
    """Its arguments under the name of its kind. The key `ring` is always there, and is null for other systems."""
    return {"ring": None, system.kind: system.arguments()}


def print_json(report: dict[str, Any]) -> None:
    sys.stdout.writelines(_json(report))
    print()


def _json(value: Any) -> Iterator[str]:
    """Strict JSON, with null for NaN. It comes in pieces, because a profile can have millions of numbers."""
    if isinstance(value, dict):
        for number, (key, item) in enumerate(value.items()):
            yield f"{', ' if number else '{'}{json.dumps(key)}: "
            yield from _json(item)
        yield "}" if value else "{}"
    else:
        yield json.dumps(_strict(value), allow_nan=False)


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | pd.Series | pd.Index | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_table(*columns: tuple[str, Iterable[str]]) -> None:
    """Prints a table. Each column is a pair of its header and its cells."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=False)
    for header, _ in columns:
        table.add_column(as_printed(header), justify="right" if table.columns else "left", overflow="fold")
    for row in zip(*(cells for _, cells in columns), strict=True):
        table.add_row(*map(as_printed, row))
    width = terminal_width(sys.stdout) if sys.stdout.isatty() else 200
    Console(markup=False, highlight=False, width=width, height=1).print(table)  # rich heeds only a whole size


def print_estimates(estimates: dict[str, Any], digits: int = 6) -> None:
    """Prints a row for each quantity, with any measured value and error, and a column for each theory."""
    fields = {field for row in estimates.values() for field in dict(row)}
    theories = dict.fromkeys(theory.column for theory in THEORIES if theory.column in fields)
    columns = {"": list(estimates)}
    if "value" in fields:
        columns["measured"] = [
            with_error(x["value"], x["error"]) if "value" in x else MISSING for x in estimates.values()
        ]
    for name in theories:
        columns[name.replace("_", " ")] = [
            of_theory(row.get(name, math.nan), row.get(f"{name}_reason"), digits) for row in estimates.values()
        ]
    print_table(*columns.items())


@contextmanager
def library_messages() -> Iterator[None]:
    """Shows what the library logs as notes on standard error."""

    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            note(record.getMessage())

    logger, handler = logging.getLogger("driven_tracers"), Handler()
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def run_with_a_bar(session: "Session[P, R]", given: dict[str, Any]) -> "R":
    """Runs the session with a progress bar, after a note if cores will be idle. `given` holds the options."""
    session.name_idle_threads(chosen=bool(given["replicas"] or given["workers"]))
    with bar("Simulating") as progress:
        return session.run(progress)


@contextmanager
def waiting_for_the_theory(system: System) -> Iterator[None]:
    """Shows a spinner, or a note in a log, if this system's exact theory is slow to solve."""
    label = f"Solving the exact {system.kind}"
    if not ask(system, "is_slow_to_solve"):
        yield
    elif sys.stderr.isatty():
        with Console(stderr=True).status(label):
            yield
    else:
        note(f"{label}, which takes up to a minute.")
        yield


def quantities_as_json(source: Any, anyway: bool = False) -> dict[str, Any]:
    """The JSON of a run, or of a system's theory: the first tracer's numbers, and the tables.

    Where tracers can pass each other, the key `tracers` lists the numbers of each.
    """
    system, tracers = system_of(source), dict[int, dict[str, Any]]()
    for row in rows_of(source, anyway=anyway):
        tracers.setdefault(row.tracer, {})[row.name] = row.fields
    report = system_as_json(system) | tracers.get(0, {})
    if system.separate_tracers:
        report["tracers"] = list(tracers.values())
    for name, quantity in quantities_of(system).items():
        if quantity.index and quantity.is_shown(system):
            report[name] = _with_one_reason(table_of(source, name, anyway=anyway), system.volume - 1)
    return report


def as_lists(table: pd.DataFrame) -> dict[str, Any]:
    """Each column as nested lists along the table's axes."""
    return {name: column.to_numpy().reshape(getattr(table.index, "levshape", -1)) for name, column in table.items()}


def _with_one_reason(table: pd.DataFrame, other_sites: int) -> dict[str, Any]:
    """The table as lists, with each column of reasons reduced to its first reason.

    Only the last `other_sites` rows count, since the first row of a density map is the tracer's own site.
    """
    reasons = table.filter(like="reason").tail(other_sites)
    return as_lists(table) | {name: next(filter(None, column), "") for name, column in reasons.items()}


def observables_as_json(result: OwnResults) -> dict[str, Any]:
    """The user's observables by name. Each column is nested lists: along any times, and then along its own axes."""
    times, found = list(map(len, result._own_axes.values())), {}
    for each in result._own:
        shape = (*times, *(each.shape or ()))
        found[each.name] = {name: x.to_numpy().reshape(shape) for name, x in result.observables[each.name].items()}
    return {"observables": found} if found else {}


def observables_as_csv(result: OwnResults) -> bytes:
    table = result._own_table
    return str(table.assign(observable=table["observable"].map(as_text)).to_csv(index=False)).encode()


def print_verdict(verdict: tuple[str, str]) -> None:
    label, reason = verdict
    say(f"Verdict: {label}. {reason[0].upper()}{reason[1:]}.")


def write_point(
    folder: "Folder", point: str, name: str, charts: list[Any], title: str, tables: dict[str, bytes]
) -> None:
    """Writes a stored point's figure and CSV files, unless they exist already, and tells the user where all is."""
    from driven_tracers.analysis.plots.figures import save_figure  # matplotlib is slow to import

    if not (figure := folder.path / f"{name}-{point}.png").exists():
        save_figure(charts, figure.with_suffix(""), ["png"], title)
    note(f"Figure: {figure}")
    for table, data in tables.items():
        if not (file := folder.path / f"{table}-{point}.csv").exists():
            write_whole(file, data)
        note(f"{table.replace('_', ' ').capitalize()}: {file}")
    note(f"Data: {folder.path / folder.kind.summary} and {folder.file(point)}")


def name_tables(names: Iterable[str], width: int | None = None) -> None:
    if listed := ", ".join(names):
        say(f"--json and --out have these tables in full: {listed}.", width)


def name_arrays(result: OwnResults) -> None:
    """Tells the user where to find the observables that are arrays, which are too long to print."""
    if names := [each.name for each in result._own if each.shape]:
        say(f"Observables that are arrays are in --json and --out: {', '.join(names)}.")


def print_quantities(source: Any, anyway: bool = False) -> None:
    """Prints a run's estimates beside the theory, or a system's theory alone, and the reason for each gap."""
    system, rows = system_of(source), rows_of(source, anyway=anyway)
    if source is not system and system.tracers == 1:  # the speed-up, which is not measured, is then 1
        rows = [row for row in rows if "value" in row.fields]
    if source is not system:
        rows += [Row("", f"observable {name}", 0, dict(x.iloc[0])) for name, x in source._own_numbers().items()]
    say(str(system))
    if rows:
        print_estimates({row.words: row.fields for row in rows}, digits=10 if source is system else 6)
    lacking, remarks = dict[tuple[str, str], dict[str, None]](), dict[str, None]()
    for name, words, _, fields in rows:
        if reason := fields.get("reason"):
            what = "No value" if math.isnan(fields["value"]) else "No error bar"
            lacking.setdefault((what, reason), {})[words.partition(",")[0]] = None
        for theory in theories_of(system, QUANTITIES[name].theory or name) if name else ():
            if reason := fields.get(f"{theory.column}_reason"):
                what = f"{theory.column.replace('_', '-')} value"
                what = f"No {what}" if math.isnan(fields[theory.column]) else f"* The {what} is outside its range"
                lacking.setdefault((what, reason), {})[QUANTITIES[name].words] = None
            elif remark := theory.note(system):
                remarks[remark] = None
    for (what, reason), names in lacking.items():
        say(f"{what} for the {', the '.join(names)}: {reason}.")
    for remark in remarks:
        say(remark)
