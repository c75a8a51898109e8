"""From measurements on a few small rings to the limit of a large one."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from driven_tracers.analysis.claims.criteria import Check, closeness
from driven_tracers.analysis.claims.simulations import derived
from driven_tracers.analysis.plots.charts import BLUE, RED, Curve

PARTICLES, EXACT_UP_TO = np.array([7, 10, 14, 20, 28]), 7  # on rings that are half full
SMALL = np.arange(EXACT_UP_TO - 2, EXACT_UP_TO + 1)  # for the exact curve
X_LABEL = "1/M, for M particles"


class Extrapolation(NamedTuple):
    shown: pd.Series
    check: Check
    curves: list[Curve]


def extrapolate(table: pd.DataFrame, exact: list[float], limit: float, law: str) -> Extrapolation:
    """Extrapolate measurements to M → ∞ by a straight line in 1/M, and check the intercept against a law.

    Args:
        table: `value` and `error` for each of the `PARTICLES`.
        exact: The values for the `SMALL` rings.
        limit: The law's value for M → ∞.
        law: The law's name.
    """

    def fit(*values: float) -> np.polynomial.Polynomial:
        return np.polynomial.Polynomial.fit(1 / PARTICLES, values, 1)

    intercept = derived(lambda *values: fit(*values)(0), *(row for _, row in table[["value", "error"]].iterrows()))
    check = closeness(
        f"the intercept of a line in 1/M through M = {PARTICLES[0]} to {PARTICLES[-1]}",
        intercept,
        limit,
        limit / (PARTICLES[0] * PARTICLES[-1]),  # what a term in 1/M² would do to it
        f"1/({PARTICLES[0]} × {PARTICLES[-1]}) of the {law}",
    )
    ends = np.array([0, 1 / SMALL[0]])
    curves = [
        Curve.measured(table.set_axis(1 / PARTICLES)),
        Curve("line through the points", ends, fit(*table["value"])(ends), "dotted", BLUE),
        Curve("its intercept", 0, intercept["value"], "points", RED, intercept["error"]),
        Curve("exact ring", 1 / SMALL, exact),
        Curve(f"{law} for a large ring", ends, limit, "dashed", RED),
    ]
    return Extrapolation(pd.Series({**intercept, "large_ring": limit}), check, curves)
