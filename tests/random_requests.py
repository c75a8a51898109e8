"""Draws whole requests, makes them through the public functions, and compares each result with the exact generator.

    python tests/random_requests.py FIRST END

prints a line of JSON for each of those requests. It is a program, because numba reads NUMBA_BOUNDSCHECK only once.
Every system and every option belongs in `draw`.
"""

import json
import math
import sys
import tempfile
import warnings
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
from exact_moments import exact_means_and_variances
from rule_support import kind, random_chances
from written_classes import Sticky

from driven_tracers import analysis as an
from driven_tracers.analysis.runs import precision
from driven_tracers.analysis.runs.requests import REQUESTS
from driven_tracers.analysis.theory.registry import expected_relaxation
from driven_tracers.model import BathParticle, Channel, DrivenTracer, InputError, LatticeGas, Line, Ring, Species
from driven_tracers.model.engine.hop_rates import reach_of
from driven_tracers.model.engine.simulator import Simulator

TABLES = (
    "cumulants",
    "distribution",
    "profile",
    "correlation_profiles",
    "covariance",
    "two_time_covariance",
    "current",
    "by_axis",
    "site_density",
    "separation",
)
SECONDS = 0.15  # nominal, for each request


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
REPLICAS = ((8, 500), (500, 8000), (8000, 200_000), (200_000, 3_000_000))


