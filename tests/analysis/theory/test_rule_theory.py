"""The theory of rings with a rule: right where it holds, and refused by name where it does not."""

import inspect
import json
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from rule_support import LAPS, Ruled, kind, random_chances, ruled_rings
from scipy.linalg import expm, null_space
from support import DATA, chi_squared_p, transient_curves

from driven_tracers import analysis as an
from driven_tracers import model
from driven_tracers.analysis.theory.curves import curves, theory_of
from driven_tracers.analysis.theory.registry import missing_theory, predictions
from driven_tracers.analysis.theory.single_file import relaxation
from driven_tracers.model import BathParticle, DrivenTracer, InputError, Ring, TracerModel
from driven_tracers.model.stationary import markov_chain

KNOWN = {case["rule"]: case for case in json.loads((DATA / "three_rules.json").read_text())}
STICKY = kind(BathParticle, lambda _, ahead, behind: 0.3 if behind == 0 else 1)
BIASED = kind(BathParticle, right_rate=0.6, left_rate=0.4)
BATHS = {
    "bath rates 0.6 and 0.4": BIASED,
    "bath chance 0.3 if behind == 0": STICKY,
    "bath chance 0.2 if ahead == 1": kind(BathParticle, lambda _, ahead, behind: 0.2 if ahead == 1 else 1),
}


def known_ring(rule, bath=None):
    case = KNOWN[rule]
    return Ring(case["sites"], groups=case["groups"], p=case["p"], q=case["q"], bath_class=bath or BATHS[rule])


def rates(right, left):
    return kind(BathParticle, right_rate=right, left_rate=left)


def of_gaps(ruled):
    """The independent generator and drift without the laps, and the gaps of each state."""
    size = len(ruled.index) // LAPS
    generator = ruled.generator[::LAPS].reshape(size, size, LAPS).sum(axis=2)
    np.fill_diagonal(generator, 0)
    generator -= np.diag(generator.sum(axis=1))  # or the laps of a lone particle would leave their rounding there
    return generator, ruled.drift[::LAPS], np.array(list(ruled.index))[::LAPS, :-1]


@pytest.mark.parametrize("rule", KNOWN)
def test_three_known_rules(rule):
    ring, case = known_ring(rule), KNOWN[rule]
    velocity, spreading = case["cumulant_rates"][:2]
    assert an.exact_cumulant_rates(ring).tolist() == pytest.approx(case["cumulant_rates"], rel=1e-7)
    assert an.exact_profile(ring).tolist() == pytest.approx(case["profile"], rel=1e-7)
    assert (an.exact_velocity(ring), 2 * an.exact_diffusion_constant(ring)) == pytest.approx((velocity, spreading))
    late = an.exact_transient(ring, [1e6, 2e6], start="even", order=4).diff().iloc[1] / 1e6
    assert late.tolist() == pytest.approx(case["cumulant_rates"], rel=1e-6)
    below, above = an.exact_generating_function(ring, [-1e-3, 1e-3])
    assert ((above - below) / 2e-3, (above + below) / 1e-6) == pytest.approx((velocity, spreading), rel=1e-5)
    assert an.exact_velocity(known_ring(rule, BathParticle)) != pytest.approx(velocity, rel=0.01)


@pytest.mark.validation
@pytest.mark.parametrize("rule", KNOWN)
def test_the_agents_on_three_known_rules(rule):
    measured = an.simulate(known_ring(rule), 6e4, engine="agents", seed=1)
    profile, velocities = measured.profile(), measured.velocity()
    assert ((profile["value"] - KNOWN[rule]["profile"]).abs() < 4 * profile["error"]).all()
    assert ((velocities["value"] - KNOWN[rule]["cumulant_rates"][0]).abs() < 4 * velocities["error"]).all()
    assert measured.verdict().label == "agrees"
    slightly_off = {
        "bath rates 0.6 and 0.4": rates(0.57, 0.43),
        "bath chance 0.3 if behind == 0": kind(BathParticle, lambda _, ahead, behind: 0.4 if behind == 0 else 1),
        "bath chance 0.2 if ahead == 1": kind(BathParticle, lambda _, ahead, behind: 0.3 if ahead == 1 else 1),
    }
    assert measured.verdict(known_ring(rule, slightly_off[rule])).label == "disagrees"


