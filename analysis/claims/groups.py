"""How the tracers divide the ring: each group's decay length, density and holes."""

from functools import lru_cache, partial

import numpy as np
import pandas as pd

from driven_tracers.analysis.claims.criteria import ACCURACY, TOLERANCE, Check, Claim, claim, convergence, departure
from driven_tracers.analysis.claims.simulations import SimulationCache, StudyResults, compared, key
from driven_tracers.analysis.plots.charts import BLUE, PALETTE, RED, Chart, Curve
from driven_tracers.analysis.statistics.comparisons import stretch_chances
from driven_tracers.analysis.statistics.errors import FALSE_ALARM, Estimate
from driven_tracers.analysis.statistics.measurement import Measurement, averages_of
from driven_tracers.analysis.theory.registry import predictions
from driven_tracers.analysis.theory.stationary.exact import hole_distribution
from driven_tracers.analysis.theory.stationary.large_ring import large_ring_groups
from driven_tracers.model.arrays import Floats
from driven_tracers.model.systems.ring import Ring

_FAINTEST = 0.05  # density drawn; below it a group has all but ended
_STRETCH_ALARM = FALSE_ALARM / 20  # shared among the ten stretches of each of two distributions
_LARGE_WHEN_DILUTE = 256  # times the ring; its holes are then Gaussian enough for the term in 1/M to lead


def _moments(chance: Floats) -> tuple[float, float]:
    """The mean and the variance, given the chances of 0, 1, 2, ..."""
    counts = np.arange(chance.size)
    mean = float(chance @ counts)
    return mean, float(chance @ (counts - mean) ** 2)


@lru_cache(maxsize=4)
def _exact_holes(ring: Ring, tracer: int = 0) -> Floats:
    return np.asarray(hole_distribution(ring, tracer))


def _beside(measured: Estimate, theory: dict[str, float]) -> pd.Series:
    return pd.Series(measured.fields() | theory)


def _length_excess(ring: Ring, tracer: int) -> float:
    # As far as the group reaches without holes: beyond that, the next group adds a term in 1/√M.
    lengths = predictions(ring, "decay_length", tracer, np.arange(1.0, ring.groups[tracer]))
    return float(lengths["exact"] / lengths["large_ring"] - 1)


def _density(ring: Ring, tracer: int) -> dict[str, float]:
    size, mean_holes = ring.groups[tracer], _moments(_exact_holes(ring, tracer))[0]
    return {"exact": size / (size + mean_holes), "large_ring": large_ring_groups(ring)["density"][tracer]}


def _density_claim(run: Measurement, tracer: int) -> Claim:
    def excess(big: Ring) -> float:
        density = _density(big, tracer)
        return density["exact"] - density["large_ring"]

    size, distance = run.ring.groups[tracer], np.arange(1, run.ring.sites)
    measured = averages_of(run).estimate(lambda s: size * s["snapshots"] / (s["next_tracer"][tracer] @ distance))
    return claim(
        f"A group's density is ρ*: group of {size}",
        _beside(measured, _density(run.ring, tracer)),
        convergence("the density", excess, run.ring),
    )


def decay_and_density(simulations: SimulationCache) -> StudyResults:
    ring = Ring(180, groups=(24, 30, 36))
    run, claims, curves = simulations.run(ring), list[Claim](), list[Curve]()
    lengths = pd.DataFrame([run.decay_length(tracer) for tracer in range(ring.tracers)])
    for tracer, (size, colour) in enumerate(zip(ring.groups, PALETTE, strict=False)):
        length = lengths.iloc[tracer]
        # The lengths come from one run, so only the plain sum of two errors is safe.
        equal = (lengths["value"] - length["value"]).abs() <= TOLERANCE * (lengths["error"] + length["error"])
        claims.append(
            claim(
                f"Decay lengths are equal, near 1/(2v): group of {size}",
                length,
                Check(f"it is within {TOLERANCE} errors of the other groups' lengths", equal.all()),
                convergence("the length, relative to the paper's", partial(_length_excess, tracer=tracer), ring),
            )
        )
        table = run.profile(tracer, own_group=True).query(f"exact > {_FAINTEST}")
        curves += compared(f"group of {size}", colour, table.iloc[::2], table)
    curves += key("exponentials of one length")
    chart = Chart(str(ring), "distance ahead of the tracer (sites)", "density of its own group", curves, "y")
    return StudyResults(claims + [_density_claim(run, tracer) for tracer in range(ring.tracers)], [chart])


