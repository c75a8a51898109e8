"""Several tracers: their speed-up, and how they divide the ring into groups."""

from collections.abc import Iterable
from functools import lru_cache, partial
from itertools import combinations

import numpy as np
import pandas as pd

from driven_tracers.analysis.claims import criteria
from driven_tracers.analysis.claims.criteria import ACCURACY, TOLERANCE, Check, Claim, beyond, claim, departure, scaled
from driven_tracers.analysis.claims.one_tracer import DENSITIES, velocity_excess
from driven_tracers.analysis.claims.simulations import Findings, SimulationCache
from driven_tracers.analysis.plots.charts import BLUE, GREEN, RED, Chart, Curve, Style, compared, side_by_side
from driven_tracers.analysis.speed_up import check_speed_up
from driven_tracers.analysis.statistics import readings
from driven_tracers.analysis.statistics.comparisons import stretch_chances
from driven_tracers.analysis.statistics.errors import FALSE_ALARM
from driven_tracers.analysis.statistics.measurement import Measurement, averages_of
from driven_tracers.analysis.theory.registry import predictions
from driven_tracers.analysis.theory.stationary.exact import exact_velocity, hole_distribution
from driven_tracers.analysis.theory.stationary.large_ring import large_ring_groups
from driven_tracers.model.arrays import Floats
from driven_tracers.model.systems.ring import Ring

_SPEED_UP = "speed-up over one tracer"
_LEGEND = {"exact": "exact ring", "large ring": "Ξ₀/ζ₀"}
_FAINTEST = 0.05  # density drawn; below it a group has all but ended
_STRETCH_ALARM = FALSE_ALARM / 20  # shared among the ten stretches of each of two distributions
_LARGE_WHEN_DILUTE = 256  # times the ring; its holes are then Gaussian enough for the term in 1/M to lead


def _speed_ups(simulations: SimulationCache, rings: Iterable[Ring]) -> pd.DataFrame:
    return pd.DataFrame([check_speed_up(simulations.run(ring), simulations.run(ring.alone())) for ring in rings])


def two_tracers(simulations: SimulationCache) -> Findings:
    named, particles = [], 40
    shares = [0.1, 0.3, 0.5, 0.6, 0.8]  # m₁ and 1 − m₁ are the same ring, so these cover every tenth
    for density in DENSITIES:
        sites = round(particles / density)
        rings = {first / particles: Ring(sites, groups=(first, particles - first)) for first in range(1, particles)}
        table = _speed_ups(simulations, (rings[share] for share in shares)).set_axis(shares)
        yield claim(
            f"Two-tracer speed-up is Ξ₀/ζ₀ at ρ = {density}: m₁ = 0.3",
            table.loc[0.3],
            criteria.agreement(f"the speed-up at each m₁ of {', '.join(map(str, shares))}", table),
            criteria.convergence("v at m₁ = 0.3, relative to the paper's", velocity_excess, rings[0.3]),
        )
        theory = pd.DataFrame([predictions(each, "speed_up") for each in rings.values()], index=list(rings))
        named.append((f"ρ = {density}", compared(table, theory)))
    title = f"Two tracers among M = {particles} particles"
    yield Chart(title, "share of the first group, m₁", _SPEED_UP, side_by_side(named, legend=_LEGEND))


