"""`sweep`."""

from pathlib import Path
from typing import Any

from driven_tracers.analysis.storage.kinds import RUNS, TRANSIENTS
from driven_tracers.analysis.sweeps.sweep import run_sweep
from driven_tracers.app.commands import terminal


def sweep(file: Path, out: Path, workers: Any, scheduler: str | None, every: Any) -> bool:
    """Returns whether every point succeeded."""
    try:
        with terminal.library_messages(), terminal.progress("Sweeping") as progress:
            summary = run_sweep(
                file, out, workers=workers, scheduler=scheduler, checkpoint_every=every, progress=progress
            )
    except (KeyboardInterrupt, SystemExit, ConnectionError):
        terminal.note("Finished points are kept; the same command resumes.")
        raise
    kind, outcome = (RUNS, "verdict") if "verdict" in summary else (TRANSIENTS, "status")
    counts = summary[outcome].fillna("failed").value_counts()
    outcomes = ", ".join(f"{name}: {count}" for name, count in counts.items())
    print(f"{len(summary)} points in {out.expanduser() / kind.summary} ({outcomes})")
    if summary["sweep_seed"].nunique() == 1:
        print(f"Seed of the sweep: {summary['sweep_seed'].iloc[0]}")
    return "failed" not in counts
