"""The populations of a ring and of a lattice gas. Each moves its clones in turn with a plain kernel, at tilted rates.

A ring uses the hop kernel, which also integrates the rate at which a clone's weight grows. A lattice gas uses its
attempt kernel, and probes that rate at Poisson times. Each probe multiplies the weight by a factor, and the product of
these factors is exact on average.
"""

import math
from dataclasses import replace

import numpy as np

from driven_tracers.model.arrays import Array, Floats, Ints
from driven_tracers.model.engine.hop_rates import hop_rates_of
from driven_tracers.model.engine.jit import inline, kernel
from driven_tracers.model.engine.kernel_choice import KernelChoice
from driven_tracers.model.engine.kernels.compiled_simulator import HeightSimulator
from driven_tracers.model.engine.kernels.gas_attempts import (
    GasAttemptSimulator,
    GasTables,
    gas_tables,
    run_replica,
    swap_rate,
)
from driven_tracers.model.engine.kernels.hops import HopRule, OpenGaps, hop_rule, list_open_gaps, run_hops
from driven_tracers.model.engine.kernels.population import Population
from driven_tracers.model.engine.kernels.rng import U, load, sfc64, store, uniform
from driven_tracers.model.systems.gas import HOLE
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.single_file import gaps_from_positions

_ROOM = 1.1  # so that one bound lies just above the tilted rates of most gaps, and few attempts fail


@kernel
def _advance_rings(
    heights: Ints, gaps: Ints, rng_state: Array, pending: Floats, listed: OpenGaps, rule: HopRule | None, times: Floats
) -> Floats:
    """Move each clone through the `times`, and return what its log weight gains.

    The clones take turns with one list of open gaps, and with one exponential wait, which has no memory.
    """
    gains, clock = np.empty(len(gaps)), np.empty(1)
    unseen = np.empty((0, 0, 0), np.uint32), np.empty((0, 0), np.int64)  # no room for snapshots
    for clone in range(len(gaps)):
        listed.size[:] = 0
        for gap, kind in enumerate(listed.kind):
            if gaps[clone, gap]:
                listed.slot[gap] = listed.first[kind] + listed.size[kind]
                listed.members[listed.slot[gap]] = gap
                listed.size[kind] += 1
        gains[clone] = run_hops(heights[clone], gaps[clone], rng_state, pending, clock, listed, rule, times, *unseen)
    return gains


class RingPopulation(Population, HeightSimulator):
    height_type, inherited = np.uint32, ("heights", "gaps")

    def __init__(self, ring: Ring, choice: KernelChoice, replicas: int) -> None:
        super().__init__(ring, choice, replicas)
        self._state |= {name: np.zeros((replicas, ring.particles), np.int64) for name in self.inherited}

    def _place(self, positions: Array, rng: np.random.Generator) -> None:
        self._state["heights"][:] = positions - np.arange(self.ring.particles)
        self._state["gaps"][:] = gaps_from_positions(positions, self.ring.sites)
        self._seed_blocks(rng)

    def guide(self, shares: Floats) -> None:
        """Tilt each particle's hops by its share of λ.

        The hop kernel integrates the flux: the mean over the particles of the rate to the right less the rate to the
        left. Here it must integrate the sum of the excess rates instead, so it is given those with a factor of ±M.
        """
        true, count = hop_rates_of(self.ring), self.ring.particles
        forth, back = true.right * np.expm1(shares), true.left * np.expm1(-shares)
        tilted = true._replace(right=true.right + forth, left=true.left + back)
        excess = true._replace(right=count * forth, left=-count * back)
        unit = _ROOM * np.median(tilted.right + tilted.left) or 1.0
        self._listed = list_open_gaps(tilted, self._state["gaps"][0], unit)._replace(drift=excess.gap_drifts())
        self._rule = hop_rule(excess)

    def _advance(self, time: float, rng: np.random.Generator) -> Floats:
        changing = (self._state[name] for name in (*self.inherited, "rng_state"))
        return np.asarray(
            _advance_rings(*changing, rng.standard_exponential(1), self._listed, self._rule, np.array([0, time]))
        )

    def _record(self, particles: Array, tracers: Ints) -> None:
        particles[:], tracers[:] = self._state["heights"].T, self._state["heights"][:, 0]


@inline
def _excess(grid: Array, tracer: int, excess: Floats, factors: Floats, neighbours: Array, everywhere: bool) -> float:
    """The excess rate of the moves along the drive: over every bond, or only over the two beside the tracer."""
    total = 0.0
    for bond in range(len(grid) if everywhere else 2):
        site, way = (bond, 0) if everywhere else (np.int64(tracer), bond)
        total += swap_rate(grid, excess, factors, U(site), U(neighbours[site, way]), way)
    return total


@kernel
def _advance_gases(
    grids: Array,
    places: Array,
    moved: Ints,
    rng_states: Array,
    events: Ints,
    tables: GasTables,
    factors: Floats | None,
    probing: tuple[float, Floats, Floats, bool],
) -> Floats:
    """Run each clone's `events`, and return what its log weight gains.

    An event is an attempt or a probe. Probes come at a constant rate, and multiply the weight by 1 + excess/rate. On
    average that is exactly the exponential of the excess's integral.
    """
    rate, excess, all_factors, everywhere = probing
    gains, no_probe = np.zeros(len(grids)), -math.log1p(rate / tables.rate)
    for clone in range(len(grids)):
        grid, listed, steps = grids[clone], places[clone], moved[clone]
        rng_state, left = rng_states[clone], events[clone]
        while left:
            word, state = sfc64(load(rng_state))
            store(rng_state, state)
            attempts = int(min(math.log(1 - uniform(word)) / no_probe, left))
            run_replica(grid, listed, steps, rng_state, tables, factors, attempts)
            if attempts < left:
                gains[clone] += math.log1p(
                    _excess(grid, listed[1], excess, all_factors, tables.neighbours, everywhere) / rate
                )
            left = max(left - attempts - 1, 0)
    return gains


class GasPopulation(Population, GasAttemptSimulator):
    inherited = ("grid", "places", "moved")

    def guide(self, shares: Floats) -> None:
        """Tilt each species' moves by its share of λ. Only the first tracer has a share, or else every particle."""
        gas, everywhere = self._gas, bool(shares[self._gas.tracer_of != 0].any())
        excess = gas.exchange * np.expm1(np.multiply.outer(np.subtract.outer(shares, shares), gas.steps[:, 0]))
        self._tables, self._factors = gas_tables(replace(gas, exchange=gas.exchange + excess))
        of_a_particle = replace(gas, exchange=np.abs(excess)).swap_rates[shares != 0].max(axis=(0, 1), initial=0).sum()
        most = of_a_particle * gas.factors.max() * (self.ring.mean_particles if everywhere else 1)
        self._probing = float(2 * (most + 1)), excess, gas.factors, everywhere  # so that no probe does much

    def _advance(self, time: float, rng: np.random.Generator) -> Floats:
        changing = (self._state[name] for name in (*self.inherited, "rng_state"))
        events = rng.poisson((self._tables.rate + self._probing[0]) * time, self.replicas)
        return np.asarray(_advance_gases(*changing, events, self._tables, self._factors, self._probing))

    def _record(self, particles: Array, tracers: Ints) -> None:
        particles[:], tracers[:] = self._state["grid"] != HOLE, self._state["moved"]
