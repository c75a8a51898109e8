"""The speed-up of several tracers."""

from collections.abc import Iterable
from itertools import combinations

import numpy as np
import pandas as pd

from driven_tracers.analysis.claims.criteria import (
    TOLERANCE,
    Check,
    Claim,
    agreement,
    beyond,
    claim,
    convergence,
    equality,
    scaled,
)
from driven_tracers.analysis.claims.one_tracer import DENSITIES, velocity_excess
from driven_tracers.analysis.claims.simulations import SimulationCache, StudyResults, compared, key
from driven_tracers.analysis.plots.charts import BLUE, GREEN, PALETTE, Chart, Curve, Style
from driven_tracers.analysis.speed_up import check_speed_up
from driven_tracers.analysis.theory.registry import predictions
from driven_tracers.analysis.theory.stationary.exact import exact_velocity
from driven_tracers.model.systems.ring import Ring

_SPEED_UP = "speed-up over one tracer"


def _speed_ups(simulations: SimulationCache, rings: Iterable[Ring]) -> pd.DataFrame:
    return pd.DataFrame([check_speed_up(simulations.run(ring), simulations.run(ring.alone())) for ring in rings])


def two_tracers(simulations: SimulationCache) -> StudyResults:
    claims, curves, particles = list[Claim](), list[Curve](), 40
    shares = [0.1, 0.3, 0.5, 0.6, 0.8]  # m₁ and 1 − m₁ are the same ring, so these cover every tenth
    for density, colour in zip(DENSITIES, PALETTE, strict=False):
        sites = round(particles / density)
        rings = {first / particles: Ring(sites, groups=(first, particles - first)) for first in range(1, particles)}
        table = _speed_ups(simulations, (rings[share] for share in shares)).set_axis(shares)
        claims.append(
            claim(
                f"Two-tracer speed-up is Ξ₀/ζ₀ at ρ = {density}: m₁ = 0.3",
                table.loc[0.3],
                agreement(f"the speed-up at each m₁ of {', '.join(map(str, shares))}", table),
                convergence("v at m₁ = 0.3, relative to the paper's", velocity_excess, rings[0.3]),
            )
        )
        theory = pd.DataFrame([predictions(each, "speed_up") for each in rings.values()], index=list(rings))
        curves += compared(f"ρ = {density}", colour, table, theory)
    title = f"Two tracers among M = {particles} particles"
    return StudyResults(claims, [Chart(title, "share of the first group, m₁", _SPEED_UP, [*curves, *key("Ξ₀/ζ₀")])])


def k_tracers(simulations: SimulationCache) -> StudyResults:
    def lopsided_excess(big: Ring) -> float:
        return float(predictions(Ring(big.sites, groups=(1, big.particles - 1)), "speed_up")["exact"] - 1)

    sites, particles, counts = 120, 60, range(2, 7)
    graded = ((20, 40), (10, 20, 30), (6, 12, 18, 24), (4, 8, 12, 16, 20), (3, 6, 9, 11, 14, 17))
    families = {
        "equal groups": [Ring(sites, particles, k) for k in counts],
        "groups about as 1 : 2 : … : k": [Ring(sites, groups=groups) for groups in graded],
        f"groups 1, …, 1, {particles + 1} − k": [
            Ring(sites, groups=(1,) * (k - 1) + (particles - k + 1,)) for k in counts
        ],
    }
    equal, unequal, _ = families.values()
    best, middle, worst = tables = [_speed_ups(simulations, rings).set_axis(counts) for rings in families.values()]
    every = "the speed-up for each k from 2 to 6"
    claims = [
        claim(
            f"k-tracer speed-up is Ξ₀/ζ₀: {groups}",
            table.loc[5],
            agreement(every, table),
            convergence("v at each k, relative to the paper's", velocity_excess, *rings),
        )
        for groups, rings, table in (("5 equal groups", equal, best), ("groups 4,8,12,16,20", unequal, middle))
    ]
    partitions = [Ring(60, groups=np.diff((0, *cuts, 30))) for cuts in combinations(range(1, 30), 2)]
    speed_ups = pd.DataFrame([predictions(each, "speed_up") for each in partitions]).to_numpy()
    ordered = (best["value"] - middle["value"] > TOLERANCE * (best["error"] + middle["error"])).all()
    fastest = {partitions[index].groups for index in speed_ups.argmax(axis=0)}
    claims += [
        claim(
            "Equal groups are fastest, with a speed-up near k: k = 6",
            best.loc[6],
            Check(f"for each k, simulated equal groups beat unequal ones by {TOLERANCE} errors", ordered),
            equality("the paper's value is k", best["large_ring"], counts),
            Check("no partition of 30 into 3 beats 10,10,10", fastest == {(10, 10, 10)}),
        ),
        claim(
            "The speed-up tends to its lower limit, 1: groups 1,59",
            worst.assign(large_ring=1.0).loc[2],
            agreement(every, worst),
            Check("every partition of 30 into 3 exceeds 1", speed_ups.min() > 1),
            convergence("groups 1, M − 1", lopsided_excess, equal[0]),
        ),
    ]
    curves = [curve for family in zip(families, PALETTE, tables, strict=False) for curve in compared(*family)]
    chart = Chart(f"{sites} sites, {particles} particles", "tracers k", _SPEED_UP, [*curves, *key("Ξ₀/ζ₀")])
    return StudyResults(claims, [chart])


