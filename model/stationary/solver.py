"""The stationary chances of a small ring, from its balance equations; and draws from any stationary ring."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu
from scipy.special import softmax, xlogy

from driven_tracers.model.arrays import Array, Floats, Ints
from driven_tracers.model.inputs import InputError
from driven_tracers.model.stationary import gap_weights
from driven_tracers.model.stationary.ergodicity import ergodicity_of, require_unique_state
from driven_tracers.model.stationary.generator import MarkovGenerator, generator_of
from driven_tracers.model.stationary.product_form import has_product_form, stationary_weights
from driven_tracers.model.systems.single_file import SingleFile
from driven_tracers.model.systems.system import has_chances

TRUSTED = 1e-7  # the largest error of a linear solve, on a problem whose answer is known
TOO_STIFF = "these rates are too far apart for the generator to be solved in floating point"
_GAPS_AT_ONCE = 2**18  # a few megabytes
_SHIFT = 1e-12  # of the exit rates; it makes the generator regular, and leaves the likeliest state in front


def factorise(matrix: sparse.sparray) -> SuperLU:
    """For an M-matrix, which needs no pivoting, so that the ordering with the least fill can be kept."""
    try:
        return splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:
        raise InputError(TOO_STIFF) from None


@dataclass(frozen=True)
class StationarySolver:
    stationary: Floats
    _factors: SuperLU

    def pseudo_inverse(self, excess: Floats) -> Floats:
        """The integral over all time of what is left of a disturbance, whose entries add up to 0."""
        vector = self._factors.solve(excess)
        return np.asarray(vector - vector.sum() * self.stationary)


def stationary_chances(ring: SingleFile) -> Floats:
    """Of each configuration in `generator_of(ring)`."""
    gaps = generator_of(ring).gaps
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
        return rng.choice(generator_of(ring).gaps, draws, p=stationary_chances(ring))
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
        if has_chances(ring):
            return solve_generator(generator_of(ring), ergodicity_of(ring).lasting)
        return _checked(ring, stationary_chances(ring))
    except InputError as error:
        return str(error)


def _leaky(generator: MarkovGenerator, state: int) -> tuple[Floats, SuperLU]:
    """One balance equation is redundant. A leak from one state, best the likeliest, makes the generator regular."""
    leak = np.eye(1, generator.states, state)[0] * (generator.exit_rates[state] or 1.0)
    return leak, factorise(sparse.diags_array(leak) - generator.matrix())


def _checked(ring: SingleFile, stationary: Floats) -> StationarySolver:
    leak, factors = _leaky(generator_of(ring), int(np.argmax(stationary)))
    if not np.abs(factors.solve(leak * stationary) - stationary).sum() < TRUSTED:
        raise InputError(TOO_STIFF)
    return StationarySolver(stationary, factors)


def solve_generator(generator: MarkovGenerator, lasting: Array) -> StationarySolver:
    """For a chain with one closed class of states, the `lasting` ones.

    Feeding the leaking state gives the stationary chances. The check is that every state leaks out in the end.
    """
    shift = _SHIFT * np.where(generator.exit_rates > 0, generator.exit_rates, 1)
    rough = factorise(sparse.diags_array(shift) - generator.matrix()).solve(lasting.astype(float))
    leak, factors = _leaky(generator, int(np.argmax(np.where(lasting, rough, -np.inf))))
    if not np.abs(factors.solve(leak, "T") - 1).max() < TRUSTED:
        raise InputError(TOO_STIFF)
    chances = factors.solve(leak) * lasting
    return StationarySolver(chances / chances.sum(), factors)
