"""The theory reads any lattice gas from its data. The values are those of an independent master equation."""

import math

import numpy as np
import pytest
from example_gases import AMONG_OBSTACLES, GASES, RELEASED, SITE_DENSITIES
from support import TOLERANCE, errors_off

from driven_tracers import analysis as an
from driven_tracers.analysis.theory.curves import curves, theory_of
from driven_tracers.analysis.theory.registry import ask, columns, missing_theory, predictions
from driven_tracers.model import Channel, LatticeGas, Species
from driven_tracers.model.systems.changes import read_changes


@pytest.mark.parametrize(("system", "velocity", "diffusion"), GASES.values(), ids=GASES)
def test_the_exact_velocity_and_diffusion_constant(system, velocity, diffusion):
    assert an.predict(system)["exact"].tolist() == pytest.approx([velocity, diffusion], abs=1e-8)


def test_frozen_obstacles_have_a_transient_but_no_stationary_state():
    system, *moments = AMONG_OBSTACLES
    assert "the bath never moves" in missing_theory(system)
    assert curves(theory_of(system, [8], "random"), "cumulants")["exact"][:2, 0, 0] == pytest.approx(moments)


def test_the_mean_field_takes_any_number_of_axes():
    def mean_field(system):
        return [predictions(system, name)["mean_field"] for name in ("velocity", "diffusion")]

    assert mean_field(LatticeGas((9, 1, 5), 12, force=2)) == pytest.approx(mean_field(Channel(9, 5, 12, force=2)))
    # Without a force, the dense cubic lattice has D = (1 − ρ) f/6 with f = 0.653109.
    assert mean_field(LatticeGas((20, 20, 20), 7992, force=0))[1] == pytest.approx(0.001 * 0.653109 / 6, rel=0.15)


@pytest.mark.parametrize("name", ["walls", "blocked", "tumbling", "mixture"])
def test_the_mean_field_declines_a_gas_that_is_not_plain(name):
    found = columns(GASES[name][0], "velocity")
    assert math.isnan(found["mean_field"])
    assert "needs one unbiased bath" in found["mean_field_reason"]


@pytest.mark.validation
@pytest.mark.parametrize("name", GASES)
def test_a_run_of_any_gas_is_judged(name):
    system, velocity, _ = GASES[name]
    run = an.simulate(system, 20_000, replicas=16, seed=1)
    assert run.verdict().label == "agrees"
    assert abs(run.velocity().iloc[0]["value"] - velocity) < 4 * run.velocity().iloc[0]["error"]
    assert np.isfinite(run.density_map()["exact"]).all()


@pytest.mark.validation
def test_a_run_between_walls_disagrees_with_the_torus():
    run = an.simulate(GASES["walls"][0], 20_000, seed=1)
    assert run.verdict(LatticeGas((4, 3), 3, force=2)).label == "disagrees"


@pytest.mark.parametrize(("system", "first", "others"), SITE_DENSITIES.values(), ids=SITE_DENSITIES)
def test_the_exact_density_of_each_site(system, first, others):
    exact = predictions(system, "site_density")["exact"]
    np.testing.assert_allclose(exact.T, [first, others, others], rtol=0, atol=1e-8)


def test_the_exact_recoil_after_a_release():
    system, *moments = RELEASED
    case = theory_of(system, [12], "random", changes=read_changes(system, {5: {"force": 0}}))
    assert curves(case, "cumulants")["exact"][:2, 0, 0] == pytest.approx(moments)


def laplacian(density):
    return sum(np.roll(density, step, axis) - density for axis in range(density.ndim) for step in (1, -1))


@pytest.mark.parametrize("bath", [{"particles": 4}, {"adsorption": 0.1, "desorption": 0.2}], ids=["closed", "open"])
def test_the_mean_field_of_a_bond_is_the_exact_dipole_with_nearly_its_strength(bath):
    system = LatticeGas((4, 3), tracers=0, bonds=SITE_DENSITIES["bond"][0].bonds, **bath)
    exact, mean_field = (an.predict(system)[name].to_numpy().reshape(4, 3) - 1 / 3 for name in ("exact", "mean_field"))
    assert mean_field * exact[0, 0] / mean_field[0, 0] == pytest.approx(exact, abs=1e-9)
    assert mean_field[0, 0] == pytest.approx(exact[0, 0], rel=0.1)
    sources = laplacian(exact) / 4 - (system.adsorption + system.desorption) * exact
    assert np.argwhere(np.abs(sources) > 1e-9).tolist() == [[0, 0], [1, 0]]


@pytest.mark.parametrize("shape", [(5,), (4, 3), (2, 3, 2)])
def test_a_lone_tumbling_tracer_has_its_closed_form(shape):
    diffusion = an.predict(LatticeGas(shape, 1, force=3, attempt_rate=2, tumble_rate=0.3)).loc["diffusion"]
    assert diffusion["closed_form"] == pytest.approx(diffusion["exact"])


