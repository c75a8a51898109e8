"""The estimates that follow from the sums of a transient, and which of them have a sound error."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from driven_tracers.analysis.statistics import displacements, events
from driven_tracers.analysis.statistics.errors import Estimate, Function, Jackknife
from driven_tracers.analysis.statistics.own_results import Events
from driven_tracers.analysis.statistics.plan import TransientPlan
from driven_tracers.model.arrays import Array, Floats, Ints
from driven_tracers.model.engine.observables import MAX_PAIRED, bin_of, bin_values, overflow_bin
from driven_tracers.model.engine.paths import rows_of_paths

Fields = dict[str, Any]  # `value`, `error` and `reason`
_AT_ONCE = 2**16  # entries of the profiles
_TOO_WIDE = "the distribution is too wide to list; ask for fewer times"


class Cumulants(NamedTuple):
    estimate: Estimate  # as [order − 1, path, time]
    moves: Floats  # the independent ones that they rest on, as [path, time]
    is_sound: Array

    def fields(self, entries: Any = ()) -> Fields:
        return events.fields(self.estimate[entries], self.is_sound[entries])


class TransientSums:
    """The summed powers of a transient's replicas, and the estimates that follow from them.

    Args:
        plan: The transient's plan.
        centres: The values from which the paths are counted, as [path, time].
        blocks: The sums of the observables.
        sharing: How many replicas one event can move at once.
    """

    def __init__(self, plan: TransientPlan, centres: Ints, blocks: Jackknife, sharing: float) -> None:
        self.plan, self.centres, self.blocks, self.sharing = plan, centres, blocks, sharing

    def estimate(self, function: Function) -> Estimate:
        return self.blocks.estimate(function, "replicas", unbiased=True)

    @cached_property
    def cumulants(self) -> Cumulants:
        """The cumulants of the tracers' displacements."""
        return self.cumulants_of("powers")

    def cumulants_of(self, name: str) -> Cumulants:
        """The cumulants of the paths of that kind."""
        return self._cumulants(self.blocks.sums[name], self.centres[rows_of_paths(self.plan.system)[name]])

    @cached_property
    def by_axis(self) -> Cumulants:
        """The cumulants along each axis. The paths are the first tracer's axes, then the second's, and so on."""
        names, rows = ("powers", "across_powers"), rows_of_paths(self.plan.system)
        powers = np.concatenate([self.blocks.sums[name] for name in names], axis=2)
        centres, tracers = np.concatenate([self.centres[rows[name]] for name in names]), self.plan.system.tracers
        paths = np.column_stack((np.arange(tracers), np.arange(tracers, len(centres)).reshape(tracers, -1))).ravel()
        return self._cumulants(powers[:, :, paths], centres[paths])

    def chances_on_each_site(self, name: str) -> Fields:
        chances = self.blocks.mean(name, "replicas")
        return events.fields(chances, events.sound_chances(chances))

    def _cumulants(self, powers: Floats, centres: Ints) -> Cumulants:
        blocks = Jackknife({"powers": powers, "replicas": self.blocks.sums["replicas"]})
        measured = blocks.estimate(displacements.cumulants, "replicas", unbiased=True)
        measured.value[0] = centres + displacements.cumulants(blocks.totals)[0]  # a mean has no bias to take off
        moves = events.independent_moves(measured, self.plan.replicas)
        is_sound = events.sound_cumulants(measured, blocks.totals, moves, self.sharing, self.plan.system.step_length)
        return Cumulants(measured, moves, is_sound)

    @property
    def _moves(self) -> Floats:
        """The independent moves of the tracers that have covariances; 0 where even the variance gets no error."""
        return np.where(self.cumulants.is_sound[1], self.cumulants.moves, 0)[:MAX_PAIRED]

    @property
    def _variances(self) -> Floats:
        """The variances of the tracers that have covariances, in squared steps."""
        return self.cumulants.estimate.value[1, :MAX_PAIRED] / self.plan.system.step_length**2

    @cached_property
    def profiles(self) -> Fields:
        """The fields of the profile and the correlation profiles, as [order, time, distance]."""
        orders, times, distances = shape = self.plan.correlations + 1, len(self.plan.times), self.plan.distances.size
        fields = {"value": np.empty(shape), "error": np.empty(shape), "reason": np.empty(shape, object)}
        # A few times at once, since the jackknife needs as much memory again as the sums.
        for first in range(0, times, step := 1 + _AT_ONCE // (orders * distances)):
            now, sums = slice(first, first + step), self.blocks.sums
            part = {"occupied": sums["occupied"][:, now], "powers": sums["powers"][:, :, :1, now]}
            blocks = Jackknife(part | {"replicas": sums["replicas"]})
            measured = blocks.estimate(displacements.correlation_profiles, "replicas", unbiased=True)
            for name, values in events.fields(measured, events.sound_profiles(measured, self._moves[0, now])).items():
                fields[name][:, now] = values
        return fields

    def covariance(self) -> Fields:
        is_sound = events.sound_covariances(self._moves.T, self._variances.T)
        return events.fields(self.estimate(displacements.tracer_covariance), is_sound)

    def two_time_covariance(self) -> Fields:
        is_sound = events.sound_covariances(self._moves, self._variances)
        return events.fields(self.estimate(displacements.time_covariance), is_sound)

    def mean_of(self, name: str) -> Estimate:
        """The mean, as [time, ...], of values whose powers are summed under that name, as a user's observable is."""
        return self.blocks.estimate(lambda sums: sums[name][:, 0] / sums["replicas"], "replicas")

    def fields_of(self, name: str) -> Fields:
        mean, powers = self.mean_of(name), self.blocks.totals[name].swapaxes(0, 1)
        return events.fields(mean, Events.of(mean, powers, self.plan.replicas).number >= events.FOR_A_MEAN)

    @cached_property
    def distribution(self) -> pd.DataFrame:
        """P(X) by (tracer, time, displacement), from the least displacement that was seen to the greatest."""
        counts, chances, tables = self.blocks.totals["counts"], self.blocks.mean("counts", "replicas"), {}
        fields = events.fields(chances, events.sound_chances(chances))
        values, overflow = bin_values(counts.shape[-1]), overflow_bin(*counts.shape[:2])
        for tracer, row in np.ndindex(counts.shape[:2]):
            seen, centre = values[counts[tracer, row] > 0], self.centres[tracer, row]
            bins = np.argsort(values)[seen.min() - values.min() : seen.max() - values.min() + 1]
            table = pd.DataFrame({name: x[tracer, row, bins] for name, x in fields.items()}, values[bins] + centre)
            if counts[tracer, row, overflow:].any():
                table = table.loc[[centre] if 0 in seen else table.index[:1]]
                table = table.assign(value=np.nan, error=np.nan, reason=_TOO_WIDE)
            tables[tracer, self.plan.times[row]] = table
        return pd.concat(tables, names=["tracer", "time", "displacement"])

    def chances(self) -> Estimate:
        """The probabilities in the rows of `distribution`, with their correlations."""
        tracer, time, moved = self.distribution.index.to_frame().to_numpy().T
        tracer, row = tracer.astype(int), np.searchsorted(self.plan.times, time)
        return self.blocks.mean("counts", "replicas")[
            tracer, row, bin_of(moved.astype(int) - self.centres[tracer, row])
        ]
