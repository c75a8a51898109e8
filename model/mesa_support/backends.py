"""The two ways to move a model's agents through time."""

import signal
import threading
from abc import ABC, abstractmethod

import numpy as np

from driven_tracers.model.engine.kernel_choice import cheapest_kernel, check_engine
from driven_tracers.model.engine.simulator import Simulator
from driven_tracers.model.inputs import InputError
from driven_tracers.model.mesa_support.placement import Placement
from driven_tracers.model.scheduler import ExponentialClockScheduler
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.system import untabulated


class Backend(ABC):
    placement: Placement

    @property
    @abstractmethod
    def time(self) -> float: ...

    @abstractmethod
    def check(self, ring: Ring) -> None:
        """Refuse rules or an arrangement that this backend cannot follow."""

    @abstractmethod
    def run_until(self, end: float) -> None: ...

    @abstractmethod
    def recover(self) -> None:
        """Make the agents and the grid true at `time`, after an exception has left `run_until`."""

    @abstractmethod
    def reseed(self, seed: int, ring: Ring) -> None:
        """Forget every random number that was drawn ahead."""


class AgentBackend(Backend):
    """The scheduler steps the agents."""

    def __init__(self, placement: Placement, scheduler: ExponentialClockScheduler) -> None:
        self.placement, self.scheduler = placement, scheduler

    @property
    def time(self) -> float:
        return self.scheduler.time

    def check(self, ring: Ring) -> None:
        if ring.is_ring and not untabulated(ring):  # a user's own `hop` may overtake
            self.placement.check_order()

    def run_until(self, end: float) -> None:
        _run_whole_hops(self.scheduler, end)

    def recover(self) -> None:
        self.placement.restore(self.placement.positions())

    def reseed(self, seed: int, ring: Ring) -> None:
        if isinstance(self.scheduler, ExponentialClockScheduler):
            self.scheduler._wind_all()


def _run_whole_hops(scheduler: ExponentialClockScheduler, end: float) -> None:
    """Ctrl-C waits for the end of a hop, so the trajectory is not disturbed."""
    if not isinstance(scheduler, ExponentialClockScheduler) or not _handles_ctrl_c(signal.default_int_handler):
        scheduler.run_until(end)
        return

    def halt(*_: object) -> None:
        scheduler._halted = True
        signal.signal(signal.SIGINT, signal.default_int_handler)  # a second Ctrl-C ends even a rule that hangs

    try:
        signal.signal(signal.SIGINT, halt)
        scheduler.run_until(end)
        signal.signal(signal.SIGINT, signal.default_int_handler)  # an interrupt can skip the first line of `finally`
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        was_halted, scheduler._halted = scheduler._halted, False
    if was_halted:
        raise KeyboardInterrupt


def _handles_ctrl_c(handler: object) -> bool:
    return threading.current_thread() is threading.main_thread() and signal.getsignal(signal.SIGINT) == handler


class KernelBackend(Backend):
    """A kernel runs the same Markov chain, and the agents are put where it ends."""

    def __init__(self, placement: Placement, ring: Ring, rng: np.random.Generator) -> None:
        self.placement = placement
        self._open(ring, placement.positions(), rng, 0.0)

    @property
    def time(self) -> float:
        return self._simulator.time

    def run_until(self, end: float) -> None:
        for _ in self._simulator.run_until(end):
            pass
        self.placement.move_to(self._positions())

    def check(self, ring: Ring) -> None:
        check_engine(ring, "compiled")
        if self.placement.positions() != self._positions():
            raise InputError("the compiled engine cannot follow agents moved by hand; use engine='agents'")

    def recover(self) -> None:
        self.placement.restore(self._positions())

    def reseed(self, seed: int, ring: Ring) -> None:
        self._open(ring, self._positions(), np.random.default_rng(seed), self.time)

    def _positions(self) -> list[int]:
        positions: list[int] = self._simulator.positions()[0].tolist()
        return positions

    def _open(self, ring: Ring, positions: list[int], rng: np.random.Generator, time: float) -> None:
        check_engine(ring, "compiled")
        choice = cheapest_kernel(ring, 1)
        simulator = choice.simulator_class(ring, choice, 1)
        simulator.place(np.array([positions]), rng, time)
        self._simulator: Simulator = simulator
