"""Draws charts with matplotlib."""

import io
import math
import textwrap
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from driven_tracers.analysis.plots.charts import INK, Chart, profile_chart
from driven_tracers.analysis.plots.transient import mean_chart
from driven_tracers.analysis.statistics.measurement import Measurement
from driven_tracers.analysis.statistics.transient import Transient
from driven_tracers.analysis.storage.files import write_whole

FORMATS = ("png", "pdf", "csv")
_LINES = {"line": "-", "dashed": "--", "dotted": ":"}
_PANEL_WIDTH, _PANEL_HEIGHT = 4.9, 3.9  # inches
_PANELS_IN_A_ROW = 3  # more would be too small to read across a page
_TRUE_TYPE = 42  # journals refuse matplotlib's default, Type 3
_HEADROOM, _HEADROOM_STEPS = 0.1, 10  # of the axis, added for a legend; at worst the data keep 40% of the height


def plot_profile(measurement: Measurement, tracer: int = 0, *, log: bool = False, ax: Axes | None = None) -> Axes:
    """Draw the measured density ahead of a tracer, with the exact and the large-ring curves.

    Args:
        measurement: From `simulate` or `measure`.
        tracer: Its number, from 0 for the first, which is the default.
        log: Whether the density is on a logarithmic axis; False by default.
        ax: The matplotlib axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    return draw(profile_chart(measurement, tracer, log), ax)


def plot_transient(transient: Transient, tracer: int = 0, *, ax: Axes | None = None) -> Axes:
    """Draw a tracer's mean displacement against time, with the curves of the theory where they hold.

    Args:
        transient: From `simulate_transient`.
        tracer: Its number, from 0 for the first, which is the default.
        ax: The matplotlib axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    return draw(mean_chart(transient, tracer), ax)


def draw(chart: Chart, ax: Axes | None = None) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt  # only here: it picks a back end, which may open windows

        ax = plt.subplots(layout="constrained")[1]
    legend, positive = {}, False
    for curve in chart.curves:
        x, y, error = curve.arrays()
        y = np.where(y > 0, y, np.nan) if "y" in chart.log else y
        if x.size and not np.isfinite(y).any():  # a curve without points is there for the legend
            continue
        colour, positive = "0.1" if curve.colour == INK else curve.colour, True
        if curve.style == "points":
            artist: object = ax.errorbar(x, y, np.nan_to_num(error), fmt="o", color=colour, ms=4, mfc="white", lw=1)
            ax.plot(
                np.repeat(x, 3), (y[:, None] + np.outer(error, [-1, 1, np.nan])).ravel(), lw=0
            )  # a legend avoids it
        else:
            (artist,) = ax.plot(x, y, _LINES[curve.style], color=colour, lw=1.3, zorder=3)
        if curve.in_legend:
            legend[curve.label] = artist
    scales = {f"{axis}scale": "log" for axis in chart.log if positive}
    ax.set(xlabel=chart.x_label, ylabel=chart.y_label, **scales)
    _tidy_ticks(ax, chart)
    ax.set_title(textwrap.fill(textwrap.shorten(chart.title, 110), 56), fontsize="medium")
    ax.tick_params(which="both", direction="in", top=True, right=True)
    if ax.get_yscale() == "linear" and _changes_sign(chart):
        ax.axhline(0, color="0.7", lw=0.8, zorder=1)
    if legend:
        _make_room(ax, ax.legend(legend.values(), legend.keys(), frameon=False, fontsize="small"))  # type: ignore[arg-type]
    return ax


def _changes_sign(chart: Chart) -> bool:
    heights = [curve.arrays()[1] for curve in chart.curves]
    return any((y < 0).any() for y in heights) and any((y > 0).any() for y in heights)


def _make_room(ax: Axes, legend: Legend) -> None:
    """Matplotlib gives a legend the emptiest place. If that is not empty, raise the top of the axis."""
    for _ in range(_HEADROOM_STEPS):
        box = legend.get_window_extent()
        paths = (line.get_transform().transform_path(line.get_path()) for line in ax.lines)
        if not any(path.intersects_bbox(box, filled=False) for path in paths):
            return
        ax.set_ylim(top=(ax.transAxes - ax.transData).transform((0, 1 + _HEADROOM))[1])


def _tidy_ticks(ax: Axes, chart: Chart) -> None:
    for axis in (ax.xaxis, ax.yaxis):
        low, high = axis.get_view_interval()
        if axis.get_scale() == "log" and high < 200 * low:  # too few powers of ten to read a value from
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter(NullFormatter())
    if ax.get_xscale() == "linear":
        whole = all(np.all(curve.arrays()[0] % 1 == 0) for curve in chart.curves)
        ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=whole))


def arrange_panels(charts: Sequence[Chart]) -> Figure:
    """The charts in rows of about equal length, lettered if there are several."""
    rows = math.ceil(len(charts) / _PANELS_IN_A_ROW)
    columns = math.ceil(len(charts) / rows)
    figure = Figure(figsize=(_PANEL_WIDTH * columns, _PANEL_HEIGHT * rows), layout="constrained")
    grid = figure.add_gridspec(rows, columns, wspace=0.05, hspace=0.05)
    for number, chart in enumerate(charts):
        letter = f"({chr(ord('a') + number)}) " if len(charts) > 1 else ""
        draw(replace(chart, title=letter + chart.title), figure.add_subplot(grid[number]))
    return figure


def save_figure(charts: Sequence[Chart], stem: Path, formats: Sequence[str] = FORMATS) -> None:
    """The charts as one figure. The format "csv" holds every point that is drawn."""
    figure = arrange_panels(charts)
    for suffix in formats:
        buffer = io.BytesIO()
        if suffix == "csv":
            pd.concat(chart.table() for chart in charts).dropna(subset="y").to_csv(
                buffer, index=False, encoding="utf-8-sig"
            )
        else:
            with rc_context({"pdf.fonttype": _TRUE_TYPE}):
                figure.savefig(buffer, format=suffix, dpi=200)
        write_whole(stem.with_name(f"{stem.name}.{suffix}"), buffer.getvalue())
