"""The large ring: Π (1 − b_j Ξ)/(1 − a_j Ξ) = exp(−Ξ/ρ), which for q = 0 is the paper's Π (1 − m_j Ξ)."""

import math
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from driven_tracers.analysis.theory.stationary import fluid_ring
from driven_tracers.analysis.theory.stationary.exact import by_distance, is_totally_asymmetric
from driven_tracers.analysis.theory.transport import why_no_fluid
from driven_tracers.model.arrays import Floats
from driven_tracers.model.inputs import InputError
from driven_tracers.model.rules.rule import BATH_RATE
from driven_tracers.model.stationary.markov_chain import is_blocked, require_unique_state
from driven_tracers.model.stationary.product_form import is_cut, solve_cycle, stationary_weights, wide_decimals
from driven_tracers.model.systems.requirements import require_ring, require_standard
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.system import is_standard, tracer_number

_MOST_TRACERS = 64  # that hop both ways in a bath that is not the standard one; each adds some 50 ms


class _Solution(NamedTuple):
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
        log_dense = log_thin + log_ratio
        front, back = (log_dense, log_thin) if c > 0 else (log_thin, log_dense)
        return _Solution(math.copysign(rise * ring.particles, slope), log_ratio / rise, front, back)

    def excess(t: float) -> float:
        return math.fsum(solution(t).lengths) - ring.sites

    high = 0.1 / ring.sites
    while excess(high) < 0:
        high *= 2
    return solution(brentq(excess, high / 2, high, xtol=1e-300, rtol=1e-15))


def why_no_formula(ring: Ring) -> str:
    """Why the large ring has no velocity and profile for this ring; empty if it has."""
    if is_standard(ring):
        return ""
    if reason := why_no_fluid(ring):
        return reason
    if is_cut(ring.p, ring.q):
        return "rates of zero keep the holes from going round"
    if ring.tracers > _MOST_TRACERS and any(ring.p) and any(ring.q):
        return f"with such a bath it is limited to {_MOST_TRACERS} tracers, unless they hop only one way"
    return ""


def _require_large_ring(ring: Ring) -> None:
    require_ring(ring, "the large ring")
    if reason := why_no_formula(ring):
        raise InputError(f"the large ring does not apply: {reason}")


def large_ring_velocity(ring: Ring) -> float:
    """The stationary velocity in the limit of a large ring, v = Ξ/(2M).

    Here Ξ is the positive root of Π (1 − m_j Ξ) = exp(−Ξ/ρ), where m_j is group j's share of the M particles and
    ρ = M/L: Eqs. (45) and (52) of Lobaskin and Evans (arXiv:2002.02841). docs/theory/large-ring.md extends the equation
    to q > 0. Corrections are of order 1/M, and are large unless pM ≫ 1. This function returns the formula for any
    rates, whereas `predict` leaves it out where it does not hold.

    Args:
        ring: A `Ring` of any size with any p and q, and any reversible bath.

    Returns:
        v in sites per unit of time. In the standard bath, the profile ahead of every tracer decays over 1/(2v) sites.

    Example:
        >>> round(large_ring_velocity(Ring(sites=100, particles=20)), 6)
        0.024826
    """
    _require_large_ring(ring)
    if not is_standard(ring):
        return fluid_ring.solve(ring).velocity
    return 0.0 if is_blocked(ring) else _solve(ring).xi / (2 * ring.particles)


def large_ring_speed_up(ring: Ring) -> float | None:
    """How much faster a large ring moves than it would if only its first tracer were driven.

    For k tracers with one p and q = 0, the speed-up lies between 1 and k, and equal groups reach k: Eq. (55) of
    Lobaskin and Evans (arXiv:2002.02841). The formula holds where `large_ring_velocity` does.

    Args:
        ring: A `Ring` of any size with any p and q, and any reversible bath.

    Returns:
        The velocity of `ring` over that of `ring.alone()`; None if `ring.alone()` has no drift.
    """
    _require_large_ring(ring)
    alone = large_ring_velocity(ring.alone())
    return large_ring_velocity(ring) / alone if alone else None


