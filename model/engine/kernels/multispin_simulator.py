"""The state of the multispin kernel. Single file and the lattice gas each add their rates and their starts."""

from abc import abstractmethod
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from driven_tracers.model.arrays import Array, Floats, Ints
from driven_tracers.model.engine.gas_costs import site_rates
from driven_tracers.model.engine.kernel_choice import (
    MULTISPIN_WIDTH,
    KernelChoice,
    bond_rate,
    needs_no_rule,
    species_rates,
    tracer_kinds,
)
from driven_tracers.model.engine.kernels import multispin_starts
from driven_tracers.model.engine.kernels.compiled_simulator import CompiledSimulator, aligned_zeros
from driven_tracers.model.engine.kernels.multispin import run_multispin
from driven_tracers.model.engine.kernels.multispin_events import (
    BACK,
    FILLING,
    FORTH,
    LEAVING,
    MOVES,
    Events,
    bond_rule,
    tabulate_events,
)
from driven_tracers.model.engine.kernels.multispin_snapshots import MultispinSnapshots, RingMultispinSnapshots
from driven_tracers.model.engine.kernels.rng import U
from driven_tracers.model.engine.kernels.rows import WORDS
from driven_tracers.model.engine.observables import flux_sums
from driven_tracers.model.engine.snapshots import Snapshots
from driven_tracers.model.systems.gas import BATH, HOLE, GasSystem
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.system import Lattice, Start
from driven_tracers.model.systems.window import Window


class MultispinSimulator(CompiledSimulator):
    snapshots = MultispinSnapshots

    def __init__(self, lattice: Lattice, choice: KernelChoice, replicas: int) -> None:
        super().__init__(lattice, choice, replicas)
        self._events, blocks = self._tabulate(self.ring), choice.replica_blocks(replicas)
        self._edges = np.arange(blocks + 1) * replicas // blocks  # the replica with which each block begins
        kinds = int(self._events.kinds.max())
        self._state |= {
            "spins": aligned_zeros((blocks, self.ring.volume, 1 + kinds, WORDS), U),
            "laps": np.zeros((blocks, kinds, MULTISPIN_WIDTH), np.int64),
            "offsets": np.zeros(replicas, np.int64),  # the site on which the kernel has a replica's site 0
            "rng_state": np.zeros((blocks, 4), U),
            "clock_key": np.zeros(blocks, U),
        }

    @staticmethod
    @abstractmethod
    def _tabulate(system: Any) -> Events: ...

    @abstractmethod
    def _draw(self, start: Start, rng: np.random.Generator, rows: Array) -> Ints:
        """Fill `rows[block, site]` with the particles, and return the tracers' sites as [replica, tracer].

        The first tracer's site gives the replica's offset. A site beyond the last is one lap further on.
        """

    def begin(self, start: Start, seed: int) -> None:
        rng = np.random.default_rng(seed)
        for name in ("rng_state", "clock_key"):
            self._state[name][:] = rng.bit_generator.random_raw(self._state[name].shape)
        spins, rows = self._state["spins"], np.zeros_like(self._state["spins"][:, :, 0])
        sites = self._draw(start, rng, rows)
        spins[:, :, 0], self._state["offsets"][:] = rows, sites[:, 0] - start.origin
        multispin_starts.mark_tracers(spins, self._state["laps"], self._edges, self._events.kinds, sites)

    def _blank(self, snapshots: int) -> tuple[Array, Ints]:
        rows = np.empty((snapshots, len(self._state["spins"]), self.ring.volume, WORDS), U)
        return rows, np.empty((snapshots, self.replicas, self.ring.tracers), np.int64)

    def _seen(self, particles: Array, tracers: Ints) -> Snapshots:
        return self.snapshots(self.ring, particles, self._edges, self._state["offsets"], tracers)

    def _run(self, times: Floats, particles: Array, tracers: Ints, flux: bool) -> Mapping[str, ArrayLike]:
        changing = (self._state[name] for name in ("spins", "laps", "rng_state", "clock_key", "time"))
        flux = flux and self._events.drifts.size > 0
        total, readings = run_multispin(*changing, self._edges, self._events, flux, times, particles, tracers)
        return flux_sums(total, readings, np.abs(self._events.drifts).max()) if flux else {}


