"""The kernels run any lattice gas, and meet the values of their master equations."""

from dataclasses import replace

import numpy as np
import pytest
from example_gases import AMONG_OBSTACLES, GASES, WITH_A_DRIVING_BOND, Written
from scipy.linalg import expm
from support import TOLERANCE

from driven_tracers.model import Channel, LatticeGas
from driven_tracers.model.engine.kernel_choice import kernel_choices, price
from driven_tracers.model.engine.simulator import open_simulator
from driven_tracers.model.engine.snapshots import Snapshots
from driven_tracers.model.systems.gas import HOLE, Gas, Placing

pytestmark = pytest.mark.validation


def snapshots(system, name, times, simulators):
    """For each independent simulator, the tracers' positions and the occupancy, as [time, replica, ...]."""
    choice, found = price(name, system, 16), []
    for seed in range(simulators):
        simulator, seen = open_simulator(system, choice, choice.width, "random", seed), []
        list(simulator.run_through(np.asarray(times, float), lambda _, some, seen=seen: seen.append(some)))
        found.append([np.concatenate([getattr(each, part) for each in seen]) for part in ("tracers", "occupancy")])
    return map(np.array, zip(*found, strict=True))


def errors_off(samples, expected):
    """Of the mean over the first axis, whose entries are independent."""
    error = np.std(samples, axis=0, ddof=1) / np.sqrt(len(samples))
    return np.max(np.abs(np.mean(samples, axis=0) - expected) / np.maximum(error, 1e-9))


def transport(system, name, velocity):
    """Each simulator's v and D. The variance of a step grows as 2 D t plus a constant, so two lengths give D."""
    paths = next(snapshots(system, name, 100 * np.arange(1, 2002), 32))[..., 0]
    short, long = (((paths[:, n:] - paths[:, :-n] - 100 * n * velocity) ** 2).mean(axis=(1, 2)) for n in (1, 2))
    return (paths[:, -1] - paths[:, 0]).mean(axis=1) / 2e5, (long - short) / 200


def hastened(system, factor):
    return Written(
        replace(system.gas, exchange=factor * system.gas.exchange, conversion=factor * system.gas.conversion)
    )


@pytest.mark.parametrize(
    ("gas", "name"),
    [(gas, name) for gas, (system, *_) in GASES.items() for name in kernel_choices(system) if name != "agents"],
)
def test_the_velocity_and_the_diffusion_constant(gas, name):
    system, velocity, diffusion = GASES[gas]
    v, d = transport(system, name, velocity)
    assert max(errors_off(v, velocity), errors_off(d, diffusion)) < TOLERANCE
    v, d = transport(hastened(system, 1.1), name, 1.1 * velocity)
    assert errors_off(d, diffusion) > TOLERANCE
    assert not velocity or errors_off(v, velocity) > TOLERANCE


@pytest.mark.parametrize(("name", "simulators"), [("gas attempts", 4000), ("gas multispin", 500)])
def test_a_tracer_among_frozen_obstacles(name, simulators):
    system, mean, variance = AMONG_OBSTACLES
    moved = next(snapshots(system, name, [7, 8], simulators))[..., 0]
    means, variances = moved.mean(axis=2), ((moved - mean) ** 2).mean(axis=2)
    assert max(errors_off(means[:, 1], mean), errors_off(variances[:, 1], variance)) < TOLERANCE
    assert errors_off(means[:, 0], mean) > TOLERANCE


def exact_means(gas, first, time):
    """Each tracer's displacement and each site's density, from the state `first` and the rates of the `Gas`."""
    states, moves, tracers = [first], [], np.arange(len(gas.tracers))
    for source, state in enumerate(states):
        for site, own in enumerate(state):
            found = [({site: new}, rate * gas.is_open[site], 0) for new, rate in enumerate(gas.conversion[own])]
            for way, target in enumerate(gas.neighbours[site]):
                other = state[target]
                steps = gas.steps[way, 0] * (1 * (tracers == gas.tracer_of[own]) - (tracers == gas.tracer_of[other]))
                found.append(
                    ({site: other, target: own}, gas.exchange[own, other, way] * gas.factors[site, way], steps)
                )
            for change, rate, steps in (move for move in found if move[1]):
                if (new := tuple(change.get(x, species) for x, species in enumerate(state))) not in states:
                    states.append(new)
                moves.append((source, states.index(new), rate, steps))
    generator = np.zeros((len(states) + tracers.size,) * 2)  # the displacements follow the states
    for source, target, rate, steps in moves:
        generator[source, target] += rate
        generator[source, source] -= rate
        generator[source, len(states) :] += rate * steps
    chances, moved = np.split(expm(time * generator)[0], [len(states)])
    return np.append(moved, chances @ np.not_equal(states, HOLE))


