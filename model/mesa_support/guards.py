"""The base of every model, which keeps steps exact and complete, and obeys or refuses a user's changes by hand."""

import copy
import math
from abc import abstractmethod
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from random import Random
from typing import Any, ClassVar, Self

import numpy as np
from mesa import Agent, DataCollector

from driven_tracers.model import inputs, seeds
from driven_tracers.model.inputs import InputError
from driven_tracers.model.mesa_support.backends import AgentBackend, KernelBackend
from driven_tracers.model.mesa_support.changes import RuleWatch, needs_storing
from driven_tracers.model.mesa_support.internals import ResumableModel, forget_count_of_ids, keep_whole_row, stores_of
from driven_tracers.model.mesa_support.placement import Placement
from driven_tracers.model.rules.introspection import RULES
from driven_tracers.model.scheduler import ExponentialClockScheduler, same_rate
from driven_tracers.model.systems.options import as_text
from driven_tracers.model.systems.system import untabulated, with_custom

_SIMPLE_DENOMINATOR = 1000  # thirds and sixtieths are meant as such; with many more, sums would grow unwieldy
_SURE_DIGITS = 15  # a float keeps any decimal number of so many digits
# Where a rate that reads the time is tried: unevenly, so that no period can hide, and last just before the end.
_SHARES_OF_A_STEP = (*(math.sqrt(n / 17) for n in range(1, 17)), 1 - 1e-9)


@lru_cache(maxsize=16)
def _meant(time: float) -> Fraction:
    """The number that a user means by a float: a tenth by 0.1, and a third by 1 / 3. Sums of these do not drift."""
    if float(text := f"{time:.{_SURE_DIGITS}g}") == time:
        return Fraction(text)
    simple = Fraction(time).limit_denominator(_SIMPLE_DENOMINATOR)
    return simple if float(simple) == time else Fraction(time)


class WatchedRandom(Random):
    """A `Random` that records when it is seeded again, so that the model can reseed its engine too."""

    def __init__(self, state: tuple[Any, ...], reseeded: bool = False) -> None:
        super().setstate(state)
        self.reseeded = reseeded

    def seed(self, *args: Any, **kwargs: Any) -> None:
        super().seed(*args, **kwargs)
        self.reseeded = True

    def setstate(self, state: tuple[Any, ...]) -> None:
        super().setstate(state)
        self.reseeded = True

    def __reduce__(self) -> tuple[Any, ...]:
        return WatchedRandom, (self.getstate(), self.reseeded)


