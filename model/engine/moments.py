"""Sums of powers and products over the replicas, which run along the last axis."""

import numpy as np

from driven_tracers.model.arrays import Array, Floats
from driven_tracers.model.engine.jit import kernel


@kernel
def power_sums(values: Array, order: int) -> Floats:
    """Σ value[i, j]ⁿ as [n from 0 to `order`, i, j]."""
    sums, own = np.zeros((order + 1, values.shape[0], values.shape[1])), np.empty(order + 1)
    for i in range(values.shape[0]):
        for j in range(values.shape[1]):
            own[:] = 0
            for value in values[i, j]:
                power = 1.0
                for n in range(order + 1):
                    own[n], power = own[n] + power, power * value
            for n in range(order + 1):
                sums[n, i, j] = own[n]
    return sums


@kernel
def product_sums(values: Array) -> Floats:
    """Σ value[i, j] value[i, k] as [i, j, k]. It adds up alike on any processor, which BLAS would not."""
    sums = np.empty((values.shape[0], values.shape[1], values.shape[1]))
    for i in range(values.shape[0]):
        for j in range(values.shape[1]):
            for k in range(j + 1):
                total, one, other = 0, values[i, j], values[i, k]
                for replica in range(one.size):
                    total += one[replica] * other[replica]
                sums[i, j, k] = sums[i, k, j] = total
    return sums
