"""In every system the rates can change: at given times of a transient, and between the steps of a Mesa model."""

import copy
import json

import numpy as np
import pytest
from exact_moments import exact_means_and_variances
from example_systems import LOADERS, command_line, every_engine, every_model, every_request, every_system, options_of
from fault_support import assert_same, interrupted
from model_support import configuration, stepped, tracers_of
from support import TOLERANCE, errors_off

from driven_tracers import analysis as an
from driven_tracers.analysis.runs import transient_defaults
from driven_tracers.analysis.runs.requests import TransientRequest
from driven_tracers.analysis.theory.curves import curves, theory_of
from driven_tracers.model import InputError, LatticeGas, LatticeGasModel, Line, Ring, TracerModel
from driven_tracers.model.engine.kernel_choice import kernel_choices
from driven_tracers.model.systems.changes import read_changes

REVERSAL = {0.4: {"force": -2}, 0.7: {"attempt_rate": 3}}


def exact_moments(system, changes, times):
    """As [order − 1, tracer, time]."""
    return exact_means_and_variances(system, "random", 0, tuple(times), read_changes(system, changes))


@pytest.mark.validation
@every_engine()
def test_a_transient_follows_them(system, engine):
    replicas, later = {"compiled": (400_000, 1.15), "agents": (2400, 2.5)}[engine]
    unit = 5 if system.has_stationary_state else 1  # the line is known exactly only at first
    times, changes = (0.4 * unit, 0.6 * unit, unit), {unit * time: rates for time, rates in REVERSAL.items()}
    run = an.simulate_transient(system, times, changes=changes, replicas=replicas, engine=engine, seed=1, profile=False)
    wrong = {time * later: rates for time, rates in changes.items()}
    off = [errors_off(run.cumulants.loc[:2], exact_moments(system, x, times).ravel()).max() for x in (changes, wrong)]
    assert off[0] < TOLERANCE < off[1]


UNLIKE = Ring(9, groups=(1, 3), force=(2, -2))
STILL = LatticeGas((4, 2), 2, bath_rate=0)
SWITCHED = {1: {"bath_rate": 2, "bonds": {((0, 0), (1, 0)): 4}}, 2: {"bonds": None}}


@pytest.mark.validation
@pytest.mark.parametrize(
    ("system", "changes", "name"),
    [
        (system, changes, name)
        for system, changes in ((UNLIKE, {1: {"force": 0}, 2: {"force": (-1, 3)}}), (STILL, SWITCHED))
        for name in kernel_choices(system)
        if name != "agents"
    ],
)
def test_so_does_every_kernel_with_every_table(monkeypatch, system, changes, name):
    priced = transient_defaults._priced
    monkeypatch.setattr(transient_defaults, "_priced", lambda *given: {name: priced(*given)[name]})
    run = an.simulate_transient(system, [1, 1.5, 4], changes=changes, replicas=10_000, seed=1)
    for table in (run.cumulants.loc[:2], run.profile, run.distribution.dropna(), run.covariance, run.site_density):
        assert errors_off(table[table["error"] > 0]).max(initial=0) < TOLERANCE
    assert errors_off(run.cumulants.loc[:2], exact_moments(system, {}, [1, 1.5, 4]).ravel()).max() > TOLERANCE


@every_request("compiled", is_long=True)
def test_they_go_the_one_path(call, tmp_path, sweeps_on_threads, simulate, system, settings):
    line = f"{command_line(options_of(system) | settings)} --seed 1 --changes {json.dumps(REVERSAL, separators=',:')}"
    if simulate is an.simulate:
        with pytest.raises(InputError, match='changes needs kind = "transient"'):
            an.run_sweep(options_of(system) | {"changes": REVERSAL})
        return
    settings = settings | {"changes": REVERSAL, "seed": 1}
    interrupted(simulate, settings, tmp_path / "one", system=system, workers=1)
    result = simulate(system, **settings, out=tmp_path / "one")
    assert_same(result, simulate(system, **settings, workers=3))
    assert_same(result, stored := LOADERS[simulate](tmp_path / "one").point())
    assert stored.plan.changes == result.plan.changes
    assert call(f"transient {line} --json")["displacement"]["value"] == result.displacement.loc[0, "value"].tolist()
    swept = an.run_sweep({"kind": "transient"} | options_of(system) | settings)
    assert swept["changes"].item() == result.summary()["changes"]


@every_system()
def test_a_change_is_named_by_its_rates_and_not_by_its_words(system):
    def name(changes):
        return TransientRequest.of(system, seed=1, changes=changes).name

    assert name({2: {"p": 0.5}}) == name('{"2.0": {"p": "0.5"}}') not in (name({3: {"p": 0.5}}), name({2: {"p": 2}}))
    assert name({}) == name(None) != name({2: {"p": 0.5}})


