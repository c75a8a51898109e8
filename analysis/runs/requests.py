"""Requests, which hold only what the user asked for.

A request names its stored result, so a better default or a faster kernel does not make a stored point run again.
"""

import hashlib
import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Generic, Self, TypeVar, cast

from driven_tracers.analysis.execution.executor import Progress
from driven_tracers.analysis.runs import defaults, deviation_defaults, transient_defaults
from driven_tracers.analysis.runs.defaults import Layout
from driven_tracers.analysis.runs.deviations import run_deviations
from driven_tracers.analysis.runs.ensemble import Checkpointer, Cores
from driven_tracers.analysis.runs.parts import Parts
from driven_tracers.analysis.runs.precision import ToPrecision
from driven_tracers.analysis.runs.questions import QUESTIONS, rehearsed
from driven_tracers.analysis.runs.stationary import run_plan
from driven_tracers.analysis.runs.transient import run_transient
from driven_tracers.analysis.statistics.deviations import Deviations
from driven_tracers.analysis.statistics.measurement import Measurement
from driven_tracers.analysis.statistics.plan import DeviationPlan, Plan, TransientPlan
from driven_tracers.analysis.statistics.transient import Transient
from driven_tracers.analysis.theory.registry import ask
from driven_tracers.model import inputs, seeds
from driven_tracers.model.rules.dependencies import Dependencies
from driven_tracers.model.systems.system import System, untabulated

P = TypeVar("P", Plan, TransientPlan, DeviationPlan)
R = TypeVar("R", Measurement, Transient, Deviations)

_NAME_DIGITS = 12  # of a number; the further ones differ between processors, and between 0.3 and 0.1 + 0.2


