"""The stationary chances of a small ring, from its balance equations; and draws from any stationary ring."""

from functools import lru_cache

import numpy as np
from scipy.special import softmax, xlogy

from driven_tracers.model.arrays import Floats, Ints
from driven_tracers.model.inputs import InputError
from driven_tracers.model.stationary import gap_weights
from driven_tracers.model.stationary.ergodicity import require_unique_state
from driven_tracers.model.stationary.generator import generator_of
from driven_tracers.model.stationary.master_equation import StationarySolver
from driven_tracers.model.stationary.product_form import has_product_form, stationary_weights
from driven_tracers.model.systems.single_file import SingleFile
from driven_tracers.model.systems.system import has_chances

_GAPS_AT_ONCE = 2**18  # a few megabytes


def stationary_chances(ring: SingleFile) -> Floats:
    """Of each configuration in `generator_of(ring)`."""
    gaps = generator_of(ring).configurations
    if len(gaps) == 1:
        return np.ones(1)
    if has_chances(ring):
        return solver_of(ring).stationary
    return np.asarray(softmax(xlogy(gaps, stationary_weights(ring).g).sum(axis=1)))


def draw_gaps(ring: SingleFile, rng: np.random.Generator, draws: int) -> Ints:
    """From the stationary state, as [draw, gap].

    For a product form: draw independent gaps, give the widest what is left, and accept with its weight.
    """
    if ring.holes == 0:
        return np.zeros((draws, ring.particles), np.int64)
    if not has_product_form(ring):
        return rng.choice(generator_of(ring).configurations, draws, p=stationary_chances(ring))
    weights = stationary_weights(ring)
    widest, w, z = np.argmax(weights.g), weights.w, weights.fugacity
    likeliest = np.max(w * z ** np.arange(w.size))
    found, most = [], max(1, _GAPS_AT_ONCE // ring.particles)
    while draws:
        gaps = gap_weights.draw(w, weights.ratios, rng, min(draws, most))
        gaps[:, widest] += ring.holes - gaps.sum(axis=1)
        gaps = gaps[gaps[:, widest] >= 0]
        rest = gaps[:, widest]
        found.append(gaps[rng.random(len(gaps)) * likeliest < w[np.minimum(rest, w.size - 1)] * z**rest])
        draws -= len(found[-1])
    return np.concatenate(found)


def solver_of(ring: SingleFile) -> StationarySolver:
    if isinstance(found := _solver(ring), str):
        raise InputError(f"{found}, and {ring.custom}" if ring.custom else found)
    return found


@lru_cache(maxsize=4)
def _solver(ring: SingleFile) -> StationarySolver | str:
    """Or why there is none, which is as slow to find out, and so is cached too."""
    require_unique_state(ring, "a unique stationary state")
    try:
        return generator_of(ring).solve(None if has_chances(ring) else stationary_chances(ring))
    except InputError as error:
        return str(error)
