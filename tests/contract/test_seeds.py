"""A model's seed decides its trajectory, and nothing else does."""

import random

import mesa
import numpy as np
import pytest
from example_systems import every_model, every_model_and_kernel
from model_support import record, rows, stepped

from driven_tracers import analysis as an
from driven_tracers.model import InputError

GENERATORS = np.random.SeedSequence, np.random.MT19937, np.random.default_rng


@every_model_and_kernel
def test_the_sampling_interval_does_not_change_a_trajectory(make):
    fine, coarse = stepped(make(sample_interval=0.25), 120), stepped(make(sample_interval=10), 3)
    assert np.array_equal(
        np.stack(rows(fine)[name := make.system.space.configuration][::40]), np.stack(rows(coarse)[name])
    )
    assert record(fine)["agents"] == record(coarse)["agents"]


@every_model()
def test_models_share_no_random_state(make):
    state, pair = random.getstate(), [make(base_seed=1), make(base_seed=2)]
    for model in pair * 5:
        model.step()
    for seed, model in enumerate(pair, start=1):
        assert record(model) == record(stepped(make(seed=seed), 5))
    assert record(pair[0])["agents"] != record(pair[1])["agents"]
    assert random.getstate() == state


@every_model()
def test_an_unseeded_model_reports_its_seed(make):
    model = make(base_seed=None)
    assert record(stepped(model, 3)) == record(stepped(make(base_seed=model.base_seed), 3))
    assert make(base_seed=1, rng=1).base_seed != make(base_seed=1, rng=2).base_seed


@every_model()
def test_a_run_of_one_replica_retraces_the_model(make):
    model = make(base_seed=9)
    model.advance(1000)
    run = an.simulate(make.system, 1000, burn_in=0, replicas=1, engine=make.engine, seed=9)
    assert run.velocity().loc["displacement", "value"] == pytest.approx(model.displacement / 1000, rel=1e-12)


@every_model()
def test_rng_takes_what_mesa_does(make):
    for kind in (int, np.uint8, lambda n: n + 2**100, lambda n: [n, 2], lambda n: np.array([n, 2]), *GENERATORS):
        model = stepped(make(rng=kind(5)), 2)
        assert record(model) == record(stepped(make(base_seed=model.base_seed), 2))
        assert make(rng=kind(5)).base_seed == model.base_seed != make(rng=kind(6)).base_seed


@every_model()
def test_a_shared_generator_gives_each_model_its_own_seed(make):
    generator = np.random.default_rng(1)
    assert make(rng=generator).base_seed != make(rng=generator).base_seed
    assert make(rng=np.int64(5)).base_seed == 5


@every_model()
def test_other_values_of_rng_are_refused(make):
    for rng in (-1, 1.5, True, "seed", [1, -2], [0.5], random.Random(1)):
        with pytest.raises(InputError, match=r"^rng must be a whole number"):
            make(rng=rng)


@every_model()
def test_a_scenario_gives_its_seed_and_is_kept(make):
    """Mesa 3.5's page passes one at Reset. Mesa 3.3 has none, so a dict stands in."""
    scenario = type(getattr(mesa.Model(), "scenario", {}))
    model = make(scenario=scenario(rng=1, colour="red"))
    assert dict(model.scenario)["colour"] == "red"
    assert record(stepped(model, 2)) == record(stepped(make(scenario=scenario(), base_seed=1), 2))
    with pytest.raises(InputError, match="give force to the model itself"):
        make(scenario=scenario(force=0))
