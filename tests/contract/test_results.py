"""Every system's results repeat from their seed, survive an interruption, and are stored and drawn."""

import shutil

import numpy as np
import pandas as pd
import pytest
from example_systems import KINDS, LOADERS, STATIONARY, every_request, every_system, options_of, profile_of
from fault_support import assert_same, interrupted

from driven_tracers import analysis as an
from driven_tracers.analysis.runs.ensemble import Ensemble


@every_request(tilted=True)
def test_the_seed_decides_the_result_and_the_workers_do_not(simulate, system, settings):
    one, three, other = (simulate(system, **settings, seed=seed, workers=n) for seed, n in ((1, 1), (1, 3), (2, 1)))
    assert_same(one, three)
    with pytest.raises(AssertionError):
        assert_same(one, other)


@every_request(tilted=True)
def test_the_same_call_continues_with_its_drawn_seed(tmp_path, opened, simulate, system, settings):
    for limit, workers in ((0, 1), (0.2, 2), (0.5, 1)):
        interrupted(simulate, settings, tmp_path, limit, system, workers=workers)
    before = len(opened)
    result = simulate(system, **settings, out=tmp_path)
    last = opened[before:]
    assert_same(result, simulate(system, **settings, seed=result.plan.seed))
    assert len(last) <= len(opened[before + len(last) :]) / 2
    assert not list(tmp_path.glob("checkpoints/*"))
    assert simulate(system, **settings, out=tmp_path).plan.seed != result.plan.seed  # it was finished


@every_request()
def test_a_stored_result_is_the_fresh_one(tmp_path, simulate, system, settings):
    fresh = simulate(system, **settings, seed=1, out=tmp_path)
    stored = LOADERS[simulate](tmp_path).point()
    assert (stored.ring, stored.plan.seed, stored.plan.replicas) == (system, 1, settings["replicas"])
    assert simulate is an.simulate_transient or (stored.plan, stored.verdict()) == (fresh.plan, fresh.verdict())
    assert_same(stored, fresh)

    def ratio(run):
        profile = getattr(run, system.space.profile)
        profile = profile() if simulate is an.simulate else profile.loc[settings["times"][-1]]
        return profile.loc[1:2].sum() / run.observables["a"].iloc[-1]

    assert fresh.estimate(ratio)["value"] > 0
    pd.testing.assert_series_equal(stored.estimate(ratio), fresh.estimate(ratio), check_exact=True)


@pytest.mark.usefixtures("sweeps_on_threads")
@every_request("compiled", tilted=True)
def test_a_sweep_gives_what_the_library_does_and_runs_nothing_again(tmp_path, opened, simulate, system, settings):
    sweep = {"kind": KINDS[simulate]} | options_of(system) | settings | {"seed": 1}
    assert an.run_sweep(sweep, tmp_path)["status"].tolist() == ["done"]
    simulators = len(opened)
    an.run_sweep(sweep, tmp_path)
    assert len(opened) == simulators > 0
    stored = LOADERS[simulate](tmp_path).point()
    assert_same(stored, simulate(system, **settings, seed=stored.plan.seed))


def drawn(ax):
    """The heights of the measured points, or the cells of a picture."""
    values = np.ma.filled(ax.containers[0][0].get_ydata() if ax.containers else ax.collections[0].get_array(), np.nan)
    return {value for value in np.ravel(values).astype(float) if not np.isnan(value)}


@every_request("compiled")
def test_a_result_is_drawn_fresh_or_stored(tmp_path, simulate, system, settings):
    fresh = simulate(system, **settings, seed=1, out=tmp_path)
    stored = LOADERS[simulate](tmp_path)
    if simulate is an.simulate:
        shown = drawn(an.plot_profile(fresh, density_map=False))
        assert shown == set(profile_of(fresh)["value"])
        assert shown <= drawn(an.plot_profile(stored))
    else:
        variances = set(fresh.variance.loc[0, "value"])
        assert drawn(an.plot_transient(fresh, order=2)) == drawn(an.plot_transient(stored, order=2)) == variances
        assert set() < drawn(an.plot_profile(fresh)) <= set(profile_of(fresh)["value"])


@every_system(STATIONARY)
def test_the_theory_is_drawn_alone(system):
    ax = an.plot_profile(system, density_map=False)
    assert "exact" in [text.get_text() for text in ax.get_legend().get_texts()]


@every_system()
def test_a_transient_of_time_0_alone_is_drawn_without_a_warning(system):
    run = an.simulate_transient(system, times=[0], replicas=16, seed=1)
    for ax in (an.plot_transient(run), an.plot_transient(run, order=2), an.plot_profile(run)):
        ax.figure.canvas.draw()
        assert ax.get_xscale() == "linear"


@every_request(is_long=True)
def test_more_replicas_keep_the_finished_ones(tmp_path, monkeypatch, simulate, system, settings):
    settings, few = settings | {"keep": "displacement"}, settings["replicas"]
    first, opened, original = simulate(system, **settings, out=tmp_path), [], Ensemble.open
    shutil.copytree(tmp_path, copy := tmp_path / "copy")
    monkeypatch.setattr(Ensemble, "open", lambda *given: opened.append(found := original(*given)) or found)
    settings["replicas"] = many = 5 * few // 2
    more = simulate(system, **settings, out=tmp_path)
    new = sum(simulator.replicas for simulator in opened)
    assert (more.plan.seed, more.plan.replicas, more.samples.sizes["replica"]) == (first.plan.seed, many, many)
    assert many - few <= new <= many - few + few / 16  # a last simulator that was not full is run again
    kept = slice(many - new)
    assert np.array_equal(more.samples["displacement"][kept], first.samples["displacement"][kept])
    interrupted(simulate, settings, copy, 0.6, system, workers=1)
    assert_same(simulate(system, **settings, out=copy), more)
    assert_same(LOADERS[simulate](tmp_path).point(replicas=many), more)
