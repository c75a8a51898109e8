"""Does a simulation agree with the exact finite ring?"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from driven_tracers.analysis.statistics.averages import Averages
from driven_tracers.analysis.statistics.errors import Mean
from driven_tracers.analysis.theory import exact, prediction
from driven_tracers.model.arrays import Floats
from driven_tracers.model.ring import Ring

FALSE_ALARM = 1e-3  # the most often that a correct simulation should be said to disagree
_STRETCHES = 8


class Verdict(NamedTuple):
    """`label` is "agrees", "disagrees", "too short" or "no theory", and `reason` says why."""

    label: str
    reason: str


def judge(averages: Averages, ring: Ring) -> Verdict:
    """Make a handful of t-tests and correct for their number (Bonferroni), which holds however they correlate."""
    if reason := prediction.missing_theory(ring):
        return Verdict("no theory", reason)
    if reason := averages.why_too_short():
        return Verdict("too short", reason)
    chances = dict(_comparisons(averages, ring))
    worst = min(chances, key=chances.__getitem__)
    chance = min(1.0, chances[worst] * len(chances))
    if chance < FALSE_ALARM:
        return Verdict("disagrees", f"{worst} is off; chance alone does that with probability {chance:.1g}")
    return Verdict("agrees", f"{len(chances)} comparisons with the exact ring are all within chance (p = {chance:.2g})")


def _comparisons(averages: Averages, ring: Ring) -> Iterator[tuple[str, float]]:
    velocity = exact.exact_velocity(ring)
    floor = _floor(abs(velocity) / averages.displacement_floor) * averages.displacement_floor
    yield "the velocity", averages.displacement.p_value(velocity, floor)
    if ring == averages.samples.ring:  # the flux is computed with the simulated rates
        yield "the flux velocity", averages.flux.p_value(velocity, averages.flux_floor)
    for tracer in prediction.compared_tracers(ring) if ring.sites > 1 else ():
        expected = exact.exact_profile(ring, tracer).to_numpy()
        for (first, last), chance in stretch_chances(averages.density(tracer), expected, averages.snapshots):
            yield f"the density at distance {first} to {last} from tracer {tracer}", chance


def _floor(expected_count: float) -> float:
    """For a rare count the batches may show no spread at all. It is then taken to be Poisson's."""
    return math.sqrt(1 + min(expected_count, 100))


def stretch_chances(measured: Mean, expected: Floats, snapshots: float) -> Iterator[tuple[tuple[int, int], float]]:
    """Compare the two ends of a list of probabilities, and a few stretches that fluctuate about equally.

    Site by site would be weak against a smooth error, and would trust Gaussian tails for rare counts.
    """
    variance = np.cumsum(np.concatenate(([0], expected * (1 - expected))))
    cuts = np.searchsorted(variance, np.linspace(0, variance[-1], _STRETCHES + 1)[1:-1])
    edges = np.unique([0, 1, *cuts, expected.size - 1, expected.size]).tolist()
    for first, end in pairwise(edges):
        stretch = Mean(measured.value[first:end].sum(), measured.deviations[:, first:end].sum(axis=1))
        floor = _floor((variance[end] - variance[first]) * snapshots) / snapshots
        yield (first + 1, end), stretch.p_value(expected[first:end].sum(), floor)
