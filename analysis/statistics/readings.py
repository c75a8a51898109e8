"""How each estimate of a stationary run is read from its averages."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from driven_tracers.analysis.statistics.averages import Averages
from driven_tracers.analysis.statistics.errors import Estimate, NotStored
from driven_tracers.analysis.statistics.own_results import Events
from driven_tracers.analysis.theory.fitting import NoFit, fit_exponential, fit_window
from driven_tracers.analysis.theory.registry import missing_theory, predictions
from driven_tracers.model.systems.system import untabulated


class Reading(NamedTuple):
    """`fields` has the `value`, the `error` and the `reason` for a missing one. `estimate` keeps the correlations."""

    estimate: Estimate
    fields: dict[str, Any]


def missing(reason: str) -> dict[str, Any]:
    return {"value": math.nan, "error": math.nan, "reason": reason}


def nothing(averages: Averages, reason: str) -> Reading:
    return Reading(averages.velocity("displacement").linear(np.zeros_like), missing(reason))


def velocity(averages: Averages, tracer: int) -> Reading:
    estimate, floor = averages.velocity("displacement", tracer), averages.velocity_resolutions["displacement"].floor()
    return Reading(estimate, estimate.fields(floor, averages.why_no_errors(averages.foresight.steps_cancel)))


def flux_velocity(averages: Averages, _tracer: int) -> Reading:
    if untabulated(averages.samples.ring):
        return nothing(averages, "the flux is known only for the standard rules, other rates, and a hop_chance")
    estimate = averages.velocity("flux")
    return Reading(estimate, estimate.fields(averages.velocity_resolutions["flux"].floor(), averages.why_no_errors()))


def diffusion(averages: Averages, tracer: int) -> Reading:
    if reason := averages.why_no_diffusion():
        return nothing(averages, reason)
    estimate = averages.diffusion(tracer)
    return Reading(estimate, estimate.fields(averages.diffusion_of_one_hop()))


def chances(averages: Averages, estimate: Estimate) -> Reading:
    """The reading of a probability: an average of what is 0 or 1 in each snapshot."""
    floor = averages.snapshot_resolution.floor(estimate.events())
    return Reading(estimate, estimate.fields(floor, averages.why_no_errors()))


def mean_of(averages: Averages, name: str, what: str = "the observable", are_alike: bool = False) -> Reading:
    """The reading of a mean whose powers are summed under that name, as a user's observable is.

    If the entries `are_alike`, an event of a size that was seen in one entry may have been missed in any other.
    """
    sums, totals = averages.sums, averages.batches.totals
    mean, reason = averages.of_a_series(what, sums[name][:, :, 0], sums["snapshots"], sums["replica_time"])
    events = Events.of(mean, totals[name], float(totals["snapshots"]))
    size = events.size.max() if are_alike else events.size
    fields = mean.fields(size * averages.snapshot_resolution.floor(events.number), reason)
    return Reading(averages.estimate(lambda sums: sums[name][0] / sums["snapshots"]), fields)


def mean_gaps(averages: Averages, _tracer: int = 0) -> Reading:
    """The mean gaps of a random average process.

    The gap ahead of a fast tracer is open only for a moment after its neighbour jumps away. A run can miss those
    moments, so the size of a missed event is taken from all the gaps.
    """
    return mean_of(averages, "gaps", "a gap", are_alike=True)


def holes(averages: Averages, tracer: int) -> Reading:
    """The chance of 0..N holes between a tracer and the next."""
    ring: Any = averages.samples.ring
    size = ring.groups[tracer]
    reading = chances(averages, averages.density(tracer, "next_tracer")[size - 1 : size + ring.holes])
    if math.isclose(averages.density(tracer, "own_group").value.sum() + 1, size):
        return reading
    reason = "the holes are counted from the groups, so the particles must keep their order"
    return reading._replace(fields=missing(reason))


def decay_length(averages: Averages, tracer: int) -> Reading:
    """The fitted decay length, with the fit's `amplitude` and the `last_distance` that it covers."""
    system, density, last = averages.samples.ring, averages.density(tracer), math.nan
    try:
        last = _end_of_the_group(averages, tracer)
        fit = fit_exponential(np.arange(1.0, last + 1), density.value[:last])
    except (NoFit, NotStored) as cause:
        where = " inside the tracer's own group" if system.tracers > 1 and isinstance(cause, NoFit) else ""
        length, fields = nothing(averages, f"{cause}{where}")
        return Reading(length, fields | {"amplitude": math.nan, "last_distance": last})
    length = replace(density.dot(fit.gradient), value=np.array(fit.length))
    fields = length.fields(withheld=averages.why_no_errors())
    if fields["error"] > abs(fit.length) / 2:  # 1/length is then compatible with 0
        fields |= {"error": math.nan, "reason": "the profile is flat within its errors"}
    elif not fields["reason"] and (misfit := fit.misfit(density.value[:last], density.standard_error[:last])):
        fields |= {"error": math.nan, "reason": misfit}
    return Reading(length, fields | {"amplitude": fit.amplitude, "last_distance": last})


def _end_of_the_group(averages: Averages, tracer: int) -> int:
    system = averages.samples.ring
    if system.tracers == 1:
        return int(system.sites - 1)
    if missing_theory(system):
        return fit_window(averages.density(tracer, "next_tracer").value)
    return fit_window(predictions(system, "next_tracer", tracer)["exact"])
