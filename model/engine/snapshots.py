"""What an observable sees, whichever engine or table it comes from."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from driven_tracers.model.arrays import Array, Floats, Ints
from driven_tracers.model.systems.ring import Ring


class Snapshots:
    """Some replicas at some times: which sites are occupied, and where each tracer is.

    Nothing here assumes that the particles keep their order. Kernels give subclasses that count faster.

    Args:
        ring: The ring or the channel that was simulated.
        occupancy: 0 or 1, as [snapshot, replica, site].
        tracers: Each tracer's unwrapped position, as [snapshot, replica, tracer].
        weights: What each snapshot counts for.
    """

    has_numbered_particles = True  # all replicas have the same number, in single file; not so on a line or in a channel

    def __init__(self, ring: Any, occupancy: Array, tracers: Ints, weights: ArrayLike = 1.0) -> None:
        self.ring, self.occupancy, self.tracers = ring, occupancy, tracers
        self.weights: Floats = np.full(len(tracers), weights, float)

    @staticmethod
    def of_rows(ring: Ring, occupancy: Array, tracer_positions: Array, weights: ArrayLike = 1.0) -> "Snapshots":
        """From rows of a DataCollector: `occupancy` is [row, site] and `tracer_positions` is [row, tracer]."""
        return Snapshots(ring, occupancy[:, np.newaxis], tracer_positions[:, np.newaxis].astype(np.int64), weights)

    @property
    def origins(self) -> Ints:
        """The first tracer's unwrapped position, as [snapshot, replica]."""
        return self.tracers[..., 0]

    @property
    def paths(self) -> Ints:
        """What velocities are measured from. In single file the `origins` stand for all tracers; in a channel there is
        a last axis for them."""
        return self.origins

    def density_map(self) -> Floats | None:
        """In a channel, the weighted count around the first tracer, as [distance, lane]."""
        return None

    def total(self, values: ArrayLike) -> Floats:
        """The weighted sum of values given as [snapshot, replica, ...]."""
        return np.tensordot(self.weights, np.sum(values, axis=1), 1)

    def seen_from(self, tracer: int) -> Array:
        """The occupancy at distance 0 to L − 1 ahead of a tracer, as [snapshot, replica, distance]."""
        sites = (self.tracers[..., tracer, np.newaxis] + np.arange(self.ring.sites)) % self.ring.sites
        return np.take_along_axis(self.occupancy, sites, axis=-1)

    def profiles(self, of: str, tracers: int) -> Floats | None:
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
        """Of all particles from the first tracer on, unwrapped as that one is, as [snapshot, replica, particle]."""
        distances = np.nonzero(self.seen_from(0))[-1].reshape(*self.origins.shape, self.ring.particles)
        return self.origins[..., np.newaxis] + distances

    @cached_property
    def gaps(self) -> Ints:
        """The holes ahead of each particle, as [snapshot, replica, particle].

        Where the particles have no numbers, these are the holes ahead of each tracer, in its own lane.
        """
        if not self.has_numbered_particles:
            ahead = [np.roll(self.seen_from(tracer), -1, axis=-1) for tracer in range(self.tracers.shape[-1])]
            return np.stack([sites.argmax(axis=-1) for sites in ahead], axis=-1)
        return np.diff(self.positions(), append=self.origins[..., np.newaxis] + self.ring.sites) - 1
