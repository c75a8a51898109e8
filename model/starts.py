"""The four ways to lay out the particles at time 0. The first tracer always starts on site 0."""

import numpy as np

from driven_tracers.model import inputs
from driven_tracers.model.arrays import Floats, Ints
from driven_tracers.model.ring import Ring, has_chances, require_tabulated
from driven_tracers.model.stationary.ergodicity import require_unique_state
from driven_tracers.model.stationary.generator import generator_of
from driven_tracers.model.stationary.product_form import stationary_weights
from driven_tracers.model.stationary.solver import stationary_chances

_GAPS_AT_ONCE = 2**18


def check_start(ring: Ring, start: object) -> str:
    name = inputs.choice("start", start, inputs.STARTS)
    if name == "stationary":
        require_tabulated(ring, "the stationary start")
        require_unique_state(ring, "a stationary start")
        if has_chances(ring):
            stationary_chances(ring)  # which refuses rates that it cannot solve for
    return name


def starting_gaps(ring: Ring, start: str, rng: np.random.Generator) -> Ints:
    if start == "stationary" and ring.holes:
        return stationary_gaps(ring, rng).ravel()
    if start == "random":
        others = 1 + np.sort(rng.choice(ring.sites - 1, ring.particles - 1, replace=False, shuffle=False))
    elif start == "even":
        others = np.arange(1, ring.particles) * ring.sites // ring.particles
    else:
        others = np.arange(1, ring.particles)
    return np.diff(np.concatenate(([0], others, [ring.sites]))) - 1


def stationary_gaps(ring: Ring, rng: np.random.Generator, count: int = 1) -> Ints:
    """As [draw, gap]. Draw independent geometric gaps, give the widest what is left, and accept with its weight."""
    if has_chances(ring):
        return rng.choice(generator_of(ring).gaps, count, p=stationary_chances(ring))
    weights = stationary_weights(ring)
    widest, closed = np.argmax(weights.g), 1 - weights.fugacity * weights.g
    found, most = [], max(1, _GAPS_AT_ONCE // ring.particles)
    while count:
        gaps = rng.geometric(closed, (min(count, most), ring.particles)) - 1
        gaps[:, widest] += ring.holes - gaps.sum(axis=1)
        gaps = gaps[gaps[:, widest] >= 0]
        found.append(gaps[rng.random(len(gaps)) < weights.fugacity ** gaps[:, widest]])
        count -= len(found[-1])
    return np.concatenate(found)


def starting_chances(ring: Ring, start: str) -> Floats:
    """Of each configuration of a small ring."""
    gaps = generator_of(ring).gaps
    if start == "stationary":
        return stationary_chances(ring)
    if start == "random":
        return np.full(len(gaps), 1 / len(gaps))
    layout = starting_gaps(ring, start, np.random.default_rng(0))  # the even and packed starts draw nothing
    return np.asarray((gaps == layout).all(axis=1), dtype=float)
