"""Draws the systems of random_requests.py, and changes of their rates."""

import math
from dataclasses import replace

import numpy as np
from rule_support import kind, random_chances
from written_classes import Sticky

from driven_tracers.model import BathParticle, Channel, DrivenTracer, LatticeGas, Line, RandomAverage, Ring, Species


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def tracers_among(rng, particles, fastest=20):
    count = rng.integers(1, min(particles, 3) + 1)
    cuts = np.sort(rng.choice(np.arange(1, particles), count - 1, replace=False))
    p, q = ([rng.choice([0, 0.5, 1, round(log_uniform(rng, 0.02, fastest), 2)]) for _ in range(count)] for _ in "pq")
    if rng.random() < 0.4:
        p, q = p[0] or 1, q[0]
    return {"groups": np.diff([0, *cuts, particles]), "p": p, "q": q}


def small_ring(rng, **rules):
    sites = rng.integers(1, 12)
    return Ring(sites, **tracers_among(rng, rng.integers(1, sites + 1)), **rules)


def ring_with_a_table(reaches):
    def ring(rng):
        values = [None, (0.3, 1), (0, 0.5, 1)][rng.integers(3)]
        bath, tracer = (random_chances(rng.integers(1000), rng.choice(reaches), values) for _ in range(2))
        classes = {"bath_class": kind(BathParticle, bath), "tracer_class": kind(DrivenTracer, tracer)}
        if rng.random() < 0.6:
            del classes[rng.choice(list(classes))]
        if reaches[-1] > 4 and rng.random() < 0.5:
            return Ring(rng.integers(9, 20), **tracers_among(rng, 3), **classes)
        return small_ring(rng, **classes)

    return ring


def biased_bath(rng):
    right, left = rng.choice([0, 0.2, 0.5, 2], 2)
    return small_ring(rng, bath_class=BathParticle.with_parameters(right_rate=right, left_rate=left))


def thin_ring(rng):
    return Ring(rng.integers(20, 120), **tracers_among(rng, rng.integers(1, 3)))


def dense_ring(rng):
    sites = rng.integers(20, 200)
    return Ring(sites, **tracers_among(rng, sites - 1, fastest=2))


def fast_tracer(rng):
    sites = rng.integers(4, 10)
    bath = kind(BathParticle, random_chances(rng.integers(1000), 2, (0.3, 1))) if rng.random() < 0.5 else None
    return Ring(sites, rng.integers(2, sites), p=log_uniform(rng, 100, 3000), q=rng.choice([0, 1]), bath_class=bath)


def lone_tracer_on_a_huge_ring(rng):
    drive = {"force": rng.choice([math.inf, -1, 0.5]), "attempt_rate": rng.uniform(0.1, 2)}
    return Ring(rng.integers(2**16 + 1, 2**18), 1, **drive)


def line(rng):
    """Its tracers are so far apart that each is as if alone."""
    count = rng.integers(1, 4)
    p, q = rng.choice([0, 0.3, 1, 1.5], count), rng.choice([0, 0.3, 1], count)
    return Line(rng.choice([0, 1 / 4, 1 / 3, 1 / 2, 1]), at=np.arange(count) * 12 * rng.integers(2, 9), p=p, q=q)


def line_with_a_step(rng):
    return Line(rng.choice([0, 1 / 4, 1 / 2, 1], 2, replace=False), force=rng.choice([0, 0, 1, -math.inf]))


def line_with_a_rule(rng):
    """Its bath has a table of reach 1 to 3, or a bias, or both; and its tracer has none, that one or another."""
    chance = rng.choice([None, Sticky.hop_chance, random_chances(rng.integers(1000), rng.integers(2, 4))])
    right, left = (0.5, 0.5) if chance and rng.random() < 0.7 else rng.choice([0, 0.2, 0.7], 2, replace=False)
    own = rng.choice([None, chance, random_chances(rng.integers(1000), 1)])
    rules = {
        "bath_class": kind(BathParticle, chance, right_rate=right, left_rate=left),
        "tracer_class": kind(DrivenTracer, own),
    }
    return Line(rng.choice([1 / 4, 1 / 2, 3 / 4]), p=rng.choice([0.3, 1]), q=rng.choice([0, 0.3]), **rules)


def fast_tracer_on_a_line(rng):
    return Line(1 / 2, p=log_uniform(rng, 1e6, 1e9), q=rng.choice([0, 1]))