class RingMultispinSimulator(MultispinSimulator):
    """For single file. Tracers with the same rates are of one kind."""

    snapshots = RingMultispinSnapshots

    @staticmethod
    @lru_cache(maxsize=4)
    def _tabulate(ring: Ring) -> Events:
        rates = species_rates(ring)
        moves = np.zeros((1, len(rates), MOVES))
        moves[..., [FORTH, BACK]] = rates
        events = tabulate_events(ring.shape, 1 + tracer_kinds(ring)[1], np.array([bond_rate(ring)]), moves)
        rule = None if needs_no_rule(ring) else bond_rule(ring)
        return events._replace(rule=rule, drifts=(rates - rates[0]) / ring.particles)

    def _draw(self, start: Start, rng: np.random.Generator, rows: Array) -> Ints:
        self._fill(start, rng, rows)
        if self.lattice.has_fixed_particles:
            sites: Ints = multispin_starts.sites_of(rows, self._edges, self.ring.tracer_indices)
        else:
            sites = np.tile(cast(Window, self.lattice).tracer_sites, (self.replicas, 1))
        multispin_starts.spread_out(rows, self._edges, sites)
        return sites

    def _fill(self, start: Start, rng: np.random.Generator, rows: Array) -> None:
        """With every first tracer on site 0. The tracers' own bits may be missing."""
        lattice, ring, rng_states = self.lattice, self.ring, self._state["rng_state"]
        if filling := start.filling(lattice):
            multispin_starts.fill_at_random(rows, rng_states, self._edges, 1, *filling)
        elif (chances := start.site_chances(lattice)) is not None:
            limits = np.where(chances < 1, (chances % 1 * 2.0**64).astype(np.uint64), ~np.uint64(0))
            multispin_starts.fill_site_by_site(rows, rng_states, self._edges, limits)
        elif not start.is_random:
            rows[:, start.sites(lattice, rng)[0]] = ~np.uint64(0)
        else:
            occupied = np.zeros((len(rows), ring.sites, MULTISPIN_WIDTH), np.uint8)
            blocks = np.repeat(np.arange(len(rows)), np.diff(self._edges))[:, np.newaxis]
            bits = np.arange(self.replicas)[:, np.newaxis] - self._edges[blocks]
            occupied[blocks, start.sites(lattice, rng, self.replicas), bits] = 1
            rows[:] = np.packbits(occupied, axis=2, bitorder="little").view(np.uint64)


class GasMultispinSimulator(MultispinSimulator):
    """For the gases of `gas_costs.fits_multispin`. Each tracer is a kind of its own."""

    @staticmethod
    @lru_cache(maxsize=4)
    def _tabulate(system: GasSystem) -> Events:
        gas = system.gas
        shape, clocks = gas.dimensions, site_rates(gas)
        moves = np.zeros((clocks.size, 1 + system.tracers, MOVES))
        for axis in range(len(shape)):
            moves[axis] = gas.exchange[BATH:, (HOLE, BATH), 2 * axis : 2 * axis + 2].reshape(-1, MOVES)
        moves[-1, 0, [FILLING, LEAVING]] = gas.conversion[HOLE, BATH], gas.conversion[BATH, HOLE]
        return tabulate_events(shape, 1 + np.arange(system.tracers), clocks, moves)

    def _draw(self, start: Start, rng: np.random.Generator, rows: Array) -> Ints:
        system, rng_states = self.lattice.typical_ring, self._state["rng_state"]
        chances, particles = system.gas.start[-1].chances, round(system.mean_particles)
        density, particles = (chances[BATH], -1) if len(chances) > 1 else (particles / system.volume, particles)
        multispin_starts.fill_at_random(rows, rng_states, self._edges, 0, density, particles)
        sites = np.empty((self.replicas, system.tracers), np.int64)
        multispin_starts.draw_tracers(rows, rng_states, self._edges, particles < 0, sites)
        return sites