def large_ring_profile(ring: Ring, tracer: int = 0, *, own_group: bool = False) -> pd.Series:
    """The stationary density ahead of a tracer in the limit of a large ring.

    In the standard bath, the density in each group falls with the distance n as exp(−2v(n − 1)): Eq. (34) of Lobaskin
    and Evans (arXiv:2002.02841). The groups are laid end to end at their mean lengths, whereas the true profile is
    smeared where a group ends. The formula holds where `large_ring_velocity` does.

    Args:
        ring: A `Ring` of any size with any p and q, and any reversible bath.
        tracer: The tracer's number, counted from 0; the first tracer by default.
        own_group: Whether to count only the particles of the tracer's own group; False by default.

    Returns:
        The chance that a site is occupied, by its distance in sites, from 1 to L − 1.
    """
    _require_large_ring(ring)
    if not is_standard(ring):
        return by_distance(fluid_ring.profile(ring, tracer_number(ring, tracer), own_group))
    solution, first = _solve(ring), tracer_number(ring, tracer)
    lengths, log_front = np.roll(solution.lengths, -first), np.roll(solution.log_front, -first)
    starts, beyond_first_site = np.cumsum(lengths) - lengths, np.arange(ring.sites - 1)
    group = np.searchsorted(starts, beyond_first_site, side="right") - 1
    density = np.exp(log_front[group] - solution.xi / ring.particles * (beyond_first_site - starts[group]))
    return by_distance(np.where(group == 0, density, 0) if own_group else density)


def large_ring_groups(ring: Ring) -> pd.DataFrame:
    """How a large ring shares its empty sites among the groups.

    A group is a tracer and the bath particles up to the next tracer. For two tracers with q = 0, see Eqs. (43), (44)
    and (50) of Lobaskin and Evans (arXiv:2002.02841). At a low density the variance converges slowly with M.

    Args:
        ring: A `Ring` of any size with the standard bath, and any p and q.

    Returns:
        A row for each tracer, with its group's `particles`, `density`, `holes_mean` and `holes_variance`.
    """
    solution, sizes = _solve(ring), np.array(ring.groups)
    with np.errstate(over="ignore"):  # the variance of each group's holes if their total were not fixed may be infinite
        spread = np.maximum(sizes * np.exp(-solution.log_front - solution.log_back) - solution.lengths, 0)
    others = np.concatenate(([0], np.cumsum(spread[:-1]))) + np.concatenate((np.cumsum(spread[:0:-1])[::-1], [0]))
    with np.errstate(divide="ignore"):
        variance = 1 / (1 / spread + 1 / others)  # the other groups must make up the difference
    columns = {"density": sizes / solution.lengths, "holes_mean": solution.lengths - sizes, "holes_variance": variance}
    return pd.DataFrame({"particles": sizes, **columns}).rename_axis("tracer")


def saddle_log_partition(ring: Ring) -> float:
    """The logarithm of the partition function in the saddle-point approximation, whose error falls as 1/M.

    This is Eq. (28) of Lobaskin and Evans (arXiv:2002.02841), times the factor M^(−1/2) (1 − ζ₀)^(1/2 − 1/(2p)) that
    the printed formula lacks. Here ζ₀ = 2Mv.

    Args:
        ring: A `Ring` with the paper's tracers: the standard bath, one positive p for all, and q = 0. It needs an empty
            site.

    Returns:
        ln Z, to be compared with `log_partition`.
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


def large_ring_diffusion_constant(ring: Ring) -> float:
    """The diffusion constant D in Var X → 2Dt, from the linear noise about the stationary mean gaps.

    The value is within 25% of the true D if no tracer is driven, or if k tracers are among M ≥ 6k² particles.
    docs/theory/hydrodynamics.md gives the formula.

    Args:
        ring: A `Ring` of any size with the standard bath, and any p and q.

    Returns:
        D in sites² per unit of time.
    """
    require_standard(ring, "the large ring")
    return 0.0 if ring.holes == 0 or is_blocked(ring) else _linear_noise(ring)


@lru_cache(maxsize=32)
def _linear_noise(ring: Ring) -> float:
    """2D = Σ w_i² (p_i z_i + q_i z_(i−1)), where p_i w_i − q_(i+1) w_(i+1) = c/(1 − z_i)² and Σw = 1.

    z_i is the chance that gap i is open, and w_i the share of particle i's hop that the whole ring keeps.
    """
    weights, (right, left) = stationary_weights(ring), ring.hop_rates()
    is_open = weights.ratios
    loads = np.split((1 - is_open) ** -2, ring.tracer_indices[1:])
    # Summed over a group, the equation links one tracer to the next, as the equation of the weights g does in reverse.
    next_q = ring.q[1:] + ring.q[:1]
    with wide_decimals():
        values, c = solve_cycle(ring.p[::-1], next_q[::-1], [Decimal(load.sum()) for load in reversed(loads)])
        top = max(values)
        kept, current = [float(value / top) for value in reversed(values)], float(c / top)
    groups = []
    for j, load in enumerate(loads):  # each from the end at which all terms are positive
        if current > 0:
            bath = next_q[j] * kept[(j + 1) % ring.tracers] + current * np.cumsum(load[:0:-1])[::-1]
        else:
            bath = ring.p[j] * kept[j] - current * np.cumsum(load[:-1])
        groups += [np.array([kept[j]]), bath / BATH_RATE]
    shares = np.concatenate(groups)
    return float(np.sum((shares / shares.sum()) ** 2 * (right * is_open + left * np.roll(is_open, 1))) / 2)