@dataclass(frozen=True, eq=False)
class Request(ABC, Generic[P, R]):
    """A system and its checked settings, without those that were left to the defaults. Make one with `of`.

    Attributes:
        sweep_seed: The seed of the sweep that `seed` was derived from, if there is one.
        code: For each role, such as "bath_class", a digest of everything that a class with methods of its own depends
            on.
        numbers: For each role, the numeric globals and enclosed variables among those dependencies.
    """

    kind: ClassVar[str]
    keys: ClassVar[tuple[str, ...]]  # its settings, as a sweep file names them
    _check: ClassVar[Callable[..., dict[str, Any]]]  # the system and the settings; it gives None for those left out
    _make_plan: ClassVar[Callable[..., Any]]  # likewise, with the seed
    _choose_layout: ClassVar[Callable[..., Layout]]  # for a plan
    _run_plan: ClassVar[Callable[..., Any]]  # a plan, the cores, the progress and the checkpointer

    system: Any
    settings: Mapping[str, Any]
    seed: int
    sweep_seed: int | None = None
    code: Mapping[str, str] = field(default_factory=dict)
    numbers: Mapping[str, Mapping[str, float]] = field(default_factory=dict)

    @classmethod
    def of(cls, system: Any, seed: object = None, **settings: object) -> Self:
        checked = {name: value for name, value in cls._check(system, **settings).items() if value is not None}
        if not untabulated(system):
            return cls(system, checked, seeds.resolve(seed))
        from driven_tracers.model.rules.introspection import as_its_classes_are  # Mesa is slow to import

        system, found = as_its_classes_are(system)
        code, numbers = ({role: getattr(found[role], name) for role in found} for name in ("digest", "numbers"))
        return cls(system, checked, seeds.resolve(seed), code=code, numbers=numbers)

    @cached_property
    def name(self) -> str:
        """The request's hash. Folders are resumed by it and a sweep's seeds derive from it, so it must never change."""
        named = {"kind": self.kind, "system": self.system.identity(), "code": self.code, "seed": self.seed}
        named = without_rounding(named | dict(self.settings))
        text = json.dumps(named, sort_keys=True, default=_as_named)
        return hashlib.sha256(text.encode()).hexdigest()[:20]

    def changed(self, seed: int | None = None, **settings: Any) -> Self:
        """A copy with another seed or other settings. A setting of None goes back to its default."""
        given = {name: value for name, value in {**self.settings, **settings}.items() if value is not None}
        return replace(self, seed=self.seed if seed is None else seed, settings=given)

    def in_sweep(self, sweep_seed: int) -> Self:
        """A copy whose seed depends only on the sweep's seed and on what this request simulates."""
        label = self.changed(seed=0, observables=None, keep=None, theory=None)
        label = label.of_any_size() if self.adds_to_a_sweep else label
        return replace(self, seed=seeds.derive(sweep_seed, int(label.name, 16)), sweep_seed=sweep_seed)

    def with_digests(self, stored: Mapping[str, Mapping[str, Any]]) -> Self:
        """The request as it would be if its classes had the digests of these stored rules."""
        system = copy(self.system)
        for role in self.code:
            vars(system)[role.replace("class", "rule")] = replace(system.rules[role], code=stored[role]["code"])
        request = replace(self, system=system, code={role: stored[role].get("dependencies", "") for role in self.code})
        return request if self.sweep_seed is None else request.in_sweep(self.sweep_seed)

    @property
    def why_unsaveable(self) -> str:
        """Why there can be no checkpoint, or "". Agents with methods of their own may hold more than arrays."""
        return untabulated(self.system)

    def why_too_short(self, cores: int) -> str:
        """A note on why the default time is too short, and what would be enough; empty if there is no such problem."""
        return ""

    def doubt(self) -> str:
        """A note on something in the request that the user probably did not mean; empty if there is nothing."""
        return ""

    @property
    def size(self) -> int:
        """A measure of the work that was asked for: the replicas, or else 1/rel_error²."""
        return round(self.settings["rel_error"] ** -2) if "rel_error" in self.settings else int(self.plan.replicas)

    @property
    def adds_to_a_sweep(self) -> bool:
        """Whether a sweep's point keeps its seed when it grows, and so can add to its finished replicas."""
        return True

    def of_any_size(self) -> Self:
        """A copy that is the same for all requests which differ only in their `size`."""
        return self.changed(replicas=0, rel_error=0 if "rel_error" in self.settings else None)

    @cached_property
    def plan(self) -> P:
        """The request with its defaults filled in, and its observables tried. The theory may take a moment for this."""
        plan: P = type(self)._make_plan(self.system, seed=self.seed, **self.settings)
        return rehearsed(plan, type(self)._choose_layout(plan).choice) if plan.observables else plan

    def layout(self, replicas: int) -> Layout:
        """The layout that the plan would have with this number of replicas."""
        return type(self)._choose_layout(replace(self.plan, replicas=replicas))

    def in_full(self) -> Self:
        """The request for the same work with all defaults spelled out, except the replicas that `rel_error` chooses."""
        replicas = None if self.plan.rel_error else self.plan.replicas
        return self.changed(**self._defaults(), replicas=replicas, theory=None)

    @abstractmethod
    def _defaults(self) -> dict[str, Any]:
        """The plan's settings of time and size that may have come from defaults."""

    def run(self, cores: Cores, progress: Progress | None, checkpointer: Checkpointer | None) -> R:
        parts = Parts(type(self)._run_plan, self._can_grow, cores, checkpointer)
        if self.plan.rel_error:
            is_alone = self.sweep_seed is None  # a sweep has many points, and shows its own progress
            result = ToPrecision(parts, self.plan, self.layout, is_announced=is_alone).run(progress)
        else:
            result = parts.run_up_to(self.plan, progress)
        parts.finish()
        return cast(R, result)

    def _can_grow(self, replicas: int, more: int) -> bool:
        """Whether a finished ensemble can go on to the very result that a fresh one of `more` replicas would give."""
        return False

    def with_the_times_of(self, other: Self) -> Self:
        """A copy with the times of the `other` request. Default times depend on the cost, and so on the replicas."""
        return self if other._defaults() == self._defaults() else self.changed(**other._defaults())

    @cached_property
    def seconds(self) -> float:
        """A quick estimate of the cost on one core. It raises `InputError` for work that would never finish."""
        return self.layout(self.plan.replicas).seconds