@given(ruled_rings())
def test_random_rules_against_an_independent_master_equation(ruled):
    ring, (generator, drift, gaps) = ruled.ring, of_gaps(ruled)
    # From any start, and whether or not the ring is ergodic. The last unknown gathers the drift of the centre of mass.
    after = np.full(len(gaps), 1 / len(gaps)) @ expm(2 * np.block([[generator, drift[:, None]], [0 * drift, 0]]))[:-1]
    ahead = np.cumsum(gaps + 1, axis=1) - gaps - 1
    moved = after[-1] - (after[:-1] - 1 / len(gaps)) @ ahead.mean(axis=1)
    assert an.exact_transient(ring, [2])["displacement"].item() == pytest.approx(moved, abs=1e-9)
    links = (generator > 0) * 1.0
    classes = null_space((links - np.diag(links.sum(axis=1))).T).shape[1]
    reason = missing_theory(ring)
    if classes > 1:
        assert reason
        with pytest.raises(InputError, match="does not exist here"):
            TracerModel(ring.sites, groups=ring.groups, p=ring.p, q=ring.q, **ring.rules, start="stationary")
    elif "freezes" in reason:
        assert not generator.diagonal().all()
    elif np.any((generator > 0) & (generator < 1e-20)):
        assert not reason or "floating point" in reason
    else:
        (chances,) = null_space(generator.T).T
        chances /= chances.sum()
        profile = np.bincount(ahead.ravel(), np.repeat(chances, ring.particles), ring.sites)[1:]
        assert an.exact_profile(ring).tolist() == pytest.approx(profile.tolist(), abs=1e-8)
        assert an.exact_velocity(ring) == pytest.approx(chances @ drift, abs=1e-9)
        assert an.exact_cumulant_rates(ring)[1] == pytest.approx(chances @ drift, abs=1e-9)
        last = np.bincount(gaps[:, -1], chances, ring.holes + 1)
        assert an.gap_distribution(ring, ring.particles - 1).tolist() == pytest.approx(last.tolist(), abs=1e-8)


def test_other_rates_on_large_rings():
    """A bath at half the pace is the standard one on a slower clock. If all particles are alike, all gaps are."""
    slow, standard = Ring(2000, groups=(100, 300), p=0.4, q=0.1, bath_class=rates(0.25, 0.25)), {"p": 0.8, "q": 0.2}
    twin = Ring(2000, groups=(100, 300), **standard)
    assert an.exact_velocity(slow) == pytest.approx(an.exact_velocity(twin) / 2, rel=1e-10)
    assert an.exact_speed_up(slow) == pytest.approx(an.exact_speed_up(twin), rel=1e-10)
    assert an.exact_profile(slow, 1).to_numpy() == pytest.approx(an.exact_profile(twin, 1).to_numpy(), rel=1e-9)
    assert an.relaxation_time(slow) == pytest.approx(2 * an.relaxation_time(twin), rel=0.01)
    alike = Ring(5000, 1000, p=0.6, q=0.4, bath_class=BIASED)
    assert an.exact_velocity(alike) == pytest.approx(0.2 * 4000 / 4999, rel=1e-10)
    assert an.exact_profile(alike).to_numpy() == pytest.approx(999 / 4999, rel=1e-9)
    # Behind a slow tracer the holes condense, and it moves freely.
    assert an.exact_velocity(Ring(5000, 1000, p=0.1, bath_class=rates(0.9, 0.1))) == pytest.approx(0.1, rel=1e-9)
    undriven = Ring(2000, 400, p=0.5, q=0.5)
    assert an.exact_diffusion_constant(Ring(2000, 400, p=2, q=2, bath_class=rates(2, 2))) == pytest.approx(
        4 * an.exact_diffusion_constant(undriven)
    )
    with pytest.raises(InputError, match="limited to 200 sites"):
        an.exact_diffusion_constant(Ring(2000, 400, p=0.5, q=0.5, bath_class=BIASED))


@pytest.mark.parametrize("bath", [{"bath": (0.7, 0.2)}, {"bath_chance": random_chances(1, 2)}], ids=["rates", "table"])
def test_the_stationary_start(bath):
    ruled = Ruled(8, (1, 3), (1, 0.3), (0.1, 0.5), **bath)
    generator, _, gaps = of_gaps(ruled)
    drawn = markov_chain.draw_gaps(ruled.ring, np.random.default_rng(1), 20_000)
    counts = (drawn[:, None] == gaps).all(axis=2).sum(axis=0)
    for rates_of, fits in ((generator, True), (of_gaps(Ruled(8, (1, 3), (1.2, 0.3), (0.1, 0.5), **bath))[0], False)):
        (chances,) = null_space(rates_of.T).T
        assert (chi_squared_p(counts, chances / chances.sum()) > 1e-4) == fits


