"""The profile and the velocity of a single tracer."""

from operator import truediv

import numpy as np
import pandas as pd

from driven_tracers.analysis.claims import criteria
from driven_tracers.analysis.claims.criteria import TOLERANCE, Check, Claim, claim, departure, scaled
from driven_tracers.analysis.claims.simulations import Findings, SimulationCache, derived
from driven_tracers.analysis.plots.charts import BLUE, RED, Chart, Curve, compared, side_by_side
from driven_tracers.analysis.plots.profiles import profile_chart
from driven_tracers.analysis.theory.stationary.exact import exact_profile, exact_velocity
from driven_tracers.analysis.theory.stationary.large_ring import large_ring_profile, large_ring_velocity
from driven_tracers.model.systems.ring import Ring

DENSITIES = (0.2, 0.5, 0.8)  # the paper's, half filling, and its mirror image


def velocity_excess(ring: Ring) -> float:
    return exact_velocity(ring) / large_ring_velocity(ring) - 1


def _profile_excess(ring: Ring) -> float:
    return float((exact_profile(ring) - large_ring_profile(ring)).abs().max())


def profile(simulations: SimulationCache) -> Findings:
    paper, run = Ring(), simulations.run(Ring())
    simulated = [Ring(50, 10), paper, scaled(paper, 2), scaled(paper, 4)]
    rings = simulated + [scaled(paper, 2**n) for n in range(3, 7)]
    tables = [simulations.run(ring).profile() for ring in simulated]
    worst = pd.DataFrame([table.loc[(table["exact"] - table["large_ring"]).abs().idxmax()] for table in tables])
    sizes, exact = np.array([(ring.particles, _profile_excess(ring)) for ring in rings]).T
    curves = [
        Curve("simulation", sizes[: len(worst)], worst["large_ring"] - worst["value"], "points", BLUE, worst["error"]),
        Curve("exact ring", sizes, exact),
        Curve("∝ 1/M", sizes, 1.5 * exact[-1] * sizes[-1] / sizes, "dashed", RED),
    ]
    length = run.decay_length()
    yield departure(
        "Decay length is one site short of ρL/ζ₀: L = 100, M = 20",
        length,
        Check("the whole profile agrees with the exact ring", run.verdict().label == "agrees"),
        Check("paper − exact rounds to one site", np.rint(length["large_ring"] - length["exact"]) == 1),
    )
    yield claim(
        "Profile is exponential: worst site's density, M = 80",
        worst.iloc[-1],
        criteria.agreement("that density for each M from 10 to 80", worst),
        criteria.convergence("the largest difference in density", _profile_excess, paper),
    )
    yield profile_chart(run)
    title = "Approach to the exponential at ρ = 0.2"
    yield Chart(title, "particles M", "largest |density − exponential|", curves, "xy")


def velocity(simulations: SimulationCache) -> Findings:
    named, sizes = [], [30, 50, 100, 200]
    for density in DENSITIES:
        rings = [Ring(size, round(density * size)) for size in sizes]
        table = simulations.velocities(rings).set_axis(sizes)
        yield claim(
            f"v = ζ₀/(2ρL) at ρ = {density}: L = 200",
            table.loc[200],
            simulations.velocity_agreement("for L = 30 to 200", rings),
            criteria.convergence("v, relative to the paper's", velocity_excess, Ring(100, round(density * 100))),
        )
        named.append((f"ρ = {density}", compared(table)))
    curves = side_by_side(named, legend={"exact": "exact ring", "large ring": "ζ₀/(2ρL)"})
    yield Chart("The velocity falls as 1/L", "sites L", "velocity v", curves, "xy")
    yield _first_site(simulations)
    yield from _rates(simulations)


def _first_site(simulations: SimulationCache) -> Claim:
    """The claim on the site just ahead. It shows the chance of a hole, since that of a particle is always near 1."""

    def paper_hole(ring: Ring) -> float:
        return large_ring_velocity(ring) / ring.p[0]

    rings = [Ring(p=p) for p in (1, 0.3, 3)]
    full = pd.DataFrame([simulations.run(ring).profile().loc[1] for ring in rings])
    empty = full.assign(value=1 - full["value"], exact=1 - full["exact"], large_ring=list(map(paper_hole, rings)))
    return claim(
        "First site is empty with chance ζ₀/(2pM): p = 1, M = 20",
        empty.iloc[0],
        criteria.agreement("that chance for each of p = 0.3, 1, 3", empty),
        criteria.convergence(
            "each, relative to the paper's", lambda big: (1 - exact_profile(big)[1]) / paper_hole(big) - 1, *rings
        ),
    )


def _rates(simulations: SimulationCache) -> Findings:
    def gain(ring: Ring) -> float:
        return exact_velocity(Ring(ring.sites, ring.particles, p=10)) / exact_velocity(ring) - 1

    low, high = [0.003, 0.01, 0.03, 0.1], [0.3, 1, 3, 10]
    table = simulations.velocities(Ring(p=p) for p in low + high).set_axis(low + high)
    slow, dense = table.loc[0.01], np.geomspace(low[0], high[-1], 60)
    curves = [
        Curve.measured(table),
        Curve("exact ring", dense, [exact_velocity(Ring(p=p)) for p in dense]),
        Curve("ζ₀/(2ρL)", table.index, table["large_ring"], "dashed", RED),
    ]
    halved = slow["value"] + TOLERANCE * slow["error"] < slow["large_ring"] / 2
    yield claim(
        "v hardly depends on p when pM ≫ 1: v(10)/v(1), M = 20",
        derived(truediv, table.loc[10], table.loc[1]),
        simulations.velocity_agreement("for p = 0.3 to 10", (Ring(p=p) for p in high)),
        criteria.convergence("the ratio", gain, Ring()),
    )
    yield departure(
        "v is far below ζ₀/(2ρL) when pM < 1: p = 0.01, M = 20",
        slow,
        simulations.velocity_agreement("for p = 0.003 to 0.1", (Ring(p=p) for p in low)),
        Check(f"the measurement is {TOLERANCE} errors below half of the paper's value", halved),
    )
    yield Chart("It levels off when pM ≫ 1 (L = 100, M = 20)", "tracer rate p", "velocity v", curves, "x")
