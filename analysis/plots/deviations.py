"""The charts of large deviations."""

from dataclasses import replace

import numpy as np

from driven_tracers.analysis.plots.charts import PALETTE, Chart, compared
from driven_tracers.analysis.plots.transient import at_a_few
from driven_tracers.analysis.statistics.deviations import Deviations

_BY_TILT = ("generating_function", "velocity", "rate_function")
_TILTS_IN_A_LINE = 21  # at which the theories are drawn
_PROFILE_REACH = 4  # times √t, beyond which the line is undisturbed


def deviation_charts(result: Deviations) -> dict[str, Chart]:
    """By the name of the table that each shows."""
    plan, is_line = result.plan, not result.ring.has_stationary_state
    function, speed, rate = ("K(λ)/√t", "X/√t", "−ln P/√t") if is_line else ("μ(λ)", "velocity v = X/t", "I(v)")
    between = np.linspace(min(*plan.tilts, 0), max(*plan.tilts, 0), _TILTS_IN_A_LINE)
    theory = Deviations(replace(plan, tilts=tuple(np.unique(between).tolist()), replicas=0))
    growth, velocity, rates = (compared(getattr(result, name), getattr(theory, name)) for name in _BY_TILT)
    profile = result.profile
    if is_line:
        profile = profile.query(f"abs(distance) <= {_PROFILE_REACH * plan.times[-1] ** 0.5}")
    profile = profile.groupby("tilt").filter(lambda rows: rows.select_dtypes("number").notna().any(axis=None))
    return {
        "generating_function": Chart("Generating function", "tilt λ", function, growth),
        "velocity": Chart("Its slope", "tilt λ", speed, velocity),
        "rate_function": Chart(
            "Rate function", speed, rate, [replace(y, x=x.y) for x, y in zip(velocity, rates, strict=True)]
        ),
        "profile": Chart(
            "The profile that carries a fluctuation",
            "distance from the tracer along the drive (sites)",
            "density of particles",
            at_a_few(profile, "λ", most=len(PALETTE)) if len(profile) else [],
        ),
    }
