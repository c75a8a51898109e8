"""Running sums over snapshots of a ring. Every engine fills these, and every estimator reads them."""

from dataclasses import dataclass

import numpy as np

from driven_tracers.model.arrays import Ints
from driven_tracers.model.ring import Ring

# Seen from a tracer, a particle is in its group, is the next tracer, or lies beyond that.
OWN_GROUP, NEXT_TRACER, BEYOND = range(3)
_MAX_PROFILE_SITES = 2**19


def followed_tracers(ring: Ring) -> int:
    """How many tracers, from the first, have their profile measured: all, unless k × L is huge."""
    return min(ring.tracers, max(1, _MAX_PROFILE_SITES // ring.sites))


@dataclass
class Tally:
    counts: Ints  # [tracer, channel, distance]: particles seen there, over all snapshots and replicas
    snapshots: int = 0
    flux: float = 0.0  # the particles' mean drift, summed with weights ...
    flux_weight: float = 0.0  # ... that add up to this
    flux_resolution: float = 0.0  # the most that a single unseen event would have added to `flux`

    @classmethod
    def empty(cls, ring: Ring) -> "Tally":
        return cls(np.zeros((followed_tracers(ring), 3, ring.sites), dtype=np.int64))
