"""The theory of the page's ring, worked out a piece at a time so that the particles need not wait for it."""

import time
from collections.abc import Iterator

import numpy as np

from driven_tracers.analysis.statistics.estimates import rows_of
from driven_tracers.analysis.theory.curves import curves, theory_of
from driven_tracers.analysis.theory.registry import expected_relaxation, predictions
from driven_tracers.model.arrays import Floats
from driven_tracers.model.systems.ring import Ring

_AT_ONCE = 10_000  # sites times particles, up to which all of it takes less than a tenth of a second
_TURN_SECONDS = 0.05  # of work on the theory, before the page gets its turn
_SCALED_TIMES = np.geomspace(1e-3, 10, 33)  # in relaxation times, at which the transient is solved
_POINTS = 100  # of its curves
_SHARES = 41  # points of the speed-up curve


class Theory:
    def __init__(self, ring: Ring, start: str | None = None) -> None:
        """Without the name of a `start`, nothing is known of the transient."""
        self.ring, self._start, self.has_profile, self.done = ring, start, False, False
        self._times, self._cumulants = np.zeros(0), np.zeros((2, ring.tracers, 0))
        self.speed_ups: dict[int, dict[str, float]] = {}  # by the size of the first group
        self._pieces = self._work_out()
        while ring.sites * ring.particles <= _AT_ONCE and not self.done:
            self.take_turn()

    def take_turn(self) -> None:
        end = time.monotonic() + _TURN_SECONDS
        for _ in self._pieces:
            if time.monotonic() > end:
                return
        self.done = True

    def transient(self, tracer: int, end: float) -> tuple[Floats, Floats, Floats] | None:
        """Times up to `end`, with the displacement's mean and standard deviation; None if they are not known by
        then."""
        if not self._times.size or np.isnan(self._cumulants[0, tracer, -2:]).any():
            return None
        times, found = np.linspace(0, end, _POINTS), []
        for order, curve in enumerate(self._cumulants[:, tracer]):
            # Once the ring has relaxed both grow linearly, and the mean does so at the exact velocity.
            slope = (curve[-1] - curve[-2]) / (self._times[-1] - self._times[-2])
            slope = np.nan_to_num(predictions(self.ring, "velocity")["exact"], nan=slope) if order == 0 else slope
            found.append(np.interp(times, self._times, curve) + slope * np.maximum(times - self._times[-1], 0))
        return (times, found[0], np.sqrt(found[1])) if np.isfinite(found[0]).any() else None

    def _work_out(self) -> Iterator[None]:
        ring = self.ring
        rows_of(ring, 0)  # the exact profile and numbers are then in the cache
        self.has_profile = True
        yield
        now = predictions(ring, "speed_up")
        if not np.isnan(list(now.values())).all():
            self.speed_ups[ring.groups[0]] = now
            for groups in _partitions(ring):
                yield
                self.speed_ups[groups[0]] = predictions(
                    Ring(ring.sites, groups=groups, p=ring.p, q=ring.q, **ring.rules), "speed_up"
                )
        if self._start:
            yield
            times = expected_relaxation(ring) * _SCALED_TIMES
            found = curves(theory_of(ring, times, self._start), "cumulants")
            best = np.where(np.isnan(found["exact"]), found["hydrodynamic"], found["exact"])
            self._times, self._cumulants = times, best[:2]


def _partitions(ring: Ring) -> Iterator[list[int]]:
    """Other sizes of the first group, the other groups keeping their proportions. One tracer is given a second."""
    k, total = max(ring.tracers, 2), ring.particles
    others = np.cumsum(ring.groups[1:] or (1,))
    for first in np.unique(np.linspace(1, total - k + 1, _SHARES).round().astype(int)).tolist() if total >= k else ():
        if first != ring.groups[0]:
            cuts = np.round(others / others[-1] * (total - first - k + 1)).astype(int) + np.arange(1, k)
            yield [first, *np.diff(cuts, prepend=0).tolist()]
