"""The curves of a transient that every system has: the exact ones if it is small, and its stationary drift."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from driven_tracers.analysis.theory.hydrodynamics import ranges
from driven_tracers.analysis.theory.small_systems import small_transient
from driven_tracers.analysis.theory.small_systems.small_transient import SmallSystem
from driven_tracers.analysis.theory.small_systems.uniformisation import Budget
from driven_tracers.model.arrays import Array, Floats, Ints
from driven_tracers.model.engine.observables import MAX_ORDER, MAX_PAIRED

Curves = dict[str, Array]  # each but `exact` comes with the reasons why it is missing, as in `drift_reason`

HALF_A_SITE = np.eye(MAX_ORDER, 1)[:, :, np.newaxis] / 2  # by order: for the mean, and nothing for the others
_EXACT_WORK = 1e9  # multiplications for each part on a small system: about a second
_ROUNDING = 1e-9  # of an exact curve


class TransientTheory:
    """At increasing `times`, as arrays with NaN where a curve does not hold or costs too much.

    A subclass says what is known of its system. Each method takes a few seconds at most.
    """

    _small: SmallSystem | None = None
    _free_rates: tuple[float, float] | None = None  # of tracers that feel nothing; they are 0 if none can move
    _variance_is_promised = False  # whether it is computed for a small system, whatever that costs
    _why_no_laws: str

    def __init__(self, tracers: int, times: Floats) -> None:
        self._tracers, self._times, self._paired = tracers, times, min(tracers, MAX_PAIRED)

    def cumulants(self) -> Curves:
        """`exact`, `hydrodynamic` and `infinite_line` as [order − 1, tracer, time], and `drift` as [tracer, time]."""
        exact = self._exact_cumulants
        curves = {"exact": exact} | not_given("hydrodynamic", exact, self._why_no_laws) | self._no_line_law(exact)
        return curves | self._drift(exact[0])

    def profiles(self, orders: int, distance: Ints) -> Curves:
        """The first tracer's `exact` and `infinite_line` profiles up to `orders`, as [order, time, distance]."""
        exact = missing(orders + 1, self._times.size, distance.size)
        if self._small:
            exact = small_transient.profiles(self._small, self._expansions[0])[: orders + 1, :, distance - 1]
        return self._no_line_law(exact)

    def covariance(self) -> Curves:
        """`exact` and `infinite_line` between the first `MAX_PAIRED` tracers, as [time, tracer, tracer]."""
        exact = missing(self._times.size, self._paired, self._paired)
        if self._small:
            variances = self._exact_cumulants[1, : self._paired]
            exact = small_transient.covariance(self._small, self._times, variances, Budget(_EXACT_WORK))
        return self._no_line_law(exact)

    def two_time_covariance(self) -> Curves:
        """`exact` and `infinite_line` of each of those tracers with itself, as [tracer, time, time]."""
        exact, budget = np.full((self._paired, self._times.size, self._times.size), np.nan), Budget(_EXACT_WORK)
        if small := self._small:
            for tracer, expansion in enumerate(self._expansions[: self._paired]):
                exact[tracer] = small_transient.two_time_covariance(small, self._times, tracer, expansion, budget)
        return self._no_line_law(exact)

    def distribution(self, displacements: Ints, tracer: int = 0) -> Floats:
        """The exact chance of each of these displacements of one tracer, as [time, displacement]."""
        if not self._small:
            return missing(self._times.size, displacements.size)
        return small_transient.distribution(self._small, self._times, tracer, displacements, Budget(_EXACT_WORK))

    def current(self) -> Curves:
        """On the line, `exact` and `infinite_line` for the cumulants of the current, as [order − 1, time]."""
        raise NotImplementedError

    def notes(self) -> dict[str, str]:
        """For each kind of curve, whether it is exact or asymptotic."""
        raise NotImplementedError

    def _drift(self, mean: Floats) -> Curves:
        """v t, given the best curve for the `mean`."""
        raise NotImplementedError

    @cached_property
    def _expansions(self) -> list[small_transient.Expansion]:
        """One for each of the first tracers of a small system, as far as the budget goes."""
        assert self._small
        small, times, budget = self._small, self._times, Budget(2 * _EXACT_WORK)
        expansions: list[small_transient.Expansion] = []
        for tracer in range(self._tracers):
            expansion = small_transient.expand(small, times, [tracer], MAX_ORDER, budget)
            if np.isnan(expansion.cumulants[-1, 1]) and self._variance_is_promised:
                lower = small_transient.expand(small, times, [tracer], 2, Budget(math.inf))
                expansion.cumulants[:, :3], expansion.shares[:, :3] = lower
            if expansions and np.isnan(expansion.cumulants[0, 1]):
                break
            expansions.append(expansion)
        return expansions

    @cached_property
    def _exact_cumulants(self) -> Floats:
        table = np.full((MAX_ORDER, self._tracers, self._times.size), np.nan)
        if self._free_rates:
            right, left = self._free_rates
            table[::2], table[1::2] = (right - left) * self._times, (right + left) * self._times
        elif self._small:
            for tracer, expansion in enumerate(self._expansions):
                table[:, tracer] = expansion.cumulants[:, 1:].T
        return table

    def _no_line_law(self, exact: Floats) -> Curves:
        return {"exact": exact} | not_given("infinite_line", exact, self._why_no_laws)


def missing(*shape: int) -> Floats:
    """NaN throughout. It is read-only, and takes no memory."""
    return np.broadcast_to(np.nan, shape)


def not_given(name: str, like: Floats, reason: str) -> Curves:
    return {name: missing(*like.shape), f"{name}_reason": np.broadcast_to(np.array(reason, object), like.shape)}


def within_range(name: str, values: Floats, exact: Floats, *reasons: ArrayLike, slack: ArrayLike = 0.0) -> Curves:
    """The asymptotic curve `name` where there is no reason against it, and beside it the first of the `reasons`.

    Where the `exact` curve is known, it has the last word. `slack` is a difference that always counts as small.
    """
    is_off = np.abs(values - exact) > np.maximum(ranges.TOLERANCE * np.abs(exact), np.add(slack, _ROUNDING))
    reason = np.broadcast_to(ranges.first_of(*reasons, ranges.unless(~is_off, ranges.FAR_FROM_EXACT)), values.shape)
    return {name: np.where(reason == "", values, np.nan), f"{name}_reason": reason}
