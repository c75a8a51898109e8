"""Every engine and kernel samples the Markov chain itself."""

import io
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from scipy import stats
from scipy.linalg import expm
from support import KERNELS, METHODS, Lattice, chi_squared_p, rings, with_p

from driven_tracers.analysis.runs.defaults import make_plan
from driven_tracers.analysis.runs.stationary import run_plan
from driven_tracers.model import Ring
from driven_tracers.model.engine.kernel_choice import cheapest_kernel, kernel_choices, price
from driven_tracers.model.engine.simulator import open_simulator, reopen_simulator

ALPHA = 1e-4


def advance(simulator, time):
    for _ in simulator.run_until(time):
        pass
    return simulator.positions()


def count(lattice, states):
    seen = Counter(states)
    return np.array([seen[state] for state in lattice.states])


def independent_paths(ring, kind, start, times, count):
    """Positions as [time, path, particle]. The replicas of a block are correlated, so each gives one, in turn."""
    blocks, paths = count if kind.kernel.by_site else 1, []
    for seed in range(count // blocks):
        simulator, seen = open_simulator(ring, kind, blocks * kind.width, start, seed), []
        list(simulator.run_through(np.array(times), lambda _, snapshots, seen=seen: seen.append(snapshots.positions())))
        chosen = np.arange(blocks) * kind.width + (seed + np.arange(blocks)) % kind.width
        paths.append(np.concatenate(seen)[:, chosen])
    return np.concatenate(paths, axis=1)


UNEQUAL = Ring(5, groups=(1, 2), p=(1.7, 0.4), q=(0.3, 0.9))
SLOW = pytest.mark.validation


@pytest.mark.parametrize("start", ["random", "even", "packed", "stationary"])
@pytest.mark.parametrize(
    "ring", [Ring(6, 4, 2, p=0.8, q=0.1), Ring(6, groups=(1, 2, 1), p=(1.7, 0.4, 1.7), q=(0.3, 0.9, 0.3))], ids=str
)
def test_the_bit_planes_follow_the_master_equation_from_each_start(ring, start):
    lattice, kind = Lattice(ring), price("multispin", ring, 3)
    at_origin = np.array([state[0] == 0 for state in lattice.states], float)
    fixed = {"packed": (0, 1, 2, 3), "even": (0, 1, 3, 4)}
    before = at_origin * (lattice.stationary() if start == "stationary" else 1)
    before = np.eye(at_origin.size)[lattice.index[fixed[start]]] if start in fixed else before / before.sum()
    counts = count(lattice, map(tuple, independent_paths(ring, kind, start, [3.0], 8000)[0] % ring.sites))
    assert chi_squared_p(counts, expm(3 * lattice.generator) @ before) > ALPHA
    assert chi_squared_p(counts, expm(3 * Lattice(with_p(ring, 1.4)).generator) @ before) < ALPHA


@pytest.mark.longest
@pytest.mark.parametrize(
    ("ring", "method"),
    [
        *((UNEQUAL, method) for method in KERNELS),
        pytest.param(UNEQUAL, "agents", marks=SLOW),
        *(pytest.param(Ring(5, 3), method, marks=SLOW) for method in METHODS),
    ],
    ids=str,
)
def test_configurations_follow_the_master_equation(ring, method):
    kind, lattice, wrong = kernel_choices(ring)[method], Lattice(ring), Lattice(with_p(ring, 1.3))
    paths = (
        independent_paths(
            ring, kind, "packed", [2.0, *(45.0 * np.arange(1, 7))], 12_000 if kind.kernel.by_site else 4000
        )
        % ring.sites
    )
    early, late = count(lattice, map(tuple, paths[0])), count(lattice, map(tuple, np.concatenate(paths[1:])))
    assert chi_squared_p(early, lattice.after((0, 1, 2), 2.0)) > ALPHA
    assert chi_squared_p(early, lattice.after((0, 1, 2), 2.3)) < ALPHA
    assert chi_squared_p(late, lattice.stationary()) > ALPHA
    assert chi_squared_p(late, wrong.stationary()) < ALPHA


@pytest.mark.validation
@pytest.mark.parametrize("start", ["stationary", "random"])
def test_drawn_starts_have_their_distribution(start):
    ring, rng = Ring(7, groups=(1, 2), p=(0.4, 1), q=(0.9, 0.2)), np.random.default_rng(1)
    lattice = Lattice(ring)
    counts = count(lattice, (tuple(ring.start(start).sites(ring, rng)[0]) for _ in range(20_000)))
    at_origin = np.array([state[0] == 0 for state in lattice.states])
    uniform, stationary = at_origin / at_origin.sum(), lattice.stationary() * at_origin * ring.sites
    right = stationary if start == "stationary" else uniform
    wrong = (
        Lattice(with_p(ring, 1.1)).stationary() * at_origin * ring.sites
        if start == "stationary"
        else 0.9 * uniform + 0.1 * stationary
    )
    assert chi_squared_p(counts, right) > ALPHA > chi_squared_p(counts, wrong)


@pytest.mark.parametrize("method", METHODS)
def test_a_lone_tracer_makes_a_free_walk_at_p_minus_q(method):
    ring = Ring(5, 1, p=1.3, q=0.4)
    simulator = open_simulator(ring, kernel_choices(ring)[method], 1, "random", 1)
    steps = np.diff([advance(simulator, 10.0 * n)[0, 0] for n in range(1, 5001)])
    counts, moves = np.bincount(steps + 30, minlength=90), np.arange(90) - 30
    assert chi_squared_p(counts, stats.skellam.pmf(moves, 13, 4)) > ALPHA
    assert chi_squared_p(counts, stats.skellam.pmf(moves, 13.65, 4)) < ALPHA


@pytest.mark.parametrize("method", KERNELS)
@given(ring=rings(max_sites=70).filter(lambda ring: any(ring.p + ring.q) and ring.sites > 2))
def test_kernels_keep_exclusion_and_order(method, ring):
    kind = kernel_choices(ring)[method]
    positions = advance(open_simulator(ring, kind, kind.width, "random", 1), 50.0)
    assert np.all(np.diff(np.column_stack((positions, positions[:, 0] + ring.sites))) > 0)


@pytest.mark.parametrize("method", ["attempts", "simd", "hops"])
@pytest.mark.parametrize("sites", [2**16, 2**16 + 1, 2**16 + 2, 2**17 + 1])
@pytest.mark.parametrize("direction", [1, -1])
def test_narrow_counters_do_not_overflow(method, sites, direction):
    """Levels have 16 bits up to 65,535 holes. The tracer goes round several times in one call."""
    ring, time = Ring(sites, 1, p=max(direction, 0), q=max(-direction, 0)), 1e6
    kind = kernel_choices(ring)[method]
    moved = advance(open_simulator(ring, kind, kind.width, "packed", 1), time)
    assert np.all(np.abs(moved - direction * time) < 5 * np.sqrt(time))


@pytest.mark.validation
@pytest.mark.parametrize("method", ["attempts", "simd", "hops"])
def test_profiles_are_counted_right_with_wide_levels(method):
    ring = Ring(70_000, groups=(2, 2), p=1e-9)
    run = run_plan(make_plan(ring, 1e-3, 0, 1, start="even", seed=1), choice=kernel_choices(ring)[method])
    for tracer in (0, 1):
        assert run.profile(tracer).query("value == 1").index.tolist() == [17_500, 35_000, 52_500]


@pytest.mark.parametrize(
    ("ring", "replicas", "method"),
    [
        (Ring(), 1, "attempts"),
        (Ring(), 64, "simd"),
        (Ring(1000, 990), 1, "hops"),
        (Ring(p=1e6), 64, "hops"),
        (Ring(), 400, "multispin"),
        (Ring(1000, 20), 512, "simd"),
    ],
)
def test_the_method_is_chosen_by_cost(ring, replicas, method):
    assert cheapest_kernel(ring, replicas).name == method


@pytest.mark.parametrize("method", METHODS)
def test_a_stream_goes_on_from_its_plain_arrays(method):
    kind = kernel_choices(UNEQUAL)[method]
    simulator = open_simulator(UNEQUAL, kind, kind.width, "random", 1)
    before = advance(simulator, 30.0)
    np.savez(file := io.BytesIO(), allow_pickle=False, **simulator.state())
    twin = reopen_simulator(UNEQUAL, kind, kind.width, np.load(io.BytesIO(file.getvalue())))
    assert twin.time == 30
    assert advance(twin, 200.0).tolist() == advance(simulator, 200.0).tolist() != before.tolist()
