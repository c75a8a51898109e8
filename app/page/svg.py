"""Charts as SVG, which a browser draws several times faster than matplotlib makes a picture.

Lines and text take the page's text colour, so one drawing serves the light and the dark theme.
"""

import math
from collections.abc import Iterable, Sequence
from html import escape

import numpy as np
from matplotlib.ticker import MaxNLocator

from driven_tracers.analysis.plots.charts import INK, Chart, Curve
from driven_tracers.model.arrays import Array, Floats

WIDTH, HEIGHT = 320, 290  # pixels
_LEFT, _RIGHT, _TOP, _BOTTOM = 52, 308, 24, 252  # the frame of the axes, in pixels
_STYLE = "display:block;width:100%;fill:currentColor;font-size:12px;stroke-linecap:round;stroke-linejoin:round"
_DASHES = {"line": "none", "dashed": "6 4", "dotted": "1 4", "dash-dot": "7 4 1 4", "points": "none"}


def picture(name: str, parts: Iterable[str], width: int = WIDTH, height: int = HEIGHT) -> str:
    opening = f'<svg viewBox="0 0 {width} {height}" role="img" aria-label="{escape(name)}" style="{_STYLE}">'
    return f"{opening}{''.join(parts)}</svg>"


def notice(name: str, *lines: str) -> str:
    """Words in place of a picture."""
    return picture(name, (text(WIDTH / 2, HEIGHT / 2 - 10 + 18 * number, line) for number, line in enumerate(lines)))


def text(x: float, y: float, words: str, anchor: str = "middle", extra: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" {extra}>{escape(words)}</text>'


def stroke(path: str, colour: str, width: float, extra: str = "") -> str:
    paint = "currentColor" if colour == INK else colour
    return f'<path d="{path}" fill="none" stroke="{paint}" stroke-width="{width:.2f}" {extra}/>'


def dots(x: Array, y: Array) -> str:
    points = zip(x.round(1).tolist(), y.round(1).tolist(), strict=True)
    return "".join(f"M{a} {b}h0" for a, b in points if math.isfinite(b))


def _line(x: Floats, y: Floats) -> str:
    """A NaN breaks the line. A point with no neighbour shows as a dot."""
    shown = np.isfinite(y)
    joined = np.concatenate(([False], shown[:-1]))[shown]
    points = zip(joined.tolist(), x[shown].tolist(), y[shown].tolist(), strict=True)
    return "".join(f"L{a:.1f} {b:.1f}" if join else f"M{a:.1f} {b:.1f}h0" for join, a, b in points)


def legend(curves: Sequence[Curve]) -> list[str]:
    parts, x = [], 8.0
    room = WIDTH - 8 - 28 * len(curves)
    letter = min(7.5, room / max(1, sum(len(curve.label) for curve in curves)))
    for curve in curves:
        mark = f"M{x + 8:.1f} 9h0" if curve.style == "points" else f"M{x:.1f} 9h16"
        parts += [
            stroke(mark, curve.colour, 6 if curve.style == "points" else 2, _dashes(curve)),
            text(x + 20, 12.5, curve.label, "start"),
        ]
        x += 28 + letter * len(curve.label)
    return parts


def _dashes(curve: Curve) -> str:
    return f'stroke-dasharray="{_DASHES[curve.style]}"'


class _Axis:
    def __init__(self, values: Floats, pixels: tuple[int, int], log: bool, margin: float) -> None:
        self._log, self._pixels = log, pixels
        scaled = self._scale(values)
        scaled = scaled[np.isfinite(scaled)]
        low, high = (float(scaled.min()), float(scaled.max())) if scaled.size else (0.0, 1.0)
        if high - low <= 1e-12 * abs(high):
            high = low + 1
        low = max(low, high - 8) if log else low
        self._low, self._high = low - margin * (high - low), high + margin * (high - low)

    def _scale(self, values: Floats) -> Floats:
        return np.log10(np.where(values > 0, values, np.nan)) if self._log else values

    def place(self, values: Floats) -> Floats:
        first, last = self._pixels
        return first + np.clip((self._scale(values) - self._low) / (self._high - self._low), 0, 1) * (last - first)

    def ticks(self) -> list[tuple[float, str]]:
        if self._log and self._high - self._low > 2:
            values = np.power(10.0, MaxNLocator(5, integer=True).tick_values(self._low, self._high))
        elif self._log and self._high - self._low > 0.7:  # which holds two of these at least
            values = np.outer(10.0 ** np.arange(math.floor(self._low), self._high), [1, 2, 5]).ravel()
        else:
            ends = np.power(10, (self._low, self._high)) if self._log else (self._low, self._high)
            values = np.asarray(MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(*ends))
        values = values[(self._scale(values) >= self._low) & (self._scale(values) <= self._high)]
        return list(zip(self.place(values).tolist(), map(_label, values), strict=True))


def _label(value: float) -> str:
    for size, prefix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:.5g}{prefix}"
    return f"{value + 0:.5g}"


def chart(content: Chart, dot: float = 4.5, line: float = 1.7) -> str:
    xs, ys, _ = content.arrays()
    across = _Axis(xs, (_LEFT, _RIGHT), "x" in content.log, 0.02)
    up = _Axis(ys, (_BOTTOM, _TOP), "y" in content.log, 0.05)
    grid = "".join(f"M{x:.1f} {_TOP}V{_BOTTOM}" for x, _ in across.ticks())
    grid += "".join(f"M{_LEFT} {y:.1f}H{_RIGHT}" for y, _ in up.ticks())
    parts = [
        stroke(grid, INK, 1, 'opacity="0.1"'),
        stroke(f"M{_LEFT} {_TOP}V{_BOTTOM}H{_RIGHT}", INK, 1, 'opacity="0.6"'),
        *(text(x, _BOTTOM + 14, label) for x, label in across.ticks()),
        *(text(_LEFT - 5, y + 3.5, label, "end") for y, label in up.ticks()),
        text((_LEFT + _RIGHT) / 2, HEIGHT - 5, content.x_label),
        text(-(_TOP + _BOTTOM) / 2, 10, content.y_label, extra='transform="rotate(-90)"'),
    ]
    named = []
    for curve in content.curves:
        x, y, error = curve.arrays()
        left, top = across.place(x), up.place(y)
        if curve.style == "points":
            bars = zip(left, up.place(y - error), up.place(y + error), strict=True)
            path = "".join(f"M{a:.1f} {b:.1f}V{c:.1f}" for a, b, c in bars if math.isfinite(b + c))
            parts += [stroke(path, curve.colour, 1), stroke(dots(left, top), curve.colour, dot)]
        else:
            parts.append(stroke(_line(left, top), curve.colour, line, _dashes(curve)))
        if curve.in_legend and (np.isfinite(y).any() or not x.size):
            named.append(curve)
    return picture(content.title, parts + legend(named))