class GuardedModel(ResumableModel):
    _fixed: ClassVar[tuple[str, ...]] = ("engine", "start", "sim_time", "base_seed")  # once it is built
    _rules: ClassVar[tuple[str, ...]] = RULES  # the methods of an agent that can change how it moves
    _system: Any  # as it is played: it notes the changes that were made by hand
    random: WatchedRandom
    datacollector: DataCollector
    _backend: AgentBackend | KernelBackend
    _built = _moving = _time_was_read = _rng_replaced = False
    _held_time: float | None = None  # a `sim_time` that rules see in place of the true one
    # Each is an exact time to count from, and the `sim_time` at which that holds.
    _count_from = (Fraction(0), 0.0)
    _unfinished: tuple[Fraction, float] | None = None

    def _watch_agents(self, particles: list[Any]) -> None:
        """Begin to watch the new agents for changes by hand."""
        self._latest_seed, self._placement = self.base_seed, self._placement_of(particles)
        self._watch_rules()
        self._placement.check()
        self._system = self._as_played(self._rule_watch.custom_rules())
        self._system.start(self.start)  # again, now that the agents' rules are known

    def _watch_rules(self) -> None:
        self._rule_watch = RuleWatch(self._placement.particles, self._species, self._system.bath_rates, self._rules)

    @abstractmethod
    def _placement_of(self, particles: list[Any]) -> Placement: ...

    def _use_kernel(self) -> None:
        self._backend, self._built = KernelBackend(self._placement, self._system, self.rng), True

    @property
    def sim_time(self) -> float:
        if self._held_time is not None:
            self._time_was_read = True
            return self._held_time
        return self._backend.time if self._built else 0.0

    @property
    def scheduler(self) -> ExponentialClockScheduler:
        if not isinstance(self._backend, AgentBackend):
            raise AttributeError("the compiled engine has no scheduler")
        return self._backend.scheduler

    @scheduler.setter
    def scheduler(self, scheduler: ExponentialClockScheduler) -> None:
        if self.engine != "agents":
            raise InputError("the compiled engine cannot follow a scheduler; use engine='agents'", "scheduler")
        if not hasattr(scheduler, "run_until") or getattr(scheduler, "time", None) != self.sim_time:
            raise InputError(f"a scheduler needs run_until, and a time equal to sim_time, {self.sim_time}", "scheduler")
        usual = type(scheduler) is ExponentialClockScheduler and scheduler._random is self.random
        if not (usual and sorted(map(id, scheduler._members.values())) == sorted(map(id, self._clocked()))):
            self._system = with_custom(self._system, "the model has its own scheduler")
        self._backend, self._built = AgentBackend(self._placement, scheduler), True

    def _exact_time(self) -> Fraction:
        exact, at = self._count_from
        return exact if at == self.sim_time else _meant(self.sim_time)

    def _take_whole(self, step: Callable[[], None]) -> None:
        """Take a step. If an exception ends it before its row is collected, the next step finishes it instead."""
        steps, collector = self.steps, self.datacollector
        sizes = [len(store) for store in stores_of(collector)]
        resumed = self._unfinished is not None and self._unfinished[1] == self.sim_time
        began = self._unfinished[0] if self._unfinished and resumed else self._exact_time()
        try:
            self._count_from = began, self.sim_time
            step()
            self._unfinished = None
        except BaseException:
            self._unfinished = None
            if not keep_whole_row(collector, sizes):
                self.steps, self._unfinished = steps, (began, self.sim_time)
                self._count_from = _meant(self.sim_time), self.sim_time
            raise

    def _move_agents(self, duration: float) -> None:
        """Run the engine for `duration`. After an exception, the agents and the grid agree with `sim_time`."""
        begin = self._exact_time()
        end = begin + _meant(duration)
        try:
            self._moving = True
            if untabulated(self._system):
                self._hold_time_if_a_rate_follows_it(float(begin), float(end))
            self._backend.run_until(max(float(end), self._backend.time))
            self._count_from, self._moving, self._held_time = (end, self._backend.time), False, None
        except BaseException:
            self._moving, self._held_time = False, None
            self._placement.restore(self._backend.positions())
            raise
        if untabulated(self._system):  # before a row is collected from what the user's rules have done
            self._check_agents()
            self._placement.check()

    def _hold_time_if_a_rate_follows_it(self, begin: float, end: float) -> None:
        """Freeze the `sim_time` that rules see at `begin`, with a warning, if a clock's rate depends on that time."""
        self._held_time, self._time_was_read = begin, False
        rates = [agent.clock_rate for agent in self.agents]
        for share in _SHARES_OF_A_STEP if self._time_was_read else ():
            self._held_time = begin + share * (end - begin)
            for agent, rate in zip(self.agents, rates, strict=True):
                if not same_rate(agent.clock_rate, rate):
                    self._held_time = begin
                    inputs.warn(
                        f"the total rate of a {type(agent).__name__} changes between two samples, which its clock "
                        "cannot follow, so its rules see the time of the earlier one; keep the rate at its largest "
                        "value and refuse hops in can_hop instead"
                    )
                    return
        self._held_time = None

    def _as_played(self, custom: str) -> Any:
        """The system with the change `custom` recorded, unless a class's own methods already rule out the theory."""
        system = self._system
        known = custom in ("", system.custom) or any(rule.own for rule in system.rules.values())
        return system if known else with_custom(system, custom)

    def _follow_changes(self) -> None:
        """Obey or refuse all that was changed by hand."""
        self._check_agents()
        self._placement.check()
        self._rule_watch.check_tables()
        system = self._as_played(self._rule_watch.custom_rules())
        self._backend.check(system)
        self._system = system
        self._follow_reseeding()

    def _check_agents(self) -> None:
        particles = self._placement.particles
        kept = f"the {self._system.kind} must keep its {len(particles)} particles"
        if len(self.agents) != len(particles):
            raise InputError(f"{kept}, not {len(self.agents)}")
        if not set(particles).issuperset(self.agents):
            raise InputError(f"{kept}, but one was removed and another agent added")

    def _before_adding_or_removing(self, action: str) -> None:
        if self._moving:
            forget_count_of_ids(self)
            self._refuse_while_moving(f"{action} an agent")

    def register_agent(self, agent: Agent) -> None:
        """Mesa calls this for a new agent."""
        self._before_adding_or_removing("add")
        super().register_agent(agent)

    def deregister_agent(self, agent: Agent) -> None:
        """Mesa calls this from `agent.remove()`."""
        self._before_adding_or_removing("remove")
        super().deregister_agent(agent)

    def _follow_reseeding(self) -> None:
        """Start the engine's random numbers afresh from whichever of Mesa's two generators were seeded again."""
        if not (self._rng_replaced or self.random.reseeded):
            return
        from_rng = seeds.draw(self.rng) if self._rng_replaced else 0
        seed = seeds.derive(from_rng, self.random.getrandbits(64) if self.random.reseeded else 0)
        if self._rng_replaced:
            self.random.seed(seed)
        self._backend.reseed(np.random.default_rng(seed), self._system)
        self._latest_seed, self._rng_replaced, self.random.reseeded = seed, False, False

    def _label_rows(self) -> None:
        """Fix the column `seed` for a new collector. One collector's rows are one run, so they share one seed."""
        self._follow_reseeding()
        self._seed_of_rows = self._latest_seed

    @property
    def _system_as_text(self) -> str:
        """The system as JSON. With the start and the seed, it lets rows be analysed without their model."""
        return as_text(self._system)

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_") and self._built and not needs_storing(self, name, value):
            return
        if name == "sample_interval":
            value = inputs.duration(name, value)
            if value != vars(self).get(name):
                self._unfinished = None
        elif name == "rng" and self._built and value is not self.rng:
            if not isinstance(value, np.random.Generator):
                raise InputError("rng must be assigned a NumPy Generator; for a seed, call reset_rng", name)
            self._rng_replaced = True
        elif name == "random":
            if type(value) not in (Random, WatchedRandom):
                raise InputError("random must be assigned a plain random.Random", name)
            if self._built:  # the grid, the scheduler and Mesa's agent sets all hold the present one
                if value is not self.random:
                    self.random.setstate(value.getstate())
                return
            value = WatchedRandom(value.getstate())
        super().__setattr__(name, value)

    def _refuse_while_moving(self, action: str) -> None:
        if self._moving:
            raise InputError(f"an agent's rule cannot {action}")

    def __copy__(self) -> Self:
        """Agents belong to one model, so even a shallow copy needs its own."""
        return copy.deepcopy(self)

    def __getstate__(self) -> dict[str, Any]:
        self._refuse_while_moving("copy the model")
        return self.__dict__
