"""Measured cumulants, profiles, covariances and D, against values from an independent generator."""

import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from support import DATA, with_p

from driven_tracers import analysis as an
from driven_tracers.analysis.runs.defaults import make_plan
from driven_tracers.analysis.runs.stationary import run_plan
from driven_tracers.analysis.runs.transient_defaults import choose_layout, make_transient_plan
from driven_tracers.analysis.statistics import displacements
from driven_tracers.analysis.statistics.errors import Jackknife
from driven_tracers.analysis.statistics.transient_sums import TransientSums
from driven_tracers.model import Line, Ring, TracerModel
from driven_tracers.model.engine.kernel_choice import kernel_choices
from driven_tracers.model.engine.observables import Sums, observe, powers_of

KNOWN = json.loads((DATA / "small_ring_fluctuations.json").read_text())
TOLERANCE = 4.5  # errors; there are some hundreds of comparisons


def ring_of(case):
    return Ring(case["sites"], groups=case["groups"], p=case["p"], q=case["q"])


def off(table, expected=None):
    """In errors. A missing error counts as infinitely far."""
    expected = table["exact"] if expected is None else np.ravel(expected)
    return (np.abs(table["value"] - expected) / table["error"]).fillna(np.inf).max()


@pytest.mark.parametrize("case", KNOWN["transient"], ids=lambda case: case["start"])
def test_a_transient_against_the_known_values(case):
    ring, time = ring_of(case), case["time"]
    settings = {"times": [time / 3, time], "start": case["start"], "correlations": 3, "seed": 1}
    run, wrong = (an.simulate_transient(each, **settings, replicas=400_000) for each in (ring, with_p(ring, 1.25)))
    known = case["correlation_profiles"]
    for part, expected in (
        (lambda run: run.cumulants.xs((0, time), level=("tracer", "time")).dropna(subset="error"), case["cumulants"]),
        (lambda run: run.profile.loc[time], known[0]),
        (lambda run: run.correlation_profiles.xs(time, level="time"), known[1:]),
        *([(lambda run: run.covariance.loc[[(time, 0, 1)]], [case["covariance"]])] if "covariance" in case else []),
    ):
        table = part(run)
        assert len(table) >= min(4, np.size(expected))
        assert table["exact"].to_numpy() == pytest.approx(np.ravel(expected)[: len(table)], abs=2e-5)
        assert (
            off(table)
            < TOLERANCE
            < off(part(wrong).reindex(table.index).dropna(subset="error").assign(exact=table["exact"]))
        )
    for name in ("two_time_covariance", "covariance", "distribution"):
        table = getattr(run, name).query("exact > 1e-3")
        assert off(table) < TOLERANCE < off(getattr(wrong, name).reindex(table.index).assign(exact=table["exact"]))
    assert run.distribution.groupby(["tracer", "time"])["value"].sum().to_numpy() == pytest.approx(1)


def sums_of(moved):
    return observe("of_displacements", moved) | {"powers": powers_of(moved)}


def test_cumulants_keep_their_digits_when_the_mean_is_huge_and_the_replicas_many():
    """Poisson displacements with a mean of 10,000 standard deviations, whose sums are then scaled to 1e10 replicas."""
    moved = np.random.default_rng(1).poisson(1e8, (64, 1, 1, 500))
    centred = (moved - moved.mean()).astype(np.longdouble)
    m2, m3, m4 = (float(np.mean(centred**n)) for n in (2, 3, 4))
    blocks = [Sums() for _ in moved]
    for block, own in zip(blocks, moved, strict=True):
        block.add({name: sums * 312_500 for name, sums in sums_of(own - moved[0, 0, 0, 0]).items()})
    totals = Jackknife(Sums.stacked(blocks)).totals
    assert totals["replicas"] == 1e10
    assert displacements.cumulants(totals)[1:4].ravel() == pytest.approx([m2, m3, m4 - 3 * m2**2], rel=1e-8)
    raw = displacements.cumulants(sums_of(moved.reshape(1, 1, -1)))
    assert raw[3, 0, 0] != pytest.approx(m4 - 3 * m2**2, rel=1)  # without a centre, nothing is left


