"""What several views show: the numbers and the profile beside the theory, and the command."""

import math
from collections.abc import Sequence
from html import escape
from typing import Any

from driven_tracers.analysis.plots.profiles import profile_chart
from driven_tracers.analysis.statistics.estimates import Row, table_of
from driven_tracers.analysis.theory.registry import THEORIES
from driven_tracers.app.formatting import MISSING, plain, with_error
from driven_tracers.app.page import svg


def profile(source: Any, tracer: int = 0, log: bool = False) -> str:
    """The chart of a `Measurement`'s profile, or of a system's theory alone."""
    if table_of(source, "profile", tracer).select_dtypes("number").isna().all(axis=None):
        return svg.notice("Profile", "Nothing is measured yet,", "and there is no theory to show.")
    return svg.chart(profile_chart(source, tracer, log), dot=4)


def table(rows: Sequence[Row], theories: Sequence[str] = ()) -> str:
    """The estimates beside the `theories`, which by default are the exact one and any other that has a value.

    An estimate that has no error is shown as a dash.
    """
    given = (each.column for each in THEORIES for row in rows if math.isfinite(row.fields.get(each.column, math.nan)))
    columns = theories or dict.fromkeys(("exact", *given))
    head, body = "".join(f"<th>{name.replace('_', ' ')}</th>" for name in ("measured", *columns)), ""
    for name, words, _, fields in rows:
        measured = with_error(fields["value"], fields["error"]) if fields.get("error", 0) > 0 else MISSING
        cells = [(measured, "reason"), *((plain(fields.get(each, math.nan), 4), f"{each}_reason") for each in columns)]
        row = "".join(f'<td title="{escape(fields.get(reason, ""))}">{text}</td>' for text, reason in cells)
        label = min(words, name.replace("_", " "), key=len)  # the card is narrow
        body += f'<tr data-name="{label}"><th title="{words}">{label}</th>{row}</tr>'
    return f"<table><tr><td></td>{head}</tr>{body}</table>"


def remark(label: str, words: str) -> str:
    return f'<p class="verdict"><b>{label.capitalize()}</b>: {escape(words)}.</p>'


def full_command(name: str, **options: str) -> tuple[str, str]:
    """The command of this name for the system shown, and its caption."""
    flags = " ".join(f"--{option.replace('_', '-')} {value}".strip() for option, value in options.items())
    return f"driven-tracers {name} {flags}", "This command measures the same system in full:"