def takes_a_ring(thing):
    return inspect.isfunction(thing) and "ring" in inspect.signature(thing).parameters


def ask(name, ring):
    distance = np.arange(1, 6)
    arguments = {
        "gaps": [*[0] * (ring.particles - 2), 1, ring.holes - 1],
        "times": [3],
        "tilts": [0.5],
        "profile": pd.DataFrame({"distance": distance, "density": np.exp(-distance / 4)}),
    }
    function = getattr(an, name)
    needed = [key for key, each in inspect.signature(function).parameters.items() if each.default is each.empty]
    return function(ring=ring, **{key: arguments[key] for key in needed if key != "ring"})


SIMULATORS = {"simulate", "simulate_transient"}
PUBLIC = sorted({name for name in an.__all__ if takes_a_ring(getattr(an, name))} - SIMULATORS)
ANY_TABLE = {"predict", "relaxation_time"}
STATIONARY = ANY_TABLE | {"exact_velocity", "exact_profile", "exact_speed_up", "gap_distribution"}
STATIONARY |= {"hole_distribution", "fit_profile"}
DYNAMICS = {"exact_transient", "exact_cumulant_rates", "exact_generating_function", "exact_relaxation_time"}
DYNAMICS |= {"exact_diffusion_constant"}
PRODUCT = {"log_partition", "log_weight", "best_partition"}
FLUID = {"large_ring_velocity", "large_ring_profile", "large_ring_speed_up", "infinite_line_amplitude"}
FLUID |= {"mean_gap_displacement", "mean_gap_variance"}


