"""The stationary weights g_i of the gaps: P(n_1..n_M) ∝ Π g_i^n_i, with p_i g_i − q_i g_(i−1) = c."""

import math
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal, localcontext
from functools import lru_cache

import numpy as np
from scipy.optimize import brentq

from driven_tracers.model.arrays import Floats
from driven_tracers.model.inputs import InputError
from driven_tracers.model.ring import Ring


def wide_decimals() -> AbstractContextManager[Context]:
    """Products of k rates overflow a float, and Πp − Πq cancels; 80 digits make both harmless."""
    return localcontext(Context(prec=80, Emax=MAX_EMAX, Emin=MIN_EMIN))


def is_blocked(ring: Ring) -> bool:
    """Whether rates of zero stop the holes from going round either way."""
    return 0 in ring.p and 0 in ring.q


def _traps(ring: Ring) -> list[range]:
    """The runs of groups that a hole, once inside, never leaves. For a blocked ring."""
    k, traps = ring.tracers, []
    for first in (j for j in range(k) if ring.p[j] == 0):
        end = first + 1
        while ring.p[end % k] and ring.q[end % k]:
            end += 1
        if ring.q[end % k] == 0:
            traps.append(range(first, end))
    return traps


def has_unique_state(ring: Ring) -> bool:
    """False when the ring never forgets its start, because holes can be trapped in more than one place."""
    return ring.holes == 0 or not is_blocked(ring) or len(_traps(ring)) == 1


def require_unique_state(ring: Ring, what: str) -> None:
    if not has_unique_state(ring):
        raise InputError(
            f"{what} does not exist here: rates of zero cut the ring into parts that never exchange holes", "start"
        )


def solve_cycle(ring: Ring, sources: Sequence[Decimal]) -> tuple[list[Decimal], Decimal]:
    """Solve p_j x_j − q_j x_(j−1) = c sources_j over the tracers, for x ≥ 0 and c. Use `wide_decimals`.

    The recurrence runs in the direction of the net drive, where all its terms are positive.
    """
    p, q, k = [Decimal(x) for x in ring.p], [Decimal(x) for x in ring.q], ring.tracers
    values, value = [Decimal(0)] * k, Decimal(0)
    if is_blocked(ring):  # no current: detailed balance inside the trap, and nothing outside it
        for j in _traps(ring)[0]:
            value = value * q[j % k] / p[j % k] if value else Decimal(1)
            values[j % k] = value
        return values, Decimal(0)
    rightward = math.prod(p) >= math.prod(q)
    along, against, order = (p, q, range(k)) if rightward else (q, p, range(k - 1, -1, -1))
    drive = 1 - Decimal(math.prod(against)) / Decimal(math.prod(along))
    if drive < Decimal("1e-60"):  # rounding: the products are equal
        drive = Decimal(0)
    for j in order:  # one lap from zero gives the last value of the periodic solution with |c| = drive
        value = (sources[j] + against[j] * value) / along[j]
    for j in order:
        value = (drive * sources[j] + against[j] * value) / along[j]
        values[j if rightward else j - 1] = value
    return values, drive if rightward else -drive


@dataclass(frozen=True)
class Weights:
    g: Floats  # scaled so that the largest is 1
    current: float  # c, on the same scale
    log_scale: float  # ln(largest / smallest positive weight), which restores the paper's scale
    fugacity: float  # z, at which independent geometric gaps hold N holes on average


@lru_cache(maxsize=16)
def stationary_weights(ring: Ring) -> Weights:
    """Within a group g changes by 2c from gap to gap, so only the ends of the groups need solving for."""
    with wide_decimals():
        behind = ring.groups[-1:] + ring.groups[:-1]
        firsts, c = solve_cycle(ring, [1 + 2 * Decimal(q) * (m - 1) for q, m in zip(ring.q, behind, strict=True)])
        lasts = [first + 2 * c * (m - 1) for first, m in zip(firsts, ring.groups, strict=True)]
        top, bottom = max(firsts + lasts), min(x for x in firsts + lasts if x > 0)
        lows = [float(min(ends) / top) for ends in zip(firsts, lasts, strict=True)]
        current, log_scale = float(c / top), float((top / bottom).ln())
    ramps = (low + 2 * abs(current) * np.arange(m) for low, m in zip(lows, ring.groups, strict=True))
    g = np.minimum(np.concatenate([ramp if current >= 0 else ramp[::-1] for ramp in ramps]), 1.0)
    g.flags.writeable = False
    return Weights(g, current, log_scale, _fugacity(g, ring.holes))


def _fugacity(g: Floats, holes: int) -> float:
    if holes == 0:
        return 0.0

    def excess(widest: float) -> float:  # in terms of the mean of the widest gap, z/(1 − z)
        return float(np.sum(widest * g / (1 + widest * (1 - g)))) - holes

    widest = float(brentq(excess, holes / (2 * g.size), 2 * holes, rtol=1e-12))
    return widest / (1 + widest)
