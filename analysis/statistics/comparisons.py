"""How each kind of estimate is compared with its exact value. A comparison is a name and a p-value."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from driven_tracers.analysis.statistics import rare, readings
from driven_tracers.analysis.statistics.averages import Averages
from driven_tracers.analysis.statistics.diffusion_estimator import chance_of_slope
from driven_tracers.analysis.statistics.errors import Estimate
from driven_tracers.analysis.theory.registry import ask, predictions
from driven_tracers.model.arrays import Floats

Comparisons = Iterator[tuple[str, float]]
_STRETCHES = 8  # of a profile: enough to see its shape, and few enough to average its noise
_ALIKE = 1e-9  # exact values differ by so much through rounding alone


def _whose(system: Any, tracer: int) -> str:
    return f" of tracer {tracer}" if system.separate_tracers else ""


def velocity(averages: Averages, system: Any, tracer: int, exact: float) -> Comparisons:
    measured, event = averages.velocity("displacement", tracer), averages.velocity_resolutions["displacement"].shared
    yield f"the velocity{_whose(system, tracer)}", rare.chance_of(measured, exact, event)


def flux_velocity(averages: Averages, system: Any, _tracer: int, exact: float) -> Comparisons:
    if system == averages.samples.ring:  # the flux is computed with the simulated rates
        event = averages.velocity_resolutions["flux"].shared
        yield "the flux velocity", rare.chance_of(averages.velocity("flux"), exact, event)


def diffusion(averages: Averages, system: Any, tracer: int, exact: float) -> Comparisons:
    """Compare D. The error of a variance is proportional to it, so a low estimate gets the error of the exact D."""
    if averages.why_no_diffusion():
        return
    measured, resolution = averages.diffusion(tracer), averages.velocity_resolutions["displacement"]
    size = max(abs(float(measured.value)), float(measured.standard_error))
    shared_hop = averages.diffusion_of_one_hop() * resolution.shared / resolution.single
    chance = chance_of_slope(measured.widened(max(1, exact / size) if size else 1), exact, shared_hop)
    yield f"the diffusion constant{_whose(system, tracer)}", chance


def decay_length(averages: Averages, system: Any, tracer: int, _exact: float) -> Comparisons:
    """Compare the fitted length, linearised as a weighted sum over the profile."""
    gradient = ask(system, "exact_fit", tracer).gradient
    known = float(gradient @ predictions(system, "profile", tracer)["exact"][: gradient.size])
    event = averages.snapshot_resolution.lasting * float(np.abs(gradient).max())
    yield f"the decay length of tracer {tracer}", rare.chance_of(averages.density(tracer).dot(gradient), known, event)


def profile(of: str, averages: Averages, system: Any, tracer: int, exact: Floats) -> Comparisons:
    """Compare the profile `of` some particles in stretches, if the system measures that profile separately."""
    if of in system.own_observables:
        words = "density" if of == "particles" else of.replace("_", " ")
        for (first, last), chance in stretch_chances(averages.density(tracer, of), exact, averages.snapshot_resolution):
            yield f"the {words} at distance {first} to {last} from tracer {tracer}", chance


def density_map(averages: Averages, _system: Any, _tracer: int, exact: Floats) -> Comparisons:
    measured, lanes, resolution = averages.density_map(), exact.shape[1], averages.snapshot_resolution
    for lane in range(min(lanes, 2)):  # its own and the next, where the tracer is felt most
        sites = np.s_[0 if lane else 1 :, lane]
        for (first, last), chance in stretch_chances(measured[sites], exact[sites], resolution):
            yield f"the density in lane {lane} at distance {first - lane} to {last - lane}", chance
    if lanes > 2:
        others = measured[:, 2:].linear(lambda density: density.reshape(*density.shape[:-2], -1))
        for ends, chance in stretch_chances(others, exact[:, 2:].ravel(), resolution):
            first, last = ((site - 1) // (lanes - 2) for site in ends)
            yield f"the density in the other lanes at distance {first} to {last}", chance


def on_each_site(name: str, averages: Averages, _system: Any, _tracer: int, exact: Floats) -> Comparisons:
    """Compare a table of the sites in stretches, unless the exact table is uniform."""
    if np.ptp(exact) > _ALIKE:
        measured = averages.estimate(lambda sums: sums[name] / sums["snapshots"])
        kept = exact[tuple(map(slice, measured.value.shape))].ravel()
        in_a_row = measured.linear(lambda values: values.reshape(*values.shape[: -exact.ndim], -1))
        for (first, last), chance in stretch_chances(in_a_row, kept, averages.snapshot_resolution):
            yield f"the {name.replace('_', ' ')} in entries {first} to {last}", chance


def mean_gaps(averages: Averages, system: Any, _tracer: int, exact: Floats) -> Comparisons:
    """Compare the two gaps beside the first tracer, and a few stretches of the other gaps."""
    measured = readings.mean_gaps(averages).estimate
    event = system.step_length * averages.snapshot_resolution.lasting
    for first, end in stretches(np.full(exact.size, 1 / 2)):
        chance = rare.chance_of(measured.dot(np.arange(end) >= first), float(exact[first:end].sum()), event)
        yield f"the sum of the gaps {first} to {end - 1}", chance


def stretch_chances(
    measured: Estimate, expected: Floats, resolution: rare.Resolution
) -> Iterator[tuple[tuple[int, int], float]]:
    """Compare the two ends of a list of probabilities, and a few stretches that fluctuate about equally.

    Site by site would be weak against a smooth error, and would trust Gaussian tails for rare counts.
    """
    for first, end in stretches(expected):
        stretch, mean = measured.dot(np.arange(end) >= first), float(expected[first:end].sum())
        # All events together make up the rarer state, filled or empty, of the theory or of the simulation.
        room = max(min(each, end - first - each) for each in (mean, float(stretch.value)))
        events = min(resolution.events, float(stretch.events(end - first)))
        event = max(resolution.single, min(resolution.lasting, room / max(events, 1e-300)))
        yield (first + 1, end), rare.chance_of(stretch, mean, event)


def stretches(chances: Floats) -> Iterator[tuple[int, int]]:
    """Cut a profile into its two ends and a few stretches of equal variance. Each is its first index and its end."""
    variance = np.cumsum(np.concatenate(([0], np.maximum(chances * (1 - chances), 0))))
    cuts = np.searchsorted(variance, np.linspace(0, variance[-1], _STRETCHES + 1)[1:-1])
    return pairwise(np.unique([0, 1, *cuts, chances.size - 1, chances.size]).tolist())