def small_channel(rng):
    """With any mix of lanes, overtaking and adsorption."""
    lanes, is_open, overtakes = rng.integers(1, 4), rng.random() < 0.4, rng.random() < 0.5
    sites = rng.integers(2, (8 if is_open else 9) // lanes + 1)
    count = rng.integers(1, min(sites * lanes, 2 if is_open else 3) + 1)

    def rates(*shape):
        return rng.choice([0, 0.25, 1, round(log_uniform(rng, 0.02, 10), 2)], shape).tolist()

    if rng.random() < 0.3:
        options = {"force": rng.choice([math.inf, -1, 0, 2], count), "attempt_rate": rng.uniform(0.1, 3)}
    else:
        options = {"p": rates(count), "q": rates(count)} | ({"sideways": rates(count)} if lanes > 1 else {})
    if is_open:
        options |= {"adsorption": round(log_uniform(rng, 0.02, 3), 2), "desorption": rates()}
    else:
        options["particles"] = rng.integers(count, sites * lanes + 1)
    return Channel(sites, lanes, tracers=count, overtake=rates(count, 2) if overtakes else None, **options)


def small_gas(rng):
    """With any mix of walls, blocked sites, bonds and first sites; and one bath with its tracers, or else species."""
    shape = [(5,), (3, 2), (2, 1, 3), (2, 2, 2)][rng.integers(4)]
    sites = [tuple(site) for site in rng.permutation(list(np.ndindex(shape))).tolist()]
    lattice = {"walls": np.flatnonzero(rng.random(len(shape)) < 0.3), "blocked": sites[: rng.integers(2)]}
    sites = sites[len(lattice["blocked"]) :]
    plain = LatticeGas(shape, 1, 0, **lattice).gas
    ends = [np.unravel_index([site, plain.neighbours[site, way]], shape) for site, way in np.argwhere(plain.factors)]
    lattice["bonds"] = {
        tuple(zip(*ends[n], strict=True)): rng.choice([0, 0.3, 3])
        for n in rng.integers(len(ends), size=rng.integers(3))
    }
    tracers = rng.integers(1, 3)
    if rng.random() < 0.5 or (0,) * len(shape) not in sites:
        lattice["at"] = sites[:tracers]
    if rng.random() < 0.3:
        probe = Species("probe", tracers, {"+x": 1, "-x": 0.2}, {"A": rng.choice([0, 0.5]), "probe": 0.3}, tracer=True)
        others = (
            Species("A", 1, 2, {"B": {"-x": 1}}, {"B": 0.2}),
            Species("B", 1, rng.choice([0, 1]), becomes={"A": 0.5}),
        )
        return LatticeGas(shape, species=[probe, *others], **lattice)
    tumbling = {"tumble_rate": round(log_uniform(rng, 0.05, 3), 2)} if tracers == 1 and rng.random() < 0.5 else {}
    rates = {"force": rng.choice([math.inf, -1, 2], tracers), "overtake": rng.choice([0, 0, 0.4], 2)}
    return LatticeGas(
        shape, rng.integers(tracers, 4), tracers, bath_rate=rng.choice([0, 0.2, 1]), **rates, **tumbling, **lattice
    )


def gas_without_a_tracer(rng):
    bath = {"particles": rng.integers(1, 6)} if rng.random() < 0.5 else {"adsorption": 0.3, "desorption": 0.5}
    return LatticeGas(
        (3, 2), tracers=0, walls=rng.choice([None, 0]), bonds={((0, 0), (1, 0)): rng.choice([0, 5])}, **bath
    )


def random_average(rng):
    """Its length, and with it the size of a jump, is anything."""
    particles = round(log_uniform(rng, 1, 40))
    fraction = None if rng.random() < 0.6 else [round(log_uniform(rng, 0.1, 30), 2) for _ in "ab"]
    return RandomAverage(length=log_uniform(rng, 1e-4, 1e6), fraction=fraction, **tracers_among(rng, particles))


def changes_of(rng, system, last):
    """Up to three, each of one rate that the system has."""
    options = {"force": rng.choice([-2, 0, math.inf]), "attempt_rate": 1.5, "p": 0.4} if system.tracers else {}
    options |= {"bath_rate": 0.5, "bonds": None} if type(system) is LatticeGas else {}
    if getattr(system, "species", None):
        options = {"bonds": None, "species": [replace(each, hops=0.7) for each in system.species]}
    elif not all(system.attempt_rate):
        options = {"p": 0.4}
    names = rng.choice(list(options), rng.integers(1, 4))
    return {round(rng.uniform(0, last), 3): {str(name): options[name]} for name in names}


def lone_tracer_in_a_large_channel(rng):
    return Channel(rng.integers(100, 1000), rng.integers(20, 200), 1, force=rng.choice([math.inf, -1, 0.5]))


SYSTEMS = (
    small_ring,
    ring_with_a_table((1, 2, 3)),
    thin_ring,
    line,
    dense_ring,
    ring_with_a_table((4,)),
    fast_tracer,
    biased_bath,
    ring_with_a_table((5, 6, 7)),
    lone_tracer_on_a_huge_ring,
    fast_tracer_on_a_line,
    small_ring,
    small_channel,
    small_channel,
    small_channel,
    lone_tracer_in_a_large_channel,
    line_with_a_step,
    line_with_a_rule,
    small_ring,
    line_with_a_rule,
    line_with_a_rule,
    line,
    small_ring,
)
GASES, FIRST_GAS = (*[small_gas] * 3, gas_without_a_tracer, *[small_gas] * 9), 100_000  # the requests from there on
AVERAGES, FIRST_AVERAGE = (random_average,), 150_000  # likewise
