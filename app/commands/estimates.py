"""The list of estimates as a table and as JSON: a run's beside the theory, or the theory's alone."""

import math
from typing import Any

import pandas as pd

from driven_tracers.analysis.statistics.estimates import QUANTITIES, quantities_of, rows_of, table_of
from driven_tracers.analysis.theory.registry import theories_of
from driven_tracers.app.commands import terminal


def as_json(source: Any) -> dict[str, Any]:
    """The first tracer's numbers and the tables; and under `tracers` each one's numbers, if they have their own."""
    system, tracers = getattr(source, "ring", source), dict[int, dict[str, Any]]()
    for row in rows_of(source):
        tracers.setdefault(row.tracer, {})[row.name] = row.fields
    report = {"ring": None, system.kind: system.arguments(), **tracers[0]}
    if system.separate_tracers:
        report["tracers"] = list(tracers.values())
    for name, quantity in quantities_of(system).items():
        if quantity.index and quantity.is_shown:
            report[name] = _as_lists(table_of(source, name), system.volume - 1)
    return report


def _as_lists(table: pd.DataFrame, other_sites: int) -> dict[str, Any]:
    """With one reason for all rows. The first row of a map is the tracer's own site, which is constant."""
    shape = getattr(table.index, "levshape", -1)
    lists = {name: column.to_numpy().reshape(shape) for name, column in table.items()}
    return lists | ({"reason": next(filter(None, table["reason"].tail(other_sites)), "")} if "reason" in table else {})


def print_table(source: Any) -> None:
    """With a sentence for each reason why something is missing."""
    system, rows = getattr(source, "ring", source), rows_of(source)
    if source is not system and system.tracers == 1:  # what only the theory has is then trivial
        rows = [row for row in rows if "value" in row.fields]
    terminal.say(str(system))
    terminal.print_estimates({row.words: row.fields for row in rows}, digits=10 if source is system else 6)
    lacking, remarks = dict[tuple[str, str], dict[str, None]](), dict[str, None]()
    for name, words, _, fields in rows:
        if reason := fields.get("reason"):
            what = "value" if math.isnan(fields["value"]) else "error bar"
            lacking.setdefault((what, reason), {})[words.partition(",")[0]] = None
        for theory in theories_of(system, QUANTITIES[name].theory or name):
            if reason := fields.get(f"{theory.column}_reason"):
                what = f"{theory.column.replace('_', '-')} value"
                lacking.setdefault((what, reason), {})[QUANTITIES[name].words] = None
            elif remark := theory.note(system):
                remarks[remark] = None
    for (what, reason), names in lacking.items():
        terminal.say(f"No {what} for the {', the '.join(names)}: {reason}.")
    for remark in remarks:
        terminal.say(remark)