@pytest.mark.parametrize(
    ("inside", "outside", "value", "reason"),
    [
        (
            {"shape": (20, 20), "particles": 21, "bath_rate": 0},
            {"particles": 121},
            0.25 - 5 * (math.pi - 1) / 399,
            "0.2",
        ),
        ({"shape": (10, 10, 10), "density": 0.99}, {"density": 0.5}, 0.01 * 0.653109 / 6, "dense cube"),
    ],
    ids=["obstacles", "dense cube"],
)
def test_a_closed_form_of_d_is_given_in_its_range(inside, outside, value, reason):
    assert columns(LatticeGas(**inside, force=0), "diffusion", 0)["closed_form"] == pytest.approx(value)
    assert reason in columns(LatticeGas(**inside | outside, force=0), "diffusion", 0)["closed_form_reason"]
    assert "none is known" in columns(LatticeGas(**inside, force=1), "diffusion", 0)["closed_form_reason"]


A, B = Species("A", 30), Species("B", 30)
ABC = [Species(own, 100, 0, {other: {"+x": 0.5, "-x": 1}}) for own, other in ("AB", "BC", "CA")]
IN_A_PLANE = Species("probe", 2, {"+x": 1, "+y": 1}, tracer=True)
KEPT = {
    "obstacles": (LatticeGas((30, 30), bath_rate=0, force=0), "the bath never moves"),
    "one frozen species": (LatticeGas((30, 30), species=[A, Species("B", 5, 0)]), "some species never moves"),
    "a fence": (LatticeGas((90, 3), walls=0, blocked=[(9, 0), (9, 1), (9, 2)]), "cut it into parts"),
    "two species in a lane": (LatticeGas(300, species=[A, B]), "keep their order"),
    "a lane with ends": (LatticeGas(300, walls=0), "keep their order"),
    "two traps": (LatticeGas(90, 30, 0, bonds={(0, 1): 0, (30, 29): 0, (45, 46): 0, (75, 74): 0}), "cut it into parts"),
    "a driven bath": (LatticeGas((8, 8), species=[Species("A", 10, {"+x": 1}), B]), "some particles keep their lanes"),
    "tracers in planes": (LatticeGas((8, 8, 8), species=[IN_A_PLANE, A]), "two tracers keep their lanes"),
    "no tumble": (LatticeGas((8, 8), tumble_rate=0), "the direction of its drive"),
    "two decays": (LatticeGas((30, 30), species=[Species("C", 9, 1, {}, {"A": 1, "B": 1}), A, B]), "never changes"),
    "one decay": (LatticeGas((30, 30), species=[Species("C", 9, becomes={"A": 1}), A]), ""),
    "one trap": (LatticeGas(90, 30, 0, bonds={(0, 1): 0, (45, 44): 0}), ""),
    "a gap in the fence": (LatticeGas((90, 3), walls=0, blocked=[(9, 0), (9, 1)]), ""),
    "two species in a plane": (LatticeGas((30, 30), species=[A, B]), ""),
    "the ABC model": (LatticeGas(300, species=ABC), ""),
    "one odd particle": (LatticeGas(300, species=[A, Species("B", 1)]), ""),
    "a lane with ends and no tracer": (LatticeGas(300, walls=0, tracers=0), ""),
}


@pytest.mark.parametrize(("system", "cause"), KEPT.values(), ids=KEPT)
def test_a_gas_without_one_stationary_state_says_so_and_is_offered_a_transient(system, cause):
    reason = ask(system, "why_not_stationary")
    assert cause in reason
    assert reason.endswith("a transient is well defined") == bool(cause)


def test_a_run_says_so_before_the_work_and_gives_no_errors(caplog):
    run = an.simulate(AMONG_OBSTACLES[0], 10, replicas=8, seed=1)
    assert "a transient is well defined" in caplog.text
    assert run.verdict().label == "no theory"
    assert "the bath never moves" in run.velocity()["reason"].item()


ENGINES = {"compiled": {"time": 20_000, "replicas": 96}, "agents": {"time": 150_000}}


@pytest.mark.validation
@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("name", ["blocked", "bond"])
def test_a_run_has_the_density_of_each_site(name, engine):
    system, first, others = SITE_DENSITIES[name]
    run, expected = an.simulate(system, **ENGINES[engine], engine=engine, seed=1), np.transpose([first, others, others])
    is_open, mirrored = system.gas.is_open, expected[[0, 3, 2, 1]]
    right, wrong = (
        errors_off(run.site_density()[is_open], each.ravel()[is_open]).max() for each in (expected, mirrored)
    )
    assert right < TOLERANCE < wrong
    assert run.verdict().label == "agrees"
    assert run.verdict(system.with_rates(bath_rate=1, bonds={((0, 0), (1, 0)): 1.5})).label == "disagrees"


@pytest.mark.validation
@pytest.mark.parametrize(("engine", "replicas"), [("compiled", 100_000), ("agents", 2000)])
def test_a_transient_has_the_recoil(engine, replicas):
    system, *moments = RELEASED
    found = [
        an.simulate_transient(system, [12], changes={time: {"force": 0}}, engine=engine, replicas=replicas, seed=1)
        for time in (5, 7.5)
    ]
    right, late = (errors_off(each.cumulants.loc[:2], moments).max() for each in found)
    assert right < TOLERANCE < late