class RunRequest(Request[Plan, Measurement]):
    kind, keys = "run", ("time", "burn_in", "replicas", "engine", "start", *QUESTIONS)
    _check = staticmethod(defaults.check_settings)
    _make_plan = staticmethod(defaults.make_plan)
    _choose_layout = staticmethod(defaults.choose_layout)
    _run_plan = staticmethod(run_plan)

    @property
    def adds_to_a_sweep(self) -> bool:
        return "rel_error" in self.settings

    def why_too_short(self, cores: int) -> str:
        return "" if "time" in self.settings else defaults.why_too_short(self.plan, cores)

    def _defaults(self) -> dict[str, Any]:
        return {"time": self.plan.time, "burn_in": self.plan.burn_in}

    def doubt(self) -> str:
        if cause := ask(self.system, "why_not_stationary"):
            return f"{cause}."
        for each in self.settings.get("observables", ()):
            if "displacement" in Dependencies(each.function).names:
                return (
                    f"the observable {each.name!r} reads the displacement, which keeps growing while a stationary run "
                    "averages over its time; for its value at given times, simulate a transient."
                )
        return ""

    @cached_property
    def seconds(self) -> float:
        return defaults.rough_seconds(self.system, **self.settings)


class TransientRequest(Request[TransientPlan, Transient]):
    kind, keys = "transient", (*RunRequest.keys, "times", "points", "correlations", "profile", "changes")
    _check = staticmethod(transient_defaults.check_settings)
    _make_plan = staticmethod(transient_defaults.make_transient_plan)
    _choose_layout = staticmethod(transient_defaults.choose_layout)
    _run_plan = staticmethod(run_transient)

    def _defaults(self) -> dict[str, Any]:
        return {"time": None, "points": None, "times": self.plan.times}

    def doubt(self) -> str:
        late = [time for time, _ in self.plan.changes if time >= self.plan.times[-1]]
        return (
            f"the change at time {late[0]:g} has no effect, since the last time is {self.plan.times[-1]:g}."
            if late
            else ""
        )

    def _can_grow(self, replicas: int, more: int) -> bool:
        return self.layout(replicas)._replace(seconds=0) == self.layout(more)._replace(seconds=0)


class DeviationRequest(Request[DeviationPlan, Deviations]):
    kind, keys = "deviations", ("tilts", "time", "burn_in", "replicas", "clones", "start", "theory")
    _check = staticmethod(deviation_defaults.check_settings)
    _make_plan = staticmethod(deviation_defaults.make_deviation_plan)
    _choose_layout = staticmethod(deviation_defaults.choose_layout)
    _run_plan = staticmethod(run_deviations)

    def _defaults(self) -> dict[str, Any]:
        return {"time": self.plan.time, "burn_in": self.plan.burn_in, "clones": self.plan.clones or None}

    def doubt(self) -> str:
        return (
            "" if self.plan.replicas or "replicas" in self.settings else deviation_defaults.why_not_simulated(self.plan)
        )

    def run(self, cores: Cores, progress: Progress | None, checkpointer: Checkpointer | None) -> Deviations:
        return super().run(cores, progress, checkpointer) if self.plan.replicas else Deviations(self.plan)


AnyRequest = Request[Any, Any]
REQUESTS: dict[str, type[AnyRequest]] = {each.kind: each for each in (RunRequest, TransientRequest, DeviationRequest)}


def _as_named(setting: Any) -> object:
    """The JSON that stands for a changed system or an observable in a request's name."""
    return (
        without_rounding(setting._rate_arguments()) if isinstance(setting, System) else (setting.name, setting.digest)
    )


def without_rounding(value: Any) -> Any:
    """Nested lists and dicts in which numbers that differ only by rounding are equal."""
    if isinstance(value, Mapping):
        return {key: without_rounding(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [without_rounding(item) for item in value]
    return inputs.rounded(value, _NAME_DIGITS) if isinstance(value, float) else value


def idle_cores(request: AnyRequest, cores: int) -> str:
    """A note on how many replicas would keep all cores busy; empty if they are busy, or if `rel_error` is given."""

    def simulators(replicas: int) -> int:
        return request.layout(replicas).simulators(replicas)

    replicas = more = request.plan.replicas
    if (busy := simulators(replicas)) >= cores or request.plan.rel_error or not replicas:
        return ""
    while simulators(more) < cores:
        more *= 2
    if simulators(full := cores * request.layout(more).size) >= cores:
        more = full
    too_many = more > defaults.MAX_REPLICAS and isinstance(request, RunRequest)
    remedy = "a sweep over seeds" if too_many else f"{more:,} replicas"
    asked = f"{replicas:,} replicas keep" if replicas > 1 else "1 replica keeps"
    return f"{asked} only {busy} of {cores} cores busy; {remedy} would fill them"
