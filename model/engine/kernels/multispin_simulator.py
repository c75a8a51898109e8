"""The state of the multispin kernel. Single file and the lattice gas each add their rates and their starts."""

from abc import abstractmethod
from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from driven_tracers.model.arrays import Array, Floats, Ints
from driven_tracers.model.engine.gas_costs import rare_rates, site_rates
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
from driven_tracers.model.engine.kernels.multispin_extras import extras_of
from driven_tracers.model.engine.kernels.multispin_snapshots import MultispinSnapshots, RingMultispinSnapshots
from driven_tracers.model.engine.kernels.rng import U
from driven_tracers.model.engine.kernels.rows import WORDS
from driven_tracers.model.engine.observables import flux_sums
from driven_tracers.model.engine.snapshots import Snapshots
from driven_tracers.model.systems.gas import BATH, HOLE, Gas, GasSystem
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.start import Start
from driven_tracers.model.systems.system import Lattice
from driven_tracers.model.systems.window import Window

_ROW = np.dtype((np.void, 8 * WORDS))  # as one entry, which NumPy copies faster


class MultispinSimulator(CompiledSimulator):
    snapshots = MultispinSnapshots

    def __init__(self, lattice: Lattice, choice: KernelChoice, replicas: int) -> None:
        super().__init__(lattice, choice, replicas)
        self._events, blocks = self._tabulate(self.ring, choice.width), choice.replica_blocks(replicas)
        self._edges = np.arange(blocks + 1) * replicas // blocks  # the replica with which each block begins
        species, axes = self._events.species, len(self._events.shape)
        self._state |= {
            "spins": aligned_zeros((blocks, self.ring.volume, int(species[-1]), WORDS), U),
            "laps": np.zeros((blocks, len(species) - 1, axes, MULTISPIN_WIDTH), np.int64),
            "offsets": np.zeros(replicas, np.int64),  # the site on which the kernel has a replica's site 0
            "rng_state": np.zeros((blocks, 4), U),
            "clock_key": np.zeros(blocks, U),
        }

    @staticmethod
    @abstractmethod
    def _tabulate(system: Any, width: int) -> Events: ...

    @abstractmethod
    def _draw(self, start: Start, rng: np.random.Generator, rows: Array) -> tuple[Ints, Ints, Ints]:
        """Fill `rows[block, site]` with the particles.

        Returns the tracers' sites and their species, as [replica, tracer]; and how far to move each replica on.
        """

    def begin(self, start: Start, seed: int) -> None:
        self._seed_blocks(rng := np.random.default_rng(seed))
        spins, rows = self._state["spins"], np.zeros_like(self._state["spins"][:, :, 0])
        (sites, species, shifts), shape = self._draw(start, rng, rows), self._events.shape
        spins[:, :, 0] = multispin_starts.shift_rows(rows, self._edges, shape, shifts)
        self._state["offsets"][:] = shifts - start.origin
        self._mark(multispin_starts.shifted(sites, shifts[:, np.newaxis], shape), species)

    def _mark(self, sites: Ints, species: Ints) -> None:
        spins, laps, kinds = self._state["spins"], self._state["laps"], self._events.kinds
        multispin_starts.mark_tracers(
            spins, laps, self._edges, kinds, np.broadcast_to(species, sites.shape).copy(), sites
        )

    @cached_property
    def _own_events(self) -> Events:
        """The `Events`, completed with all that depends on the replicas' offsets, which are fixed after the start."""
        return self._events

    def _blank(self, snapshots: int) -> tuple[Array, Ints]:
        rows = np.empty((snapshots, len(self._state["spins"]), self.ring.volume, WORDS), U)
        return rows, np.empty((snapshots, self.replicas, self.ring.tracers, len(self._events.shape)), np.int64)

    def _seen(self, particles: Array, tracers: Ints) -> Snapshots:
        return self.snapshots(self.ring, particles, self._edges, self._state["offsets"], tracers)

    def _run(self, times: Floats, particles: Array, tracers: Ints, flux: bool) -> Mapping[str, ArrayLike]:
        changing = (self._state[name] for name in ("spins", "laps", "rng_state", "clock_key", "time"))
        flux = flux and self._events.drifts.size > 0
        total, readings = run_multispin(*changing, self._edges, self._own_events, flux, times, particles, tracers)
        return flux_sums(total, readings, np.abs(self._events.drifts).max()) if flux else {}


