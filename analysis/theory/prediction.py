"""The exact and the large-ring values side by side, with NaN where one of them does not exist."""

import math
from contextlib import suppress

import numpy as np
import pandas as pd

from driven_tracers.analysis.theory.fitting import Fit, NoFit, fit_exponential, fit_window
from driven_tracers.analysis.theory.hydrodynamics import ranges
from driven_tracers.analysis.theory.stationary import exact, large_ring
from driven_tracers.model import inputs
from driven_tracers.model.arrays import Floats
from driven_tracers.model.inputs import InputError
from driven_tracers.model.stationary.ergodicity import why_not_stationary
from driven_tracers.model.stationary.product_form import has_product_form
from driven_tracers.model.stationary.solver import stationary_chances
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.system import is_standard, require_tabulated, untabulated

Pair = dict[str, float]

_MOST_COMPARED = 16  # tracers; more would dilute the verdict's power and swell a stored result
_PROFILE_WORK = 2 * 10**8  # an exact profile costs M × L multiplications, and so many take a few seconds


def _pair(exact: float | None, large_ring: float | None) -> Pair:
    return {"exact": math.nan if exact is None else exact, "large_ring": math.nan if large_ring is None else large_ring}


def missing_theory(ring: Ring) -> str:
    """Why the exact stationary state is not available; empty if it is."""
    if cause := untabulated(ring):
        return f"the theory knows only rates and tables of chances, but {cause}"
    if cause := why_not_stationary(ring):
        return cause + (", so its profile depends on the start" if is_standard(ring) else "")
    if not has_product_form(ring):
        try:
            stationary_chances(ring)
        except InputError as error:
            return str(error)
    if ring.sites > exact.MAX_EXACT_SITES:
        return f"the exact ring is limited to {exact.MAX_EXACT_SITES:,} sites"
    return ""


def why_no_large_ring(ring: Ring) -> str:
    """Why it does not exist, or is outside its range; empty if it is given.

    It leaves out the tracers' own friction, which adds to the bath's. Beside the exact ring it is shown all the same,
    as the limit that it is, unless a tracer could not keep up with it.
    """
    if reason := large_ring.why_no_formula(ring):
        return reason
    if (friction := _friction_of_tracers(ring)) <= ranges.TOLERANCE * ring.particles:
        return ""
    if not missing_theory(ring) and -min(ring.q) <= large_ring.large_ring_velocity(ring) <= min(ring.p):
        return ""
    return (
        f"the formula leaves out the friction of the tracers, which are as hard to move as "
        f"{inputs.rounded(friction):g} bath particles, and the ring has only {ring.particles} particles"
    )


def _friction_of_tracers(ring: Ring) -> float:
    """At most, in units of a bath particle's. It is 0 if a tracer stands still, since the large ring knows that."""
    bath, tracer = (
        np.ravel(rule.chances if rule and rule.chances else 1) for rule in (ring.bath_rule, ring.tracer_rule)
    )
    rates = np.maximum(ring.p, ring.q) * tracer.min()
    return float(np.sum(ring.bath_rates[0] * bath.max() / rates)) if rates.all() else 0.0


def has_large_ring(ring: Ring) -> bool:
    return not why_no_large_ring(ring)


def missing_large_ring(ring: Ring) -> str:
    """In words; empty if it is given."""
    return (reason := why_no_large_ring(ring)) and f"the large ring is not given: {reason}"


def compared_tracers(ring: Ring) -> range:
    """The tracers whose profiles are judged and stored: the first 16, or fewer if each costs seconds."""
    affordable = max(1, _PROFILE_WORK // (ring.particles * ring.sites))
    return range(min(ring.followed_tracers, _MOST_COMPARED, affordable))


def velocity(ring: Ring) -> Pair:
    return _pair(exact.known_velocity(ring), large_ring.large_ring_velocity(ring) if has_large_ring(ring) else None)


def speed_up(ring: Ring) -> Pair:
    known = None
    with suppress(InputError):
        known = exact.exact_speed_up(ring)
    return _pair(
        known, large_ring.large_ring_speed_up(ring) if has_large_ring(ring) and has_large_ring(ring.alone()) else None
    )


def profile(ring: Ring, tracer: int, own_group: bool = False) -> pd.DataFrame:
    table = exact.by_distance(np.full(ring.sites - 1, np.nan)).to_frame("exact").assign(large_ring=np.nan)
    if not missing_theory(ring):
        table["exact"] = exact.exact_profile(ring, tracer, own_group=own_group)
    if has_large_ring(ring) and not why_not_stationary(ring):
        table["large_ring"] = large_ring.large_ring_profile(ring, tracer, own_group=own_group)
    return table


def exact_window(ring: Ring, tracer: int) -> int:
    return fit_window(exact.exact_channels(ring, tracer)[exact.NEXT_TRACER, 1:])


def decay_length(ring: Ring, tracer: int, distance: Floats | None = None, error: Floats | None = None) -> Pair:
    """The exact value is the fit of a simulation, or of the given points, made on the exact profile."""
    fit = exact_fit(ring, tracer, distance, error)
    is_exponential = has_large_ring(ring) and not (ring.bath_rule and ring.bath_rule.chances)
    speed = large_ring.large_ring_velocity(ring) if is_exponential else 0.0
    return _pair(fit.length if fit else None, ring.bath_rates[0] / speed if speed else None)


def exact_misfit(ring: Ring) -> str:
    """Why the first tracer's exact decay length does not describe its profile; empty if it does."""
    if not (fit := exact_fit(ring, 0)):
        return ""
    return fit.misfit(exact.exact_profile(ring).to_numpy()[: fit.distance.size])


def exact_fit(ring: Ring, tracer: int, distance: Floats | None = None, error: Floats | None = None) -> Fit | None:
    if not missing_theory(ring):
        where = np.arange(1.0, exact_window(ring, tracer) + 1) if distance is None else distance
        with suppress(NoFit):
            return fit_exponential(where, exact.exact_profile(ring, tracer).to_numpy()[where.astype(int) - 1], error)
    return None


def predict(ring: Ring) -> pd.DataFrame:
    require_tabulated(ring, "the theory")
    rows = {"velocity": velocity(ring), "decay_length": decay_length(ring, 0), "speed_up": speed_up(ring)}
    table = pd.DataFrame.from_dict(rows, orient="index")
    table.attrs["notes"] = list(filter(None, (missing_theory(ring), missing_large_ring(ring), exact_misfit(ring))))
    return table
