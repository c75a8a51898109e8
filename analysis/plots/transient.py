"""The charts of a transient."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from driven_tracers.analysis.plots.charts import FEW_TRACERS, PALETTE, Chart, Curve, compared, side_by_side
from driven_tracers.analysis.plots.profiles import LABELS
from driven_tracers.analysis.plots.sites import last_sites, last_system, site_panels
from driven_tracers.analysis.statistics.transient import Transient
from driven_tracers.model.engine.observables import MAX_ORDER
from driven_tracers.model.inputs import InputError, rounded
from driven_tracers.model.systems.system import tracer_number

_SUPERSCRIPTS, _SUBSCRIPTS = "⁰¹²³⁴⁵⁶", "₀₁₂₃₄₅₆"
_NAMES = {1: ("⟨X⟩", "Mean displacement"), 2: ("Var X", "Variance of the displacement")}
# In a transient the distance may be negative, and the correlation profiles call it r.
_PROFILE_LABELS = LABELS | {"profile": ("distance r from tracer 0 (sites)", LABELS["profile"][1])}
_SHOWN, _MOST_POINTS = 4, 120  # more would hide each other
_CLEAR = 5  # errors, by which a value must stand out to decide how a chart is drawn


def cumulant_table(transient: Transient, tracer: object, order: int, current: bool = False) -> pd.DataFrame:
    """What a chart shows of a tracer's displacement, or else of the `current`, by time."""
    if not current:
        number = tracer_number(transient.ring, tracer)
        table = (transient.displacement if order == 1 else transient.cumulants.loc[order]).loc[number]
    elif transient.current.empty:
        raise InputError(
            "only a transient on the line has a current, and an earlier release may not have stored it", "current"
        )
    else:
        table = transient.current.loc[order]
    if table.index[-1] > 0:  # a logarithmic axis has no place for time 0
        table = table[table.index > 0]
    if order > 2:  # a higher cumulant without an error is mostly noise
        table = table.assign(value=table["value"].where(table["error"].notna()))
    return table


def cumulant_chart(
    tables: Mapping[str, pd.DataFrame],
    order: int,
    unit: str,
    colours: list[str] | None = None,
    may_flip: bool = True,
    current: bool = False,
) -> Chart:
    """The chart of these `cumulant_table`s, which are keyed by their labels. Several tables need `colours`.

    A cumulant that keeps its sign grows as a power of the time, and gets logarithmic axes. If `may_flip`, a negative
    cumulant is drawn with its sign reversed, so that it can have them too.
    """
    signs = {_sign(table) for table in tables.values() if table["value"].notna().any()}
    sign = -1 if signs == {-1} and may_flip else 1
    curves = {label: _in_time(table, sign) for label, table in tables.items()}
    name, title = _NAMES.get(order, (f"κ{_SUBSCRIPTS[order]}", f"Cumulant of order {order}"))
    label = f"{name} ({unit}{_SUPERSCRIPTS[order] if order > 1 else ''})"
    if current:
        label, title = name.replace("X", "Q") + (" of Q" if order > 2 else ""), title.replace("displacement", "current")
    return Chart(
        title if signs else f"{title}: no value has an error",
        "time",
        f"{'−' if sign < 0 else ''}{label}",
        side_by_side(curves.items(), colours) if colours else next(iter(curves.values())),
        "xy" if signs == {sign} else "x",
    )


def _sign(table: pd.DataFrame) -> int:
    """1 or −1 if all the values have that sign, and not only by chance; otherwise 0."""
    values = table["value"].dropna()
    is_clear = (values.abs() > _CLEAR * table["error"].fillna(0)[values.index]).any()
    return int(np.sign(values.iloc[0])) if is_clear and np.sign(values).nunique() == 1 else 0


