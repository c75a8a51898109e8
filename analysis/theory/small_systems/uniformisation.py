"""exp(At) y as a Poisson mixture of the powers of 1 + A/Λ, where Λ is the chain's highest exit rate.

Unlike SciPy's `expm_multiply`, which estimates norms with NumPy's global generator, this draws no random numbers.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from driven_tracers.model.arrays import Floats

_EVENTS = 1_000  # in a stride. More would waste less on the Poisson tail, but cost the sixth cumulant digits
_CALL = 50_000  # what the Python around a stride costs, in multiplications


@dataclass
class Budget:
    """The multiplications that a calculation may still make, of which a core does about 1e9 a second."""

    left: float

    def spend(self, work: float) -> bool:
        """Whether that much was left. Work that is refused costs nothing."""
        if work > self.left:
            return False
        self.left -= work
        return True


class Propagator:
    def __init__(self, matrix: sparse.sparray, exit_rates: Floats, budget: Budget) -> None:
        self._rate, self._budget = float(exit_rates.max()) or 1.0, budget
        self._jump = (sparse.eye_array(matrix.shape[0]) + matrix / self._rate).tocsr()
        self._indices = self._jump.indptr.astype(np.uint32), self._jump.indices.astype(np.uint32)
        self.stride = _EVENTS / self._rate

    def _terms(self, time: float) -> int:
        """Enough for the rest of the Poisson law to be below rounding, even in a sixth moment."""
        return int(self._rate * time + 10 * math.sqrt(self._rate * time)) + 16

    def advance(self, vector: Floats, time: float) -> Floats | None:
        """The vector after this time, or None if that is beyond the budget."""
        from driven_tracers.analysis.theory.small_systems.powers import mix_powers

        strides = max(math.ceil(time / self.stride), 1)
        terms = self._terms(time / strides)
        if not self._budget.spend(strides * (terms * (self._jump.nnz + 4 * vector.size) + _CALL)):
            return None
        mean = self._rate * time / strides
        mode = int(mean)  # ratios outwards from the mode keep more digits than exp(−mean) mean^n/n! does
        below, above = np.cumprod(np.arange(mode, 0, -1) / mean), np.cumprod(mean / np.arange(mode + 1, terms))
        weights = np.concatenate((below[::-1], [1], above))
        weights = np.where(weights < 1e-100, 0, weights / weights.sum())
        for _ in range(strides):
            vector = mix_powers(*self._indices, self._jump.data, weights, vector.copy())
        return vector
