"""Every curve that the theory has for a transient, as arrays with NaN where one does not apply or costs too much.

Each part can be called alone, and takes a few seconds at most. The times must increase from 0 on.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from driven_tracers.analysis.theory.hydrodynamics import line_laws, ranges
from driven_tracers.analysis.theory.hydrodynamics.scaling import mean_gap_curve, why_no_mean_gaps
from driven_tracers.analysis.theory.prediction import known_velocity, missing_theory
from driven_tracers.analysis.theory.small_systems import small_transient
from driven_tracers.analysis.theory.small_systems.small_ring import MAX_ORDER
from driven_tracers.analysis.theory.small_systems.small_transient import Expansion, expand
from driven_tracers.analysis.theory.small_systems.uniformisation import Budget
from driven_tracers.model.arrays import Array, Floats, Ints
from driven_tracers.model.line import Line
from driven_tracers.model.ring import Ring, has_chances, is_standard, untabulated
from driven_tracers.model.stationary.generator import is_small, why_too_large

Curves = dict[str, Array]

_EXACT_WORK = 1e9  # multiplications for each part on a small ring: about a second
_MEAN_WORK, _VARIANCE_WORK = 4e7, 2e7  # steps of one cell: about three seconds, and one and a half
MAX_PAIRED = 16  # tracers, from the first, that get distributions and covariances
_HALF_A_SITE = np.eye(MAX_ORDER, 1)[:, :, np.newaxis] / 2  # by order: for the mean, and nothing for the others
_ROUNDING = 1e-9  # of an exact curve


def _why_no_laws(system: Ring | Line) -> str:
    """Why none of the asymptotic curves holds; empty if they may."""
    if isinstance(system, Ring) and not is_standard(system):
        return f"it holds only under the standard rules, but {system.custom}"
    return "" if system.density else "it needs a bath"


def _small(system: Ring | Line) -> Ring | None:
    return system if isinstance(system, Ring) and not untabulated(system) and is_small(system) else None


def _missing(*shape: int) -> Floats:
    """NaN throughout. It is read-only, and takes no memory."""
    return np.broadcast_to(np.nan, shape)


@lru_cache(maxsize=1)
def _expansions(ring: Ring, when: tuple[float, ...], start: str) -> list[Expansion]:
    """One for each of the first tracers, as far as the budget goes."""
    times, budget = np.array(when), Budget(2 * _EXACT_WORK)
    expansions: list[Expansion] = []
    for particle in ring.tracer_indices[:, None]:
        expansion = expand(ring, times, start, particle, MAX_ORDER, budget)
        if np.isnan(expansion.cumulants[-1, 1]) and is_small(ring, times[-1] * ring.tracers):
            lower = expand(ring, times, start, particle, 2, Budget(math.inf))
            expansion.cumulants[:, :3], expansion.shares[:, :3] = lower
        if expansions and np.isnan(expansion.cumulants[0, 1]):
            break
        expansions.append(expansion)
    return expansions


def _exact_cumulants(system: Ring | Line, times: Floats, start: str) -> Floats:
    table = np.full((MAX_ORDER, system.tracers, times.size), np.nan)
    if isinstance(system, Line):
        alone = (system.tracers, system.density) == (1, 0)
    elif untabulated(system):
        return table
    else:
        alone = system.particles == 1 and not has_chances(system)
    if system.density == 1:
        table[:] = 0
    elif alone:
        table[::2], table[1::2] = (system.p[0] - system.q[0]) * times, (system.p[0] + system.q[0]) * times
    elif ring := _small(system):
        for tracer, expansion in enumerate(_expansions(ring, tuple(times), start)):
            table[:, tracer] = expansion.cumulants[:, 1:].T
    return table


def _within_range(name: str, values: Floats, exact: Floats, *reasons: ArrayLike, slack: ArrayLike = 0.0) -> Curves:
    """The asymptotic curve `name` where there is no reason against it, and beside it the first of the `reasons`.

    Where the `exact` curve is known, it has the last word. `slack` is a difference that always counts as small.
    """
    is_off = np.abs(values - exact) > np.maximum(ranges.TOLERANCE * np.abs(exact), np.add(slack, _ROUNDING))
    reason = ranges.first_of(*reasons, ranges.unless(~is_off, ranges.FAR_FROM_EXACT))
    reason = np.broadcast_to(reason, values.shape)
    return {name: np.where(reason == "", values, np.nan), f"{name}_reason": reason}


def _not_given(name: str, shape: tuple[int, ...], reason: str) -> Curves:
    return {name: _missing(*shape), f"{name}_reason": np.broadcast_to(np.array(reason, object), shape)}


def _line_law(law: Floats, exact: Floats, *reasons: ArrayLike, slack: ArrayLike = 0.0) -> Curves:
    unknown = ranges.unless(~np.isnan(law), "no law of the line is known for this case")
    return {"exact": exact} | _within_range("infinite_line", law, exact, unknown, *reasons, slack=slack)


def cumulant_curves(system: Ring | Line, times: Floats, start: str) -> Curves:
    """`exact`, `hydrodynamic` and `infinite_line` as [order − 1, tracer, time], and `drift` as [tracer, time].

    Each but the first comes with its reasons, as in `drift_reason`.
    """
    exact = _exact_cumulants(system, times, start)
    if cause := _why_no_laws(system):
        curves = {"exact": exact} | _not_given("hydrodynamic", exact.shape, cause)
        curves |= _not_given("infinite_line", exact.shape, cause)
    else:
        curves = {"exact": exact} | _hydrodynamic(system, times, start, exact)
        curves |= _line_cumulants(system, times, start, exact)

    if isinstance(system, Line):
        return curves | _not_given("drift", exact.shape[1:], "the line has no stationary state")
    if (velocity := known_velocity(system)) is None:
        return curves | _not_given("drift", exact.shape[1:], missing_theory(system))
    line = np.broadcast_to(velocity * times, exact.shape[1:])
    mean = np.where(np.isnan(exact[0]), curves["hydrodynamic"][0], exact[0])
    return curves | _within_range(
        "drift", line, exact[0], ranges.drift(system, start, line, mean), slack=_HALF_A_SITE[0]
    )


def _hydrodynamic(system: Ring | Line, times: Floats, start: str, exact: Floats) -> Curves:
    values = np.full(exact.shape, np.nan)
    reasons = np.full(exact.shape, "the mean-gap equations give only the mean and the variance", object)
    for order, work, why_not in ((1, _MEAN_WORK, ranges.mean_gap_mean), (2, _VARIANCE_WORK, ranges.mean_gap_variance)):
        curve = values[order - 1] = mean_gap_curve(system, times, start, order, work)
        reasons[order - 1] = ranges.first_of(
            why_no_mean_gaps(system, times, start, order),
            why_not(system, times, start, curve),
            ranges.unless(~np.isnan(curve), "it would take too long to compute"),
        )
    return _within_range("hydrodynamic", values, exact, reasons, slack=_HALF_A_SITE)


def _line_cumulants(system: Ring | Line, times: Floats, start: str, exact: Floats) -> Curves:
    laws, reasons = line_laws.cumulants(system, times, start), np.empty(exact.shape, object)
    reasons[0] = ranges.line_mean(system, times, start, laws[0])
    at_all_times = line_laws.in_dense_limit(system, start)[:, np.newaxis]
    for order in range(2, MAX_ORDER + 1):
        alone, late = ranges.as_if_alone(system, times, order), ranges.square_root_laws(system, times, start, order)
        reasons[order - 1] = np.where(at_all_times, alone, late)
    if ranges.is_symmetric(system, start):
        reasons[::2] = ""
    return _line_law(laws, exact, reasons, slack=_HALF_A_SITE)


def profile_curves(system: Ring | Line, times: Floats, start: str, orders: int, distance: Ints) -> Curves:
    """The first tracer's `exact` and `infinite_line` profiles of order 0 to `orders`, as [order, time, distance]."""
    exact = _missing(orders + 1, times.size, distance.size)
    if ring := _small(system):
        exact = small_transient.profiles(ring, _expansions(ring, tuple(times), start)[0])[: orders + 1, :, distance - 1]
    if cause := _why_no_laws(system):
        return {"exact": exact} | _not_given("infinite_line", exact.shape, cause)
    laws = line_laws.profiles(system, times, start, orders, distance)
    return _line_law(laws, exact, ranges.line_profiles(system, times, start, distance, laws))


