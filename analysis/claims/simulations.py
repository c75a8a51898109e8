"""The simulations behind the claims, which never start from the theory's state, and functions of their results."""

import math
import zlib
from collections.abc import Callable, Iterable, Iterator

import numpy as np
import pandas as pd

from driven_tracers.analysis.claims.criteria import Check, Claim, agreement
from driven_tracers.analysis.plots.charts import Chart
from driven_tracers.analysis.simulation import large_deviations, simulate, simulate_transient
from driven_tracers.analysis.statistics.measurement import Measurement
from driven_tracers.analysis.statistics.transient import Transient
from driven_tracers.analysis.theory.foresight import BURN_IN
from driven_tracers.analysis.theory.prediction import relaxation_time
from driven_tracers.analysis.theory.stationary.large_ring import large_ring_velocity
from driven_tracers.model import seeds
from driven_tracers.model.arrays import Floats
from driven_tracers.model.engine.kernel_choice import MULTISPIN_WIDTH, SIMD_WIDTH, cheapest_kernel
from driven_tracers.model.systems.lattice_gas import LatticeGas
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.system import System

_SHORTEST = 60  # relaxation times, enough for sound errors
# In relaxation times, summed over the replicas. The first is more than a figure can show; the second gives D to 0.5%.
_REPLICA_TIME, _DIFFUSION_REPLICA_TIME = 100_000, 4_000_000
_CHANNEL_TIME, _SHORTEST_IN_A_CHANNEL = 10_000, 20  # a time, and relaxation times: these give v to some 0.3%
_CLONES = 100  # in a population, which gives μ to some 0.1%
_SIMULATORS, _SECONDS = 2, 0.25  # nominal seconds for each simulator of a run, unless that would make it too short

Findings = Iterator[Claim | Chart]  # what a study yields: its rows of the table, and the panels of its figure


class SimulationCache:
    """Runs the studies' simulations, each with a seed derived from its subject, and keeps those that are shared."""

    def __init__(self, seed: int, workers: int | None = None) -> None:
        self.workers, self._seed = workers, seed
        self._runs: dict[Ring, Measurement] = {}
        self._transients: dict[object, Transient] = {}

    def seed(self, subject: object) -> int:
        return seeds.derive(self._seed, zlib.crc32(str(subject).encode()))

    def run(self, ring: Ring) -> Measurement:
        """A stationary run of the ring, burnt in from a random start. Runs of different rings are independent."""
        if ring not in self._runs:
            relaxation, width = relaxation_time(ring), _block_width(ring)
            if _seconds(ring, width) * _SHORTEST * relaxation > _SECONDS:
                width = SIMD_WIDTH
            time = min(_SECONDS / _seconds(ring, width), _REPLICA_TIME * relaxation / (_SIMULATORS * width))
            self._runs[ring] = self._simulate(ring, max(time, _SHORTEST * relaxation), width, ring)
        return self._runs[ring]

    def channel(self, channel: LatticeGas, time: float = 0) -> Measurement:
        """A stationary run of the gas that lasts at least `time`. Runs of different gases are independent."""
        relaxation = relaxation_time(channel)
        time = max(time, _CHANNEL_TIME, _SHORTEST_IN_A_CHANNEL * relaxation)
        return self._simulate(channel, time, cheapest_kernel(channel, MULTISPIN_WIDTH).width, channel)

    def diffusion(self, ring: Ring) -> pd.Series:
        """D, from a run of its own, since a variance needs far more samples than a mean."""
        time = _DIFFUSION_REPLICA_TIME * relaxation_time(ring) / (_SIMULATORS * (width := _block_width(ring)))
        run = self._simulate(ring, time, width, ("diffusion", ring))
        return run.diffusion()[["value", "error", "exact", "large_ring"]].astype(float)

    def _simulate(self, ring: Ring | LatticeGas, time: float, width: int, subject: object) -> Measurement:
        return simulate(
            ring,
            time,
            replicas=_SIMULATORS * width,
            burn_in=BURN_IN * relaxation_time(ring),
            start="random",
            seed=self.seed(subject),
            workers=self.workers,
            progress=False,
        )

    def transient(
        self, system: System, times: Iterable[float], replicas: int, start: str = "random", correlations: int = 0
    ) -> Transient:
        """A transient of the system. Studies with the same request share it, and other requests are independent."""
        request = system, (when := tuple(map(float, times))), replicas, start, correlations
        if request not in self._transients:
            self._transients[request] = simulate_transient(
                system,
                times=when,
                replicas=replicas,
                start=start,
                correlations=correlations,
                profile=correlations > 0,
                seed=self.seed((str(system), f"{when[-1]:g}", len(when), replicas, start, correlations)),
                workers=self.workers,
                progress=False,
            )
        return self._transients[request]

    def generating_function(self, ring: Ring, tilts: Floats) -> pd.DataFrame:
        """μ at each tilt, measured by cloning. The theory guides the clones, but any guide gives the same value."""
        seed = self.seed(("cloning", ring))
        result = large_deviations(ring, tilts, clones=_CLONES, seed=seed, workers=self.workers, progress=False)
        return result.generating_function[["value", "error", "exact"]]

    def velocities(self, rings: Iterable[Ring]) -> pd.DataFrame:
        """The flux velocity of each ring as a row. `large_ring` has the paper's formula even outside its range."""
        rows = [{**self.run(ring).velocity().loc["flux"], "large_ring": large_ring_velocity(ring)} for ring in rings]
        return pd.DataFrame(rows)

    def velocity_agreement(self, where: str, rings: Iterable[Ring]) -> Check:
        return agreement(f"each estimate of v {where}", pd.concat(self.run(ring).velocity() for ring in rings))


def _block_width(ring: Ring) -> int:
    """The replicas for one simulator: a whole replica block of the kernel that is cheapest for many."""
    return max(cheapest_kernel(ring, MULTISPIN_WIDTH).width, SIMD_WIDTH)


def _seconds(ring: Ring, replicas: int) -> float:
    return cheapest_kernel(ring, replicas).cost(replicas)


def derived(function: Callable[..., float], *rows: pd.Series) -> pd.Series:
    """A function of results from independent runs, and of each theory that they all have.

    Independent runs have no common jackknife. So each value is shifted by its error, and the effects add in quadrature.
    """
    fields = [field for field in ("value", "exact", "large_ring") if all(field in row for row in rows)]
    result = {field: function(*(row[field] for row in rows)) for field in fields}
    values, steps = np.array([row["value"] for row in rows]), np.diag([row["error"] for row in rows])
    return pd.Series(result | {"error": math.hypot(*(function(*(values + step)) - result["value"] for step in steps))})