def transient_figures(transient: Transient) -> dict[str, list[Chart]]:
    """The charts of each figure, by its name. They show the first few tracers, and the profiles of the first."""
    when = f" at t = {rounded(transient.plan.times[-1], 3):g}"
    sites = site_panels(last_system(transient), last_sites(transient), when)
    figures = (_of_the_tracers(transient) if transient.ring.tracers else {}) | {"sites": sites}
    return {name: charts for name, charts in figures.items() if charts}


def _of_the_tracers(transient: Transient) -> dict[str, list[Chart]]:
    tracers, cumulants = range(min(transient.ring.tracers, FEW_TRACERS)), []
    unit, profile = transient.ring.space.unit, getattr(transient, transient.ring.space.profile)
    for order in range(1, MAX_ORDER + 1):
        tables = {f"tracer {tracer}": cumulant_table(transient, tracer, order) for tracer in tracers}
        cumulants.append(cumulant_chart(tables, order, unit, list(PALETTE) if len(tracers) > 1 else None))
    orders = range(transient.plan.correlations + 1 if len(profile) else 0)
    profiles = [profiles_in_time(transient, order) for order in orders]
    distributions = [
        Chart(f"Displacement of tracer {j}", "X (sites)", "probability", at_a_few(transient.distribution.loc[j]), "y")
        for j in transient.distribution.index.unique("tracer")[:FEW_TRACERS]
    ]
    figures = {"transient": cumulants[:2] + profiles[:1], "cumulants": cumulants, "distribution": distributions}
    if len(transient.current):
        currents = {order: cumulant_table(transient, 0, order, current=True) for order in range(1, MAX_ORDER + 1)}
        figures["current"] = [cumulant_chart({"": x}, order, unit, current=True) for order, x in currents.items()]
    return figures | {"correlations": profiles[1:]}


def _in_time(table: pd.DataFrame, sign: int = 1) -> list[Curve]:
    curves = []
    for curve in compared(table):
        (x, y, _), reasons = curve.arrays(), curve.doubts()
        if curve.style != "points" and np.count_nonzero(is_known := np.isfinite(y)) == 1:
            # A short level line, since one point would not show.
            x, y, reasons = x[is_known] * [0.8, 1.25], y[is_known], reasons[is_known]
        curves.append(replace(curve, x=x, y=sign * y, reasons=reasons))
    return curves


def profiles_in_time(transient: Transient, order: int) -> Chart:
    name = transient.ring.space.profile
    table = transient.correlation_profiles.loc[order] if order else getattr(transient, name)
    distances, (x_label, y_label) = table.index.get_level_values(-1), _PROFILE_LABELS[name]
    if (far := transient.ring.far_density(distances)) is not None:  # the part where it is undisturbed is left out
        clear = distances[(table["value"] - (0 if order else far)).abs() > _CLEAR * table["error"]]
        if len(clear):
            table = table[np.abs(distances) <= 1.5 * np.abs(clear).max() + 2]
    title = f"Correlation profile of order {order}" if order else "The profile builds up"
    power = _SUPERSCRIPTS[order] if order > 1 else ""
    label = f"⟨η(X + r) X{power}⟩c (sites{power})"
    return Chart(title, x_label, label if order else y_label, at_a_few(table))


def at_a_few(table: pd.DataFrame, symbol: str = "t", most: int = _SHOWN) -> list[Curve]:
    """Curves at a few values of the table's first axis, such as times. Each has its points and its best theory."""
    values, named = table.index.unique(0), []
    for value in values[np.unique(np.linspace(0, len(values) - 1, _SHOWN + 1).round().astype(int))][-most:]:
        rows = table.loc[value]
        dots = rows.iloc[:: 1 + len(rows) // _MOST_POINTS].dropna(subset="value")
        broken = rows.reindex(range(rows.index[0], rows.index[-1] + 1))  # at the tracer itself
        named.append((f"{symbol} = {rounded(value, 3):g}", compared(dots, broken.dropna(axis=1, how="all"))[:2]))
    return side_by_side(named)
