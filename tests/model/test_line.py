"""The infinite line, and the ring that stands for it."""

import inspect
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from rule_support import kind
from scipy import stats
from written_classes import Sticky, Swapper

from driven_tracers import analysis as an
from driven_tracers.analysis.runs import transient, transient_defaults
from driven_tracers.analysis.runs.transient_defaults import choose_layout, make_transient_plan
from driven_tracers.model import BathParticle, DrivenTracer, InputError, Line, Ring, TracerModel
from driven_tracers.model.engine import kernel_choice
from driven_tracers.model.stationary import gap_weights

TOLERANCE = 4.5  # errors; there are some thousands of comparisons
BIASED = kind(BathParticle, right_rate=0.9, left_rate=0.2)
REPELLED = kind(BathParticle, lambda direction, ahead, behind: 0.05 if ahead < 3 else 1.0)
RATCHET = kind(BathParticle, lambda direction, ahead, behind: 0.1 if direction < 0 and behind < 2 else 1.0)


def furthest_apart(one, other):
    """In errors, over the rows that both tables have."""
    return ((one["value"] - other["value"]).abs() / np.hypot(one["error"], other["error"])).max()


def run_on(plan, seed, behind, ahead, spare):
    """With so many sites behind the first tracer, and ahead of the last."""
    window = replace(
        plan.lattice, behind=int(behind), ahead=int(plan.lattice.tracer_sites[-1] + ahead), spare=int(spare)
    )
    return transient.run_transient(replace(plan, lattice=window, seed=seed))


@pytest.mark.validation
@pytest.mark.parametrize(
    ("line", "start", "time", "replicas"),
    [
        (Line(0.5, p=0.7, q=0.3), "random", 50, 40_000),
        (Line(0.3, p=0.2, q=0.8), "even", 50, 40_000),
        (Line((0.8, 0.2), p=0.6, q=0.4), "even", 50, 40_000),
        (Line((1, 0), force=0), "random", 50, 40_000),
        (Line((0.2, 0.7), bath_class=Sticky), "stationary", 50, 40_000),
        (Line(0.4, bath_class=BIASED), "random", 40, 40_000),
        (Line((0, 0.5), p=0.2, q=1, bath_class=BIASED), "random", 40, 40_000),
        (Line(0.25, bath_class=REPELLED), "stationary", 50, 40_000),
        (Line(0.4, bath_class=RATCHET), "random", 30, 40_000),
        (Line(0.02), "random", 200, 20_000),
        (Line(0.3, p=30), "random", 10, 20_000),
        (Line(0.4, at=(0, 3), p=(0, 1), q=(1, 0)), "random", 50, 20_000),
        (Line(0.2, p=1e4), "random", 30, 3000),
    ],
    ids=str,
)
def test_doubling_the_ring_changes_nothing(line, start, time, replicas):
    plan = make_transient_plan(line, times=[time / 10, time], replicas=replicas, start=start, seed=1)
    window = plan.lattice
    sides = np.array([window.behind, window.ahead - window.tracer_sites[-1], window.spare])
    half = math.ceil(time**0.5 / 2)  # the control is as wide as a free particle spreads, whatever the rule
    chosen, doubled, narrow = (
        run_on(plan, seed, *each) for seed, each in enumerate((sides, 2 * sides, (half, half, 0)))
    )
    assert doubled.plan.sites > 1.9 * chosen.plan.sites
    for name in ("cumulants", "covariance", "profile", "current"):
        assert furthest_apart(getattr(chosen, name), getattr(doubled, name)) < TOLERANCE
    assert furthest_apart(chosen.cumulants, narrow.cumulants) > TOLERANCE
    ends = chosen.profile.loc[time].iloc[[0, -1]]
    assert ends.index[0] < 0 < ends.index[1]
    assert np.all(np.abs(ends["value"] - np.array(line.sides)) <= TOLERANCE * ends["error"].fillna(0))


