"""Estimates from the rows of a DataCollector, or of `mesa.batch_run`."""

from collections import Counter
from collections.abc import Collection
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from driven_tracers.analysis.statistics.averages import Averages
from driven_tracers.analysis.statistics.batching import equal_parts, row_weights
from driven_tracers.analysis.statistics.diffusion_estimator import Steps, choose_lag
from driven_tracers.analysis.statistics.measurement import Measurement, averages_of
from driven_tracers.analysis.statistics.readings import missing
from driven_tracers.analysis.statistics.rows import TIME_ROUNDING, Rows, Run, as_numbers, require_replicas, split_runs
from driven_tracers.analysis.statistics.samples import Samples, motion_sums, sample_shape
from driven_tracers.analysis.theory.registry import expected_relaxation
from driven_tracers.model import inputs
from driven_tracers.model.arrays import Floats
from driven_tracers.model.engine.observables import observe_rows
from driven_tracers.model.inputs import InputError


def measure(rows: Rows, burn_in: float = 0.0) -> Measurement:
    """Measure the velocity, the profiles and more from the rows that any of the Mesa models collected.

    The times need not be evenly spaced: each row counts for the time until the next.

    Args:
        rows: `model.datacollector.get_model_vars_dataframe()`, or the model itself. The rows of several runs of one
            system, from `batch_run` or `pandas.concat`, are pooled as independent replicas. The runs must have
            different seeds and the same times.
        burn_in: The `sim_time` before which rows are left out; 0 by default.

    Returns:
        A `Measurement`.

    Example:
        >>> from driven_tracers.model import TracerModel
        >>> model = TracerModel(sites=10, particles=3, base_seed=1)
        >>> for _ in range(1000):
        ...     model.step()
        >>> measure(model.datacollector.get_model_vars_dataframe(), burn_in=100).verdict().label
        'agrees'
    """
    runs = split_runs(rows)
    require_replicas(runs)
    return _measure(runs, burn_in)


def batch_estimates(rows: Rows, burn_in: float = 0.0) -> pd.DataFrame:
    """Measure each run of `mesa.batch_run`, and return the estimates as one table.

    Args:
        rows: What `batch_run` returned for a model with `data_collection_period=1`. The rows of several calls
            may be joined; each call then brings its own values of RunId.
        burn_in: The `sim_time` before which rows are left out; 0 by default.

    Returns:
        A row for each run, with its parameters and the numbers of `Measurement.summary`. For a reporter of your own
        named `x`, the column `x` is its time average, `x_error` is the error, and `x_reason` says why an error is
        missing. An agent reporter is first averaged over the agents that have a value.
    """
    runs, calls, results = split_runs(rows), Counter[Any](), {}
    if any(run.number is None for run in runs):
        raise InputError("these rows have no RunId, so they are not from mesa.batch_run; use measure instead")
    for run in runs:
        measurement = _measure([run], burn_in)
        labels, summary = run.labels(), measurement.summary()
        # A parameter stays as `batch_run` was given it. An estimate replaces a user's reporter of the same name.
        given = {name: value for name, value in labels.items() if pd.isna(value) is not True}
        estimates = measurement._main_numbers()
        own = _averages_of_reporters(run, measurement, taken=summary.index)
        results[calls[run.number], run.number] = labels | summary.to_dict() | given | estimates | own
        calls[run.number] += 1
    order = sorted(results)
    return pd.DataFrame([results[key] for key in order], pd.Index([number for _, number in order], name="RunId"))


def _averages_of_reporters(run: Run, measurement: Measurement, taken: Collection[str]) -> dict[str, Any]:
    averages = averages_of(measurement)
    kept = run.since(averages.samples.burn_in)
    taken = {*taken, *(f"{name}_{field}" for name in run.reporters for field in ("error", "reason"))}
    return {
        name if field == "value" else f"{name}_{field}": value
        for name in run.reporters
        if name not in taken
        for field, value in time_average(kept.rows[name], kept.times, averages).items()
    }


def _measure(runs: list[Run], burn_in: float) -> Measurement:
    since, ring = inputs.duration("burn_in", burn_in, or_zero=True), runs[0].ring
    runs = [run.since(since) for run in runs]
    times = runs[0].times
    if any(run.times.size != times.size or not np.allclose(run.times, times, TIME_ROUNDING, 0) for run in runs):
        raise InputError("runs can be pooled only if they were sampled at the same times")
    blocks, time_bins = sample_shape(ring, len(runs))
    edges, waits, weights = equal_parts(times, time_bins), np.diff(times), row_weights(times)
    samples = Samples(
        ring,
        (blocks, edges.size - 1),
        time=times[-1] - times[0],
        burn_in=times[0],
        stationary_start=all(run.start == "stationary" for run in runs),
        replicas=len(runs),
        simulators=len(runs),
        seeds=frozenset(run.seed for run in runs),
        lag=max(choose_lag(expected_relaxation(ring), len(runs) * (times[-1] - times[0])), float(np.median(waits))),
    )
    for simulator, run in enumerate(runs):
        snapshots = run.snapshots()
        paths = snapshots(slice(None), 1.0).paths
        steps = Steps(samples.lag, samples.time, times[0], paths[0])
        for time_bin, (before, last) in enumerate(pairwise(edges)):
            inside = slice(before + 1, last + 1)
            sums = observe_rows(snapshots(inside, weights[inside])) | steps.sums(times[inside], paths[inside])
            samples.add(
                simulator, time_bin, sums | motion_sums(times[last] - times[before], paths[last] - paths[before])
            )
    return Measurement(samples)


def time_average(cells: pd.Series, times: Floats, averages: Averages) -> dict[str, Any]:
    """A reporter's time average, as `value`, `error` and `reason`. Rows without a value are left out.

    Arrays are averaged entry by entry.

    Args:
        cells: The reporter's value in each row of one run.
        times: The times of those rows.
        averages: The run's other averages, from the same rows.
    """
    if (values := as_numbers(cells)) is None or np.isinf(values).any():
        return missing("the reporter must give finite numbers, or arrays of one shape")
    edges, weights = equal_parts(times, averages.samples.shape[1]), row_weights(times)

    def binned(of_rows: Floats) -> Floats:
        """As [1, time bin, ...]. The first row only opens the first bin, as for every other estimate."""
        return np.add.reduceat((of_rows.T * weights).T[1:], edges[:-1])[np.newaxis]

    is_known = np.isfinite(values)
    known = np.where(is_known, values, 0)
    mean, reason = averages.of_a_series("the reporter", binned(known), binned(is_known), binned(np.ones(times.size)))
    return mean.fields(np.abs(known - mean.value * is_known).max(axis=0) / times.size, reason)
