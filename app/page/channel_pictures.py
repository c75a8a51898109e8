"""A channel's lattice, and the density around its tracer."""

import numpy as np

from driven_tracers.analysis.plots.charts import INK, RED, SKY, Curve
from driven_tracers.analysis.statistics.measurement import Measurement
from driven_tracers.app.page import svg
from driven_tracers.model.arrays import Array
from driven_tracers.model.channel_model import ChannelModel
from driven_tracers.model.systems.channel import Channel

_WIDE, _HIGH, _MARGIN = 640, 330, 26  # pixels of the lattice's picture, and those above and below it for words
_ALONG, _ACROSS = 14, 8  # sites on each side of the tracer that the wake's picture shows
_SHADES, _STRONGEST = 12, 0.25  # on each side of the mean density; and the change that gets the strongest


def _cells(x: Array, y: Array) -> str:
    """On a grid of unit cells, which a transform puts in its place."""
    return "".join(f"M{a} {b}h0" for a, b in zip(x.tolist(), y.tolist(), strict=True))


def _frame(wide: int, high: int, size: float, place: str) -> str:
    return svg.stroke(f"M-.5 -.5h{wide}v{high}h-{wide}z", INK, 1 / size, f'opacity="0.3" {place}')


def lattice(model: ChannelModel) -> str:
    channel = model.channel
    size = min((_WIDE - 8) / channel.sites, (_HIGH - 2 * _MARGIN) / channel.lanes)
    left, top = (_WIDE - size * channel.sites) / 2, (_HIGH - size * channel.lanes) / 2
    place = f'transform="translate({left + size / 2:.1f} {top + size / 2:.1f}) scale({size:.3f})"'
    caption = f"{len(model.agents):,} particles on {channel.sites} × {channel.lanes} sites, periodic both ways"
    parts = [
        _frame(channel.sites, channel.lanes, size, place),
        svg.stroke(_cells(*np.nonzero(model.occupancy)), SKY, 0.85, f'class="bath" {place}'),
        svg.stroke(_cells(model.tracer_positions % channel.sites, model.tracer_lanes), RED, 1.5, place),
        svg.text(_WIDE / 2, _HIGH - 8, caption),
    ]
    keys = [Curve("tracer", [], [], "points", RED), Curve("bath", [], [], "points", SKY)]
    return svg.picture("The channel", parts + svg.legend(keys), _WIDE, _HIGH)


def _around(size: int, most: int) -> Array:
    """Signed distances on a ring of this size."""
    return np.arange(-min((size - 1) // 2, most), min(size // 2, most) + 1)


def wake(channel: Channel, measurement: Measurement | None) -> str:
    """Red where the bath is denser than on average, and blue where it is thinner. The page shows through the rest."""
    x, y = _around(channel.sites, _ALONG), _around(channel.lanes, _ACROSS)
    size = min((svg.WIDTH - 10) / x.size, (svg.HEIGHT - 80) / y.size)
    mean, shades = (channel.mean_particles - 1) / (channel.volume - 1), np.zeros((x.size, y.size))
    if measurement:
        density = measurement.density_map()["value"].unstack().to_numpy()[np.ix_(x, y)]
        shades = np.rint(_SHADES * np.clip((density - mean) / _STRONGEST, -1, 1)) * np.logical_or.outer(x, y)
    left, top = (svg.WIDTH - size * (x.size - 1)) / 2, (svg.HEIGHT - 30 - size * (y.size - 1)) / 2
    place = f'transform="translate({left:.1f} {top:.1f}) scale({size:.3f})"'
    parts = [_frame(x.size, y.size, size, place), svg.stroke(_cells(-x[:1], -y[:1]), INK, 0.8, place)]
    for shade in range(-_SHADES, _SHADES + 1):
        colour, paint = RED if shade > 0 else SKY, f'opacity="{abs(shade) / _SHADES:.2f}" stroke-linecap="square"'
        parts.append(svg.stroke(_cells(*np.nonzero(shades == shade)), colour, 1, f"{paint} {place}"))
        parts.append(svg.stroke(f"M{svg.WIDTH / 2 + 8 * shade} 254h0", colour, 8, paint))
    ends = {60: f"−{_STRONGEST}", 160: "density, less its mean", 260: f"+{_STRONGEST}"}
    parts += [svg.text(at, 276, words) for at, words in ends.items()]
    return svg.picture("The wake", parts + svg.legend([Curve("tracer", [], [], "points")]))
