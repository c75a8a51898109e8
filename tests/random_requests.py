"""Draws whole requests, makes them through the public functions, and compares each result with the exact generator.

    python tests/random_requests.py FIRST END

prints a line of JSON for each of those requests. It is a program, because numba reads NUMBA_BOUNDSCHECK only once.
Every option belongs in `draw`, and every system in random_systems.py.
"""

import json
import math
import sys
import tempfile
import warnings
from contextlib import suppress

import numpy as np
import pandas as pd
from exact_moments import exact_means_and_variances
from random_systems import AVERAGES, FIRST_AVERAGE, FIRST_GAS, GASES, SYSTEMS, changes_of, log_uniform

from driven_tracers import analysis as an
from driven_tracers.analysis.runs import precision
from driven_tracers.analysis.runs.requests import REQUESTS
from driven_tracers.analysis.theory.registry import expected_relaxation
from driven_tracers.model import Channel, InputError, LatticeGas, Line, Ring
from driven_tracers.model.engine.hop_rates import reach_of
from driven_tracers.model.engine.simulator import Simulator
from driven_tracers.model.systems.system import LATTICE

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
    "mean_gaps",
)
SECONDS = 0.15  # nominal, for each request


REPLICAS = ((8, 500), (500, 8000), (8000, 200_000), (200_000, 3_000_000))


def draw(number):
    """The systems and the numbers of replicas take turns, so that a few dozen requests have some of each."""
    rng = np.random.default_rng(number)
    systems = SYSTEMS if number < FIRST_GAS else GASES if number < FIRST_AVERAGE else AVERAGES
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
        settings["correlations"] = int(rng.integers(4)) if settings["profile"] and system.space is LATTICE else 0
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


FIRST_TILTED = 200_000  # the requests from there on are for large deviations


def draw_tilted(number):
    """Of any system that has a tracer and forgets its start, unless that takes too long."""
    rng, systems = np.random.default_rng(number), (*SYSTEMS, *GASES)
    while True:
        system = systems[rng.integers(len(systems))](rng)
        settings = {"tilts": rng.normal(0, 0.7, 2).round(2), "start": str(rng.choice(list(system.starts)))}
        if system.has_stationary_state:
            settings |= {"replicas": int(rng.integers(8, 25)), "clones": round(log_uniform(rng, 1, 500))}
        else:
            settings |= {"replicas": round(log_uniform(rng, 8, 20_000)), "burn_in": rng.integers(3), "time": 4}
        with suppress(InputError):
            if REQUESTS["deviations"].of(system, **settings).seconds < 4 * SECONDS:
                how = {"workers": int(rng.integers(1, 4)), "checkpoint": rng.random() < 0.25}
                how["way"] = str(rng.choice(["pool", "more replicas"])) if settings["replicas"] >= 24 else ""
                return "deviations", system, settings | {"seed": number, "theory": rng.choice(["valid", "all"])}, how


def moved(seen):
    return seen.displacement


def around(seen):
    return seen.seen_from(0)


def gaps(seen):
    return seen.gaps


def questions(rng, system, settings, is_small):
    whole = {system.space.configuration, *["gaps"] * system.has_numbered_particles}
    kept = ["displacement", "positions"] + sorted(whole) * (is_small and settings["replicas"] < 10_000)
    asked = {
        "observables": [moved] + [around if system.space is LATTICE else gaps] * is_small,
        "keep": kept + ["current"] * system.has_current if settings["replicas"] < 200_000 else None,
        "theory": "all",
    }
    return {name: value for name, value in asked.items() if rng.random() < 0.3 and system.tracers}


def make(name, system, settings, workers, checkpoint, way=""):
    simulate = {"run": an.simulate, "transient": an.simulate_transient, "deviations": an.large_deviations}[name]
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
    if len(result.mean_gaps):
        assert np.allclose(result.mean_gaps["value"].groupby("time").sum() / system.length, 1)
    if plan.profile and "gaps" in result.observables:
        assert result.observables["gaps"]["value"].tolist() == result.mean_gaps["value"].tolist()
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
    profile = getattr(result, result.ring.space.profile)()
    if result.ring.is_ring:
        assert math.isclose(profile["value"].sum(), result.ring.particles - 1, abs_tol=1e-9)
    elif result.ring.space is not LATTICE:
        assert math.isclose(profile["value"].sum(), result.ring.length)
    elif result.ring.particles:
        assert math.isclose(result.density_map()["value"].sum(), result.ring.particles, abs_tol=1e-9)
    assert ((profile["reason"] == "") == profile["error"].notna()).all()
    if "around" in result.observables:
        assert np.allclose(result.observables["around"]["value"], [1, *profile["value"]])
    if result.plan.keep:
        velocity = result.samples["displacement"][:, -1, 0].mean() / result.plan.time
        assert np.isclose(velocity, result.velocity().loc["displacement", "value"])
    return {"verdict": result.summary()["verdict"]}


def judge_deviations(result):
    for table in (result.generating_function, result.velocity, result.rate_function, result.profile):
        assert ((table["reason"] == "") == table["error"].notna()).all()
        assert not np.isinf(table.select_dtypes("number")).any(axis=None)
    if result.ring.is_ring and result.ring.sites > 1:
        particles = result.profile["value"].groupby("tilt").sum(min_count=1).dropna()
        assert np.allclose(particles, result.ring.particles - 1)
    return {"verdict": result.verdict().label}


def path_of(simulator, system):
    """What decides the code that a simulator runs, beside the kernel: how full its vectors are, and their types."""
    name, width = simulator.choice.name, min(simulator.replicas, simulator.choice.width)
    paths = {name, f"{name} on a {type(system).__name__.lower()}"}
    if system.space is not LATTICE:
        return {name, f"{name}, {'uniform' if system.fraction == (1, 1) else 'beta'}"}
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
        name, system, settings, how = (draw if number < FIRST_TILTED else draw_tilted)(number)
        print(f"Request {number}: {name}, {system}, {settings}, {how}", file=sys.stderr, flush=True)
        paths.clear()
        result = make(name, system, settings, **how)
        judges = {"run": judge_run, "deviations": judge_deviations}
        found = judges.get(name, judge_transient if system.tracers else judge_sites)(result)
        print(json.dumps({"number": number, "paths": sorted(paths)} | found), flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
