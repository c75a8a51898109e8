"""Every curve that the theory has for a transient, as arrays with NaN where one does not hold or costs too much."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from driven_tracers.analysis.theory import after_burn_in
from driven_tracers.analysis.theory.hydrodynamics import line_laws, ranges
from driven_tracers.analysis.theory.hydrodynamics.scaling import mean_gap_curve, why_no_mean_gaps
from driven_tracers.analysis.theory.prediction import missing_theory
from driven_tracers.analysis.theory.small_systems import small_transient
from driven_tracers.analysis.theory.small_systems.uniformisation import Budget
from driven_tracers.analysis.theory.stationary.exact import known_velocity
from driven_tracers.model.arrays import Array, Floats, Ints
from driven_tracers.model.engine.observables import MAX_ORDER, MAX_PAIRED
from driven_tracers.model.line import Line
from driven_tracers.model.ring import Ring
from driven_tracers.model.stationary.generator import is_small, why_too_large
from driven_tracers.model.system import System, differences, has_chances, is_standard, untabulated

Curves = dict[str, Array]  # each but `exact` comes with the reasons why it is missing, as in `drift_reason`

_EXACT_WORK = 1e9  # multiplications for each part on a small ring: about a second
_MEAN_WORK, _VARIANCE_WORK = 4e7, 2e7  # steps of one cell: about three seconds, and one and a half
_HALF_A_SITE = np.eye(MAX_ORDER, 1)[:, :, np.newaxis] / 2  # by order: for the mean, and nothing for the others
_ROUNDING = 1e-9  # of an exact curve


class SingleFileTheory:
    """For a ring or a line at increasing `times`, from the start of this name and after a `burn_in`.

    Each method takes a few seconds at most.
    """

    def __init__(self, system: Ring | Line, times: Floats, start: str, burn_in: float) -> None:
        layout = system.start(start)
        self._system, self._times, self._start = system, times, after_burn_in.for_laws(system, layout, burn_in)
        self._case, self._paired = (system, times, self._start), min(system.tracers, MAX_PAIRED)
        self._ring = system if isinstance(system, Ring) else None
        self._small, self._exact_start = None, layout
        is_solvable = self._ring and not untabulated(system) and is_small(self._ring)
        if self._ring and is_solvable and (state := after_burn_in.for_small_ring(self._ring, layout, burn_in)):
            self._small, self._exact_start = self._ring, state
        self._why_no_laws = self._start.why_no_laws if system.density else "it needs a bath"
        if not is_standard(system):
            self._why_no_laws = (
                f"it holds only under the standard rules, but {untabulated(system) or differences(system)}"
            )

    def cumulants(self) -> Curves:
        """`exact`, `hydrodynamic` and `infinite_line` as [order − 1, tracer, time], and `drift` as [tracer, time]."""
        exact = self._exact_cumulants
        if self._why_no_laws:
            laws = _not_given("hydrodynamic", exact, self._why_no_laws) | self._no_line_law(exact)
        else:
            laws = self._hydrodynamic() | self._line_cumulants
        curves = {"exact": exact} | laws
        return curves | self._drift(np.where(np.isnan(exact[0]), curves["hydrodynamic"][0], exact[0]))

    def profiles(self, orders: int, distance: Ints) -> Curves:
        """The first tracer's `exact` and `infinite_line` profiles up to `orders`, as [order, time, distance]."""
        exact = _missing(orders + 1, self._times.size, distance.size)
        if self._small:
            exact = small_transient.profiles(self._small, self._expansions[0])[: orders + 1, :, distance - 1]
        if self._why_no_laws:
            return self._no_line_law(exact)
        laws = line_laws.profiles(*self._case, orders, distance)
        return _line_law(laws, exact, ranges.line_profiles(*self._case, distance, laws))

    def covariance(self) -> Curves:
        """`exact` and `infinite_line` between the first `MAX_PAIRED` tracers, as [time, tracer, tracer]."""
        paired, exact = self._paired, _missing(self._times.size, self._paired, self._paired)
        if self._small:
            variances = self._exact_cumulants[1, :paired]
            exact = small_transient.covariance(
                self._small, self._times, self._exact_start, variances, Budget(_EXACT_WORK)
            )
        if self._why_no_laws:
            return self._no_line_law(exact)
        laws, each = line_laws.covariance(*self._case, paired), np.arange(paired)
        laws[:, each, each] = line_laws.cumulants(*self._case)[1, :paired].T
        of_one = ranges.square_root_laws(*self._case, 2)[:paired].T
        reasons = ranges.first_of(of_one[:, :, np.newaxis], of_one[:, np.newaxis])
        reasons[:, each, each] = self._line_cumulants["infinite_line_reason"][1, :paired].T
        return _line_law(laws, exact, reasons)

    def two_time_covariance(self) -> Curves:
        """`exact` and `infinite_line` of each of those tracers with itself, as [tracer, time, time]."""
        exact, budget = np.full((self._paired, self._times.size, self._times.size), np.nan), Budget(_EXACT_WORK)
        if ring := self._small:
            for tracer, expansion in enumerate(self._expansions[: self._paired]):
                particle = int(ring.tracer_indices[tracer])
                exact[tracer] = small_transient.two_time_covariance(ring, self._times, particle, expansion, budget)
        if self._why_no_laws:
            return self._no_line_law(exact)
        reasons = ranges.square_root_laws(*self._case, 2)[: self._paired]
        laws = line_laws.two_time_covariance(*self._case, self._paired)
        return _line_law(laws, exact, reasons[:, :, np.newaxis], reasons[:, np.newaxis])

    def distribution(self, displacements: Ints, tracer: int = 0) -> Floats:
        """The exact chance of each of these displacements of one tracer, as [time, displacement]."""
        if not (ring := self._small):
            return _missing(self._times.size, displacements.size)
        particle, budget = int(ring.tracer_indices[tracer]), Budget(_EXACT_WORK)
        return small_transient.distribution(ring, self._times, self._exact_start, particle, displacements, budget)

    def notes(self) -> dict[str, str]:
        """For each kind of curve, whether it is exact or asymptotic."""
        notes = {
            "exact": "exact, from the master equation; given only for small rings, a lone tracer and a full line",
            "hydrodynamic": "asymptotic: holds only for a large ring or a line; mean gaps and their linear noise",
            "infinite_line": "asymptotic: the √t laws of the infinite line",
            "drift": "asymptotic: v t with the exact stationary velocity, once the start adds little to it",
        }
        if self._start.is_stationary:
            notes["drift"] = "exact: v t with the exact stationary velocity"
        if line_laws.in_dense_limit(self._system, self._start).any():
            notes["infinite_line"] += "; for p + q = 1, cumulants 2 to 6 are the dense limit, at all times"
        missing = dict.fromkeys(("hydrodynamic", "infinite_line"), self._why_no_laws) | {"drift": self._why_no_drift}
        if (ring := self._ring) and (untabulated(ring) or (has_chances(ring) and why_too_large(ring))):
            missing["exact"] = missing_theory(ring)
        return notes | {name: f"not given: {reason}" for name, reason in missing.items() if reason}

    @cached_property
    def _expansions(self) -> list[small_transient.Expansion]:
        """One for each of the first tracers of a small ring, as far as the budget goes."""
        assert self._small
        ring, times, budget = self._small, self._times, Budget(2 * _EXACT_WORK)
        expansions: list[small_transient.Expansion] = []
        for particle in ring.tracer_indices[:, np.newaxis]:
            expansion = small_transient.expand(ring, times, self._exact_start, particle, MAX_ORDER, budget)
            if np.isnan(expansion.cumulants[-1, 1]) and is_small(ring, times[-1] * ring.tracers):
                lower = small_transient.expand(ring, times, self._exact_start, particle, 2, Budget(math.inf))
                expansion.cumulants[:, :3], expansion.shares[:, :3] = lower
            if expansions and np.isnan(expansion.cumulants[0, 1]):
                break
            expansions.append(expansion)
        return expansions

    @cached_property
    def _exact_cumulants(self) -> Floats:
        system, times = self._system, self._times
        table = np.full((MAX_ORDER, system.tracers, times.size), np.nan)
        if untabulated(system):
            return table
        is_alone = self._ring.particles == 1 if self._ring else (system.tracers, system.density) == (1, 0)
        if system.density == 1:
            table[:] = 0
        elif is_alone and not has_chances(system):
            table[::2], table[1::2] = (system.p[0] - system.q[0]) * times, (system.p[0] + system.q[0]) * times
        elif self._small:
            for tracer, expansion in enumerate(self._expansions):
                table[:, tracer] = expansion.cumulants[:, 1:].T
        return table

    def _hydrodynamic(self) -> Curves:
        values = np.full(self._exact_cumulants.shape, np.nan)
        reasons = np.full(values.shape, "the mean-gap equations give only the mean and the variance", object)
        orders = (1, _MEAN_WORK, ranges.mean_gap_mean), (2, _VARIANCE_WORK, ranges.mean_gap_variance)
        for order, work, why_not in orders:
            curve = values[order - 1] = mean_gap_curve(*self._case, order, work)
            reasons[order - 1] = ranges.first_of(
                why_no_mean_gaps(*self._case, order),
                why_not(*self._case, curve),
                ranges.unless(~np.isnan(curve), "it would take too long to compute"),
            )
        return _within_range("hydrodynamic", values, self._exact_cumulants, reasons, slack=_HALF_A_SITE)

    @cached_property
    def _line_cumulants(self) -> Curves:
        laws = line_laws.cumulants(*self._case)
        reasons = np.empty(laws.shape, object)
        reasons[0] = ranges.line_mean(*self._case, laws[0])
        at_all_times = line_laws.in_dense_limit(self._system, self._start)[:, np.newaxis]
        for order in range(2, MAX_ORDER + 1):
            alone = ranges.as_if_alone(self._system, self._times, order)
            reasons[order - 1] = np.where(at_all_times, alone, ranges.square_root_laws(*self._case, order))
        if ranges.is_symmetric(self._system, self._start):
            reasons[::2] = ""
        return _line_law(laws, self._exact_cumulants, reasons, slack=_HALF_A_SITE)

    @property
    def _why_no_drift(self) -> str:
        if not self._ring:
            return "the line has no stationary state"
        return missing_theory(self._ring) if known_velocity(self._ring) is None else ""

    def _drift(self, mean: Floats) -> Curves:
        if not self._ring or (velocity := known_velocity(self._ring)) is None:
            return _not_given("drift", mean, self._why_no_drift)
        line = np.broadcast_to(velocity * self._times, mean.shape)
        reasons = ranges.drift(self._ring, self._start, line, mean)
        return _within_range("drift", line, self._exact_cumulants[0], reasons, slack=_HALF_A_SITE[0])

    def _no_line_law(self, exact: Floats) -> Curves:
        return {"exact": exact} | _not_given("infinite_line", exact, self._why_no_laws)