def _variance(ring: Ring) -> dict[str, float]:
    return {"exact": _moments(_exact_holes(ring))[1], "large_ring": large_ring_groups(ring)["holes_variance"][0]}


def _variance_excess(ring: Ring) -> float:
    variance = _variance(ring)
    return variance["exact"] / variance["large_ring"] - 1


def _gaussian(ring: Ring) -> Floats:
    group = large_ring_groups(ring).iloc[0]
    offset, variance = np.arange(ring.holes + 1) - group["holes_mean"], group["holes_variance"]
    return np.asarray(np.exp(-(offset**2) / (2 * variance)) / np.sqrt(2 * np.pi * variance))


def _misplaced(ring: Ring) -> float:
    """The share of the probability that the Gaussian puts elsewhere: the total variation distance."""
    return float(1 - np.minimum(_exact_holes(ring), _gaussian(ring)).sum())


def _measured_holes(run: Measurement) -> tuple[pd.Series, Check]:
    """Their variance, which is that of the next tracer's distance, and a check of their whole distribution."""
    averages = averages_of(run)
    variance = averages.estimate(lambda sums: _moments(sums["next_tracer"][0] / sums["snapshots"])[1])
    stretches = stretch_chances(averages.holes(0), _exact_holes(run.ring), averages.snapshot_resolution)
    agrees = min(chance for _, chance in stretches) > _STRETCH_ALARM
    return _beside(variance, _variance(run.ring)), Check("the distribution agrees with the exact one", agrees)


def gaussian_holes(simulations: SimulationCache, ring: Ring) -> Claim:
    return claim(
        f"Holes are Gaussian, variance 1/b″: L = {ring.sites}, M = {ring.particles}",
        *_measured_holes(simulations.run(ring)),
        Check(f"the Gaussian misplaces under {ACCURACY:.0%} of the probability", _misplaced(ring) < ACCURACY),
        convergence("that share", _misplaced, ring),
        convergence("the variance, relative to the paper's", _variance_excess, ring),
    )


def _dilute_holes(simulations: SimulationCache, ring: Ring) -> Claim:
    return departure(
        f"Holes are far from Gaussian at ρ = {ring.particles / ring.sites:g}, M = {ring.particles}: variance",
        *_measured_holes(simulations.run(ring)),
        Check(f"the Gaussian misplaces over {ACCURACY:.0%} of the probability", _misplaced(ring) > ACCURACY),
        convergence("that share, on far larger rings", _misplaced, ring, factor=_LARGE_WHEN_DILUTE),
        convergence("the variance there, relative to the paper's", _variance_excess, ring, factor=_LARGE_WHEN_DILUTE),
    )


def holes(simulations: SimulationCache) -> StudyResults:
    dense, dilute, charts = Ring(200, groups=(70, 70)), Ring(100, groups=(10, 10)), []
    for ring in (dense, dilute):
        table = simulations.run(ring).hole_distribution()
        curves = [
            Curve("simulation", table.index[::2], table["value"][::2], "points", BLUE, table["error"][::2]),
            Curve("exact ring", table.index, table["exact"]),
            Curve("Gaussian of variance 1/b″", table.index, _gaussian(ring), "dashed", RED),
        ]
        charts.append(Chart(str(ring), "holes in the first group", "probability", curves))
    return StudyResults([gaussian_holes(simulations, dense), _dilute_holes(simulations, dilute)], charts)
