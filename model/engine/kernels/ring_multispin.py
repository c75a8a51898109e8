"""Single file in multispin coding: its rates, its starts, and what its snapshots can tell beside the sites."""

from functools import cached_property, lru_cache
from typing import cast

import numpy as np

from driven_tracers.model.arrays import Array, Ints
from driven_tracers.model.engine.kernel_choice import (
    MULTISPIN_WIDTH,
    bond_rate,
    needs_no_rule,
    species_rates,
    tracer_kinds,
)
from driven_tracers.model.engine.kernels import multispin_counts, multispin_starts
from driven_tracers.model.engine.kernels.height_snapshots import HeightSnapshots
from driven_tracers.model.engine.kernels.multispin_events import BACK, FORTH, MOVES, Events, tabulate_events
from driven_tracers.model.engine.kernels.multispin_rules import bond_rule
from driven_tracers.model.engine.kernels.multispin_simulator import MultispinSimulator, MultispinSnapshots
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.system import Start
from driven_tracers.model.systems.window import Window


class RingMultispinSnapshots(MultispinSnapshots, HeightSnapshots):
    @cached_property
    def heights(self) -> Array:  # type: ignore[override]
        heights = np.empty((len(self._rows), self.ring.particles, self._edges[-1]), np.uint32)
        multispin_counts.read_heights(self._rows, self._edges, self._sites, heights)
        return heights

    def current(self, moved: Ints) -> Ints:
        return np.asarray(multispin_counts.count_crossed(self._rows, self._edges, self._sites, moved))


class RingMultispinSimulator(MultispinSimulator):
    """Tracers with the same rates are of one kind."""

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
