"""The view of the ring."""

from collections.abc import Callable, Mapping
from functools import partial
from operator import itemgetter
from typing import Any, ClassVar, Self

import numpy as np

from driven_tracers.analysis.statistics.batching import shortest_time
from driven_tracers.analysis.statistics.estimates import rows_of
from driven_tracers.analysis.statistics.plan import Plan
from driven_tracers.analysis.theory.registry import missing_theory, predictions
from driven_tracers.app.page import cards, ring_pictures, rule_sets, svg
from driven_tracers.app.page.simulation import OPENING_SPEED, SPEEDS, Simulation
from driven_tracers.app.page.view import FRAMES_PER_SECOND, Card, Choice, Control, Range, Settings, Slider, View
from driven_tracers.model import inputs, seeds
from driven_tracers.model.inputs import DEFAULT_P, DEFAULT_PARTICLES, DEFAULT_Q, DEFAULT_SITES
from driven_tracers.model.systems.ring import Ring

_MAX_SITES, _MAX_TRACERS = 5_000, 12  # beyond these the page would not stay lively or legible
_TOP_RATE = 2  # of a slider; the fields take any
_FAIR_RUN = 100  # relaxation times, for the command of a ring that has not yet run
_LOOKS = {"speed", "tracer", "axis"}  # the settings that leave the trajectory alone


