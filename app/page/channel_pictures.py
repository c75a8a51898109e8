"""The pictures that only the channel has: its particles, the map of its density, and the tracer's displacement."""

import math

import numpy as np

from driven_tracers.analysis.plots.charts import BLUE, GREEN, INK, RED, SKY, Chart, Curve, compared
from driven_tracers.analysis.statistics.estimates import table_of
from driven_tracers.analysis.theory.registry import predictions
from driven_tracers.app.page import svg
from driven_tracers.app.page.channel_run import ChannelRun
from driven_tracers.model import inputs
from driven_tracers.model.arrays import Array
from driven_tracers.model.gas_model import LatticeGasModel

_WIDE, _HIGH = 640, 290  # pixels of the lattice's picture
_ALONG, _ACROSS = 14, 8  # sites on each side of the tracer that the wake's map shows
_SHADES, _DARKEST = 12, 0.25  # on each side of the mean density; and the change that gets the darkest
_CLEAR = 3  # errors, by which a recoil must stand out
_SQUARE = 'stroke-linecap="square"'
_EDGES = {(): "periodic both ways", (1,): "between two walls", (0,): "closed at both ends", (0, 1): "in a closed box"}


def middle(sites: int, lanes: int) -> tuple[int, int]:
    """The site from which the page's driving bond leads to the right."""
    return (sites - 1) // 2, lanes // 2


def lattice(model: LatticeGasModel) -> str:
    """board.vue finds the site under a click from the path "sites", and moves the path "cursor" with the arrow keys."""
    gas = model.gas
    size = min((_WIDE - 8) / gas.sites, (_HIGH - 8) / gas.lanes)
    frame, place = _grid(gas.sites, gas.lanes, size, _WIDE / 2, _HIGH / 2)
    sides = {0: f"M-.5 -.5v{gas.lanes}m{gas.sites} 0V-.5", 1: f"M-.5 -.5h{gas.sites}m0 {gas.lanes}H-.5"}
    x, y = middle(*gas.shape)
    marks = [
        svg.stroke("".join(sides[axis] for axis in gas.walls), INK, 4 / size, 'class="walls"'),
        svg.stroke(svg.dots(*np.reshape(list(gas.blocked), (-1, 2)).T), INK, 1, f'class="blocked" {_SQUARE}'),
        svg.stroke(svg.dots(*np.nonzero(model.occupancy)), SKY, 0.85, 'class="bath"'),
        svg.stroke(svg.dots(model.tracer_positions % gas.sites, model.tracer_lanes), RED, 1.5, 'class="tracers"'),
        svg.stroke(f"M{x} {y}h1m-.4 -.4l.4 .4l-.4 .4" * bool(gas.bonds), GREEN, 0.25, 'class="bond"'),
        svg.stroke("M-.6 -.6h1.2v1.2h-1.2z", RED, 2 / size, 'class="cursor"'),
    ]
    keys = [(RED, "● tracer")] * gas.tracers + [(SKY, "● bath")] + [(GREEN, "→ driving bond")] * bool(gas.bonds)
    legend = " ".join(f'<b style="color:{colour}">{key[0]}</b>{key[1:]}' for colour, key in keys)
    caption = f"{inputs.counted(len(model.agents), 'particle')} on {gas.sites} × {gas.lanes} sites, {_EDGES[gas.walls]}"
    picture = svg.picture("The channel", [frame, f'<g class="sites" {place}>', *marks, "</g>"], _WIDE, _HIGH)
    return f'{picture}<p class="key">{legend} · {caption}. Click a site to block it.</p>'


