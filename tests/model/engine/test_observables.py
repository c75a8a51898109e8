"""A new observable is one entry, and every way of measuring then has it."""

import numpy as np
import pytest
from support import METHODS, with_p

from driven_tracers import analysis as an
from driven_tracers.analysis.runs.defaults import make_plan
from driven_tracers.analysis.runs.stationary import run_plan
from driven_tracers.analysis.statistics.errors import Jackknife
from driven_tracers.analysis.statistics.measurement import averages_of
from driven_tracers.model import Ring, TracerModel
from driven_tracers.model.engine.kernel_choice import kernel_choices
from driven_tracers.model.engine.observables import OBSERVABLES, Observable

RING = Ring(9, groups=(1, 3), p=(1, 0.4), q=(0, 0.2))


def from_frame():
    model = TracerModel(**RING.arguments(), engine="compiled", sample_interval=5, base_seed=1)
    for _ in range(2000):
        model.step()
    return an.measure(model.datacollector.get_model_vars_dataframe(), 200)


@pytest.mark.parametrize("source", [*METHODS, "frame"])
def test_a_new_sum_gets_its_value_and_error(source, monkeypatch):
    monkeypatch.setitem(OBSERVABLES, "contacts", Observable.of_each_replica(lambda seen: seen.gaps == 0))
    plan = make_plan(RING, 1e4, replicas=1 if source == "agents" else 8, seed=1)
    run = from_frame() if source == "frame" else run_plan(plan, choice=kernel_choices(RING)[source])
    odds = averages_of(run).estimate(lambda sums: sums["contacts"] / (sums["snapshots"] - sums["contacts"]))

    def distance(ring):
        closed = np.array([an.gap_distribution(ring, particle)[0] for particle in range(4)])
        return np.max(np.abs(odds.value - closed / (1 - closed)) / odds.error())

    assert distance(RING) < 4 < distance(with_p(RING, 1.5))


def test_the_jackknife_of_a_mean_and_of_a_variance():
    x = np.random.default_rng(1).normal(3, 2, 40)
    batches = Jackknife({"n": np.ones(40), "x": x, "xx": x**2})
    assert batches.mean("x", "n").standard_error == pytest.approx(x.std(ddof=1) / 40**0.5)
    variance = batches.estimate(lambda s: s["xx"] / s["n"] - (s["x"] / s["n"]) ** 2, "n", unbiased=True)
    assert variance.value == pytest.approx(x.var(ddof=1))
