"""The charts of large deviations."""

from dataclasses import replace

import numpy as np

from driven_tracers.analysis.plots.charts import PALETTE, Chart, Curve, compared
from driven_tracers.analysis.plots.profiles import X_LABEL
from driven_tracers.analysis.plots.transient import at_a_few
from driven_tracers.analysis.statistics.deviations import Deviations

_BY_TILT = ("generating_function", "velocity", "rate_function")
_TILTS_IN_A_LINE = 21  # at which the theories are drawn
_PROFILE_REACH = 4  # times √t, beyond which the line is undisturbed


def deviation_charts(result: Deviations) -> dict[str, Chart]:
    """By the name of the table that each shows."""
    plan = result.plan
    between = np.linspace(min(*plan.tilts, 0), max(*plan.tilts, 0), _TILTS_IN_A_LINE)
    theory = Deviations(replace(plan, tilts=tuple(np.union1d(between, plan.tilts).tolist()), replicas=0))
    growth, velocity, rates = (compared(getattr(result, name), getattr(theory, name)) for name in _BY_TILT)
    # An error of v moves a point along the curve of I, so only that of μ moves it off.
    rates = [replace(rate, x=v.y, error=mu.error) for rate, v, mu in zip(rates, velocity, growth, strict=True)]
    speed = f"velocity v = X/{plan.scale}"
    return {
        "generating_function": Chart("Generating function", "tilt λ", f"μ = ln⟨exp λX⟩/{plan.scale}", growth),
        "velocity": Chart("Its slope", "tilt λ", speed, velocity),
        "rate_function": Chart("Rate function", speed, f"I = −ln P/{plan.scale}", rates),
        "profile": Chart("The profile that carries a fluctuation", X_LABEL, "density of particles", _profiles(result)),
    }


def _profiles(result: Deviations) -> list[Curve]:
    table = result.profile.groupby("tilt").filter(lambda rows: rows.select_dtypes("number").notna().any(axis=None))
    if result.ring.far_density(result.plan.lattice.distances) is not None:
        table = table.query(f"abs(distance) <= {_PROFILE_REACH * result.plan.times[-1] ** 0.5}")
    curves = at_a_few(table, "λ", most=len(PALETTE)) if len(table) else []
    return [replace(x, style="dashed") if x.style == "points" and not np.size(x.x) else x for x in curves]