class RingMultispinSimulator(MultispinSimulator):
    """Multispin coding for single file. Tracers with the same rates are of one kind."""

    snapshots = RingMultispinSnapshots

    @staticmethod
    @lru_cache(maxsize=4)
    def _tabulate(ring: Ring, width: int) -> Events:
        rates = species_rates(ring)
        moves = np.zeros((1, len(rates), MOVES))
        moves[..., [FORTH, BACK]] = rates
        kinds, species = 1 + tracer_kinds(ring)[1], 1 + np.arange(len(rates))
        events = tabulate_events(ring.shape, kinds, species, np.array([bond_rate(ring)]), moves)
        rule = None if needs_no_rule(ring) else bond_rule(ring)
        return events._replace(rule=rule, drifts=(rates - rates[0]) / ring.particles)

    def _draw(self, start: Start, rng: np.random.Generator, rows: Array) -> tuple[Ints, Ints, Ints]:
        """Draw the start, and shift each block's replicas so that they lie evenly round the ring."""
        self._fill(start, rng, rows)
        if self.lattice.has_fixed_particles:
            sites: Ints = multispin_starts.sites_of(rows, self._edges, self.ring.tracer_indices)
        else:
            sites = np.tile(cast(Window, self.lattice).tracer_sites, (self.replicas, 1))
        sizes = np.diff(self._edges)
        in_its_block = np.arange(self.replicas) - np.repeat(self._edges[:-1], sizes)
        return sites, self._events.kinds, in_its_block * self.ring.sites // np.repeat(sizes, sizes)

    def _take_over(self, earlier: Self) -> None:
        """Mark the tracers again, since other rates may group them into other kinds."""
        rows, places = earlier._blank(1)
        earlier._run(np.full(2, self.time), rows, places, flux=False)
        self._state["spins"][...] = self._state["laps"][...] = 0
        self._state["spins"][:, :, 0] = rows[0]
        self._mark(places[0, ..., 0].copy(), self._events.kinds)

    def _fill(self, start: Start, rng: np.random.Generator, rows: Array) -> None:
        """Fill `rows` with the start, with every first tracer on site 0. The tracers' own bits may be left unset."""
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
    """Multispin coding for the gases of `gas_costs.fits_multispin`. Each tracer is a kind of its own."""

    @staticmethod
    @lru_cache(maxsize=4)
    def _tabulate(system: GasSystem, width: int) -> Events:
        gas = system.gas
        shape, clocks = gas.dimensions, _clocks(gas, width)
        moves = np.zeros((clocks.size, len(gas.exchange) - 1, MOVES))
        for axis in range(len(shape)):
            moves[axis] = gas.exchange[BATH:, (HOLE, BATH), 2 * axis : 2 * axis + 2].reshape(-1, MOVES)
        moves[len(shape), 0, [FILLING, LEAVING]] = gas.conversion[HOLE, BATH], gas.conversion[BATH, HOLE]
        species = np.cumsum([1, *map(len, gas.tracers)])
        return tabulate_events(shape, 1 + np.arange(system.tracers), species, clocks, moves)

    @cached_property
    def _own_events(self) -> Events:
        gas, width = self.lattice.typical_ring.gas, self.choice.width
        if gas.is_plain:
            return self._events
        edges = np.cumsum(_clocks(gas, width))
        first_rare = U(edges[-2] / edges[-1] * 2.0**63)
        return self._events._replace(extras=extras_of(gas, width, self._edges, self._state["offsets"], first_rare))

    def _draw(self, start: Start, rng: np.random.Generator, rows: Array) -> tuple[Ints, Ints, Ints]:
        gas, rng_states = self.lattice.typical_ring.gas, self._state["rng_state"]
        tracers, chances = gas.start[: len(gas.tracers)], gas.start[-1].chances
        sites = np.tile(np.array([-1 if each.site is None else each.site for each in tracers], int), (self.replicas, 1))
        is_drawn, is_free = sites[0] < 0, gas.is_open.copy()
        is_free[sites[0, ~is_drawn]] = False
        free, drawn = np.flatnonzero(is_free), sites[:, is_drawn].copy()
        filled = np.zeros((len(rows), free.size, WORDS), U)
        particles = round(gas.mean_counts[BATH]) + drawn.shape[1]
        filling = (chances[BATH], -1) if len(chances) > 1 else (particles / max(free.size, 1), particles)
        multispin_starts.fill_at_random(filled, rng_states, self._edges, 0, *filling)
        multispin_starts.draw_tracers(filled, rng_states, self._edges, len(chances) > 1, drawn)
        rows.view(_ROW)[:, free], sites[:, is_drawn] = filled.view(_ROW), free[drawn]
        species = np.empty_like(sites)
        for tracer, placing in enumerate(tracers):
            species[:, tracer] = rng.choice(list(placing.chances), self.replicas, p=list(placing.chances.values()))
        return sites, species - BATH, rng.integers(gas.volume, size=self.replicas)


def _clocks(gas: Gas, width: int) -> Floats:
    """The rates of one site's clocks: the `site_rates`, and then the site's share of the rare events."""
    return np.append(site_rates(gas), rare_rates(gas, width).sum() / gas.volume)
