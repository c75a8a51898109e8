"""Averages that can be added to for ever, in fixed memory."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from driven_tracers.analysis.statistics.measurement import Measurement
from driven_tracers.analysis.statistics.samples import Samples, motion_sums
from driven_tracers.model.arrays import Array, Floats
from driven_tracers.model.engine.observables import observe_rows
from driven_tracers.model.engine.snapshots import Snapshots
from driven_tracers.model.systems.ring import Ring

_BINS = 64  # enough to measure a correlation time


class RunningAverages:
    """Equal bins of time. When the last is full, neighbours merge and the bins become twice as long."""

    def __init__(self, ring: Ring, since: float, stationary_start: bool) -> None:
        self._samples = Samples(ring, (1, _BINS), time=0.0, burn_in=since, stationary_start=stationary_start)
        self._bin_time = 0.0

    def add(self, times: Floats, occupancy: Array, tracer_positions: Array) -> None:
        """Rows of the DataCollector, of which the first was added before.

        They count for the time that they cover, so that the speed of play does not weight them.
        """
        samples, duration = self._samples, float(times[-1] - times[0])
        samples.time += duration
        vars(self).pop("measurement", None)
        self._bin_time = self._bin_time or duration
        while samples.time > _BINS * self._bin_time:
            self._bin_time *= 2
            for (time_bins,) in samples.sums.values():
                time_bins[: _BINS // 2], time_bins[_BINS // 2 :] = time_bins[0::2] + time_bins[1::2], 0
        seen = Snapshots.of_rows(
            samples.ring, {"occupancy": occupancy[1:], "tracer_positions": tracer_positions[1:]}, np.diff(times)
        )
        sums = observe_rows(seen) | motion_sums(duration, tracer_positions[-1:, :1] - tracer_positions[:1, :1])
        samples.add(0, int((samples.time - duration / 2) / self._bin_time), sums)

    @cached_property
    def measurement(self) -> Measurement | None:
        samples = self._samples
        if not samples.sums:
            return None
        used = samples.sums["replica_time"][0] > 0
        sums = {name: time_bins[:, used] for name, time_bins in samples.sums.items()}
        return Measurement(replace(samples, shape=(1, int(used.sum())), sums=sums))
