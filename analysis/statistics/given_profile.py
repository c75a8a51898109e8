"""The exponential fit of a profile that comes without its samples, such as one from another program."""

import logging
import math
from collections.abc import Callable

import numpy as np
import pandas as pd

from driven_tracers.analysis.statistics.measurement import Measurement
from driven_tracers.analysis.theory.fitting import MIN_POINTS, NoFit, fit_exponential, fit_window
from driven_tracers.analysis.theory.registry import missing_theory, predictions
from driven_tracers.model import inputs
from driven_tracers.model.arrays import Floats
from driven_tracers.model.inputs import MAX_TRACERS, InputError
from driven_tracers.model.systems.requirements import require_ring
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.system import is_standard, tracer_number

_NOISE = 0.1  # how far a noisy estimate of a density may stray beyond 0 and 1
MAX_DENSITY = 1 + _NOISE


def fit_profile(profile: pd.DataFrame | Measurement, ring: Ring | None = None, tracer: int | None = None) -> pd.Series:
    """Fit amplitude × exp(−(distance − 1)/length) to a density profile.

    That is the form of Eq. (34) of Lobaskin and Evans (arXiv:2002.02841). The tracer's own site and the sites behind it
    are left out, with a warning in the log. There is also a warning if the profile is far from exponential, and the
    result's `attrs["misfit"]` then holds its text.

    Args:
        profile: A table with the columns `distance` (in sites), `density` and optionally `error`. It may also be a
            `Measurement`, or any rows of a measured profile, such as `run.profile().loc[5:30]`.
        ring: The `Ring` that the profile came from; none by default. If it is given, only distances inside the tracer's
            group are used, and `exact` is the same fit to the exact profile.
        tracer: The number of the tracer whose profile it is, counted from 0. By default it is the tracer that the table
            names, as `run.profile(1)` or a column `tracer` does, or else tracer 0.

    Returns:
        The length in sites as `value` and `error`, with `amplitude`, `points` and `chi_squared`. The error treats the
        points as independent, which neighbouring sites of one simulation are not.

    Example:
        >>> import pandas as pd
        >>> halving = pd.DataFrame({"distance": [1, 2, 3, 4], "density": [0.8, 0.4, 0.2, 0.1]})
        >>> round(float(fit_profile(halving)["value"]), 4)  # 1/ln 2
        1.4427
    """
    profile = _from_our_table(profile.profile(tracer or 0) if isinstance(profile, Measurement) else profile)
    distance, density = _column(profile, "distance"), _column(profile, "density")
    reasons = why_left_out(distance, density)
    profile, distance, density = profile[reasons == ""], distance[reasons == ""], density[reasons == ""]
    notes = check_densities(density, lambda place: f"distance {distance[place]:g}")
    for message in (*notes, *(f"left out of the fit: {reason}" for reason in dict.fromkeys(reasons) if reason)):
        logging.getLogger(__name__).warning(message)
    result = fit_checked(profile, ring, whose(profile, ring, tracer))
    if result.attrs["misfit"]:
        logging.getLogger(__name__).warning(result.attrs["misfit"])
    return result


def _from_our_table(profile: pd.DataFrame) -> pd.DataFrame:
    """Convert one of this package's own tables, in which the density is called `value` and errors may be missing."""
    if not isinstance(profile, pd.DataFrame) or "density" in profile or "value" not in profile:
        return profile
    table = profile.reset_index().rename(columns={"value": "density"})
    for axis in ("point", "tracer", "time"):
        if axis in table and table[axis].nunique() > 1:
            raise InputError(
                f"these rows hold the profiles of {table[axis].nunique()} {axis}s; choose one {axis} first"
            )
    if "error" in table and table["error"].isna().any():
        logging.getLogger(__name__).warning("some points have no error, so no errors are used")
        return table.drop(columns="error")
    return table


def whose(profile: pd.DataFrame, ring: Ring | None, tracer: object) -> int:
    """The tracer that was asked for; or else the one that the table names, if there is a choice; or else the first."""
    if tracer is not None:
        return inputs.whole("tracer", tracer, 0, MAX_TRACERS - 1)
    named = list(dict.fromkeys(profile.get("tracer", [profile.attrs.get("tracer", 0)])))
    if len(named) > 1:
        raise InputError(f"these rows hold the profiles of {len(named)} tracers; choose one tracer first")
    if not named or ring is None or ring.tracers == 1:
        return 0
    return inputs.whole("the column tracer, unless tracer is given,", named[0], 0, ring.tracers - 1)