def k_tracers(simulations: SimulationCache) -> Findings:
    def lopsided_excess(big: Ring) -> float:
        return float(predictions(Ring(big.sites, groups=(1, big.particles - 1)), "speed_up")["exact"] - 1)

    sites, particles, counts = 120, 60, range(2, 7)
    graded = ((20, 40), (10, 20, 30), (6, 12, 18, 24), (4, 8, 12, 16, 20), (3, 6, 9, 11, 14, 17))
    equal = [Ring(sites, particles, k) for k in counts]
    unequal = [Ring(sites, groups=groups) for groups in graded]
    lopsided = [Ring(sites, groups=(1,) * (k - 1) + (particles - k + 1,)) for k in counts]
    best, middle, worst = (_speed_ups(simulations, rings).set_axis(counts) for rings in (equal, unequal, lopsided))
    every = "the speed-up for each k from 2 to 6"
    for groups, rings, table in (("5 equal groups", equal, best), ("groups 4,8,12,16,20", unequal, middle)):
        yield claim(
            f"k-tracer speed-up is Ξ₀/ζ₀: {groups}",
            table.loc[5],
            criteria.agreement(every, table),
            criteria.convergence("v at each k, relative to the paper's", velocity_excess, *rings),
        )
    partitions = [Ring(60, groups=np.diff((0, *cuts, 30))) for cuts in combinations(range(1, 30), 2)]
    speed_ups = pd.DataFrame([predictions(each, "speed_up") for each in partitions]).to_numpy()
    ordered = (best["value"] - middle["value"] > TOLERANCE * (best["error"] + middle["error"])).all()
    fastest = {partitions[index].groups for index in speed_ups.argmax(axis=0)}
    yield claim(
        "Equal groups are fastest, with a speed-up near k: k = 6",
        best.loc[6],
        Check(f"for each k, simulated equal groups beat unequal ones by {TOLERANCE} errors", ordered),
        criteria.equality("the paper's value is k", best["large_ring"], counts),
        Check("no partition of 30 into 3 beats 10,10,10", fastest == {(10, 10, 10)}),
    )
    yield claim(
        "The speed-up tends to its lower limit, 1: groups 1,59",
        worst.assign(large_ring=1.0).loc[2],
        criteria.agreement(every, worst),
        Check("every partition of 30 into 3 exceeds 1", speed_ups.min() > 1),
        criteria.convergence("groups 1, M − 1", lopsided_excess, equal[0]),
    )
    labels = "equal groups", "groups about as 1 : 2 : … : k", f"groups 1, …, 1, {particles + 1} − k"
    named = zip(labels, map(compared, (best, middle, worst)), strict=True)
    yield Chart(f"{sites} sites, {particles} particles", "tracers k", _SPEED_UP, side_by_side(named, legend=_LEGEND))


def asymmetric_tracers(simulations: SimulationCache) -> Findings:
    """Two tracers with q > 0. The paper leaves this case open, so the law is our large-ring equation for any rates."""

    def pair(bias: float, first: int) -> Ring:
        return Ring(80, groups=(first, 40 - first), p=(0.8, (1 + bias) / 2), q=(0.2, (1 - bias) / 2))

    # The second tracer's biases, the one that is shown, and the line of its convergence.
    sides: dict[str, tuple[list[float], float, Style]] = {
        "cooperating": ([0.1, 0.4, 0.7, 1.0], 0.7, "line"),
        "opposed": ([-0.9, -0.75, -0.45, -0.2], -0.9, "dotted"),
    }
    named, errors, fine, colours = [], [], np.linspace(-1, 1, 81), {20: BLUE, 8: GREEN}
    for first, colour in colours.items():
        label, tables = f"groups {first},{40 - first}", []
        for side, (biases, shown, style) in sides.items():
            rings, ring = [pair(bias, first) for bias in biases], pair(shown, first)
            table, where = simulations.velocities(rings).set_axis(biases), f"bias {shown}".replace("-", "−")
            pushed = np.sign(biases) * (table["value"] - exact_velocity(ring.alone())) > TOLERANCE * table["error"]
            yield beyond(
                f"{side.capitalize()} tracers, q > 0, {label}: v at {where}",
                table.loc[shown],
                simulations.velocity_agreement("for four biases", rings),
                Check(f"each bias moves v its way from a lone tracer's, by {TOLERANCE} errors", pushed.all()),
                criteria.convergence("the v shown, relative to the large ring's", velocity_excess, ring),
            )
            larger = [scaled(ring, 2**n) for n in range(7)]
            sizes, excess = np.array([(big.particles, abs(velocity_excess(big))) for big in larger]).T
            errors.append(Curve(f"{where}, {label}", sizes, excess, style, colour))
            tables.append(table)
        theory = pd.DataFrame([predictions(pair(bias, first), "velocity") for bias in fine], index=fine)
        named.append((label, compared(pd.concat(tables), theory)))
    curves = side_by_side(named, colours.values(), _LEGEND | {"large ring": "large ring"})
    title, x_label = "80 sites; the first tracer has p − q = 0.6", "second tracer's bias p − q (p + q = 1)"
    yield Chart(title, x_label, "velocity v", curves)
    yield Chart("The exact ring converges as 1/M", "particles M", "|exact v / large ring's v − 1|", errors, "xy")


