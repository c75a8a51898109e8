"""`large_deviations`. contract/ holds it to the exact solution of every system."""

import logging
import math

import numpy as np
import pandas as pd
import pytest
from fault_support import assert_same
from support import ROOT, TOLERANCE, errors_off, with_p
from written_classes import Sticky

from driven_tracers import analysis as an
from driven_tracers.analysis.runs import deviations
from driven_tracers.analysis.statistics import weighted
from driven_tracers.model import BathParticle, Channel, InputError, LatticeGas, Line, Ring

RING = Ring(10, 5, p=0.75, q=0.25)


def unguided(monkeypatch):
    monkeypatch.setattr(deviations, "ask", lambda ring, _, tilts: np.outer(tilts, np.arange(ring.particles) == 0))


def test_any_guide_gives_the_same_value_and_the_theorys_the_smallest_error(monkeypatch):
    guided = an.large_deviations(RING, [0.5], clones=400, seed=1).generating_function
    unguided(monkeypatch)
    plain = an.large_deviations(RING, [0.5], clones=400, seed=1).generating_function
    assert errors_off(pd.concat([guided, plain])).max() < TOLERANCE
    assert guided["error"].item() < plain["error"].item() / 5


def test_a_value_that_too_few_clones_bias_is_withheld(monkeypatch):
    """The control gives it all the same, and it is then wrong by many errors."""
    unguided(monkeypatch)
    ring, settings = Ring(14, 7, p=0.75, q=0.25), {"clones": 4, "time": 400, "seed": 1}
    result = an.large_deviations(ring, [2], **settings)
    for table in (result.generating_function, result.velocity, result.rate_function, result.profile):
        assert table[["value", "error"]].isna().all(axis=None)
        assert table["reason"].str.contains("too few histories.*more clones").all()
    assert result.generating_function["population_bias"].item() < 0
    assert result.verdict().label == "too short"
    monkeypatch.setattr(weighted, "_FEWEST_HISTORIES", 0)
    monkeypatch.setattr(weighted, "_MOST_UNEVEN", math.inf)
    table = an.large_deviations(ring, [2], **settings).generating_function
    assert table["value"].item() < table["exact"].item() / 2


def test_a_short_burn_in_takes_the_error_away():
    table = an.large_deviations(RING, [1], clones=50, burn_in=10, seed=1).generating_function
    assert table["value"].notna().all()
    assert table["error"].isna().all()
    needed = float(table["reason"].item().removeprefix("the burn-in is too short; it needs at least "))
    assert an.large_deviations(RING, [1], clones=50, burn_in=needed, seed=1).verdict().label == "agrees"


def test_a_drift_between_the_halves_takes_the_error_away(monkeypatch):
    monkeypatch.setattr(weighted, "expected_relaxation", lambda _system: 0)
    table = an.large_deviations(RING, [2], clones=200, burn_in=0, start="packed", seed=1).generating_function
    assert "the two halves of the time disagree" in table["reason"].item()


@pytest.mark.parametrize("system", [Ring(5, 1, p=0.7, q=0.2), LatticeGas((3, 3), 1, p=0.7, q=0.2)], ids=str)
def test_a_lone_tracer_is_a_poisson_process(system):
    table = an.large_deviations(system, [-1, 1], clones=300, seed=1).generating_function
    expected = 0.7 * np.expm1(table.index) + 0.2 * np.expm1(-table.index)
    assert table["exact"].tolist() == pytest.approx(expected)
    assert (np.abs(table["value"] - expected) <= TOLERANCE * table["error"].fillna(1e-12)).all()


def test_the_empty_line_is_one_too_as_far_as_it_has_events(monkeypatch):
    """It has no √t law, and so gets its errors only if that rule is switched off."""
    line, settings = Line(0, p=0.7, q=0.2), {"tilts": [-0.3, 0.3, 10], "time": 12, "burn_in": 4, "replicas": 20_000}
    reasons = an.large_deviations(line, **settings, seed=1).generating_function["reason"]
    assert "no √t law is known" in reasons[0.3]
    assert "too few histories" in reasons[10]
    monkeypatch.setattr(weighted, "shortest_burn_in", lambda *_: 0)
    table = an.large_deviations(line, **settings, seed=1).generating_function.iloc[:2]
    expected = 6 * (0.7 * np.expm1(table.index) + 0.2 * np.expm1(-table.index))  # 12 over √16 − √4
    assert errors_off(table, expected).max() < TOLERANCE < errors_off(table, 1.1 * expected).min()


@pytest.mark.parametrize("line", [Line(0.5, p=0.01), Line(0.5, at=(0, 5), p=0.01), Line(0.05)], ids=str)
def test_a_line_gets_no_error_before_its_law_sets_in(line):
    table = an.large_deviations(line, [0.01], burn_in=100, time=300, replicas=500, seed=1).generating_function
    assert table["error"].isna().all()
    needed = float(table["reason"].item().removeprefix("the burn-in is too short; it needs at least "))
    assert an.large_deviations(line, [0.01], replicas=0).plan.burn_in == needed > 100


