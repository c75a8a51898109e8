"""The cumulants and covariances that follow from the sums of a transient.

Displacements are counted from a centre near their mean, so that powers lose no digits however far the tracers go.
"""

import math
from collections.abc import Callable, Mapping

import numpy as np

from driven_tracers.model.arrays import Floats
from driven_tracers.model.engine.observables import MAX_PAIRED


def _quotient(above: Floats, moments: Floats) -> Floats:
    """The derivatives at λ = 0 of A(λ)/⟨e^(λX)⟩, from those of both, along the first axis."""
    terms: list[Floats] = []
    for n, term in enumerate(above):
        terms.append(term - sum(math.comb(n, k) * terms[k] * moments[n - k] for k in range(n)))
    return np.array(terms)


def cumulants(sums: Mapping[str, Floats]) -> Floats:
    """The cumulants as [order − 1, tracer, time]. They are the derivatives of ⟨X e^(λX)⟩/⟨e^(λX)⟩."""
    moments = sums["powers"] / sums["replicas"]
    return _quotient(moments[1:], moments)


def correlation_profiles(sums: Mapping[str, Floats]) -> Floats:
    """⟨η(X + r) Xⁿ⟩c of the first tracer, as [n, time, distance]."""
    occupied, powers = sums["occupied"].swapaxes(0, 1), sums["powers"][:, 0, :, np.newaxis]
    return _quotient(occupied / sums["replicas"], powers / sums["replicas"])


def _covariance(name: str, arrange: Callable[[Floats], Floats]) -> Callable[[Mapping[str, Floats]], Floats]:
    def covariance(sums: Mapping[str, Floats]) -> Floats:
        means = arrange(sums["powers"][1, :MAX_PAIRED] / sums["replicas"])
        return sums[name] / sums["replicas"] - means[:, :, np.newaxis] * means[:, np.newaxis]

    return covariance


tracer_covariance = _covariance("tracer_products", np.transpose)  # as [time, tracer, tracer]
time_covariance = _covariance("time_products", np.asarray)  # as [tracer, time, time]
