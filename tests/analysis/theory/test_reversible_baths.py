"""The theory of a rule at any size: its mobility, its large ring, its product form, and its laws in time."""

import numpy as np
import pytest
from rule_support import kind, random_chances
from support import read_data

from driven_tracers import analysis as an
from driven_tracers.analysis.theory import transport
from driven_tracers.analysis.theory.curves import curves, notes, theory_of
from driven_tracers.analysis.theory.single_file import relaxation
from driven_tracers.analysis.theory.stationary import fluid_ring, small_state
from driven_tracers.model import BathParticle, DrivenTracer, InputError, Line, Ring
from driven_tracers.model.stationary.product_form import has_product_form

TOLERANCE = 4.5  # errors


def sticky(direction, ahead, behind):
    return 0.3 if behind == 0 else 1.0


def caged(direction, ahead, behind):
    return 0.2 if ahead + behind == 1 else 1.0


def cautious(direction, ahead, behind):
    return (0.2, 0.9, 0.6)[min(ahead, 3) - 1]


CHANCES = {"0.3 if behind == 0 else 1": sticky, "0.2 if ahead + behind == 1 else 1": caged}


def for_all(chance, **rates):
    return {"bath_class": kind(BathParticle, chance, **rates), "tracer_class": kind(DrivenTracer, chance)}


@pytest.fixture
def without_backflow(monkeypatch):
    """Calling it sets F = 0 in the variational formula."""

    def forget():
        for cached in (transport._fluid, fluid_ring.solve):
            cached.cache_clear()

    def switch():
        monkeypatch.setattr(transport, "backflow", lambda _rule, _w, logits: (np.ones(logits.size), 0.0))
        forget()

    yield switch
    forget()


@pytest.mark.validation
@pytest.mark.parametrize("case", read_data("reversible_baths"), ids=str)
def test_the_reference_values(case):
    rules = for_all(CHANCES[case["chance"]])
    velocity = an.large_ring_velocity(Ring(200, 100, p=case["p"], q=case["q"], **rules))
    found = curves(theory_of(Line(0.5, force=0, **rules), [1e6], "stationary"), "cumulants")
    accuracy = 1e-5 if case["reach"] == 1 else 1e-3  # the reference tells fewer gaps apart
    assert 100 * velocity == pytest.approx(case["particles_times_velocity"], rel=accuracy)
    assert found["infinite_line"][1, 0, 0] / 1e3 == pytest.approx(case["variance_over_root_time"], rel=accuracy)
    assert found["hydrodynamic"][1, 0, 0] / 1e3 == pytest.approx(case["variance_over_root_time"], rel=2e-3)


def test_the_transport_coefficients():
    plain, slow = (an.transport_coefficients(Ring(bath_class=kind(BathParticle, chance))) for chance in (None, caged))
    assert plain["diffusivity"].to_numpy() == pytest.approx(0.5)
    assert plain["mobility"].to_numpy() == pytest.approx(plain.index * (1 - plain.index))
    assert slow["pressure"].to_numpy() == pytest.approx(-np.log(1 - slow.index))  # it slows hops, and favours no gap
    assert slow.loc[0.5, "mobility"] == pytest.approx(0.1949, rel=1e-3)
    assert 0 < slow["relative_error"].max() < 0.005


@pytest.mark.parametrize(
    "ring",
    [
        Ring(100, 20),
        Ring(1000, groups=(5, 15), p=(1, 0.5), q=(0.2, 0.7)),
        Ring(300, groups=(50, 15, 30), p=(0.1, 0.5, 0.4), q=(0.9, 0.7, 0.3)),
        Ring(100, groups=(10, 30), p=(1, 0.5), q=(0.5, 1)),
        Ring(10_000, groups=(10, 30), p=0, q=1),
        Ring(1000, 999, 3),
    ],
    ids=str,
)
def test_the_standard_bath_is_one_case(ring):
    assert fluid_ring.solve(ring).velocity == pytest.approx(an.large_ring_velocity(ring), rel=1e-9)
    last = ring.tracers - 1
    assert fluid_ring.profile(ring, last, False) == pytest.approx(an.large_ring_profile(ring, last), abs=1e-4)


