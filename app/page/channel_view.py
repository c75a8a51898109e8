"""The view of a channel: a lattice gas on a plane, with any walls, blocked sites and driving bond."""

import math
import re
from collections.abc import Iterable, Mapping
from functools import partial
from itertools import product
from typing import Any, ClassVar, Self

from driven_tracers.analysis.statistics.estimates import rows_of
from driven_tracers.analysis.theory.registry import ask
from driven_tracers.app.page import cards, channel_pictures
from driven_tracers.app.page.channel_run import ChannelRun
from driven_tracers.app.page.view import Card, Choice, Control, Range, Settings, Slider, View
from driven_tracers.model import inputs
from driven_tracers.model.systems.geometry import Site
from driven_tracers.model.systems.lattice_gas import LatticeGas

_LONGEST = 128  # sites
_STRONGEST = {"force": 10, "overtake": 1}  # the ends of those sliders
_WALLS = {"none": (), "sides": (1,), "box": (0, 1)}


def _as_text(sites: Iterable[Site]) -> str:
    return " ".join(f"{x},{y}" for x, y in sorted(sites))


class LiveChannel(View):
    name, drive = "channel", ("force", "overtake")
    presets: ClassVar[Mapping[str, Settings]] = {
        "A wide channel": {},
        "Two lanes": {"lanes": 2},
        "Overtaking": {"lanes": 1, "overtake": 0.2},
        "Adsorption": {"lanes": 1, "adsorption": 0.05},
        "Single file": {"lanes": 1},
        "64 × 32 sites": {"sites": 64, "lanes": 32},
        "A fence": {"sites": 20, "lanes": 8, "density": 0.25, "force": 2, "walls": "sides"}
        | {"blocked": _as_text((10, y) for y in range(5)), "map": "sites"},
        "Frozen obstacles": {"lanes": 32, "density": 0.1, "force": 3, "bath_rate": 0},
        "An active tracer": {"lanes": 32, "density": 0.2, "force": 10, "bath_rate": 0.001, "tumble_rate": 0.3},
        "A driving bond": {"sites": 32, "lanes": 32, "density": 0.5, "tracer": "none", "bond": 1, "map": "sites"},
    }
    run: ChannelRun

    @staticmethod
    def controls() -> Mapping[str, Control]:
        return {
            "sites": Range("Length", 48, 8, _LONGEST, 1),
            "lanes": Range("Lanes", 15, 1, 32, 1),
            "density": Range("Density", 0.4, 0.05, 0.95, 0.05),
            "force": Range("Force", 4, -_STRONGEST["force"], _STRONGEST["force"], 0.5),
            "bath_rate": Range("Bath rate", 1, 0, 2, 0.01),
            "tumble_rate": Range("Tumble rate", 0, 0, 3, 0.01),
            "overtake": Range("Overtaking rate", 0, 0, _STRONGEST["overtake"], 0.02),
            "adsorption": Range("Adsorption rate", 0, 0, 0.5, 0.01),
            "bond": Range("Bias of the bond", 0, 0, 1, 0.1),
            "walls": Choice("Walls", "none", tuple(_WALLS)),
            "tracer": Choice("Tracer", "one", ("one", "none")),
            "map": Choice("Map", "wake", ("wake", "sites")),
            "blocked": Control("Blocked sites, as x,y x,y", ""),
        }

    def __init__(self, changes: Settings, before: Self | None = None) -> None:
        super().__init__(changes, before)
        settings = self.settings
        if "blocked" not in changes:  # a lattice that shrinks loses the blocked sites beyond it
            inside = (
                (x, y) for x, y in _sites_in(settings["blocked"]) if x < settings["sites"] and y < settings["lanes"]
            )
            settings["blocked"] = _as_text(inside)
        self.gas = _gas(settings)
        if before and self.changed_from(before) <= {*self.drive, "map"}:
            self.run = before.run
            if self.gas != before.gas:
                self.run.change_drive(force=settings["force"], overtake=(settings["overtake"], 0))
        else:
            self.run = ChannelRun(self.gas, _gas(settings | _STRONGEST))

    def sliders(self) -> list[Slider]:
        """The density shown is that of a whole number of particles, as it runs."""
        shown = (x for x in super().sliders() if self.gas.tracers or x.setting not in (*self.drive, "tumble_rate"))
        return [x._replace(value=self.gas.density) if x.setting == "density" else x for x in shown]

    def release(self) -> Settings:
        """Overtaking goes only to the right, so it drives the tracer too."""
        return {name: 0 for name in self.drive if self.gas.tracers and self.settings[name]}

    def clicked(self, x: int, y: int) -> Settings:
        return {"blocked": _as_text(self.gas.blocked ^ {(x, y)})}

    def options(self) -> Settings:
        return {"shape": self.gas.shape}

    def advance(self) -> None:
        self.run.advance()

    def cards(self) -> list[Card]:
        run, of_the_sites = self.run, self.settings["map"] == "sites" or not self.gas.tracers
        title = f"{'Density of each site' if of_the_sites else 'Seen from the tracer'}, in {run.replicas:,} copies"
        if of_the_sites:
            lane = Card("profile", "The middle lane", partial(channel_pictures.middle_lane, run))
        else:
            lane = Card("profile", "The tracer's lane", lambda: cards.profile(run.averages.measurement or self.gas))
        return [
            Card("lattice", "The channel", partial(channel_pictures.lattice, run.model), moves=True),
            Card("wake", title, partial(channel_pictures.density_map, run, of_the_sites)),
            Card("numbers", "Measured against the theory", self._numbers),
            lane,
            *([self._motion()] if self.gas.tracers else []),
        ]

    def clock(self) -> str:
        changed = f" · the drive changed at {self.run.since:,.2f}" if self.run.since else ""
        return f"time {self.run.model.sim_time:,.2f}{changed}"

    def command(self) -> tuple[str, str]:
        options = self.gas.command_options()
        if self.gas.tracers:
            options = {name: value for name, value in options.items() if name not in ("tracers", *self.gas.rates)}
            options["force"] = f"{self.settings['force']:g}"
        return cards.full_command("transient" if ask(self.gas, "why_not_stationary") else "run", **options)

    def _motion(self) -> Card:
        if self.gas.tumble_rate:
            return Card("displacement", "Variance of the displacement", partial(channel_pictures.variance, self.run))
        if self.run.since and not self.release():
            return Card("displacement", "Recoil", partial(channel_pictures.recoil, self.run))
        return Card("displacement", "Displacement", partial(channel_pictures.displacement, self.run))

    def _numbers(self) -> str:
        measurement, words = self.run.averages.measurement, "The averages are over the later half of the time"
        label, reason = measurement.verdict() if measurement else ("too early", "nothing is averaged yet")
        if not self.gas.tracers:
            return cards.remark(label, f"{reason}. {words}")
        rows = rows_of(measurement or self.gas, 0)
        velocity = next(row.fields for row in rows if row.name == "velocity")
        if measurement and math.isnan(velocity["error"]) and not self.gas.tumble_rate:  # the table then has a dash
            words += f", when the velocity was about {velocity['value']:.2f}"
        why = velocity["mean_field_reason"]
        words += f". No mean field: {why}" if why else ". The mean field is an approximation"
        return cards.table(rows) + cards.remark(label, f"{reason}. {words}")


