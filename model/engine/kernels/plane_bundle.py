"""The state of the bit-plane kernel. One stream may hold many bundles, which share the cost of Python."""

from collections.abc import Mapping
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from driven_tracers.model.arrays import Array, Floats, Ints
from driven_tracers.model.engine.kernels import plane_counts, plane_starts
from driven_tracers.model.engine.kernels.bundle import Bundle, aligned_zeros
from driven_tracers.model.engine.kernels.distances import LevelSnapshots
from driven_tracers.model.engine.kernels.planes import choice_table, run_planes
from driven_tracers.model.engine.kernels.rows import WORDS
from driven_tracers.model.engine.methods import BITS, Method, bond_rate, tracer_kinds
from driven_tracers.model.engine.observables import flux_sums
from driven_tracers.model.engine.snapshots import Snapshots
from driven_tracers.model.engine.window import Lattice, Window
from driven_tracers.model.gaps import positions_from_gaps
from driven_tracers.model.ring import Ring
from driven_tracers.model.starts import starting_gaps, stationary_gaps


@lru_cache(maxsize=4)
def _tables(ring: Ring) -> tuple[Floats, Ints, float, Array]:
    """The rates as [plane, direction], each tracer's plane, the total rate of events, and the `choice_table`."""
    pairs, kinds = tracer_kinds(ring)
    rates = np.array([ring.bath_rates, *pairs])
    choices = choice_table(rates / bond_rate(ring))
    table = aligned_zeros(choices.shape, np.uint64)
    table[:] = choices
    return rates, kinds + 1, bond_rate(ring) * ring.sites, table


@lru_cache(maxsize=4)
def _places(sites: int, replicas: int, bundles: int) -> tuple[Ints, Ints]:
    """The replica with which each bundle begins, and offsets that spread each bundle's replicas round the ring."""
    edges = np.arange(bundles + 1) * replicas // bundles
    sizes = np.diff(edges)
    return edges, (np.arange(replicas) - edges[:-1].repeat(sizes)) * sites // sizes.repeat(sizes)


class PlaneSnapshots(LevelSnapshots):
    def __init__(self, ring: Ring, rows: Array, edges: Ints, offsets: Ints, places: Ints) -> None:
        self.ring, self.weights, self._rows, self._edges = ring, np.ones(len(rows)), rows, edges
        self.tracers = places - offsets[:, np.newaxis]
        self._origins, self._sites = self.tracers[..., 0], places[..., 0] % ring.sites

    @cached_property
    def levels(self) -> Array:  # type: ignore[override]
        levels = np.empty((len(self._rows), self.ring.particles, self._edges[-1]), np.uint32)
        plane_counts.read_levels(self._rows, self._edges, self._sites, levels)
        return levels

    def occupied_powers(self, values: Ints, order: int) -> Floats:
        sums = np.zeros((len(values), order + 1, self.ring.sites))
        plane_counts.add_powers(self._rows, self._edges, self._sites, values, sums)
        return sums


class PlaneBundle(Bundle):
    def __init__(self, lattice: Lattice, method: Method, replicas: int) -> None:
        super().__init__(lattice, method, replicas)
        ring = self.ring
        bundles = method.streams(replicas)
        self._rates, self._kinds, self._rate, self._table = _tables(ring)
        self._edges, self._offsets = _places(ring.sites, replicas, bundles)
        self._state |= {
            "planes": aligned_zeros((bundles, ring.sites, len(self._rates), WORDS), np.uint64),
            "laps": np.zeros((bundles, BITS + WORDS), np.int64),
            "generator": np.zeros((bundles, 4), np.uint64),
            "clock_key": np.zeros(bundles, np.uint64),
        }

    def begin(self, start: str, seed: int) -> None:
        lattice, state, rng = self.lattice, self._state, np.random.default_rng(seed)
        for name in ("generator", "clock_key"):
            state[name][:] = rng.bit_generator.random_raw(state[name].shape)
        rows = self._starting_rows(start, rng)
        if isinstance(lattice, Window):
            sites = np.tile(lattice.tracer_sites, (self.replicas, 1))
        else:
            sites = plane_starts.sites_of(rows, self._edges, lattice.tracer_indices)
        layout = self._kinds, self._edges, self._offsets
        plane_starts.spread_out(rows, sites, *layout, state["planes"], state["laps"])

    def look(self) -> Snapshots:
        record = self._blank(1)
        self._run(np.full(2, self.time), *record, flux=False)
        return self._seen(*record)

    def _starting_rows(self, start: str, rng: np.random.Generator) -> Array:
        """The occupancy as [bundle, site], with every first tracer on site 0. The tracers' own bits may be missing."""
        lattice, ring, generators = self.lattice, self.ring, self._state["generator"]
        rows = np.zeros((len(generators), ring.sites, WORDS), np.uint64)
        if start == "random":
            others = ring.particles - 1
            filling = (lattice.line.density, -1) if isinstance(lattice, Window) else (others / (ring.sites - 1), others)
            plane_starts.fill_at_random(rows, generators, self._edges, *filling)
        elif isinstance(lattice, Window):
            rows[:, lattice.occupied_sites(start, rng)] = ~np.uint64(0)
        elif start != "stationary":
            rows[:, positions_from_gaps(starting_gaps(ring, start, rng))] = ~np.uint64(0)
        else:
            gaps = stationary_gaps(ring, rng, self.replicas)
            occupied = np.zeros((len(rows), ring.sites, BITS), np.uint8)
            bundles = np.repeat(np.arange(len(rows)), np.diff(self._edges))[:, np.newaxis]
            occupied[bundles, positions_from_gaps(gaps), np.arange(self.replicas)[:, None] - self._edges[bundles]] = 1
            rows = np.packbits(occupied, axis=2, bitorder="little").view(np.uint64)
        return rows

    def _blank(self, snapshots: int) -> tuple[Array, Ints]:
        rows = np.empty((snapshots, len(self._state["planes"]), self.ring.sites, WORDS), np.uint64)
        return rows, np.empty((snapshots, self.replicas, self.ring.tracers), np.int64)

    def _seen(self, particles: Array, tracers: Ints) -> Snapshots:
        return PlaneSnapshots(self.ring, particles, self._edges, self._offsets, tracers)

    def _run(self, times: Floats, particles: Array, tracers: Ints, flux: bool) -> Mapping[str, ArrayLike]:
        ring = self.ring
        changing = (self._state[name] for name in ("planes", "laps", "generator", "clock_key", "time"))
        drifts = (self._rates - self._rates[0]) / ring.particles if flux else self._rates[:0]
        tables = self._edges, self._rate, self._table, drifts
        total, readings = run_planes(*changing, *tables, times, particles, tracers)
        return flux_sums(total, readings, np.abs(drifts).max(initial=0))
