"""The view of a channel: one `ChannelModel` to watch, and beside it an ensemble that averages the same system."""

import math
from collections.abc import Mapping
from html import escape
from typing import Any, ClassVar, Self

import numpy as np

from driven_tracers.analysis.plots.charts import BLUE, RED, SKY, Chart, Curve
from driven_tracers.analysis.statistics.errors import MIN_BATCHES, Jackknife
from driven_tracers.analysis.theory.channels import prediction
from driven_tracers.app.page import channel_pictures, readings, svg
from driven_tracers.app.page.view import Card, Range, Settings, View
from driven_tracers.model import inputs, seeds
from driven_tracers.model.channel_model import ChannelModel
from driven_tracers.model.engine.kernel_choice import cheapest_kernel
from driven_tracers.model.engine.simulator import open_simulator
from driven_tracers.model.systems.channel import Channel

_SEED, _BLOCK = 1, 256  # the ensemble has eight independent blocks of so many replicas, which give its errors
_FRAME_SECONDS, _LONGEST_FRAME = 0.004, 2.0  # nominal work of the agents in a frame; and a time that the eye can follow
_TRACK_POINTS = 200  # more than the chart has room to show
_MEMORY = 0.1  # the wake is averaged over about this share of the time so far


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
        self._replicas, self._origins = (
            MIN_BATCHES * choice.width,
            [each.look().origins.mean() for each in self._blocks],
        )
        self._frame = inputs.rounded(
            min(_FRAME_SECONDS / cheapest_kernel(channel, 1, "agents").seconds, _LONGEST_FRAME)
        )
        self._wake = np.zeros((channel.sites, channel.lanes))
        self._track: list[tuple[float, ...]] = []  # the time, the model's displacement, and each block's mean
        self._follow()

    def advance(self) -> None:
        self.model.advance(self._frame)
        self._follow()

    def cards(self) -> list[Card]:
        channel, seen = self.channel, f"Seen from the tracer, in {self._replicas:,} copies"
        return [
            Card("lattice", "The channel", lambda: channel_pictures.lattice(self.model), moves=True),
            Card("wake", seen, lambda: channel_pictures.wake(channel, self._wake)),
            Card("numbers", "Measured against the theory", self._numbers),
            Card("profile", "The tracer's lane", lambda: svg.chart(channel_pictures.lane(channel, self._wake))),
            Card("displacement", "Displacement", lambda: svg.chart(self._displacement())),
        ]

    def clock(self) -> str:
        return f"time {self.model.sim_time:,.2f}"

    def command(self) -> tuple[str, str]:
        options = self.channel.command_options() | {"force": f"{self.settings['force']:g}"}
        rates = ("tracers", "p", "q", "sideways")
        return readings.full_command("run", {name: value for name, value in options.items() if name not in rates})

    def _follow(self) -> None:
        """Brings the ensemble up to the model's time."""
        now, last = self.model.sim_time, self._track[-1][0] if self._track else 0.0
        for block in self._blocks if now else ():
            list(block.run_until(now))
        seen = [block.look() for block in self._blocks]
        share = min((now - last) / (_MEMORY * now), 1) if now else 1
        self._wake += share * (
            np.sum([np.asarray(each.density_map()) for each in seen], axis=0) / self._replicas - self._wake
        )
        if len(self._track) > _TRACK_POINTS:  # the two that are closest make room
            del self._track[1 + int(np.argmin(np.diff([row[0] for row in self._track[:-1]])))]
        self._track.append(
            (now, self.model.displacement, *np.subtract([each.origins.mean() for each in seen], self._origins))
        )

    def _displacement(self) -> Chart:
        times, own, *means = np.transpose(self._track)
        ends, theory = np.array([0, times[-1] or 1]), prediction.of_tracer(self.channel, "velocity", 0)
        name = "mean_field" if math.isnan(theory["exact"]) else "exact"
        curves = [
            Curve("this one", times, own, colour=SKY),
            Curve("mean", times, np.mean(means, axis=0), colour=BLUE),
            Curve(name.replace("_", " "), ends, theory[name] * ends, "dashed", RED),
        ]
        return Chart("Displacement", "time", "displacement (sites)", curves)

    def _numbers(self) -> str:
        track = np.array(self._track)
        late, half = track[-1], track[track[:, 0] <= track[-1, 0] / 2][-1]
        theory = prediction.of_tracer(self.channel, "velocity", 0)
        row: dict[str, Any] = {"value": math.nan, "error": math.nan} | theory
        if late[0] > half[0]:
            sums = {"moved": (late - half)[2:], "time": np.full(MIN_BATCHES, late[0] - half[0])}
            row |= Jackknife(sums).mean("moved", "time").fields()
        words = "The velocity is the mean over the later half of the time. It is too high until the jam has built up."
        reason = theory["mean_field_reason"]
        words += f" No mean field: {escape(reason)}." if reason else " The mean field is an approximation."
        return readings.estimates({"velocity": row}, ("exact", "mean_field")) + f'<p class="verdict">{words}</p>'


def _channel(sites: int, lanes: int, density: float, force: float, overtake: float, adsorption: float) -> Channel:
    bath: dict[str, Any] = {"particles": max(round(density * sites * lanes), 1)}
    if adsorption:
        bath = {"adsorption": adsorption, "desorption": inputs.rounded(adsorption * (1 - density) / density, 6)}
    return Channel(sites, lanes, force=force, overtake=(overtake, 0), **bath)
