"""A population of clones, for averages in which a path counts with the weight e^(λX).

Hops are made at tilted rates, which favour the paths that count. To make up for that, a clone's log weight grows by the
excess of the tilted rates over the true ones. When the weights have spread, light clones are replaced by copies of
heavy ones. The mean weight is an unbiased estimate of ⟨e^(λX)⟩ for any number of clones.
"""

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from driven_tracers.model.arrays import Array, Floats, Ints
from driven_tracers.model.engine.kernel_choice import KernelChoice
from driven_tracers.model.engine.kernels.compiled_simulator import CompiledSimulator

_SPREAD = 0.5  # of the log weights. A step should add about that much, and beyond it the clones are drawn anew
_FIRST_STEP = 1e-3  # the later ones follow the spread


class Population(CompiledSimulator):
    """A simulator whose replicas are the clones. Call `guide` before it runs."""

    inherited: ClassVar[tuple[str, ...]]  # the parts of the state, as [clone, ...], that a copy takes over

    def __init__(self, lattice: Any, choice: KernelChoice, replicas: int) -> None:
        super().__init__(lattice, choice, replicas)
        self._state |= {"log_weights": np.zeros(replicas), "ancestors": np.arange(replicas)}
        self._state |= {"step": np.array(_FIRST_STEP), "steps": np.array(0)}

    @abstractmethod
    def guide(self, shares: Floats) -> None:
        """Tilt the hops of each particle, or of each species, by its share of λ."""

    @abstractmethod
    def _advance(self, time: float, rng: np.random.Generator) -> Floats:
        """Move each clone for so long, and return what its log weight gains."""

    @abstractmethod
    def _record(self, particles: Array, tracers: Ints) -> None:
        """Record one snapshot, if the arrays have room for it."""

    @property
    def log_weights(self) -> Floats:
        return self._state["log_weights"].copy()

    def take_ancestors(self) -> Ints:
        """The clone from which each has descended since the last call."""
        ancestors = self._state["ancestors"].copy()
        self._state["ancestors"][:] = np.arange(self.replicas)
        return ancestors

    def _run(self, times: Floats, particles: Array, tracers: Ints, flux: bool) -> Mapping[str, ArrayLike]:
        for row, end in enumerate(times[1:].tolist()):
            while self.time < end:
                self._step(end)
            self._record(particles[row : row + 1], tracers[row : row + 1])
        return {}

    def _step(self, end: float) -> None:
        state = self._state
        rng = np.random.default_rng([state["clock_key"][0], int(state["steps"])])
        until = min(max(self.time + float(state["step"]), math.nextafter(self.time, end)), end)
        gains = self._advance(until - self.time, rng)
        if until < end:
            state["step"] *= _SPREAD / np.clip(gains.std(), _SPREAD / 2, 2 * _SPREAD)
        state["time"][0] = until
        state["steps"] += 1
        state["log_weights"] += gains
        if state["log_weights"].std() > _SPREAD:
            self._resample(rng)

    def _resample(self, rng: np.random.Generator) -> None:
        """Resample systematically: a clone's number of offspring is its expected number, rounded up or down."""
        log_weights = self._state["log_weights"]
        totals = np.cumsum(np.exp(log_weights - log_weights.max()))
        offspring = np.diff(np.floor(totals / totals[-1] * self.replicas + rng.random()), prepend=0).astype(int)
        dying, parents = offspring == 0, np.repeat(np.arange(self.replicas), np.maximum(offspring - 1, 0))
        for name in (*self.inherited, "ancestors"):
            self._state[name][dying] = self._state[name][parents[: np.count_nonzero(dying)]]
        log_weights[:] = log_weights.max() + math.log(totals[-1] / self.replicas)