def covariance_curves(system: Ring | Line, times: Floats, start: str) -> Curves:
    """`exact` and `infinite_line`, as [time, tracer, tracer]. They are given for the first `MAX_PAIRED` tracers."""
    paired = min(system.tracers, MAX_PAIRED)
    exact = _missing(times.size, paired, paired)
    if ring := _small(system):
        variances = _exact_cumulants(ring, times, start)[1, :paired]
        exact = small_transient.covariance(ring, times, start, variances, Budget(_EXACT_WORK))
    if cause := _why_no_laws(system):
        return {"exact": exact} | _not_given("infinite_line", exact.shape, cause)
    laws, each = line_laws.covariance(system, times, start, paired), np.arange(paired)
    own = _line_cumulants(system, times, start, _exact_cumulants(system, times, start))
    laws[:, each, each] = line_laws.cumulants(system, times, start)[1, :paired].T
    reasons = ranges.square_root_laws(system, times, start, 2)[:paired].T
    both = ranges.first_of(reasons[:, :, np.newaxis], reasons[:, np.newaxis])
    both[:, each, each] = own["infinite_line_reason"][1, :paired].T
    return _line_law(laws, exact, both)


def two_time_curves(system: Ring | Line, times: Floats, start: str) -> Curves:
    """`exact` and `infinite_line` covariances of each of those tracers with itself, as [tracer, time, time]."""
    paired = min(system.tracers, MAX_PAIRED)
    exact = _missing(paired, times.size, times.size)
    if ring := _small(system):
        exact, budget = exact.copy(), Budget(_EXACT_WORK)
        for tracer, expansion in enumerate(_expansions(ring, tuple(times), start)[:paired]):
            particle = int(ring.tracer_indices[tracer])
            exact[tracer] = small_transient.two_time_covariance(ring, times, particle, expansion, budget)
    if cause := _why_no_laws(system):
        return {"exact": exact} | _not_given("infinite_line", exact.shape, cause)
    reasons = ranges.square_root_laws(system, times, start, 2)[:paired]
    laws = line_laws.two_time_covariance(system, times, start, paired)
    return _line_law(laws, exact, reasons[:, :, np.newaxis], reasons[:, np.newaxis])


