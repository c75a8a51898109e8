"""A simulator whose rates change at given times, on any kernel."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from driven_tracers.model.arrays import Array, Floats, Ints
from driven_tracers.model.engine.kernel_choice import kernel_choices
from driven_tracers.model.engine.simulator import Simulator, reopen_simulator
from driven_tracers.model.engine.snapshots import Snapshots
from driven_tracers.model.systems.changes import MAX_CHANGES, Changes, phases

_CHANGE_SECONDS = 1e-4  # nominal, to hand a replica block over


@lru_cache(maxsize=MAX_CHANGES)
def _with_rates_of(ring: Any, system: Any) -> Any:
    return ring.with_rates(**system._rate_arguments())


@lru_cache(maxsize=4)
def seconds_with_changes(ring: Any, system: Any, changes: Changes, end: float) -> dict[str, float]:
    """The mean cost in `seconds` up to `end`, for each kernel that can run all the rates, by the kernel's name."""
    stretches = phases(system, changes, end)
    each = [(until - begin, kernel_choices(_with_rates_of(ring, rates))) for begin, until, rates in stretches]
    names = [name for name in each[0][1] if all(name in choices for _, choices in each)]
    total = {name: sum(time * choices[name].seconds + _CHANGE_SECONDS for time, choices in each) for name in names}
    return {name: seconds / end for name, seconds in total.items()}


class ChangingSimulator(Simulator):
    """Begins as the simulator `first`. At each of the `changes`, a simulator for the new rates takes over."""

    def __init__(self, first: Simulator, changes: Changes) -> None:
        super().__init__(first.lattice, first.choice, first.replicas)
        self._present, self._changes, self._made, self._chunk_seconds = first, changes, 0, first._chunk_seconds

    @property
    def time(self) -> float:
        return self._present.time

    def state(self) -> dict[str, Array]:
        return self._present.state() | {"changes": np.array(self._made)}

    def restore(self, state: Mapping[str, Array]) -> None:
        self._made = int(state["changes"])
        if self._made:
            self._present = reopen_simulator(self._latest_ring(), self.choice, self.replicas, state)
        else:
            self._present.restore(state)

    def _latest_ring(self) -> Any:
        return _with_rates_of(self.ring, self._changes[self._made - 1].system)

    def _run(self, times: Floats, particles: Array, tracers: Ints, flux: bool) -> Mapping[str, ArrayLike]:
        later, done = times[1:], 0
        for when, _ in self._changes[self._made :]:
            if when >= later[-1]:
                break
            rows = slice(done, done := int(np.searchsorted(later, when, "right")))
            self._present._run(np.array([self.time, *later[rows], when]), particles[rows], tracers[rows], flux)
            self._made += 1
            self._present = self._present.going_on_as(self._latest_ring())
        return self._present._run(np.append(self.time, later[done:]), particles[done:], tracers[done:], flux)

    def _blank(self, snapshots: int) -> tuple[Array, Ints]:
        return self._present._blank(snapshots)

    def _seen(self, particles: Array, tracers: Ints) -> Snapshots:
        return self._present._seen(particles, tracers)
