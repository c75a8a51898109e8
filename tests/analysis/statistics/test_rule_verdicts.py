"""What a run may claim under a rule: the agents' dynamics, frozen rings, error bars, and the verdict's promise."""

import numpy as np
import pytest
from hypothesis import given, settings
from rule_support import ALPHA, advance, chance_of, kind, opened, random_chances, ruled_rings, transitions, two_tables
from scipy import stats
from support import random_small_ring, with_p

from driven_tracers import analysis as an
from driven_tracers.analysis.runs.defaults import make_plan
from driven_tracers.analysis.runs.stationary import run_plan
from driven_tracers.analysis.statistics import batching, verdict
from driven_tracers.analysis.theory.registry import missing_theory
from driven_tracers.model import BathParticle, DrivenTracer, InputError, Ring, TracerModel
from driven_tracers.model.engine.kernel_choice import kernel_choices

CLINGING = kind(BathParticle, lambda _, ahead, behind: behind > 0)  # it never leaves a neighbour
ROOMY = kind(BathParticle, lambda _, ahead, behind: ahead > 1)  # it never closes a gap
MOVING = ("attempts", "simd", "hops")


def sticky(chance):
    return kind(BathParticle, lambda _, ahead, behind: chance if behind == 0 else 1)


@pytest.mark.validation
@settings(max_examples=10)
@given(ruled=ruled_rings())
def test_the_agents_follow_the_master_equation_of_random_rules(ruled):
    assert chance_of(transitions(ruled, "agents", 0.7, 2000), 0.7 * ruled.generator) > ALPHA / 10


@pytest.mark.validation
def test_as_many_steps_of_the_agents_tell_another_table_apart():
    counts = transitions(ruled := two_tables(2), "agents", 0.7, 6000)
    weaker = two_tables(2, lambda chance: lambda *question: 0.7 * chance(*question))
    assert chance_of(counts, 0.7 * ruled.generator) > ALPHA > chance_of(counts, 0.7 * weaker.generator)


@pytest.mark.parametrize(
    ("ring", "cause"),
    [
        (Ring(10, 4, bath_class=CLINGING), "freezes this ring"),
        (Ring(10, 4, 4, tracer_class=kind(DrivenTracer, lambda _, ahead, behind: ahead > 1 and behind > 0)), "classes"),
        (Ring(1000, 40, p=0, bath_class=kind(BathParticle, right_rate=1, left_rate=0)), "freezes this ring"),
        (Ring(10, 4, bath_class=kind(BathParticle, right_rate=0, left_rate=0)), "never exchange holes"),
    ],
    ids=["absorbing", "classes", "jam", "immobile"],
)
def test_a_ring_that_freezes_or_remembers_is_never_called_stationary(ring, cause, tmp_path):
    measured = an.simulate(ring, 3000, burn_in=100, replicas=8, seed=1, out=tmp_path)
    (stored,) = an.load_results(tmp_path).summary.to_dict("records")
    assert stored["verdict"] == measured.verdict().label == "no theory"
    for name in ("verdict", "velocity", "flux_velocity", "diffusion"):
        assert cause in stored[f"{name}_reason"]
    assert measured.profile()[["error", "exact"]].isna().all(axis=None)
    for run in (an.simulate, an.simulate_transient):
        with pytest.raises(InputError, match=f"stationary start does not exist here: .*Own.*{cause}"):
            run(ring, start="stationary")


@pytest.mark.validation
def test_the_transient_of_a_ring_that_freezes_is_still_exact():
    ring = Ring(10, 4, bath_class=CLINGING)
    found = an.simulate_transient(ring, times=[2, 50], replicas=20_000, seed=1, correlations=1)
    for table in (found.displacement, found.variance, found.correlation_profiles.dropna(subset="error")):
        assert ((table["value"] - table["exact"]).abs() < 4 * table["error"]).all()
    leaky = an.exact_transient(Ring(10, 4, bath_class=sticky(0.01)), [50])["displacement"].item()
    assert abs(found.displacement["value"].iloc[-1] - leaky) > 4 * found.displacement["error"].iloc[-1]
    assert found.displacement["drift"].isna().all()
    assert an.exact_transient(ring, [1e12]).iloc[0].tolist() == pytest.approx(an.exact_transient(ring, [1e4]).iloc[0])


