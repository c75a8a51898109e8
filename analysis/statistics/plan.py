"""What was simulated: the settings of each kind of result, and its parameters as columns and as labels."""

import json
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from driven_tracers.analysis.theory.deviations.tilting import Tilting
from driven_tracers.model import inputs
from driven_tracers.model.arrays import Ints
from driven_tracers.model.engine.observables import OBSERVABLES
from driven_tracers.model.engine.own_observables import OwnObservable
from driven_tracers.model.inputs import InputError, looks_typed
from driven_tracers.model.rules.force import shared
from driven_tracers.model.systems.changes import Changes, changes_as_text
from driven_tracers.model.systems.options import OPTIONS
from driven_tracers.model.systems.system import FiniteSystem, Lattice, System

# Of several columns that tell the points apart equally well, the first is the most likely to have been varied.
_LIKELY = "line shape sites length lanes adsorption desorption density tracers groups at p q force attempt_rate"
_USUAL_AXES = tuple(dict.fromkeys((*_LIKELY.split(), *OPTIONS)))
_OTHER_AXES = (
    "start engine rel_error replicas clones time last_time burn_in changes correlations tilts theory sweep_seed seed"
)
DEVIATION_SETTINGS = ("tilts", "time", "burn_in", "replicas", "clones", "start", "seed")
MAX_MAPPED = 2**19  # sites × times, up to which a transient has tables of the sites. Every jackknife block keeps them


@dataclass(frozen=True, kw_only=True)
class Questions:
    """What a run or a transient is asked beyond the usual, as the arguments of `simulate` describe it."""

    observables: tuple[OwnObservable, ...] = ()
    keep: tuple[str, ...] = ()
    rel_error: float | None = None
    theory: str = "valid"

    def _without_extras(self) -> Self:
        """The plan without what it measures only on request."""
        return replace(self, observables=(), keep=())

    @property
    def _anyway(self) -> bool:
        """Whether the theory is given outside its ranges too."""
        return inputs.wants_all_theory(self.theory)

    def _as_options(self) -> list[tuple[str, str]]:
        """The questions as options of a command, except `keep`, which needs a folder and changes no estimate."""
        plain = [(name.replace("_", "-"), str(x)) for name, x in self._plain_columns().items() if name != "keep"]
        return [("observables", f"{each.name}={each.source}") for each in self.observables] + plain

    def _plain_columns(self) -> dict[str, Any]:
        """The questions as columns of a summary. A question that was not asked has no column."""
        asked = {"keep": ",".join(self.keep), "rel_error": self.rel_error, "theory": self._anyway and self.theory}
        return {name: value for name, value in asked.items() if value}

    def _as_columns(self) -> dict[str, Any]:
        """The questions as columns of a stored record."""
        listed = [{name: x for name, x in vars(each).items() if name != "function"} for each in self.observables]
        return self._plain_columns() | ({"observable_sources": json.dumps(listed)} if listed else {})


def stored_questions(row: dict[str, Any]) -> dict[str, Any]:
    """The fields of `Questions`, from a row of a summary. Where only other points have a column, it holds NaN."""
    given = {name: value for name, value in row.items() if pd.isna(value) is False}
    listed = json.loads(given.get("observable_sources", "[]"))
    return {
        "observables": tuple(OwnObservable(**each | {"shape": tuple(each["shape"])}) for each in listed),
        "keep": tuple(given["keep"].split(",")) if "keep" in given else (),
        "rel_error": given.get("rel_error"),
        "theory": given.get("theory", Questions.theory),
    }


@dataclass(frozen=True)
class Plan(Questions):
    """Everything that determines a run's result."""

    ring: FiniteSystem
    time: float
    burn_in: float
    replicas: int
    engine: str
    start: str
    seed: Any  # a number; or a tuple of them, for a pool

    @property
    def lattice(self) -> FiniteSystem:
        return self.ring

    @property
    def sample_times(self) -> tuple[float, ...]:
        """The times at which `keep` records."""
        return 0.0, self.time

    def command(self) -> str:
        """The command line that repeats the run."""
        if isinstance(self.seed, tuple):
            raise InputError("no single command repeats a pool; call command() on the plan of each pooled result")
        ring = self.ring
        options = {
            **ring.command_options(),
            **{role.replace("_", "-"): inputs.quoted(rule.option()) for role, rule in ring.rules.items()},
            "time": inputs.spell([self.time]),
            "burn-in": inputs.spell([self.burn_in]),
            **{name: inputs.quoted(str(getattr(self, name))) for name in ("replicas", "engine", "start", "seed")},
        }
        if self.rel_error:
            del options["replicas"]
        listed = [*options.items(), *((name, inputs.quoted(value)) for name, value in self._as_options())]
        return "driven-tracers run " + " ".join(f"--{name} {value}" for name, value in listed)


