"""A simulator that is put down between any two chunks, and taken up from plain arrays, ends as an undisturbed one."""

from functools import partial

import numpy as np
import pytest

from driven_tracers.analysis.runs import stationary, transient
from driven_tracers.analysis.runs.defaults import make_plan
from driven_tracers.analysis.runs.ensemble import Ensemble, JobQueue
from driven_tracers.analysis.runs.transient_defaults import make_transient_plan
from driven_tracers.analysis.storage.checkpoints import flatten, nest
from driven_tracers.model import Channel, Line, Ring
from driven_tracers.model.engine import simulator
from driven_tracers.model.engine.kernel_choice import kernel_choices, price
from driven_tracers.model.engine.paths import count_paths

RING = Ring(9, groups=(1, 3), p=(1, 0.3), q=(0, 0.2))
CHANNEL = Channel(3, 2, tracers=2, p=(1, 0.3), overtake=(0.2, 0.1), adsorption=0.2, desorption=0.3)


def cut_finely(monkeypatch, method, time):
    """Chunks of about this time, and groups of a few snapshots."""
    monkeypatch.setattr(method.simulator_class, "_chunk_seconds", time * method.seconds)
    monkeypatch.setattr(simulator, "_RECORDED_BYTES", 130 if method.width == 1 else 3000)
    monkeypatch.setattr(stationary, "_TIMES_AT_ONCE", 5)


def assert_resumable(ensemble):
    whole, broken, stops = JobQueue(ensemble, range(1), {}), JobQueue(ensemble, range(1), {}), 0
    whole.advance(lambda: False)
    while broken.left:
        broken.advance(iter([False, True]).__next__)
        broken, stops = JobQueue(ensemble, range(1), nest(flatten(broken.state()))), stops + 1
    assert stops > 20
    np.testing.assert_equal(flatten(broken.state()), flatten(whole.state()))
    return flatten(whole.state())


@pytest.mark.parametrize(
    ("system", "name"), [(system, name) for system in (RING, CHANNEL) for name in kernel_choices(system)]
)
def test_a_stationary_stream(monkeypatch, system, name):
    method = price(name, system)
    cut_finely(monkeypatch, method, 2.3)
    plan = make_plan(system, 100, 9, method.width, seed=1)
    job = partial(stationary._time_bins, plan, 2, 11.0)
    sums = assert_resumable(Ensemble(job, system, method, method.width, "random", 1, 109))
    assert sums["0/sums/1/diffusion_steps"] > 0


@pytest.mark.validation
@pytest.mark.parametrize(
    ("system", "name"), [(RING, "multispin"), (Line(0.4), "multispin"), (Line(0.4), "hops"), (CHANNEL, "gas multispin")]
)
def test_a_transient_stream(monkeypatch, system, name):
    plan = make_transient_plan(system, times=[0.1, 0.2, 1, 5, 6, 20], correlations=1, seed=1)
    method = price(name, plan.lattice.typical_ring, 20)
    cut_finely(monkeypatch, method, 0.7)
    for centres in (0, np.ones((count_paths(system), 6), int)):
        job = partial(transient._sums, plan, centres)
        assert_resumable(Ensemble(job, plan.lattice, method, method.width, "random", 1, 20))
