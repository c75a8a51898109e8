"""The diffusion constant of a stationary run.

Var X is 2Dt plus a constant, once t is a few relaxation times. So D comes from a slope: for two such steps in a
row, the variance of both together less that of the first is 2D times the length of the second.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from driven_tracers.model.arrays import Floats, Ints

SHORTEST_LAG = 3  # relaxation times, after which a twentieth of the slowest mode is left
_ROUNDING = 1e-9  # relative; so that a snapshot exactly one lag later ends a step


def choose_lag(relaxation: float, replica_time: float) -> float:
    """The bias falls as exp(−lag/τ), and the error as √(τ/replica time). This keeps the first well below the second."""
    return relaxation * max(SHORTEST_LAG, math.log(replica_time / relaxation) / 2)


class Steps:
    """Cuts the paths of some replicas into steps of at least `lag`, as their positions come in.

    `state` is all that changes: where the last step ended, and once there is one, its length and displacements.
    """

    def __init__(self, lag: float, time: float, positions: Ints) -> None:
        self._lag = lag * (1 - _ROUNDING)
        self.state: dict[str, Any] = {"time": time, "positions": positions.copy()}

    def sums(self, times: Floats, positions: Ints) -> dict[str, Floats]:
        """For the steps that end at one of these times. `positions` are [time, replica, ...]."""
        diffusion_terms, duration, count, last = np.zeros((3, *positions.shape[2:])), 0.0, 0, self.state
        while (row := int(np.searchsorted(times, last["time"] + self._lag))) < times.size:
            h, x = float(times[row] - last["time"]), (positions[row] - last["positions"]).astype(float)
            if "moved" in last:
                g, y = last["length"], last["moved"]  # (x + y − v(h + g))² − (y − vg)², by powers of the velocity v
                diffusion_terms += (
                    (x * (x + 2 * y)).sum(axis=0),
                    -2 * (x.sum(axis=0) * (h + g) + y.sum(axis=0) * h),
                    np.full(x.shape[1:], len(x) * h * (h + 2 * g)),
                )
                duration, count = duration + len(x) * h, count + len(x)
            last.update(time=float(times[row]), positions=positions[row].copy(), length=h, moved=x)
        return {
            "diffusion_terms": diffusion_terms,
            "diffusion_time": np.array(duration),
            "diffusion_steps": np.array(count),
        }


def diffusion(sums: Mapping[str, Floats]) -> Floats:
    velocity, (constant, linear, square) = sums["displacement"] / sums["replica_time"], sums["diffusion_terms"]
    return np.asarray((constant + velocity * (linear + velocity * square)) / (2 * sums["diffusion_time"]))
