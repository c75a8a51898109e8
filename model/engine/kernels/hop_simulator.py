"""The state of the hop kernel."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from driven_tracers.model.arrays import Array, Floats, Ints
from driven_tracers.model.engine.kernel_choice import KernelChoice
from driven_tracers.model.engine.kernels.compiled_simulator import HeightSimulator
from driven_tracers.model.engine.kernels.hops import run_hops
from driven_tracers.model.engine.kernels.moves import hop_rule, list_open_gaps
from driven_tracers.model.engine.observables import flux_sums
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.single_file import gaps_from_positions
from driven_tracers.model.systems.system import has_chances

_LISTS = ("slot", "members", "size")  # the parts of `OpenGaps` that change


class HopSimulator(HeightSimulator):
    height_type = np.uint32

    def __init__(self, ring: Ring, choice: KernelChoice, replicas: int) -> None:
        super().__init__(ring, choice, replicas)
        heights, gaps = np.zeros((2, ring.particles), np.int64)
        self._open_gaps = list_open_gaps(ring, gaps)
        self._rule = hop_rule(ring) if has_chances(ring) else None
        self._state |= {"heights": heights, "gaps": gaps, "pending": np.zeros(1)}
        self._state |= {name: getattr(self._open_gaps, name) for name in _LISTS}

    def _place(self, positions: Array, rng: np.random.Generator) -> None:
        state, row = self._state, gaps_from_positions(positions[0], self.ring.sites)
        state["gaps"][:], state["heights"][:] = row, positions[0] - np.arange(row.size)
        state["pending"][:] = rng.standard_exponential(1)
        listed = list_open_gaps(self.ring, row)
        for name in _LISTS:
            state[name][:] = getattr(listed, name)

    def _run(self, times: Floats, particles: Array, tracers: Ints, flux: bool) -> Mapping[str, ArrayLike]:
        changing = (self._state[name] for name in ("heights", "gaps", "rng_state", "pending", "time"))
        integral = run_hops(*changing, self._open_gaps, self._rule, times, particles, tracers)
        return flux_sums(integral, times[-1] - times[0], 1 / self.ring.particles)
