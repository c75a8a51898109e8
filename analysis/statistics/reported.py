"""The time average of what a user's own reporter gave."""

from typing import Any

import numpy as np
import pandas as pd

from driven_tracers.analysis.statistics import batching
from driven_tracers.analysis.statistics.averages import Averages
from driven_tracers.analysis.statistics.errors import Jackknife
from driven_tracers.analysis.statistics.plain_tables import as_numbers
from driven_tracers.analysis.statistics.readings import missing
from driven_tracers.model.arrays import Floats
from driven_tracers.model.inputs import rounded


def time_average(cells: pd.Series, times: Floats, averages: Averages) -> dict[str, Any]:
    """`value`, `error` and `reason`. A row without a value is left out, and arrays are averaged entry by entry.

    Args:
        cells: The reporter's value in each row of one run.
        times: Of these rows.
        averages: Of the same rows. The reporter may relax more slowly than they say, but is never trusted to be faster.
    """
    if (values := as_numbers(cells)) is None or np.isinf(values).any():
        return missing("the reporter must give finite numbers, or arrays of one shape")
    edges, weights = batching.equal_parts(times, averages.samples.shape[1]), batching.row_weights(times)

    def binned(of_rows: Floats) -> Floats:
        """As [1, time bin, ...]. The first row only opens the first bin, as for every other estimate."""
        return np.add.reduceat((of_rows.T * weights).T[1:], edges[:-1])[np.newaxis]

    is_known = np.isfinite(values)
    known = np.where(is_known, values, 0)
    sums = {"total": binned(known), "known": binned(is_known), "rows": binned(np.ones(times.size))}
    series = np.divide(sums["total"], sums["known"], out=np.zeros_like(sums["total"]), where=sums["known"] > 0)
    time, entries = averages.samples.time, series.reshape(edges.size - 1, -1).T
    measured = max(batching.correlation_time(entry[np.newaxis]) for entry in entries) * time / (edges.size - 1)
    relaxation, reason = max(measured, averages.relaxation), averages.why_no_errors()
    if not reason and time < batching.shortest_time(1, relaxation):
        reason = f"the reporter stays correlated for about {rounded(measured):g}, so a time of {time:g} is too short"
    firsts = batching.first_bins(sums["rows"], time, relaxation)
    batches = Jackknife({name: batching.into_batches(each, firsts) for name, each in sums.items()})
    with np.errstate(invalid="ignore"):
        mean = batches.estimate(lambda totals: totals["total"] / totals["known"], "rows")
    widened = mean.widened(batching.short_batch_factor(firsts.size, time, relaxation, 1))
    return widened.fields(np.abs(known - mean.value * is_known).max(axis=0) / times.size, reason)