def test_the_verdict_says_how_many_tilts_it_leaves_out():
    label, reason = an.large_deviations(Channel(4, 2, 4), [-1, 3], clones=40, seed=1).verdict()
    assert label == "agrees"
    assert reason.endswith("it leaves out 1 of the 2 tilts")


@pytest.mark.validation
@pytest.mark.parametrize(("start", "tilts"), [("annealed", [-0.5, 0.2]), ("quenched", [-0.5, 0.5])])
def test_the_line_against_its_theory(start, tilts):
    """The control is the theory at 5% less density."""
    result = an.large_deviations(Line(0.5), tilts, start=start, replicas=2**17, seed=1)
    wrong = an.large_deviations(Line(0.475), tilts, start=start, replicas=0)
    for name in ("generating_function", "velocity"):
        table = getattr(result, name)
        assert errors_off(table, table["infinite_line"]).max() < TOLERANCE
        assert errors_off(table, getattr(wrong, name)["infinite_line"]).max() > TOLERANCE
    assert (result.profile["value"] - result.profile["infinite_line"]).abs().max() < 0.04


@pytest.mark.validation
def test_cloning_30_particles_against_an_independent_program():
    table = an.large_deviations(Ring(60, 30, p=0.75, q=0.25), [-2, 0.5, 2], clones=32, seed=1).generating_function
    both = table.assign(error=np.hypot(table["error"], [8e-6, 4e-6, 3e-5]))
    assert (
        errors_off(both, [0.013334, 0.005830, 0.04760]).max() < TOLERANCE < errors_off(both, both["large_ring"]).min()
    )


@pytest.mark.parametrize("system", [Ring(4, 4), Ring(1, 1), Ring(6, 3, p=0), LatticeGas((3, 2), 2, walls=0)], ids=str)
def test_a_tracer_that_gets_nowhere_has_no_deviations(system):
    result = an.large_deviations(system, [-1, 0, 1], clones=50, seed=1)
    assert result.generating_function["exact"].abs().max() < 1e-12
    assert result.verdict().label == "agrees"


@pytest.mark.parametrize("system", [Ring(6, 2), Channel(3, 2, 2), Line(0.5)], ids=str)
def test_the_largest_tilts_overflow_nothing(system):
    result = an.large_deviations(
        system, [-10, 10], replicas=8, burn_in=0.02, time=0.02, clones=None if system.has_current else 8, seed=1
    )
    assert result.generating_function["reason"].ne("").all()
    assert not np.isinf(result.profile.select_dtypes("number")).any(axis=None)


def test_a_system_that_would_take_hours_gets_its_theory_and_a_note(caplog):
    with caplog.at_level(logging.WARNING, "driven_tracers"):
        result = an.large_deviations(Ring(2000, 1000), [1])
    assert "only the theory is given" in caplog.text
    assert result.plan.replicas == 0
    assert result.generating_function["large_ring"].notna().all()
    with pytest.raises(InputError, match="nothing was simulated"):
        result.estimate(lambda run: run.velocity)


class Stubborn(BathParticle):
    def can_hop(self, direction):
        return False


@pytest.mark.parametrize(
    ("system", "settings", "message"),
    [
        (RING, {"tilts": []}, "tilts must list 1 to 200"),
        (RING, {"tilts": [11]}, "tilts must be a number from -10 to 10"),
        (RING, {"tilts": [math.nan]}, "tilts must be a number"),
        (RING, {"replicas": 3}, "8 or more, or 0"),
        (RING, {"clones": 0}, "clones must be a whole number"),
        (RING, {"time": 1e15}, "days of one core"),
        (RING, {"time": 1e-9, "burn_in": 100}, "lost in rounding"),
        (Line(0.5), {"clones": 10}, "a line is not cloned"),
        (Channel(4, 2, 3), {"start": "quenched"}, "the even start needs a ring"),
        (LatticeGas(4, 2, tracers=0), {}, "has none"),
        (LatticeGas((4, 4), 5, bath_rate=0), {}, "the bath never moves"),
        (Ring(6, 3, bath_class=Stubborn), {}, "need agents with only rates and a hop_chance"),
        ("ring", {}, "needs a Ring"),
    ],
)
def test_bad_input_is_refused_by_name(system, settings, message):
    with pytest.raises(InputError, match=message):
        an.large_deviations(system, **{"tilts": [1], "replicas": 8} | settings)


def test_annealed_and_quenched_name_the_starts_of_transients_too():
    for word, start in (("Annealed", "random"), ("quenched", "even")):
        assert an.simulate_transient(Line(0.5), [1], replicas=8, start=word).plan.start == start


