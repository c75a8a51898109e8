"""The theory of the page's ring, worked out a piece at a time so that the particles need not wait for it."""

import time
from collections.abc import Iterator, Sequence
from itertools import accumulate

import numpy as np

from driven_tracers.analysis.statistics.estimates import rows_of
from driven_tracers.analysis.theory.curves import curves, theory_of
from driven_tracers.analysis.theory.registry import expected_relaxation, predictions
from driven_tracers.model.arrays import Floats
from driven_tracers.model.inputs import DEFAULT_START
from driven_tracers.model.systems.changes import Change
from driven_tracers.model.systems.ring import Ring

_AT_ONCE = 10_000  # sites times particles, up to which all of it takes less than a tenth of a second
_TURN_SECONDS = 0.05  # of work on the theory, before the page gets its turn
_SCALED_TIMES = np.geomspace(1e-3, 10, 33)  # in relaxation times, at which the transient is solved
_MOST_CHANGES = 4  # of the rates, that the transient follows; each makes it slower to solve
_POINTS = 100  # of its curves
_SHARES = 41  # points of the speed-up curve


class Theory:
    """The stationary values of a ring, its speed-up, and the mean and the spread of each tracer's displacement.

    Args:
        ring: With the present rates.
        start: The name of the start.
        past: The rings that were played since that start, each with its duration. The displacement counts from the end
            of the last.

    Attributes:
        is_rough: Whether the displacement is from a formula outside its range, as it is for several small groups.
    """

    def __init__(self, ring: Ring, start: str = DEFAULT_START, past: Sequence[tuple[Ring, float]] = ()) -> None:
        self.ring, self._start, self.past = ring, start, past
        self.has_profile = self.done = self.is_rough = False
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
        if len(self.past) <= _MOST_CHANGES:
            yield
            self._solve_the_transient()

    def _solve_the_transient(self) -> None:
        """A ring that has relaxed no longer changes, so a long stretch of the past is cut short."""
        durations = [min(time, _SCALED_TIMES[-1] * expected_relaxation(ring)) for ring, time in self.past]
        first, *later = *(ring for ring, _ in self.past), self.ring
        changes, begin = tuple(map(Change, accumulate(durations), later)), sum(durations)
        self._times = np.append(0, expected_relaxation(self.ring) * _SCALED_TIMES)
        found = curves(theory_of(first, begin + self._times, self._start, anyway=True, changes=changes), "cumulants")
        is_exact = np.isfinite(found["exact"])
        is_outside = ~is_exact & (found["hydrodynamic_reason"] != "")
        mean, variance = np.where(is_exact, found["exact"], found["hydrodynamic"])[:2]
        if self.past:  # the variance since the change would need the covariance of two times
            self._cumulants = np.array([mean - mean[:, :1], variance * np.nan])
        else:  # for a mean outside its range, the exact stationary slope is a better guide
            self._cumulants = np.array([np.where(is_outside[0], np.nan, mean), variance])
        self.is_rough = bool((is_outside[:2] & np.isfinite(self._cumulants))[..., -1].any())


def _partitions(ring: Ring) -> Iterator[list[int]]:
    """Other sizes of the first group, the other groups keeping their proportions. One tracer is given a second."""
    k, total = max(ring.tracers, 2), ring.particles
    others = np.cumsum(ring.groups[1:] or (1,))
    for first in np.unique(np.linspace(1, total - k + 1, _SHARES).round().astype(int)).tolist() if total >= k else ():
        if first != ring.groups[0]:
            cuts = np.round(others / others[-1] * (total - first - k + 1)).astype(int) + np.arange(1, k)
            yield [first, *np.diff(cuts, prepend=0).tolist()]
