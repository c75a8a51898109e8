"""Over hundreds of seeds the 95% intervals cover the exact value, and the verdict is rarely wrong."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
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


def assert_calibrated(table, exact, wrong):
    """The values of many seeds have no bias, and their intervals cover as often as 95% intervals do."""
    fewest, most = stats.binom.interval(1 - 1e-3, len(table), 0.95)
    off, spread = table["value"] - exact, table["value"].std() / len(table) ** 0.5
    covered = (off.abs() <= 1.96 * table["error"]).sum()
    print(f"bias {off.mean() / table['error'].mean():.3f} errors; {covered} of {len(table)} covered")
    assert abs(off.mean()) < 3.3 * spread < abs(table["value"].mean() - wrong)
    assert (off.abs() <= 1.96 * 0.7 * table["error"]).sum() < fewest <= covered <= most


@pytest.mark.longest
@pytest.mark.parametrize(
    ("simulate", "ring", "settings"),
    [
        (an.simulate, Ring(12, 4), {"time": 1000, "rel_error": 2e-3}),
        (an.simulate_transient, Ring(8, 3), {"times": [2], "rel_error": 0.01}),
        (an.simulate_transient, Ring(8, 3, p=0.5, q=0.5), {"times": [2], "rel_error": 0.015}),
    ],
    ids=["velocity", "mean", "variance"],
)
def test_rel_error_is_not_biased_by_when_it_stops(simulate, ring, settings):
    table = pd.DataFrame([simulate(ring, **settings, seed=seed, workers=1)._main_estimate()[1] for seed in range(400)])
    faster = Ring(ring.sites, ring.particles, p=1.02 * ring.p[0], q=1.02 * ring.q[0])
    assert (table["error"] <= settings["rel_error"] * table["value"]).all()
    assert_calibrated(table, table["exact"], simulate(faster, **settings)._main_estimate()[1]["exact"])


@pytest.mark.longest
@pytest.mark.parametrize("is_run", [True, False], ids=["run", "transient"])
def test_an_observable_of_a_pool_has_honest_errors(is_run):
    def contact(ring, *seeds):
        own = {"observables": {"x": lambda seen: 3 - 2.5 * seen.seen_from(0)[:, 1]}, "workers": 1}
        simulate, settings = (an.simulate, {"time": 1000}) if is_run else (an.simulate_transient, {"times": [2]})
        sizes = (64, 128) if is_run else (1000, 3000)
        pooled = an.pool(
            [simulate(ring, **settings, **own, replicas=n, seed=x) for n, x in zip(sizes, seeds, strict=True)]
        )
        profile = pooled.profile() if is_run else pooled.profile
        return {"exact": 3 - 2.5 * profile["exact"].iloc[0], **pooled.observables["x"].iloc[0]}

    table = pd.DataFrame([contact(Ring(12, 4), seed, 1000 + seed) for seed in range(400)])
    assert_calibrated(table, table["exact"], contact(Ring(12, 4, p=1.05), 0, 1)["exact"])