def _moments(chance: Floats) -> tuple[float, float]:
    """The mean and the variance, given the chances of 0, 1, 2, ..."""
    counts = np.arange(chance.size)
    mean = float(chance @ counts)
    return mean, float(chance @ (counts - mean) ** 2)


@lru_cache(maxsize=4)
def _exact_holes(ring: Ring, tracer: int = 0) -> Floats:
    return np.asarray(hole_distribution(ring, tracer))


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
        pd.Series(measured.fields() | _density(run.ring, tracer)),
        criteria.convergence("the density", excess, run.ring),
    )


def decay_and_density(simulations: SimulationCache) -> Findings:
    ring = Ring(180, groups=(24, 30, 36))
    run, named = simulations.run(ring), []
    lengths = pd.DataFrame([run.decay_length(tracer) for tracer in range(ring.tracers)])
    for tracer, size in enumerate(ring.groups):
        length = lengths.iloc[tracer]
        # The lengths come from one run, so only the plain sum of two errors is safe.
        equal = (lengths["value"] - length["value"]).abs() <= TOLERANCE * (lengths["error"] + length["error"])
        yield claim(
            f"Decay lengths are equal, near 1/(2v): group of {size}",
            length,
            Check(f"it is within {TOLERANCE} errors of the other groups' lengths", equal.all()),
            criteria.convergence("the length, relative to the paper's", partial(_length_excess, tracer=tracer), ring),
        )
        table = run.profile(tracer, own_group=True).query(f"exact > {_FAINTEST}")
        named.append((f"group of {size}", compared(table.iloc[::2], table)))
    curves = side_by_side(named, legend=_LEGEND | {"large ring": "exponentials of one length"})
    yield Chart(str(ring), "distance ahead of the tracer (sites)", "density of its own group", curves, "y")
    yield from (_density_claim(run, tracer) for tracer in range(ring.tracers))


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
    """The measured variance of the first group's holes, and a check of their whole distribution."""
    averages = averages_of(run)
    variance = averages.estimate(lambda sums: _moments(sums["next_tracer"][0] / sums["snapshots"])[1])
    stretches = stretch_chances(
        readings.holes(averages, 0).estimate, _exact_holes(run.ring), averages.snapshot_resolution
    )
    agrees = min(chance for _, chance in stretches) > _STRETCH_ALARM
    shown = pd.Series(variance.fields() | _variance(run.ring))
    return shown, Check("the distribution agrees with the exact one", agrees)


def gaussian_holes(simulations: SimulationCache, ring: Ring) -> Claim:
    return claim(
        f"Holes are Gaussian, variance 1/b″: L = {ring.sites}, M = {ring.particles}",
        *_measured_holes(simulations.run(ring)),
        Check(f"the Gaussian misplaces under {ACCURACY:.0%} of the probability", _misplaced(ring) < ACCURACY),
        criteria.convergence("that share", _misplaced, ring),
        criteria.convergence("the variance, relative to the paper's", _variance_excess, ring),
    )


def holes(simulations: SimulationCache) -> Findings:
    dense, dilute = Ring(200, groups=(70, 70)), Ring(100, groups=(10, 10))
    far_convergence = partial(criteria.convergence, factor=_LARGE_WHEN_DILUTE)
    yield gaussian_holes(simulations, dense)
    yield departure(
        f"Holes are far from Gaussian at ρ = {dilute.density:g}, M = {dilute.particles}: variance",
        *_measured_holes(simulations.run(dilute)),
        Check(f"the Gaussian misplaces over {ACCURACY:.0%} of the probability", _misplaced(dilute) > ACCURACY),
        far_convergence("that share, on far larger rings", _misplaced, dilute),
        far_convergence("the variance there, relative to the paper's", _variance_excess, dilute),
    )
    for ring in (dense, dilute):
        table = simulations.run(ring).hole_distribution()
        curves = [
            Curve.measured(table.iloc[::2]),
            Curve("exact ring", table.index, table["exact"]),
            Curve("Gaussian of variance 1/b″", table.index, _gaussian(ring), "dashed", RED),
        ]
        yield Chart(str(ring), "holes in the first group", "probability", curves)
