"""Draws charts with matplotlib."""

import io
import math
import textwrap
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from matplotlib import colormaps, rc_context
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from driven_tracers.analysis.plots.charts import INK, Chart, Picture
from driven_tracers.analysis.storage.files import write_whole

FORMATS = ("png", "pdf", "csv")
_LINES = {"line": "-", "dashed": "--", "dotted": ":", "dash-dot": "-."}
_OURS = "drawn from a chart"  # marks a text that the user did not write
_PANEL_WIDTH, _PANEL_HEIGHT = 4.9, 3.9  # inches
_PANELS_IN_A_ROW = 3  # more would be too small to read across a page
_TITLE_CHARACTERS = 56  # that fit across a panel
_NOTE_CHARACTERS, _NOTE_LINES = 76, 6  # likewise in small print, and the most that leave room for the chart
_FAINT = 0.4  # the opacity of a curve outside its range
_FAINTEST = 0.01  # the least range of a picture's colours, so that a uniform bath looks uniform
_WALL = 5  # its width in points
_TRUE_TYPE = 42  # journals refuse matplotlib's default, Type 3
_HEADROOM, _HEADROOM_STEPS = 0.1, 10  # of the axis, added for a legend; at worst the data keep 40% of the height
# For each axes and each theory, the reasons of the faint curves that were drawn so far.
_DOUBTS = WeakKeyDictionary[Axes, dict[str, dict[str, None]]]()


def draw(chart: Chart, ax: Axes | None = None) -> Axes:
    """Draw a chart on `ax`, or on a new figure. Earlier curves stay, and keep their places in the legend."""
    if ax is None:
        import matplotlib.pyplot as plt  # only here: it picks a back end, which may open windows

        _, ax = plt.subplots(layout="constrained")
    legend, positive, is_first = _legend_so_far(ax), False, not ax.has_data()
    xs, ys, _ = chart.arrays()
    if not is_first and ax.get_yscale() == "linear" and ax.dataLim.ymin < 0:
        chart = replace(chart, log="x" if "x" in chart.log else "")
    if not np.any(xs > 0):  # as when the only time is 0
        chart = replace(chart, log="y" if "y" in chart.log else "")
    if chart.picture:
        _draw_picture(chart.picture, ax)
    for curve in chart.curves:
        x, y, error = curve.arrays()
        y = np.where(y > 0, y, np.nan) if "y" in chart.log else y
        if x.size and not np.isfinite(y).any():  # a curve without points is there for the legend
            continue
        colour, positive = "0.1" if curve.colour == INK else curve.colour, True
        if curve.style == "points":
            artist: Any = ax.errorbar(x, y, np.nan_to_num(error), fmt="o", color=colour, ms=4, mfc="white", lw=1)
            bars = y[:, None] + np.outer(error, [-1, 1, np.nan])
            ax.plot(np.repeat(x, 3), bars.ravel(), lw=0)  # unseen, but a legend avoids it
        else:
            look: Any = {"ls": _LINES[curve.style], "color": colour, "lw": 1.3, "zorder": 3}
            holds = curve.doubts() == ""
            (artist,) = ax.plot(x, np.where(holds, y, np.nan), **look)
            if not holds.all():
                ax.plot(x, y, **look, alpha=_FAINT)
        if curve.in_legend:
            legend[curve.label] = artist
            artist.set_label(curve.label)
    scales = {f"{axis}scale": "log" for axis in chart.log if positive}
    if not is_first and "y" not in chart.log and np.any(ys < 0):
        scales["yscale"] = "linear"
    ax.set(xlabel=chart.x_label, **scales)
    _tidy_ticks(ax, whole=bool(np.all(xs % 1 == 0)))
    title = _wrapped(chart.title, _TITLE_CHARACTERS, 2)
    for text, words in ((ax.title, title), (ax.yaxis.label, chart.y_label)):
        if not text.get_text() and text.get_gid() != _OURS:
            text.set(text=words, gid=_OURS, fontsize="medium", parse_math=False)
        elif text.get_gid() == _OURS and text.get_text() != words:  # it would be true of only some of the curves
            text.set_text("")
    ax.tick_params(which="both", direction="in", top=True, right=True)
    if ax.get_yscale() == "linear" and np.any(ys < 0) and np.any(ys > 0):
        ax.axhline(0, color="0.7", lw=0.8, zorder=1)
    _explain_faint_curves(chart, ax)
    if legend:
        _make_room(ax, ax.legend(list(legend.values()), list(legend), frameon=False, fontsize="small"))
    return ax


def _explain_faint_curves(chart: Chart, ax: Axes) -> None:
    """Write one note below the axis on why curves are faint, including the curves of earlier calls."""
    doubts = _DOUBTS.setdefault(ax, {})
    for curve in chart.curves:
        doubts.setdefault(curve.theory, {}).update(dict.fromkeys(filter(None, curve.doubts())))
    for earlier in [text for text in ax.texts if text.get_gid() == _OURS]:
        earlier.remove()
    if causes := [f"{theory.capitalize()}: {'; '.join(whys)}." for theory, whys in doubts.items() if whys]:
        words = " ".join(["A curve is faint where it is outside its range.", *causes])
        words = textwrap.fill(words, _NOTE_CHARACTERS, max_lines=_NOTE_LINES, placeholder=" … (see the table)")
        place: Any = {"xycoords": ("axes fraction", ax.xaxis.label), "xytext": (0, -4), "textcoords": "offset points"}
        ax.annotate(words, (0, 0), **place, va="top", fontsize="x-small", color="0.3", gid=_OURS)


