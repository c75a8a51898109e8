"""The state of the multispin kernel. One simulator may hold many replica blocks, which share the cost of Python."""

from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from driven_tracers.model.arrays import Array, Floats, Ints
from driven_tracers.model.engine.kernel_choice import (
    MULTISPIN_WIDTH,
    KernelChoice,
    bond_rate,
    needs_no_rule,
    species_rates,
    tracer_kinds,
)
from driven_tracers.model.engine.kernels import multispin_counts, multispin_starts
from driven_tracers.model.engine.kernels.compiled_simulator import CompiledSimulator, aligned_zeros
from driven_tracers.model.engine.kernels.height_snapshots import HeightSnapshots
from driven_tracers.model.engine.kernels.multispin import choice_table, run_multispin
from driven_tracers.model.engine.kernels.multispin_tables import BondRule, bond_rule
from driven_tracers.model.engine.kernels.rows import WORDS
from driven_tracers.model.engine.observables import flux_sums
from driven_tracers.model.engine.snapshots import Snapshots
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.system import Lattice, Start
from driven_tracers.model.systems.window import Window


@lru_cache(maxsize=4)
def _tables(ring: Ring) -> tuple[Floats, Ints, float, Array, BondRule | None]:
    """The `species_rates`, each tracer's species, the total rate of events, the `choice_table`, and any rule."""
    rates, kinds = species_rates(ring), tracer_kinds(ring)[1]
    choices = choice_table(rates / bond_rate(ring))
    table = aligned_zeros(choices.shape, np.uint64)
    table[:] = choices
    return rates, kinds + 1, bond_rate(ring) * ring.sites, table, None if needs_no_rule(ring) else bond_rule(ring)


@lru_cache(maxsize=4)
def _places(sites: int, replicas: int, blocks: int) -> tuple[Ints, Ints]:
    """The replica with which each block begins, and offsets that spread a block's replicas round the ring."""
    edges = np.arange(blocks + 1) * replicas // blocks
    sizes = np.diff(edges)
    return edges, (np.arange(replicas) - edges[:-1].repeat(sizes)) * sites // sizes.repeat(sizes)


class MultispinSnapshots(HeightSnapshots):
    def __init__(self, ring: Ring, rows: Array, edges: Ints, offsets: Ints, places: Ints) -> None:
        self.ring, self.weights, self._rows, self._edges = ring, np.ones(len(rows)), rows, edges
        self.tracers = places - offsets[:, np.newaxis]
        self._origins, self._sites, self._offsets = self.tracers[..., 0], places[..., 0] % ring.sites, offsets

    @cached_property
    def occupancy(self) -> Array:  # type: ignore[override]
        sites = (self._offsets[:, np.newaxis] + np.arange(self.ring.sites)) % self.ring.sites
        return np.take_along_axis(multispin_counts.unpacked(self._rows, self._edges), sites[np.newaxis], axis=-1)

    @cached_property
    def heights(self) -> Array:  # type: ignore[override]
        heights = np.empty((len(self._rows), self.ring.particles, self._edges[-1]), np.uint32)
        multispin_counts.read_heights(self._rows, self._edges, self._sites, heights)
        return heights

    def occupied_powers(self, values: Ints, order: int) -> Floats:
        sums = np.zeros((len(values), order + 1, self.ring.sites))
        multispin_counts.add_powers(self._rows, self._edges, self._sites, values, sums)
        return sums

    def current(self, moved: Ints) -> Ints:
        return np.asarray(multispin_counts.count_crossed(self._rows, self._edges, self._sites, moved))


class MultispinSimulator(CompiledSimulator):
    def __init__(self, lattice: Lattice, choice: KernelChoice, replicas: int) -> None:
        super().__init__(lattice, choice, replicas)
        ring = self.ring
        blocks = choice.replica_blocks(replicas)
        self._rates, self._kinds, self._rate, self._table, self._rule = _tables(ring)
        self._edges, self._offsets = _places(ring.sites, replicas, blocks)
        self._state |= {
            "spins": aligned_zeros((blocks, ring.sites, len(self._rates), WORDS), np.uint64),
            "laps": np.zeros((blocks, MULTISPIN_WIDTH + WORDS), np.int64),
            "rng_state": np.zeros((blocks, 4), np.uint64),
            "clock_key": np.zeros(blocks, np.uint64),
        }

    def begin(self, start: Start, seed: int) -> None:
        lattice, state, rng = self.lattice, self._state, np.random.default_rng(seed)
        for name in ("rng_state", "clock_key"):
            state[name][:] = rng.bit_generator.random_raw(state[name].shape)
        rows = self._starting_rows(start, rng)
        if lattice.has_fixed_particles:
            sites = multispin_starts.sites_of(rows, self._edges, self.ring.tracer_indices)
        else:
            sites = np.tile(cast(Window, lattice).tracer_sites, (self.replicas, 1))
        layout = self._kinds, self._edges, self._offsets
        multispin_starts.spread_out(rows, sites, *layout, state["spins"], state["laps"])

    def look(self) -> Snapshots:
        record = self._blank(1)
        self._run(np.full(2, self.time), *record, flux=False)
        return self._seen(*record)

    def _starting_rows(self, start: Start, rng: np.random.Generator) -> Array:
        """The occupancy as [replica block, site], with every first tracer on site 0.

        The tracers' own bits may be missing.
        """
        lattice, ring, rng_states = self.lattice, self.ring, self._state["rng_state"]
        rows = np.zeros((len(rng_states), ring.sites, WORDS), np.uint64)
        if filling := start.filling(lattice):
            multispin_starts.fill_at_random(rows, rng_states, self._edges, *filling)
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
            rows = np.packbits(occupied, axis=2, bitorder="little").view(np.uint64)
        return rows

    def _blank(self, snapshots: int) -> tuple[Array, Ints]:
        rows = np.empty((snapshots, len(self._state["spins"]), self.ring.sites, WORDS), np.uint64)
        return rows, np.empty((snapshots, self.replicas, self.ring.tracers), np.int64)

    def _seen(self, particles: Array, tracers: Ints) -> Snapshots:
        return MultispinSnapshots(self.ring, particles, self._edges, self._offsets, tracers)

    def _run(self, times: Floats, particles: Array, tracers: Ints, flux: bool) -> Mapping[str, ArrayLike]:
        ring = self.ring
        changing = (self._state[name] for name in ("spins", "laps", "rng_state", "clock_key", "time"))
        drifts = (self._rates - self._rates[0]) / ring.particles if flux else self._rates[:0]
        tables = self._edges, self._rate, self._table, self._rule, drifts
        total, readings = run_multispin(*changing, *tables, times, particles, tracers)
        return flux_sums(total, readings, np.abs(drifts).max(initial=0))
