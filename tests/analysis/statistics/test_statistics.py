import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from scipy.signal import lfilter
from support import rings, with_p

from driven_tracers import analysis as an
from driven_tracers.analysis.runs.defaults import choose_kernel, make_plan
from driven_tracers.analysis.statistics import batching
from driven_tracers.analysis.statistics.errors import Jackknife
from driven_tracers.analysis.theory.fitting import fit_exponential
from driven_tracers.model import BathParticle, InputError, Ring, TracerModel


def collected(steps, **options):
    model = TracerModel(**options)
    for _ in range(steps):
        model.step()
    return model.datacollector.get_model_vars_dataframe()


def test_correlation_time_and_error_of_a_known_series():
    """AR(1) with coefficient a has the time a/(1 − a), and its mean the error 1/((1 − a)√n)."""
    noise = np.random.default_rng(1).normal(size=(1, 200_000))
    series = lfilter([1], [1, -0.9], noise)
    assert batching.correlation_time(series) == pytest.approx(9, abs=4 * 9.5 * np.sqrt(4 * 48 / noise.size))
    assert batching.correlation_time(noise) == batching.correlation_time(0 * noise + 0.1) == 0
    for batches, honest in ((200, True), (50_000, False)):
        sums = series.reshape(batches, -1).sum(axis=1)
        mean = Jackknife({"x": sums, "n": np.full(batches, series.size / batches)}).mean("x", "n")
        assert (abs(mean.error() * 0.1 * np.sqrt(noise.size) - 1) < 4 / np.sqrt(400)) == honest


def test_a_weak_slow_mode_under_fast_noise_counts_in_full():
    """A mode with a fifth of the variance adds a fifth of its time a/(1 − a)."""
    drive, noise = np.random.default_rng(1).normal(size=(2, 16, 1, 400_000))
    slow = lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], drive)
    times = [batching.correlation_time(series) for series in slow + 2 * noise]
    error = np.std(times, ddof=1) / np.sqrt(len(times))
    assert abs(np.mean(times) - 9 / 5) < 4 * error < abs(np.mean(times) - 8 / 5)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("length", [0.7, 20, -35])
def test_the_fit_recovers_an_exponential_and_knows_its_sensitivity(length, weighted):
    x = np.arange(1.0, 41)
    y, error = 0.3 * np.exp(-(x - 1) / length), 0.01 + x / 1000 if weighted else None
    fit = fit_exponential(x, y, error)
    assert (fit.length, fit.amplitude) == pytest.approx((length, 0.3), rel=1e-9)
    nudged = fit_exponential(x, y + 1e-7 * (x == 3), error)
    assert (nudged.length - fit.length) / 1e-7 == pytest.approx(fit.gradient[2], rel=1e-3)


@pytest.mark.parametrize("engine", ["agents", "compiled"])
def test_the_collectors_frames_give_estimates(engine):
    frame = collected(6000, sites=16, groups=(2, 5), q=(0.1, 0.2), sample_interval=4, engine=engine, base_seed=1)
    run = an.measure(frame, burn_in=400)
    assert run.verdict().label == "agrees"
    assert run.verdict(against=with_p(run.ring, 1.3)).label == "disagrees"
    for table in (
        run.velocity(),
        run.profile(0),
        run.profile(1),
        run.profile(1, own_group=True),
        run.hole_distribution(0).head(3),
    ):
        common = table[table["exact"] > 0.01]
        assert np.all(np.abs(common["value"] - common["exact"]) < 4.5 * common["error"])
    positions = np.stack(frame["tracer_positions"])
    assert run.velocity()["value"]["displacement"] == pytest.approx((positions[-1, 0] - positions[100, 0]) / 23_600)
    by_hand = np.mean(
        [np.roll(row, -x) for row, x in zip(frame["occupancy"][101:], positions[101:, 1], strict=True)], axis=0
    )
    assert run.profile(1)["value"].to_numpy() == pytest.approx(by_hand[1:])


def test_frames_that_cannot_be_measured_say_why():
    frame = collected(5, base_seed=1)
    for rows, message in (
        (frame.drop(columns="occupancy"), "lack the DataCollector's columns occupancy"),
        (frame.head(1), "two rows or more"),
        (pd.concat([frame, frame]), "different values of base_seed"),
        (pd.concat([frame, collected(5, particles=9)]), "different systems"),
        (pd.concat([frame, collected(4, base_seed=2)]), "same times"),
        (Ring(), "get_model_vars_dataframe"),
    ):
        with pytest.raises(InputError, match=message):
            an.measure(rows)
    assert "at least 8 samples" in an.measure(frame).velocity()["reason"]["displacement"]


def test_slow_rules_of_ones_own_are_noticed_in_the_data():
    class Slow(BathParticle):
        right_rate = left_rate = 0.002

    frame = collected(2000, sites=20, particles=6, bath_class=Slow, sample_interval=5, base_seed=1)
    assert frame["sim_time"].iloc[-1] > 100 * an.relaxation_time(Ring(20, 6))
    assert "too short" in an.measure(frame).decay_length()["reason"]