@pytest.mark.parametrize(
    ("size", "classes", "answered"),
    [
        (16, {"bath_class": BIASED}, STATIONARY | PRODUCT | DYNAMICS),
        (80, {"bath_class": rates(0.2, 0.2)}, STATIONARY | PRODUCT | FLUID),
        (16, {"bath_class": STICKY}, STATIONARY | DYNAMICS | FLUID),
        (
            16,
            {"tracer_class": kind(DrivenTracer, lambda _, ahead, behind: 1 / (1 + min(behind, 7)))},
            STATIONARY | DYNAMICS | FLUID,
        ),
        (80, {"bath_class": STICKY}, ANY_TABLE | FLUID),
        (16, {"bath_class": kind(BathParticle, can_hop=lambda *_: False)}, set()),
    ],
    ids=["small-rates", "large-rates", "small-table", "tracer-table", "large-table", "method"],
)
def test_every_public_function_follows_the_rule_or_refuses_it(size, classes, answered):
    assert not [name for name in model.__all__ if takes_a_ring(getattr(model, name))]
    ring, standard = (Ring(size, groups=(size // 4 - 1, 1), **each) for each in (classes, {}))
    for name in PUBLIC:
        if name not in answered:
            with pytest.raises(InputError, match="Own"):
                ask(name, ring)
        elif name in FLUID:  # which a tracer's table hardly changes; test_reversible_baths.py has their values
            assert np.isfinite(np.ravel(ask(name, ring))).all(), name
        elif name != "fit_profile" or size > 16:  # the small ring's groups are too short for a fit
            assert repr(ask(name, ring)) != repr(ask(name, standard)), name
    if answered:
        assert an.predict(ring)["large_ring"].notna().any() == (answered >= FLUID)
        assert np.isfinite(predictions(ring, "profile", 0)["large_ring"]).any() == (answered >= FLUID)
    if answered >= FLUID:
        return
    found = transient_curves(ring, np.array([3.0, 1e9]), "random", 1, np.arange(1, size))
    holding = {"exact"} if answered >= DYNAMICS else set()
    for part in (found.profiles, found.covariance, found.two_time_covariance):
        assert {name for name in ("exact", "infinite_line") if np.isfinite(part[name]).any()} == holding
    holding |= {"drift"} if answered >= STATIONARY else set()
    assert {name for name in found.notes if np.isfinite(found.cumulants[name]).any()} == holding
    assert all("Own" in found.notes[name] for name in found.notes.keys() - holding - {"exact"})


def test_a_tracer_class_that_only_sets_rates_keeps_the_whole_theory():
    ring, twin = Ring(16, 4, tracer_class=kind(DrivenTracer, right_rate=0.3)), Ring(16, 4, p=0.3)
    for name in set(PUBLIC) - {"best_partition"}:
        assert repr(ask(name, ring)) == repr(ask(name, twin)), name


def test_the_best_partition_is_the_best_under_the_rule():
    ring = Ring(30, 8, 2, p=(1, 0.5), bath_class=BIASED)
    speeds = [an.exact_velocity(Ring(30, groups=(m, 8 - m), p=ring.p, bath_class=BIASED)) for m in range(1, 8)]
    assert an.exact_velocity(an.best_partition(ring)) == max(speeds)


def test_a_lone_tracer_follows_its_table():
    ring = Ring(9, 1, p=1, q=0.5, tracer_class=kind(DrivenTracer, lambda d, ahead, behind: 0.2 if d > 0 else 1))
    found = curves(theory_of(ring, np.array([10.0]), "random"), "cumulants")["exact"][:2, 0, 0]
    assert found.tolist() == pytest.approx([-3, 7])
    assert (an.exact_velocity(ring), an.exact_diffusion_constant(ring)) == pytest.approx((-0.3, 0.35))


def test_a_symmetric_rule_has_no_drift_to_speed_up():
    ring = Ring(12, 4, 2, p=(0.7, 1), q=(0.7, 0), bath_class=STICKY)
    assert an.exact_velocity(ring.alone()) == 0 < an.exact_velocity(ring)
    assert an.exact_speed_up(ring) is None


def test_a_start_that_decides_the_velocity_spreads_the_tracer_ballistically():
    """Two particles that touch never part and stand still; the others go round for ever."""

    def chance(_, ahead, behind):
        return ahead > 1 and behind > 0

    ring = Ring(8, 2, 2, tracer_class=kind(DrivenTracer, chance))
    early, late = an.exact_transient(ring, [1e4, 2e4])["variance"]
    assert late / early == pytest.approx(4, rel=0.01)
    for function in (an.exact_velocity, an.exact_diffusion_constant, an.exact_profile, an.exact_relaxation_time):
        with pytest.raises(InputError, match=r"Own .* 3 closed classes, 2 of them frozen"):
            function(ring)


def test_weights_beyond_floating_point_are_refused():
    ring = Ring(1000, 500, p=0, bath_class=rates(0.9, 0.1))
    assert np.isfinite(an.log_weight(ring, [500] + [0] * 499))
    with pytest.raises(InputError, match="too unequal"):
        an.log_weight(ring, [0] * 499 + [500])


@pytest.mark.validation
def test_the_relaxation_estimate_against_the_generator():
    """What a large ring would get, asked of rings that are still small enough to know."""
    rng, ratios = np.random.default_rng(1), []
    for seed in range(60):
        bath = kind(BathParticle, random_chances(seed, 1 + seed % 3, (0.02, 0.2, 1, 1)))
        if seed % 6:
            bath = rates(*rng.choice([0, 0.05, 0.5, 4], 2))
        ring = Ring(
            13, rng.choice([4, 10]), 2, p=rng.choice([0, 0.3, 3], 2), q=rng.choice([0, 0.2], 2), bath_class=bath
        )
        with suppress(InputError):
            true = an.exact_relaxation_time(ring)
            blind = an.relaxation_time(Ring(13, groups=ring.groups, p=ring.p, q=ring.q))
            ratios.append([an.relaxation_time(ring) / true, relaxation.extrapolated(ring) / true, blind / true])
    small, large, blind = np.transpose(ratios)
    assert len(ratios) > 30
    assert small.min() > 0.99
    assert large.min() > 0.5 > 5 * blind.min()
    assert np.median(large) < 10


def test_holes_that_must_climb_against_the_bath_take_long():
    """The holes leave the first group only by passing all of its bath against the bias."""
    short, long = (Ring(m + 4, groups=(m, 2), p=(1, 0), q=(0, 0), bath_class=rates(0.1, 0.9)) for m in (3, 6))
    for ring in (short, long):
        assert 1 <= relaxation.extrapolated(ring) / an.exact_relaxation_time(ring) <= 10
    assert an.exact_relaxation_time(long) > 500 * an.exact_relaxation_time(short)
