"""Continuous time for Mesa agents."""

from collections.abc import Iterable
from heapq import heappop, heappush, heapreplace
from math import inf, isclose, log
from random import Random
from typing import Protocol

from driven_tracers.model.inputs import InputError


class Clocked(Protocol):
    @property
    def clock_rate(self) -> float: ...

    def step(self) -> None: ...


def same_rate(one: float, other: float) -> bool:
    """Whether two rates are equal up to rounding. A bias may then vary in time at a constant total rate."""
    return one == other or isclose(one, other, rel_tol=1e-12)


class ExponentialClockScheduler:
    """Gives each agent a clock that rings after an exponential wait of mean 1/`agent.clock_rate`.

    The agent whose clock rings first takes a `step`, and its clock is wound again. This samples the continuous-time
    Markov chain exactly. An agent's rate may change between calls of `run_until`, but not during one. The attribute
    `time` starts at 0. Agents can be added and removed at any time.

    Args:
        agents: Any objects with a `step` method and a `clock_rate`, in steps per unit of time.
        random: The source of random numbers, usually the model's `random`.
    """

    def __init__(self, agents: Iterable[Clocked], random: Random) -> None:
        self.time = 0.0
        self._random = random
        self._members = dict(enumerate(agents))  # by the numbers of their clocks
        self._next_number = len(self._members)
        self._numbers: dict[Clocked, int] = {}  # the inverse; it is filled when it is first needed
        self._clocks: list[tuple[float, int, float]]  # a heap of (next ring, number, rate at which it was wound)
        self._halted = False  # Ctrl-C sets it, to end `run_until` between two rings
        self._wind_all()

    def add(self, agent: Clocked) -> None:
        """Give an agent a clock, which starts at the present `time`.

        Args:
            agent: An agent that has no clock in this scheduler yet.
        """
        number, self._next_number = self._next_number, self._next_number + 1
        self._members[number] = agent
        if self._numbers:
            self._numbers[agent] = number
        heappush(self._clocks, self._wind(number))

    def remove(self, agent: Clocked) -> None:
        """Stop an agent's clock, if it has one.

        Args:
            agent: Any agent. It may be the agent that is taking its step.
        """
        self._numbers = self._numbers or {each: number for number, each in self._members.items()}
        if agent in self._numbers:
            del self._members[self._numbers.pop(agent)]

    def run_until(self, end: float) -> None:
        """Step the agents in the order in which their clocks ring.

        The pending clocks are kept, so where you stop to look does not change what happens.

        Args:
            end: The time at which to stop, from the present `time` on.
        """
        if not self.time <= end < inf:
            raise InputError(f"the end must be a finite time from {self.time:g} on, not {end}")
        self._rewind_changed_clocks()
        clocks, agents, uniform = self._clocks, self._members, self._random.random
        while clocks and not self._halted:
            now, number, rate = clocks[0]
            if now > end:
                break
            if number not in agents:  # it was removed
                heappop(clocks)
                continue
            agent, self.time = agents[number], now
            try:
                agent.step()
            finally:  # a ring is spent even if the step raises
                heapreplace(clocks, (now - log(1.0 - uniform()) / rate, number, rate))
            if agent.clock_rate != rate and number in agents and not same_rate(agent.clock_rate, rate):
                raise InputError(
                    f"the rate of a {type(agent).__name__} changed while its clock ran; "
                    "keep the rate at its largest value and refuse hops in can_hop instead"
                )
        if not self._halted:
            self.time = end

    def _next_rings(self, agents: Iterable[Clocked]) -> list[float]:
        due = {id(self._members.get(number)): time for time, number, _ in self._clocks}
        return [due[id(agent)] for agent in agents]

    def _resume(self, next_rings: list[float], time: float) -> None:
        """Have a new scheduler go on from a checkpoint, which had its agents in the same order."""
        self._clocks, self.time = sorted((next_rings[number], number, rate) for _, number, rate in self._clocks), time

    def _wind_all(self) -> None:
        self._clocks = sorted(map(self._wind, self._members))

    def _wind(self, number: int) -> tuple[float, int, float]:
        agent = self._members[number]
        rate = agent.clock_rate
        if not 0 <= rate < inf:
            raise InputError(f"the rate of a {type(agent).__name__} must be finite and ≥ 0, not {rate}")
        return (self.time + self._random.expovariate(rate) if rate else inf, number, rate)

    def _rewind_changed_clocks(self) -> None:
        """Restart each clock whose rate has changed. That is exact, since an exponential clock has no memory."""
        self._clocks = sorted(
            (due, number, rate) if same_rate(self._members[number].clock_rate, rate) else self._wind(number)
            for due, number, rate in self._clocks
            if number in self._members
        )
