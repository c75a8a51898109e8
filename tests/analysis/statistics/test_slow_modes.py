"""A mode that the rates do not foretell is measured from the run, and what never relaxes is named."""

import numpy as np
import pandas as pd
import pytest
from rule_support import kind
from scipy import stats
from support import TOLERANCE, errors_off

from driven_tracers import analysis as an
from driven_tracers.analysis.statistics import diffusion_estimator
from driven_tracers.analysis.statistics.errors import FALSE_ALARM
from driven_tracers.analysis.theory import registry
from driven_tracers.analysis.theory.gases import generator
from driven_tracers.analysis.theory.gases.ergodicity import what_is_kept
from driven_tracers.model import BathParticle, Channel, Ring

# Its opposed tracers block each other until one changes lane, which takes a time of some 700. With 5,313
# configurations it is just too large for the package's generator, and its D is from one without that limit.
OPPOSED, OPPOSED_D = Channel(8, 3, 4, tracers=2, force=(16, -16)), 71.3

SLOW = [
    Channel(6, 2, 4, tracers=2, force=(16, -16)),
    Channel(6, 2, 4, tracers=2, force=(11, -11)),
    Channel(6, 2, 4, tracers=2, p=(1, 0.1), sideways=0.002),
    Channel(8, 1, 4, 2, p=(1, 0.2), q=(0, 0.3), overtake=(0.005, 0)),
]


def unseen(monkeypatch):
    """As if no slow mode were measured from the run."""
    monkeypatch.setattr(diffusion_estimator, "still_changes", lambda *_: False)
    monkeypatch.setattr(diffusion_estimator, "persistence", lambda *_: 0.0)


def unaware(monkeypatch):
    """As if the relaxation time of a small channel were not known from its generator."""
    (facts,) = registry.theories_of(Channel(), "relaxation_time")
    monkeypatch.setitem(facts.formulas, "relaxation_time", lambda _: 10.0)
    registry.expected_relaxation.cache_clear()


@pytest.fixture(autouse=True)
def _forget_patched_times():
    yield
    registry.expected_relaxation.cache_clear()


def test_a_slow_change_of_lane_makes_the_default_run_too_short():
    run = an.simulate(OPPOSED, seed=1)
    assert run.verdict().label == "too short"
    assert np.isnan(run.diffusion()["value"])
    assert run.summary()["relaxation_time"] > 10 * an.relaxation_time(OPPOSED)


@pytest.mark.validation
def test_a_longer_run_gets_the_diffusion_constant(monkeypatch):
    """Without the slow mode D comes out 7% low, which is eight errors with this many replicas."""

    def measured():
        return an.simulate(OPPOSED, 5e4, burn_in=1e4, replicas=1024, seed=1).diffusion()

    assert errors_off(measured(), OPPOSED_D) < TOLERANCE
    unseen(monkeypatch)
    assert errors_off(measured(), OPPOSED_D) > TOLERANCE


def test_a_small_channel_knows_its_slow_mode_and_its_d_agrees():
    run = an.simulate(Channel(6, 2, 4, tracers=2, force=(16, -16)), seed=1)
    assert run.diffusion()["exact"] == pytest.approx(35.96, abs=0.005)
    assert errors_off(run.diffusion()) < TOLERANCE
    assert run.verdict().label == "agrees"


@pytest.mark.validation
@pytest.mark.parametrize("system", [Ring(8, 3), Channel(4, 2, 3)], ids=str)
def test_a_wrong_diffusion_constant_alone_decides_the_verdict(system, monkeypatch, tmp_path):
    assert an.simulate(system, 2e4, seed=1).verdict().label == "agrees"
    slope = diffusion_estimator._slope
    monkeypatch.setattr(diffusion_estimator, "_slope", lambda *arguments: 0.85 * slope(*arguments))
    fresh = an.simulate(system, 2e4, seed=1, out=tmp_path)
    nearly = type(system)(**system.arguments() | {"p": 1 + 1e-9})
    for verdict in (fresh.verdict(), an.load_results(tmp_path).point().verdict(nearly)):
        assert verdict.label == "disagrees"
        assert "diffusion constant" in verdict.reason


