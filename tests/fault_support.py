"""Helpers for the tests that stop, kill and resume runs and sweeps."""

import os
import signal
import subprocess
from contextlib import contextmanager, suppress

import numpy as np
import pandas as pd
import psutil
import pytest
from support import PROGRAM

from driven_tracers import analysis as an
from driven_tracers.analysis.statistics import deviations
from driven_tracers.analysis.statistics.estimates import quantities_of
from driven_tracers.analysis.statistics.transient_tables import TABLES
from driven_tracers.model import Ring

RING = Ring(12, 4)
RUN = {"time": 3000, "replicas": 300}
TRANSIENT = {"times": [1, 30], "replicas": 1000, "correlations": 1}


def stop_at(limit):
    def progress(fraction):
        if limit <= fraction < 1:
            raise KeyboardInterrupt

    return progress


def interrupted(simulate, settings, out, limit=0.3, system=RING, **more):
    with pytest.raises(KeyboardInterrupt):
        simulate(system, **settings | more, out=out, progress=stop_at(limit))
    return max(out.glob("checkpoints/*"), key=os.path.getmtime)


def tables_of(result):
    """All that a result reports, by name."""
    if isinstance(result, an.Deviations):
        return {name: getattr(result, name) for name in deviations.TABLES} | {"summary": result.summary()}
    observed = {f"observable {name}": table for name, table in result.observables.items()}
    if isinstance(result, an.Transient):
        return {name: getattr(result, name) for name in TABLES} | observed
    tracers = range(result.ring.tracers)
    tables = {f"{name} {j}": getattr(result, name)(j) for name in ("velocity", "diffusion") for j in tracers}
    names = quantities_of(result.ring).keys() & {
        "decay_length",
        "profile",
        "density_map",
        "site_density",
        "separation",
        "mean_gaps",
    }
    return tables | {name: getattr(result, name)() for name in sorted(names)} | observed | {"summary": result.summary()}


def assert_same(one, other):
    for (name, ours), theirs in zip(tables_of(one).items(), tables_of(other).values(), strict=True):
        if ours.ndim == 1:
            np.testing.assert_equal(ours.to_dict(), theirs.to_dict(), name)
        else:
            pd.testing.assert_frame_equal(
                ours,
                theirs,
                check_exact=True,
                check_like=True,
                check_index_type=False,
                check_dtype=len(ours) > 0,
                obj=name,
            )


SWEEP = (
    f"sites = 40\nparticles = 10\ntime = 3e5\nreplicas = 64\nseed = 1\n[vary]\np = {[n / 10 for n in range(1, 25)]}\n"
)
ENDLESS = "time = 1e11\nreplicas = 64\nseed = 1\n"


@contextmanager
def started(*command, **options):
    with psutil.Popen(list(map(str, command)), text=True, start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def write(folder, text):
    (path := folder / "sweep.toml").write_text(text)
    return path


def sweeping(tmp_path, text=SWEEP, how=("--workers", 2)):
    return started(PROGRAM, "sweep", write(tmp_path, text), "--out", tmp_path / "out", *how, stderr=subprocess.PIPE)


def stored(tmp_path):
    return len(list(tmp_path.glob("out/points/*.parquet")))


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def workers(sweep):
    with suppress(psutil.NoSuchProcess):
        return [child for child in sweep.children() if alive(child) and "popen_loky" in " ".join(child.cmdline())]
    return []
