"""Results go to standard output, as a table or as JSON. Progress and warnings go to standard error."""

import json
import logging
import math
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table

from driven_tracers.analysis.theory.registry import THEORIES, ask
from driven_tracers.app.formatting import MISSING, plain, with_error
from driven_tracers.app.streams import as_printed, terminal_width, wrapped
from driven_tracers.model.systems.system import System


def note(text: str) -> None:
    print(wrapped(text, sys.stderr), file=sys.stderr)


def say(text: str, otherwise: int | None = None) -> None:
    """Prose on standard output. Away from a terminal it is wrapped only if a width is given for that."""
    print(wrapped(as_printed(text), sys.stdout, otherwise))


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
    """Each column is its header and its cells."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=False)
    for header, _ in columns:
        table.add_column(as_printed(header), justify="right" if table.columns else "left", overflow="fold")
    for row in zip(*(cells for _, cells in columns), strict=True):
        table.add_row(*map(as_printed, row))
    width = terminal_width(sys.stdout) if sys.stdout.isatty() else 200
    Console(markup=False, highlight=False, width=width, height=1).print(table)  # rich heeds only a whole size


def print_estimates(estimates: dict[str, Any], digits: int = 6) -> None:
    """A row for each quantity: its `value` and `error`, if it was measured, beside the theories that any row has."""
    fields = {field for row in estimates.values() for field in dict(row)}
    theories = dict.fromkeys(theory.column for theory in THEORIES if theory.column in fields)
    columns = {"": list(estimates)}
    if "value" in fields:
        columns["measured"] = [
            with_error(x["value"], x["error"]) if "value" in x else MISSING for x in estimates.values()
        ]
    for name in theories:
        columns[name.replace("_", " ")] = [plain(row.get(name, math.nan), digits) for row in estimates.values()]
    print_table(*columns.items())


@contextmanager
def library_messages() -> Iterator[None]:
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


@contextmanager
def waiting_for_the_theory(system: System) -> Iterator[None]:
    """A spinner, where the exact theory takes seconds."""
    label = f"Solving the exact {system.kind}"
    if not ask(system, "is_slow_to_solve"):
        yield
    elif sys.stderr.isatty():
        with Console(stderr=True).status(label):
            yield
    else:
        note(f"{label}, which takes up to a minute.")
        yield
