"""D in Var X → 2Dt on a large ring, from the noise about the stationary mean gaps."""

from decimal import Decimal
from functools import lru_cache

import numpy as np

from driven_tracers.model.rules.rule import BATH_RATE
from driven_tracers.model.stationary.ergodicity import is_blocked
from driven_tracers.model.stationary.product_form import solve_cycle, stationary_weights, wide_decimals
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.system import require_standard


def large_ring_diffusion_constant(ring: Ring) -> float:
    """The diffusion constant D in Var X → 2Dt, from the linear noise about the stationary mean gaps.

    It holds within 25% if no tracer is driven, and otherwise for M ≥ 6k² particles, k of them tracers. docs/theory.md
    derives it.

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
    # Summed over a group, the equation links one tracer to the next: it is that of the weights, read backwards.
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
