"""Rings with a rule, and their master equation, which asks the classes and shares no code with the package."""

from itertools import combinations

import numpy as np
from hypothesis import strategies as st
from scipy import stats
from scipy.linalg import expm
from support import rings

from driven_tracers.model import BathParticle, DrivenTracer, Ring
from driven_tracers.model.engine.kernel_choice import kernel_choices
from driven_tracers.model.engine.simulator import open_simulator

ALPHA = 1e-4  # the chance that a correct kernel fails a test
LAPS = 3  # the first tracer's position is followed modulo this, which tells a hop to the right from one to the left


def kind(base, chance=None, **attributes):
    if chance:
        attributes["hop_chance"] = staticmethod(chance)
    return type("Own", (base,), attributes)


def random_chances(seed, reach, values=None):
    rng, shape = np.random.default_rng(seed), (2, 8, 8)
    table = rng.random(shape) if values is None else rng.choice(values, shape)
    return lambda direction, ahead, behind: table[int(direction < 0), min(ahead, reach), min(behind, reach)]


class Ruled:
    """A state is the gaps, and the first tracer's position modulo `LAPS`."""

    def __init__(self, sites, groups, p, q, bath=(0.5, 0.5), bath_chance=None, tracer_chance=None):
        self.arguments = sites, groups, p, q, bath, bath_chance, tracer_chance
        classes = (
            kind(BathParticle, bath_chance, right_rate=bath[0], left_rate=bath[1]),
            kind(DrivenTracer, tracer_chance),
        )
        self.ring = Ring(sites, groups=groups, p=p, q=q, bath_class=classes[0], tracer_class=classes[1])
        particles = []
        for size, *rates in zip(groups, p, q, strict=True):
            particles += [(rates, tracer_chance)] + [(bath, bath_chance)] * (size - 1)
        count = len(particles)
        layouts = [np.diff([0, *others, sites]) - 1 for others in combinations(range(1, sites), count - 1)]
        self.index = {(*gaps, lap): LAPS * i + lap for i, gaps in enumerate(layouts) for lap in range(LAPS)}
        self.generator, self.drift = np.zeros((len(self.index),) * 2), np.zeros(len(self.index))
        for (*gaps, lap), state in self.index.items():
            for i, (rates, chance) in enumerate(particles):
                for step, rate, ahead, behind in ((1, rates[0], i, i - 1), (-1, rates[1], i - 1, i)):
                    if gaps[ahead]:
                        hop, after = rate * (chance(step, gaps[ahead], gaps[behind]) if chance else 1), list(gaps)
                        after[ahead] -= 1
                        after[behind] += 1
                        self.generator[state, self.index[*after, (lap + step * (i == 0)) % LAPS]] += hop
                        self.generator[state, state] -= hop
                        self.drift[state] += step * hop / count

    def __repr__(self):
        return f"Ruled{self.arguments}"

    def states(self, positions):
        """From [row, particle]."""
        gaps = np.diff(positions, append=positions[:, :1] + self.ring.sites) - 1
        rows = np.column_stack((gaps, positions[:, 0] % LAPS))
        return np.array([self.index[row] for row in map(tuple, rows.tolist())])


@st.composite
def ruled_rings(draw):
    """Those with many holes have few particles, which keeps the states few."""
    ring = draw(rings(max_sites=7) | rings(max_sites=12).filter(lambda ring: ring.particles < 4))
    values = st.sampled_from([None, (0, 1), (0, 0.01, 0.2), (1e-30, 0.5, 1)])
    chances = st.none() | st.builds(random_chances, st.integers(0, 99), st.integers(1, 7), values)
    bath = draw(st.tuples(*[st.sampled_from([0.5, 0, 0.2, 2])] * 2))
    return Ruled(ring.sites, ring.groups, ring.p, ring.q, bath, draw(chances), draw(chances))


def opened(ring, method, seed=1, start="random"):
    way = kernel_choices(ring)[method]
    return open_simulator(ring, way, way.width, start, seed)


def advance(simulator, times, flux=None):
    """Positions as [time, replica, particle]."""
    seen = []
    list(simulator.run_through(np.array(times, float), lambda _, now: seen.append(now.positions()), flux))
    return np.concatenate(seen)


def transitions(ruled, method, interval, steps):
    """Counts as [from, to], for the last replica."""
    states = ruled.states(advance(opened(ruled.ring, method), interval * np.arange(steps + 1))[:, -1])
    counts = np.zeros_like(ruled.generator)
    np.add.at(counts, (states[:-1], states[1:]), 1)
    return counts


def chance_of(counts, generator):
    """Pearson's test of a Markov chain's transitions, with each row's rare ones pooled."""
    chances = expm(generator)
    if counts[chances < 1e-13].any():
        return 0.0
    expected, total, freedom = chances * counts.sum(axis=1, keepdims=True), 0.0, 0
    for seen, due in zip(counts, expected, strict=True):
        rare = due < 10
        if due[rare].sum() < 10 and not rare.all():
            rare[np.where(rare, np.inf, due).argmin()] = True
        if not rare.all():
            seen, due = (np.append(row[~rare], row[rare].sum()) for row in (seen, due))
            total, freedom = total + np.sum((seen - due) ** 2 / due), freedom + len(due) - 1
    return stats.chi2.sf(total, freedom) if freedom else 1.0


def two_tables(reach, change=lambda chance: chance):
    bath, tracer = random_chances(1, reach), random_chances(2, reach)
    return Ruled(11, (1, 2), (1.7, 0.4), (0.3, 0.4), (0.9, 0.6), change(bath), tracer)
