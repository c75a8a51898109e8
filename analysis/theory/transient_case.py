"""The description of a transient that the theories are given, and the exact curves of any small system."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from driven_tracers.analysis.theory.hydrodynamics import ranges
from driven_tracers.analysis.theory.small_systems import small_transient
from driven_tracers.analysis.theory.small_systems.small_transient import Budget, SmallSystem
from driven_tracers.model.arrays import Floats, Ints
from driven_tracers.model.engine.observables import MAX_ORDER, MAX_PAIRED
from driven_tracers.model.systems.changes import Changes, phases
from driven_tracers.model.systems.start import Start

HALF_A_SITE = np.eye(MAX_ORDER, 1)[:, :, np.newaxis] / 2  # by order: for the mean, and nothing for the others
_EXACT_WORK = 1e9  # multiplications for each part on a small system: about a second
_ROUNDING = 1e-9  # of an exact curve


class Ranged(NamedTuple):
    """A theory's value, or an array of them, and why each is outside its range; empty where it holds."""

    value: Any
    reason: Any = ""


@dataclass(frozen=True, eq=False)
class Case:
    """One transient, at increasing `times`. An exact curve is NaN where it is unknown or costs over a few seconds.

    `ask` gets the system's own facts from the registry: its "small_system" and its "closed_cumulants". With
    `anyway`, the asymptotic curves are wanted outside their ranges too. The displacements are along the `axis`-th of
    the system's axes.
    """

    system: Any
    times: Floats
    start: Start
    burn_in: float
    ask: Callable[["Case", str], Any]
    anyway: bool = False
    changes: Changes = ()
    axis: int = 0

    @property
    def phases(self) -> list[tuple[float, float, Any]]:
        """The stretches of constant rates: when each begins and ends, and its system."""
        return phases(self.system, self.changes, self.times[-1])

    @property
    def paired(self) -> int:
        """How many tracers, from the first, have covariances."""
        return min(int(self.system.tracers), MAX_PAIRED)

    def profiles(self, orders: int, distance: Ints) -> Floats:
        """The first tracer's exact correlation profiles up to the order `orders`, as [order, time, distance]."""
        if not self._small:
            return np.broadcast_to(np.nan, (orders + 1, self.times.size, distance.size))
        ahead = self._expansions[0].shares @ self._small.occupied
        return np.asarray(ahead.swapaxes(0, 1)[: orders + 1, :, distance - 1])

    def on_each_site(self, name: str) -> Floats:
        """The mean of one of the small system's `maps`, as [time, site]."""
        if not self._small or name not in self._small.maps:
            return np.array(np.nan)
        chances = small_transient.expand(self._small, self.times, [], 1, Budget(_EXACT_WORK)).shares[:, 0]
        return np.asarray(chances @ self._small.maps[name])

    def distribution(self, displacements: Ints, tracer: int = 0) -> Floats:
        """The chance of each of these displacements of one tracer, as [time, displacement]."""
        if not self._small:
            return np.broadcast_to(np.nan, (self.times.size, displacements.size))
        return small_transient.distribution(self._small, self.times, tracer, displacements, Budget(_EXACT_WORK))

    @cached_property
    def _small(self) -> SmallSystem | None:
        small: SmallSystem | None = self.ask(self, "small_system")
        return small and small_transient.after(small, self.burn_in)

    @cached_property
    def _expansions(self) -> list[small_transient.Expansion]:
        """The expansion in λ for each tracer of a small system, from the first on, as far as the budget goes."""
        if not (small := self._small):
            return []
        expansions, budget = list[small_transient.Expansion](), Budget(2 * _EXACT_WORK)
        for tracer in range(self.system.tracers):
            expansion = small_transient.expand(small, self.times, [tracer], MAX_ORDER, budget)
            if np.isnan(expansion.cumulants[-1, 1]) and small.variance_is_promised:
                lower = small_transient.expand(small, self.times, [tracer], 2, Budget(math.inf))
                expansion.cumulants[:, :3], expansion.shares[:, :3] = lower
            if expansions and np.isnan(expansion.cumulants[0, 1]):
                break
            expansions.append(expansion)
        return expansions

    @cached_property
    def cumulants(self) -> Floats:
        """The exact cumulants of the displacements, as [order − 1, tracer, time]."""
        alone = (replace(self, system=x, times=np.clip(self.times, a, b) - a, changes=()) for a, b, x in self.phases)
        closed = [self.ask(each, "closed_cumulants") for each in alone]
        if all(each is not None for each in closed):  # the steps of such a tracer are independent
            return np.asarray(sum(closed))
        table = np.full((MAX_ORDER, self.system.tracers, self.times.size), np.nan)
        for tracer, expansion in enumerate(self._expansions):
            table[:, tracer] = expansion.cumulants[:, 1:].T
        return table

    @cached_property
    def covariance(self) -> Floats:
        """The exact covariances as [time, tracer, tracer], from the variance of the sum of two displacements."""
        table, budget = np.full((self.times.size, self.paired, self.paired), np.nan), Budget(_EXACT_WORK)
        if small := self._small:
            variances, each = self.cumulants[1], np.arange(self.paired)
            table[:, each, each] = variances[each].T
            for i, j in combinations(range(self.paired), 2):
                both = small_transient.expand(small, self.times, [i, j], 2, budget).cumulants[:, 2]
                if np.isnan(both[0]):
                    break
                table[:, i, j] = table[:, j, i] = (both - variances[i] - variances[j]) / 2
        return table

    @cached_property
    def two_time_covariance(self) -> Floats:
        """The exact covariance of each tracer's displacements at two times, as [tracer, time, time]."""
        table, budget = np.full((self.paired, self.times.size, self.times.size), np.nan), Budget(_EXACT_WORK)
        if small := self._small:
            for tracer, expansion in enumerate(self._expansions[: self.paired]):
                table[tracer] = small_transient.two_time_covariance(small, self.times, tracer, expansion, budget)
        return table


def free_cumulants(case: Case, right: float, left: float) -> Floats:
    """The cumulants of tracers that hop at these rates and are never blocked, as [order − 1, tracer, time]."""
    table = np.empty((MAX_ORDER, case.system.tracers, case.times.size))
    table[::2], table[1::2] = (right - left) * case.times, (right + left) * case.times
    return table


def within_range(values: Floats, exact: Floats, *reasons: ArrayLike, slack: ArrayLike = 0.0) -> Ranged:
    """An asymptotic curve with the first of the `reasons` against it.

    A value that is far from a known `exact` value gets a reason too. `slack` is a difference that never counts as far.
    """
    is_off = np.abs(values - exact) > np.maximum(ranges.TOLERANCE * np.abs(exact), np.add(slack, _ROUNDING))
    return Ranged(values, ranges.first_of(*reasons, ranges.unless(~is_off, ranges.FAR_FROM_EXACT)))
