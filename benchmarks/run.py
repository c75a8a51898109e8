"""`make bench`: prints the tables of docs/performance.md. Name sections to run only those."""

import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from peers import mesa_events, rebop_velocity
from textbook import textbook
from timing import Row, at_least, in_new_process, ratio, seconds

from driven_tracers.analysis import exact_profile, exact_velocity, simulate
from driven_tracers.model import Ring, TracerModel

PAPER = Ring()


def ours(ring: Ring, time: float, replicas: int, workers: int = 1) -> Callable[[], object]:
    """The public call, measuring velocity and profile, with its set-up included."""
    return partial(simulate, ring, time, replicas=replicas, burn_in=0, seed=1, workers=workers)


def baseline(ring: Ring, attempts: float = 5e6) -> tuple[Callable[[], object], float]:
    time = attempts / ring.particles
    return partial(textbook, ring.sites, ring.particles, time, 1), time


def engines() -> Iterator[Row]:
    for sites in (100, 1000):
        ring = Ring(sites, sites // 5)
        time = 1e8 / ring.particles
        yield at_least(
            f"Ensemble on one core, L = {sites}", ratio(ours(ring, time, 64), 64 * time, *baseline(ring)), 450
        )
        yield at_least(
            f"One compiled trajectory, L = {sites}", ratio(ours(ring, 2 * time, 1), 2 * time, *baseline(ring)), 20
        )
        yield at_least(
            f"Two workers against one, L = {sites}", ratio(ours(ring, time, 128, 2), 1, ours(ring, time, 128), 1), 1.7
        )
        model, events, time = (TracerModel(sites, ring.particles, base_seed=1), mesa_events(ring), 5e4 / ring.particles)
        yield at_least(
            f"Agents against Mesa's events, L = {sites}",
            ratio(partial(model.advance, time), 1, partial(events, time), 1),
            3,
        )
    loop, time = baseline(PAPER)
    loop_hops = textbook(PAPER.sites, PAPER.particles, time, 1)[1]
    for name, ring in (("ρ = 0.99, L = 1000", Ring(1000, 990)), ("p = 1e6", Ring(p=1e6))):
        # With q = 0, bath particle i = 1, 2, ... hops at v (2i − 1 + 1/p) in all, and the tracer at v.
        rate = exact_velocity(ring) * (1 + sum(2 * i - 1 + 1 / ring.p[0] for i in range(1, ring.particles)))
        time = 2e7 / rate
        yield at_least(f"Hops a second at {name}", ratio(ours(ring, time, 1), rate * time, loop, loop_hops), 1)
    large = Ring(10_000, 2000)
    for name, replicas in (("ensemble", 64), ("one trajectory", 1)):
        growth = ratio(ours(PAPER, 5e6, replicas), 1, ours(large, 5e4, replicas), 1)
        yield f"Time for an attempt, L = 1e4 against 100, {name}", f"{growth:.2f} ×", "≤ 3 ×", growth <= 3
    for replicas_option in ((), ("--replicas", "128")):
        peak = in_new_process(
            "run", "--sites", "1e6", "--particles", "2e5", "--time", "100", "--burn-in", "0", "--json", *replicas_option
        )[1]
        yield (
            f"Memory at L = 1e6, {'128 replicas' if replicas_option else 'one replica'}",
            f"{peak:.0f} MB",
            "< 1,000 MB",
            peak < 1000,
        )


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
            agrees = bool(abs(errors.mean()) < 4 * errors.std() / len(seeds) ** 0.5)
            yield (
                f"{name}, {estimator}",
                f"{cost * errors.var(ddof=1) / 1e-6:.2g} s",
                "mean agrees with exact",
                agrees,
            )

    def own(time: float, replicas: int, engine: str, seed: int) -> dict[str, float]:
        run = simulate(PAPER, time, replicas=replicas, engine=engine, start="stationary", seed=seed, workers=1)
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
    taken = seconds(partial(exact_profile, Ring(10_000, 5000)))
    yield "Exact velocity and profile, L = 1e4, ρ = 0.5", f"{taken:.1f} s", "about 1 s", taken < 1.5
    for density in (0.2, 0.5, 0.8):
        taken, peak = in_new_process("theory", "--sites", "1e5", "--particles", str(1e5 * density), "--json")
        yield (
            f"`theory`, L = 1e5, ρ = {density}",
            f"{taken:.0f} s, {peak:.0f} MB",
            "< 60 s, 2,000 MB",
            taken < 60 and peak < 2000,
        )


def commands() -> Iterator[Row]:
    in_new_process("run")
    taken = in_new_process("run")[0]
    yield "`run`, once compiled", f"{taken:.1f} s", "< 10 s", taken < 10
    with tempfile.TemporaryDirectory() as folder:
        taken = in_new_process("reproduce", "--out", folder)[0]
    yield "`reproduce`", f"{taken:.0f} s", "< 180 s", taken < 180


def sweeps() -> Iterator[Row]:
    def sweep(points: int) -> tuple[float, float]:
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder, "sweep.toml")
            file.write_text(f"sites = 10\nparticles = 3\ntime = 10\nreplicas = 1\n[vary]\nseed = {list(range(points))}")
            return in_new_process("sweep", str(file), "--out", folder)

    sweep(2)
    (short, small), (long, large) = sweep(1000), sweep(10_000)
    yield (
        "10,000 tiny points against 1,000: time",
        f"{long / short:.1f} × ({long:.0f} s)",
        "about 10 ×",
        long / short < 12,
    )
    yield "The same: memory", f"{large / small:.2f} × ({large:.0f} MB)", "< 2 ×", large / small < 2


SECTIONS = {section.__name__: section for section in (engines, precision, theory, commands, sweeps)}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(SECTIONS):
        sys.exit(f"unknown section {unknown.pop()}; the sections are {', '.join(SECTIONS)}")
    for name in sys.argv[1:] or SECTIONS:
        print(f"\n| {name.capitalize()} | Measured | Target | Met |\n|---|---|---|---|")
        for *cells, met in SECTIONS[name]():
            print("|", " | ".join((*cells, "yes" if met else "NO")), "|", flush=True)