@pytest.mark.validation
def test_a_tracer_that_has_gone_far():
    run = an.simulate_transient(Ring(3, 1), times=[2e4], replicas=40_000, profile=False, seed=1)
    assert off(run.cumulants.loc[:3], [2e4] * 3) < TOLERANCE < off(run.cumulants.loc[:2], [2e4, 2.5e4])
    chance = run.distribution["value"]
    assert chance @ chance.index.get_level_values("displacement") == pytest.approx(run.displacement["value"].item())


def test_a_distribution_too_wide_to_list_says_so():
    plan = make_transient_plan(Ring(3, 1), times=[1, 2], replicas=16, profile=False)
    blocks = [Sums() for _ in range(8)]
    for block in blocks:
        block.add(sums_of(np.array([[[0, 1], [0, 10**6]]])))
    table = TransientSums(plan, np.zeros((1, 2), int), Jackknife(Sums.stacked(blocks)), 1).distribution.loc[0]
    assert table.loc[1]["value"].tolist() == [0.5, 0.5]
    assert "too wide" in table.loc[2]["reason"].item()


def test_a_high_cumulant_with_too_few_samples_gets_a_reason():
    table = an.simulate_transient(Line(0.5), times=[5], replicas=3000, seed=1).cumulants
    assert table["error"].notna()[[1, 2, 6]].tolist() == [True, True, False]
    assert "too few independent events" in table["reason"].iloc[-1]


@pytest.mark.parametrize("system", [Line(0.4, at=(0, 5)), Ring(40, 4, p=50)], ids=str)
def test_a_transient_does_not_depend_on_the_workers(system):
    settings = {"times": [1, 20], "replicas": 30_001 if isinstance(system, Line) else 301, "correlations": 2, "seed": 1}
    one, three = (an.simulate_transient(system, **settings, workers=workers) for workers in (1, 3))
    for name in ("cumulants", "correlation_profiles", "distribution"):
        pd.testing.assert_frame_equal(getattr(one, name), getattr(three, name), check_exact=True)


@pytest.mark.validation
def test_memory_does_not_grow_with_the_replicas():
    def peak(replicas):
        def stop(fraction):
            calls.append(fraction)
            if len(calls) > 30:
                raise KeyboardInterrupt

        calls = []
        tracemalloc.start()
        with pytest.raises(KeyboardInterrupt):
            an.simulate_transient(Line(0.5), times=[30], replicas=replicas, seed=1, progress=stop, workers=1)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(10**10) < peak(10**8) + 2**23


@pytest.mark.parametrize(
    ("system", "time", "method"),
    [
        (Ring(1000, 500), 100, "multispin"),
        (Line(0.05), 1000, "multispin"),
        (Line(0.5, p=1e6), 100, "hops"),
        (Ring(10_000, 10), 1e4, "simd"),
    ],
    ids=str,
)
def test_a_transients_kernel_is_chosen_by_cost(system, time, method):
    assert choose_layout(make_transient_plan(system, time, replicas=10**5)).choice.name == method


def assert_calibrated(rows):
    """For tables of one row from 200 seeds. The control halves the errors."""
    table = pd.DataFrame(rows)
    distance = ((table["value"] - table["exact"]).abs() / table["error"]).dropna()
    assert len(distance) > len(table) / 2
    assert 0.90 <= np.mean(distance < 1.96) <= 0.99
    assert np.mean(distance < 1.96 / 2) < 0.90


