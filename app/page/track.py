"""A bounded memory of where the tracers have been."""

import numpy as np
import pandas as pd

from driven_tracers.model.arrays import Array, Floats

_POINTS = 400  # more than a chart has room to show


class Track:
    """Times from 0 on with the unwrapped positions at each, thinned as they grow."""

    def __init__(self, first: Array) -> None:
        self._points = [(0.0, first)]

    def add(self, when: float, positions: Array) -> None:
        points = self._points
        # The newest point is always kept; the one before it stays only if it is far enough from its own.
        if len(points) > 1 and points[-1][0] - points[-2][0] < when / _POINTS:
            points.pop()
        points.append((when, positions))
        if len(points) > _POINTS:
            times = np.array([time for time, _ in points[:-1]])
            firsts = np.unique((times / when * _POINTS / 2).astype(int), return_index=True)[1]
            self._points = [points[i] for i in (*firsts, -1)]

    def displacements(self) -> tuple[Floats, Array]:
        """The times, and the displacements as [time, tracer]."""
        times, positions = map(np.array, zip(*self._points, strict=True))
        return times, positions - positions[0]

    def csv(self) -> str:
        times, moved = self.displacements()
        return str(pd.DataFrame(moved, pd.Index(times, name="time")).add_prefix("tracer_").to_csv())
