"""Walker's alias method: pick one of many moves, in proportion to its rate, from a single random word."""

from typing import Any

import numpy as np

from driven_tracers.model.arrays import Array, Floats
from driven_tracers.model.engine.jit import inline, kernel
from driven_tracers.model.engine.kernels.rng import U


@kernel
def alias_table(rates: Floats) -> tuple[Array, Array]:
    """For each column a threshold, and two moves: one for words below the threshold, one for the rest."""
    size = 1
    while size < rates.size:
        size *= 2
    share = np.zeros(size)
    thresholds, choices = np.zeros(size, np.uint64), np.empty(2 * size, np.uint32)
    small, large = [0][:0], [0][:0]
    total = rates.sum()
    for column in range(size):
        if column < rates.size:
            share[column] = rates[column] * size / total
        choices[2 * column] = choices[2 * column + 1] = min(column, rates.size - 1)
        (small if share[column] < 1 else large).append(column)
    while small and large:
        column, donor = small.pop(), large[-1]
        thresholds[column], choices[2 * column + 1] = U(share[column] * 2.0**64), donor
        share[donor] -= 1 - share[column]
        if share[donor] < 1:
            small.append(large.pop())
    return thresholds, choices


@inline
def pick(thresholds: Array, word: U) -> Any:
    """An index into the table's moves. The low bits choose the column, and the high bits decide the comparison."""
    column = word & U(thresholds.size - 1)
    return column + column + U(word >= thresholds[column])
