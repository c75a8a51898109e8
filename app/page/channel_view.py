"""The view of a channel: one `ChannelModel` to watch, and beside it an ensemble that averages the same system."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from driven_tracers.analysis.plots.charts import BLUE, INK, RED, SKY, Chart, Curve
from driven_tracers.analysis.statistics.errors import MIN_BATCHES
from driven_tracers.analysis.statistics.estimates import rows_of
from driven_tracers.analysis.statistics.measurement import Measurement
from driven_tracers.analysis.theory.registry import columns
from driven_tracers.app.page import cards, svg
from driven_tracers.app.page.running import RunningAverages, Track
from driven_tracers.app.page.view import Card, Range, Settings, Slider, View
from driven_tracers.model import inputs, seeds
from driven_tracers.model.arrays import Array, Floats
from driven_tracers.model.channel_model import ChannelModel
from driven_tracers.model.engine.kernel_choice import cheapest_kernel
from driven_tracers.model.engine.simulator import open_simulator
from driven_tracers.model.engine.snapshots import Snapshots
from driven_tracers.model.systems.channel import Channel

_SEED, _BLOCK = 1, 256  # the ensemble has eight independent blocks of so many replicas, which give its errors
_FRAME_SECONDS, _LONGEST_FRAME = 0.004, 2.0  # nominal work of the agents in a frame; and a time that the eye can follow
_WIDE, _HIGH, _MARGIN = 640, 330, 26  # pixels of the lattice's picture, and those above and below it for words
_ALONG, _ACROSS = 14, 8  # sites on each side of the tracer that the wake's picture shows
_SHADES, _STRONGEST = 12, 0.25  # on each side of the mean density; and the change that gets the strongest


class LiveChannel(View):
    name = "channel"
    presets: ClassVar[Mapping[str, Settings]] = {
        "A wide channel": {},
        "Two lanes": {"lanes": 2},
        "Overtaking": {"lanes": 1, "overtake": 0.2},
        "Adsorption": {"lanes": 1, "adsorption": 0.05},
        "Single file": {"lanes": 1},
        "64 × 32 sites": {"sites": 64, "lanes": 32},
    }

    @staticmethod
    def controls() -> Mapping[str, Range]:
        return {
            "sites": Range("Length", 48, 8, 128, 1),
            "lanes": Range("Lanes", 15, 1, 32, 1),
            "density": Range("Density", 0.4, 0.05, 0.95, 0.05),
            "force": Range("Force", 4, -10, 10, 0.5),
            "overtake": Range("Rate of overtaking to the right", 0, 0, 1, 0.02),
            "adsorption": Range("Rate of adsorption", 0, 0, 0.5, 0.01),
        }

    def __init__(self, changes: Settings, before: Self | None = None) -> None:
        super().__init__(changes, before)
        self.channel = channel = _channel(**self.settings)
        self.model = ChannelModel(**channel.arguments(), base_seed=_SEED)
        choice = cheapest_kernel(channel, _BLOCK, most=_BLOCK)
        self._blocks = [
            open_simulator(channel, choice, choice.width, "random", seeds.derive(_SEED, n)) for n in range(MIN_BATCHES)
        ]
        self._replicas, seen = MIN_BATCHES * choice.width, [block.look() for block in self._blocks]
        # By the time of a verdict, the half that is left out is a long enough burn-in.
        self.averages = RunningAverages(seen, 0.0, stationary_start=True, forgets=0.5)
        self._track = Track(self._positions(seen))
        seconds = cheapest_kernel(channel, 1, "agents").seconds
        self._frame = inputs.rounded(min(_FRAME_SECONDS / seconds, _LONGEST_FRAME))

    def sliders(self) -> list[Slider]:
        """The density shown is that of a whole number of particles, as it runs."""
        return [x._replace(value=self.channel.density) if x.setting == "density" else x for x in super().sliders()]

    def advance(self) -> None:
        self.model.advance(self._frame)
        for block in self._blocks:
            list(block.run_until(self.model.sim_time))
        seen = [block.look() for block in self._blocks]
        self.averages.add(np.array([self.model.sim_time]), seen)
        self._track.add(self.model.sim_time, self._positions(seen))

    def cards(self) -> list[Card]:
        channel, seen = self.channel, f"Seen from the tracer, in {self._replicas:,} copies"
        return [
            Card("lattice", "The channel", lambda: _lattice(self.model), moves=True),
            Card("wake", seen, lambda: _wake(channel, self.averages.measurement)),
            Card("numbers", "Measured against the theory", self._numbers),
            Card("profile", "The tracer's lane", lambda: cards.profile(self.averages.measurement or channel)),
            Card("displacement", "Displacement", lambda: svg.chart(self._displacement())),
        ]

    def clock(self) -> str:
        return f"time {self.model.sim_time:,.2f}"

    def command(self) -> tuple[str, str]:
        options = self.channel.command_options() | {"force": f"{self.settings['force']:g}"}
        rates = ("tracers", "p", "q", "sideways")
        return cards.full_command("run", **{name: value for name, value in options.items() if name not in rates})

    def _positions(self, seen: list[Snapshots]) -> Floats:
        """The tracer's in the model, and its mean over the ensemble."""
        return np.array([self.model.displacement, np.mean([each.origins for each in seen])])

    def _displacement(self) -> Chart:
        times, moved = self._track.displacements()
        ends, theory = np.array([0, times[-1] or 1]), columns(self.channel, "velocity", 0)
        name = "mean_field" if math.isnan(theory["exact"]) else "exact"
        curves = [
            Curve("this one", times, moved[:, 0], colour=SKY),
            Curve("all copies", times, moved[:, 1], colour=BLUE),
            Curve(name.replace("_", " "), ends, theory[name] * ends, "dashed", RED),
        ]
        return Chart("Displacement", "time", "displacement (sites)", curves)

    def _numbers(self) -> str:
        measurement, why = self.averages.measurement, columns(self.channel, "velocity", 0)["mean_field_reason"]
        label, reason = measurement.verdict() if measurement else ("too early", "nothing is averaged yet")
        words = "Only the later half of the clock's time counts, and the velocity is high until the jam has built up."
        words += f" No mean field: {why}" if why else " The mean field is an approximation"
        return cards.table(rows_of(measurement or self.channel, 0)) + cards.remark(label, f"{reason}. {words}")