def exact_distribution(system: Ring | Line, times: Floats, start: str, displacements: Ints, tracer: int = 0) -> Floats:
    """The chance of each of these displacements of one tracer, as [time, displacement]. Ask for all times at once."""
    if not (ring := _small(system)):
        return _missing(times.size, displacements.size)
    particle = int(ring.tracer_indices[tracer])
    return small_transient.distribution(ring, times, start, particle, displacements, Budget(_EXACT_WORK))


def curve_notes(system: Ring | Line, start: str) -> dict[str, str]:
    """For each kind of curve, whether it is exact or asymptotic, and where it holds."""
    notes = {
        "exact": "exact, from the master equation; given only for small rings",
        "hydrodynamic": "asymptotic: holds only for a large ring and t ≫ 1/ρ²; mean gaps and their linear noise",
        "infinite_line": "asymptotic: the √t laws, for a large ring, from t ≫ 1/ρ² until the wake meets a tracer",
        "drift": "asymptotic: v t with the exact stationary velocity, once the start adds little to it",
    }
    if isinstance(system, Line):
        notes["exact"] = "exact; on the line given only for a lone tracer without a bath, and for a full line"
        notes["hydrodynamic"] = "asymptotic: the mean-gap equations and their linear noise, for t ≫ 1/ρ²"
        notes["infinite_line"] = "asymptotic: the √t laws, for t ≫ 1/ρ²" + " until two wakes meet" * (
            system.tracers > 1
        )
        notes["drift"] = "not given: the line has no stationary state"
    if start == "packed":
        notes["hydrodynamic"] = "asymptotic: holds only for a large ring and t ≫ 1/ρ²; the mean-gap equations"
    if start == "stationary":
        notes["drift"] = "exact: v t with the exact stationary velocity"
    if start == "packed" or (start == "stationary" and system.p != system.q):
        notes["infinite_line"] = f"not given: the line's laws need a uniform bath, which a {start} start lacks"
    elif system.density >= line_laws.DENSE and start != "even":
        notes["infinite_line"] += "; for p + q = 1, cumulants 2 to 6 are the dense limit, at all times"
    if isinstance(system, Ring) and not is_standard(system):
        laws = f"not given: it holds only under the standard rules, but {system.custom}"
        notes |= {"hydrodynamic": laws, "infinite_line": laws}
        if known_velocity(system) is None:
            notes["drift"] = f"not given: {missing_theory(system)}"
        if untabulated(system) or (has_chances(system) and why_too_large(system)):
            notes["exact"] = f"not given: {missing_theory(system)}"
    return notes