class LiveRing(View):
    name, kept, served = "ring", ("start", "engine", "rules", "speed", "axis"), rule_sets.SERVED
    drive = "p", "q", "tracers", "groups"
    presets: ClassVar[Mapping[str, Settings]] = {
        "The paper's ring": {},
        "Two equal tracers": {"groups": "10,10"},
        "Unequal groups": {"groups": "5,15"},
        "Opposed tracers": {"groups": "15,15", "p": "0.9,0.3", "q": "0.1,0.7"},
        "A sticky bath": {"rules": "sticky"},
    }
    simulation: Simulation

    @staticmethod
    def controls() -> Mapping[str, Control]:
        return {
            "sites": Control("Sites", str(DEFAULT_SITES)),
            "particles": Control("Particles"),
            "density": Control(""),
            "tracers": Control("Tracers"),
            "groups": Control("Group sizes", str(DEFAULT_PARTICLES)),
            "p": Control("Rates p", inputs.spell([DEFAULT_P])),
            "q": Control("Rates q", inputs.spell([DEFAULT_Q])),
            "seed": Control("Seed", "1"),
            "start": Choice("Start", inputs.DEFAULT_START, inputs.STARTS),
            "engine": Choice("Engine", inputs.DEFAULT_RUN_ENGINE, inputs.ENGINES),
            "rules": Choice("Rules", "standard", tuple(rule_sets.RULE_SETS)),
            "speed": Range("", OPENING_SPEED, SPEEDS[0], SPEEDS[-1]),
            "tracer": Range("", 0, 0, _MAX_TRACERS - 1, 1),  # the one whose profile and displacement are shown
            "axis": Choice("", "linear", ("linear", "log")),  # of the profile
        }

    def __init__(self, changes: Settings, before: Self | None = None) -> None:
        super().__init__(changes, before)
        settings = self.settings
        self.ring = ring = _ring(**settings)
        tracer = changes.get("tracer", min(settings["tracer"], ring.tracers - 1))
        self.tracer = settings["tracer"] = inputs.whole("tracer", tracer, 0, ring.tracers - 1)
        self.speed = settings["speed"] = min(SPEEDS, key=lambda notch: abs(notch - settings["speed"]))
        seed = seeds.resolve(settings["seed"] or None)
        settings["seed"] = settings["seed"] or str(seed)  # so that the address repeats the run
        changed = self.changed_from(before) - _LOOKS
        if before and not changed:
            self.simulation = before.simulation
        else:  # new rates alone leave the particles where they are
            going_on = before.simulation if before and changed <= {"p", "q"} else None
            self.simulation = Simulation(ring, settings["start"], settings["engine"], seed, going_on)

    def spelled_out(self, given: dict[str, Any]) -> Settings:
        """Another number of particles keeps the groups' proportions. Another number of tracers gets equal groups, and
        the first tracer's rates."""
        if not given.keys() & {"particles", "density", "tracers"}:
            return given
        groups = Ring(inputs.MAX_SITES, groups=given["groups"]).groups
        count = inputs.whole("tracers", given.get("tracers", len(groups)), 1, _MAX_TRACERS)
        total = given.get("particles", None if "density" in given else sum(groups))
        ring = Ring(inputs.whole("sites", given["sites"], 1, _MAX_SITES), total, count, density=given.get("density"))
        if count != len(groups):
            rates = {name: inputs.items(given[name]) for name in ("p", "q")}
            firsts = {name: each[0] for name, each in rates.items() if len(each) != count}
            return given | firsts | {"groups": inputs.spell(ring.groups)}
        sizes = np.diff(np.round(np.cumsum(groups) / sum(groups) * ring.particles).astype(int), prepend=0)
        return given | {"groups": inputs.spell(sizes.tolist() if sizes.all() else ring.groups)}

    def fields(self) -> Settings:
        values = self.settings | {"particles": self.ring.particles, "tracers": self.ring.tracers}
        return {name: values[name] for name, control in self.controls().items() if control.label}

    def sliders(self) -> list[Slider]:
        ring, is_shared = self.ring, "," not in self.settings["p"] + self.settings["q"]

        def particles(density: float) -> int:
            return max(round(density * ring.sites), ring.tracers)

        def rate_slider(name: str, way: str) -> Slider:
            """The slider sets all tracers if they share their rates, and otherwise the tracer that is shown."""
            rates, whose = getattr(ring, name), "" if is_shared else f" of tracer {self.tracer}"
            before, after = ((), ()) if is_shared else (rates[: self.tracer], rates[self.tracer + 1 :])
            ends, meaning = Range(name, high=_TOP_RATE), f", the rate{whose} to the {way}"
            return Slider(name, ends, rates[self.tracer], lambda rate: inputs.spell([*before, rate, *after]), meaning)

        paces = [FRAMES_PER_SECOND * self.simulation.frame_time(speed) for speed in SPEEDS]
        words = {notch: f"{pace:,.7g} time units per second" for notch, pace in enumerate(paces)}
        notches = Range("Speed", high=len(SPEEDS) - 1, step=1)
        return [
            Slider("speed", notches, SPEEDS.index(self.speed), lambda notch: SPEEDS[int(notch)], words=words),
            Slider("particles", Range("Density", low=0.01, step=0.01), ring.density, particles),
            rate_slider("p", "right"),
            rate_slider("q", "left"),
        ]

    def buttons(self) -> Mapping[str, Callable[[], object]]:
        return {
            "Step": partial(self.simulation.step, self.speed),
            "Jump to a verdict": lambda: setattr(self, "mode", "jumping"),
            "Restart the averages": self.simulation.restart_averages,
        }

    def release(self) -> Settings:
        """Each tracer keeps its attempt rate p + q."""
        rates = inputs.spell_rates([inputs.rounded(total / 2, 12) for total in self.ring.attempt_rate])
        return {} if self.ring.p == self.ring.q else {"p": rates, "q": rates}

    def downloads(self) -> Mapping[str, Callable[[], str]]:
        simulation = self.simulation
        return {"Profile": partial(simulation.profile_csv, self.tracer), "Displacement": simulation.track.csv}

    def options(self) -> Settings:
        return {"tracers": self.ring.tracers, "tracer": self.tracer, "axis": self.settings["axis"]}

    def unfinished(self) -> Callable[[], None] | None:
        return None if self.simulation.theory.done else self.simulation.theory.take_turn

    def advance(self) -> None:
        if self.mode != "jumping":
            self.simulation.advance(self.speed)
        elif self.simulation.jump():
            self.mode = "paused"

    def cards(self) -> list[Card]:
        run, tracer = self.simulation, self.tracer
        moved = f"Tracer {tracer} since the rates changed" if run.theory.past else f"Displacement of tracer {tracer}"
        return [
            Card("ring", "The ring", partial(ring_pictures.ring, run.model, tracer), moves=True),
            Card("profile", "Profile", self._profile),
            Card("numbers", "Measured against the theory", self._numbers),
            Card("space-time", "Space-time diagram", partial(ring_pictures.space_time, run), moves=True),
            Card("displacement", moved, partial(ring_pictures.displacement, run, tracer)),
            Card("speed-up", "Speed-up by cooperation", partial(ring_pictures.speed_up, run.theory)),
        ]

    def clock(self) -> str:
        run, now = self.simulation, self.simulation.model.sim_time
        state = "burning in" if run.burn_in else f"averaging since {run.since:,.0f}"
        if self.mode == "jumping":
            left = max(run.burn_in, run.since) + shortest_time(1, run.relaxation) - now
            minutes = left / run.longest_frame / FRAMES_PER_SECOND / 60
            state = "jumping ahead" + (f", for {inputs.rounded(minutes):,.0f} min or more" if minutes >= 1 else "")
        return f"time {now:,.{2 if now < 100 else 0}f} ({now / run.relaxation:,.1f} relaxation times) · {state}"

    def command(self) -> tuple[str, str]:
        """The command that retraces the trajectory shown, which it can because sampling does not change one."""
        run, model = self.simulation, self.simulation.model
        times = model.sim_time - run.since, run.since
        caption = "This command retraces the trajectory shown. It samples at other times, so averages differ a little:"
        if not times[0]:
            times = inputs.rounded(_FAIR_RUN * run.relaxation), run.burn_in or run.since
            caption = "This command makes the run that Play will show:"
        if run.theory.past:
            caption = "A rate was changed on the way, so this command makes another run, with the present settings:"
        time, burn_in = (inputs.rounded(each, 12) for each in times)
        return Plan(self.ring, time, burn_in, 1, model.engine, run.start, model.base_seed).command(), caption

    def _profile(self) -> str:
        if not self.simulation.theory.has_profile:
            return svg.notice("Profile", ring_pictures.WAITING)
        return cards.profile(self.simulation.measurement or self.ring, self.tracer, self.settings["axis"] == "log")

    def _numbers(self) -> str:
        """The estimates are shown only once they describe the stationary state."""
        run, ring = self.simulation, self.ring
        if not run.theory.has_profile:
            return ring_pictures.WAITING
        if (too_early := run.why_too_early()) or not run.measurement:
            verdict = ("no theory", why) if (why := missing_theory(ring)) else ("too early", too_early)
            return cards.table(rows_of(ring, self.tracer)) + cards.remark(*verdict)
        rows = {row.name: row for row in rows_of(run.measurement, self.tracer)}
        # No run measures a speed-up. The page divides the sharper velocity by the exact one of the first tracer alone.
        best = min(rows["velocity"].fields, rows["flux_velocity"].fields, key=itemgetter("error"))
        alone = predictions(ring.alone(), "velocity")["exact"] or np.nan
        rows["speed_up"].fields.update(value=best["value"] / alone, error=best["error"] / abs(alone))
        return cards.table(list(rows.values())) + cards.remark(*run.measurement.verdict())


def _ring(sites: str, groups: str, p: str, q: str, rules: str, **_others: object) -> Ring:
    ring = Ring(inputs.whole("sites", sites, 1, _MAX_SITES), groups=groups, p=p, q=q, **rule_sets.RULE_SETS[rules])
    if ring.tracers > _MAX_TRACERS:
        raise inputs.InputError(f"the page shows at most {_MAX_TRACERS} groups, not {ring.tracers}", "groups")
    return ring
