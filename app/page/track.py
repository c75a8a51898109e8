"""A bounded memory of where the particles have been."""

from collections import deque

import numpy as np
import pandas as pd

from driven_tracers.model.arrays import Ints

_RECENT_ROWS, _TRACK_POINTS = 100, 400  # more than the pictures have room to show


class History:
    def __init__(self) -> None:
        # Both hold times and unwrapped positions.
        self.recent: deque[tuple[float, Ints]] = deque(maxlen=_RECENT_ROWS)  # of every particle
        self.track: list[tuple[float, Ints]] = []  # of the tracers since time 0, thinned as it grows

    def add(self, when: float, positions: Ints, tracers: Ints) -> None:
        self.recent.append((when, positions))
        # The newest point is always kept; the one before it stays only if it is far enough from its own.
        if len(self.track) > 1 and self.track[-1][0] - self.track[-2][0] < when / _TRACK_POINTS:
            self.track.pop()
        self.track.append((when, tracers))
        if len(self.track) > _TRACK_POINTS:
            times = np.array([time for time, _ in self.track[:-1]])
            firsts = np.unique((times / when * _TRACK_POINTS / 2).astype(int), return_index=True)[1]
            self.track = [self.track[i] for i in (*firsts, -1)]

    def track_csv(self) -> str:
        times, positions = zip(*self.track, strict=True)
        moved = pd.DataFrame(np.array(positions) - positions[0], pd.Index(times, name="time"))
        return str(moved.add_prefix("tracer_").to_csv())
