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
from driven_tracers.model.single_file import SingleFile
from driven_tracers.model.system import is_standard, require_rates_only


def wide_decimals() -> AbstractContextManager[Context]:
    """Products of k rates overflow a float, and Πp − Πq cancels; 80 digits make both harmless."""
    return localcontext(Context(prec=80, Emax=MAX_EMAX, Emin=MIN_EMIN))


Rates = Sequence[float] | Floats


def is_cut(p: Rates, q: Rates) -> bool:
    """Whether rates of zero stop the holes from going round either way."""
    return 0 in p and 0 in q


def traps(p: Rates, q: Rates) -> list[range]:
    """The runs of gaps that a hole, once inside, never leaves. Given only the tracers' rates, the runs of groups."""
    stops = np.flatnonzero(np.equal(p, 0) | np.equal(q, 0)).tolist() if is_cut(p, q) else []
    ends = [*stops[1:], *(first + len(p) for first in stops[:1])]
    return [range(first, end) for first, end in zip(stops, ends, strict=True) if p[first] == q[end % len(p)] == 0]


def solve_cycle(right: Rates, left: Rates, sources: Sequence[Decimal]) -> tuple[list[Decimal], Decimal]:
    """Solve p_j x_j − q_j x_(j−1) = c sources_j round a ring of these rates, for x ≥ 0 and c. Use `wide_decimals`.

    The recurrence runs in the direction of the net drive, where all its terms are positive.
    """
    exact = {rate: Decimal(rate) for rate in {*right, *left}}
    p, q, k = [exact[x] for x in right], [exact[x] for x in left], len(right)
    values, value = [Decimal(0)] * k, Decimal(0)
    if is_cut(right, left):  # no current: detailed balance inside the trap, and nothing outside it
        for j in traps(right, left)[0]:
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

    @property
    def open_chances(self) -> Floats:
        """z g: the chance that each of those gaps holds a hole."""
        return self.fugacity * self.g


@lru_cache(maxsize=16)
def stationary_weights(ring: SingleFile) -> Weights:
    require_rates_only(ring, "the product form")
    with wide_decimals():
        g, current, log_scale = (_by_groups if is_standard(ring) else _by_particles)(ring)
    g.flags.writeable = False
    return Weights(g, current, log_scale, _fugacity(g, ring.holes))


def _by_groups(ring: SingleFile) -> tuple[Floats, float, float]:
    """In the standard bath g changes by 2c from gap to gap, so only the ends of the groups need solving for."""
    behind = ring.groups[-1:] + ring.groups[:-1]
    sources = [1 + 2 * Decimal(q) * (m - 1) for q, m in zip(ring.q, behind, strict=True)]
    firsts, c = solve_cycle(ring.p, ring.q, sources)
    lasts = [first + 2 * c * (m - 1) for first, m in zip(firsts, ring.groups, strict=True)]
    top, bottom = max(firsts + lasts), min(x for x in firsts + lasts if x > 0)
    lows, current = [float(min(ends) / top) for ends in zip(firsts, lasts, strict=True)], float(c / top)
    ramps = (low + 2 * abs(current) * np.arange(m) for low, m in zip(lows, ring.groups, strict=True))
    g = np.minimum(np.concatenate([ramp if current >= 0 else ramp[::-1] for ramp in ramps]), 1.0)
    return g, current, float((top / bottom).ln())


def _by_particles(ring: SingleFile) -> tuple[Floats, float, float]:
    right, left = ring.hop_rates()
    values, c = solve_cycle(right.tolist(), left.tolist(), [Decimal(1)] * ring.particles)
    top, bottom = max(values), min(x for x in values if x > 0)
    return np.array([float(x / top) for x in values]), float(c / top), float((top / bottom).ln())


def _fugacity(g: Floats, holes: int) -> float:
    if holes == 0:
        return 0.0

    def excess(widest: float) -> float:  # in terms of the mean of the widest gap, z/(1 − z)
        return float(np.sum(widest * g / (1 + widest * (1 - g)))) - holes

    widest = float(brentq(excess, holes / (2 * g.size), 2 * holes, rtol=1e-12))
    return widest / (1 + widest)
