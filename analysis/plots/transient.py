"""The charts of a transient."""

import numpy as np
import pandas as pd

from driven_tracers.analysis.plots.charts import BLUE, GREEN, INK, PALETTE, RED, Chart, Curve, Style
from driven_tracers.analysis.statistics.transient import Transient
from driven_tracers.analysis.theory.stationary.exact import tracer_number
from driven_tracers.model.inputs import rounded

_CURVES: dict[str, tuple[str, Style, str]] = {
    "exact": ("exact", "line", INK),
    "hydrodynamic": ("mean-gap equations (asymptotic)", "line", GREEN),
    "infinite_line": ("law of the line (asymptotic)", "dashed", RED),
    "drift": ("stationary drift (exact slope)", "dotted", INK),
}
_SUPERSCRIPTS, _SUBSCRIPTS = "⁰¹²³⁴⁵⁶", "₀₁₂₃₄₅₆"
_TIMES_SHOWN, _MOST_POINTS = 4, 120  # more would hide each other
_CLEAR = 5  # errors, by which a profile must stand out to decide which part of the line is shown


def mean_chart(transient: Transient, tracer: int = 0) -> Chart:
    number = tracer_number(transient.ring, tracer)
    table = _after_the_start(transient.displacement.loc[number])
    trend = table["hydrodynamic"].fillna(table["value"])
    sign = -1 if trend.iloc[-1] < 0 else 1
    log = "xy" if (sign * trend > 0).all() and (sign * table["value"] > 0).all() else "x"
    label = "−⟨X⟩ (sites)" if sign < 0 else "⟨X⟩ (sites)"
    return Chart(f"Mean displacement of tracer {number}", "time", label, _in_time(table, sign), log)  # type: ignore[arg-type]


def transient_figures(transient: Transient) -> dict[str, list[Chart]]:
    """For the first tracer, by the name of each figure."""
    cumulants = [mean_chart(transient)]
    for order in range(2, len(_SUBSCRIPTS)):
        table = _after_the_start(transient.cumulants.loc[order].loc[0])
        table = table.assign(value=table["value"].where(table["error"].notna() | (order == 2)))
        name, title = (
            ("Var X", "Its variance") if order == 2 else (f"κ{_SUBSCRIPTS[order]}", f"Its cumulant of order {order}")
        )
        if table["value"].isna().all():
            title += ": no value has an error"
        label = f"{name} (sites{_SUPERSCRIPTS[order]})"
        cumulants.append(Chart(title, "time", label, _in_time(table), "xy" if order == 2 else "x"))
    orders = range(transient.plan.correlations + 1 if len(transient.profile) else 0)
    profiles = [_profile_chart(transient, order) for order in orders]
    distribution = _at_times(transient.distribution.loc[0])
    figures = {
        "transient": cumulants[:2] + profiles[:1],
        "cumulants": cumulants,
        "distribution": [Chart("The displacement of tracer 0", "X (sites)", "probability", distribution, "y")],
    }
    return figures | ({"correlations": profiles[1:]} if profiles[1:] else {})


def _after_the_start(table: pd.DataFrame) -> pd.DataFrame:
    """A logarithmic axis has no place for time 0."""
    return table[table.index > 0] if table.index[-1] > 0 else table


def _in_time(table: pd.DataFrame, sign: int = 1) -> list[Curve]:
    curves = [Curve("simulation", table.index, sign * table["value"], "points", BLUE, table["error"])]
    for name, (label, style, colour) in _CURVES.items():
        if name in table:  # a curve with a single point would not show, so it is drawn as a short level line
            known = table[name].dropna()
            x, y = (
                (known.index[0] * np.array([0.8, 1.25]), known.iloc[0])
                if len(known) == 1
                else (table.index, table[name])
            )
            curves.append(Curve(label, x, sign * y, style, colour))
    return curves


def _profile_chart(transient: Transient, order: int) -> Chart:
    table = transient.correlation_profiles.loc[order] if order else transient.profile
    if not transient.plan.lattice.has_fixed_particles:  # most of a ring that stands in for a line is margin
        flat = 0 if order else transient.ring.density
        distances = table.index.get_level_values("distance")
        clear = distances[(table["value"] - flat).abs() > _CLEAR * table["error"]]
        if len(clear):
            table = table[np.abs(distances) <= 1.5 * np.abs(clear).max() + 2]
    title = f"Correlation profile of order {order}" if order else "The profile builds up"
    power = _SUPERSCRIPTS[order] if order > 1 else ""
    label = f"⟨η(X + r) X{power}⟩c (sites{power})"
    return Chart(
        title, "distance r from tracer 0 (sites)", label if order else "density of particles", _at_times(table)
    )


def _at_times(table: pd.DataFrame) -> list[Curve]:
    """A few of the times, up to the last, each with the best curve that the theory has."""
    times, curves, kinds = table.index.unique("time"), [], {}
    chosen = times[np.unique(np.linspace(0, len(times) - 1, _TIMES_SHOWN + 1).round().astype(int))][-_TIMES_SHOWN:]
    for time, colour in zip(chosen, PALETTE, strict=False):
        rows = table.loc[time]
        dots = rows.iloc[:: 1 + len(rows) // _MOST_POINTS]
        curves.append(Curve(f"t = {rounded(time, 3):g}", dots.index, dots["value"], "points", colour, dots["error"]))
        if name := next((name for name in _CURVES if name in rows and rows[name].notna().any()), None):
            label, style, _ = _CURVES[name]
            line = rows[name].reindex(range(rows.index[0], rows.index[-1] + 1))  # broken at the tracer itself
            curves.append(Curve(f"{curves[-1].label}, {label}", line.index, line, style, colour, in_legend=False))
            kinds[name] = Curve(label, [], [], style)
    return curves + list(kinds.values())
