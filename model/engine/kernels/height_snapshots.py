"""The snapshots of kernels that follow particles in single file, and the counts behind their profiles."""

from functools import cached_property, lru_cache

import numpy as np

from driven_tracers.model.arrays import Array, Floats, Ints
from driven_tracers.model.engine.jit import kernel
from driven_tracers.model.engine.snapshots import Snapshots
from driven_tracers.model.systems.ring import Ring


class HeightSnapshots(Snapshots):
    """Snapshots from `heights[snapshot, particle, replica]` and the first tracer's positions, `origins`.

    A particle's height is its position less its index, so the difference of two heights is the number of holes between
    the two particles. Heights may wrap around in a narrow type, which leaves those differences right.
    """

    def __init__(self, ring: Ring, heights: Array, origins: Ints) -> None:
        self.ring, self.heights, self.origins, self.weights = ring, heights, origins, np.ones(len(origins))

    @property
    def replicas(self) -> int:
        return int(self.origins.shape[1])

    @cached_property
    def tracers(self) -> Ints:  # type: ignore[override]
        return self._positions_of(self.ring.tracer_indices)

    @cached_property
    def occupancy(self) -> Array:
        return np.asarray(_fill_sites(self.heights, self.origins, self.ring.sites))

    def seen_from(self, tracer: int) -> Array:
        return np.asarray(_fill_sites(self.heights, self.origins - self.tracers[..., tracer], self.ring.sites))

    def positions(self) -> Ints:
        return self._positions_of(np.arange(self.ring.particles))

    def profiles(self, of: str, tracers: int) -> Floats:
        counts = np.zeros((tracers, self.ring.sites))
        _count_distances(self.heights, self.weights, self.ring.holes, _ranks(self.ring, of, tracers), counts)
        return counts[:, 1:]

    def occupied_powers(self, values: Ints, order: int) -> Floats:
        sums = np.zeros((len(values), order + 1, self.ring.sites))
        _add_powers(self.heights, values, sums)
        return sums

    def _positions_of(self, particles: Ints) -> Ints:
        holes_before = (self.heights[:, particles] - self.heights[:, :1]).swapaxes(1, 2).astype(np.int64)
        return self.origins[..., np.newaxis] + holes_before + particles


@lru_cache(maxsize=16)
def _ranks(ring: Ring, of: str, tracers: int) -> Ints:
    """Rows of a tracer's index, and the first and the end of the range of particles ahead that its profile counts."""
    sizes, one = np.array(ring.groups[:tracers]), np.ones(tracers, np.int64)
    ranges = {"particles": (one, one * ring.particles), "own_group": (one, sizes), "next_tracer": (sizes, sizes + 1)}
    return np.column_stack((ring.tracer_indices[:tracers], *ranges[of]))


@kernel
def _fill_sites(heights: Array, firsts: Ints, sites: int) -> Array:
    """The occupancy as [snapshot, replica, site], with the first particle of each [snapshot, replica] at `firsts`."""
    occupancy, height = np.zeros((len(heights), heights.shape[2], sites), np.int8), heights.dtype.type
    for snapshot in range(len(heights)):
        for replica in range(heights.shape[2]):
            first = firsts[snapshot, replica] % sites
            for rank in range(heights.shape[1]):
                site = first + rank + height(heights[snapshot, rank, replica] - heights[snapshot, 0, replica])
                occupancy[snapshot, replica, site - sites if site >= sites else site] = 1
    return occupancy


@kernel
def _count_distances(heights: Array, weights: Floats, holes: int, ranks: Ints, counts: Floats) -> None:
    """Add weights to `counts[row, distance]`. A row of `ranks` names a tracer, and a range of particles ahead of it."""
    particles, height = heights.shape[1], heights.dtype.type
    for frame in range(len(ranks)):
        tracer, first, end = ranks[frame]
        for snapshot, weight in enumerate(weights):
            for rank in range(first, end):
                other, seam = (tracer + rank, 0) if tracer + rank < particles else (tracer + rank - particles, holes)
                for replica in range(heights.shape[2]):
                    between = height(
                        heights[snapshot, other, replica] - heights[snapshot, tracer, replica] + height(seam)
                    )
                    counts[frame, rank + between] += weight


@kernel
def _add_powers(heights: Array, values: Ints, sums: Floats) -> None:
    """For each particle, add the powers of its replica's value to `sums[snapshot, :, distance from particle 0]`."""
    height = heights.dtype.type
    for snapshot in range(len(heights)):
        for rank in range(heights.shape[1]):
            for replica in range(heights.shape[2]):
                distance, power = rank + height(heights[snapshot, rank, replica] - heights[snapshot, 0, replica]), 1.0
                for order in range(sums.shape[1]):
                    sums[snapshot, order, distance] += power
                    power *= values[snapshot, replica]
