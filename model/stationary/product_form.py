"""The stationary weights of the gaps: P(n_1..n_M) ∝ Π w(n_i) g_i^n_i, with p_i g_i − q_i g_(i−1) = c.

Without a table w is 1. With one, p and q are the rates between wide gaps, and only some tables have such a state.
"""

import math
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal, localcontext
from functools import lru_cache

import numpy as np

from driven_tracers.model.arrays import Floats, Ints
from driven_tracers.model.stationary import gap_weights
from driven_tracers.model.systems.requirements import require_rates_only
from driven_tracers.model.systems.single_file import SingleFile
from driven_tracers.model.systems.system import has_chances, is_standard, untabulated

# Particles on either side of each tracer whose balance is checked. That of a bath particle is a sum of three terms with
# its own ratio of weights, so where it holds for three in a row it holds for the rest.
_CHECKED = 4

Rates = Sequence[float] | Floats


def wide_decimals() -> AbstractContextManager[Context]:
    """A context of 80 digits, because a product of k rates overflows a float, and Πp − Πq cancels."""
    return localcontext(Context(prec=80, Emax=MAX_EMAX, Emin=MIN_EMIN))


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
    w: Floats

    @property
    def ratios(self) -> Floats:
        """z g for each gap. Without a table, that is the chance that it holds a hole."""
        return self.fugacity * self.g

    @property
    def mean_gaps(self) -> Floats:
        return gap_weights.gap_moments(self.w, self.ratios, 1 - self.ratios)[0]


def has_product_form(ring: SingleFile) -> bool:
    return not untabulated(ring) and (not has_chances(ring) or _with_tables(ring) is not None)


@lru_cache(maxsize=16)
def stationary_weights(ring: SingleFile) -> Weights:
    if has_chances(ring) and (found := _with_tables(ring)):
        g, current, log_scale, w = found
    else:
        require_rates_only(ring, "the product form")
        with wide_decimals():
            g, current, log_scale = _by_groups(ring) if is_standard(ring) else _by_particles(*ring.hop_rates())
        w = gap_weights.GEOMETRIC
    g.flags.writeable = False
    fugacity = gap_weights.fugacity_at(w, ring.density, g)[0] if ring.holes else 0.0
    return Weights(g, current, log_scale, fugacity, w)


@lru_cache(maxsize=16)
def _with_tables(ring: SingleFile) -> tuple[Floats, float, float, Floats] | None:
    """g, c, the scale and w, if a product is stationary. The wide gaps fix g, and a table leaves few choices for w."""
    rules, (right, left) = (ring.bath_rule, ring.tracer_rule), ring.hop_rates()
    if untabulated(ring) or ring.particles < 3 or is_cut(right, left) or any(map(gap_weights.has_zeros, rules)):
        return None
    reach, kind = max(map(gap_weights.reach_of_rule, rules)), np.isin(np.arange(ring.particles), ring.tracer_indices)
    wide = np.array([[side[-1, -1] for side in gap_weights.hop_pairs(rule, reach)] for rule in rules])[kind.astype(int)]
    with wide_decimals():
        g, current, log_scale = _by_particles(right * wide[:, 0], left * wide[:, 1])
    near = np.unique((ring.tracer_indices[:, np.newaxis] + np.arange(-_CHECKED, _CHECKED)) % ring.particles)
    if not g.all():
        return None

    def imbalance(w: Floats, which: Ints) -> Floats:
        rates = right[which], left[which], g[which] / g[which - 1]
        of_bath, of_tracer = (gap_weights.imbalance(rule, w, *rates, reach) for rule in rules)
        return np.where(kind[which, np.newaxis, np.newaxis], of_tracer, of_bath)

    following = (near + 1) % ring.particles
    scale = sum(right[i] * (1 + g[i] / g[i - 1]) + left[i] * (1 + g[i - 1] / g[i]) for i in (near, following))
    for w in gap_weights.candidates(rules[1] if kind.all() else rules[0]):
        if gap_weights.cancels(imbalance(w, near), imbalance(w, following), scale):
            return g, current, log_scale, w
    return None


def _by_groups(ring: SingleFile) -> tuple[Floats, float, float]:
    """g, c and the scale in the standard bath. There g changes by 2c per gap, so only the groups' ends are solved."""
    behind = ring.groups[-1:] + ring.groups[:-1]
    sources = [1 + 2 * Decimal(q) * (m - 1) for q, m in zip(ring.q, behind, strict=True)]
    firsts, c = solve_cycle(ring.p, ring.q, sources)
    lasts = [first + 2 * c * (m - 1) for first, m in zip(firsts, ring.groups, strict=True)]
    top, bottom = max(firsts + lasts), min(x for x in firsts + lasts if x > 0)
    lows, current = [float(min(ends) / top) for ends in zip(firsts, lasts, strict=True)], float(c / top)
    ramps = (low + 2 * abs(current) * np.arange(m) for low, m in zip(lows, ring.groups, strict=True))
    g = np.minimum(np.concatenate([ramp if current >= 0 else ramp[::-1] for ramp in ramps]), 1.0)
    return g, current, float((top / bottom).ln())


def _by_particles(right: Floats, left: Floats) -> tuple[Floats, float, float]:
    values, c = solve_cycle(right.tolist(), left.tolist(), [Decimal(1)] * right.size)
    top, bottom = max(values), min(x for x in values if x > 0)
    return np.array([float(x / top) for x in values]), float(c / top), float((top / bottom).ln())
