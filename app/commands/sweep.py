"""The command `sweep`: runs a sweep file, and prints a short table of its points."""

import sys
from pathlib import Path
from typing import Any

import pandas as pd

from driven_tracers.analysis.execution.progress import bar
from driven_tracers.analysis.statistics.plan import in_words, telling_apart
from driven_tracers.analysis.storage.records import DEVIATIONS, Kind
from driven_tracers.analysis.sweeps.sweep import kind_and_summary_of
from driven_tracers.app.commands import terminal
from driven_tracers.app.formatting import plain, with_error


def sweep(file: Path, out: Path | None, as_json: bool, **how: Any) -> None:
    try:
        with terminal.library_messages(), bar("Sweeping") as progress:
            kind, summary = kind_and_summary_of(file, out, progress=progress, **how)
    except (KeyboardInterrupt, SystemExit, ConnectionError):
        if out:
            terminal.note("Finished points are kept; the same command resumes.")
        raise
    if as_json:
        terminal.print_json({"points": summary.to_dict("records")})
    else:
        _print_outcomes(kind, summary, out)
    if (summary["status"] == "failed").any():
        sys.exit(1)


def _print_outcomes(kind: Kind, summary: pd.DataFrame, out: Path | None) -> None:
    outcome = "verdict" if "verdict" in summary else "status"
    outcomes = ", ".join(f"{name}: {n}" for name, n in summary[outcome].fillna("failed").value_counts().items())
    if out:
        terminal.say(f"{len(summary)} points in {out.expanduser() / kind.summary} ({outcomes})")
    else:
        _print_points(kind, summary, outcome)
        terminal.say(f"{len(summary)} points ({outcomes}). --json gives every column, and --out DIR stores them.")
    if out and "observable_sources" in summary:
        terminal.say(f"All observables, arrays too, are in {kind.reader}(DIR).observables.")
    if summary["sweep_seed"].nunique() == 1:
        print(f"Seed of the sweep: {summary['sweep_seed'].iloc[0]}")


def _print_points(kind: Kind, summary: pd.DataFrame, outcome: str) -> None:
    if kind is DEVIATIONS:  # a row for each tilt
        done = summary.dropna(subset="mu")
        summary = done.explode(["tilts", *done.filter(regex="^mu").dropna(axis=1)]).infer_objects()
    columns = {name: list(map(in_words, summary[name])) for name in telling_apart(summary)}
    own = [name for name in summary if name.startswith("observed_") and f"{name}_error" in summary]
    for name in ("velocity", "flux_velocity", "last_displacement", "last_variance", "mu", *own):
        if name in summary and summary[name].notna().any():
            columns[name] = list(map(with_error, summary[name], summary[f"{name}_error"]))
    for name in summary.columns.intersection(["velocity_exact", "mu_exact", "mu_large_ring", "mu_infinite_line"]):
        if summary[name].notna().any():
            columns[name] = list(map(plain, summary[name]))
    columns[outcome] = list(summary[outcome].fillna("failed"))
    terminal.print_table(*columns.items())
