"""The charts of a channel's density, and the choice between them and a ring's."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from driven_tracers.analysis.plots.charts import BLUE, FEW_TRACERS, RED, Chart, Curve, Picture, profile_chart
from driven_tracers.analysis.statistics.measurement import Measurement
from driven_tracers.analysis.theory import prediction
from driven_tracers.analysis.theory.channels import prediction as channels
from driven_tracers.analysis.theory.channels.mean_field import mean_field
from driven_tracers.analysis.theory.stationary.exact import tracer_number
from driven_tracers.model import inputs
from driven_tracers.model.systems.channel import Channel

_X_LABEL = "distance from the tracer along the drive (sites)"
_MOST_POINTS = 150  # more cannot be seen
_FELT = 0.03  # of the largest change in the density; the sites beyond the last that changes more are left out
_FEWEST_SHOWN = 10  # sites on each side


def map_chart(source: Measurement | Channel) -> Chart:
    """The jam ahead of the first tracer and the wake behind it; for a channel itself, by its best theory."""
    channel, table = _map_of(source)
    name = next(
        (name for name in ("value", "exact", "mean_field") if name in table and table[name].notna().any()), "exact"
    )
    x, y = _around(channel, table[name]), np.arange(channel.lanes) - (channel.lanes - 1) // 2
    y = y[np.abs(y) <= np.abs(x).max()]
    values = table[name].to_numpy().reshape(channel.sites, -1)[np.ix_(x, y)].copy()
    values[x == 0, y == 0] = np.nan
    label = "density of particles" + ("" if name == "value" else f" ({name.replace('_', ' ')})")
    picture = Picture(label, x, y, values, (channel.mean_particles - 1) / (channel.volume - 1))
    return Chart(str(channel), _X_LABEL, "lane", [], picture=picture)


def lane_chart(source: Measurement | Channel, tracer: int = 0, log: bool = False) -> Chart:
    """The first tracer's own lane, behind it and ahead."""
    if isinstance(source, Measurement):
        source.profile(tracer)  # which refuses any other tracer
    channel, table = _map_of(source)
    x = _around(channel, table["value" if "value" in table else "mean_field"])
    lane = table.xs(0, level="lane").iloc[x].set_axis(x).drop(columns="reason", errors="ignore")
    lane.loc[0] = np.nan  # the tracer itself
    curves = [Curve("exact", x, lane["exact"]), Curve("mean field", x, lane["mean_field"], "dashed", RED)]
    if "value" in lane:
        dots = lane[(x % (1 + x.size // _MOST_POINTS) == 0) | (np.abs(x) <= _FEWEST_SHOWN)]
        curves.insert(0, Curve("simulation", dots.index, dots["value"], "points", BLUE, dots["error"]))
    return Chart(str(channel), _X_LABEL, "density in the tracer's lane", curves, "y" if log else "")


def any_profile_chart(source: Any, tracer: int, log: bool) -> Chart:
    """For a ring or a channel, or a measurement of either."""
    system = getattr(source, "ring", source)
    return (profile_chart if system.is_ring else lane_chart)(source, tracer_number(system, tracer), log)


def profile_panels(measurement: Measurement) -> list[Chart]:
    """For a saved figure: the first few tracers of a ring, or a channel's map and the tracer's own lane."""
    if measurement.ring.is_ring:
        tracers = prediction.compared_tracers(measurement.ring)[:FEW_TRACERS]
        return [replace(profile_chart(measurement, tracer), title=f"Ahead of tracer {tracer}") for tracer in tracers]
    panels = [replace(lane_chart(measurement), title="The lane of tracer 0")]
    if measurement.ring.lanes > 1:
        panels.insert(0, replace(map_chart(measurement), title="Seen from tracer 0"))
    return panels


def _map_of(source: Measurement | Channel) -> tuple[Channel, pd.DataFrame]:
    """Where nothing else could be drawn, the mean field is drawn outside its range too."""
    if isinstance(source, Measurement):
        return source.ring, source.density_map()
    if (table := channels.density_map(source)).isna().all(axis=None):
        if isinstance(found := mean_field(source), str):
            inputs.warn(f"there is no theory to draw: {channels.missing_theory(source)}, and {found}")
        else:
            inputs.warn(f"the mean field is drawn outside its range: {channels.why_no_mean_field(source)}")
            table["mean_field"] = found.density_map.ravel()
    return source, table


def _around(channel: Channel, density: pd.Series) -> np.ndarray:
    """The signed distances to show: the whole length, or the part of a long channel in which the tracer is felt."""
    x = np.arange(channel.sites) - channel.sites // 2
    lane = density.to_numpy().reshape(channel.sites, -1)[x, 0]
    change = np.where(x == 0, 0, np.abs(np.nan_to_num(lane - np.median(lane))))
    felt = np.abs(x[change >= _FELT * change.max()]).max()
    return x[np.abs(x) <= max(2 * felt, _FEWEST_SHOWN)]
