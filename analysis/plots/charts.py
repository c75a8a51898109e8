"""Charts as plain data. Figures, their CSV files and the page are all drawn from these."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from driven_tracers.analysis.theory.registry import THEORIES
from driven_tracers.model.arrays import Array, Floats, Ints

Style = Literal["points", "line", "dashed", "dotted", "dash-dot"]
# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
BLUE, RED, GREEN, *_, SKY = PALETTE
FEW_TRACERS = 4  # a saved figure shows up to so many
MOST_POINTS = 150  # of one curve; more would hide each other
INK = "ink"  # the colour of the text
_LOOKS: dict[str, tuple[Style, str]] = {
    "exact": ("line", INK),
    "hydrodynamic": ("dash-dot", GREEN),
    "drift": ("dotted", INK),
}


@dataclass(frozen=True)
class Curve:
    label: str
    x: ArrayLike
    y: ArrayLike
    style: Style = "line"
    colour: str = INK
    error: ArrayLike | None = None
    in_legend: bool = True
    theory: str = ""  # that it is from, whatever its label
    reasons: ArrayLike = ""  # why each point is outside the range of its theory, where it is then drawn faint

    @classmethod
    def measured(cls, table: pd.DataFrame, label: str = "simulation", colour: str = BLUE) -> Self:
        """Points for the table's `value` against its index, with any `error`."""
        return cls(label, table.index, table["value"], "points", colour, table.get("error"))

    def arrays(self) -> tuple[Floats, Floats, Floats]:
        """x, y and the errors, which are NaN where there are none."""
        x = np.atleast_1d(np.asarray(self.x, dtype=float))
        y, error = (np.broadcast_to(np.asarray(values, dtype=float), x.shape) for values in (self.y, self.error))
        return x, y, error

    def doubts(self) -> Array:
        """The `reasons` of the points that have a value, and "" for all others."""
        y, reasons = self.arrays()[1], np.asarray(self.reasons, object)
        return np.where(np.isfinite(y) & pd.notna(reasons), reasons, "")


@dataclass(frozen=True)
class Picture:
    """Values on a grid of whole x and y, drawn with a diverging colour map that is centred on `neutral`."""

    label: str
    x: Ints
    y: Ints
    values: Floats  # as [x, y]
    neutral: float
    walls: tuple[bool, bool] = (False, False)  # whether x and y end in them
    arrows: Sequence[tuple[int, ...]] = ()  # each as its x and y, and its step along both


@dataclass(frozen=True)
class Chart:
    title: str
    x_label: str
    y_label: str
    curves: list[Curve]
    log: Literal["", "x", "y", "xy"] = ""
    picture: Picture | None = None

    def arrays(self) -> Floats:
        """x, y and the errors of all the chart's curves, end to end."""
        return np.hstack([np.zeros((3, 0)), *(curve.arrays() for curve in self.curves)])

    def table(self) -> pd.DataFrame:
        """A row for each point of a curve, and one with its `value` for each site of a picture."""
        parts: list[tuple[str, dict[str, Array]]] = [
            (curve.label, dict(zip(("x", "y", "error"), curve.arrays(), strict=True))) for curve in self.curves
        ]
        if self.picture:
            x, y = np.meshgrid(self.picture.x, self.picture.y, indexing="ij")
            parts.append((self.picture.label, {"x": x.ravel(), "y": y.ravel(), "value": self.picture.values.ravel()}))
        return pd.concat(
            pd.DataFrame({"chart": self.title, "curve": label, "x_label": self.x_label, "y_label": self.y_label} | data)
            for label, data in parts
        )


def best_column(table: pd.DataFrame) -> str:
    """The name of the column to draw: the simulation's `value`, or else the first theory that has any value."""
    names = table.select_dtypes("number").columns.drop("error", errors="ignore")
    return str(next((name for name in names if table[name].notna().any()), names[0]))


def density_label(column: str) -> str:
    """The label of a picture of the density, which names the theory unless the `column` is the simulation's."""
    return "density of particles" + ("" if column == "value" else f" ({column.replace('_', ' ')})")


def compared(table: pd.DataFrame, theory: pd.DataFrame | None = None) -> list[Curve]:
    """The table's points, if it has any, and a line for each theory with a column in `theory`, or else in the table."""
    curves, lines = [Curve.measured(table)] if "value" in table else [], table if theory is None else theory
    for name in dict.fromkeys(each.column for each in THEORIES if each.column in lines):
        words, look = name.replace("_", " "), _LOOKS.get(name, ("dashed", RED))
        curves.append(
            Curve(words, lines.index, lines[name], *look, theory=words, reasons=lines.get(f"{name}_reason", ""))
        )
    return curves


def side_by_side(
    named: Iterable[tuple[str, list[Curve]]], colours: Iterable[str] = PALETTE, legend: Mapping[str, str] | None = None
) -> list[Curve]:
    """Several simulations in one chart. Each keeps its points and its theory in one colour, and the lines' styles tell
    the theories apart. A `legend` says which of the lines are explained, and in what words."""
    curves, styles = [], {}
    for (label, own), colour in zip(named, colours, strict=False):
        for curve in own:
            if curve.style == "points":
                curves.append(replace(curve, label=label, colour=colour))
            elif np.isfinite(curve.arrays()[1]).any():
                curves.append(replace(curve, label=f"{label}, {curve.label}", colour=colour, in_legend=False))
                styles[curve.label] = curve.style
    words = {name: name for name in styles} if legend is None else legend
    return curves + [Curve(words[name], [], [], style) for name, style in styles.items() if name in words]
