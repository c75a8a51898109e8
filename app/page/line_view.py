"""The view of the infinite line: an ensemble that grows from frame to frame."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np

from driven_tracers.analysis.plots.charts import Chart, Curve, compared
from driven_tracers.analysis.plots.transient import cumulant_chart, cumulant_table
from driven_tracers.analysis.runs.transient import growing_transient
from driven_tracers.analysis.runs.transient_defaults import make_transient_plan
from driven_tracers.analysis.statistics.estimates import Row
from driven_tracers.app.page import cards, svg
from driven_tracers.app.page.rule_sets import line_rules
from driven_tracers.app.page.view import Card, Choice, Control, Range, Settings, Slider, View
from driven_tracers.model import inputs
from driven_tracers.model.systems.changes import changes_as_text
from driven_tracers.model.systems.line import Line

_TIME, _POINTS, _SEED, _REPLICAS = 1000, 13, 1, 50_000  # the last is where it stops: errors are then under 1%
_EVEN_POINTS = 21  # in time, for a recoil. Without one, the points are evenly spaced in log t
_SEEN = 100  # sites on each side of the tracer, about 3√t
_BEST_FIRST = "exact", "hydrodynamic", "infinite_line"  # the columns of the theory
_LEFT_OUT = (
    "the √t laws leave out a constant. It shows most in the current, to which the tracer itself adds up to 1 − ρ. "
    "A value is shown once it has an error"
)


class LiveLine(View):
    name, kept, drive = "line", ("rules", "start"), ("force", "release")
    presets: ClassVar[Mapping[str, Settings]] = {
        "A driven tracer": {},
        "No force": {"force": 0},
        "A release": {"force": 4, "release": 250},
        "A step": {"left": 1, "right": 0.3, "force": 0},
        "A sticky bath": {"rules": "sticky", "start": "stationary"},
    }

    @staticmethod
    def controls() -> Mapping[str, Control]:
        return {
            "left": Range("Density to the left", 0.5, 0, 1, 0.05),
            "right": Range("Density to the right", 0.5, 0, 1, 0.05),
            "density": Control(""),
            "force": Range("Force", 1, -10, 10, 0.5),
            "release": Range("Time of the release", _TIME, _TIME // 10, _TIME, 50),
            "rules": Choice("Rules", "standard", tuple(line_rules())),
            "start": Choice("Start", inputs.DEFAULT_START, tuple(Line.starts)),
        }

    def __init__(self, changes: Settings, before: Self | None = None) -> None:
        super().__init__(changes, before)
        left, right, force, release, rules, start = self.settings.values()
        self.line = Line((left, right), force=force, **line_rules()[rules])
        course: Settings = {"time": _TIME, "points": _POINTS}
        if force and release < _TIME:
            course = {"times": np.linspace(0, _TIME, _EVEN_POINTS), "changes": {release: {"force": 0}}}
        self.plan = make_transient_plan(self.line, **course, replicas=_REPLICAS, start=start, seed=_SEED)
        self._growing = growing_transient(self.plan)
        self.transient = next(self._growing)

    def spelled_out(self, given: dict[str, Any]) -> Settings:
        """As for a `Line`, `density` may be one value or those of the two sides."""
        if "density" not in given:
            return given
        left, _, right = given["density"].partition(",")
        return given | {"left": left, "right": right or left}

    def sliders(self) -> list[Slider]:
        *others, release = super().sliders()
        return [*others, release._replace(words={_TIME: "never"})]

    def release(self) -> Settings:
        """Play adds copies and not time, so the copies begin again, each with a release early in its time."""
        return {"release": _TIME // 4} if self.settings["force"] and not self.plan.changes else {}

    def advance(self) -> None:
        self.transient = next(self._growing, self.transient)
        if self.transient.replicas >= _REPLICAS:
            self.mode = "paused"

    def clock(self) -> str:
        state = " · finished" if self.transient.replicas >= _REPLICAS else ""
        return f"{self.transient.replicas:,} copies of the line, each up to time {_TIME:,}{state}"

    def command(self) -> tuple[str, str]:
        density = inputs.spell(dict.fromkeys(self.line.sides))
        force, start = f"{self.settings['force']:g}", self.settings["start"]
        classes = {role: inputs.quoted(rule.option()) for role, rule in self.line.rules.items()}
        later = {"changes": inputs.quoted(changes_as_text(self.line, self.plan.changes))} if self.plan.changes else {}
        return cards.full_command("transient", line="", density=density, force=force, **classes, start=start, **later)

    def cards(self) -> list[Card]:
        return [
            Card("distribution", f"Displacement at time {_TIME:,}", lambda: svg.chart(self._distribution())),
            Card("profile", f"The bath at time {_TIME:,}", lambda: svg.chart(self._profile(), dot=3)),
            Card("numbers", f"At time {_TIME:,}", self._numbers),
            Card("mean", "Mean displacement", lambda: self._in_time(1)),
            Card("variance", "Variance", lambda: self._in_time(2)),
            Card("current", "Mean current through the start", lambda: self._in_time(1, current=True)),
        ]

    def _distribution(self) -> Chart:
        table = self.transient.distribution.loc[0].loc[_TIME]
        mean, variance = self.transient.cumulants["value"].xs(_TIME, level="time").iloc[:2]
        curves = [Curve.measured(table)]
        if variance > 0:
            x = np.linspace(table.index[0], table.index[-1], 100)
            gaussian = np.exp(-((x - mean) ** 2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)
            curves.append(Curve("Gaussian of the same width", x, gaussian, "dotted"))
        return Chart("Distribution", "displacement X (sites)", "probability", curves)

    def _profile(self) -> Chart:
        table = self.transient.profile.loc[_TIME].reindex(range(-_SEEN, _SEEN + 1))[["value", "infinite_line"]]
        return Chart("Profile", "distance from the tracer (sites)", "density", compared(table))

    def _in_time(self, order: int, current: bool = False) -> str:
        table = cumulant_table(self.transient, 0, order, current).drop(columns="drift", errors="ignore")
        chart = cumulant_chart({"": table}, order, Line.space.unit, may_flip=not self.plan.changes, current=current)
        curves = [replace(each, label=each.label.replace("infinite line", "√t law")) for each in chart.curves]
        return svg.chart(replace(chart, curves=curves, log="" if self.plan.changes else chart.log))

    def _numbers(self) -> str:
        run, rows, missing = self.transient, [], ""
        for key, table in (run._tables.in_time(0) | {"current": run.current.loc[1]}).items():
            name, last = "mean" if key == "displacement" else key.replace("_", " "), table.iloc[-1]
            known = last.reindex(_BEST_FIRST).dropna()
            rows.append(Row(name, name, 0, dict(last, theory=next(iter(known), np.nan))))
            if known.empty and "infinite_line_reason" in last:
                missing += cards.remark(f"no theory of the {name}", last["infinite_line_reason"])
        why = "" if self.plan.changes else cards.remark("why they differ", _LEFT_OUT)  # a release has no √t laws
        return cards.table(rows, ["theory"]) + missing + why
