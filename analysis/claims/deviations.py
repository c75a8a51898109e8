"""The large deviations of the tracer's velocity on a ring. The paper treats none of them."""

import math

import numpy as np
import pandas as pd

from driven_tracers.analysis.claims.criteria import agreement, beyond, equality
from driven_tracers.analysis.claims.extrapolation import EXACT_UP_TO, PARTICLES, SMALL, X_LABEL, extrapolate
from driven_tracers.analysis.claims.simulations import Findings, SimulationCache, derived
from driven_tracers.analysis.plots.charts import BLUE, RED, Chart, Curve
from driven_tracers.analysis.simulation import large_deviations
from driven_tracers.analysis.theory.small_systems.small_ring import exact_generating_function
from driven_tracers.model.arrays import Floats
from driven_tracers.model.systems.ring import Ring

_HUGE, _THEORY_DIGITS = Ring(4000, 2000), 8


def _large_ring(ring: Ring, tilts: Floats) -> pd.Series:
    return large_deviations(ring, tilts, replicas=0, progress=False).generating_function["large_ring"]


def symmetry(simulations: SimulationCache) -> Findings:
    """Reversing a path changes its weight by (q/p)^X, so μ(λ) = μ(ln(q/p) − λ). The two sides are simulated apart."""
    ring, small = (Ring(2 * particles, particles, p=0.75, q=0.25) for particles in (10, EXACT_UP_TO))
    tilts, middle = np.array([-0.3, 0.5, 1, 1.5]), math.log(ring.q[0] / ring.p[0]) / 2
    both = np.append(2 * middle - tilts[::-1], tilts)
    table = simulations.generating_function(ring, both)
    rows = [row for _, row in table[["value", "error"]].iterrows()]
    ratios = pd.DataFrame([derived(lambda a, b: a / b, rows[-n], rows[n - 1]) for n in range(tilts.size, 0, -1)], tilts)
    exact, theory = exact_generating_function(small, both).to_numpy(), _large_ring(ring, both).to_numpy()
    yield beyond(
        f"μ(λ) = μ(ln(q/p) − λ), by cloning: M = {ring.particles}, their ratio at λ = {tilts[-2]:g}",
        ratios.assign(exact=1.0, large_ring=1.0).iloc[-2],
        agreement(f"that ratio for λ = {tilts[0]:g} to {tilts[-1]:g}", ratios.assign(exact=1.0)),
        equality(f"the exact μ of {small.particles} particles is symmetric", exact, exact[::-1], _THEORY_DIGITS),
        equality("the large ring's μ is symmetric", theory, theory[::-1], _THEORY_DIGITS),
    )
    fine = _large_ring(ring, np.linspace(both[0], both[-1], 41))
    curves = [
        Curve.measured(table, "cloning", BLUE),
        Curve("the same, at ln(q/p) − λ", 2 * middle - table.index, table["value"], "dotted", BLUE),
        Curve("large ring", fine.index, fine, "dashed", RED),
    ]
    yield Chart(str(ring), "tilt λ", "generating function μ(λ)", curves)


def large_ring_limit(simulations: SimulationCache) -> Findings:
    tilt = 1.0
    rows = (m * simulations.generating_function(Ring(2 * m, m), np.array([tilt])).iloc[0] for m in PARTICLES)
    table = pd.DataFrame(list(rows), PARTICLES)
    exact = [m * exact_generating_function(Ring(2 * m, m), tilt).iloc[0] for m in SMALL.tolist()]
    limit = _HUGE.particles * _large_ring(_HUGE, np.array([tilt])).iloc[0]
    shown, check, curves = extrapolate(table, exact, limit, "theory")
    yield beyond(
        f"Cloning tends to the theory of Mμ({tilt:g}): ρ = 0.5, from M = {PARTICLES[0]} to {PARTICLES[-1]}",
        shown,
        agreement(f"μ for M = {EXACT_UP_TO}", table.loc[:EXACT_UP_TO]),
        check,
    )
    yield Chart(f"The paper's tracer at ρ = 0.5 and λ = {tilt:g}", X_LABEL, "Mμ", curves)