def why_left_out(distance: Floats, density: Floats) -> np.ndarray:
    """For each point, why it is no part of the profile ahead of the tracer, or ""."""
    reasons = np.full(distance.size, "", dtype=object)
    if np.any(distance > 0):
        reasons[distance < 0] = "a negative distance is behind the tracer"
    reasons[distance == 0] = "distance 0 is the tracer itself"
    reasons[(distance == 0) & (density % 1 != 0)] += " (if the sites ahead are counted from 0, add 1 to each distance)"
    ahead = np.flatnonzero(distance > 0)[np.argsort(distance[distance > 0])]
    if ahead.size > 2 and density[ahead[-1]] == 1 and density[ahead[-2]] < density[ahead[0]] <= 1:
        reasons[ahead[-1]] = "a density of 1 at the end of a falling profile is the tracer again, once round the ring"
    return reasons


def check_densities(density: Floats, where: Callable[[int], str]) -> list[str]:
    """Refuses a value that no site can hold. Returns a note on those that noise or another unit can explain."""
    high = density > MAX_DENSITY
    if other_unit := bool(high.sum() >= MIN_POINTS and (high[:MIN_POINTS].all() or high.mean() > 0.5)):
        density = density / density.max()
    if (impossible := np.flatnonzero((density < -_NOISE) | (density > MAX_DENSITY))).size:
        value = "a negative density" if density[impossible[0]] < 0 else f"the density {density[impossible[0]]:g}"
        raise InputError(f"{where(impossible[0])} has {value}, but a site holds from 0 to 1 particles")
    if other_unit:
        return ["densities above 1 are impossible, so these are taken to be in another unit, which keeps the length"]
    stray = np.flatnonzero((density < 0) | (density > 1))
    return [f"densities just outside 0 to 1, as at {where(place)}, are fitted as noise" for place in stray[:1]]


def fit_checked(profile: pd.DataFrame, ring: Ring | None, tracer: int) -> pd.Series:
    """`fit_profile` for points that have passed `why_left_out` and `check_densities`."""
    distance, density = _column(profile, "distance"), _column(profile, "density")
    error = _column(profile, "error") if "error" in profile else None
    if error is not None and np.any(error <= 0):
        raise InputError(f"every error must be positive, not {error.min():g}")
    theory = {"exact": math.nan, "large_ring": math.nan}
    if ring is not None:
        inside = _inside_group(ring, tracer, distance)
        distance, density, error = distance[inside], density[inside], None if error is None else error[inside]
        theory = predictions(ring, "decay_length", tracer, distance, error)
    try:
        fit = fit_exponential(distance, density, error)
    except NoFit as cause:
        raise InputError(f"cannot fit the {distance.size} usable points: {cause}") from None
    residuals = density - fit.curve
    scatter = residuals * math.sqrt(distance.size / (distance.size - 2)) if error is None else error
    result = pd.Series(
        {
            "value": fit.length,
            "error": float(np.linalg.norm(fit.gradient * scatter)),
            **theory,
            "amplitude": fit.amplitude,
            "points": distance.size,
            "chi_squared": math.nan if error is None else float(np.sum((residuals / error) ** 2)),
        }
    )
    # Without errors, the steps between neighbouring residuals tell the noise.
    noise = float(np.median(np.abs(np.diff(residuals[np.argsort(distance)])))) if error is None else error
    result.attrs["misfit"] = fit.misfit(density, noise)
    return result


def _column(profile: pd.DataFrame, name: str) -> Floats:
    if not isinstance(profile, pd.DataFrame) or name not in (*profile.columns, profile.index.name):
        raise InputError(f"the profile must be a DataFrame with a column named {name}")
    values = np.asarray(pd.to_numeric(profile.get(name, profile.index), errors="coerce"), dtype=float)
    if not np.all(np.isfinite(values)):
        raise InputError(f"the {name} in row {profile.index[~np.isfinite(values)][0]} is not a finite number")
    return values


def _inside_group(ring: Ring, tracer: int, distance: Floats) -> np.ndarray:
    require_ring(ring, "the theory")
    tracer_number(ring, tracer)
    if not is_standard(ring) and (reason := missing_theory(ring)):
        raise InputError(f"{reason}; fit without a ring")
    if (off_ring := distance[(distance < 1) | (distance >= ring.sites) | (distance % 1 != 0)]).size:
        raise InputError(
            f"distance {off_ring[0]:g} is not a site ahead of the tracer: on this ring they are 1 to {ring.sites - 1}"
        )
    if ring.tracers == 1:
        return distance < ring.sites
    if reason := missing_theory(ring):
        raise InputError(f"the end of the tracer's group is not known: {reason}; fit without a ring")
    return distance <= fit_window(predictions(ring, "next_tracer", tracer)["exact"])
