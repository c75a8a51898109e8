"""The large ring: Π (1 − b_j Ξ)/(1 − a_j Ξ) = exp(−Ξ/ρ), which for q = 0 is the paper's Π (1 − m_j Ξ)."""

import math
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from driven_tracers.analysis.theory.stationary.exact import by_distance, is_totally_asymmetric, tracer_number
from driven_tracers.model.arrays import Floats
from driven_tracers.model.inputs import InputError
from driven_tracers.model.ring import Ring, require_standard
from driven_tracers.model.stationary.ergodicity import is_blocked, require_unique_state
from driven_tracers.model.stationary.product_form import solve_cycle, wide_decimals


@dataclass(frozen=True)
class _Solution:
    xi: float  # Ξ = 2Mv
    lengths: Floats  # the sites that each group covers
    log_front: Floats  # ln of the density just ahead of each tracer, 1 − a_j Ξ
    log_back: Floats  # and at the far end of its group, 1 − b_j Ξ


@lru_cache(maxsize=16)
def _solve(ring: Ring) -> _Solution:
    """Solve for t = −ln(the lowest density on the ring), which avoids the root Ξ = 0 and cannot underflow."""
    require_standard(ring, "the large ring")
    require_unique_state(ring, "a unique stationary state")
    sizes = np.array(ring.groups, dtype=float)
    if ring.holes == 0:
        return _Solution(0.0, sizes, 0 * sizes, 0 * sizes)
    with wide_decimals():
        # Scaled by c so that they stay finite in equilibrium: backs = c M b, and fronts = c M a.
        backs, c = solve_cycle(ring.p, ring.q, [Decimal(p) * m for p, m in zip(ring.p, ring.groups, strict=True)])
        thin_ends = [max(back, back - c * m) for back, m in zip(backs, ring.groups, strict=True)]
        top = max(thin_ends)
        slope = float(c / top)  # Ξ/M as t → ∞
        shares, rests = np.array([(float(end / top), float(1 - end / top)) for end in thin_ends]).T
    with np.errstate(divide="ignore"):
        log_shares, log_rests = np.log(shares), np.log(rests)

    def solution(t: float) -> _Solution:
        rise = -math.expm1(-t) * abs(slope)  # of the density, from one particle to the next
        log_thin = np.logaddexp(log_rests, log_shares - t)
        if rise == 0:
            return _Solution(0.0, sizes * np.exp(-log_thin), log_thin, log_thin)
        log_ratio = np.logaddexp(0, np.log(sizes * rise) - log_thin)
        ends = (log_thin + log_ratio, log_thin)
        return _Solution(math.copysign(rise * ring.particles, slope), log_ratio / rise, *ends[:: 1 if c > 0 else -1])

    def excess(t: float) -> float:
        return math.fsum(solution(t).lengths) - ring.sites

    high = 0.1 / ring.sites
    while excess(high) < 0:
        high *= 2
    return solution(brentq(excess, high / 2, high, xtol=1e-300, rtol=1e-15))


def large_ring_velocity(ring: Ring) -> float:
    """v = Ξ/(2M). The decay length ahead of every tracer is 1/(2v)."""
    require_standard(ring, "the large ring")
    return 0.0 if is_blocked(ring) else _solve(ring).xi / (2 * ring.particles)


def large_ring_speed_up(ring: Ring) -> float | None:
    """As `exact_speed_up`, for a large ring: Ξ/ζ₀."""
    require_standard(ring, "the large ring")
    alone = large_ring_velocity(ring.alone())
    return large_ring_velocity(ring) / alone if alone else None


def large_ring_profile(ring: Ring, tracer: int = 0, *, own_group: bool = False) -> pd.Series:
    """(1 − a_j Ξ) exp(−2v(n − 1)) in each group j, with the groups laid end to end at their mean lengths."""
    solution, first = _solve(ring), tracer_number(ring, tracer)
    lengths, log_front = np.roll(solution.lengths, -first), np.roll(solution.log_front, -first)
    starts, beyond_first_site = np.cumsum(lengths) - lengths, np.arange(ring.sites - 1)
    group = np.searchsorted(starts, beyond_first_site, side="right") - 1
    density = np.exp(log_front[group] - solution.xi / ring.particles * (beyond_first_site - starts[group]))
    return by_distance(density * (group == 0) if own_group else density)


def large_ring_groups(ring: Ring) -> pd.DataFrame:
    """For each group of a large ring: its particles, density ρ*, and the mean and variance of its holes.

    For two of the paper's tracers the variance is 1/b″.
    """
    solution, sizes = _solve(ring), np.array(ring.groups)
    spread = _free_variances(ring)
    others = np.concatenate(([0], np.cumsum(spread[:-1]))) + np.concatenate((np.cumsum(spread[:0:-1])[::-1], [0]))
    with np.errstate(divide="ignore"):
        variance = 1 / (1 / spread + 1 / others)  # the other groups must make up the difference
    columns = {"density": sizes / solution.lengths, "holes_mean": solution.lengths - sizes, "holes_variance": variance}
    return pd.DataFrame({"particles": sizes, **columns}).rename_axis("tracer")


def _free_variances(ring: Ring) -> Floats:
    """The variance of each group's holes if their total were not fixed; infinite where that overflows."""
    solution = _solve(ring)
    with np.errstate(over="ignore"):
        spread = np.array(ring.groups) * np.exp(-solution.log_front - solution.log_back) - solution.lengths
    return np.asarray(np.maximum(spread, 0))


def saddle_log_partition(ring: Ring) -> float:
    """ln Z at the saddle point, for the paper's tracers. Its error falls as 1/M.

    It includes the factor M^(−1/2) (1 − ζ₀)^(1/2 − 1/(2p)), which the printed formula lacks.
    """
    solution = _solve(ring)
    if not (is_totally_asymmetric(ring) and ring.holes):
        raise InputError("the saddle point needs tracers with one positive p and q = 0, and at least one hole")
    p, sizes, log_back = ring.p[0], np.array(ring.groups), solution.log_back
    bulk = np.sum(sizes - solution.lengths * np.exp(log_back) + (0.5 - 0.5 / p) * log_back)
    lowest = log_back.min()  # taken out of the variance, which overflows at low density
    variance = np.sum(sizes * np.exp(lowest - log_back) - solution.lengths * math.exp(lowest))
    fugacity = solution.xi / (2 * p * ring.particles)
    return float(bulk - ring.holes * math.log(fugacity) - (math.log(2 * math.pi * variance) - lowest) / 2)
