"""The kernel of the random average process, which moves one replica at a time.

No jump is ever refused, so the number of jumps in an interval is Poisson. One random word picks a jump, and a second is
its uniform fraction. A beta fraction is drawn by rejection, which is far more costly.
"""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from driven_tracers.model.arrays import Array, Floats, Ints
from driven_tracers.model.engine.jit import inline, kernel
from driven_tracers.model.engine.kernel_choice import KernelChoice
from driven_tracers.model.engine.kernels.clock import count_attempts
from driven_tracers.model.engine.kernels.compiled_simulator import CompiledSimulator
from driven_tracers.model.engine.kernels.rng import State, U, alias_table, load, pick, sfc64, store, uniform
from driven_tracers.model.systems.random_average import UNIFORM, RandomAverage
from driven_tracers.model.systems.start import Start
from driven_tracers.model.systems.system import Lattice

# The `lap` is what the neighbour's position lacks where the jump is across the seam between the last and the first.
_JUMP = np.dtype([("particle", np.uint32), ("neighbour", np.uint32), ("lap", float)])


@lru_cache(maxsize=4)
def _jump_table(system: RandomAverage) -> tuple[Array, Array]:
    """The thresholds of the alias table, and the jumps in its order."""
    jumps, rates = np.empty(2 * system.particles, _JUMP), np.concatenate(system.hop_rates())
    jumps["particle"] = np.tile(np.arange(system.particles), 2)
    laps, jumps["neighbour"] = np.divmod(jumps["particle"] + np.repeat([1, -1], system.particles), system.particles)
    jumps["lap"] = laps * system.length
    thresholds, choices = alias_table(rates)
    return thresholds, jumps[choices]


@inline
def _beta(a: float, b: float, state: State) -> tuple[float, State]:
    """A beta variate, by Cheng's rejection method (Commun. ACM 21, 317), which averages fewer than four tries."""
    spread = 1 / min(a, b) if min(a, b) <= 1 else math.sqrt((a + b - 2) / (2 * a * b - a - b))
    while True:
        first, state = sfc64(state)
        second, state = sfc64(state)
        u = uniform(first)
        logit = spread * math.log(u / (1 - u))
        odds = a * math.exp(logit)
        if (a + b) * math.log((a + b) / (b + odds)) + (a + 1 / spread) * logit > math.log(4 * u * u * uniform(second)):
            return odds / (b + odds), state


@kernel
def _jump(positions: Floats, rng_state: Array, thresholds: Array, jumps: Any, law: Any, count: int) -> None:
    """Make `count` jumps. `law` is the (a, b) of a beta fraction, or None for a uniform fraction."""
    state = load(rng_state)
    for _ in range(count):
        word, state = sfc64(state)
        jump = jumps[pick(thresholds, word)]
        if law is None:
            word, state = sfc64(state)
            fraction = uniform(word)
        else:
            fraction, state = _beta(law[0], law[1], state)
        positions[jump.particle] += fraction * (positions[jump.neighbour] + jump.lap - positions[jump.particle])
    store(rng_state, state)


@kernel
def run_jumps(
    positions: Floats,
    rng_states: Array,
    clock_keys: Array,
    time: Floats,
    table: tuple[Array, Array],
    law: Any,
    rate: float,
    times: Floats,
    seen: Floats,
) -> None:
    """Take each replica from the first of the `times` through the others, with a snapshot at each if there is room."""
    for replica in range(len(positions)):
        for snapshot, count in enumerate(count_attempts(clock_keys[replica], times * rate)):
            _jump(positions[replica], rng_states[replica], table[0], table[1], law, count)
            if snapshot < len(seen):
                for particle in range(positions.shape[1]):
                    seen[snapshot, replica, particle] = positions[replica, particle]
    time[0] = times[-1]


class JumpSimulator(CompiledSimulator):
    """Runs the jump kernel. The replicas are independent, and run one after the other."""

    def __init__(self, lattice: Lattice, choice: KernelChoice, replicas: int) -> None:
        super().__init__(lattice, choice, replicas)
        self._system: RandomAverage = lattice.typical_ring
        self._state |= {
            "positions": np.empty((replicas, self._system.particles)),
            "rng_state": np.zeros((replicas, 4), U),
            "clock_key": np.zeros(replicas, U),
        }

    def begin(self, start: Start, seed: int) -> None:
        self._seed_blocks(rng := np.random.default_rng(seed))
        self._state["positions"][:] = start.sites(self._system, rng, self.replicas)

    def _run(self, times: Floats, particles: Array, tracers: Ints, flux: bool) -> Mapping[str, ArrayLike]:
        system, changing = self._system, (self._state[x] for x in ("positions", "rng_state", "clock_key", "time"))
        law = None if system.fraction == UNIFORM else system.fraction
        run_jumps(*changing, _jump_table(system), law, system.total_rate, times, particles)
        tracers[..., 0] = particles[..., system.tracer_indices]
        particles[:] = system._gaps_between(particles)
        return {}