def asymmetric_tracers(simulations: SimulationCache) -> StudyResults:
    """The paper leaves this case open, so the law is the large-ring equation for any p and q."""

    def pair(bias: float, first: int) -> Ring:
        return Ring(80, groups=(first, 40 - first), p=(0.8, (1 + bias) / 2), q=(0.2, (1 - bias) / 2))

    # The second tracer's biases, the one that is shown, and the line of its convergence.
    sides: dict[str, tuple[list[float], float, Style]] = {
        "cooperating": ([0.1, 0.4, 0.7, 1.0], 0.7, "line"),
        "opposed": ([-0.9, -0.75, -0.45, -0.2], -0.9, "dotted"),
    }
    claims, curves, errors, fine = list[Claim](), list[Curve](), list[Curve](), np.linspace(-1, 1, 81)
    for first, colour in ((20, BLUE), (8, GREEN)):
        label, tables = f"groups {first},{40 - first}", []
        for side, (biases, shown, style) in sides.items():
            rings, ring = [pair(bias, first) for bias in biases], pair(shown, first)
            table, where = simulations.velocities(rings).set_axis(biases), f"bias {shown}".replace("-", "−")
            pushed = np.sign(biases) * (table["value"] - exact_velocity(ring.alone())) > TOLERANCE * table["error"]
            claims.append(
                beyond(
                    f"{side.capitalize()} tracers, q > 0, {label}: v at {where}",
                    table.loc[shown],
                    simulations.velocity_agreement("for four biases", rings),
                    Check(f"each bias moves v its way from a lone tracer's, by {TOLERANCE} errors", pushed.all()),
                    convergence("the v shown, relative to the large ring's", velocity_excess, ring),
                )
            )
            larger = [scaled(ring, 2**n) for n in range(7)]
            sizes, excess = np.array([(big.particles, abs(velocity_excess(big))) for big in larger]).T
            errors.append(Curve(f"{where}, {label}", sizes, excess, style, colour))
            tables.append(table)
        theory = pd.DataFrame([predictions(pair(bias, first), "velocity") for bias in fine], index=fine)
        curves += compared(label, colour, pd.concat(tables), theory)
    title, x_label = "80 sites; the first tracer has p − q = 0.6", "second tracer's bias p − q (p + q = 1)"
    charts = [
        Chart(title, x_label, "velocity v", [*curves, *key("large ring")]),
        Chart("The exact ring converges as 1/M", "particles M", "|exact v / large ring's v − 1|", errors, "xy"),
    ]
    return StudyResults(claims, charts)
