"""The measured speed-up of k tracers over one."""

import math

import pandas as pd

from driven_tracers.analysis.statistics import rare
from driven_tracers.analysis.statistics.errors import FALSE_ALARM
from driven_tracers.analysis.statistics.measurement import Measurement, averages_of
from driven_tracers.analysis.theory.registry import missing_theory, predictions
from driven_tracers.model import inputs
from driven_tracers.model.inputs import InputError
from driven_tracers.model.systems.requirements import require_ring
from driven_tracers.model.systems.system import untabulated, with_custom

_TOLD_FROM_ZERO = 3  # errors; nearer to 0, a ratio has no useful error


def check_speed_up(many: Measurement, one: Measurement, estimator: str = "flux") -> pd.Series:
    """Measure how much faster several tracers move than one, and compare that with the exact ratio.

    On a large ring k tracers gain at most a factor k: Eq. (55) of Lobaskin and Evans (arXiv:2002.02841).

    Args:
        many: The `Measurement` of a ring with several tracers.
        one: The `Measurement` of the same ring with only its first tracer driven, which is `many.ring.alone()`.
        estimator: Which velocity to use: "flux" (the default) or "displacement". Agent classes with methods of their
            own have only "displacement".

    Returns:
        The ratio of the velocities as `value` and `error`, with `exact`, `large_ring`, `verdict` and `reason`.

    Example:
        >>> from driven_tracers.analysis import simulate
        >>> from driven_tracers.model import Ring
        >>> ring = Ring(sites=100, groups=(10, 10))
        >>> check_speed_up(simulate(ring, 1e5, seed=1), simulate(ring.alone(), 1e5, seed=2))["verdict"]
        'agrees'
    """
    for run in (many, one):
        require_ring(run.ring, "check_speed_up")
    name = inputs.choice("estimator", estimator, ("flux", "displacement"))
    if with_custom(one.ring, "") != with_custom(many.ring.alone(), ""):
        raise InputError(f"the speed-up of {many.ring} is measured against {many.ring.alone()}, not {one.ring}")
    top, bottom = many.velocity().loc[name], one.velocity().loc[name]

    def combined(above: float, below: float, ratio: float) -> float:
        parts = above / abs(bottom["value"]), abs(ratio * below / bottom["value"])
        # Runs from one seed may be correlated either way, and then only the plain sum is safe.
        return sum(parts) if averages_of(many).samples.seeds & averages_of(one).samples.seeds else math.hypot(*parts)

    value = error = math.nan
    reason = top["reason"] or bottom["reason"]
    if abs(bottom["value"]) > 0:
        value = top["value"] / bottom["value"]
    if abs(bottom["value"]) <= _TOLD_FROM_ZERO * bottom["error"]:
        reason = "the single tracer's velocity is not told apart from 0"
    elif not reason:
        error = combined(top["error"], bottom["error"], value)
    theory = predictions(one.ring if untabulated(one.ring) else many.ring, "speed_up")
    short = averages_of(many).why_too_short() or averages_of(one).why_too_short()
    if math.isnan(theory["exact"]):
        cause = missing_theory(many.ring) or missing_theory(one.ring)
        verdict, reason = "no theory", reason or cause or "the single tracer has no drift"
    elif short or reason:
        verdict, reason = "too short", short or reason
    else:
        above, below = (
            rare.tolerance(averages.velocity(name), averages.velocity_resolutions[name].shared, FALSE_ALARM)
            for averages in (averages_of(many), averages_of(one))
        )
        verdict = "agrees" if abs(value - theory["exact"]) <= combined(above, below, theory["exact"]) else "disagrees"
    return pd.Series({"value": value, "error": error, **theory, "verdict": verdict, "reason": reason})
