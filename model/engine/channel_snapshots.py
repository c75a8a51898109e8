"""What an observable sees of a channel."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from driven_tracers.model.arrays import Array, Floats, Ints
from driven_tracers.model.engine.snapshots import Snapshots


class ChannelSnapshots(Snapshots):
    """`occupancy` is [snapshot, replica, site, lane]. `tracers` are the positions along the channel, and `lanes` has
    the same shape. A profile is that of the first tracer's own lane."""

    has_numbered_particles = False

    def __init__(self, channel: Any, occupancy: Array, tracers: Ints, lanes: Ints, weights: ArrayLike = 1.0) -> None:
        super().__init__(channel, occupancy, tracers, weights)
        self.lanes = lanes

    @staticmethod
    def of_columns(channel: Any, occupancy: Array, tracers: Array, lanes: Array, weights: ArrayLike = 1.0) -> Snapshots:
        """From the rows of a DataCollector."""
        positions, lanes = (values[:, np.newaxis].astype(np.int64) for values in (tracers, lanes))
        return ChannelSnapshots(channel, occupancy[:, np.newaxis], positions, lanes, weights)

    @property
    def paths(self) -> Ints:
        return self.tracers

    def seen_from(self, tracer: int) -> Array:
        own_lane = np.take_along_axis(self.occupancy, self.lanes[..., tracer, np.newaxis, np.newaxis], axis=-1)[..., 0]
        sites = (self.tracers[..., tracer, np.newaxis] + np.arange(own_lane.shape[-1])) % own_lane.shape[-1]
        return np.take_along_axis(own_lane, sites, axis=-1)

    def profiles(self, of: str, tracers: int) -> None:
        return None

    def density_map(self) -> Floats:
        sites, lanes = self.occupancy.shape[2:]
        x = (self.tracers[..., 0, np.newaxis] + np.arange(sites)) % sites
        y = (self.lanes[..., 0, np.newaxis] + np.arange(lanes)) % lanes
        ahead = np.take_along_axis(self.occupancy, x[..., np.newaxis], axis=2)
        return self.total(np.take_along_axis(ahead, y[:, :, np.newaxis], axis=3))