@every_system()
def test_a_force_keeps_the_attempt_rate_and_the_reverse(system):
    assert system.with_rates(force=1).attempt_rate == pytest.approx(system.attempt_rate)
    assert system.with_rates(attempt_rate=5).force == pytest.approx(system.force)
    assert system.with_rates(attempt_rate=5).attempt_rate == pytest.approx((5,) * system.tracers)


@every_system()
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({5: {"density": 0.2}}, "at time 5: density cannot change; in this .*, p, q, force"),
        ({5: {"p": -1}}, "at time 5: p must be"),
        ({-1: {"p": 1}}, "a time in changes must be"),
        ({5: 0}, "the new rates for each time"),
        ("{5: {force: 0}}", "words in quotes"),
        ({5: {"p": 1}, "5": {"p": 2}}, "one time twice"),
        ({time: {"p": 1} for time in range(201)}, "the limit is 200"),
    ],
)
def test_a_bad_change_is_refused_before_any_work(opened, system, changes, message):
    with pytest.raises(InputError, match=message):
        an.simulate_transient(system, changes=changes)
    assert not opened


def test_a_change_counts_from_the_end_of_the_burn_in(caplog):
    run = an.simulate_transient(Ring(6, 3), [0.5, 3], burn_in=20, changes={0: {"force": 0}, 3: {"p": 1}}, seed=1)
    assert "the change at time 3 has no effect" in caplog.text
    assert (run.displacement["exact"] < 0).all()  # it recoils from its jam
    assert errors_off(run.displacement).max() < TOLERANCE < errors_off(run.displacement, 0).min()
    assert run.curves["drift"] == "not given: it is for rates that never change"


@pytest.mark.parametrize("system", [Line(0.5), Ring(200, 100)], ids=["line", "ring"])
def test_the_mean_gap_curves_follow(system):
    run = an.simulate_transient(system, [200, 240, 600], changes={200: {"force": 0}}, replicas=20_000, seed=1)
    unchanged = an.mean_gap_displacement(system, [600]).iloc[0, 0]
    for table in (run.displacement, run.variance):
        assert table["hydrodynamic"].to_numpy() == pytest.approx(table["value"].to_numpy(), rel=0.1)
    assert unchanged > 3 * run.displacement["hydrodynamic"].iloc[-1]


def test_a_change_to_the_same_rates_changes_no_curve():
    for system in (Ring(7, 3, q=0.2), Line(0.4, q=0.2)):
        plain, cut = (
            theory_of(system, [5, 50], "random", changes=read_changes(system, x)) for x in ({}, {20: {"p": 1}})
        )
        for name in ("exact", "hydrodynamic"):
            np.testing.assert_allclose(*(curves(case, "cumulants")[name] for case in (plain, cut)), rtol=2e-3)


def test_a_line_is_wide_enough_for_its_fastest_rates():
    run = an.simulate_transient(Line(0, p=0), [10, 110], changes={10: {"p": 50}}, replicas=1000, seed=1)
    assert run.displacement["exact"].tolist() == [0, 5000]
    assert run.plan.sites > 5000


def test_a_rate_that_was_set_by_hand_stays_until_a_change_sets_it():
    model = LatticeGasModel((4, 3), 3, seed=1)
    model.tracers[0].p = 3
    model.change_rates(bath_rate=2, q=0.5)
    assert (model.tracers[0].p, model.tracers[0].q) == (3, 0.5)
    model.change_rates(p=2)
    assert model.tracers[0].p == 2


@every_model()
def test_a_model_goes_on_with_them(make):
    model = stepped(make(sample_interval=25), 3)
    before = configuration(model)
    model.change_rates(force=-2)
    system = make.system.with_rates(force=-2)
    assert (getattr(model, system.kind), model.sim_time) == (system, 75)
    assert np.array_equal(configuration(model), before)
    assert {agent.p for agent in tracers_of(model)} <= {*system.p, *system.q}
    assert np.array_equal(*(configuration(stepped(each, 2)) for each in (copy.deepcopy(model), model)))
    with pytest.raises(InputError, match="different systems or rules"):
        an.measure(model)


@pytest.mark.validation
@every_model()
def test_its_rows_are_then_those_of_the_new_system(make):
    model = stepped(make(sample_interval=25), 3)
    model.change_rates(force=-2, attempt_rate=4)
    model.reset_data()
    run = an.measure(stepped(model, 600), burn_in=400)
    assert (run.verdict().label, run.verdict(make.system).label) == ("agrees", "disagrees")


def test_the_compiled_model_takes_the_kernel_for_its_new_rates():
    model = TracerModel(6, 3, engine="compiled", seed=1)
    model.change_rates(p=1e9)
    assert stepped(model, 10).displacement > 0