def _channel(sites: int, lanes: int, density: float, force: float, overtake: float, adsorption: float) -> Channel:
    bath: dict[str, Any] = {"particles": max(round(density * sites * lanes), 1)}
    if adsorption:
        bath = {"adsorption": adsorption, "desorption": inputs.rounded(adsorption * (1 - density) / density, 6)}
    return Channel(sites, lanes, force=force, overtake=(overtake, 0), **bath)


def _grid(wide: int, high: int, size: float, x: float, y: float) -> tuple[str, str]:
    """The frame of unit cells, and the transform that gives them this `size` and puts their middle at `x` and `y`."""
    left, top = x - size * (wide - 1) / 2, y - size * (high - 1) / 2
    place = f'transform="translate({left:.1f} {top:.1f}) scale({size:.3f})"'
    return svg.stroke(f"M-.5 -.5h{wide}v{high}h-{wide}z", INK, 1 / size, f'opacity="0.3" {place}'), place


def _lattice(model: ChannelModel) -> str:
    channel = model.channel
    size = min((_WIDE - 8) / channel.sites, (_HIGH - 2 * _MARGIN) / channel.lanes)
    frame, place = _grid(channel.sites, channel.lanes, size, _WIDE / 2, _HIGH / 2)
    caption = f"{len(model.agents):,} particles on {channel.sites} × {channel.lanes} sites, periodic both ways"
    parts = [
        frame,
        svg.stroke(svg.dots(*np.nonzero(model.occupancy)), SKY, 0.85, f'class="bath" {place}'),
        svg.stroke(svg.dots(model.tracer_positions % channel.sites, model.tracer_lanes), RED, 1.5, place),
        svg.text(_WIDE / 2, _HIGH - 8, caption),
    ]
    keys = [Curve("tracer", [], [], "points", RED), Curve("bath", [], [], "points", SKY)]
    return svg.picture("The channel", parts + svg.legend(keys), _WIDE, _HIGH)


def _around(size: int, most: int) -> Array:
    """Signed distances on a ring of this size."""
    return np.arange(-min((size - 1) // 2, most), min(size // 2, most) + 1)


def _wake(channel: Channel, measurement: Measurement | None) -> str:
    """Red where the bath is denser than on average, and blue where it is thinner. The page shows through the rest."""
    x, y = _around(channel.sites, _ALONG), _around(channel.lanes, _ACROSS)
    size = min((svg.WIDTH - 10) / x.size, (svg.HEIGHT - 80) / y.size)
    mean, shades = (channel.mean_particles - 1) / (channel.volume - 1), np.zeros((x.size, y.size))
    if measurement:
        density = measurement.density_map()["value"].unstack().to_numpy()[np.ix_(x, y)]
        shades = np.rint(_SHADES * np.clip((density - mean) / _STRONGEST, -1, 1)) * np.logical_or.outer(x, y)
    frame, place = _grid(x.size, y.size, size, svg.WIDTH / 2, (svg.HEIGHT - 30) / 2)
    parts = [frame, svg.stroke(svg.dots(-x[:1], -y[:1]), INK, 0.8, place)]
    for shade in range(-_SHADES, _SHADES + 1):
        colour, paint = RED if shade > 0 else SKY, f'opacity="{abs(shade) / _SHADES:.2f}" stroke-linecap="square"'
        parts.append(svg.stroke(svg.dots(*np.nonzero(shades == shade)), colour, 1, f"{paint} {place}"))
        parts.append(svg.stroke(f"M{svg.WIDTH / 2 + 8 * shade} 254h0", colour, 8, paint))
    ends = {60: f"−{_STRONGEST}", 160: "density, less its mean", 260: f"+{_STRONGEST}"}
    parts += [svg.text(at, 276, words) for at, words in ends.items()]
    return svg.picture("The wake", parts + svg.legend([Curve("tracer", [], [], "points")]))
