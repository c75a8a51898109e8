"""The estimates of one simulation of a channel, beside its theory."""

import math
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from driven_tracers.analysis.statistics.channel_averages import ChannelAverages, judge
from driven_tracers.analysis.statistics.derived import Estimator, derive
from driven_tracers.analysis.statistics.errors import Estimate
from driven_tracers.analysis.statistics.measurement import Measurement, missing
from driven_tracers.analysis.statistics.plan import Plan
from driven_tracers.analysis.statistics.samples import Samples
from driven_tracers.analysis.statistics.verdict import Verdict
from driven_tracers.analysis.theory.channels import prediction
from driven_tracers.analysis.theory.stationary.exact import tracer_number
from driven_tracers.model.inputs import InputError
from driven_tracers.model.systems.channel import Channel

FIELDS = ["value", "error", *prediction.THEORIES, "reason", "mean_field_reason", "closed_form_reason"]
MAP_FIELDS = ["value", "error", "exact", "mean_field", "reason"]
OF_EACH_TRACER = ["value", "error", "exact", "reason"]  # in a summary


class ChannelMeasurement(Measurement):
    """Its tables have `mean_field`, an approximation, in place of `large_ring`; and the tracers' have `closed_form`."""

    _averages: ChannelAverages

    def __init__(self, samples: Samples, plan: Plan | None = None) -> None:
        self.ring, self.plan, self._averages = samples.ring, plan, ChannelAverages(samples)

    def velocity(self, tracer: int = 0) -> pd.DataFrame:
        number = tracer_number(self.ring, tracer)
        row = self._measured_velocity(number) | prediction.of_tracer(self.ring, "velocity", number)
        return pd.DataFrame([row], ["displacement"], FIELDS)

    def diffusion(self, tracer: int = 0) -> pd.Series:
        number = tracer_number(self.ring, tracer)
        return pd.Series(self._measured_diffusion(number) | prediction.of_tracer(self.ring, "diffusion", number))[
            FIELDS
        ]

    def density_map(self) -> pd.DataFrame:
        return prediction.density_map(self.ring).assign(**self._measured_map())[MAP_FIELDS]

    def profile(self, tracer: int = 0, *, own_group: bool = False) -> pd.DataFrame:
        if tracer_number(self.ring, tracer) or own_group:
            raise InputError(
                "in a channel the density is seen from the first tracer, and there are no groups", "tracer"
            )
        return prediction.own_lane(self.density_map())

    def decay_length(self, tracer: int = 0) -> NoReturn:
        raise InputError("a channel's profile is no plain exponential; fit a part of profile() with fit_profile")

    def hole_distribution(self, tracer: int = 0) -> NoReturn:
        raise InputError("the holes between two tracers are counted only in single file, on a Ring")

    def verdict(self, against: Any = None) -> Verdict:
        own, channel = self.ring, self.ring if against is None else against
        shape = ("sites", "lanes", "tracers")
        if not isinstance(channel, Channel) or any(getattr(channel, name) != getattr(own, name) for name in shape):
            raise InputError(f"a verdict needs a Channel with the sites, lanes and tracers of {own}, not {channel}")
        return judge(self._averages, channel)

    def estimate(self, function: Callable[[Any], Any]) -> pd.Series | pd.DataFrame:
        averages = self._averages

        def velocity(tracer: int = 0) -> Estimate:
            return averages.velocities["displacement"][tracer]

        def diffusion(tracer: int = 0) -> Estimate:
            return self._diffusion()[tracer]

        estimators: dict[str, Estimator] = {
            "velocity": velocity,
            "diffusion": diffusion,
            "density_map": averages.density_map,
            "profile": lambda *_, **__: averages.density_map()[1:, 0],
        }
        return derive(self, estimators, function)

    def summary(self) -> pd.Series:
        row, tracers = self._parameters(), range(self.ring.tracers)
        found = {
            "velocity": [self.velocity(tracer).iloc[0] for tracer in tracers],
            "diffusion": [self.diffusion(tracer) for tracer in tracers],
        }
        for name, estimates in found.items():
            row |= {f"{name}_{field}".removesuffix("_value"): estimates[0][field] for field in FIELDS[:-2]}
        label, reason = self.verdict()
        row |= {"relaxation_time": self._averages.relaxation, "verdict": label, "verdict_reason": reason}
        for name, estimates in found.items():
            for field in OF_EACH_TRACER:
                row[f"tracer_{name}_{field}".removesuffix("_value")] = tuple(each[field] for each in estimates)
        return pd.Series(row)

    def _stored_profiles(self) -> pd.DataFrame:
        return self.density_map().reset_index().assign(tracer=0, large_ring=math.nan)

    def _measured_velocity(self, tracer: int) -> dict[str, Any]:
        averages = self._averages
        floor = averages.velocity_resolutions["displacement"].floor()
        return averages.velocities["displacement"][tracer].fields(floor, averages.why_no_errors())

    def _measured_diffusion(self, tracer: int) -> dict[str, Any]:
        if reason := self._averages.why_no_diffusion():
            return missing(reason)
        return self._diffusion()[tracer].fields(self._averages.diffusion_of_one_hop())

    def _measured_map(self) -> dict[str, Any]:
        return {name: np.ravel(values) for name, values in self._chances(self._averages.density_map()).items()}


def measurement_of(samples: Samples, plan: Plan | None = None, *from_second_start: Samples) -> Measurement:
    """Of the class that suits its system."""
    kind: Any = _MEASUREMENTS[samples.ring.theory]
    measurement: Measurement = kind(samples, plan, *from_second_start)
    return measurement


_MEASUREMENTS = {"single file": Measurement, "channel": ChannelMeasurement}  # by the `theory` that a system names
