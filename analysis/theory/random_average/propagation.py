"""e^(tA) y for a large sparse A, at a cost that hardly grows with the time."""

import math
from contextlib import suppress
from functools import cache

import numpy as np
from scipy import sparse
from scipy.linalg import expm

from driven_tracers.model.arrays import Floats
from driven_tracers.model.stationary.master_equation import factorise

_ACCURACY = 1e-11  # of the result's norm
_MOST_VECTORS, _MOST_HALVINGS = 60, 6
_SPACING = 8  # between the γ, each of which needs a factorisation


class Exponential:
    """e^(tA) for a block triangular A whose diagonal blocks are the generators of Markov chains.

    The method is Arnoldi's for (1 − γA)⁻¹, with γ near a tenth of the time (van den Eshof and Hochbruck, SIAM J. Sci.
    Comput. 27, 1438).
    """

    def __init__(self, matrix: sparse.csr_array) -> None:
        self._factors = cache(lambda gamma: factorise(sparse.eye_array(matrix.shape[0]) - gamma * matrix))

    def __call__(self, time: float, vector: Floats, halvings: int = _MOST_HALVINGS) -> Floats:
        """e^(time A) vector. A step that does not converge is halved, up to `halvings` times, and then gives NaN."""
        if time == 0 or np.isnan(vector).any():
            return vector.copy()
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):  # an early projection may have a growing mode
            return self._projected(time, vector)
        return self(time / 2, self(time / 2, vector, halvings - 1), halvings - 1) if halvings else vector * np.nan

    def _projected(self, time: float, vector: Floats) -> Floats:
        gamma, length = _SPACING ** float(math.floor(math.log(time, _SPACING)) - 1), np.linalg.norm(vector)
        basis, projected = np.empty((_MOST_VECTORS + 1, vector.size)), np.zeros((_MOST_VECTORS + 1, _MOST_VECTORS))
        basis[0], before = vector / length, np.zeros(0)
        for size in range(1, _MOST_VECTORS + 1):
            new = self._factors(gamma).solve(basis[size - 1])
            for _ in range(2):  # once leaves too much of rounding
                projected[:size, size - 1] += (overlaps := basis[:size] @ new)
                new -= overlaps @ basis[:size]
            left = projected[size, size - 1] = np.linalg.norm(new)
            weights = expm(time / gamma * (np.eye(size) - np.linalg.inv(projected[:size, :size])))[:, 0]
            if min(left, np.linalg.norm(weights - np.append(before, 0)) / np.linalg.norm(weights)) < _ACCURACY:
                return np.asarray(length * weights @ basis[:size])
            basis[size], before = new / left, weights
        raise np.linalg.LinAlgError("Arnoldi's method did not settle")