def _sites_in(text: str) -> set[Site]:
    words = re.findall(r"[^\s,;()\[\]]+", text)
    numbers = [inputs.whole("a blocked site's x or y", word, 0, _LONGEST - 1) for word in words]
    if len(numbers) % 2:
        raise inputs.InputError("each blocked site needs an x and a y, as in 10,0 10,1", "blocked")
    return set(zip(numbers[::2], numbers[1::2], strict=True))


def _gas(settings: Settings) -> LatticeGas:
    """With adsorption, the rate of desorption is the one that keeps the density."""
    sites, lanes, density = settings["sites"], settings["lanes"], settings["density"]
    blocked, (x, y) = _sites_in(settings["blocked"]), channel_pictures.middle(sites, lanes)
    given: dict[str, Any] = {"blocked": sorted(blocked), "bath_rate": settings["bath_rate"], "tracers": 0}
    given["walls"] = [axis for axis in _WALLS[settings["walls"]] if (sites, lanes)[axis] > 1]
    if bias := settings["bond"]:
        given["bonds"] = {((x, y), (x + 1, y)): round(1 + bias, 12), ((x + 1, y), (x, y)): round(1 - bias, 12)}
    if adsorption := settings["adsorption"]:
        given |= {"adsorption": adsorption, "desorption": inputs.rounded(adsorption * (1 - density) / density, 6)}
    else:
        given["particles"] = max(round(density * (sites * lanes - len(blocked))), 1)
    if settings["tracer"] == "one":
        given |= {"tracers": 1, "force": settings["force"], "overtake": (settings["overtake"], 0)}
        given["tumble_rate"] = settings["tumble_rate"] or None
        if (0, 0) in blocked:  # where the tracer would start
            given["at"] = [site for site in product(range(sites), range(lanes)) if site not in blocked][:1]
    return LatticeGas((sites, lanes), **given)
