"""The charts of large deviations."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from driven_tracers.analysis.plots.charts import PALETTE, Chart, Curve, compared
from driven_tracers.analysis.plots.profiles import X_LABEL
from driven_tracers.analysis.plots.transient import at_a_few
from driven_tracers.analysis.statistics.deviations import Deviations

CHARTED = ("generating_function", "velocity", "rate_function", "profile")
_TILTS_IN_A_LINE = 21  # at which the theories are drawn
_PROFILE_REACH = 4  # times √t, beyond which the line is undisturbed


def deviation_charts(result: Deviations, names: Iterable[str] = CHARTED) -> dict[str, Chart]:
    """The charts of the tables with these `names`. Only the theory that those charts show is computed."""
    plan = result.plan
    between = np.linspace(min(*plan.tilts, 0), max(*plan.tilts, 0), _TILTS_IN_A_LINE)
    theory = Deviations(replace(plan, tilts=tuple(np.union1d(between, plan.tilts).tolist()), replicas=0))
    return {name: _chart(name, result, theory) for name in names}


def _chart(name: str, result: Deviations, theory: Deviations) -> Chart:
    def curves(table: str) -> list[Curve]:
        return compared(getattr(result, table), getattr(theory, table))

    scale = result.plan.scale
    speed = f"velocity v = X/{scale}"
    if name == "generating_function":
        return Chart("Generating function", "tilt λ", f"μ = ln⟨exp λX⟩/{scale}", curves(name))
    if name == "velocity":
        return Chart("The velocity that a tilt selects", "tilt λ", speed, curves(name))
    if name == "rate_function":
        # An error of v moves a point along the curve of I, so only that of μ moves it off.
        together = zip(curves(name), curves("velocity"), curves("generating_function"), strict=True)
        rates = [replace(rate, x=v.y, error=mu.error) for rate, v, mu in together]
        return Chart("Rate function", speed, f"I = −ln P/{scale}", rates)
    return Chart("The profile that carries a fluctuation", X_LABEL, "density of particles", _profiles(result))


def _profiles(result: Deviations) -> list[Curve]:
    table = result.profile.groupby("tilt").filter(lambda rows: rows.select_dtypes("number").notna().any(axis=None))
    if result.ring.far_density(result.plan.lattice.distances) is not None:
        table = table.query(f"abs(distance) <= {_PROFILE_REACH * result.plan.times[-1] ** 0.5}")
    curves = at_a_few(table, "λ", most=len(PALETTE)) if len(table) else []
    return [replace(x, style="dashed") if x.style == "points" and not np.size(x.x) else x for x in curves]
