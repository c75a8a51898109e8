"""The kernels against plain Python twins."""

import os
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import chi_squared_p

from driven_tracers.model import Ring
from driven_tracers.model.engine.kernel_choice import kernel_choices
from driven_tracers.model.engine.kernels.clock import count_attempts
from driven_tracers.model.engine.kernels.multispin_events import coin_rows
from driven_tracers.model.engine.kernels.rng import alias_table, seeded_state, sfc64, splitmix64
from driven_tracers.model.engine.simulator import open_simulator

MASK = 2**64 - 1


def python_sfc64(state):
    a, b, c, counter = map(int, state)
    while True:
        word = (a + b + counter) & MASK
        a, b, c, counter = b ^ (b >> 11), (c * 9) & MASK, ((c << 24 | c >> 40) + word) & MASK, counter + 1
        yield word


def test_the_generator_is_sfc64():
    seed = np.random.SeedSequence(np.random.default_rng(7).integers(2**32, size=4))
    state, words = seeded_state(np.random.default_rng(7)), []
    twin = python_sfc64(state)
    for _ in range(500):
        word, state = sfc64(tuple(map(np.uint64, state)))
        words.append(word)
    assert words == [next(twin) for _ in words] == np.random.SFC64(seed).random_raw(500).tolist()


def test_the_clock_uses_splitmix64():
    state = 1234567
    for index in range(50):
        z = state = (state + 0x9E3779B97F4A7C15) & MASK
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
            z = (z ^ z >> shift) * factor & MASK
        assert splitmix64(np.uint64(1234567), index) == z ^ z >> 31


@pytest.mark.parametrize("mean", [0.7, 300, 5000])
def test_the_clock_is_a_poisson_process(mean):
    counts = count_attempts(np.uint64(1), mean * np.arange(40_001.0))
    seen = np.bincount(counts, minlength=int(2 * mean) + 20)
    assert chi_squared_p(seen, stats.poisson.pmf(np.arange(seen.size), mean)) > 1e-4
    assert chi_squared_p(seen, stats.poisson.pmf(np.arange(seen.size), mean + 0.1 * mean**0.5)) < 1e-4
    assert stats.pearsonr(counts[1:], counts[:-1]).pvalue > 1e-4


@given(st.lists(st.floats(1e-3, 1e3), min_size=1, max_size=40))
def test_the_alias_table_holds_the_rates(rates):
    thresholds, choices = alias_table(np.array(rates))
    chances = [Fraction(0)] * len(rates)
    for threshold, (below, above) in zip(thresholds.tolist(), choices.reshape(-1, 2), strict=True):
        chances[below] += Fraction(threshold, 2**64 * len(thresholds))
        chances[above] += Fraction(2**64 - threshold, 2**64 * len(thresholds))
    assert list(map(float, chances)) == pytest.approx(np.divide(rates, sum(rates)), rel=1e-8)


@pytest.mark.parametrize("method", ["attempts", "simd"])
def test_the_attempt_kernel_matches_its_python_twin(method):
    """The twin moves particles on the lattice itself, from the same random words."""
    ring = Ring(11, groups=(1, 4), p=(1.5, 0.2), q=(0.3, 0.6))
    kind = kernel_choices(ring)[method]
    simulator = open_simulator(ring, kind, kind.width, "random", 1)
    replicas, words, (thresholds, moves, *_) = (
        simulator.positions().tolist(),
        python_sfc64(simulator.state()["rng_state"]),
        simulator._tables,
    )
    for _ in range(count_attempts(simulator.state()["clock_key"][0], np.array([0, 300 * simulator._rate]))[0]):
        word, coins = next(words), next(words) if method == "simd" else 0
        column = word % len(thresholds)
        move = moves[2 * column + (word >= int(thresholds[column]))]
        for replica, positions in enumerate(replicas):
            if method == "attempts":
                step = 1 if move["step"] == 1 else -1
            else:
                step = bool(move["right"]) if coins >> replica & 1 else -bool(move["left"])
            if (positions[move["particle"]] + step) % ring.sites not in {x % ring.sites for x in positions}:
                positions[move["particle"]] += step
    list(simulator.run_until(300.0))
    assert simulator.positions().tolist() == replicas


def test_each_coin_is_fair_and_any_two_are_independent():
    rows = np.unpackbits(coin_rows().view(np.uint8), bitorder="little").reshape(64, 512)
    tosses = 1.0 - 2 * (rows[:32, None] ^ rows[None, 32:]).reshape(1024, 512)
    assert not tosses.sum(axis=0).any()
    assert np.array_equal(tosses.T @ tosses, 1024 * np.eye(512))


def test_the_bit_plane_kernel_matches_its_python_twin():
    """The twin moves particles on the lattice itself, with chances in exact fractions, from the same random words."""
    ring = Ring(23, groups=(1, 4, 6), p=(1.5, 0.2, 1.5), q=(0.3, 0.601, 0.3))
    simulator = open_simulator(ring, kernel_choices(ring)["multispin"], 70, "random", 1)
    state, offsets = simulator.state(), np.arange(70) * 23 // 70
    replicas, words = (simulator.positions() + offsets[:, None]).tolist(), python_sfc64(state["rng_state"][0])
    chances = [[Fraction(rate / 1.5) for rate in rates] for rates in ring.hop_rates()]
    for _ in range(count_attempts(state["clock_key"][0], np.array([0, 40 * 1.5 * 23]))[0]):
        bond, fraction = divmod(23 * (word := next(words)), 2**64)
        for replica, positions in enumerate(replicas):
            heads, on_site = (
                (word & 1023 & (replica + 512)).bit_count() % 2,
                {x % 23: i for i, x in enumerate(positions)},
            )
            left, right = on_site.get(bond), on_site.get((bond + 1) % 23)
            if (left is None) != (right is None):
                particle, step = (left, 1) if right is None else (right, -1)
                positions[particle] += step * (Fraction(fraction, 2**64) < 2 * chances[step < 0][particle] - 1 + heads)
    list(simulator.run_until(40.0))
    assert (simulator.positions() + offsets[:, None]).tolist() == replicas


PRINT_RESULTS = """
from driven_tracers.analysis import simulate, simulate_transient
from driven_tracers.model import Channel, Line, Ring
channel = Channel(9, 3, tracers=2, force=(1, 2), overtake=(0.1, 0), adsorption=0.1, desorption=0.3)
print([simulate(channel, 200, replicas=count, seed=1).density_map()["value"].tolist() for count in (1, 600)])
print(simulate(Ring(50, 9, q=0.2), 2000, replicas=64, seed=1).profile()["value"].tolist())
run = simulate_transient(Line(0.4, p=0.7, q=0.3), times=[3, 30], replicas=20_000, correlations=2, seed=1)
print(run.cumulants["value"].tolist(), run.correlation_profiles["value"].tolist())
"""


@pytest.mark.validation
@pytest.mark.longest
def test_results_are_the_same_without_wide_vectors():
    def printed(**processor):
        return subprocess.check_output([sys.executable, "-c", PRINT_RESULTS], env=os.environ | processor)

    assert printed(NUMBA_CPU_NAME="generic") == printed()
