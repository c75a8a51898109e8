"""Particles that keep their order on a ring: how they are numbered, and their gaps, which form a zero-range process."""

import numpy as np
from numpy.typing import ArrayLike

from driven_tracers.model import inputs
from driven_tracers.model.arrays import Floats, Ints
from driven_tracers.model.inputs import InputError
from driven_tracers.model.systems.system import FiniteSystem


class SingleFile(FiniteSystem):
    """The part of a `Ring` that its stationary state and its starts are made from."""

    sites: int
    groups: tuple[int, ...]
    separate_tracers = 0

    @property
    def particles(self) -> int:
        """M, tracers included."""
        return sum(self.groups)

    mean_particles = particles

    @property
    def holes(self) -> int:
        """The number of empty sites, N."""
        return self.sites - self.particles

    @property
    def tracer_indices(self) -> Ints:
        """Each tracer's number among the particles."""
        return np.cumsum((0, *self.groups[:-1]), dtype=np.int64)

    @property
    def total_rate(self) -> float:
        """At which any hop is attempted."""
        return float(sum(rates.sum() for rates in self.hop_rates()))

    def hop_rates(self) -> tuple[Floats, Floats]:
        """Every particle's rate to the right, and every particle's rate to the left, before any `hop_chance`."""
        right, left = (np.full(self.particles, rate) for rate in self.bath_rates)
        right[self.tracer_indices], left[self.tracer_indices] = self.p, self.q
        return right, left


def integers(name: str, values: ArrayLike) -> Ints:
    array = np.asarray(values)
    if array.ndim == 0 or array.size == 0 or array.dtype.kind not in "iu":
        raise InputError(f"{name} must be a list of whole numbers, one for each particle", name)
    return array.astype(np.int64)


def gaps_from_positions(positions: ArrayLike, sites: int) -> Ints:
    """The number of empty sites ahead of each particle, n_i.

    Args:
        positions: The particles' sites in order round the ring, along the last axis. They may be wrapped or unwrapped.
        sites: The length L of the ring.

    Returns:
        The gaps in the same shape. They add up to L − M.

    Example:
        >>> gaps_from_positions([8, 9, 3], sites=10).tolist()
        [0, 3, 4]
    """
    length = inputs.whole("sites", sites, 1, inputs.MAX_SITES)
    where = integers("positions", positions)
    gaps = (np.roll(where, -1, axis=-1) - where - 1) % length
    if np.any(gaps.sum(axis=-1) != length - where.shape[-1]):
        raise InputError(f"positions must be distinct sites in order around the ring of {length}", "positions")
    return gaps


def positions_from_gaps(gaps: ArrayLike, origin: int = 0) -> Ints:
    """The particles' sites, from the empty sites ahead of each.

    Args:
        gaps: Whole numbers from 0 on, along the last axis.
        origin: The first particle's site, 0 by default.

    Returns:
        Unwrapped positions in the same shape: they keep counting past the end of the ring.
    """
    spacing = integers("gaps", gaps) + 1
    if spacing.min() < 1:
        raise InputError(f"gaps must be 0 or more, not {spacing.min() - 1}", "gaps")
    return inputs.whole("origin", origin, -(2**62), 2**62) + np.cumsum(spacing, axis=-1) - spacing
