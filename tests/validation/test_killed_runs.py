"""SIGKILL at random moments, for each kind of work. The command's own faults are in test_long_run_faults.py."""

import importlib
import logging
import multiprocessing
import os
import random
import signal
import threading
import time
from itertools import count

import pytest
from fault_support import assert_same
from support import ROOT

from driven_tracers import analysis as an
from driven_tracers.model import Line, Ring

pytestmark = [pytest.mark.validation, pytest.mark.xdist_group("killed runs")]
RING, STICKY = Ring(20, groups=(2, 4)), Ring(20, 6, bath_class=f"{ROOT}/examples/sticky.py:Sticky")
LOOKS = {"times": [1, 30, 300], "correlations": 2}
WORK = {
    "one trajectory": (an.simulate, RING, {"time": 1e7, "replicas": 1}),
    "agents": (an.simulate, RING, {"time": 6e3, "replicas": 2, "engine": "agents"}),
    "rule": (an.simulate, STICKY, {"time": 6e5, "replicas": 130}),
    "rule on agents": (an.simulate, STICKY, {"time": 1e4, "engine": "agents"}),
    "line": (an.simulate_transient, Line(0.5, at=(0, 5), p=0.7, q=0.3), LOOKS | {"replicas": 20_000}),
    "transient of a rule": (an.simulate_transient, STICKY, LOOKS | {"replicas": 10_000}),
    "transient on agents": (an.simulate_transient, STICKY, LOOKS | {"replicas": 48, "engine": "agents"}),
}


def run_until_killed(name, out, workers, limit, delay):
    """The kill comes `delay` after the first save beyond `limit`. The brake keeps the run from finishing first."""
    (allowance := out / "allowance").write_text("0.25")
    os.environ["BRAKE"] = str(allowance)
    importlib.import_module("brake.sitecustomize")
    reports = count()

    def progress(fraction):
        if fraction > limit:
            time.sleep(0.01)  # so a save is due before the next report
            if next(reports) == 1:
                threading.Timer(delay, os.kill, (os.getpid(), signal.SIGKILL)).start()

    simulate, system, settings = WORK[name]
    simulate(system, **settings, out=out, checkpoint_every=0.01, workers=workers, progress=progress)


@pytest.mark.longest
@pytest.mark.parametrize("name", WORK)
def test_killed_twice_with_a_drawn_seed_and_other_workers(tmp_path, caplog, name):
    context, rng, seen = multiprocessing.get_context("forkserver"), random.Random(name), []
    context.set_forkserver_preload(["test_checkpoints", "driven_tracers.analysis.sweeps.sweep", "mesa", "numba"])
    for workers, limit in ((2, 0.1), (1, 0.3)):
        process = context.Process(target=run_until_killed, args=(name, tmp_path, workers, limit, rng.uniform(0, 0.05)))
        process.start()
        process.join(300)
        process.terminate()
        assert process.exitcode == -signal.SIGKILL
    simulate, system, settings = WORK[name]
    with caplog.at_level(logging.INFO, "driven_tracers"):
        result = simulate(system, **settings, out=tmp_path, workers=3, progress=seen.append)
    assert "Continuing" in caplog.text
    assert seen[0] > 0.3
    assert_same(result, simulate(system, **settings, seed=result.plan.seed))
