"""A channel's lattice, and the density around its tracer."""

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from driven_tracers.analysis.plots.charts import BLUE, INK, RED, SKY, Chart, Curve
from driven_tracers.analysis.theory.channels import prediction
from driven_tracers.app.page import svg
from driven_tracers.model.arrays import Array, Floats
from driven_tracers.model.channel_model import ChannelModel
from driven_tracers.model.systems.channel import Channel

_WIDE, _HIGH, _MARGIN = 640, 330, 26  # pixels of the lattice's picture, and those above and below it for words
_ALONG, _ACROSS = 14, 8  # sites on each side of the tracer that the wake's picture shows
_SHADES, _STRONGEST = 12, 0.25  # on each side of the mean density; and the change that gets the darkest
_COLOURS = [to_hex(colour) for colour in colormaps["RdBu_r"](np.linspace(0.02, 0.98, 2 * _SHADES + 1))]


def _cells(x: Array, y: Array) -> str:
    """On a grid of unit cells, which a transform puts in its place."""
    return "".join(f"M{a} {b}h0" for a, b in zip(x.tolist(), y.tolist(), strict=True))


def lattice(model: ChannelModel) -> str:
    channel = model.channel
    size = min((_WIDE - 8) / channel.sites, (_HIGH - 2 * _MARGIN) / channel.lanes)
    left, top = (_WIDE - size * channel.sites) / 2, (_HIGH - size * channel.lanes) / 2
    place = f'transform="translate({left + size / 2:.1f} {top + size / 2:.1f}) scale({size:.3f})"'
    parts = [
        svg.stroke(
            f"M-.5 -.5h{channel.sites}v{channel.lanes}h-{channel.sites}z", INK, 1 / size, f'opacity="0.3" {place}'
        ),
        svg.stroke(_cells(*np.nonzero(model.occupancy)), SKY, 0.85, f'class="bath" {place}'),
        svg.stroke(_cells(model.tracer_positions % channel.sites, model.tracer_lanes), RED, 1.5, place),
        svg.text(
            _WIDE / 2,
            _HIGH - 8,
            f"{len(model.agents):,} particles on {channel.sites} × {channel.lanes} sites, periodic both ways",
        ),
    ]
    keys = [Curve("tracer", [], [], "points", RED), Curve("bath", [], [], "points", SKY)]
    return svg.picture("The channel", parts + svg.legend(keys), _WIDE, _HIGH)


def _around(size: int, most: int) -> Array:
    """Signed distances on a ring of this size."""
    return np.arange(-min((size - 1) // 2, most), min(size // 2, most) + 1)


def wake(channel: Channel, density: Floats) -> str:
    """Red where the bath is denser than on average, and blue where it is thinner."""
    x, y = _around(channel.sites, _ALONG), _around(channel.lanes, _ACROSS)
    mean, size = (channel.mean_particles - 1) / (channel.volume - 1), (svg.WIDTH - 10) / x.size
    size = min(size, (svg.HEIGHT - 80) / y.size)
    shades = np.rint(_SHADES * (1 + np.clip((density[np.ix_(x, y)] - mean) / _STRONGEST, -1, 1))).astype(int)
    left, top = (svg.WIDTH - size * (x.size - 1)) / 2, (svg.HEIGHT - 30 - size * (y.size - 1)) / 2
    place = f'style="stroke-linecap:square" transform="translate({left:.1f} {top:.1f}) scale({size:.3f})"'
    parts = [svg.stroke(_cells(*np.nonzero(shades == n)), _COLOURS[n], 1.04, place) for n in np.unique(shades)]
    parts.append(svg.stroke(_cells(-x[:1], -y[:1]), "#000", 1.04, place))
    bar = [
        svg.stroke(f"M{60 + 8 * n} 254h8.5", colour, 10, 'style="stroke-linecap:butt"')
        for n, colour in enumerate(_COLOURS)
    ]
    ends = {60: f"−{_STRONGEST}", 160: "density, less its mean", 260: f"+{_STRONGEST}"}
    return svg.picture("The wake", [*parts, *bar, *(svg.text(at, 276, words) for at, words in ends.items())])


def lane(channel: Channel, density: Floats) -> Chart:
    x = _around(channel.sites, channel.sites if channel.lanes < 3 else _ALONG)
    theory = prediction.density_map(channel).xs(0, level="lane").iloc[x].mask(np.tile(x == 0, (2, 1)).T)
    curves = [
        Curve("simulation", x, np.where(x == 0, np.nan, density[x, 0]), "points", BLUE),
        Curve("exact", x, theory["exact"]),
        Curve("mean field", x, theory["mean_field"], "dashed", RED),
    ]
    return Chart("The tracer's lane", "distance from the tracer (sites)", "density", curves)
