"""The charts of the density around a tracer: of a measurement beside the theory, or of a system's theory alone."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from driven_tracers.analysis.plots.charts import (
    FEW_TRACERS,
    MOST_POINTS,
    Chart,
    Picture,
    best_column,
    compared,
    density_label,
)
from driven_tracers.analysis.plots.sites import across_the_drive, plane_around_the_tracer, site_panels
from driven_tracers.analysis.statistics.estimates import QUANTITIES, further_tables, quantities_of, system_of, table_of
from driven_tracers.analysis.theory.registry import ask, missing_theory, theories_of
from driven_tracers.model import inputs
from driven_tracers.model.arrays import Ints
from driven_tracers.model.inputs import InputError
from driven_tracers.model.systems.system import tracer_number

X_LABEL = "distance from the tracer along the drive (sites)"
LABELS = {  # of x and y, for each table that is a system's profile
    "profile": ("distance ahead of the tracer (sites)", "density of particles"),
    "mean_gaps": ("number of the gap, from the one ahead of the tracer", "mean gap (length)"),
}
_MOST_IN_A_LINE = 1000  # more cannot be seen
_FELT = 0.03  # of the largest change in the density; the sites beyond the last that changes more are left out
_FEWEST_SHOWN = 10  # sites on each side


def has_a_map(system: Any) -> bool:
    return "density_map" in quantities_of(system)


def profile_chart(source: Any, tracer: object = 0, log: bool = False) -> Chart:
    """The density or the gaps ahead of a tracer. Where there is a map, it shows the tracer's lane on both sides."""
    system = system_of(source)
    table = table_of(source, system.space.profile, number := tracer_number(system, tracer))
    if number and not system.followed_tracers:
        raise InputError(f"the {system.space.configuration} are numbered from tracer 0 alone", "tracer")
    if has_a_map(system):
        table, x = _map_of(source)
        table = table.xs(0, level="lane").drop(columns="reason", errors="ignore").iloc[x].set_axis(x)
        table.loc[0] = np.nan  # the tracer itself
        lines, dots = table, table[(x % (1 + x.size // MOST_POINTS) == 0) | (np.abs(x) <= _FEWEST_SHOWN)]
        labels = X_LABEL, "density in the tracer's lane"
    else:
        lines, dots = (table.iloc[:: 1 + len(table) // most] for most in (_MOST_IN_A_LINE, MOST_POINTS))
        labels = LABELS[system.space.profile]
    if (reach := ask(system, "exponential_reach", number)) is not None:
        lines = lines.assign(large_ring=lines["large_ring"].where(lines.index <= reach))
    return Chart(str(system), *labels, compared(dots, lines), "y" if log else "")


def map_chart(source: Any) -> Chart:
    """The colour map of the density around the first tracer: the jam ahead and the wake behind."""
    system, (table, x) = system_of(source), _map_of(source)
    y, values = plane_around_the_tracer(system, table[name := best_column(table)].to_numpy(), x)
    values[x == 0, y == 0] = np.nan
    label = density_label(name)
    picture = Picture(label, x, y, values, (system.mean_particles - 1) / (system.mean_particles + system.holes - 1))
    return Chart(str(system), X_LABEL, across_the_drive(system), [], picture=picture)


def profile_panels(measurement: Any) -> list[Chart]:
    """For a saved figure: the map if there are lanes, the first few tracers' profiles, and any tables of sites."""
    system = measurement.ring
    title = "The lane of tracer {}" if has_a_map(system) else "Ahead of tracer {}"
    panels = (
        [replace(map_chart(measurement), title="Seen from tracer 0")] if system.lanes > 1 and system.tracers else []
    )
    tracers, tables = QUANTITIES[system.space.profile].tracers(system)[:FEW_TRACERS], further_tables(measurement)
    panels += [replace(profile_chart(measurement, tracer), title=title.format(tracer)) for tracer in tracers]
    return panels + site_panels(system, tables)


def _map_of(source: Any) -> tuple[pd.DataFrame, Ints]:
    """The table of the density map, and the signed distances along the drive that are worth showing.

    Where nothing else could be drawn, the table has an approximation outside its range too.
    """
    system, table = system_of(source), table_of(source, "density_map")
    if table.isna().all(axis=None):
        table, theory = table_of(system, "density_map", anyway=True), theories_of(system, "density_map")[-1]
        name, reason = theory.column.replace("_", " "), theory.why_not(system, "density_map")
        if table.select_dtypes("number").isna().all(axis=None):
            inputs.warn(f"there is no theory to draw: {missing_theory(system)}, and {reason}")
        else:
            inputs.warn(f"the {name} is drawn outside its range: {reason}")
    x = np.arange(system.sites) - system.sites // 2
    lane = table[best_column(table)].to_numpy().reshape(system.sites, -1)[x, 0]
    change = np.where(x == 0, 0, np.abs(np.nan_to_num(lane - np.median(lane))))
    felt = np.abs(x[change >= _FELT * change.max()]).max()
    return table, x[np.abs(x) <= max(2 * felt, _FEWEST_SHOWN)]
