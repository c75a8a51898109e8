"""The channel's simulation: one `LatticeGasModel` to watch, and many compiled copies that keep step with it."""

from typing import Any

import numpy as np

from driven_tracers.analysis.statistics.errors import MIN_BATCHES, mean_of
from driven_tracers.app.page.running import RunningAverages, Track
from driven_tracers.model import inputs, seeds
from driven_tracers.model.arrays import Ints
from driven_tracers.model.engine.kernel_choice import cheapest_kernel, kernel_choices
from driven_tracers.model.engine.simulator import open_simulator
from driven_tracers.model.engine.snapshots import Snapshots
from driven_tracers.model.gas_model import LatticeGasModel
from driven_tracers.model.systems.lattice_gas import LatticeGas

_SEED, _BLOCK = 1, 256  # the copies come in eight independent blocks of up to so many, which give the errors
_BLOCK_SECONDS = 0.002  # nominal work of a block in a frame, where its copies run one after the other
_FRAME_SECONDS, _LONGEST_FRAME = 0.004, 2.0  # nominal work of the agents in a frame; and a time that the eye can follow
_SPACING = 1.5  # the ratio of two successive times in `early_means`


class ChannelRun:
    """The averages and the displacements count from `since`, which is 0 or the last change of the drive.

    Args:
        gas: The system.
        strongest: The same system with the strongest drive that it may get. One kernel must run both.

    Attributes:
        track: The displacement of the model's tracer, and the mean and the variance of the copies' displacements.
        early_means: The copies' mean at ever wider intervals, as (time, value, error). It resolves a brief recoil.
    """

    def __init__(self, gas: LatticeGas, strongest: LatticeGas) -> None:
        self.model = LatticeGasModel(**gas.arguments(), base_seed=_SEED)
        agents = cheapest_kernel(gas, 1, "agents")
        self._frame = inputs.rounded(_FRAME_SECONDS / max(agents.seconds, _FRAME_SECONDS / _LONGEST_FRAME))
        allowed = kernel_choices(strongest)
        fitting = (each for name, each in kernel_choices(gas, _BLOCK).items() if name in allowed)
        choice = max(fitting, key=lambda each: (each.width, -each.seconds))
        seconds = choice.seconds * self._frame + choice.kernel.snapshot_seconds(gas, choice.width)
        size = choice.width if choice.width > 1 else int(np.clip(_BLOCK_SECONDS / seconds, 1, _BLOCK))
        self._blocks = [open_simulator(gas, choice, size, "random", seeds.derive(_SEED, n)) for n in range(MIN_BATCHES)]
        self.replicas = MIN_BATCHES * size
        self._begin()

    @property
    def gas(self) -> LatticeGas:
        return self.model.gas

    def change_drive(self, **rates: Any) -> None:
        """Goes on with other rates of the tracer, and leaves the particles where they are."""
        self.model.change_rates(**rates)
        self._blocks = [block.going_on_as(self.gas) for block in self._blocks]
        self._begin()

    def advance(self) -> None:
        """One frame."""
        self.model.advance(self._frame)
        for block in self._blocks:
            list(block.run_until(self.model.sim_time))
        seen, elapsed = [block.look() for block in self._blocks], self.model.sim_time - self.since
        self.averages.add(np.array([self.model.sim_time]), seen)
        moved = _positions(seen) - self._origins
        self.track.add(elapsed, np.array([self.model.displacement, moved.mean(), moved.var()]))
        if not self.early_means or elapsed >= _SPACING * self.early_means[-1][0]:
            self.early_means.append((elapsed, moved.mean(), float(mean_of(moved.mean(axis=1)).standard_error)))

    def _begin(self) -> None:
        self.since, seen = self.model.sim_time, [block.look() for block in self._blocks]
        # By the time of a verdict, the half that is left out is a long enough burn-in.
        self.averages = RunningAverages(seen, self.since, stationary_start=True, forgets=0.5)
        self._origins, self.track = _positions(seen), Track(np.array([self.model.displacement, 0.0, 0.0]))
        self.early_means: list[tuple[float, float, float]] = []


def _positions(seen: list[Snapshots]) -> Ints:
    """The tracer's unwrapped positions as [block, copy]; all 0 if there is no tracer."""
    return np.array([each.tracers[-1, :, :1].sum(axis=-1) for each in seen])
