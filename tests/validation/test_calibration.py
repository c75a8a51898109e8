"""Over 200 seeds the 95% intervals cover the exact value, and the verdict is rarely wrong."""

import numpy as np
import pandas as pd
import pytest
from support import with_p

from driven_tracers import analysis as an
from driven_tracers.analysis.runs.defaults import make_plan
from driven_tracers.analysis.runs.stationary import run_plan
from driven_tracers.model import Ring
from driven_tracers.model.engine.kernel_choice import kernel_choices

UNEQUAL = Ring(20, groups=(7, 3), p=(1.5, 0.7), q=(0.2, 0.3))
pytestmark = pytest.mark.validation


def coverage(table, name):
    return np.mean(np.abs(table[name] - table[f"{name}_exact"]) <= 1.96 * table[f"{name}_error"])


@pytest.mark.longest
@pytest.mark.parametrize(
    ("ring", "method", "replicas", "relaxations"),
    [
        (Ring(), "attempts", 1, 400),
        (Ring(), "simd", 128, 100),
        (Ring(), "simd", 64, 25),  # the shortest run that gets error bars
        (Ring(40, 10), "hops", 1, 400),
        (Ring(40, 10), "multispin", 160, 100),
        (Ring(40, 10, p=1e6), "hops", 9, 30),
        (UNEQUAL, "attempts", 3, 400),
        (UNEQUAL, "simd", 70, 100),
        (UNEQUAL, "hops", 1, 1000),
        (Ring(8, 4, p=1, q=0.2), "agents", 1, 100),
    ],
    ids=str,
)
def test_intervals_cover_the_exact_values(ring, method, replicas, relaxations):
    time = relaxations * an.relaxation_time(ring)
    plans = (make_plan(ring, time, None, replicas, seed=seed) for seed in range(200))
    table = pd.DataFrame([run_plan(plan, 1, choice=kernel_choices(ring)[method]).summary() for plan in plans])
    for name in ("velocity", "flux_velocity", "decay_length"):
        assert 0.90 <= coverage(table, name) <= 0.99, name
        assert coverage(table.assign(**{f"{name}_error": table[f"{name}_error"] / 2}), name) < 0.90
    assert (table["verdict"] == "disagrees").sum() <= 2
    assert (table["verdict"] == "agrees").sum() >= 190


@pytest.mark.parametrize("factor", [0.8, 1.2])
@pytest.mark.parametrize(
    ("ring", "options"),
    [(Ring(), {}), (Ring(), {"replicas": 1, "time": 2e7}), (Ring(10, 4), {"engine": "agents", "time": 3e5})],
    ids=str,
)
def test_a_tracer_rate_20_percent_off_is_caught(ring, options, factor):
    run = an.simulate(with_p(ring, factor), seed=1, **options)
    assert run.verdict().label == "agrees"
    assert run.verdict(against=ring).label == "disagrees"
