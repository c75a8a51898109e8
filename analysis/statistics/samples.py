"""What a simulation leaves behind: named sums over bins of time, in memory that does not grow with the time."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from driven_tracers.analysis.statistics.plan import Plan
from driven_tracers.model.arrays import Floats
from driven_tracers.model.systems.system import FiniteSystem

_MAX_COUNTS = 2**23  # sites × tracers × cells, which bounds the memory
_FEWEST_CELLS, _MOST_CELLS = 8, 128  # enough for an error, and enough to measure a correlation time
_MOST_BLOCKS = 32  # the error is then known to an eighth, and more would leave too few time bins


def sample_shape(ring: FiniteSystem, simulators: int) -> tuple[int, int]:
    """The number of jackknife blocks and of time bins. Independent simulators are dealt round into jackknife blocks."""
    cells = min(_MOST_CELLS, max(_FEWEST_CELLS, _MAX_COUNTS // (ring.volume * max(ring.followed_tracers, 1))))
    blocks = min(simulators, _MOST_BLOCKS, cells)
    return blocks, -(-cells // blocks)


def motion_sums(duration: float, moved: ArrayLike) -> dict[str, ArrayLike]:
    """The sums of a time bin in which the paths `moved` by so much, with the replicas along the first axis."""
    return {"replica_time": duration * np.shape(moved)[0], "displacement": np.sum(moved, axis=0)}


@dataclass
class Samples:
    """Every sum starts with the axes [jackknife block, time bin]. Jackknife blocks are independent; time bins follow
    each other in time.

    The sums are the engine's observables and `flux_sums`, the `motion_sums`, and those of `diffusion_estimator.Steps`.
    """

    ring: FiniteSystem
    shape: tuple[int, int]
    time: float  # measured, for each replica
    burn_in: float
    stationary_start: bool
    replicas: int = 1
    simulators: int = 1  # the replicas of one simulator are correlated
    seeds: frozenset[int] = frozenset()
    lag: float = math.inf  # the length of the shortest steps that give the diffusion constant
    parts: int = 1  # independent runs that were pooled, each with a lag of its own
    sums: dict[str, Floats] = field(default_factory=dict)

    @classmethod
    def of_plan(cls, plan: Plan, simulators: int = 1) -> Self:
        """Empty samples of the right shape for a plan."""
        is_stationary, shape = plan.ring.start(plan.start).is_stationary, sample_shape(plan.ring, simulators)
        return cls(
            plan.ring, shape, plan.time, plan.burn_in, is_stationary, plan.replicas, simulators, frozenset([plan.seed])
        )

    def state(self) -> dict[str, Any]:
        """All but the system and the seeds, as arrays."""
        return {name: value for name, value in vars(self).items() if name not in ("ring", "seeds")}

    @classmethod
    def from_state(cls, system: Any, seed: int, state: Mapping[str, Any]) -> Self:
        numbers = {name: value.item() for name, value in state.items() if name not in ("shape", "sums")}
        return cls(system, tuple(state["shape"].tolist()), seeds=frozenset([seed]), sums=state["sums"], **numbers)

    def add(self, simulator: int, time_bin: int, more: Mapping[str, ArrayLike]) -> None:
        for name, values in more.items():
            if name not in self.sums:
                self.sums[name] = np.zeros(self.shape + np.shape(values))
            self.sums[name][simulator % self.shape[0], time_bin] += values