def draw(number):
    """The systems and the numbers of replicas take turns, so that a few dozen requests have some of each."""
    rng = np.random.default_rng(number)
    systems = SYSTEMS if number < FIRST_GAS else GASES
    system = systems[number % len(systems)](rng)
    is_line, is_ring = isinstance(system, Line), isinstance(system, Ring)
    is_small = not is_line and system.volume < 1000
    settings = {
        "start": str(rng.choice(list(system.starts))),
        "engine": "agents" if is_small and number % 7 == 3 and max(system.p, default=0) < 100 else "compiled",
        "replicas": round(log_uniform(rng, *REPLICAS[number // len(systems) % len(REPLICAS)])),
    }
    try:
        REQUESTS["transient"].of(system, **settings)
    except InputError:  # this ring has no stationary state
        settings["start"] = "random"
    if is_small and number % 5 == 4:
        name, settings["replicas"] = "run", round(log_uniform(rng, 1, 2000))
        settings["time"] = min(log_uniform(rng, 3, 300) * expected_relaxation(system), 1e5)
        settings["burn_in"] = min(12 * expected_relaxation(system), 1e4)
    else:
        name, last = "transient", 1 if is_line else 100
        times = {round(log_uniform(rng, 0.01, last), 3) for _ in range(rng.integers(1, 5))}
        settings["times"] = sorted(times | ({0} if rng.random() < 0.2 else set()))
        settings["profile"] = bool((is_small or is_line) and rng.random() < 0.8) or not system.tracers
        settings["correlations"] = int(rng.integers(4)) if settings["profile"] else 0
    if is_ring and is_small and number % 11 in (2, 5):
        first = rng.integers(system.sites)
        others = np.sort(rng.choice(np.arange(1, system.sites), system.particles - 1, replace=False))
        settings["start"] = [first, *((first + others) % system.sites)]
    if name == "transient" and not is_line and number % 11 in (5, 8):
        settings["burn_in"] = round(log_uniform(rng, 0.1, 30), 2)
    if name == "transient" and number % 3 == 1 and max(system.p, default=0) < 100:
        settings["changes"] = changes_of(rng, system, settings["times"][-1])
    while settings["replicas"] > 12 and REQUESTS[name].of(system, **settings).seconds > SECONDS:
        settings["replicas"] = round(settings["replicas"] / 1.5)
    while name == "run" and REQUESTS[name].of(system, **settings).seconds > SECONDS:
        settings["time"], settings["burn_in"] = settings["time"] / 2, settings["burn_in"] / 2
    how = {"workers": int(rng.integers(1, 4)), "checkpoint": rng.random() < 0.25}
    if settings["replicas"] >= 32 and rng.random() < 0.4:
        how["way"] = str(rng.choice(["pool", "more replicas", "rel_error"]))
    return name, system, settings | questions(rng, system, settings, is_small or is_line) | {"seed": number}, how


def moved(seen):
    return seen.displacement


def around(seen):
    return seen.seen_from(0)


def questions(rng, system, settings, is_small):
    kept = ["displacement", "positions"] + ["occupancy"] * (is_small and settings["replicas"] < 10_000)
    asked = {
        "observables": [moved] + [around] * is_small,
        "keep": kept + ["current"] * system.has_current if settings["replicas"] < 200_000 else None,
        "theory": "all",
    }
    return {name: value for name, value in asked.items() if rng.random() < 0.3 and system.tracers}


def make(name, system, settings, workers, checkpoint, way=""):
    simulate = an.simulate if name == "run" else an.simulate_transient
    fewer = settings | {"replicas": (settings["replicas"] or 0) // 3}
    if way == "pool":
        parts = settings, fewer | {"seed": settings["seed"] + 10**6}
        return an.pool([make(name, system, part, workers, checkpoint) for part in parts])
    if way == "rel_error" and name == "transient":
        try:
            return make(name, system, settings | {"replicas": None, "rel_error": 0.1}, workers, checkpoint)
        except InputError as refusal:  # of a value that is 0, or nearly so
            if refusal.field != "rel_error":
                raise
    if not (checkpoint or way == "more replicas"):
        return simulate(system, **settings, workers=workers)

    def stop(fraction):
        if 0 < fraction < 1:
            raise KeyboardInterrupt

    with tempfile.TemporaryDirectory() as out:
        if way == "more replicas":
            simulate(system, **fewer, out=out)
        with suppress(KeyboardInterrupt):
            simulate(system, **settings, workers=1, out=out, progress=stop if checkpoint else None)
        return simulate(system, **settings, workers=workers, out=out)


def errors_off(table):
    return ((table["value"] - table["exact"]).abs() / table["error"]).dropna()


def judge_transient(result):
    system, plan = result.ring, result.plan
    tables = {name: getattr(result, name) for name in TABLES}
    if isinstance(system, Line):
        exact = exact_means_and_variances(system, plan.start, plan.burn_in, plan.times, plan.changes)
        tables["cumulants"] = result.cumulants.loc[:2].assign(exact=exact.ravel())
    assert tables["cumulants"].loc[:2, "exact"].notna().all()
    means = tables["cumulants"].loc[1].swaplevel().sort_index()
    if plan.observables:
        tables["observables"] = result.observables["moved"].assign(exact=means["exact"].to_numpy())
        assert np.allclose(tables["observables"]["value"], means["value"])
    if plan.keep:
        assert np.allclose(result.samples["displacement"].mean("replica").values.ravel(), means["value"])
    for table in tables.values():
        assert table["value"].notna().all()
        assert ((table["reason"] == "") == table["error"].notna()).all()
    assert np.allclose(result.distribution["value"].groupby(["tracer", "time"]).sum(), 1)
    assert not result.distribution.query("value > 0 and exact == 0").size
    if plan.profile and len(result.profile) and "around" in result.observables:
        for time, rows in result.profile["value"].groupby("time"):
            own = result.observables["around"].loc[time, "value"].to_numpy()
            assert np.allclose(own[rows.index.get_level_values("distance")], rows)
    if plan.profile and isinstance(system, Ring) and system.sites > 1:
        assert np.allclose(result.profile["value"].groupby("time").sum(), system.particles - 1)
    off = {name: errors_off(table) for name, table in tables.items()}
    earlier = tuple(0.8 * time for time in plan.times)
    slower = exact_means_and_variances(system, plan.start, plan.burn_in, earlier, plan.changes)
    return {
        "entries": {name: len(table) for name, table in tables.items()},
        "with errors": {name: len(each) for name, each in off.items()},
        "over five errors off": {name: int((each > 5).sum()) for name, each in off.items()},
        "furthest": float(pd.concat([pd.Series([0.0]), *off.values()], ignore_index=True).max()),
        "control fails": bool((errors_off(result.cumulants.loc[:2].assign(exact=slower.ravel())) > 5).any()),
    }


def judge_sites(result):
    """Of a transient without a tracer."""
    off, counts = errors_off(result.site_density), {"site_density": len(result.site_density)}
    return {
        "entries": counts,
        "with errors": {"site_density": len(off)},
        "over five errors off": {"site_density": int((off > 5).sum())},
        "furthest": float(max(off, default=0)),
        "control fails": bool((errors_off(result.site_density.assign(exact=lambda x: 0.9 * x["exact"])) > 5).any()),
    }


def judge_run(result):
    if not result.ring.tracers:
        return {"verdict": result.summary()["verdict"]}
    profile = result.profile()
    if result.ring.is_ring:
        assert math.isclose(profile["value"].sum(), result.ring.particles - 1, abs_tol=1e-9)
    elif result.ring.particles:
        assert math.isclose(result.density_map()["value"].sum(), result.ring.particles, abs_tol=1e-9)
    assert ((profile["reason"] == "") == profile["error"].notna()).all()
    if "around" in result.observables:
        assert np.allclose(result.observables["around"]["value"], [1, *profile["value"]])
    if result.plan.keep:
        velocity = result.samples["displacement"][:, -1, 0].mean() / result.plan.time
        assert np.isclose(velocity, result.velocity().loc["displacement", "value"])
    return {"verdict": result.summary()["verdict"]}


def path_of(simulator, system):
    """What decides the code that a simulator runs, beside the kernel: how full its vectors are, and their types."""
    name, width = simulator.choice.name, min(simulator.replicas, simulator.choice.width)
    paths = {name, f"{name} on a {type(system).__name__.lower()}"}
    if type(system) is LatticeGas:
        return {name, f"{name}, any gas"}
    if isinstance(system, Channel):
        is_plain = system.particles and not system.overtakes
        moves = "several tracers" if system.tracers > 1 else "only hops" if is_plain else "all moves"
        return {name, f"{name}, {moves}"}
    if reach := reach_of(simulator.ring):
        paths.add(f"{name} with a table")
    if name == "simd":
        paths.add("simd, all used" if width == 64 else "simd, some used")
        paths.add(f"simd of {16 if simulator.ring.holes < 2**16 else 32} bits")
        paths |= {f"simd with masks of {16 if reach < 4 else 32 if reach == 4 else 64} bits"} if reach else set()
    if name == "multispin with a rule":
        paths.add(f"{name} of reach {min(reach, 3)}")
    if name == "multispin":
        paths.add(
            "multispin, all used" if width == 512 else "multispin, words used" if width > 64 else "multispin, one word"
        )
        paths.add("multispin, several blocks" if simulator.replicas > width else "multispin, one block")
        paths.add(
            "multispin, one kind"
            if len({*zip(simulator.ring.p, simulator.ring.q, strict=True)}) == 1
            else "multispin, kinds"
        )
    return paths


def main(first, end):
    paths, begin = set(), Simulator.__init__

    def watched(simulator, *arguments):
        begin(simulator, *arguments)
        paths.update(path_of(simulator, system))

    Simulator.__init__, precision._PATIENCE = watched, SECONDS / 10
    warnings.simplefilter("error")
    for number in range(first, end):
        name, system, settings, how = draw(number)
        print(f"Request {number}: {name}, {system}, {settings}, {how}", file=sys.stderr, flush=True)
        paths.clear()
        result = make(name, system, settings, **how)
        found = (
            judge_run(result) if name == "run" else judge_transient(result) if system.tracers else judge_sites(result)
        )
        print(json.dumps({"number": number, "paths": sorted(paths)} | found), flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
