"""The charts of a value on each site of a lattice gas: the density there, and where a second tracer is."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from driven_tracers.analysis.plots.charts import MOST_POINTS, Chart, Picture, best_column, compared, density_label
from driven_tracers.model.arrays import coordinates_of
from driven_tracers.model.systems.changes import phases
from driven_tracers.model.systems.geometry import AXES


def site_chart(system: Any, table: pd.DataFrame, title: str = "") -> Chart:
    """The chart of a table of each site's density. A cube is cut through its first bond, blocked site or tracer."""
    gas, name = system.gas, best_column(table)
    if system.lanes == 1:
        table = table.set_axis(range(system.sites)).where(pd.Series(gas.is_open), axis=0)
        dots = table.iloc[:: 1 + len(table) // MOST_POINTS]
        return Chart(title or str(system), "x (sites)", "density of particles", compared(dots, table))
    marked = [*(site for site, _ in gas.bonds), *gas.blocked, *(each.site for each in gas.start if each.site), 0]
    centre, axis = coordinates_of(marked[0], gas.shape), _second_axis(system)
    shown = [_around(centre[a], gas.shape[a], bool(gas.bonds) and a not in gas.walls) for a in (0, axis)]
    index: list[Any] = list(centre)
    index[0], index[axis] = np.ix_(*shown)
    sites = np.ravel_multi_index(tuple(index), gas.shape, mode="wrap")
    values = table[name].to_numpy()
    bonds = [
        (*(int(each[n]) for each, n in zip(shown, place, strict=True)), *gas.steps[way, [0, axis]].tolist())
        for site, way in gas.driving_bonds.tolist()
        for place in np.argwhere(sites == site)
        if gas.factors[site, way] >= gas.factors[gas.neighbours[site, way], way ^ 1] and gas.steps[way, [0, axis]].any()
    ]
    picture = Picture(
        density_label(name),
        shown[0],
        shown[1],
        np.where(gas.is_open[sites], values[sites], np.nan),
        float(values[gas.is_open].mean()),
        walls=(0 in gas.walls, axis in gas.walls),
        arrows=bonds,
    )
    cut = "".join(f", at {AXES[a]} = {centre[a]}" for a in system.axes if a not in (0, axis))
    return Chart(title or str(system), "x (sites)", f"{AXES[axis]} (sites){cut}", [], picture=picture)


def across_the_drive(system: Any) -> str:
    """The label of the axis across the drive, for a plane through the tracer."""
    return "lane" if len(system.axes) < 3 else f"distance along {AXES[_second_axis(system)]}, in the tracer's plane"


def _second_axis(system: Any) -> int:
    """The axis that the drawn plane has beside x: one with walls, if there is one."""
    return int(min(system.axes[1:], key=lambda axis: axis not in system.gas.walls))


def _around(centre: Any, length: int, in_the_middle: bool) -> Any:
    return np.arange(length) + (centre - (length - 1) // 2) * in_the_middle


def plane_around_the_tracer(system: Any, values: Any, x: Any) -> tuple[Any, Any]:
    """Cut the tracer's plane out of `values` by (distance, lane).

    Returns the signed distances y across the drive, and the values as [x, y].
    """
    axis = _second_axis(system) if system.lanes > 1 else 1
    plane = np.moveaxis(np.reshape(values, (*system.shape, 1)), axis, 1)
    y = _around(0, plane.shape[1], True)
    y = y[np.abs(y) <= np.abs(x).max()]
    return y, plane.reshape(*plane.shape[:2], -1)[x[:, np.newaxis], y, 0].astype(float)


def separation_chart(system: Any, table: pd.DataFrame, title: str) -> Chart:
    """Where tracer 1 is, as seen from tracer 0."""
    x, label = _around(0, system.sites, True), "distance from tracer 0 along the drive (sites)"
    if system.lanes == 1:
        return Chart(title, label, "probability", compared(table.iloc[x].set_axis(x).drop(index=0)))
    y, values = plane_around_the_tracer(system, table["value"].to_numpy(), x)
    values[x == 0, y == 0] = np.nan
    return Chart(
        title,
        label,
        across_the_drive(system),
        [],
        picture=Picture("probability", x, y, values, 1 / (system.volume - 1)),
    )


def site_panels(system: Any, tables: Mapping[str, pd.DataFrame], when: str = "") -> list[Chart]:
    """The charts of `site_density` and `separation` for a saved figure, as far as the `tables` have them."""
    kinds = {
        "site_density": (site_chart, "The density of each site"),
        "separation": (separation_chart, "Where tracer 1 is"),
    }
    return [chart(system, tables[name], title + when) for name, (chart, title) in kinds.items() if name in tables]


def last_system(transient: Any) -> Any:
    """The system at a transient's last time, whose bonds may have changed since the start."""
    return phases(transient.ring, transient.plan.changes, transient.plan.times[-1])[-1][-1]


def last_sites(transient: Any) -> dict[str, pd.DataFrame]:
    """A transient's `site_density` and `separation` at its last time, if they were measured."""
    tables = {name: getattr(transient, name) for name in ("site_density", "separation")}
    return {name: table.loc[transient.plan.times[-1]] for name, table in tables.items() if len(table)}
