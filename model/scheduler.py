"""Continuous time for Mesa agents."""

import heapq
import math
from collections.abc import Iterable
from random import Random
from typing import Protocol

from driven_tracers.model.inputs import InputError


class Clocked(Protocol):
    @property
    def clock_rate(self) -> float: ...

    def step(self) -> None: ...


class ExponentialClockScheduler:
    """Gives each agent a clock that rings after an exponential wait of mean 1/`agent.clock_rate`.

    The agent whose clock rings first takes a `step`, and its clock is wound again. `run_until` stops exactly
    at the time asked for and keeps the pending clocks, so where you stop to look does not change what happens.
    """

    def __init__(self, agents: Iterable[Clocked], random: Random) -> None:
        self.time = 0.0
        self._random = random
        self._agents = list(agents)
        # A heap of (time of the next ring, agent's index, rate at which the clock was wound).
        self._clocks = sorted(self._wind(index) for index in range(len(self._agents)))

    def run_until(self, end: float) -> None:
        if not self.time <= end < math.inf:
            raise InputError(f"the end must be a finite time from {self.time:g} on, not {end}")
        self._rewind_changed_clocks()
        clocks, agents = self._clocks, self._agents
        while clocks and clocks[0][0] <= end:
            self.time, index, rate = clocks[0]
            agent = agents[index]
            if agent.clock_rate != rate:
                raise InputError(
                    f"the rate of a {type(agent).__name__} changed while its clock ran; "
                    "keep the rate at its largest value and refuse hops in can_hop instead"
                )
            agent.step()
            heapq.heapreplace(clocks, self._wind(index))
        self.time = end

    def _wind(self, index: int) -> tuple[float, int, float]:
        rate = self._agents[index].clock_rate
        if not 0 <= rate < math.inf:
            raise InputError(
                f"the rate of a {type(self._agents[index]).__name__} must be finite and ≥ 0, not {rate}"
            )
        return (self.time + self._random.expovariate(rate) if rate else math.inf, index, rate)

    def _rewind_changed_clocks(self) -> None:
        """An exponential clock has no memory, so one whose rate was changed can simply start afresh."""
        self._clocks = sorted(
            (due, index, rate) if self._agents[index].clock_rate == rate else self._wind(index)
            for due, index, rate in self._clocks
        )
