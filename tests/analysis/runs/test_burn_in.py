"""A transient after a burn-in, or from given sites."""

import numpy as np
import pytest
from support import Lattice

from driven_tracers import analysis as an
from driven_tracers.model import Line, Ring

RING = Ring(8, 4, p=1.5, q=0.1)


def furthest(table, expected):
    return np.max(np.abs(table["value"] - expected) / table["error"], axis=0)


@pytest.mark.validation
@pytest.mark.parametrize(("engine", "replicas"), [("agents", 1500), ("compiled", 40_000)])
def test_the_mean_after_a_burn_in_is_a_difference_of_two_means(engine, replicas):
    settings = {"times": [1, 3], "start": "packed", "replicas": replicas, "engine": engine, "seed": 1}
    mean = an.simulate_transient(RING, burn_in=2, **settings).displacement.loc[0]
    whole = an.exact_transient(RING, [1, 2, 3, 5], start="packed")["displacement"]
    expected = whole[[3, 5]].to_numpy() - whole[2]
    assert mean["exact"].to_numpy() == pytest.approx(expected)
    assert furthest(mean, expected) < 4 < furthest(mean, whole[[1, 3]].to_numpy())


def test_a_long_burn_in_gives_the_theory_of_the_stationary_start():
    ring, settings = Ring(40, 10), {"times": [10, 100], "replicas": 4000, "profile": False, "seed": 1}
    late = an.simulate_transient(ring, burn_in=13 * an.relaxation_time(ring), **settings).displacement
    early = an.simulate_transient(ring, burn_in=1, **settings).displacement
    assert furthest(late, late["drift"]) < 4 < furthest(early, late["drift"])
    assert early["hydrodynamic"].isna().all()
    assert "burn-in" in early["hydrodynamic_reason"].iloc[0]


def test_the_line_ages_and_its_ring_is_wide_enough_for_the_burn_in():
    settings = {"replicas": 20_000, "profile": False}
    whole = an.simulate_transient(Line(0.5), times=[200, 220], seed=1, **settings)
    aged = an.simulate_transient(Line(0.5), times=[20], burn_in=200, seed=2, **settings)
    assert aged.plan.sites == whole.plan.sites
    step = whole.estimate(lambda run: run.displacement.loc[0, 220] - run.displacement.loc[0, 200])
    mean = aged.displacement.loc[0, 20]
    error = np.hypot(step["error"], mean["error"])
    assert abs(mean["value"] - step["value"]) < 4 * error < abs(mean["value"] - 1.5 * step["value"])


def test_given_sites_follow_the_master_equation_on_the_lattice():
    sites, lattice = (6, 7, 1, 4), Lattice(RING)
    run = an.simulate_transient(RING, times=[0, 1], start=sites, replicas=40_000, seed=1)
    assert run.profile.loc[0, "value"].tolist() == [1, 0, 1, 0, 0, 1, 0]

    def profile(time):
        density = np.zeros(RING.sites)
        for state, chance in zip(lattice.states, lattice.after(sites, time), strict=True):
            density[(np.array(state) - state[0]) % RING.sites] += chance
        return density[1:]

    assert run.profile.loc[1, "exact"].to_numpy() == pytest.approx(profile(1))
    assert furthest(run.profile.loc[1], profile(1)) < 4 < furthest(run.profile.loc[1], profile(1.1))
    assert run.displacement["hydrodynamic"].isna().all()


def test_both_are_stored_and_name_their_point(call, monkeypatch):
    monkeypatch.setattr("driven_tracers.analysis.plots.transient.transient_figures", lambda _: {})  # they are slow
    line = "transient --sites 8 --particles 3 --start 2,3,6 --time 4 --points 2 --replicas 99 --seed 1 --out out"
    assert call(f"{line} --burn-in 5 --json")["burn_in"] == 5
    call(f"{line} --overwrite")
    summary = an.load_transients("out").summary
    assert summary[["start", "burn_in"]].to_numpy().tolist() == [["[2,3,6]", 0], ["[2,3,6]", 5]]