def _wrapped(title: str, width: int, most_lines: int) -> str:
    """The title in lines of up to `width` characters, with no break inside a setting such as "p = 1"."""
    joined = "\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}"
    return textwrap.fill(title.replace(" = ", joined), width, max_lines=most_lines).replace(joined, " = ")


def _draw_picture(picture: Picture, ax: Axes) -> None:
    """Draw a colour map with its walls and arrows. A cell without a value, the tracer's or a blocked one, is black."""
    reach = float(
        np.nanmax(np.abs(picture.values - picture.neutral), initial=_FAINTEST * (min(2 * picture.neutral, 1) or 1))
    )
    colours, scale = colormaps["RdBu_r"].with_extremes(bad="0.1"), CenteredNorm(picture.neutral, reach)
    edges = (np.append(values, values[-1] + 1) - 0.5 for values in (picture.x, picture.y))
    cells = ax.pcolormesh(*edges, picture.values.T, cmap=colours, norm=scale, rasterized=True)
    ax.figure.colorbar(cells, ax=ax, label=picture.label).ax.set_ylim(*np.clip([scale.vmin, scale.vmax], 0, 1))
    ax.yaxis.set_major_locator(MaxNLocator(7, integer=True))
    for has_walls, sides in zip(picture.walls, (("left", "right"), ("bottom", "top")), strict=True):
        for side in sides if has_walls else ():
            ax.spines[side].set_linewidth(_WALL)
    for x, y, right, up in picture.arrows:
        style = {"arrowstyle": "simple", "facecolor": "white", "edgecolor": "black", "shrinkA": 0, "shrinkB": 0}
        ax.annotate("", (x + right, y + up), (x, y), arrowprops=style)


def _legend_so_far(ax: Axes) -> dict[str, Any]:
    handles, labels = ax.get_legend_handles_labels()
    known, shown = dict(zip(labels, handles, strict=True)), ax.get_legend()
    in_order = [text.get_text() for text in shown.get_texts()] if shown else []
    return {label: known[label] for label in (*in_order, *known) if label in known}


def _make_room(ax: Axes, legend: Legend) -> None:
    """Raise the top of the axis until the legend, which matplotlib puts in the emptiest place, covers no curve."""
    for _ in range(_HEADROOM_STEPS):
        box = legend.get_window_extent()
        paths = (line.get_transform().transform_path(line.get_path()) for line in ax.lines)
        if not any(path.intersects_bbox(box, filled=False) for path in paths):
            return
        ax.set_ylim(top=(ax.transAxes - ax.transData).transform((0, 1 + _HEADROOM))[1], auto=None)


def _tidy_ticks(ax: Axes, whole: bool) -> None:
    for axis in (ax.xaxis, ax.yaxis):
        low, high = axis.get_view_interval()
        if axis.get_scale() == "log" and high < 200 * low:  # too few powers of ten to read a value from
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter(NullFormatter())
    if ax.get_xscale() == "linear":
        ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=whole))


def arrange_panels(charts: Sequence[Chart], title: str = "") -> Figure:
    """The charts in rows of about equal length, lettered if there are several, under a `title` for them all."""
    rows = math.ceil(len(charts) / _PANELS_IN_A_ROW)
    columns = math.ceil(len(charts) / rows)
    figure = Figure(figsize=(_PANEL_WIDTH * columns, _PANEL_HEIGHT * rows), layout="constrained")
    if title:
        figure.suptitle(_wrapped(title, _TITLE_CHARACTERS * columns, 4), fontsize="medium", parse_math=False)
    grid = figure.add_gridspec(rows, columns, wspace=0.05, hspace=0.05)
    for number, chart in enumerate(charts):
        letter = f"({chr(ord('a') + number)}) " if len(charts) > 1 else ""
        draw(replace(chart, title=letter + chart.title), figure.add_subplot(grid[number]))
    return figure


def save_figure(charts: Sequence[Chart], stem: Path, formats: Sequence[str] = FORMATS, title: str = "") -> None:
    """The charts as one figure. The format "csv" holds every point that is drawn."""
    figure = arrange_panels(charts, title)
    for suffix in formats:
        buffer = io.BytesIO()
        if suffix == "csv":
            points = pd.concat(chart.table() for chart in charts).dropna(subset="y")
            points.to_csv(buffer, index=False, encoding="utf-8-sig")
        else:
            with rc_context({"pdf.fonttype": _TRUE_TYPE}):
                figure.savefig(buffer, format=suffix, dpi=200)
        write_whole(stem.with_name(f"{stem.name}.{suffix}"), buffer.getvalue())
