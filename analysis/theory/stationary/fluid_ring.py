"""The large ring for any reversible bath.

All particles drift alike, so the potential φ rises by the same step from each to the next, and across a tracer z falls
by the factor q/p. The step is the one for which the gaps add up to the ring's holes. `large_ring.py` has the closed
form of this for the standard bath.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit, softmax

from driven_tracers.analysis.theory.transport import Fluid, fluid_of, tracer_conductances
from driven_tracers.model.arrays import Floats
from driven_tracers.model.systems.ring import Ring

_THINNEST, _DENSEST = 30, -60  # logits of φ. Beyond the first, 1 − φ would lose its digits, and v no longer changes
_SATURATED = float(expit(_THINNEST))
_BALANCED = 1e-12  # Σ ln(q/p), below which no current flows
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(160)
_POINTS = 2000  # along a group, for its profile


class Solution(NamedTuple):
    velocity: float
    fronts: Floats  # φ just ahead of each tracer
    backs: Floats  # and at the far end of its group
    lengths: Floats  # the sites that each group covers


@lru_cache(maxsize=32)
def solve(ring: Ring) -> Solution:
    fluid, sizes, (right, left) = fluid_of(ring), np.array(ring.groups, float), tracer_conductances(ring)
    if ring.holes == 0:
        return Solution(0.0, 0 * sizes, 0 * sizes, sizes)
    with np.errstate(divide="ignore"):
        logs = np.log(left) - np.log(right)
    if logs.sum() <= 0:
        return _rightwards(fluid, ring.sites, sizes, logs)
    # In the mirror, each group lies ahead of the tracer that was beyond it.
    speed, *mirrored = _rightwards(fluid, ring.sites, sizes[::-1], -np.roll(logs, -1)[::-1])
    backs, fronts, lengths = (each[::-1] for each in mirrored)
    return Solution(-speed, fronts, backs, lengths)


def _rightwards(fluid: Fluid, sites: int, sizes: Floats, log_jumps: Floats) -> Solution:
    """The solution for a ring that drifts right or stands still. `log_jumps` has each tracer's ln(q/p)."""
    jumps = np.exp(log_jumps)

    def lap(last: float, step: float) -> tuple[Floats, Floats]:
        """φ at the two ends of each group, given that at the end of the last."""
        fronts = np.zeros(sizes.size)
        for j in np.flatnonzero(jumps):
            behind = min(fronts[j - 1] + step * sizes[j - 1], _SATURATED) if j else last
            fronts[j] = expit(fluid.potential(logit(min(jumps[j] * expit(fluid.fugacity(logit(behind))), _SATURATED))))
        return np.minimum(fronts, _SATURATED), np.minimum(fronts + step * sizes, _SATURATED)

    def closed(thinness: float) -> Solution:
        """The solution in which φ has the logit `thinness` at the end of the last group, and again one lap later."""
        last, step = float(expit(thinness)), 0.0
        if -log_jumps.sum() > _BALANCED and lap(last, 0)[1][-1] < last:
            step = brentq(lambda step: lap(last, step)[1][-1] - last, 0, 2 * last / sizes[-1], xtol=1e-300, rtol=1e-14)
        fronts, backs = lap(last, step)
        return Solution(step * fluid.rate, fronts, backs, sizes * (1 + _mean_gaps(fluid, fronts, backs)))

    def excess(thinness: float) -> float:
        found = closed(thinness)
        return 1.0 if found.backs.max() >= _SATURATED else math.tanh(found.lengths.sum() / sites - 1)

    found = closed(brentq(excess, _DENSEST, _THINNEST, xtol=1e-12))
    found.lengths[np.argmax(found.backs)] += sites - found.lengths.sum()  # in a thin bath, nearly all holes are there
    return found


def _logits(fronts: Floats, backs: Floats) -> tuple[Floats, Floats]:
    """The logits of φ at both ends of each group, cut off at e^−40 of the thin end, below which nothing is added."""
    ends = logit(np.array([fronts, backs]))
    first, second = np.maximum(ends, ends.max(axis=0) - 40 - np.maximum(ends.max(axis=0), 0))
    return first, second


def _mean_gaps(fluid: Fluid, fronts: Floats, backs: Floats) -> Floats:
    """The mean gap of each group, averaged over its particles, which are spread evenly in φ."""
    first, last = _logits(fronts, backs)
    nodes = first[:, np.newaxis] + np.outer(last - first, (_NODES + 1) / 2)
    shares = softmax(np.log(_WEIGHTS) - np.logaddexp(0, nodes) - np.logaddexp(0, -nodes), axis=1)
    return np.asarray(np.sum(shares * np.exp(fluid.log_gap(nodes)), axis=1))


def gaps(ring: Ring) -> Floats:
    """The mean gap ahead of each particle. The widest has all the holes that the others leave."""
    _, fronts, backs, _ = solve(ring)
    potentials = [a + (b - a) * (np.arange(m) + 0.5) / m for a, b, m in zip(fronts, backs, ring.groups, strict=True)]
    found = np.exp(fluid_of(ring).log_gap(logit(np.concatenate(potentials))))
    found[np.argmax(found)] += max(ring.holes - found.sum(), 0)
    return found


def profile(ring: Ring, tracer: int, own_group: bool) -> Floats:
    """The density at the distances 1 to L − 1, with the groups laid end to end."""
    solution, fluid, density, start = solve(ring), fluid_of(ring), np.zeros(ring.sites - 1), 0.0
    if ring.holes == 0:
        return np.asarray(np.arange(ring.sites - 1) < (ring.groups[tracer] if own_group else ring.sites), float)
    firsts, lasts = _logits(solution.fronts, solution.backs)
    for group in [tracer] if own_group else np.roll(np.arange(ring.tracers), -tracer):
        nodes = np.linspace(min(firsts[group], lasts[group]), max(firsts[group], lasts[group]), _POINTS)
        spacing, particles = 1 + np.exp(fluid.log_gap(nodes)), expit(nodes) * expit(-nodes)
        steps = (spacing * particles)[1:] + (spacing * particles)[:-1]
        from_dense_end = np.append(0, np.cumsum(steps)) * ring.groups[group] / np.sum(particles[1:] + particles[:-1])
        end = start + solution.lengths[group]
        sites = np.arange(math.ceil(start), min(math.ceil(end), density.size))
        places = sites - start if solution.velocity >= 0 else end - sites
        density[sites], start = np.exp(-np.interp(places, from_dense_end, np.log(spacing))), end
    return density