THEORIES: dict[str, Any] = {"single file": SingleFileTheory}  # by the `theory` that a system names


def theory_of(system: System, times: ArrayLike, start: str, burn_in: float = 0.0) -> SingleFileTheory:
    theory: SingleFileTheory = THEORIES[system.theory](system, np.asarray(times, float), start, burn_in)
    return theory


def _missing(*shape: int) -> Floats:
    """NaN throughout. It is read-only, and takes no memory."""
    return np.broadcast_to(np.nan, shape)


def _not_given(name: str, like: Floats, reason: str) -> Curves:
    return {name: _missing(*like.shape), f"{name}_reason": np.broadcast_to(np.array(reason, object), like.shape)}


def _within_range(name: str, values: Floats, exact: Floats, *reasons: ArrayLike, slack: ArrayLike = 0.0) -> Curves:
    """The asymptotic curve `name` where there is no reason against it, and beside it the first of the `reasons`.

    Where the `exact` curve is known, it has the last word. `slack` is a difference that always counts as small.
    """
    is_off = np.abs(values - exact) > np.maximum(ranges.TOLERANCE * np.abs(exact), np.add(slack, _ROUNDING))
    reason = np.broadcast_to(ranges.first_of(*reasons, ranges.unless(~is_off, ranges.FAR_FROM_EXACT)), values.shape)
    return {name: np.where(reason == "", values, np.nan), f"{name}_reason": reason}


def _line_law(law: Floats, exact: Floats, *reasons: ArrayLike, slack: ArrayLike = 0.0) -> Curves:
    unknown = ranges.unless(~np.isnan(law), "no law of the line is known for this case")
    return {"exact": exact} | _within_range("infinite_line", law, exact, unknown, *reasons, slack=slack)
