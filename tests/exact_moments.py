"""The exact mean and variance of each tracer of a small ring or channel, and of a line at short times."""

import math
from functools import cache

import numpy as np

from driven_tracers import analysis as an
from driven_tracers.analysis.theory.curves import curves, theory_of
from driven_tracers.analysis.theory.small_systems import small_transient
from driven_tracers.analysis.theory.small_systems.small_transient import Budget
from driven_tracers.model import Line, Ring
from driven_tracers.model.stationary import gap_weights
from driven_tracers.model.stationary.markov_chain import generator_of


@cache
def alone_on_the_line(line, start, times, changes=()):
    """The mean and the variance, from a ring of 12 sites that is filled as the line is. Up to time 1 they agree."""
    (p,), (q,), moments = line.p, line.q, 0
    is_fast = p > 2000  # it would take the generator too long, and is hardly further by time 0.01
    for particles in range(2 if is_fast else 1, 13):  # only on a ring can it run for ever
        ring = Ring(12, particles, p=min(p, 2000), q=q, **line.rules)
        if (chances := chances_on_the_line(line, start, generator_of(ring).configurations)).any():
            small = small_transient.small_ring(ring, chances / chances.sum())
            later = [(time, ring.with_rates(p=each.p, q=each.q)) for time, each in changes if time < times[-1]]
            small = small.changing_to((time, generator_of(each)) for time, each in later)
            found = small_transient.expand(small, np.array(times, float), [0], 2, Budget(math.inf)).cumulants
            moments += chances.sum() * np.array([found[:, 1], found[:, 2] + found[:, 1] ** 2])
    return moments[0], moments[1] - moments[0] ** 2


def chances_on_the_line(line, start, gaps):
    """That the line begins with these gaps, on the 6 sites to the right of its tracer and the 5 to the left."""
    filled = np.zeros((len(gaps), 13), bool)
    np.put_along_axis(filled, np.cumsum(gaps + 1, axis=1), True, axis=1)
    chances = np.ones(len(gaps))
    for density, sites in zip(line.sides, (filled[:, 11:6:-1], filled[:, 1:7]), strict=True):
        if start == "even":
            nearest = np.rint(np.arange(1, 7) / density) if density else []
            chances *= (sites == np.isin(np.arange(1, sites.shape[1] + 1), nearest)).all(axis=1)
            continue
        ending = np.full(7, density)  # the chance that a gap ends, after so many holes
        if start == "stationary" and 0 < density < 1:
            w = gap_weights.uniform_weights(line.bath_rule)
            law = gap_weights.gap_law(w, *gap_weights.fugacity_at(w, density), 7)
            ending = law / np.cumsum(law[::-1])[::-1]
        holes = np.zeros(len(gaps), int)
        for is_filled in sites.T:
            chances, holes = chances * np.where(is_filled, ending[holes], 1 - ending[holes]), (holes + 1) * ~is_filled
    return chances


def exact_means_and_variances(system, start, burn_in, times, changes=()):
    """As [order − 1, tracer, time]."""
    if isinstance(system, Line):

        def alone(line, j):
            return Line(line.sides, 0, line.p[j], line.q[j], **line.rules)

        found = [
            alone_on_the_line(alone(system, j), start, times, tuple((time, alone(x, j)) for time, x in changes))
            for j in range(system.tracers)
        ]
    elif isinstance(system, Ring) and system.particles == 1 and not (system.custom or changes):
        found = [np.outer([system.p[0] - system.q[0], system.p[0] + system.q[0]], times)]
    elif burn_in or changes or not isinstance(system, Ring):
        return curves(theory_of(system, times, start, burn_in, changes=changes), "cumulants")["exact"][:2]
    else:
        found = [an.exact_transient(system, times, j, start=start).to_numpy().T for j in range(system.tracers)]
    return np.swapaxes(found, 0, 1)
