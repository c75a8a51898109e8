"""Particles that keep their order on a ring: how they are numbered, and their gaps, which form a zero-range process."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from driven_tracers.model import inputs
from driven_tracers.model.arrays import Floats, Ints
from driven_tracers.model.inputs import DEFAULT_PARTICLES, InputError
from driven_tracers.model.systems.system import Count, FiniteSystem, require_among

_LISTED_GROUPS = 8  # more equal ones would make a command long

Groups = Iterable[int] | int | str


class SingleFile(FiniteSystem):
    """What a `Ring` and a `RandomAverage` share: numbered particles in groups, each a tracer and the bath ahead."""

    sites: int
    groups: tuple[int, ...]
    separate_tracers = 0
    has_numbered_particles = True

    @property
    def particles(self) -> int:
        """The number of particles M, tracers included."""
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
        """The total rate of all attempted hops."""
        return float(sum(rates.sum() for rates in self.hop_rates()))

    def hop_rates(self) -> tuple[Floats, Floats]:
        """Every particle's rate to the right, and every particle's rate to the left, before any `hop_chance`."""
        right, left = (np.full(self.particles, rate) for rate in self.bath_rates)
        right[self.tracer_indices], left[self.tracer_indices] = self.p, self.q
        return right, left

    def command_options(self) -> dict[str, str]:
        sizes = {"groups": inputs.spell(self.groups)}
        if self.tracers > _LISTED_GROUPS and self.groups == group_sizes(self.particles, self.tracers, None):
            sizes = {"particles": str(self.particles), "tracers": str(self.tracers)}
        return sizes | {"p": inputs.spell_rates(self.p), "q": inputs.spell_rates(self.q)}


def group_sizes(total: int | None, tracers: Count | None, groups: Groups | None, source: str = "") -> tuple[int, ...]:
    """The sizes of the groups: `groups` after checking, or else sizes that are as equal as possible.

    `source` says, for messages, what gave the `total` if `particles` did not.
    """
    count = None if tracers is None else inputs.whole("tracers", tracers, 1, inputs.MAX_TRACERS)
    if groups is None:
        total, count = total or DEFAULT_PARTICLES, count or 1
        require_among(total, count)
        size, larger = divmod(total, count)
        return (size + 1,) * larger + (size,) * (count - larger)

    sizes = tuple(inputs.whole("groups", size, 1, inputs.MAX_SITES) for size in inputs.items(groups))
    if not 1 <= len(sizes) <= inputs.MAX_TRACERS:
        raise InputError(f"groups must list 1 to {inputs.MAX_TRACERS:,} sizes, not {len(sizes)}", "groups")
    if count not in (None, len(sizes)):
        raise InputError(f"groups lists {len(sizes)} groups, one for each tracer, but tracers is {count}", "groups")
    if source and total != sum(sizes):
        raise InputError(f"{source} is {total} particles, but groups add up to {sum(sizes)}", "groups")
    if total not in (None, sum(sizes)):
        raise InputError(f"groups add up to {sum(sizes)} particles, but particles is {total}", "groups")
    return sizes


def integers(name: str, values: ArrayLike) -> Ints:
    array = np.asarray(values)
    if array.ndim == 0 or array.size == 0 or array.dtype.kind not in "iu":
        raise InputError(f"{name} must be a list of whole numbers, one for each particle", name)
    return array.astype(np.int64)


def gaps_from_positions(positions: ArrayLike, sites: int) -> Ints:
    """Convert the particles' sites to gaps: the number of empty sites ahead of each particle.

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
    """Convert gaps, the numbers of empty sites ahead of the particles, to the particles' sites.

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
