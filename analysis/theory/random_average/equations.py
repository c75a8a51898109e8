"""The closed equations of the first two moments, in units of the mean gap.

The state z lists the M gaps, and then the first tracer's position. A jump adds η u (e · z) to it, where e picks the gap
that is jumped into, and u says what a unit step changes. That is linear in z, so ⟨z⟩ and ⟨z zᵀ⟩ obey linear equations.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from driven_tracers.model.arrays import Floats, Ints
from driven_tracers.model.inputs import InputError
from driven_tracers.model.systems.random_average import RandomAverage

MAX_PAIRS = 300  # particles, up to which the second moments take a few seconds at most


def _jumps(system: RandomAverage) -> tuple[sparse.csc_array, sparse.dia_array, sparse.csc_array]:
    """The u, the rates and the e of all jumps, with a column for each."""
    unit, ahead = sparse.eye_array(system.particles + 1, format="csc"), np.arange(system.particles)
    behind = np.roll(ahead, 1)
    step = unit[:, behind] - unit[:, ahead] + unit[:, [-1]] @ unit[[0], :-1]
    rates = sparse.diags_array(np.concatenate(system.hop_rates()))
    return sparse.hstack([step, -step], format="csc"), rates, unit[:, np.append(ahead, behind)]


@lru_cache(maxsize=4)
def first_moments(system: RandomAverage) -> sparse.csr_array:
    """A in d⟨z⟩/dt = A⟨z⟩."""
    steps, rates, gaps = _jumps(system)
    return sparse.csr_array(system.fraction_moments[0] * steps @ rates @ gaps.T)


def require_few(system: RandomAverage) -> None:
    if system.particles > MAX_PAIRS:
        raise InputError(f"the exact second moments are for up to {MAX_PAIRS} particles")


class Pairs(NamedTuple):
    """A symmetric matrix as a vector, with the sum of the entries (i, j) and (j, i) for each pair i ≥ j.

    The pairs of two gaps come first, and the pairs with the position last.
    """

    number: Ints  # of the pair that each entry belongs to

    @classmethod
    def of(cls, size: int) -> "Pairs":
        high, low = (extreme.outer(np.arange(size), np.arange(size)) for extreme in (np.maximum, np.minimum))
        return cls(high * (high + 1) // 2 + low)

    def packed(self, matrix: Floats) -> Floats:
        return np.bincount(self.number.ravel(), matrix.ravel()).astype(float)

    def unpacked(self, vector: Floats) -> Floats:
        return np.asarray((vector / np.bincount(self.number.ravel()))[self.number])


@lru_cache(maxsize=4)
def second_moments(system: RandomAverage) -> sparse.csr_array:
    """The matrix of the linear equations for ⟨z zᵀ⟩, which is packed as `Pairs`."""
    require_few(system)
    (steps, rates, gaps), drift, size = _jumps(system), first_moments(system), system.particles + 1
    own = np.arange(rates.shape[0]) * (rates.shape[0] + 1)  # the columns that pair a jump with itself
    steps, gaps = (sparse.kron(each, each, format="csc")[:, own] for each in (steps, gaps))
    whole = sparse.kronsum(drift, drift) + system.fraction_moments[1] * steps @ rates @ gaps.T
    pairs = sparse.csr_array((np.ones(size**2), (Pairs.of(size).number.ravel(), np.arange(size**2))))
    return sparse.csr_array(pairs @ whole @ pairs.T @ sparse.diags_array(1 / pairs.sum(axis=1)))
