"""The mapping between the lattice and its gaps, which form a zero-range process."""

import numpy as np
from numpy.typing import ArrayLike

from driven_tracers.model import inputs
from driven_tracers.model.arrays import Ints
from driven_tracers.model.inputs import InputError


def integers(name: str, values: ArrayLike) -> Ints:
    array = np.asarray(values)
    if array.ndim == 0 or array.size == 0 or array.dtype.kind not in "iu":
        raise InputError(f"{name} must be a list of whole numbers, one for each particle", name)
    return array.astype(np.int64)


def gaps_from_positions(positions: ArrayLike, sites: int) -> Ints:
    """The empty sites ahead of each particle, n_i, from positions in ring order along the last axis.

    Positions may be wrapped or unwrapped.
    """
    length = inputs.whole("sites", sites, 1, inputs.MAX_SITES)
    where = integers("positions", positions)
    gaps = (np.roll(where, -1, axis=-1) - where - 1) % length
    if np.any(gaps.sum(axis=-1) != length - where.shape[-1]):
        raise InputError(f"positions must be distinct sites in order around the ring of {length}", "positions")
    return gaps


def positions_from_gaps(gaps: ArrayLike, origin: int = 0) -> Ints:
    """Unwrapped positions from gaps along the last axis, with the first particle at `origin`."""
    spacing = integers("gaps", gaps) + 1
    if spacing.min() < 1:
        raise InputError(f"gaps must be 0 or more, not {spacing.min() - 1}", "gaps")
    return inputs.whole("origin", origin, -(2**62), 2**62) + np.cumsum(spacing, axis=-1) - spacing