@pytest.mark.validation
@pytest.mark.parametrize(
    ("channel", "kept"),
    [
        (Channel(20, 3, density=0.3, tracers=2, p=(1, 0.1), sideways=0), "keep their lanes"),
        (Channel(20, 3, tracers=3, force=np.inf), "keep their lanes"),
        (Channel(4, 2, 3, tracers=2, sideways=0), "keep their lanes"),
        (Channel(20, 3, tracers=3, p=(1, 0, 0)), "never move along"),
        (Channel(40, 1, 12, tracers=2, p=(1, 0.5)), "can never leave"),
        (Channel(40, 1, 12, tracers=3, overtake=((0.2, 0), (0, 0), (0, 0))), "can never leave"),
        (Channel(40, tracers=3, p=(1, 0.5, 0.2), adsorption=0.1, desorption=0.1), "keep their order"),
    ],
    ids=str,
)
@pytest.mark.parametrize("replicas", [1, 16])
def test_a_channel_without_a_single_stationary_state_says_so(channel, kept, replicas):
    run = an.simulate(channel, 5000, burn_in=1000, replicas=replicas, seed=1)
    label, reason = run.verdict()
    assert label == "no theory"
    assert "no single stationary state" in reason
    assert kept in reason
    assert (
        run.velocity()["reason"].item() == run.diffusion()["reason"] == an.predict(channel).attrs["notes"][0] == reason
    )
    assert run.density_map()["error"].isna().all()


@pytest.mark.parametrize(
    ("rate", "tracers", "kept"), [(0.4, {"tracers": 2, "sideways": 0}, "keep their lanes"), (0, {}, "bath never moves")]
)
def test_so_does_one_whose_bath_has_rates_of_its_own(rate, tracers, kept):
    channel = Channel(8, 3, 5, **tracers, bath_class=kind(BathParticle, right_rate=rate, left_rate=rate))
    assert kept in an.simulate(channel, 500, burn_in=0, engine="agents", seed=1).velocity()["reason"].item()


@pytest.mark.validation
def test_tracers_that_are_alike_may_keep_their_order():
    run = an.simulate(Channel(5, tracers=3, adsorption=0.1, desorption=0.1), 5000, seed=1)
    assert run.velocity()["error"].item() > 0


def test_a_rate_that_the_run_never_sees_counts_as_zero():
    run = an.simulate(Channel(20, 3, tracers=2, p=(1, 0.1), sideways=1e-9), 5e4, replicas=1, seed=1)
    assert run.verdict().label == "too short"
    assert "too short for the slowest rates" in run.velocity()["reason"].item()


def test_what_the_rates_say_is_kept_is_so_in_the_generator():
    rng, found = np.random.default_rng(1), []
    for _ in range(60):
        lanes, tracers = rng.integers(1, 3), rng.integers(2, 4)
        rates = {name: rng.choice([0, 1], tracers) for name in ("p", "q", "sideways")[: 1 + lanes]}
        channel = Channel(
            6 // lanes, lanes, tracers + 1, tracers, overtake=rng.choice([0, 0, 1], (tracers, 2)), **rates
        )
        found.append((bool(what_is_kept(channel)), generator.generator_of(channel).closed_classes > 1))
    assert set(found) == {(False, False), (False, True), (True, True)}


def misses_of_slow_channels(time):
    """In errors, of each v and each D that has an error; and how many verdicts disagree."""
    runs = [
        an.simulate(channel, time, burn_in=2e4, replicas=8, seed=seed, workers=1)
        for number, channel in enumerate(SLOW)
        for seed in range(50 * number, 50 * number + 50)
    ]
    tables = [run.velocity().iloc[0] for run in runs], [run.diffusion() for run in runs]
    of_v, of_d = (errors_off(pd.DataFrame(rows).dropna(subset="error")) for rows in tables)
    return of_v, of_d, sum(run.verdict().label == "disagrees" for run in runs)


def covers(off):
    return np.sum(off <= 1.96) > stats.binom.ppf(1e-3, off.size, 0.95)


@pytest.mark.validation
@pytest.mark.longest
def test_intervals_cover_the_exact_values_with_a_slow_mode_that_was_not_foreseen(monkeypatch):
    unaware(monkeypatch)
    of_v, of_d, false_alarms = misses_of_slow_channels(3e5)
    assert covers(of_v)
    assert covers(of_d)
    assert false_alarms <= stats.binom.isf(1e-3, 200, FALSE_ALARM)
    unseen(monkeypatch)
    assert not covers(misses_of_slow_channels(3e5)[1])


@pytest.mark.validation
@pytest.mark.longest
def test_a_run_that_barely_shows_such_a_mode_gives_no_d_that_is_far_off(monkeypatch):
    """Its intervals for D are somewhat narrow, as docs/statistics.md says."""
    unaware(monkeypatch)
    of_v, of_d, false_alarms = misses_of_slow_channels(3e4)
    assert covers(of_v)
    assert of_d.max() < TOLERANCE
    assert false_alarms <= stats.binom.isf(1e-3, 200, FALSE_ALARM)
    unseen(monkeypatch)
    assert misses_of_slow_channels(3e4)[1].max() > TOLERANCE
