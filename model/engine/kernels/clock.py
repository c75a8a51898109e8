"""A Poisson process that can be read at any times without changing it.

Time is cut into cells that expect `CELL` attempts each. The number of attempts in a cell, and where in the
cell each falls, are functions of the key and the cell's index alone. So a seeded trajectory does not depend on
when it is sampled, and only the cells in which it is sampled cost more than one random word.
"""

import numpy as np
from scipy.special import pdtr

from driven_tracers.model.arrays import Floats, Ints
from driven_tracers.model.engine.jit import inline, kernel
from driven_tracers.model.engine.kernels.rng import U, splitmix64, uniform

CELL = 1024  # so many that drawing their number costs nothing, and so few that looking inside one is quick
_CUMULATIVE = pdtr(np.arange(2 * CELL), CELL)


@inline
def _poisson(chance: float) -> int:
    """By bisection, written out because `np.searchsorted` takes a second to compile."""
    count, step = 0, CELL
    while step:
        count, step = count + step * (_CUMULATIVE[count + step - 1] < chance), step // 2
    return count


@kernel
def count_attempts(key: U, expected: Floats) -> Ints:
    """The attempts between consecutive times, which are given as the attempts expected since time 0."""
    counts = np.empty(expected.size, np.int64)
    cell, before = int(expected[0] / CELL), 0
    for i in range(expected.size):
        while True:
            word = splitmix64(key, cell)
            in_cell = _poisson(uniform(word))
            fraction = expected[i] / CELL - cell
            if fraction < 1:
                break
            cell, before = cell + 1, before + in_cell
        limit, passed = U(fraction * 2.0**63), 0
        for attempt in range(in_cell):
            passed += splitmix64(word, attempt) >> U(1) < limit
        counts[i] = before + passed
    return counts[1:] - counts[:-1]
