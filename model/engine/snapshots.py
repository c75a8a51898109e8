"""What an observable sees, whichever engine or table it comes from."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from driven_tracers.model.arrays import Array, Floats, Ints, coordinates_of
from driven_tracers.model.systems.requirements import require_lattice


class Snapshots:
    """Some replicas at some times: where all particles are, and where each tracer is.

    Nothing here assumes that the particles keep their order. Kernels give subclasses that count faster.

    Args:
        ring: The finite system that was simulated.
        configurations: As [snapshot, replica, *ring.shape]: the occupancy, or in the continuum the gaps.
        tracers: Each tracer's unwrapped position along the drive, as [snapshot, replica, tracer].
        lanes: Likewise its lane, which is numbered as by `numpy.ndindex` of the other axes.
        weights: What each snapshot counts for.
    """

    lanes: Ints | int = 0
    across: Ints  # from a simulator: each tracer's unwrapped coordinates on the further axes, as [..., tracer, axis]

    def __init__(
        self, ring: Any, configurations: Array, tracers: Ints, lanes: Ints | int = 0, weights: ArrayLike = 1.0
    ) -> None:
        self.ring, self.weights = ring, np.full(len(tracers), weights, float)
        self._configurations, self.tracers, self.lanes = configurations, tracers, lanes

    @staticmethod
    def of_coordinates(ring: Any, configurations: Array, coordinates: Ints) -> "Snapshots":
        """Build snapshots from the tracers' unwrapped coordinates, as [snapshot, replica, tracer, axis]."""
        lanes = np.ravel_multi_index((0, *np.moveaxis(coordinates, -1, 0)[1:]), ring.dimensions, mode="wrap")
        seen = Snapshots(ring, configurations, coordinates[..., 0], lanes)
        seen.across = coordinates[..., 1:]
        return seen

    @staticmethod
    def of_rows(ring: Any, columns: Mapping[str, Any], weights: ArrayLike = 1.0) -> "Snapshots":
        """From a DataCollector's configurations, `tracer_positions` and any `tracer_lanes`, each as [row, ...]."""
        names = ring.space.configuration, "tracer_positions"
        configurations, tracers = (np.asarray(columns[name])[:, np.newaxis] for name in names)
        lanes = np.asarray(columns["tracer_lanes"], np.int64)[:, np.newaxis] if "tracer_lanes" in columns else 0
        return Snapshots(ring, configurations, tracers.astype(ring.space.number), lanes, weights)

    @cached_property
    def occupancy(self) -> Array:
        """0 or 1, as [snapshot, replica, *ring.shape]."""
        require_lattice(self.ring, "the occupancy")
        return self._configurations

    @cached_property
    def origins(self) -> Ints:
        """The first tracer's unwrapped position, as [snapshot, replica]."""
        return self.tracers[..., 0]

    @property
    def replicas(self) -> int:
        return int(self.tracers.shape[1])

    @property
    def paths(self) -> Ints:
        """What velocities are measured from, as [snapshot, replica, path]: the first `ring.paths` tracers."""
        return self.origins[..., np.newaxis] if self.ring.paths == 1 else self.tracers

    def density_map(self) -> Floats:
        """The weighted count around the first tracer, in the shape of the lattice."""
        occupancy, shape = self.occupancy, self.ring.shape
        for axis, place in enumerate(
            (self.origins, *coordinates_of(self._lane_of(0), self._shape_of_lanes))[: len(shape)]
        ):
            sites = (place[..., np.newaxis] + np.arange(shape[axis])) % shape[axis]
            others = [2 + other for other in range(len(shape)) if other != axis]
            occupancy = np.take_along_axis(occupancy, np.expand_dims(sites, others), axis=2 + axis)
        return self.total(occupancy)

    def site_counts(self) -> Floats:
        """The number of replicas that have a particle on each site, as [snapshot, site]."""
        return np.asarray(self.occupancy.sum(axis=1, dtype=float).reshape(len(self.weights), -1))

    def separation_counts(self) -> Floats:
        """The number of replicas with tracer 1 on each site relative to tracer 0, as [snapshot, site]."""
        one, other = (coordinates_of(self._site_of(tracer), self.ring.shape) for tracer in (0, 1))
        sites = np.ravel_multi_index(tuple(np.subtract(other, one)), self.ring.shape, mode="wrap")
        rows = np.arange(len(sites))[:, np.newaxis] * self.ring.volume
        counts = np.bincount((rows + sites).ravel(), minlength=rows.size * self.ring.volume)
        return counts.reshape(rows.size, -1).astype(np.float64)

    def _site_of(self, tracer: int) -> Ints:
        return np.asarray(self.tracers[..., tracer] % self.ring.sites * self.ring.lanes + self._lane_of(tracer))

    @property
    def _shape_of_lanes(self) -> tuple[int, ...]:
        return self.ring.shape[1:] or (1,)

    def _lane_of(self, tracer: int) -> Ints:
        return np.broadcast_to(self.lanes, self.tracers.shape)[..., tracer]

    def total(self, values: ArrayLike) -> Floats:
        """The weighted sum of values given as [snapshot, replica, ...]."""
        return np.tensordot(self.weights, np.sum(values, axis=1), 1)

    def seen_from(self, tracer: int) -> Array:
        """The occupancy at distance 0 to L − 1 ahead of a tracer in its own lane, as [snapshot, replica, distance]."""
        along = (self.tracers[..., tracer, np.newaxis] + np.arange(self.ring.sites)) % self.ring.sites
        sites = along * self.ring.lanes + self._lane_of(tracer)[..., np.newaxis]
        return np.take_along_axis(self.occupancy.reshape(*sites.shape[:2], -1), sites, axis=-1)

    def profiles(self, of: str, tracers: int) -> Floats:
        """The weighted count at each distance from each of the first `tracers`, as [tracer, distance 1 to L − 1].

        It is `of` all "particles", of the "own_group" before the next tracer ahead, or of that "next_tracer".
        """
        counts, distance = np.zeros((tracers, self.ring.sites - 1)), np.arange(1, self.ring.sites)
        for tracer in range(tracers):
            ahead = self.seen_from(tracer)[..., 1:]
            if of != "particles":
                to_others = (self.tracers - self.tracers[..., tracer, np.newaxis] - 1) % self.ring.sites + 1
                to_next = to_others.min(axis=-1, keepdims=True)
                ahead = ahead * (distance < to_next if of == "own_group" else distance == to_next)
            counts[tracer] = self.total(ahead)
        return counts

    def occupied_powers(self, values: Ints, order: int) -> Floats:
        """Σ η(X + r) valueⁿ over the replicas, as [snapshot, n from 0 to `order`, r from 0 to L − 1].

        X is the first tracer's position, and `values` are [snapshot, replica].
        """
        powers = values[:, np.newaxis].astype(float) ** np.arange(order + 1)[:, np.newaxis]
        return np.asarray(powers @ self.seen_from(0))

    def current(self, moved: Ints) -> Ints:
        """The net number of particles that have crossed the bond to the right of where the first tracer started.

        It has `moved` so far since, as [snapshot, replica], and less than once round. Order is kept, so those that
        crossed are the particles on the sites that it has passed.
        """
        occupancy, distance = self.seen_from(0), np.arange(self.ring.sites)
        behind, ahead = -distance % distance.size < moved[..., np.newaxis], distance <= -moved[..., np.newaxis]
        return np.asarray(np.sum(occupancy * behind, axis=-1) - np.sum(occupancy[..., 1:] * ahead[..., 1:], axis=-1))

    def positions(self) -> Ints:
        """All particles' unwrapped positions, from the first tracer on, as [snapshot, replica, particle]."""
        distances = np.nonzero(self.seen_from(0))[-1].reshape(*self.origins.shape, self.ring.particles)
        return self.origins[..., np.newaxis] + distances

    @cached_property
    def gaps(self) -> Ints:
        """The holes or the empty length ahead of each particle, as [snapshot, replica, particle].

        Where the particles have no numbers, these are the holes ahead of each tracer, in its own lane.
        """
        if self.ring.space.configuration == "gaps":
            return self._configurations
        if not self.ring.has_numbered_particles:
            ahead = [np.roll(self.seen_from(tracer), -1, axis=-1) for tracer in range(self.tracers.shape[-1])]
            return np.stack([sites.argmax(axis=-1) for sites in ahead], axis=-1)
        return np.diff(self.positions(), append=self.origins[..., np.newaxis] + self.ring.sites) - 1
