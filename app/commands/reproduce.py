"""The command `reproduce`: checks the claims, and prints a row for each."""

import sys
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd

from driven_tracers.analysis.claims import reproduce as claims
from driven_tracers.analysis.execution.progress import bar
from driven_tracers.app.commands import terminal
from driven_tracers.app.formatting import plain, with_error

_WIDTH = 100  # at which prose is wrapped if the output is not a terminal


def reproduce(out: Path | None, channels: bool, overwrite: bool, as_json: bool, **how: Any) -> None:
    if out is None:
        stem = "channels" if channels else "paper"
        names = (Path("results", stem if n == 1 else f"{stem}-{n}") for n in count(1))
        out = next(name for name in names if overwrite or not name.exists())
    with bar("Checking the claims") as progress:
        table = claims.reproduce(out, channels=channels, overwrite=overwrite, progress=progress, **how)
    passed = bool(table["passed"].all())
    if as_json:
        rows = table.drop(columns="seed").to_dict("records")
        terminal.print_json({"claims": rows, "passed": passed, "seed": table["seed"].iloc[0], "out": str(out)})
    else:
        _print_claims(table, channels, how["seed"], out)
    if not passed:
        sys.exit(1)


def _print_claims(table: pd.DataFrame, channels: bool, seed: str, out: Path) -> None:
    terminal.print_table(
        ("claim: the number shown", table["name"].mask(table["beyond_paper"] & (not channels), table["name"] + " *")),
        ("measured", map(with_error, table["measured"], table["error"])),
        ("exact", map(plain, table["exact"])),
        ("law" if channels else "paper", map(plain, table["paper"])),
        ("verdict", table["passed"].map({True: "pass", False: "FAIL"})),
    )
    for row in table[~table["passed"]].itertuples():
        terminal.say(f"Failed: {row.name}. It requires: {row.criterion}.", _WIDTH)
    if not channels:
        terminal.say("'paper' is the paper's large-ring value. Rows marked * go beyond it, and show another law there.")
    passed = table["passed"].sum()
    terminal.say(f"{passed} of {len(table)} claims pass with seed {seed}. Criteria, figures and data: {out}")
