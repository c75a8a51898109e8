"""The rows that a Mesa model has collected, as an animated GIF."""

import math
import textwrap
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.animation import PillowWriter
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from driven_tracers.model import inputs
from driven_tracers.model.arrays import Array, Floats
from driven_tracers.model.inputs import InputError

_USUAL_STEPS, _MOST_FRAMES = 100, 200  # ten and twenty seconds of film
_MOST_COLUMNS = 200  # of the trajectory's picture, so that each is over a pixel wide
_COLOURS = ("white", "#56B4E9", "#D55E00")  # of a hole, a bath particle and a tracer
_DIAMETER = 170  # of the outermost ring, in points
_LANE_WIDTH, _ALL_LANES = 0.15, 0.45  # at most, as shares of its radius; the middle is left to the clock and the legend
_MOST_CIRCLES = 20  # that are drawn under the lanes


def save_gif(model: Any, path: object, steps: object, fps: object) -> Path:
    """The arguments are those of `LatticeModel.save_gif`."""
    file, rate = inputs.path("path", path), inputs.real("fps", fps, 0.1, 50)  # a GIF cannot go faster
    if file.suffix.lower() != ".gif":
        raise InputError(f"the file's name must end in .gif, and {file.name!r} does not", "path")
    if not file.parent.is_dir():
        raise InputError(f"there is no folder {file.parent}", "path")
    if steps is None:
        steps = 0 if len(model.datacollector.model_vars["sim_time"]) > 1 else _USUAL_STEPS
    for _ in range(inputs.whole("steps", steps, 0, 10**9)):
        model.step()
    rows, system = model.datacollector.model_vars, model._system
    shown = range(0, len(rows["sim_time"]), math.ceil(len(rows["sim_time"]) / _MOST_FRAMES))
    frames = np.reshape([rows["occupancy"][row] for row in shown], (-1, system.sites, system.lanes))
    for frame, row in zip(frames, shown, strict=True):
        lanes = rows["tracer_lanes"][row] if system.lanes > 1 else 0
        frame[rows["tracer_positions"][row] % system.sites, lanes] = 2
    _film(np.array(rows["sim_time"])[shown], frames, str(system), file, rate)
    return file


def _film(times: Floats, frames: Array, title: str, file: Path, fps: float) -> None:
    """`frames` is [time, site, lane], and holds 0, 1 or 2, as in `_COLOURS`. Each lane is a ring around the last."""
    figure = Figure(figsize=(7.2, 3.6))
    FigureCanvasAgg(figure)
    figure.suptitle(textwrap.shorten(title, 90), fontsize="medium", parse_math=False)
    ring, trajectory = figure.add_axes((0.02, 0.08, 0.4, 0.8)), figure.add_axes((0.54, 0.14, 0.43, 0.74))

    _, length, lanes = frames.shape
    angle = 2 * np.pi * np.arange(length) / length  # clockwise from the top, so that "right" is right there
    width = min(_LANE_WIDTH, _ALL_LANES / lanes)
    radius = 1 - width * np.arange(lanes)[::-1]
    x, y = np.outer(np.sin(angle), radius), np.outer(np.cos(angle), radius)
    ring.set(xlim=(-1.15, 1.15), ylim=(-1.15, 1.15), aspect="equal")
    ring.set_axis_off()
    circle = np.linspace(0, 2 * np.pi, 200)
    for each in radius[:: math.ceil(lanes / _MOST_CIRCLES)]:
        ring.plot(each * np.sin(circle), each * np.cos(circle), color="0.85", lw=1)
    room = min(np.pi * _DIAMETER * radius[0] / length, width * _DIAMETER / 2 if lanes > 1 else np.inf)
    size = float(np.clip(room, 2, 14))
    (bath,) = ring.plot([], [], "o", color=_COLOURS[1], ms=size, mew=0, label="bath")
    (tracers,) = ring.plot([], [], "o", color=_COLOURS[2], ms=max(size, 6), mew=0, label="tracer")
    ring.legend(loc="center", bbox_to_anchor=(0.5, 0.4), frameon=False)
    clock = ring.text(0, 0.2, "", ha="center")

    # Where many sites or lanes share a column, the first stands for them, unless one of them holds a tracer.
    firsts = np.arange(0, length, math.ceil(length / _MOST_COLUMNS))
    columns = np.where(np.maximum.reduceat(frames.max(axis=2), firsts, axis=1) == 2, 2, frames[:, firsts, 0])
    half_step = (times[-1] - times[0]) / max(times.size - 1, 1) / 2 or 0.5
    edges = np.concatenate(([times[0] - half_step], (times[1:] + times[:-1]) / 2, [times[-1] + half_step]))
    so_far = np.zeros_like(columns)
    trajectory.set(xlabel="site" if lanes == 1 else "site (all tracers, and the bath of lane 0)", ylabel="time")

    writer = PillowWriter(fps=fps)  # type: ignore[arg-type]
    with writer.saving(figure, file, dpi=100):
        for row, time in enumerate(times):
            for dots, kind in ((bath, 1), (tracers, 2)):
                dots.set_data(x[frames[row] == kind], y[frames[row] == kind])
            clock.set_text(f"time {time:,.6g}")
            so_far[row] = columns[row]
            picture = trajectory.pcolorfast(
                np.append(firsts, length) - 0.5, edges, so_far, cmap=ListedColormap(_COLOURS), vmin=0, vmax=2
            )
            writer.grab_frame()
            picture.remove()
