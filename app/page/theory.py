"""The theory of the page's ring, worked out a piece at a time so that the particles need not wait for it."""

import time
from collections.abc import Iterator

import numpy as np

from driven_tracers.analysis.theory import prediction
from driven_tracers.model.ring import Ring

_AT_ONCE = 10_000  # sites times particles, up to which all of it takes less than a tenth of a second
_TURN_SECONDS = 0.05  # of work on the theory, before the page gets its turn
_SHARES = 41  # points of the speed-up curve


class Theory:
    def __init__(self, ring: Ring) -> None:
        self.ring, self.has_profile, self.done = ring, False, False
        self.speed_ups: dict[int, prediction.Pair] = {}  # by the size of the first group
        self._pieces = self._work_out()
        while ring.sites * ring.particles <= _AT_ONCE and not self.done:
            self.take_turn()

    def take_turn(self) -> None:
        end = time.monotonic() + _TURN_SECONDS
        for _ in self._pieces:
            if time.monotonic() > end:
                return
        self.done = True

    def _work_out(self) -> Iterator[None]:
        ring = self.ring
        prediction.decay_length(ring, 0)  # the exact profile is then in the cache
        self.has_profile = True
        yield
        now = prediction.speed_up(ring)
        if not np.isnan(now["exact"]):
            self.speed_ups[ring.groups[0]] = now
            for groups in _partitions(ring):
                yield
                self.speed_ups[groups[0]] = prediction.speed_up(
                    Ring(ring.sites, groups=groups, p=ring.p, q=ring.q, **ring.rules)
                )


def _partitions(ring: Ring) -> Iterator[list[int]]:
    """Other sizes of the first group, the other groups keeping their proportions.

    A single tracer is the end of the two-tracer curve, where the second group has shrunk to nothing.
    """
    k, total = max(ring.tracers, 2), ring.particles
    others = np.cumsum(ring.groups[1:] or (1,))
    for first in np.unique(np.linspace(1, total - k + 1, _SHARES).round().astype(int)).tolist() if total >= k else ():
        if first != ring.groups[0]:
            cuts = np.round(others / others[-1] * (total - first - k + 1)).astype(int) + np.arange(1, k)
            yield [first, *np.diff(cuts, prepend=0).tolist()]