def test_configurations_that_are_left_for_good_do_not_stand_in_the_way():
    ring = Ring(12, 4, p=1, bath_class=ROOMY, tracer_class=kind(DrivenTracer, ROOMY.hop_chance))
    assert an.gap_distribution(ring)[0] == 0
    assert an.simulate(ring, start="packed", seed=1).verdict().label == "agrees"
    assert all(
        np.diff(TracerModel(12, 4, **ring.rules, start="stationary", base_seed=n).positions).min() > 1 for n in range(9)
    )


@pytest.mark.parametrize(("engine", "replicas"), [("compiled", 128), ("compiled", 8), ("agents", 1)])
def test_a_large_ring_that_freezes_gets_no_error_bars(engine, replicas):
    frozen, slow = (
        an.simulate(Ring(40, 20, bath_class=bath), 2000, burn_in=0, replicas=replicas, engine=engine, seed=1)
        for bath in (CLINGING, sticky(0.3))
    )
    assert frozen.verdict().label == slow.verdict().label == "no theory"
    assert frozen.velocity()["error"].isna().all()
    assert all("frozen" in reason for reason in (*frozen.velocity()["reason"], frozen.verdict().reason))
    assert not any("frozen" in reason for reason in (*slow.velocity()["reason"], slow.verdict().reason))


def test_the_speed_up_under_a_rule_is_judged():
    ring = Ring(14, 6, 2, bath_class=sticky(0.3))
    found = an.check_speed_up(an.simulate(ring, seed=1), an.simulate(ring.alone(), seed=2))
    assert found["verdict"] == "agrees"
    assert abs(found["value"] - an.exact_speed_up(Ring(14, 6, 2))) > 4 * found["error"]


@pytest.mark.validation
@pytest.mark.longest
@pytest.mark.parametrize(("chance", "p", "q"), [(0.3, 1, 0), (0.3, 0.5, 0.5), (0.05, 1, 0), (0.05, 0.5, 0.5)])
def test_the_relaxation_estimate_against_a_measured_autocorrelation(chance, p, q):
    """Of the bath's centre of mass, seen from the tracer. The control is the estimate that ignores the rule."""
    ring = Ring(50, 15, p=p, q=q, bath_class=sticky(chance))
    estimate = an.relaxation_time(ring)
    positions = advance(opened(ring, "simd"), estimate * np.arange(10, 70, 1 / 50))
    measured = estimate / 50 * (batching.correlation_time((positions - positions[..., :1]).mean(axis=2).T) + 0.5)
    assert an.relaxation_time(Ring(50, 15, p=p, q=q)) < measured < estimate < 5 * measured


def random_ruled_ring(rng):
    ring, values = random_small_ring(rng, 10), [None, (0.01, 0.2, 1), (0, 0.001, 1, 1), (0, 1, 1, 1)][rng.integers(4)]
    bath, tracer = (random_chances(rng.integers(2**32), rng.integers(1, 5), values) for _ in range(2))
    right, left = rng.choice([0.5, 0.5, 0.05, 2], 2)
    classes = {
        "bath_class": kind(BathParticle, bath, right_rate=right, left_rate=left),
        "tracer_class": kind(DrivenTracer, tracer if rng.random() < 0.5 else None),
    }
    return Ring(ring.sites, groups=ring.groups, p=ring.p, q=ring.q, **classes)


@pytest.mark.validation
@pytest.mark.longest
@pytest.mark.parametrize("method", [*MOVING, "agents"])
def test_the_verdict_keeps_its_promise_on_random_rules(method):
    """The control judges each against tracers that are 20% faster to the right."""
    rng, labels, caught = np.random.default_rng(len(method)), [], 0
    count = {"agents": 30, "simd": 150}.get(method, 60)
    while len(labels) < count:
        if missing_theory(ring := random_ruled_ring(rng)):
            continue
        way, time = kernel_choices(ring)[method], rng.choice([30, 100, 300, 2000]) * an.relaxation_time(ring)
        replicas = way.width * rng.choice([1, 1, 2, 8])
        if way.cost(replicas, time) > (0.05 if method == "agents" else 0.01):
            continue
        measured = run_plan(
            make_plan(ring, time, 12 * an.relaxation_time(ring), replicas, seed=len(labels)), 1, choice=way
        )
        if (label := measured.verdict().label) != "too short":
            labels.append(label)
            faster = Ring(ring.sites, groups=ring.groups, p=with_p(ring, 1.2).p, q=ring.q, **ring.rules)
            caught += measured.verdict(faster).label == "disagrees"
    allowed = stats.binom.isf(1e-3, count, verdict.FALSE_ALARM)
    assert labels.count("disagrees") <= allowed < caught