def with_all_moves(first, has_reservoir):
    """Two kinds of bath and two tracers, of which any can move past any other, on a lattice with every feature."""
    rng = np.random.default_rng(1)
    exchange, conversion = rng.random((5, 5, 4)), np.zeros((5, 5))
    conversion[1, 2], conversion[2, 1] = 0.3, 0.5
    conversion[HOLE, 1] = conversion[2, HOLE] = 0.2 * has_reservoir
    start = [Placing({each: 1}, site=first.index(each)) for each in (3, 4, 1, 2) if each in first]
    start.append(Placing({HOLE: 1}, first.count(HOLE) - 1))
    lattice = {"walls": (1,), "blocked": (5,), "bonds": {(0, 0): 2, (2, 1): 0.3}}
    return Gas((len(first) // 2, 2), exchange, conversion, ((3,), (4,)), tuple(start), **lattice)


def without_tracers(first):
    exchange = np.zeros((3, 3, 2))
    exchange[1, HOLE], exchange[2, HOLE], exchange[1, 2, 0], exchange[2, 1, 0] = (1, 0.2), (0.1, 0.6), 2, 0.5
    start = Placing({1: 1}, site=0), Placing({2: 1}, site=1), Placing({HOLE: 1}, len(first) - 2)
    return Gas((len(first),), exchange, np.zeros((3, 3)), (), start)


DENSE, THIN, BARE = (3, 1, 4, 2, 0, 0), (3, 1, 4, *[0] * 7), (1, 2, *[0] * 5)


@pytest.mark.parametrize(
    ("gas", "first"),
    [(with_all_moves(DENSE, True), DENSE), (with_all_moves(THIN, False), THIN), (without_tracers(BARE), BARE)],
    ids=["by bond", "by particle", "no tracer"],
)
def test_any_species_can_pass_any_other(gas, first):
    tracers, occupancy = snapshots(Written(gas), "gas attempts", [0, 1], 6000)
    samples = np.hstack((tracers[:, 1, 0] - tracers[:, 0, 0], occupancy[:, 1].reshape(len(tracers), -1)))
    assert errors_off(samples, exact_means(gas, first, 1)) < TOLERANCE
    assert errors_off(samples, exact_means(gas, first, 0.6)) > TOLERANCE


@pytest.mark.parametrize("name", ["gas attempts", "gas multispin"])
def test_a_driving_bond_piles_up_the_bath(name):
    system = LatticeGas(**WITH_A_DRIVING_BOND.arguments() | {"particles": 3})
    densities = list(snapshots(system, name, 10 * np.arange(10, 2000), 32))[1].mean(axis=(1, 2)).reshape(32, -1)
    first = (2, 1, 1, *[HOLE] * 9)
    assert errors_off(densities, exact_means(system.gas, first, 1000)[1:]) < TOLERANCE
    assert errors_off(densities, exact_means(replace(system.gas, bonds={(0, 0): 3}), first, 1000)[1:]) > TOLERANCE


def test_multispin_coding_declines_what_it_cannot_run():
    cube = GASES["cube"][0]
    placed = replace(cube.gas, start=(cube.gas.start[0], Placing({1: 1}, site=1), Placing({HOLE: 1}, 10)))
    systems = {name: system for name, (system, *_) in GASES.items()}
    systems |= {"bond": WITH_A_DRIVING_BOND, "placed": Written(placed), "bare": Written(without_tracers(BARE))}
    declined = [name for name, system in systems.items() if "gas multispin" not in kernel_choices(system)]
    assert declined == ["mixture", "placed", "bare"]
    assert all("gas attempts" in kernel_choices(system) for system in systems.values())


@pytest.mark.parametrize("system", [LatticeGas((5, 4, 3), 20, force=1), Channel(6, 3, 8, 3)], ids=["cube", "channel"])
def test_the_snapshots_of_multispin_coding_agree_with_their_own_sites(system):
    simulator = open_simulator(system, price("gas multispin", system), 100, "random", 1)
    assert not simulator.look().origins.any()
    assert not simulator.look().lanes[..., 0].any()
    list(simulator.run_until(30))
    seen = simulator.look()
    plain = Snapshots(system, seen.occupancy, seen.tracers, seen.lanes)
    assert all(plain.seen_from(tracer)[..., 0].all() for tracer in range(system.tracers))
    assert np.array_equal(seen.density_map(), plain.density_map())
    assert np.array_equal(seen.site_counts(), plain.site_counts())
    assert np.array_equal(seen.occupied_powers(seen.origins, 2), plain.occupied_powers(seen.origins, 2))


def test_every_one_of_many_replicas_has_its_tracer_in_the_right_lane():
    system = Channel(4, 3, 1)
    seen = open_simulator(system, price("gas multispin", system), 20_000, "random", 1).look()
    assert not seen.lanes.any()
