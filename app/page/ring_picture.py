"""The ring, as its particles stand."""

import numpy as np

from driven_tracers.analysis.plots.charts import BLUE, INK, RED, SKY, Curve
from driven_tracers.app.page import svg
from driven_tracers.model.agents import DrivenTracer
from driven_tracers.model.arrays import Array
from driven_tracers.model.tracer_model import TracerModel

_MOST_BEADS = 200  # sites
_MIDDLE_X, _MIDDLE_Y, _OUTSIDE = svg.WIDTH / 2, svg.HEIGHT / 2 + 8, 133


def ring(model: TracerModel, chosen: int = 0) -> str:
    """Beads while they fit. On a longer ring, ticks, with the local density as a band around them."""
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
    words = [f"{model.ring.particles} particles on {length} sites", "right is clockwise"]
    words += [f"{role.removesuffix('_class')}: {rule.name:.20}" for role, rule in model.ring.rules.items()]
    parts += [svg.text(_MIDDLE_X, _MIDDLE_Y - 4 + 16 * line, text) for line, text in enumerate(words)]
    return svg.picture("The ring", parts + svg.legend(keys))


def _arrow(degrees: float, radius: float, bias: float) -> str:
    way, sign = ("right", 1) if bias > 0 else ("left", -1)
    where = f"translate({_MIDDLE_X} {_MIDDLE_Y}) rotate({degrees:.1f}) translate(0 {-radius}) scale({sign} 1)"
    return svg.stroke("M-9 0H9M4 -4L9 0L4 4", RED, 2.2, f'class="drives-{way}" transform="{where}"')