def test_results_pool_and_a_folder_adds_to_its_populations(tmp_path, opened):
    settings = {"tilts": "1,-1", "clones": 40}
    first, second = (an.large_deviations(RING, **settings, seed=seed, out=tmp_path) for seed in (1, 2))
    both = an.pool(an.load_deviations(tmp_path))
    assert_same(both, an.pool([first, second]))
    assert (both.plan.replicas, both.verdict().label) == (32, "agrees")
    opened.clear()
    more = an.large_deviations(RING, **settings, seed=1, replicas=72, out=tmp_path)
    assert len(opened) == 2 * (72 - 16)
    assert (more.generating_function["error"] < first.generating_function["error"]).all()
    with pytest.raises(InputError, match="differ in clones"):
        an.pool([first, an.large_deviations(RING, [-1, 1], clones=41, seed=3)])


def test_estimate_keeps_the_correlation_of_mu_and_its_slope():
    result = an.large_deviations(RING, [1], clones=100, seed=1)
    found = result.estimate(lambda run: run.velocity - run.generating_function).iloc[0]
    assert found[["value", "error"]].tolist() == pytest.approx(result.rate_function.iloc[0, :2].tolist(), rel=1e-6)


def test_one_folder_holds_systems_with_different_theories(tmp_path):
    systems = RING, Line((0.6, 0.4)), Channel(3, 2, 2), Ring(1, 1), Ring(8, 3, bath_class=Sticky)
    fresh = [an.large_deviations(system, [-0.2, 0.1], replicas=0, seed=1, out=tmp_path) for system in systems]
    stored = {result.ring.identity().__repr__(): result for result in an.load_deviations(tmp_path).points()}
    for result in fresh:
        assert_same(stored[repr(result.ring.identity())], result)
    with pytest.raises(InputError, match="open it with load_deviations"):
        an.load_results(tmp_path)


@pytest.mark.usefixtures("sweeps_on_threads")
def test_the_sweep_command_prints_a_row_for_each_tilt(call, tmp_path):
    text = (
        'kind = "deviations"\nsites = 8\nparticles = 3\ntilts = [-1, 1]\nclones = 30\nseed = 1\n[vary]\np = [0.5, 1]\n'
    )
    (tmp_path / "sweep.toml").write_text(text)
    printed = call("sweep sweep.toml").out
    assert printed.count("±") == 4
    assert f"{an.exact_generating_function(Ring(8, 3), 1).item():.6g}" in printed
    assert "2 points (agrees: 2)" in printed
    assert "deviations.csv" in call("sweep sweep.toml --out out").out
    (tmp_path / "sweep.toml").write_text(text.replace("clones = 30", "keep = 'positions'"))
    assert 'keep needs kind = "run" or "transient"' in call("sweep sweep.toml", status=2).err


def test_the_terminal_says_why_a_value_is_missing(call):
    printed = " ".join(call("deviations --line --density 0.5 --tilts 0.1,1 --replicas 2000 --seed 1").out.split())
    assert "Measured, at λ = 1: the weight lies in too few histories" in printed
    assert "Infinite line, at λ = 1: K diverges above λ = 0.6931" in printed


@pytest.mark.validation
@pytest.mark.longest
@pytest.mark.parametrize(
    ("system", "tilt", "clones"),
    [
        (Ring(12, 6), 2, 16),
        (Ring(9, 4, q=0.2, bath_class=f"{ROOT / 'examples' / 'sticky.py'}:Sticky"), 2, 32),  # at the edge of too few
        (Ring(12, groups=(3, 3)), -3, 64),
        (Channel(4, 2, 4), 1, 64),
        (LatticeGas(8, 4), -2, 1024),
    ],
    ids=str,
)
def test_the_errors_of_cloning_are_calibrated(system, tilt, clones):
    """Of the values that are given, 95% should be within 1.96 errors. The control is a tracer that is 10% faster."""
    runs = [an.large_deviations(system, [tilt], clones=clones, seed=seed, workers=1) for seed in range(200)]
    wrong = an.large_deviations(with_p(system, 1.1), [tilt], replicas=0)
    for name in ("generating_function", "velocity", "rate_function"):
        table = pd.concat(getattr(run, name) for run in runs).dropna(subset="error")
        covered = np.mean(errors_off(table) < 1.96)
        print(system, name, len(table), covered)
        assert abs(covered - 0.95) < TOLERANCE * math.sqrt(0.95 * 0.05 / len(table))
    table = pd.concat(run.generating_function for run in runs).dropna(subset="error")
    assert np.mean(errors_off(table, wrong.generating_function["exact"].item()) < 1.96) < 0.85
    assert sum(run.verdict().label == "disagrees" for run in runs) <= 2
