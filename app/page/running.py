"""What the page keeps of a run that may go on for ever, in fixed memory: its averages, and its tracers' paths."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from driven_tracers.analysis.statistics.diffusion_estimator import Steps, choose_lag
from driven_tracers.analysis.statistics.measurement import Measurement
from driven_tracers.analysis.statistics.samples import Samples, motion_sums
from driven_tracers.analysis.theory.registry import expected_relaxation
from driven_tracers.model.arrays import Array, Floats
from driven_tracers.model.engine.observables import observe_rows
from driven_tracers.model.engine.snapshots import Snapshots
from driven_tracers.model.inputs import MAX_TIME

_BINS = 64  # enough to measure a correlation time
_LONG_RUN = 2000  # relaxation times; the shortest steps of the diffusion constant serve a run of up to so many
_POINTS = 400  # of a track, which is more than a chart has room to show


class RunningAverages:
    """Averages in equal bins of time. When the last bin is full, neighbours merge into bins twice as long.

    Args:
        first: For each independent block of replicas, the snapshot with which the averages begin.
        since: Its time.
        stationary_start: Whether the averages can be trusted without a burn-in.
        forgets: The share of the time, from the beginning, that the measurement leaves out.
    """

    def __init__(self, first: Sequence[Snapshots], since: float, stationary_start: bool, forgets: float = 0) -> None:
        self._paths, blocks = [seen.paths[-1].copy() for seen in first], len(first)
        system, replicas = first[0].ring, sum(map(len, self._paths))
        relaxation = expected_relaxation(system)
        lag = choose_lag(relaxation, replicas * _LONG_RUN * relaxation)
        self._samples = Samples(system, (blocks, _BINS), 0.0, since, stationary_start, replicas, blocks, lag=lag)
        self._steps = [Steps(lag, lag * MAX_TIME, since, paths) for paths in self._paths]
        self._now, self._bin_time, self._forgets = since, 0.0, forgets

    def add(self, times: Floats, snapshots: Sequence[Snapshots]) -> None:
        """Adds each block's next snapshots, which were taken at these times."""
        vars(self).pop("measurement", None)
        samples, duration, self._now = self._samples, float(times[-1] - self._now), times[-1]
        samples.time += duration
        self._bin_time = self._bin_time or duration
        while samples.time > _BINS * self._bin_time:
            self._bin_time *= 2
            for sums in samples.sums.values():
                sums[:, : _BINS // 2], sums[:, _BINS // 2 :] = sums[:, 0::2] + sums[:, 1::2], 0
        for block, (seen, paths, steps) in enumerate(zip(snapshots, self._paths, self._steps, strict=True)):
            more = observe_rows(seen) | motion_sums(duration, seen.paths[-1] - paths) | steps.sums(times, seen.paths)
            samples.add(block, int((samples.time - duration / 2) / self._bin_time), more)
            paths[:] = seen.paths[-1]

    @cached_property
    def measurement(self) -> Measurement | None:
        samples = self._samples
        if not samples.sums:
            return None
        lengths = samples.sums["replica_time"].sum(axis=0) / samples.replicas
        used = (lengths > 0) & (lengths.cumsum() > self._forgets * samples.time)
        left_out, sums = lengths[~used].sum(), {name: each[:, used] for name, each in samples.sums.items()}
        times = {"time": samples.time - left_out, "burn_in": samples.burn_in + left_out}
        return Measurement(replace(samples, shape=sums["replica_time"].shape, sums=sums, **times))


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
