"""`sweep`."""

from pathlib import Path
from typing import Any

import pandas as pd

from driven_tracers.analysis.execution.progress import bar
from driven_tracers.analysis.statistics.plan import in_words, telling_apart
from driven_tracers.analysis.storage.records import RUNS, TRANSIENTS
from driven_tracers.analysis.sweeps.sweep import run_sweep
from driven_tracers.app.commands import terminal
from driven_tracers.app.formatting import plain, with_error


def sweep(file: Path, out: Path | None, workers: Any, scheduler: str | None, every: Any, as_json: bool) -> bool:
    """Returns whether every point succeeded."""
    try:
        with terminal.library_messages(), bar("Sweeping") as progress:
            summary = run_sweep(
                file, out, workers=workers, scheduler=scheduler, checkpoint_every=every, progress=progress
            )
    except (KeyboardInterrupt, SystemExit, ConnectionError):
        if out:
            terminal.note("Finished points are kept; the same command resumes.")
        raise
    kind, outcome = (RUNS, "verdict") if "verdict" in summary else (TRANSIENTS, "status")
    counts = summary[outcome].fillna("failed").value_counts()
    if as_json:
        terminal.print_json({"points": summary.to_dict("records")})
        return "failed" not in counts
    outcomes = ", ".join(f"{name}: {count}" for name, count in counts.items())
    if out:
        terminal.say(f"{len(summary)} points in {out.expanduser() / kind.summary} ({outcomes})")
    else:
        _print_points(summary, outcome)
        terminal.say(f"{len(summary)} points ({outcomes}). --json gives every column, and --out DIR stores them.")
    if summary["sweep_seed"].nunique() == 1:
        print(f"Seed of the sweep: {summary['sweep_seed'].iloc[0]}")
    return "failed" not in counts


def _print_points(summary: pd.DataFrame, outcome: str) -> None:
    columns = {name: list(map(in_words, summary[name])) for name in telling_apart(summary)}
    for name in ("velocity", "flux_velocity", "last_displacement", "last_variance"):
        if name in summary and summary[name].notna().any():
            columns[name] = list(map(with_error, summary[name], summary[f"{name}_error"]))
    if "velocity_exact" in summary:
        columns["velocity_exact"] = list(map(plain, summary["velocity_exact"]))
    columns[outcome] = list(summary[outcome].fillna("failed"))
    terminal.print_table(*columns.items())