@pytest.mark.validation
@pytest.mark.longest
@pytest.mark.parametrize(
    ("ring", "start", "times", "replicas"),
    [(Ring(10, 4), "random", [0.5, 5], 20_000), (Ring(10, 5, p=0.7, q=0.3), "even", [1, 8], 100_000)],
    ids=str,
)
def test_a_transients_intervals_cover_the_exact_values(ring, start, times, replicas):
    runs = [
        an.simulate_transient(ring, times=times, start=start, replicas=replicas, correlations=2, seed=seed, workers=1)
        for seed in range(200)
    ]
    for time in times:
        for order in (1, 2) if time <= 1 else (1, 2, 3) if replicas < 10**5 else (1, 2, 3, 4):
            assert_calibrated([run.cumulants.loc[order, 0, time] for run in runs])
        for order in (1, 2):
            assert_calibrated([run.correlation_profiles.loc[order, time, 2] for run in runs])


@pytest.mark.validation
@pytest.mark.longest
def test_errors_on_the_line_at_short_times():
    """Full blocks on a narrow ring are where replicas share most. Without a drive ⟨X⟩ is 0, and at so short a
    time X is 1 with the chance t(1 − ρ)/2, to one part in 300."""
    line = Line(0.5, p=0.5, q=0.5)
    runs = [
        an.simulate_transient(line, times=[0.002], replicas=1_000_000, profile=False, seed=seed, workers=1)
        for seed in range(200)
    ]
    for order, exact in ((1, 0), (2, 0.001)):
        assert_calibrated([run.cumulants.loc[order, 0, 0.002].to_dict() | {"exact": exact} for run in runs])


@pytest.mark.parametrize(
    "case", [case for case in KNOWN["stationary"] if not case.get("rule")], ids=lambda case: str(case["q"])
)
def test_the_diffusion_constant_of_a_run(case):
    ring, longer = ring_of(case), ring_of(case | {"sites": case["sites"] + 1})
    measured, wrong = (an.simulate(each, 4e5, seed=1).diffusion() for each in (ring, longer))
    assert measured["exact"] == pytest.approx(case["cumulant_rates"][1] / 2, rel=1e-6)
    assert abs(measured["value"] - measured["exact"]) < TOLERANCE * measured["error"]
    assert abs(wrong["value"] - measured["exact"]) > TOLERANCE * wrong["error"]


def test_the_diffusion_constant_from_a_collector_and_from_too_short_a_run():
    model = TracerModel(8, 3, p=0.5, q=0.5, engine="compiled", sample_interval=20, base_seed=1)
    for _ in range(3000):
        model.step()
    frame = model.datacollector.get_model_vars_dataframe()
    measured = an.measure(frame, 200).diffusion()
    assert measured["exact"] == pytest.approx(5 / 42)
    assert abs(measured["value"] - 5 / 42) < TOLERANCE * measured["error"] < abs(measured["value"] - 5 / 21)
    for short in (an.measure(frame.head(60), 200), an.simulate(Ring(), 5000, seed=1)):
        assert np.isnan(short.diffusion()["value"])
        assert "too short" in short.diffusion()["reason"]


def test_the_time_that_a_short_run_names_is_enough_for_d():
    for replicas in (1, 128):
        reason = an.simulate(Ring(20, 5), 100, replicas=replicas, seed=1).diffusion()["reason"]
        assert an.simulate(Ring(20, 5), reason.split()[-1], replicas=replicas, seed=1).diffusion()["error"] > 0


@pytest.mark.validation
@pytest.mark.longest
@pytest.mark.parametrize(
    ("ring", "method", "replicas", "relaxations"),
    [
        (Ring(10, 4), "attempts", 1, 600),  # about the shortest run that gets a D
        (Ring(10, 4), "simd", 128, 300),
        (Ring(12, groups=(2, 3), p=(0.9, 0.3), q=(0.1, 0.7)), "multispin", 48, 300),
        (Ring(30, 10, p=0.5, q=0.5), "simd", 64, 100),
    ],
    ids=str,
)
def test_the_intervals_of_d_cover_the_exact_value(ring, method, replicas, relaxations):
    plans = (make_plan(ring, relaxations * an.relaxation_time(ring), None, replicas, seed=seed) for seed in range(200))
    assert_calibrated([run_plan(plan, 1, choice=kernel_choices(ring)[method]).diffusion() for plan in plans])
