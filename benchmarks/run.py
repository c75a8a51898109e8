"""`make bench`: prints the tables of docs/performance.md. Name sections to run only those."""

import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from channels import channels, gases
from checkpoints import checkpoints
from deviations import deviations
from peers import mesa_events, rebop_velocity
from questions import questions
from rules import rule_transients, rules
from textbook import textbook
from timing import Row, in_new_process, ratio, seconds, times
from transients import random_average, transients

from driven_tracers.analysis import exact_profile, exact_velocity, simulate
from driven_tracers.model import Ring, TracerModel

PAPER = Ring()


def ours(ring: Ring, time: float, replicas: int, workers: int = 1) -> Callable[[], object]:
    """The public call, measuring velocity and profile, with its set-up included."""
    return partial(simulate, ring, time, replicas=replicas, burn_in=0, seed=1, workers=workers)


def baseline(ring: Ring, attempts: float = 2e6) -> tuple[Callable[[], object], float]:
    time = attempts / ring.particles
    return partial(textbook, ring.sites, ring.particles, time, 1), time


def engines() -> Iterator[Row]:
    for sites in (100, 1000):
        ring = Ring(sites, sites // 5)
        time = 3e7 / ring.particles
        for name, replicas in (
            ("One compiled trajectory", 1),
            ("64 replicas on one core", 64),
            ("2,048 replicas on one core", 2048),
        ):
            own = time / max(1, replicas / 256)
            yield f"{name}, L = {sites}", times(ratio(ours(ring, own, replicas), replicas * own, *baseline(ring)))
        yield (
            f"Two workers against one, L = {sites}",
            times(ratio(ours(ring, time, 128, 2), 1, ours(ring, time, 128), 1)),
        )
        model, events, time = (TracerModel(sites, ring.particles, base_seed=1), mesa_events(ring), 3e4 / ring.particles)
        yield (
            f"Agents against Mesa's events, L = {sites}",
            times(ratio(partial(model.advance, time), 1, partial(events, time), 1)),
        )
    loop, time = baseline(PAPER)
    loop_hops = textbook(PAPER.sites, PAPER.particles, time, 1)[1]
    for name, ring in (("ρ = 0.99, L = 1000", Ring(1000, 990)), ("p = 1e6", Ring(p=1e6))):
        # With q = 0, bath particle i = 1, 2, ... hops at v (2i − 1 + 1/p) in all, and the tracer at v.
        rate = exact_velocity(ring) * (1 + sum(2 * i - 1 + 1 / ring.p[0] for i in range(1, ring.particles)))
        time = 5e6 / rate
        yield f"Hops a second at {name}", times(ratio(ours(ring, time, 1), rate * time, loop, loop_hops))
    large = Ring(10_000, 2000)
    for name, replicas in (("64 replicas", 64), ("one trajectory", 1)):
        growth = ratio(ours(PAPER, 2e6, replicas), 1, ours(large, 2e4, replicas), 1)
        yield f"Time for an attempt, L = 1e4 against 100, {name}", times(growth)
    huge = "run", "--sites", "1e6", "--particles", "2e5", "--time", "100", "--burn-in", "0", "--json"
    for count in ("1", "128"):
        yield f"Memory at L = 1e6, `--replicas {count}`", f"{in_new_process(*huge, '--replicas', count)[1]:.0f} MB"


def precision() -> Iterator[Row]:
    """CPU seconds for a standard error of 0.1% on the paper's ring: the cost of a run × (its scatter / 0.1%)²."""
    exact, seeds = exact_velocity(PAPER), range(100)

    def rows(name: str, run: Callable[[int], dict[str, float]]) -> Iterator[Row]:
        run(0)
        began = time.process_time()
        results = [run(seed) for seed in seeds]
        cost = (time.process_time() - began) / len(seeds)
        for estimator in results[0]:
            errors = np.array([result[estimator] for result in results]) / exact - 1
            if abs(errors.mean()) > 4 * errors.std() / len(seeds) ** 0.5:
                sys.exit(f"{name} does not give the exact velocity by its {estimator}")
            yield f"{name}, {estimator}", f"{cost * errors.var(ddof=1) / 1e-6:.2g} s"

    def own(time: float, replicas: int, engine: str, seed: int) -> dict[str, float]:
        run = simulate(
            PAPER, time, replicas=replicas, engine=engine, start="stationary", seed=seed, workers=1, progress=False
        )
        return dict(run.velocity()["value"])

    def plain(seed: int) -> dict[str, float]:
        # The same seed retraces the first part, which is the burn-in and 5% of the cost.
        begin, end = (textbook(PAPER.sites, PAPER.particles, time, seed)[0][0] for time in (6e3, 2.5e5))
        return {"displacement": (end - begin) / (2.5e5 - 6e3)}

    yield from rows("Ensemble", partial(own, 1e6, 64, "compiled"))
    yield from rows("One compiled trajectory", partial(own, 3e6, 1, "compiled"))
    yield from rows("Agents", partial(own, 1e4, 1, "agents"))
    yield from rows("Textbook loop", plain)
    yield from rows("rebop", lambda seed: {"displacement": rebop_velocity(PAPER, 1.5e5, seed)})


def theory() -> Iterator[Row]:
    yield "Exact velocity and profile, L = 1e4, ρ = 0.5", f"{seconds(partial(exact_profile, Ring(10_000, 5000))):.1f} s"
    taken, peak = in_new_process("theory", "--sites", "1e5", "--density", "0.5", "--json")
    yield "`theory`, L = 1e5, ρ = 0.5", f"{taken:.0f} s, {peak:.0f} MB"


def commands() -> Iterator[Row]:
    in_new_process("run")
    yield "`run`, once compiled", f"{in_new_process('run')[0]:.1f} s"
    with tempfile.TemporaryDirectory() as folder:
        yield "`reproduce`", f"{in_new_process('reproduce', '--out', folder)[0]:.0f} s"


def sweeps() -> Iterator[Row]:
    def sweep(points: int) -> tuple[float, float]:
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder, "sweep.toml")
            file.write_text(f"sites = 10\nparticles = 3\ntime = 10\nreplicas = 1\n[vary]\nseed = {list(range(points))}")
            return in_new_process("sweep", str(file), "--out", folder)

    sweep(2)
    (short, small), (long, large) = sweep(1000), sweep(10_000)
    yield "10,000 tiny points against 1,000: time", f"{long / short:.1f} × ({long:.0f} s)"
    yield "The same: memory", f"{large / small:.2f} × ({large:.0f} MB)"


SECTIONS = {
    section.__name__: section
    for section in (
        engines,
        transients,
        questions,
        rules,
        rule_transients,
        channels,
        gases,
        random_average,
        deviations,
        precision,
        theory,
        checkpoints,
        commands,
        sweeps,
    )
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(SECTIONS):
        sys.exit(f"unknown section {unknown.pop()}; the sections are {', '.join(SECTIONS)}")
    for name in sys.argv[1:] or SECTIONS:
        print(f"\n| {name.capitalize().replace('_', ' ')} | Measured |\n|---|---|")
        for what, figure in SECTIONS[name]():
            print(f"| {what} | {figure} |", flush=True)
