"""The measured speed-up of k tracers over one."""

import math

import pandas as pd
from scipy.special import ndtri

from driven_tracers.analysis.statistics.measurement import Measurement, averages_of
from driven_tracers.analysis.statistics.verdict import FALSE_ALARM
from driven_tracers.analysis.theory import prediction
from driven_tracers.model import inputs
from driven_tracers.model.inputs import InputError
from driven_tracers.model.ring import with_custom


def check_speed_up(many: Measurement, one: Measurement, estimator: str = "flux") -> pd.Series:
    """The velocity of `many` over that of `one`, which must be a simulation of `many.ring.alone()`.

    Returns `value`, `error`, `exact`, `large_ring`, `verdict` and `reason`. The estimator is "flux" or
    "displacement"; agents with rules of their own have only the second.
    """
    name = inputs.choice("estimator", estimator, ("flux", "displacement"))
    if with_custom(one.ring, "") != with_custom(many.ring.alone(), ""):
        raise InputError(f"the speed-up of {many.ring} is measured against {many.ring.alone()}, not {one.ring}")
    top, bottom = many.velocity().loc[name], one.velocity().loc[name]
    value = error = math.nan
    reason = top["reason"] or bottom["reason"]
    if abs(bottom["value"]) > 0:
        value = top["value"] / bottom["value"]
    if abs(bottom["value"]) <= 3 * bottom["error"]:
        reason = "the single tracer's velocity is not told apart from 0"
    elif not reason:
        parts = top["error"] / abs(bottom["value"]), abs(value * bottom["error"] / bottom["value"])
        # Runs from one seed may be correlated either way, and then only the plain sum is safe.
        error = sum(parts) if averages_of(many).samples.seeds & averages_of(one).samples.seeds else math.hypot(*parts)
    theory = prediction.speed_up(one.ring if one.ring.custom else many.ring)
    short = averages_of(many).why_too_short() or averages_of(one).why_too_short()
    if math.isnan(theory["exact"]):
        cause = prediction.missing_theory(many.ring) or prediction.missing_theory(one.ring)
        verdict, reason = "no theory", reason or cause or "the single tracer has no drift"
    elif short or reason:
        verdict, reason = "too short", short or reason
    else:
        verdict = "agrees" if abs(value - theory["exact"]) <= -ndtri(FALSE_ALARM / 2) * error else "disagrees"
    return pd.Series({"value": value, "error": error, **theory, "verdict": verdict, "reason": reason})
