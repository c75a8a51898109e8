"""The random average process, which the paper names as its counterpart in continuous space."""

import math

import numpy as np

from driven_tracers.analysis.claims.criteria import Check, agreement, beyond
from driven_tracers.analysis.claims.simulations import Findings, SimulationCache
from driven_tracers.analysis.plots.charts import RED, Chart, Curve, compared
from driven_tracers.model.systems.random_average import RandomAverage

_TIMES, _REPLICAS = np.array([1, 3, 10, 25, 100, 400]), 2**14  # by the last, the tracer is felt some 40 gaps away


def root_of_time(simulations: SimulationCache) -> Findings:
    """On the line ⟨X⟩ = (p − q)/(p + q) √(2μ₁t/π)/ρ: Cividini, Kundu, Majumdar and Mukamel (arXiv:1510.02270)."""
    system = RandomAverage(120, 240, p=0.8, q=0.2)
    run, ((p,), (q,)) = simulations.transient(system, _TIMES, _REPLICAS, "even"), (system.p, system.q)
    law = (p - q) / (p + q) * np.sqrt(2 * system.fraction_moments[0] * _TIMES / math.pi) / system.density
    mean = run.displacement.loc[0, ["value", "error", "exact"]]
    off = np.abs(mean["exact"] / law - 1)
    yield beyond(
        f"The random average process has ⟨X⟩ ∝ √t: M = {system.particles}, ⟨X⟩ at t = {_TIMES[-1]}",
        mean.assign(large_ring=law).iloc[-1],
        agreement("the mean at every time", mean),
        agreement("the variance at every time", run.variance.loc[0]),
        Check("the exact mean comes ever nearer to the law", np.all(np.diff(off) < 0)),
    )
    curves = [*compared(mean), Curve("law of the line", _TIMES, law, "dashed", RED)]
    yield Chart(str(system), "time", "⟨X⟩ (length)", curves, "xy")
