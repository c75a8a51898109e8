"""The tracer's diffusion constant on a ring: its closed form under drive, and the Einstein relation."""

import math

import numpy as np
import pandas as pd
from scipy.integrate import quad

from driven_tracers.analysis.claims.criteria import agreement, beyond, equality
from driven_tracers.analysis.claims.extrapolation import EXACT_UP_TO, PARTICLES, SMALL, X_LABEL, extrapolate
from driven_tracers.analysis.claims.simulations import Findings, SimulationCache, derived
from driven_tracers.analysis.plots.charts import RED, Chart, Curve
from driven_tracers.analysis.theory.small_systems.small_ring import exact_diffusion_constant
from driven_tracers.analysis.theory.stationary.exact import exact_velocity
from driven_tracers.analysis.theory.stationary.large_ring import large_ring_diffusion_constant, large_ring_velocity
from driven_tracers.model.systems.ring import Ring

_HUGE, _HUGE_DIGITS = Ring(2000, 1000), 4  # on which linear noise has reached its limit to so many digits
_FAINT_FORCE, _LINEAR_DIGITS = 1e-4, 7  # v/(D f) − 1 is of order f²


def _limit(ring: Ring) -> float:
    """2DM on a large ring of this density, for the paper's tracer."""
    zeta = 2 * ring.particles * large_ring_velocity(ring)
    noise = quad(lambda x: x * (1 - x) ** 2 / (1 - zeta * x) ** 2, 0, 1)[0]
    return float(zeta * noise / quad(lambda x: (1 - x) / (1 - zeta * x), 0, 1)[0] ** 2)


def closed_form(simulations: SimulationCache) -> Findings:
    """D against its large-ring limit. D is costly to measure on a large ring, so small rings are extrapolated."""
    table = pd.DataFrame([2 * m * simulations.diffusion(Ring(2 * m, m)) for m in PARTICLES], PARTICLES)
    exact, limit = [2 * m * exact_diffusion_constant(Ring(2 * m, m)) for m in SMALL.tolist()], _limit(_HUGE)
    shown, check, curves = extrapolate(table, exact, limit, "closed form")
    linear_noise = 2 * _HUGE.particles * large_ring_diffusion_constant(_HUGE)
    yield beyond(
        f"2DM tends to its closed form: ρ = 0.5, from M = {PARTICLES[0]} to {PARTICLES[-1]}",
        shown,
        agreement(f"D for M = {EXACT_UP_TO}", table.loc[:EXACT_UP_TO]),
        check,
        equality(f"the closed form is linear noise for M = {_HUGE.particles}", limit, linear_noise, _HUGE_DIGITS),
    )
    yield Chart("The driven tracer's diffusion constant at ρ = 0.5", X_LABEL, "2DM", curves)


def einstein_relation(simulations: SimulationCache) -> Findings:
    """A weak force f = ln(p/q) gives the drift v = D f, where D is the diffusion constant without it."""

    def driven(force: float) -> Ring:
        return Ring(14, 7, p=1 / (1 + math.exp(-force)), q=1 / (1 + math.exp(force)))

    forces, weak, diffusion = [0.1, 0.2, 0.5, 1, 1.5, 2], 0.2, simulations.diffusion(driven(0)).drop("large_ring")
    table = simulations.velocities(map(driven, forces)).set_axis(forces)
    ratio = derived(lambda v, d: v / (d * weak), table.loc[weak], diffusion)
    mobility, fine = exact_velocity(driven(_FAINT_FORCE)) / _FAINT_FORCE, np.linspace(0, forces[-1], 41)
    curves = [
        Curve.measured(table, "simulated drift"),
        Curve("exact ring", fine, [exact_velocity(driven(force)) for force in fine]),
        Curve("D f, with D simulated without drive", fine, diffusion["value"] * fine, "dashed", RED),
    ]
    yield beyond(
        f"Einstein relation, v/(D f) = 1: f = ln(p/q) = {weak}",
        pd.Series({**ratio, "large_ring": 1.0}),
        agreement("D", diffusion),
        simulations.velocity_agreement("for f = 0.1 to 2", map(driven, forces)),
        equality(f"the exact ratio at f = {_FAINT_FORCE} is 1", mobility, diffusion["exact"], _LINEAR_DIGITS),
    )
    yield Chart("14 sites, 7 particles, p + q = 1", "force f = ln(p/q)", "velocity v", curves)
