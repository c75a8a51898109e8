"""The theory reads any lattice gas from its data. The values are those of an independent master equation."""

import math

import numpy as np
import pytest
from example_gases import AMONG_OBSTACLES, GASES, with_one_tracer

from driven_tracers import analysis as an
from driven_tracers.analysis.theory.curves import curves, theory_of
from driven_tracers.analysis.theory.registry import columns, missing_theory, predictions
from driven_tracers.model import Channel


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

    assert mean_field(with_one_tracer((9, 5), 12, 2)) == pytest.approx(mean_field(Channel(9, 5, 12, force=2)))
    # Without a force, the dense cubic lattice has D = (1 − ρ) f/6 with f = 0.653109.
    assert mean_field(with_one_tracer((20, 20, 20), 7992, 0))[1] == pytest.approx(0.001 * 0.653109 / 6, rel=0.15)


@pytest.mark.parametrize("name", ["walls", "blocked", "tumbling", "mixture"])
def test_the_mean_field_declines_a_gas_that_is_not_plain(name):
    found = columns(GASES[name][0], "velocity")
    assert math.isnan(found["mean_field"])
    assert "periodic lattice" in found["mean_field_reason"]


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
    run = an.simulate(GASES["walls"][0], 20_000, replicas=16, seed=1)
    assert run.verdict(with_one_tracer((4, 3), 3, 2)).label == "disagrees"
