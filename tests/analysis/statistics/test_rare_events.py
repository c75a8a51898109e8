"""A correct simulation is said to disagree at most once in 1,000, also where its replicas share rare events."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from support import METHODS, random_small_ring, with_p

from driven_tracers import analysis as an
from driven_tracers.analysis.runs.defaults import make_plan
from driven_tracers.analysis.runs.stationary import run_plan
from driven_tracers.analysis.statistics import rare, verdict
from driven_tracers.analysis.statistics.errors import Estimate
from driven_tracers.analysis.statistics.measurement import averages_of
from driven_tracers.model import Ring
from driven_tracers.model.engine.kernel_choice import kernel_choices

SHARED = Ring(5, groups=(1, 1, 1), p=(0.3, 0.1, 0.01), q=(1, 0.01, 20))


def allowed(runs):
    """The most false alarms that the promise explains."""
    return stats.binom.isf(1e-3, runs, verdict.FALSE_ALARM)


def run(ring, method, replicas, time, seed):
    plan = make_plan(ring, time, 12 * an.relaxation_time(ring), replicas, seed=seed)
    return run_plan(plan, 1, choice=kernel_choices(ring)[method])


@pytest.mark.validation
def test_a_rare_event_that_a_bundle_shares_is_allowed_for(monkeypatch):
    runs = [an.simulate(SHARED, 25746, burn_in=1030, replicas=64, seed=seed) for seed in range(50)]
    labels = [each.verdict().label for each in runs]
    assert labels.count("agrees") >= 50 - allowed(50)
    rarest = np.array([each.profile(1).iloc[0][["value", "exact", "error"]] for each in runs], float)
    assert np.sum(np.abs(rarest[:, 0] - rarest[:, 1]) > 1.96 * rarest[:, 2]) <= stats.binom.isf(1e-3, 50, 0.05)
    # The control takes the replicas to be independent, and events to be as short as one reading.
    original = rare.resolution
    monkeypatch.setattr(
        rare, "resolution", lambda samples, _, *rest: original(replace(samples, simulators=64), 0, *rest)
    )
    naive = [an.Measurement(averages_of(each).samples).verdict().label for each in runs]
    assert naive.count("disagrees") > allowed(50)


@pytest.mark.validation
@pytest.mark.parametrize("factor", [0.8, 1.2])
def test_a_rate_20_percent_off_is_caught_on_that_ring(factor):
    measured = an.simulate(with_p(SHARED, factor), 1e6, seed=1)
    assert (measured.verdict().label, measured.verdict(SHARED).label) == ("agrees", "disagrees")


def test_the_tolerance_is_where_the_chance_is_reached():
    estimate = Estimate(np.array(3.0), np.array([0.1, -0.2, 0.1]), 9)
    for event in (0, 0.05, 2):
        assert rare.chance_of(estimate, 3 + rare.tolerance(estimate, event, 0.01), event) == pytest.approx(0.01)


def test_the_verdict_does_not_speak_of_p():
    assert "p =" not in an.simulate(Ring(12, 4), seed=1).verdict().reason


@pytest.mark.validation
@pytest.mark.longest
@pytest.mark.parametrize("part", range(4))
@pytest.mark.parametrize("method", METHODS)
def test_random_small_rings_and_then_the_worst_of_them(method, part):
    """Over 2,000 rings in all. The control judges 85 of each part against tracers that are 20% faster to the right."""
    rng, found, caught = np.random.default_rng([METHODS.index(method), part]), [], 0
    count = {"agents": 10, "simd": 250}.get(method, 85)
    while len(found) < count:
        ring = random_small_ring(rng)
        kind, time = kernel_choices(ring)[method], rng.choice([30, 100, 300, 2000]) * an.relaxation_time(ring)
        settings = ring, method, kind.width * rng.choice([1, 1, 2, 8]), time
        if kind.cost(*settings[2:]) > (0.05 if method == "agents" else 0.01):
            continue
        measured = run(*settings, seed=len(found))
        if measured.verdict().label != "too short":
            found.append(
                (min(chance for _, chance in verdict.comparisons(averages_of(measured), ring)), measured, settings)
            )
            caught += len(found) <= 85 and measured.verdict(with_p(ring, 1.2)).label == "disagrees"
    assert sum(measured.verdict().label == "disagrees" for _, measured, _ in found) <= allowed(count)
    if method != "agents":
        assert caught > allowed(85)
        worst = min(found, key=lambda entry: entry[0])[2]
        assert sum(run(*worst, seed).verdict().label == "disagrees" for seed in range(1000, 1080)) <= allowed(80)


@pytest.mark.validation
def test_a_site_that_is_far_off_and_rests_on_many_events_decides():
    measured = an.simulate(Ring(100, 20, p=20), seed=1)
    assert measured.verdict().label == "agrees"
    assert measured.verdict(Ring(100, 20, p=40)).reason.startswith(
        "the density at distance 1 to 1 from tracer 0 is off"
    )


@pytest.mark.validation
@pytest.mark.longest
def test_the_power_that_the_manual_states():
    """Each default run is judged against tracers that are faster, and slower, to the right by some share."""
    rng, caught = np.random.default_rng(1), {0: [], 0.01: [], 0.05: [], 0.2: []}
    for seed in range(20):
        sites, tracers = rng.integers(10, 61), rng.integers(1, 4)
        p = np.exp(rng.uniform(np.log(0.05), np.log(20), tracers))
        ring = Ring(sites, rng.integers(3, sites - 1), tracers, p=p, q=p * rng.choice([0, 0.3], tracers))
        measured = an.simulate(ring, seed=seed, workers=1)
        for share, found in caught.items():
            found += [measured.verdict(with_p(ring, 1 + way * share)).label == "disagrees" for way in (1, -1)]
    print(counts := {share: sum(found) for share, found in caught.items()})
    assert counts[0] == 0
    assert counts[0.2] >= 36
