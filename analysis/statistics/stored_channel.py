"""A stored point of a channel as a `Measurement` again. `stored.py` says how its errors are combined."""

from collections.abc import Callable
from typing import Any, NoReturn

import pandas as pd

from driven_tracers.analysis.statistics.channel_averages import ChannelAverages
from driven_tracers.analysis.statistics.channel_measurement import MAP_FIELDS, ChannelMeasurement
from driven_tracers.analysis.statistics.errors import Estimate
from driven_tracers.analysis.statistics.measurement import Measurement
from driven_tracers.analysis.statistics.stored import Row, StoredAverages, StoredMeasurement, not_stored, stored_plan
from driven_tracers.analysis.statistics.verdict import Verdict
from driven_tracers.model.systems.system import System


class _StoredChannelAverages(StoredAverages, ChannelAverages):
    _diffusion_column = "tracer_diffusion"

    def density_map(self) -> Estimate:
        shape = self.samples.ring.sites, self.samples.ring.lanes
        return self._bounded(*(self.profile(0)[name].to_numpy().reshape(shape) for name in ("value", "error")))


class StoredChannelMeasurement(ChannelMeasurement):
    def __init__(self, channel: System, row: Row, profiles: pd.DataFrame) -> None:
        self.ring, self.plan, self._row = channel, stored_plan(channel, row), row
        self._map = profiles.set_index(["distance", "lane"])[MAP_FIELDS]
        self._averages = _StoredChannelAverages(self.plan, row, {0: self._map}, {"displacement": "tracer_velocity"})

    def density_map(self) -> pd.DataFrame:
        return self._map.copy()

    def verdict(self, against: Any = None) -> Verdict:
        if against is None or against == self.ring:
            return Verdict(self._row["verdict"], self._row["verdict_reason"])
        return super().verdict(against)

    def estimate(self, function: Callable[[Any], Any]) -> NoReturn:
        not_stored("the batches for a jackknife")

    def _measured_velocity(self, tracer: int) -> dict[str, Any]:
        return self._stored("velocity", tracer)

    def _measured_diffusion(self, tracer: int) -> dict[str, Any]:
        return self._stored("diffusion", tracer)

    def _stored(self, name: str, tracer: int) -> dict[str, Any]:
        columns = {field: f"tracer_{name}_{field}".removesuffix("_value") for field in ("value", "error", "reason")}
        return {field: self._row[column][tracer] for field, column in columns.items()}


def stored_measurement(system: System, row: Row, profiles: pd.DataFrame) -> Measurement:
    """From a row of the summary, and that point's rows of the profiles."""
    kinds: dict[str, Any] = {"single file": StoredMeasurement, "channel": StoredChannelMeasurement}
    measurement: Measurement = kinds[system.theory](system, row, profiles)
    return measurement
