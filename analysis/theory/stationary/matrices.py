"""The matrix-product form of the stationary state, with explicit finite matrices."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from driven_tracers.analysis.theory.stationary.exact import configuration, is_totally_asymmetric
from driven_tracers.model.arrays import Floats
from driven_tracers.model.inputs import InputError
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.system import require_standard

_MAX_SIZE = 2_000  # rows of a dense matrix, which then takes 32 MB


class MatrixProduct(NamedTuple):
    """B for a tracer, D for a bath particle and E for a hole, with BE = B and DE = ED + 2pD."""

    B: Floats
    D: Floats
    E: Floats


def matrix_product(ring: Ring) -> MatrixProduct:
    """Finite matrices with BE = B and DE = ED + 2pD, whose products give the stationary state.

    These are Eqs. (13) and (14) of Lobaskin and Evans (arXiv:2002.02841). The index counts the bath particles since the
    last tracer: D raises it, B sets it back to 0, and E is diagonal with the weights 1 + 2p × index.

    Args:
        ring: A `Ring` with the paper's tracers: the standard bath, one positive p for all, and q = 0. No group may
            exceed 2,000 particles.

    Returns:
        The named tuple (B, D, E), for a tracer, a bath particle and an empty site. Each is as large as the largest
        group.
    """
    require_standard(ring, "the matrix product")
    size = max(ring.groups)
    if not is_totally_asymmetric(ring) or size > _MAX_SIZE:
        raise InputError(f"the matrix product needs one positive p, q = 0, and groups of at most {_MAX_SIZE:,}")
    tracer = np.outer(np.ones(size), np.eye(1, size))
    return MatrixProduct(tracer, np.eye(size, k=1), np.diag(1 + 2 * ring.p[0] * np.arange(size)))


def matrix_weight(ring: Ring, gaps: ArrayLike) -> float:
    """One configuration's stationary weight, as a trace of the matrices of `matrix_product`.

    This is Eq. (12) of Lobaskin and Evans (arXiv:2002.02841). Where it overflows, use `log_weight`.

    Args:
        ring: A `Ring` with the paper's tracers: the standard bath, one positive p for all, and q = 0.
        gaps: The number of empty sites ahead of each particle, from the first tracer on. They add up to L − M.

    Returns:
        Tr[B E^n_1 D E^n_2 ...].
    """
    tracer, bath, hole = matrix_product(ring)
    tracers = set(ring.tracer_indices.tolist())
    # The first B is |1..1⟩⟨0|, so the trace is ⟨0| everything else |1..1⟩.
    row = tracer[0]
    try:
        with np.errstate(over="raise"):
            for particle, holes in enumerate(configuration(ring, gaps)):
                row = row @ (tracer if particle in tracers else bath)
                row[row > 0] *= hole.diagonal()[row > 0] ** holes
    except FloatingPointError:
        raise InputError("this weight is too large for a float; log_weight gives its logarithm") from None
    return float(row.sum())