@dataclass(frozen=True)
class TransientPlan(Questions):
    """Everything that determines a transient's result."""

    lattice: Lattice
    times: tuple[float, ...]
    replicas: int
    start: str
    correlations: int
    profile: bool
    seed: Any  # a number; or a tuple of them, for a pool
    engine: str = inputs.DEFAULT_RUN_ENGINE
    burn_in: float = 0.0  # the `times` count from its end, and so do those of the `changes`
    changes: Changes = ()

    def __str__(self) -> str:
        start = f"{self.start} start" if self.start in inputs.STARTS else "start on given sites"
        burn_in = f", burn-in {self.burn_in:g}" if self.burn_in else ""
        changes = f", rates change at time {self.changes[0].time:g}" if self.changes else ""
        changes += f" and {len(self.changes) - 1} more" if len(self.changes) > 1 else ""
        return f"{self.system}; {self.replicas:,} replicas, {start}{burn_in}{changes}, seed {self.seed}"

    def _plain_columns(self) -> dict[str, Any]:
        changes = {"changes": changes_as_text(self.system, self.changes)} if self.changes else {}
        return changes | super()._plain_columns()

    @property
    def _site_sums(self) -> tuple[str, ...]:
        """The observables that it measures on each site."""
        system: Any = self.system
        names = tuple(name for name, x in OBSERVABLES.items() if x.is_on_each_site and name in system.own_observables)
        return names if names and self.profile and system.volume * len(self.times) <= MAX_MAPPED else ()

    def _without_extras(self) -> Self:
        return replace(super()._without_extras(), profile=False, correlations=0)

    @property
    def end(self) -> float:
        """The time that each replica is simulated for."""
        return self.burn_in + self.times[-1]

    @property
    def system(self) -> System:
        return self.lattice.system

    @property
    def sample_times(self) -> tuple[float, ...]:
        """The times at which `keep` records."""
        return self.times

    @property
    def has_current(self) -> bool:
        """Whether the current through the starting bond is measured, as it is on the line."""
        return self.system.has_current

    @property
    def sites(self) -> int:
        """The number of sites along the drive; for the line, that of the ring which is simulated in its place."""
        return self.lattice.sites

    @property
    def distances(self) -> Ints:
        """The distances from the first tracer at which the profiles are measured."""
        return self.lattice.distances if self.profile else np.zeros(0, np.int64)


@dataclass(frozen=True)
class DeviationPlan(Questions):
    """Everything that determines a result of `large_deviations`."""

    lattice: Lattice
    tilts: tuple[float, ...]
    time: float
    burn_in: float
    replicas: int  # independent populations, or without `clones` single copies; 0 for the theory alone
    clones: int
    start: str
    seed: Any  # a number; or a tuple of them, for a pool
    engine = inputs.DEFAULT_RUN_ENGINE

    def __str__(self) -> str:
        if not self.replicas:
            return f"{self.system}; theory alone"
        copies = f"populations of size {self.clones:,}" if self.clones else f"replicas, {self.start} start"
        return (
            f"{self.system}; {self.replicas:,} {copies}, time {self.times[0]:g} to {self.times[-1]:g}, seed {self.seed}"
        )

    @property
    def system(self) -> System:
        return self.lattice.system

    @property
    def times(self) -> tuple[float, ...]:
        """The times at which the weights are read. Clones are also read halfway, to test for stationarity."""
        return tuple(self.burn_in + share * self.time for share in ((0, 1 / 2, 1) if self.clones else (0, 1)))

    @property
    def scale(self) -> str:
        """The function of time, "t" or "√t", with which the displacement and the generating function grow."""
        return "t" if self.system.has_stationary_state else "√t"

    @property
    def span(self) -> float:
        """How much the `scale` grows during the measured time."""
        return self.time if self.scale == "t" else self.times[-1] ** 0.5 - self.burn_in**0.5

    @property
    def tilting(self) -> Tilting:
        """The plan as the theories take it."""
        return Tilting(self.tilts, tuple(self.lattice.distances.tolist()), self.start, self.times[-1])

    def settings(self) -> dict[str, Any]:
        """The settings, named as the arguments of `large_deviations` and the columns of a summary."""
        return {name: getattr(self, name) for name in DEVIATION_SETTINGS} | self._plain_columns()


def parameters(system: System) -> dict[str, Any]:
    """The system's parameters, named as in a stored summary. A rate that all tracers share is one number."""
    row = system.columns() | {"force": system.force, "attempt_rate": system.attempt_rate}
    row |= {name: shared(row[name]) for name in (*system.tracer_options, "force", "attempt_rate") if name in row}
    row |= {"bath_class": "", "tracer_class": ""}
    for role, rule in system.rules.items():
        row[role] = rule.name
        row |= {f"{role.removesuffix('_class')}.{name}": value for name, value in rule.parameters}
    return row


def telling_apart(summaries: pd.DataFrame) -> list[str]:
    """A few of the columns of parameters, which together give each row a label of its own if any can."""
    of_rules = [name for name in summaries if name.endswith("_class") or "." in name]
    chosen: list[str] = []
    for axes in ((*_USUAL_AXES, *of_rules), *([name] for name in _OTHER_AXES.split())):
        candidates = [name for name in axes if name in summaries]
        candidates.sort(key=lambda name: not _looks_typed(summaries[name]))
        for name in candidates:
            if _distinct(summaries, [*chosen, name]) > _distinct(summaries, chosen):
                chosen.append(name)
    return chosen


def labels(summaries: pd.DataFrame) -> list[str]:
    """A label for each row, such as "sites = 50, p = 0.5"; empty if all rows are alike."""
    names, rows = telling_apart(summaries), summaries.to_dict("records")
    return [
        ", ".join(f"no {x}" if pd.isna(row[x]) is True else f"{x} = {in_words(row[x])}" for x in names) for row in rows
    ]


def in_words(value: object) -> str:
    if isinstance(value, tuple):
        return ",".join(map(in_words, value))
    if pd.isna(value) is True:
        return "none"
    return f"{value:g}" if isinstance(value, float) else str(value) or "standard"


def _looks_typed(column: pd.Series) -> bool:
    numbers = [x for cell in column for x in (cell if isinstance(cell, tuple) else [cell]) if isinstance(x, float)]
    return looks_typed(numbers)


def _distinct(summaries: pd.DataFrame, names: list[str]) -> int:
    return len(summaries[names].astype(str).drop_duplicates()) if names else 1
