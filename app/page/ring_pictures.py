"""The pictures that only the ring has: its particles, their paths, and the speed-up."""

import numpy as np

from driven_tracers.analysis.plots.charts import BLUE, GREEN, INK, RED, SKY, Chart, Curve
from driven_tracers.analysis.theory.registry import predictions
from driven_tracers.app.page import svg
from driven_tracers.app.page.simulation import Simulation
from driven_tracers.app.page.theory import Theory
from driven_tracers.model import inputs
from driven_tracers.model.agents import DrivenTracer
from driven_tracers.model.arrays import Array, Ints
from driven_tracers.model.tracer_model import TracerModel

_MOST_BEADS = 200  # sites
_MIDDLE_X, _MIDDLE_Y, _OUTSIDE = svg.WIDTH / 2, svg.HEIGHT / 2 + 8, 133
WAITING = "Working out the theory…"
_WORLD_LINES = 24  # of bath particles


def ring(model: TracerModel, chosen: int = 0) -> str:
    """The particles as beads on a circle. On a long ring they are ticks, with the local density as a band."""
    length, numbers = model.ring.sites, model.ring.tracer_indices
    sites = model.positions % length
    beads = length <= _MOST_BEADS
    radius = _OUTSIDE - (5 if beads else 28)

    def place(where: Array, distance: float | Array) -> tuple[Array, Array]:
        angle = 2 * np.pi * where / length
        return _MIDDLE_X + distance * np.sin(angle), _MIDDLE_Y - distance * np.cos(angle)

    def spokes(where: Array, inner: float, outer: float | Array) -> str:
        ends = np.column_stack((*place(where, inner), *place(where, outer))).tolist()
        return "".join(f"M{a:.1f} {b:.1f}L{c:.1f} {d:.1f}" for a, b, c, d in ends)

    bath, tracers, size = np.delete(sites, numbers), sites[numbers], min(14, 2 * np.pi * radius / length)
    keys = [Curve("tracer", [], [], "points", RED), Curve("bath", [], [], "points" if beads else "line", SKY)]
    if beads:
        parts = [
            svg.stroke(svg.dots(*place(np.arange(length), radius)), INK, 1.6, 'opacity="0.3"'),
            svg.stroke(svg.dots(*place(bath, radius)), SKY, max(size, 3.5)),
        ]
    else:
        counts, edges = np.histogram(sites, bins=60, range=(0, length))
        band = spokes((edges[:-1] + edges[1:]) / 2, radius + 8, radius + 8 + 22 * counts / np.diff(np.ceil(edges)))
        parts = [
            svg.stroke(spokes(np.arange(0, length, length / 120), radius - 0.3, radius), INK, 1, 'opacity="0.3"'),
            svg.stroke(spokes(bath, radius - 5, radius + 5), SKY, max(size, 0.3)),
            svg.stroke(band, BLUE, 7, 'style="stroke-linecap:butt"'),
        ]
        keys.append(Curve("local density", [], [], "line", BLUE))
    parts.append(svg.stroke(svg.dots(*place(tracers, radius)), RED, max(size + 2, 10), 'class="tracers"'))
    biases = [agent.right_rate - agent.left_rate for agent in model.agents if isinstance(agent, DrivenTracer)]
    parts += [
        _arrow(360 * site / length, radius - 15, bias) for site, bias in zip(tracers, biases, strict=True) if bias
    ]
    if tracers.size > 1:
        for number, (x, y) in enumerate(zip(*place(tracers, radius - 30), strict=True)):
            parts.append(svg.text(x, y + 4, str(number), extra=('font-weight="bold"' if number == chosen else "")))
    words = [f"{inputs.counted(model.ring.particles, 'particle')} on {length} sites", "right is clockwise"]
    words += [f"{role.removesuffix('_class')}: {rule.name:.20}" for role, rule in model.ring.rules.items()]
    parts += [svg.text(_MIDDLE_X, _MIDDLE_Y - 4 + 16 * line, text) for line, text in enumerate(words)]
    return svg.picture("The ring", parts + svg.legend(keys))


def _arrow(degrees: float, radius: float, bias: float) -> str:
    way, sign = ("right", 1) if bias > 0 else ("left", -1)
    where = f"translate({_MIDDLE_X} {_MIDDLE_Y}) rotate({degrees:.1f}) translate(0 {-radius}) scale({sign} 1)"
    return svg.stroke("M-9 0H9M4 -4L9 0L4 4", RED, 2.2, f'class="drives-{way}" transform="{where}"')


def space_time(simulation: Simulation) -> str:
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
    return svg.chart(Chart("Space-time diagram", "site", "time before now", curves), line=1.2)


def displacement(simulation: Simulation, tracer: int) -> str:
    """The tracer's path beside the theory's mean, with a band of one standard deviation."""
    times, of_all = simulation.track.displacements()
    moved, end = of_all[:, tracer], times[-1] or simulation.relaxation
    curves = [Curve("this run", times, moved, "line", BLUE)]
    if known := simulation.theory.transient(tracer, end):
        when, mean, spread = known
        sides = np.concatenate((mean - spread, [np.nan], mean + spread))
        name = "rough theory" if simulation.theory.is_rough else "theory"
        curves += [Curve(name, when, mean), Curve("± deviation", [*when, 0, *when], sides, "dotted")]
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