@pytest.mark.validation
@pytest.mark.parametrize(
    ("shares", "rates", "time"),
    [((4,), {}, 3e6), pytest.param((1, 3), {"p": (1, 0.8), "q": (0.2, 0.1)}, 1e7, marks=pytest.mark.longest)],
)
def test_simulated_velocities_converge_on_the_large_ring(shares, rates, time, without_backflow):
    rules = for_all(lambda direction, ahead, behind: 0.05 if ahead + behind == 1 else 1.0)
    small, large = (Ring(2 * size, groups=np.multiply(shares, size // 4), **rates, **rules) for size in (16, 32))
    slow, slower = (
        an.simulate(ring, time, replicas=128, seed=ring.sites).velocity().loc["flux"] for ring in (small, large)
    )
    limit = 4 * slower["value"] - slow["value"]  # M v over 16, without its term in 1/M
    slack = TOLERANCE * np.hypot(4 * slower["error"], slow["error"]) + limit / 16**2  # and the next term
    assert abs(limit - an.large_ring_velocity(small)) < slack
    without_backflow()
    assert abs(limit - an.large_ring_velocity(small)) > slack


def test_the_profile_of_a_sticky_bath():
    ring = Ring(200, 100, p=0.75, q=0.25, **for_all(sticky))
    profile = an.simulate(ring, 4e5, replicas=128, seed=1).profile().loc[4:196]  # a neighbour clings to the tracer
    assert (profile["value"] - profile["large_ring"]).abs().max() < 0.02
    assert (profile["value"] - an.large_ring_profile(Ring(200, 100, p=0.75, q=0.25))).abs().max() > 0.04


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ({"bath_class": kind(BathParticle, random_chances(1, 2))}, "not reversible: no weights"),
        ({"bath_class": kind(BathParticle, right_rate=0.6)}, "drifts to the right"),
        ({"bath_class": kind(BathParticle, lambda direction, ahead, behind: float(behind > 0))}, "forbids some hops"),
        ({"bath_class": kind(BathParticle, sticky), "q": 0.2}, "must have the bath's hop_chance"),
    ],
)
def test_where_it_does_not_apply_it_says_why(arguments, reason):
    ring = Ring(**arguments)
    assert reason in " ".join(an.predict(ring).attrs["notes"])
    assert reason in notes(theory_of(Line(0.5, **arguments), [1], "random"))["hydrodynamic"]
    with pytest.raises(InputError, match=reason):
        an.large_ring_velocity(ring)


PRODUCTS = [
    {"groups": (2, 4), "p": (1, 0.4), "q": (0.1, 0.3), **for_all(cautious)},
    {"groups": (6,), "p": 0.3, **for_all(cautious, right_rate=1, left_rate=0.2)},
    {"groups": (3, 3), "p": (1, 0.4), "q": (0.4, 1), **for_all(sticky)},
]


@pytest.mark.parametrize("arguments", PRODUCTS)
def test_a_product_form_is_the_generators_state(arguments):
    ring = Ring(13, **arguments)
    assert has_product_form(ring)
    assert an.exact_velocity(ring) == pytest.approx(small_state.velocity(ring), abs=1e-12)
    assert an.gap_distribution(ring, 1).to_numpy() == pytest.approx(small_state.holes_in(ring, slice(1, 2)))
    places = [np.pad(chances, (rank, 5 - rank)) for rank, (_, chances) in enumerate(small_state.places(ring, 0)[0], 1)]
    assert an.exact_profile(ring).to_numpy() == pytest.approx(np.sum(places, axis=0)[1:])
    assert not has_product_form(Ring(13, **arguments | {"tracer_class": None}))


@pytest.mark.validation
def test_a_product_form_gives_a_large_ring_its_verdict_and_its_start():
    ring = Ring(80, groups=(10, 20), p=(1, 0.4), q=(0.1, 0.3), **for_all(cautious))
    run = an.simulate(ring, 3e5, replicas=128, seed=1)
    assert run.verdict().label == "agrees"
    assert run.verdict(Ring(**ring.arguments() | {"q": (0.12, 0.3)})).label == "disagrees"
    for start, holds in (("stationary", True), ("random", False)):
        profile = an.simulate_transient(ring, times=[0], start=start, replicas=20_000, seed=1).profile.loc[0]
        assert (((profile["value"] - an.exact_profile(ring)).abs() / profile["error"]).max() < TOLERANCE) == holds


@pytest.mark.validation
@pytest.mark.parametrize("chance", [sticky, caged, cautious])
@pytest.mark.parametrize("size", [(15, 8), (18, 4)])
def test_the_relaxation_time_of_a_fluid(chance, size):
    ring = Ring(*size, p=0.8, q=0.2, **for_all(chance))
    assert 0.7 < relaxation.from_fluid(ring) / an.exact_relaxation_time(ring) < 6


@pytest.mark.validation
@pytest.mark.parametrize(
    ("system", "start"),
    [
        (Line(0.5, p=0.75, q=0.25, **for_all(sticky)), "stationary"),
        (Line((0.7, 0.3), bath_class=kind(BathParticle, sticky)), "random"),
        (Ring(80, 40, **for_all(caged)), "random"),
    ],
    ids=str,
)
def test_the_mean_and_the_variance_in_time(system, start):
    run = an.simulate_transient(system, times=[3000], start=start, replicas=16_384, profile=False, seed=1)
    standard = type(system)(**{name: value for name, value in system.arguments().items() if "class" not in name})
    wrong = curves(theory_of(standard, [3000], "random"), "cumulants")["hydrodynamic"][:2, 0, 0]
    table = run.cumulants.loc[:2]
    slack = TOLERANCE * table["error"] + 0.04 * table["value"]  # a constant, or a term in 1/M
    assert ((table["value"] - table["hydrodynamic"]).abs() < slack).all()
    assert ((table["value"] - wrong).abs() > slack).any()
    if isinstance(system, Line):
        late = curves(theory_of(system, [1e7], start), "cumulants")
        assert late["infinite_line"][:2] == pytest.approx(late["hydrodynamic"][:2], rel=0.005)
