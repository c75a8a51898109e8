"""The charts that only the ring has."""

import numpy as np

from driven_tracers.analysis.plots.charts import BLUE, GREEN, RED, SKY, Chart, Curve
from driven_tracers.analysis.theory.registry import predictions
from driven_tracers.app.page import svg
from driven_tracers.app.page.simulation import Simulation
from driven_tracers.app.page.theory import Theory
from driven_tracers.model.arrays import Ints

WAITING = "Working out the theory…"
_WORLD_LINES = 24  # of bath particles


def space_time(simulation: Simulation) -> Chart:
    times, positions = (np.array(column) for column in zip(*simulation.recent, strict=True))
    tracers, length = simulation.ring.tracer_indices, simulation.ring.sites
    bath = np.delete(np.arange(simulation.ring.particles), tracers)
    every = 1 + (bath.size - 1) // _WORLD_LINES if bath.size else 1

    def world_lines(label: str, particles: Ints, colour: str) -> Curve:
        laps, x = np.divmod(positions[:, particles].T.ravel(), length)
        y = np.tile(times - times[-1], particles.size)
        # Lift the pen between particles, and where one crosses the seam.
        lifts = np.flatnonzero((np.diff(laps) != 0) | (np.diff(y) <= 0)) + 1
        return Curve(label, np.insert(x, lifts, 0), np.insert(y, lifts, np.nan), "line", colour)

    curves = [
        world_lines("bath" if every == 1 else f"bath (one in {every})", bath[::every], SKY),
        world_lines("tracer", tracers, RED),
        Curve("", [0, length, 0], [np.nan, np.nan, np.nan if times.size > 1 else -1], in_legend=False, colour="none"),
    ]
    return Chart("Space-time diagram", "site", "time before now", curves)


def displacement(simulation: Simulation, tracer: int) -> str:
    """One trajectory scatters about the theory's mean, so that comes with its standard deviation."""
    times, of_all = simulation.track.displacements()
    moved, end = of_all[:, tracer], times[-1] or simulation.relaxation
    curves = [Curve("this run", times, moved, "line", BLUE)]
    if known := simulation.theory.transient(tracer, end):
        when, mean, spread = known
        sides = np.concatenate((mean - spread, [np.nan], mean + spread))
        curves += [Curve("theory", when, mean), Curve("± one deviation", [*when, 0, *when], sides, "dotted")]
    else:  # only the stationary slope is known, and not what the start adds
        ends, slope = np.array([end / 2, end]), predictions(simulation.ring, "velocity")["exact"]
        curves.append(Curve("stationary slope", ends, moved[-1] + slope * (ends - times[-1]), "dashed", RED))
    return svg.chart(Chart("Displacement", "time", "displacement (sites)", curves))


def speed_up(theory: Theory) -> str:
    ring = theory.ring
    if not theory.done:
        return svg.notice("Speed-up", WAITING)
    if not theory.speed_ups and ring.custom:
        return svg.notice("Speed-up", "There is no theory", "for these rules.")
    if not theory.speed_ups:
        return svg.notice("Speed-up", "The first tracer alone would not drift,", "so there is no speed-up.")
    # One tracer is no limit of two: even side by side, two that hop both ways push harder.
    firsts = sorted(first for first in theory.speed_ups if first < ring.particles)
    shares, values = np.array(firsts) / ring.particles, [theory.speed_ups[first] for first in firsts]
    this = np.nan_to_num(theory.speed_ups[ring.groups[0]]["exact"], nan=theory.speed_ups[ring.groups[0]]["large_ring"])
    curves = [
        Curve(f"exact, {max(ring.tracers, 2)} tracers", shares, [value["exact"] for value in values]),
        Curve("large ring", shares, [value["large_ring"] for value in values], "dashed", RED),
        Curve("this ring", ring.groups[0] / ring.particles, this, "points", GREEN),
    ]
    return svg.chart(Chart("Speed-up", "first group's share of the particles", "speed-up over one tracer", curves), 11)