def test_the_starts():
    line = Line(0.25, at=(10, 13), p=(1, 0.2))
    even, random = (
        an.simulate_transient(line, times=[1e-9], replicas=4000, start=start, seed=1).profile.loc[1e-9]
        for start in ("even", "random")
    )
    assert even.loc[-9:9].query("value == 1").index.tolist() == [-8, -4, 3, 4, 8]
    assert even["value"].isin([0, 1]).all()
    assert random["value"][3] == 1
    bath = random.drop(3)
    assert abs(bath["value"].mean() - 0.25) < TOLERANCE * bath["error"].mean() / len(bath) ** 0.5 < 0.01


@pytest.mark.validation
@pytest.mark.parametrize(("density", "bath", "start"), [(0.3, None, "random"), ((0.6, 0.3), Sticky, "stationary")])
def test_a_kernel_that_follows_particles_gives_the_same_line(density, bath, start, monkeypatch):
    line = Line(density, at=(0, 4), p=(0.9, 0.1), q=(0.1, 0.6), bath_class=bath)
    settings = {"times": [2, 15], "correlations": 1, "start": start}
    multispin = an.simulate_transient(line, **settings, replicas=100_000, seed=1)
    monkeypatch.setattr(
        transient_defaults, "kernel_choices", lambda ring, most: {"hops": kernel_choice.price("hops", ring)}
    )
    hops = an.simulate_transient(line, **settings, replicas=3000, seed=1)
    assert choose_layout(hops.plan).choice.name == "hops"
    for name in ("cumulants", "covariance", "profile", "correlation_profiles", "current"):
        assert furthest_apart(getattr(multispin, name), getattr(hops, name)) < TOLERANCE
    later = multispin.displacement.rename({2: 15, 15: 2}, level="time")
    assert furthest_apart(later, hops.displacement) > TOLERANCE


@pytest.mark.parametrize("system", [Line(0.5, p=0.6, q=0.4), Ring(1000, 500, p=0.6, q=0.4)], ids=str)
def test_the_fluctuation_relation(system):
    """P(X)/P(−X) = (p/q)^X, at every time."""
    run = an.simulate_transient(system, times=[2, 30], replicas=200_000, profile=False, seed=1)
    for _, table in run.distribution.loc[0].groupby("time"):
        chance = table.droplevel("time").query("value > 1e-3")
        x = np.array([x for x in chance.index if x > 0 and -x in chance.index])
        forth, back = chance.loc[x], chance.loc[-x]
        logarithm = np.log(forth["value"].to_numpy() / back["value"].to_numpy())
        error = np.hypot(*((side["error"] / side["value"]).to_numpy() for side in (forth, back)))
        assert x.size >= 2
        assert np.all(np.abs(logarithm - x * np.log(1.5)) < TOLERANCE * error)
        assert np.any(np.abs(logarithm - x * np.log(1.65)) > TOLERANCE * error)


def test_the_stationary_start_is_the_rules_equilibrium():
    """A sticky particle has a neighbour more often than chance gives, and its profile then stays as it is."""
    line = Line(0.3, at=(0, 3), force=0, bath_class=Sticky, tracer_class=kind(DrivenTracer, Sticky.hop_chance))
    # Weighted by 0.3 for each gap that is open, the sites between the tracers are full, or not.
    z, rest = gap_weights.fugacity_at(np.array([1 / 0.3, 1]), 0.3)
    closed = rest / 0.3 / (rest / 0.3 + z)
    chances = [closed, (1 - closed) * rest, (1 - closed) * z * rest]
    full = chances[0] ** 3 + chances[0] * chances[1]
    first = an.simulate_transient(line, times=[0], start="stationary", replicas=200_000, seed=1).profile.loc[0]
    for distance, expected in ((-1, closed), (1, full / (full + chances[1] * chances[0] + chances[2])), (-10, 0.3)):
        assert abs(first["value"][distance] - expected) < TOLERANCE * first["error"][distance]
    alone = Line(0.3, force=0, **line.rules)
    for start, is_steady in (("stationary", True), ("random", False)):
        runs = (an.simulate_transient(alone, times=[t], start=start, replicas=50_000, seed=t) for t in (0, 20))
        assert (furthest_apart(*(run.profile.droplevel("time") for run in runs)) < TOLERANCE) == is_steady


