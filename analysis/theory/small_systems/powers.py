"""The compiled loop of `Propagator`. It lies apart because numba is slow to import."""

import numpy as np

from driven_tracers.model.arrays import Array, Floats
from driven_tracers.model.engine.jit import kernel

_NEGLIGIBLE = 1e-200  # dropped, since subnormal numbers are slow


@kernel
def mix_powers(starts: Array, columns: Array, entries: Floats, weights: Floats, power: Floats) -> Floats:
    """Σ weights[n] Aⁿ y, for A in compressed rows. `power` is y, and is overwritten."""
    following, total = np.zeros(power.size), np.zeros(power.size)
    for weight in weights:
        for row in range(power.size):
            value = 0.0
            for entry in range(starts[row], starts[row + 1]):
                value += entries[entry] * power[columns[entry]]
            following[row] = value if abs(value) > _NEGLIGIBLE else 0.0
            total[row] += weight * power[row]
        power, following = following, power
    return total
