"""Results go to standard output, as a table or as JSON. Progress and warnings go to standard error."""

import json
import logging
import math
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Column, Table

from driven_tracers.analysis.theory.stationary.exact import MAX_EXACT_SITES
from driven_tracers.app.formatting import MISSING, plain, with_error
from driven_tracers.app.spelling import as_printed
from driven_tracers.app.wrapping import wrapped
from driven_tracers.model.stationary.product_form import has_product_form
from driven_tracers.model.systems.ring import Ring


def note(text: str) -> None:
    print(wrapped(text, sys.stderr), file=sys.stderr)


def say(text: str, otherwise: int | None = None) -> None:
    """Prose on standard output. Away from a terminal it is wrapped only if a width is given for that."""
    print(wrapped(as_printed(text), sys.stdout, otherwise))


def say_verdict(summary: pd.Series, command: str) -> None:
    verdict, reason = summary[["verdict", "verdict_reason"]]
    say(f"Verdict: {verdict}. {reason[0].upper()}{reason[1:]}.")
    say(f"Repeat with: {command}")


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


def print_table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    first, *rest = map(as_printed, headers)
    columns = (Column(first, overflow="fold"), *(Column(header, justify="right", overflow="fold") for header in rest))
    table = Table(*columns, box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=False)
    for row in rows:
        table.add_row(*map(as_printed, row))
    Console(markup=False, highlight=False, width=None if sys.stdout.isatty() else 200).print(table)


def print_estimates(estimates: dict[str, Any]) -> None:
    """A row for each quantity: its `value` and `error`, if it was measured, beside `exact` and `large_ring`."""
    rows = []
    for name, fields in estimates.items():
        measured = with_error(fields["value"], fields["error"]) if "value" in fields else MISSING
        rows.append((name, measured, plain(fields["exact"]), plain(fields["large_ring"])))
    print_table(("", "measured", "exact", "large ring"), rows)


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
def waiting(label: str, ring: Ring) -> Iterator[None]:
    """A spinner, for rings on which the exact theory takes seconds."""
    if not (ring.is_ring and 20_000 < ring.sites <= MAX_EXACT_SITES and has_product_form(ring)):
        yield
    elif sys.stderr.isatty():
        with Console(stderr=True).status(label):
            yield
    else:
        note(f"{label}, which takes up to a minute.")
        yield
