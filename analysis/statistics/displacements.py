"""What a transient sums over its replicas, and the cumulants that follow from those sums.

Displacements are counted from a centre near their mean, so that powers lose no digits however far the tracers go.
"""

import math
from collections.abc import Callable, Mapping

import numpy as np

from driven_tracers.analysis.theory.curves import MAX_PAIRED
from driven_tracers.analysis.theory.small_systems.small_ring import MAX_ORDER
from driven_tracers.model.arrays import Array, Floats, Ints

_MAX_COUNTS = 2**19  # in the distributions of one jackknife block, which bounds the memory


def _counts(moved: Ints) -> Ints:
    """As [tracer, time, bin], with bins in the order of `bin_values`, so that a wider range only adds bins."""
    paired = moved[:MAX_PAIRED]
    bins = np.minimum((paired << 1) ^ (paired >> 63), overflow_bin(*paired.shape[:2]))
    width, rows = int(bins.max()) + 1, np.arange(math.prod(paired.shape[:2])).reshape(*paired.shape[:2], 1)
    return np.bincount((bins + width * rows).ravel(), minlength=width * rows.size).reshape(*paired.shape[:2], width)


def bin_values(bins: int) -> Ints:
    """0, −1, 1, −2, 2 and so on."""
    return (np.arange(bins) >> 1) ^ -(np.arange(bins) & 1)


def overflow_bin(tracers: int, times: int) -> int:
    return _MAX_COUNTS // (tracers * times)


def displacement_sums(moved: Ints) -> dict[str, Array]:
    """From displacements as [tracer, time, replica]."""
    from driven_tracers.model.engine.kernels.moments import power_sums, product_sums  # numba is slow to import

    return {
        "replicas": np.array(moved.shape[-1]),
        "powers": power_sums(moved, MAX_ORDER),
        "counts": _counts(moved),
        "time_products": product_sums(moved[:MAX_PAIRED]),
        "tracer_products": product_sums(np.ascontiguousarray(moved[:MAX_PAIRED].swapaxes(0, 1))),
    }


def _quotient(above: Floats, moments: Floats) -> Floats:
    """The derivatives at λ = 0 of A(λ)/⟨e^(λX)⟩, from those of both, along the first axis."""
    terms: list[Floats] = []
    for n, term in enumerate(above):
        terms.append(term - sum(math.comb(n, k) * terms[k] * moments[n - k] for k in range(n)))
    return np.array(terms)


def cumulants(sums: Mapping[str, Floats]) -> Floats:
    """As [order − 1, tracer, time]. They are the derivatives of ⟨X e^(λX)⟩/⟨e^(λX)⟩."""
    moments = sums["powers"] / sums["replicas"]
    return _quotient(moments[1:], moments)


def correlation_profiles(sums: Mapping[str, Floats]) -> Floats:
    """⟨η(X + r) Xⁿ⟩c of the first tracer, as [n, time, distance]."""
    return _quotient(sums["occupied"] / sums["replicas"], sums["powers"][:, 0, :, np.newaxis] / sums["replicas"])


def _covariance(name: str, arrange: Callable[[Floats], Floats]) -> Callable[[Mapping[str, Floats]], Floats]:
    def covariance(sums: Mapping[str, Floats]) -> Floats:
        means = arrange(sums["powers"][1, :MAX_PAIRED] / sums["replicas"])
        return sums[name] / sums["replicas"] - means[:, :, np.newaxis] * means[:, np.newaxis]

    return covariance


tracer_covariance = _covariance("tracer_products", np.transpose)  # as [time, tracer, tracer]
time_covariance = _covariance("time_products", np.asarray)  # as [tracer, time, time]