def density_map(run: ChannelRun, of_the_sites: bool) -> str:
    """The density around the tracer, or else that of each site.

    It is red where the gas is denser than on average, and blue where it is thinner. The page shows through the rest.
    """
    gas, measurement = run.gas, run.averages.measurement
    if of_the_sites:
        (x, y), has_bath, key = map(np.arange, gas.shape), gas.gas.is_open, "blocked site"
    else:
        x, y = _around(gas.sites, _ALONG), _around(gas.lanes, _ACROSS)
        has_bath, key = np.arange(gas.volume) > 0, "tracer"
    shown, change = np.ravel_multi_index(np.ix_(x, y), gas.shape, mode="wrap"), np.zeros(gas.volume)
    if measurement:
        density = (measurement.site_density() if of_the_sites else measurement.density_map())["value"].to_numpy()
        change = np.where(has_bath, density - density[has_bath].mean(), 0)
    shades = np.rint(_SHADES * np.clip(change[shown] / _DARKEST, -1, 1))
    size = min((svg.WIDTH - 10) / x.size, (svg.HEIGHT - 80) / y.size)
    frame, place = _grid(x.size, y.size, size, svg.WIDTH / 2, (svg.HEIGHT - 30) / 2)
    parts = [frame, svg.stroke(svg.dots(*np.nonzero(~has_bath[shown])), INK, 0.8, place)]
    for shade in range(-_SHADES, _SHADES + 1):
        colour, paint = RED if shade > 0 else SKY, f'opacity="{abs(shade) / _SHADES:.2f}" {_SQUARE}'
        parts.append(svg.stroke(svg.dots(*np.nonzero(shades == shade)), colour, 1, f"{paint} {place}"))
        parts.append(svg.stroke(f"M{svg.WIDTH / 2 + 8 * shade} 254h0", colour, 8, paint))
    ends = {60: f"−{_DARKEST}", 160: "density, less its mean", 260: f"+{_DARKEST}"}
    parts += [svg.text(at, 276, words) for at, words in ends.items()]
    return svg.picture("The density", parts + svg.legend([Curve(key, [], [], "points")] * (not has_bath.all())))


def middle_lane(run: ChannelRun) -> str:
    """The density of each site in the lane of the driving bond."""
    gas, sites = run.gas, slice(middle(*run.gas.shape)[1], None, run.gas.lanes)
    table = table_of(run.averages.measurement or gas, "site_density")
    lane = table.iloc[sites].set_axis(range(gas.sites))[gas.gas.is_open[sites]]
    return svg.chart(Chart("The middle lane", "x (sites)", "density", compared(lane)), dot=4)


def displacement(run: ChannelRun) -> str:
    """The tracer that is shown and the mean of the copies, beside the stationary velocity if a theory gives it."""
    times, moved = run.track.displacements()
    ends, theory = np.array([0, times[-1] or 1]), predictions(run.gas, "velocity", 0)
    name = "mean_field" if math.isnan(theory["exact"]) else "exact"
    curves = [
        Curve("this one", times, moved[:, 0], colour=SKY),
        Curve("all copies", times, moved[:, 1], colour=BLUE),
        Curve(name.replace("_", " "), ends, theory[name] * ends, "dashed", RED),
    ]
    return svg.chart(Chart("Displacement", "time", "displacement (sites)", curves))


def variance(run: ChannelRun) -> str:
    """For a tracer that tumbles, and so does not drift. The late slope is 2D."""
    times, moved = run.track.displacements()
    curves = [Curve("all copies; the late slope is 2D", times, moved[:, 2], colour=BLUE)]
    return svg.chart(Chart("Variance", "time", "Var X (sites²)", curves))


def recoil(run: ChannelRun) -> str:
    """The mean of the copies alone. Where the tracer can be passed, its recoil is far smaller than its diffusion."""
    times, means, errors = np.reshape(run.early_means, (-1, 3)).T
    if (is_clear := errors < np.abs(means) / _CLEAR).any():  # diffusion later drowns the recoil
        shown = errors <= np.abs(means[is_clear]).max() / 2
        times, means, errors = times[shown], means[shown], errors[shown]
    curves = [Curve("all copies", times, means, "points", BLUE, errors), Curve("no recoil", times, 0 * times, "dotted")]
    return svg.chart(Chart("Recoil", "time since the release", "mean displacement (sites)", curves, "x"))


def _grid(wide: int, high: int, size: float, x: float, y: float) -> tuple[str, str]:
    """The frame of unit cells, and the transform that gives them this `size` and puts their middle at `x` and `y`."""
    left, bottom = x - size * (wide - 1) / 2, y + size * (high - 1) / 2
    place = f'transform="translate({left:.1f} {bottom:.1f}) scale({size:.3f} {-size:.3f})"'
    return svg.stroke(f"M-.5 -.5h{wide}v{high}h-{wide}z", INK, 1 / size, f'opacity="0.3" {place}'), place


def _around(size: int, most: int) -> Array:
    """Signed distances on a ring of this size."""
    return np.arange(-min((size - 1) // 2, most), min(size // 2, most) + 1)
