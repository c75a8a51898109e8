"""The two ways to move a model's agents through time."""

import signal
import threading
from typing import Any

import numpy as np

from driven_tracers.model.engine.kernel_choice import cheapest_kernel, check_engine
from driven_tracers.model.inputs import InputError
from driven_tracers.model.mesa_support.placement import Placement
from driven_tracers.model.scheduler import ExponentialClockScheduler
from driven_tracers.model.systems.system import System


class AgentBackend:
    """The scheduler steps the agents."""

    def __init__(self, placement: Placement, scheduler: ExponentialClockScheduler) -> None:
        self.placement, self.scheduler = placement, scheduler

    @property
    def time(self) -> float:
        return self.scheduler.time

    def run_until(self, end: float) -> None:
        """Step the agents up to `end`. Ctrl-C waits for the end of a hop, so the trajectory is not disturbed."""
        scheduler, usual = self.scheduler, signal.default_int_handler
        gets_ctrl_c = threading.current_thread() is threading.main_thread() and signal.getsignal(signal.SIGINT) == usual
        if not (gets_ctrl_c and isinstance(scheduler, ExponentialClockScheduler)):
            scheduler.run_until(end)
            return

        def halt(*_: object) -> None:
            scheduler._halted = True
            signal.signal(signal.SIGINT, usual)  # a second Ctrl-C ends even a rule that hangs

        try:
            signal.signal(signal.SIGINT, halt)
            scheduler.run_until(end)
            signal.signal(signal.SIGINT, usual)  # an interrupt can skip the first line of `finally`
        finally:
            signal.signal(signal.SIGINT, usual)
            was_halted, scheduler._halted = scheduler._halted, False
        if was_halted:
            raise KeyboardInterrupt

    def check(self, system: System) -> None:
        """Refuse nothing: the agents can follow any rules, from any arrangement."""

    def positions(self) -> list[int]:
        """The particles' positions at `time`, also after an exception has ended `run_until`."""
        return self.placement.positions()

    def reseed(self, rng: np.random.Generator, system: System) -> None:
        """Forget every random number that was drawn ahead."""
        if isinstance(self.scheduler, ExponentialClockScheduler):
            self.scheduler._wind_all()


class KernelBackend:
    """A kernel runs the same Markov chain, and the agents are then put on its positions. See `AgentBackend`."""

    def __init__(self, placement: Placement, system: System, rng: np.random.Generator) -> None:
        check_engine(system, "compiled")
        self.placement, self._positions, self._seen_at = placement, placement.positions(), 0.0
        self._simulator = _placed_simulator(system, self._positions, rng, 0.0)

    @property
    def time(self) -> float:
        return float(self._simulator.time)

    def run_until(self, end: float) -> None:
        for _ in self._simulator.run_until(end):
            pass
        self.placement.move_to(self.positions())

    def check(self, system: System) -> None:
        check_engine(system, "compiled")
        if self.placement.positions() != self.positions():
            raise InputError("the compiled engine cannot follow agents moved by hand; use engine='agents'")

    def positions(self) -> list[int]:
        if self._seen_at != self.time:  # a look costs as much as a short step
            self._positions, self._seen_at = self._simulator.positions()[0].tolist(), self.time
        return self._positions

    def reseed(self, rng: np.random.Generator, system: System) -> None:
        self._simulator = _placed_simulator(system, self.positions(), rng, self.time)


def _placed_simulator(system: System, positions: list[int], rng: np.random.Generator, time: float) -> Any:
    """A compiled simulator of one replica, whose particles are on these positions at this time."""
    choice = cheapest_kernel(system, 1)
    simulator = choice.simulator_class(system, choice, 1)
    simulator.place(np.array([positions]), rng, time)
    return simulator