@pytest.mark.parametrize("start", ["random", "stationary"])
def test_a_short_run_is_too_short_and_gets_no_tiny_error(start):
    run = an.simulate(Ring(), 500, start=start, seed=1)
    assert run.verdict().label == "too short"
    assert run.profile()["error"].isna().all()
    assert run.profile()["reason"].str.contains("too short").all()
    velocity = run.velocity().loc["displacement"]
    assert abs(velocity["value"] - velocity["exact"]) < 4 * velocity["error"]


def test_a_start_that_is_not_forgotten_gets_no_error_however_many_replicas():
    velocity = an.simulate(Ring(), 10, burn_in=0, replicas=1000, seed=1).velocity()
    assert velocity["reason"].str.contains("too short").all()


def test_other_reasons_for_too_short():
    assert "burn-in" in an.simulate(Ring(), 5e4, burn_in=0, start="packed", seed=1).verdict().reason
    assert "to attempt 50 hops" in an.simulate(Ring(20, 5, p=1e-7), seed=1).verdict().reason


def test_constant_series_have_a_reason():
    run = an.simulate(Ring(10, 10), seed=1)
    assert run.velocity()["value"].tolist() == [0, 0]
    assert run.velocity()["reason"].tolist() == ["the series is constant"] * 2
    assert run.decay_length()["reason"] == "the profile is flat"
    assert run.verdict().label == "agrees"


@pytest.mark.validation
@settings(max_examples=120)
@given(rings(rates=(0, 0.01, 0.5, 1, 1e5)))
def test_any_ring_can_be_simulated_and_no_number_is_missing_without_a_reason(ring):
    fast = max(np.minimum(ring.p, ring.q).max(), np.maximum(*ring.hop_rates()).min()) > 10
    run = an.simulate(ring, 0.1 if fast else 3000, burn_in=0 if fast else 3000, replicas=3, seed=1, workers=1)
    assert run.verdict().label != "disagrees"
    for table in (run.velocity(), run.profile(ring.tracers - 1), run.decay_length().to_frame().T):
        assert (table["error"].isna() == (table["reason"] != "")).all()
        assert not (table["error"] <= 0).any()


@pytest.mark.parametrize(("ring", "replicas"), [(Ring(), 1), (Ring(), 65), (Ring(), 2500), (Ring(p=1e6), 35)], ids=str)
def test_results_do_not_depend_on_the_workers(ring, replicas):
    one, three, other = (
        an.simulate(ring, 2e4, replicas=replicas, seed=seed, workers=n) for seed, n in ((1, 1), (1, 3), (2, 1))
    )
    pd.testing.assert_series_equal(one.summary(), three.summary(), check_exact=True)
    pd.testing.assert_frame_equal(one.profile(), three.profile(), check_exact=True)
    assert one.summary()["flux_velocity"] != other.summary()["flux_velocity"]
    assert one.profile()["value"].sum() == pytest.approx(19)


@pytest.mark.validation
@pytest.mark.parametrize("engine", ["agents", "compiled"])
def test_a_run_does_not_keep_its_trajectory(engine):
    def peak(time):
        tracemalloc.start()
        an.simulate(Ring(6, 2), time, engine=engine, replicas=1, seed=1)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(10)
    short = 3e3 if engine == "agents" else 3e7
    assert peak(8 * short) < peak(short) + 2**21


def test_progress_rises_to_one_and_can_stop_a_run():
    seen = []
    an.simulate(Ring(), 1e5, replicas=300, seed=1, progress=seen.append)
    assert seen == sorted(seen)
    assert seen[-1] == pytest.approx(1)

    def interrupt(_fraction):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        an.simulate(Ring(), 1e12, progress=interrupt)  # days of work, if the threads went on


def test_the_speed_up_check():
    ring = Ring(40, groups=(4, 8))
    many, one = an.simulate(ring, seed=1), an.simulate(ring.alone(), seed=2)
    for estimator in ("flux", "displacement"):
        result = an.check_speed_up(many, one, estimator)
        assert result["verdict"] == "agrees"
        assert abs(result["value"] - result["large_ring"]) > 5 * result["error"]  # it resolves the 1/M correction
    mislabelled = an.simulate(with_p(ring, 0.9), seed=1)
    mislabelled.ring = ring
    assert an.check_speed_up(mislabelled, one)["verdict"] == "disagrees"
    assert an.check_speed_up(an.simulate(ring, 50, seed=1), one)["verdict"] == "too short"
    with pytest.raises(InputError, match="is measured against"):
        an.check_speed_up(one, many)


@pytest.mark.parametrize(
    ("particles", "time", "replicas", "kernel"),
    [(500, 1e7, 512, "multispin"), (500, 1e7, 64, "simd"), (200, 1e4, 2048, "simd"), (500, 1e4, 2048, "multispin")],
)
def test_a_run_takes_the_bit_planes_where_they_are_clearly_cheaper(particles, time, replicas, kernel):
    assert choose_kernel(make_plan(Ring(1000, particles), time, 0, replicas)).name == kernel
