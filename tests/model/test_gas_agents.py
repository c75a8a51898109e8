"""The agents run any lattice gas. Each is held against the master equation of an independent program."""

import copy
import pickle
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from example_gases import AMONG_OBSTACLES, GASES, WITH_A_DRIVING_BOND, Written

from driven_tracers.model import Channel
from driven_tracers.model.engine.kernel_choice import price
from driven_tracers.model.engine.simulator import open_simulator

TOLERANCE = 4  # errors
EVERY_GAS = {name: system for name, (system, *_) in GASES.items()} | {"bonds": WITH_A_DRIVING_BOND}


def simulator_of(system, seed=1):
    return open_simulator(system, price("agents", system), 1, "random", seed)


def watched(simulator, times, name):
    seen = []
    for _ in simulator.run_through(np.array(times, float), lambda _, each: seen.append(getattr(each, name)[:, 0])):
        pass
    return np.concatenate(seen)


def errors_off(samples, expected):
    """Of the mean of independent samples."""
    return np.abs(samples.mean(axis=0) - expected) / samples.std(axis=0, ddof=1) * np.sqrt(len(samples))


@pytest.mark.parametrize("system", EVERY_GAS.values(), ids=EVERY_GAS)
def test_the_particles_are_kept_and_a_saved_simulator_goes_on_alike(system):
    simulator = simulator_of(system)
    occupancy = watched(simulator, range(1, 50), "occupancy").reshape(49, -1)
    assert set(occupancy.sum(axis=1)) == {system.mean_particles}
    assert occupancy.any(axis=0).tolist() == system.gas.is_open.tolist()
    twin, model = pickle.loads(pickle.dumps(simulator)), copy.deepcopy(simulator._model)
    np.testing.assert_equal(*(watched(each, range(50, 100), "tracers") for each in (simulator, twin)))
    np.testing.assert_equal(simulator.state(), twin.state())
    model.advance(50)
    assert np.array_equal(model.occupancy, simulator.look().occupancy[0, 0])


@pytest.mark.validation
@pytest.mark.parametrize(("system", "velocity", "diffusion"), GASES.values(), ids=GASES)
def test_the_velocity_and_the_diffusion(system, velocity, diffusion):
    """From 1,000 stretches of one run. Each lasts 200, which is forty times the slowest tumble or conversion."""
    moved = np.diff(watched(simulator_of(system), 200 * np.arange(1, 1002), "origins"))
    spread = (moved - moved.mean()) ** 2 / 400
    assert errors_off(moved / 200, velocity) < TOLERANCE < errors_off(moved / 200, velocity + 0.015)
    assert errors_off(spread, diffusion) < TOLERANCE < errors_off(spread, 1.4 * diffusion)


@pytest.mark.validation
def test_the_displacement_among_obstacles():
    system, mean, variance = AMONG_OBSTACLES
    moved = np.array([watched(simulator_of(system, seed), [8], "origins")[0] for seed in range(3000)])
    assert errors_off(moved, mean) < TOLERANCE < errors_off(moved, 1.15 * mean)
    assert errors_off((moved - mean) ** 2, variance) < TOLERANCE < errors_off((moved - mean) ** 2, 1.3 * variance)


def stationary_density(gas):
    """Of one tracer among one bath, from their master equation."""
    sites = range(gas.volume)
    states = [
        (tracer, bath) for bath in map(frozenset, combinations(sites, 3)) for tracer in sites if tracer not in bath
    ]
    number, generator = {state: i for i, state in enumerate(states)}, np.zeros((len(states),) * 2)
    for i, (tracer, bath) in enumerate(states):
        for site in (tracer, *bath):
            for direction, to in enumerate(gas.neighbours[site].tolist()):
                if to != tracer and to not in bath:
                    after = (to, bath) if site == tracer else (tracer, bath - {site} | {to})
                    rate = gas.exchange[1 + (site == tracer), 0, direction] * gas.factors[site, direction]
                    generator[[number[after], i], i] += rate, -rate
    generator[0] = 1
    chances = np.linalg.solve(generator, np.eye(len(states))[0])
    return chances @ [[site == tracer or site in bath for site in sites] for tracer, bath in states]


@pytest.mark.validation
def test_the_density_around_a_driving_bond():
    gas = WITH_A_DRIVING_BOND.gas
    occupancy = watched(simulator_of(WITH_A_DRIVING_BOND), 100 + 5 * np.arange(10_000), "occupancy")
    batches = occupancy.reshape(100, -1, gas.volume).mean(axis=1)
    assert errors_off(batches, stationary_density(gas)).max() < TOLERANCE
    assert errors_off(batches, stationary_density(replace(gas, bonds={(0, 0): 2, (3, 1): 0}))).max() > TOLERANCE


def test_holes_fill_but_blocked_sites_do_not():
    gas = GASES["mixture"][0].gas
    conversion = np.zeros_like(gas.conversion)
    conversion[0, 1:3] = 1
    start = (*gas.start[:3], gas.start[3]._replace(size=2))
    simulator = simulator_of(Written(replace(gas, conversion=conversion, blocked=(3,), start=start)))
    assert watched(simulator, [50], "occupancy").tolist() == [[1, 1, 1, 0, 1, 1, 1]]


def test_a_channel_follows_the_walls_and_blocked_sites_of_its_gas():
    class Fenced(Channel):
        gas = property(lambda self: replace(Channel.gas.fget(self), walls=(1,), blocked=(2, 6, 10)))

    for kind, reached in ((Fenced, {0, 1}), (Channel, {0, 1, 2, 3})):
        assert set(watched(simulator_of(kind(3, 4, 1)), range(1, 200), "lanes").flat) == reached
