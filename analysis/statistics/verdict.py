"""Does a simulation agree with the exact finite ring?"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from driven_tracers.analysis.statistics import rare
from driven_tracers.analysis.statistics.averages import Averages
from driven_tracers.analysis.statistics.diffusion_estimator import chance_of_slope
from driven_tracers.analysis.statistics.errors import FALSE_ALARM, Estimate
from driven_tracers.analysis.theory import prediction
from driven_tracers.analysis.theory.small_systems.small_ring import exact_diffusion_constant
from driven_tracers.analysis.theory.stationary import exact
from driven_tracers.model.arrays import Floats
from driven_tracers.model.inputs import InputError
from driven_tracers.model.systems.ring import Ring

_STRETCHES = 8  # of a profile: enough to see its shape, and few enough to average its noise


class Verdict(NamedTuple):
    """`label` is "agrees", "disagrees", "too short" or "no theory", and `reason` says why."""

    label: str
    reason: str


def judge(averages: Averages, ring: Ring) -> Verdict:
    """Test every estimate that has an exact value, and correct for the number of tests (Bonferroni)."""
    if reason := prediction.missing_theory(ring):
        seen = averages.unsettled not in ("", reason) and ring == averages.samples.ring
        return Verdict("no theory", f"{averages.unsettled}; {reason}" if seen else reason)
    if reason := averages.why_too_short():
        return Verdict("too short", reason)
    return from_chances(list(_comparisons(averages, ring)), "ring")


def from_chances(chances: list[tuple[str, float]], kind: str) -> Verdict:
    """From the name and the chance of each comparison with the exact theory."""
    worst, least = min(chances, key=lambda comparison: comparison[1])
    chance = min(1.0, least * len(chances))
    if chance < FALSE_ALARM:
        return Verdict("disagrees", f"{worst} is off; chance alone does that with probability {chance:.1g}")
    return Verdict("agrees", f"all {len(chances)} comparisons with the exact {kind} are within chance")


def why_starts_differ(one: Averages, other: Averages) -> str:
    """For runs of one ring from two starts. Empty if they agree, or are too short to tell."""
    if one.why_no_errors():
        return ""
    if other.unsettled:
        return f"from another start {other.unsettled}"
    if other.why_no_errors():
        return ""
    pairs = [
        (one.velocities[name], other.velocities[name], one.velocity_resolutions[name].shared) for name in one.velocities
    ]
    profiles = one.density(0), other.density(0)
    for first, end in _stretches((profiles[0].value + profiles[1].value) / 2):
        ours, theirs = (profile.dot(np.arange(end) >= first) for profile in profiles)
        pairs.append((ours, theirs, one.snapshot_resolution.shared))
    chance = min(rare.chance_of(ours.less(theirs), 0, event) for ours, theirs, event in pairs)
    if chance * len(pairs) >= FALSE_ALARM:
        return ""
    return (
        "the ring remembers its start: its table forbids some hops, and a run from another start gives other averages"
    )


def _comparisons(averages: Averages, ring: Ring) -> Iterator[tuple[str, float]]:
    velocity = exact.exact_velocity(ring)
    names = {"displacement": "the velocity", "flux": "the flux velocity"}
    for estimator, measured in averages.velocities.items():
        if estimator != "flux" or ring == averages.samples.ring:  # the flux is computed with the simulated rates
            yield names[estimator], rare.chance_of(measured, velocity, averages.velocity_resolutions[estimator].shared)
    if not averages.why_no_diffusion():
        with suppress(InputError):  # only small rings and a few others have an exact one
            yield "the diffusion constant", chance_of_diffusion(averages, (), exact_diffusion_constant(ring))
    for tracer in prediction.compared_tracers(ring) if ring.sites > 1 else ():
        yield from _profile_comparisons(averages, ring, tracer)


def _profile_comparisons(averages: Averages, ring: Ring, tracer: int) -> Iterator[tuple[str, float]]:
    density, expected = averages.density(tracer), exact.exact_profile(ring, tracer).to_numpy()
    resolution = averages.snapshot_resolution
    for (first, last), chance in stretch_chances(density, expected, resolution):
        yield f"the density at distance {first} to {last} from tracer {tracer}", chance
    if fit := prediction.exact_fit(ring, tracer):  # to first order, its length is this sum over the profile
        length, event = density.dot(fit.gradient), resolution.lasting * float(np.abs(fit.gradient).max())
        known = float(fit.gradient @ expected[: fit.gradient.size])
        yield f"the decay length of tracer {tracer}", rare.chance_of(length, known, event)
    if ring.tracers > 1 and averages.has_groups:
        channels = exact.exact_channels(ring, tracer)[:, 1:]
        for name, channel in (("own_group", exact.OWN_GROUP), ("next_tracer", exact.NEXT_TRACER)):
            for (first, last), chance in stretch_chances(averages.density(tracer, name), channels[channel], resolution):
                yield f"the {name.replace('_', ' ')} at distance {first} to {last} from tracer {tracer}", chance


def chance_of_diffusion(averages: Averages, entry: int | tuple[()], expected: float) -> float:
    """The error of a variance is proportional to it, so one that came out low is given the error of the exact one."""
    measured, resolution = averages.diffusion()[entry], averages.velocity_resolutions["displacement"]
    size = max(abs(float(measured.value)), float(measured.standard_error))
    shared_hop = averages.diffusion_of_one_hop() * resolution.shared / resolution.single
    return chance_of_slope(measured.widened(max(1, expected / size) if size else 1), expected, shared_hop)


def stretch_chances(
    measured: Estimate, expected: Floats, resolution: rare.Resolution
) -> Iterator[tuple[tuple[int, int], float]]:
    """Compare the two ends of a list of probabilities, and a few stretches that fluctuate about equally.

    Site by site would be weak against a smooth error, and would trust Gaussian tails for rare counts.
    """
    for first, end in _stretches(expected):
        stretch, mean = measured.dot(np.arange(end) >= first), float(expected[first:end].sum())
        # All events together make up the rarer state, filled or empty, of the theory or of the simulation.
        room = max(min(each, end - first - each) for each in (mean, float(stretch.value)))
        events = min(resolution.events, float(stretch.events(end - first)))
        event = max(resolution.single, min(resolution.lasting, room / max(events, 1e-300)))
        yield (first + 1, end), rare.chance_of(stretch, mean, event)


def _stretches(chances: Floats) -> Iterator[tuple[int, int]]:
    """The first index of each, and the end."""
    variance = np.cumsum(np.concatenate(([0], np.maximum(chances * (1 - chances), 0))))
    cuts = np.searchsorted(variance, np.linspace(0, variance[-1], _STRETCHES + 1)[1:-1])
    return pairwise(np.unique([0, 1, *cuts, chances.size - 1, chances.size]).tolist())
