"""What `TracerModel` inherits: the switch between engines, and the guards that obey or refuse a user's changes."""

import math
from random import Random
from typing import Any

import numpy as np
from mesa import Agent

from driven_tracers.model import inputs, seeds
from driven_tracers.model.agents import Particle
from driven_tracers.model.inputs import InputError
from driven_tracers.model.mesa_support.backends import AgentBackend, Backend, KernelBackend
from driven_tracers.model.mesa_support.grid import PeriodicGrid
from driven_tracers.model.mesa_support.placement import Placement
from driven_tracers.model.mesa_support.rule_watch import RuleWatch
from driven_tracers.model.mesa_support.whole_steps import WholeStepModel, meant
from driven_tracers.model.ring import Ring, with_custom
from driven_tracers.model.scheduler import ExponentialClockScheduler, same_rate
from driven_tracers.model.system import untabulated


class WatchedRandom(Random):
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


_FIXED = {
    **dict.fromkeys(("ring", "grid", "engine", "start"), "make a new model"),
    "sim_time": "let time pass with advance",
    "base_seed": "make a new model, or call reset_rng",
}

# Where a rate that reads the time is tried: unevenly, so that no period can hide, and last just before the end.
_SHARES_OF_A_STEP = (*(math.sqrt(n / 17) for n in range(1, 17)), 1 - 1e-9)


class GuardedModel(WholeStepModel):
    ring: Ring
    grid: PeriodicGrid
    engine: str
    start: str
    base_seed: int
    random: WatchedRandom
    _particles: list[Particle]
    _backend: Backend
    _built = False
    _moving = False
    _held_time: float | None = None  # a `sim_time` that rules see in place of the true one
    _time_was_read = False
    _rng_replaced = False

    def _start_engine(self) -> None:
        placement = Placement(self._particles, self.grid)
        self._latest_seed = self.base_seed
        self._rule_watch = RuleWatch(self._particles, self.ring)
        placement.check(self.agents)
        self.ring = self._ring_as_played()
        self.ring.start(self.start)  # again, now that the agents' rules are known
        if self.engine == "agents":
            self._backend = AgentBackend(placement, ExponentialClockScheduler(self._particles, self.random))
        else:
            self._backend = KernelBackend(placement, self.ring, self.rng)
        self._built = True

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
        if not isinstance(self._backend, AgentBackend):
            raise InputError("the compiled engine cannot follow a scheduler; use engine='agents'", "scheduler")
        if not hasattr(scheduler, "run_until") or getattr(scheduler, "time", None) != self.sim_time:
            raise InputError(f"a scheduler needs run_until, and a time equal to sim_time, {self.sim_time}", "scheduler")
        self._backend.scheduler = scheduler
        usual = type(scheduler) is ExponentialClockScheduler and scheduler._random is self.random
        if not (usual and sorted(map(id, scheduler._agents)) == sorted(map(id, self._particles))):
            self.__dict__["ring"] = with_custom(self.ring, "the model has its own scheduler")

    def advance(self, duration: float) -> None:
        """Let `duration` pass without collecting data, as for a burn-in."""
        self._refuse_while_moving("advance or step the model")
        begin = self._exact_time()
        end = begin + meant(inputs.duration("duration", duration, or_zero=True))
        self._check()
        self._follow_reseeding()
        try:
            self._moving = True
            if untabulated(self.ring):
                self._hold_time_if_a_rate_follows_it(float(begin), float(end))
            self._backend.run_until(max(float(end), self._backend.time))
            self._count_from, self._moving, self._held_time = (end, self._backend.time), False, None
        except BaseException:
            self._moving, self._held_time = False, None
            self._backend.recover()
            raise
        if untabulated(self.ring):  # before a row is collected from what the user's rules have done
            self._backend.placement.check(self.agents)

    def _hold_time_if_a_rate_follows_it(self, begin: float, end: float) -> None:
        """A rule sees the time of its event, unless that would change the rate at which its clock runs."""
        self._held_time, self._time_was_read = begin, False
        rates = [agent.clock_rate for agent in self._particles]
        for share in _SHARES_OF_A_STEP if self._time_was_read else ():
            self._held_time = begin + share * (end - begin)
            for agent, rate in zip(self._particles, rates, strict=True):
                if not same_rate(agent.clock_rate, rate):
                    self._held_time = begin
                    inputs.warn(
                        f"the total rate of a {type(agent).__name__} changes between two samples, which its clock "
                        "cannot follow, so its rules see the time of the earlier one; keep the rate at its largest "
                        "value and refuse hops in can_hop instead"
                    )
                    return
        self._held_time = None

    def _ring_as_played(self) -> Ring:
        custom = self._rule_watch.custom_rules()
        known = not custom or any(rule.own for rule in self.ring.rules.values())
        return self.ring if known or custom == self.ring.custom else with_custom(self.ring, custom)

    def _check(self) -> None:
        self._backend.placement.check(self.agents)
        self._rule_watch.check_tables()
        ring = self._ring_as_played()
        self._backend.check(ring)
        self.__dict__["ring"] = ring

    def _follow_reseeding(self) -> None:
        """Start the engine's random numbers afresh from whichever of Mesa's two generators were seeded again."""
        if not (self._rng_replaced or self.random.reseeded):
            return
        from_rng = seeds.draw(self.rng) if self._rng_replaced else 0
        seed = seeds.derive(from_rng, self.random.getrandbits(64) if self.random.reseeded else 0)
        if self._rng_replaced:
            self.random.seed(seed)
        self._backend.reseed(seed, self.ring)
        self._latest_seed, self._rng_replaced, self.random.reseeded = seed, False, False

    def _label_rows(self) -> None:
        """One collector's rows are one run, so their `seed` changes only with the collector."""
        self._follow_reseeding()
        self._seed_of_rows = self._latest_seed

    def __setattr__(self, name: str, value: Any) -> None:
        if name in _FIXED and self._built:
            if value != getattr(self, name):
                raise InputError(f"{name} cannot be assigned once the model is built; {_FIXED[name]}", name)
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

    def register_agent(self, agent: Agent) -> None:
        if self._moving:
            getattr(Agent, "_ids", {}).pop(self, None)
            self._refuse_while_moving("add an agent")
        super().register_agent(agent)

    def deregister_agent(self, agent: Agent) -> None:
        self._refuse_while_moving("remove an agent")
        super().deregister_agent(agent)

    def _refuse_while_moving(self, action: str) -> None:
        if self._moving:
            raise InputError(f"an agent's rule cannot {action}")

    def __getstate__(self) -> dict[str, Any]:
        self._refuse_while_moving("copy the model")
        return self.__dict__
