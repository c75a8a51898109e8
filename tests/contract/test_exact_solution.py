"""Every system meets its exact solution on every engine, and slightly wrong physics does not."""

import numpy as np
import pytest
from exact_moments import exact_means_and_variances
from example_systems import STATIONARY, every_engine, every_model, profile_of
from model_support import stepped
from support import TOLERANCE, errors_off, with_p

from driven_tracers import analysis as an

# The agents give far fewer samples in a second, so their controls are further off.
RUNS = {"compiled": ({"time": 50_000, "replicas": 256}, 1.05), "agents": ({"time": 50_000}, 1.5)}
TRANSIENTS = {"compiled": (100_000, 0.95), "agents": (1000, 0.6)}


def assert_exact(run, wrong):
    system = run.ring
    for tracer in range(system.tracers):
        assert errors_off(run.velocity(tracer)).max() < TOLERANCE
        assert errors_off(run.diffusion(tracer)).max() < TOLERANCE
    assert errors_off(profile_of(run)).max() < TOLERANCE
    assert run.verdict().label == "agrees"
    assert run.verdict(with_p(system, wrong)).label == "disagrees"


@every_engine(STATIONARY)
def test_a_run(system, engine):
    settings, wrong = RUNS[engine]
    assert_exact(an.simulate(system, **settings, engine=engine, seed=1), wrong)


@pytest.mark.validation
@every_model()
def test_the_rows_of_a_mesa_model(make):
    assert_exact(an.measure(stepped(make(sample_interval=25), 2000), burn_in=200), RUNS["agents"][1])


@every_engine()
def test_a_transient(system, engine):
    times = (2, 10) if system.has_stationary_state else (0.3, 1)  # the line is known exactly only at first
    replicas, slower = TRANSIENTS[engine]
    moments = an.simulate_transient(system, times=times, replicas=replicas, engine=engine, seed=1).cumulants.loc[:2]

    def furthest(clock):
        exact = exact_means_and_variances(system, "random", 0, tuple(np.multiply(clock, times)))
        return errors_off(moments, exact.ravel()).max()

    assert furthest(1) < TOLERANCE < furthest(slower)
