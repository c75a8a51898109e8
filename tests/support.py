"""Helpers for the tests. The master equation here works on the lattice and shares no code with the package."""

import json
import subprocess
import sys
import time
from itertools import combinations
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from hypothesis import strategies as st
from scipy import stats
from scipy.linalg import expm, null_space

from driven_tracers.analysis.theory.curves import curves, drift, notes, theory_of
from driven_tracers.model import Channel, Ring

ROOT = Path(__file__).parent.parent
DATA = Path(__file__).parent / "data"
PROGRAM = str(Path(sys.executable).with_name("driven-tracers"))
METHODS = ["agents", "attempts", "simd", "hops", "multispin"]
KERNELS = METHODS[1:]
TOLERANCE = 4.5  # errors; a correct estimate is further off once in 150,000


def cli(*arguments, status=0, **options):
    done = subprocess.run([PROGRAM, *map(str, arguments)], capture_output=True, text=True, timeout=900, **options)
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    assert "Warning" not in done.stderr
    return done


def strict_json(text):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(text, parse_constant=refuse)


def errors_off(table, expected=None):
    """By how many errors each value misses what is expected, or else the exact value. None may lack its error."""
    off = np.abs(table["value"] - (table["exact"] if expected is None else expected)) / table["error"]
    assert np.isfinite(off).all(), table
    return np.asarray(off)


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
    return result


def with_p(system, factor):
    """Slightly wrong physics, for negative controls."""
    return changed(system, p=np.multiply(factor, system.p))


class Lattice:
    """Every placement of the numbered particles on the sites, and the dense generator between them."""

    def __init__(self, ring):
        self.ring, length = ring, ring.sites
        self.states = [
            sites[turn:] + sites[:turn]
            for sites in combinations(range(length), ring.particles)
            for turn in range(ring.particles)
        ]
        self.index = {state: i for i, state in enumerate(self.states)}
        rates = []
        for size, p, q in zip(ring.groups, ring.p, ring.q, strict=True):
            rates += [(p, q)] + [(0.5, 0.5)] * (size - 1)
        self.generator = np.zeros((len(self.states),) * 2)
        self.hops = {1: np.zeros_like(self.generator), -1: np.zeros_like(self.generator)}  # of particle 0
        for i, state in enumerate(self.states):
            for particle, site in enumerate(state):
                for step, rate in zip((1, -1), rates[particle], strict=True):
                    if (target := (site + step) % length) not in state:
                        j = self.index[(*state[:particle], target, *state[particle + 1 :])]
                        self.generator[j, i] += rate
                        self.generator[i, i] -= rate
                        self.hops[step][j, i] += rate * (particle == 0)

    def stationary(self):
        (vector,) = null_space(self.generator).T
        return vector / vector.sum()

    def after(self, state, time):
        return expm(self.generator * time)[:, self.index[state]]

    def velocity(self):
        return ((self.hops[1] - self.hops[-1]) @ self.stationary()).sum()

    def profile(self, tracer=0, own_group=False):
        first, density = sum(self.ring.groups[:tracer]), np.zeros(self.ring.sites)
        for state, chance in zip(self.states, self.stationary(), strict=True):
            for site in state[first : first + self.ring.groups[tracer]] if own_group else state:
                density[(site - state[first]) % self.ring.sites] += chance
        return density[1:]


def chi_squared_p(counts, chances):
    """Pearson's test, with the rare outcomes pooled."""
    expected = np.asarray(chances) * np.sum(counts)
    rare = expected < 10
    seen = np.append(counts[~rare], counts[rare].sum())
    expected = np.append(expected[~rare], max(expected[rare].sum(), 1e-9))
    return stats.chi2.sf(np.sum((seen - expected) ** 2 / expected), len(seen) - 1)


@st.composite
def rings(draw, max_sites=12, rates=(0, 0.1, 0.5, 1, 3)):
    sites = draw(st.integers(1, max_sites))
    particles = draw(st.integers(1, sites))
    cuts = draw(st.sets(st.integers(1, particles), max_size=3)) | {particles}
    groups = np.diff([0, *sorted(cuts)])
    p, q = (draw(st.lists(st.sampled_from(rates), min_size=len(groups), max_size=len(groups))) for _ in "pq")
    return Ring(sites, groups=groups, p=p, q=q)


def random_small_ring(rng, most_sites=8):
    """With rates from 0.01 to 20, half of the time at or near those ends."""
    sites = rng.integers(3, most_sites + 1)
    particles = rng.integers(1, sites)
    tracers = rng.integers(1, min(particles, 4) + 1)
    cuts = np.sort(rng.choice(np.arange(1, particles), tracers - 1, replace=False))
    spread = np.exp(rng.uniform(np.log(0.01), np.log(20), (2, tracers))).round(3)
    p, q = spread if rng.random() < 0.5 else rng.choice([0.01, 0.1, 0.3, 1, 20], (2, tracers))
    return Ring(sites, groups=np.diff([0, *cuts, particles]), p=p, q=q)


def transient_curves(system, times, start, orders, distance):
    """All the theory that a `Transient` shows, without simulating one."""
    theory = theory_of(system, times, start)
    return SimpleNamespace(
        cumulants=(cumulants := curves(theory, "cumulants")) | drift(theory, cumulants),
        profiles=curves(theory, "profiles", orders, distance),
        covariance=curves(theory, "covariance"),
        two_time_covariance=curves(theory, "two_time_covariance"),
        distribution=theory.distribution,
        notes=notes(theory),
    )


def small_channels():
    """Each with its v, D, density map and six cumulants, from a generator that shares no code with the package."""
    return [SimpleNamespace(**case | {"channel": Channel(**case["channel"])}) for case in read_data("small_channels")]


def read_data(name):
    return json.loads((DATA / f"{name}.json").read_text())


def changed(system, **arguments):
    return type(system)(**system.arguments() | arguments)