def test_an_empty_line_and_a_full_one():
    free = an.simulate_transient(Line(0, p=1.3, q=0.4), times=[5], replicas=100_000, seed=1)
    chance = free.distribution.loc[0].loc[5].query("value > 1e-3")
    assert np.all(np.abs(chance["value"] - stats.skellam.pmf(chance.index, 6.5, 2)) < TOLERANCE * chance["error"])
    assert np.any(np.abs(chance["value"] - stats.skellam.pmf(chance.index, 6.7, 2)) > TOLERANCE * chance["error"])
    full = an.simulate_transient(Line(1), times=[5], replicas=100, seed=1)
    assert not full.cumulants["value"].any()
    assert full.profile["value"].eq(1).all()


def test_what_needs_a_ring_refuses_a_line_by_name():
    takes_a_line = {"simulate_transient", "infinite_line_amplitude", "mean_gap_displacement", "mean_gap_variance"}
    functions = [getattr(an, name) for name in set(an.__all__) - takes_a_line]
    needing = [f for f in functions if inspect.isfunction(f) and next(iter(inspect.signature(f).parameters)) == "ring"]
    assert len(needing) > 20
    for function in needing:
        required = [p for p in inspect.signature(function).parameters.values() if p.default is p.empty]
        with pytest.raises(InputError, match=r"needs a Ring.*not a Line"):
            function(Line(0.5), *[[1]] * (len(required) - 1))
    with pytest.raises(InputError, match="Line"):
        TracerModel(Line(0.5))
    with pytest.raises(InputError, match="not a Line"):
        an.fit_profile(pd.DataFrame({"distance": [1, 2, 3], "density": [0.8, 0.4, 0.2]}), Line(0.5))
    with pytest.raises(InputError, match="the packed start needs a ring"):
        an.simulate_transient(Line(0.5), start="packed")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Line(1.5), "density must be"),
        (lambda: Line(0.5, at=(3, 3)), "distinct sites from left to right"),
        (lambda: Line((0.1, 0.2, 0.3)), "one value, or two for a step"),
        (lambda: Line(0.5, tracer_class=Swapper), "Swapper has its own .*use a Ring"),
        (lambda: an.simulate_transient(Line(0.5, bath_class=RATCHET), start="stationary"), "not reversible"),
        (lambda: Line(0.5, at=0.5), "at must be a whole number"),
        (lambda: Line(0.5, at="0,5", p=(1, 2, 3)), "p has 3 rates"),
        (lambda: an.simulate_transient(Line(0.5), 1e7), "needs a ring of .* leave out the profile"),
        (lambda: an.simulate_transient(Line(0.5), 10, times=[5]), "times or time, not both"),
        (lambda: an.simulate_transient(Line(0.5), times=[5, 1]), "increasing order"),
        (lambda: an.simulate_transient(Line(0.5), correlations=4), "correlations must be"),
        (lambda: an.simulate_transient(Line(0.5), correlations=1, profile=False), "without the profile"),
        (lambda: an.simulate_transient(Line(0.5), replicas=1e11), "replicas must be"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.validation
@pytest.mark.parametrize("direction", [1, -1])
def test_a_tracer_that_runs_into_an_empty_side_never_meets_the_other_one(direction):
    line = Line((0.5, 0)[::direction], force=direction * math.inf)
    mean = an.simulate_transient(line, times=[2000], replicas=512, profile=False, seed=1).displacement.iloc[0]
    assert abs(mean["value"] - direction * 2000) < TOLERANCE * mean["error"] < 20
