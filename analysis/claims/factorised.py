"""The factorised stationary state, its matrix product, and its partition function."""

import math
from collections.abc import Callable
from itertools import combinations

import numpy as np
import pandas as pd

from driven_tracers.analysis.claims.criteria import Claim, agreement, claim, convergence, equality
from driven_tracers.analysis.claims.simulations import Findings, SimulationCache
from driven_tracers.analysis.plots.charts import RED, Chart, Curve, compared, side_by_side
from driven_tracers.analysis.runs.ensemble import Ensemble, Running, run_ensemble
from driven_tracers.analysis.statistics.errors import Estimate, Jackknife
from driven_tracers.analysis.theory.foresight import BURN_IN
from driven_tracers.analysis.theory.prediction import relaxation_time
from driven_tracers.analysis.theory.stationary.exact import gap_distribution, log_partition, log_weight, matrix_weight
from driven_tracers.analysis.theory.stationary.large_ring import saddle_log_partition
from driven_tracers.model.arrays import Array, Ints
from driven_tracers.model.engine.kernel_choice import SIMD_WIDTH, cheapest_kernel
from driven_tracers.model.engine.observables import Sums
from driven_tracers.model.engine.simulator import Simulator, StateDict
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.single_file import gaps_from_positions

_SIMULATORS, _SNAPSHOTS = 64, 150
_RAREST = 1e-3  # chance compared; it is then seen hundreds of times, enough for Gaussian errors


def _frequencies(simulations: SimulationCache, ring: Ring, events: Callable[[Ints], Array]) -> Jackknife:
    """How often each event happens; `events` maps gaps as [replica, gap] to booleans as [replica, ...]."""
    times = relaxation_time(ring) * (BURN_IN + np.arange(_SNAPSHOTS))

    def job(simulator: Simulator, state: StateDict) -> Running:
        sums = Sums()
        for time in times:
            yield from simulator.run_until(time)
            sums.add({"events": events(simulator.look().gaps[0]).sum(axis=0), "looks": SIMD_WIDTH})
        return dict(sums)

    replicas, blocks = _SIMULATORS * SIMD_WIDTH, []
    choice, seed = cheapest_kernel(ring, replicas), simulations.seed(ring)
    ensemble = Ensemble(job, ring, choice, replicas, "random", seed, times[-1], simulators=_SIMULATORS)
    run_ensemble(ensemble, lambda _, sums: blocks.append(Sums(sums)), {}, simulations.workers)
    return Jackknife(Sums.stacked(blocks))


def _table(mean: Estimate, exact: Array) -> pd.DataFrame:
    return pd.DataFrame({"value": mean.value.ravel(), "error": mean.error().ravel(), "exact": exact.ravel()})


def factorised_state(simulations: SimulationCache) -> Findings:
    ring = Ring(30, 10)
    sizes, index = np.arange(ring.holes + 1), np.arange(ring.particles)
    measured = _frequencies(simulations, ring, lambda gaps: gaps[..., None] == sizes)
    exact = np.array([gap_distribution(ring, i) for i in range(ring.particles)])
    table = _table(measured.mean("events", "looks"), exact).assign(
        gap=np.repeat(index + 1, sizes.size), holes=np.tile(sizes, index.size)
    )
    table = table[table["exact"] > _RAREST]
    # P(n_i > 0) = g_i Z(N − 1)/Z(N), so ratios of these chances are ratios of the weights.
    ratio = measured.estimate(lambda s: (s["looks"] - s["events"][:, 0]) / (s["looks"] - s["events"][0, 0]), "looks")
    weights = _table(ratio, (1 - exact[:, 0]) / (1 - exact[0, 0])).assign(large_ring=1 + 2 * ring.p[0] * index)
    closed = -math.expm1(log_partition(Ring(ring.sites - 1, ring.particles)) - log_partition(ring))
    yield claim(
        "Gaps follow the product weights: P(n₁ = 0), M = 10",
        table.assign(large_ring=closed).iloc[0],
        agreement(f"every chance above {_RAREST} in every gap", table),
        equality("the exact chance shown is 1 − Z(N − 1)/Z(N)", exact[0, 0], closed),
    )
    yield claim(
        "Weights are 1 + 2p(i − 1): i = 10",
        weights.iloc[-1],
        agreement("every weight over the first", weights.iloc[1:]),
        equality("the exact weights are the paper's", weights["exact"], weights["large_ring"]),
    )
    yield _whole_configurations(simulations)
    yield _saddle_point()
    named = [(f"gap {gap}", compared(table[table["gap"] == gap].set_index("holes"))) for gap in (1, 4, 7, 9, 10)]
    yield Chart(str(ring), "holes in the gap", "probability", side_by_side(named, legend={"exact": "exact ring"}), "y")
    law = Curve("1 + 2p(i − 1)", index + 1, weights["large_ring"], "dashed", RED)
    curves = [Curve.measured(weights.set_axis(index + 1)), law]
    yield Chart("The weights of the gaps", "gap i", "P(nᵢ > 0) / P(n₁ > 0)", curves)


def _whole_configurations(simulations: SimulationCache) -> Claim:
    """The claim on the chances of whole configurations, since marginals would not show that the state factorises."""
    ring = Ring(8, groups=(2, 3))
    states = gaps_from_positions(
        [(0, *rest) for rest in combinations(range(1, ring.sites), ring.particles - 1)], ring.sites
    )
    measured = _frequencies(simulations, ring, lambda gaps: (gaps[:, None] == states).all(axis=2))
    exact = np.exp(np.array([log_weight(ring, state) for state in states]) - log_partition(ring))
    traces = np.array([matrix_weight(ring, state) for state in states])
    table = _table(measured.mean("events", "looks"), exact).assign(large_ring=traces / traces.sum())
    return claim(
        "Matrix product gives each configuration: the likeliest",
        table.loc[table["exact"].idxmax()],
        agreement(f"each of the {len(states)} configurations of groups 2,3 on 8 sites", table),
        equality("the traces are the factorised weights", table["exact"], table["large_ring"]),
    )


def _saddle_point() -> Claim:
    """The claim on the saddle point. It shows a ratio of Z, since a wrong prefactor would be lost in ln Z."""

    def excess(ring: Ring) -> float:
        return log_partition(ring) - saddle_log_partition(ring)

    return claim(
        "Z over its corrected saddle point is 1: L = 200, M = 100",
        pd.Series({"exact": math.exp(excess(Ring(200, 100))), "large_ring": 1.0}),
        convergence("ln Z at p = 0.25, 1, 2", excess, *(Ring(100, 50, p=p) for p in (0.25, 1, 2))),
    )
