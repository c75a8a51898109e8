"""The stationary state of the finite ring, exactly: from its product form, or from a small ring's generator."""

import math
from contextlib import suppress
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from driven_tracers.analysis.theory.stationary import product_state, small_state
from driven_tracers.model import inputs
from driven_tracers.model.arrays import Floats, Ints
from driven_tracers.model.inputs import InputError
from driven_tracers.model.stationary.markov_chain import require_unique_state
from driven_tracers.model.stationary.product_form import has_product_form, stationary_weights
from driven_tracers.model.systems.requirements import require_rates_only, require_standard, require_tabulated
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.single_file import integers
from driven_tracers.model.systems.system import is_standard, tracer_number

_MAX_PARTITIONS = 5_000  # each needs an exact ring
_MAX_MATRIX = 2_000  # rows of a dense matrix, which then takes 32 MB
_WIDEST_WEIGHTS = 700  # the logarithm of a ratio that a float can still hold
# Seen from a tracer, a particle is in its group, is the next tracer, or lies beyond that.
OWN_GROUP, NEXT_TRACER, BEYOND = range(3)


def by_distance(values: Floats) -> pd.Series:
    return pd.Series(values, index=pd.RangeIndex(1, values.size + 1, name="distance"), name="density")


def _configuration(ring: Ring, gaps: ArrayLike) -> Ints:
    holes = integers("gaps", gaps)
    if holes.shape != (ring.particles,) or holes.min() < 0 or holes.sum() != ring.holes:
        raise InputError(f"gaps must be {ring.particles} numbers from 0 up that add up to {ring.holes}", "gaps")
    return holes


def exact_velocity(ring: Ring) -> float:
    """The stationary velocity that all particles of a finite ring share.

    The velocity is v = c Z(N − 1)/Z(N), where Z(N) is the partition function for N empty sites. The gap ahead of
    particle i has the weight g_i, and c = p_i g_i − q_i g_(i−1) is the same for every particle. For one tracer these
    are Eqs. (35) and (37) of Lobaskin and Evans (arXiv:2002.02841).

    Args:
        ring: A `Ring` of up to 100,000 sites with any rates. With a `hop_chance`, the limit is 200 sites and
            5,000 configurations, unless the stationary state is a product over the gaps.

    Returns:
        v in sites per unit of time, positive to the right.

    Example:
        >>> round(exact_velocity(Ring(sites=100, particles=20, p=1)), 6)
        0.025494
    """
    require_tabulated(ring, "the theory")
    return product_state.velocity(ring) if has_product_form(ring) else small_state.velocity(ring)


def known_velocity(ring: Ring) -> float | None:
    """The exact velocity, or None where it cannot be had."""
    with suppress(InputError):
        return exact_velocity(ring)
    return None


def exact_speed_up(ring: Ring) -> float | None:
    """How much faster a finite ring moves than it would if only its first tracer were driven.

    Args:
        ring: A `Ring` of up to 100,000 sites with any rates. With a `hop_chance`, the limit is 200 sites and
            5,000 configurations, unless the stationary state is a product over the gaps.

    Returns:
        The velocity of `ring` over that of `ring.alone()`; None if `ring.alone()` has no drift.

    Example:
        >>> round(exact_speed_up(Ring(sites=100, groups=(10, 10))), 4)
        2.0195
    """
    require_tabulated(ring, "the theory")
    alone = exact_velocity(ring.alone())
    return exact_velocity(ring) / alone if alone else None


@lru_cache(maxsize=32)
def exact_channels(ring: Ring, tracer: int) -> Floats:
    """The density ahead of this tracer, split into OWN_GROUP, NEXT_TRACER and BEYOND, as [part, distance]."""
    channels, size = np.zeros((3, ring.sites)), ring.groups[tracer]
    state = product_state if has_product_form(ring) else small_state
    places, scale = state.places(ring, int(ring.tracer_indices[tracer]))
    for rank, (first, chances) in enumerate(places, start=1):
        channel = OWN_GROUP if rank < size else NEXT_TRACER if rank == size else BEYOND
        channels[channel, rank + first : rank + first + chances.size] += chances
    channels /= scale
    channels.flags.writeable = False
    return channels


def exact_profile(ring: Ring, tracer: int = 0, *, own_group: bool = False) -> pd.Series:
    """The stationary density ahead of a tracer on a finite ring.

    For one tracer the profile is Eq. (33) of Lobaskin and Evans (arXiv:2002.02841).

    Args:
        ring: A `Ring` of up to 100,000 sites with any rates. With a `hop_chance`, the limit is 200 sites and
            5,000 configurations, unless the stationary state is a product over the gaps.
        tracer: The tracer's number, counted from 0; the first tracer by default.
        own_group: Whether to count only the particles of the tracer's own group; False by default.

    Returns:
        The chance that a site is occupied, by its distance in sites, from 1 to L − 1.

    Example:
        >>> exact_profile(Ring(sites=4, particles=2)).round(3).tolist()
        [0.692, 0.231, 0.077]
    """
    require_tabulated(ring, "the theory")
    channels = exact_channels(ring, tracer_number(ring, tracer))[:, 1:]
    return by_distance(np.minimum(channels[OWN_GROUP] if own_group else channels.sum(axis=0), 1))


def _holes_in(ring: Ring, gaps: slice) -> pd.Series:
    state = product_state if has_product_form(ring) else small_state
    return pd.Series(state.holes_in(ring, gaps), name="probability").rename_axis("holes")


def gap_distribution(ring: Ring, particle: int = 0) -> pd.Series:
    """The stationary distribution of the gap directly ahead of one particle.

    The distribution follows from the product of weights in Eqs. (1) and (9) of Lobaskin and Evans (arXiv:2002.02841).

    Args:
        ring: A `Ring` of up to 100,000 sites with any rates. With a `hop_chance`, the limit is 200 sites and
            5,000 configurations, unless the stationary state is a product over the gaps.
        particle: The particle's number, counted to the right from the first tracer, which is 0 and the default.

    Returns:
        The chance of each number of empty sites, from 0 to L − M.
    """
    require_tabulated(ring, "the theory")
    index = inputs.whole("particle", particle, 0, ring.particles - 1)
    return _holes_in(ring, slice(index, index + 1))


def hole_distribution(ring: Ring, tracer: int = 0) -> pd.Series:
    """The stationary distribution of the number of empty sites between a tracer and the next.

    For two tracers the distribution is Eq. (49) of Lobaskin and Evans (arXiv:2002.02841).

    Args:
        ring: A `Ring` of up to 100,000 sites with any rates. With a `hop_chance`, the limit is 200 sites and
            5,000 configurations, unless the stationary state is a product over the gaps.
        tracer: The tracer's number, counted from 0; the first tracer by default.

    Returns:
        The chance of each number of empty sites, from 0 to L − M.
    """
    require_tabulated(ring, "the theory")
    number = tracer_number(ring, tracer)
    first = ring.tracer_indices[number]
    return _holes_in(ring, slice(first, first + ring.groups[number]))


def log_partition(ring: Ring) -> float:
    """The logarithm of the partition function, Z = Σ Π g_i^n_i, summed over all values n_i of the gaps.

    The smallest positive weight g_i is taken as 1. For tracers with one p and q = 0, that makes g_i = 1 + 2p(i − 1), as
    in Eq. (11) of Lobaskin and Evans (arXiv:2002.02841).

    Args:
        ring: A `Ring` of up to 100,000 sites with any rates, but no `hop_chance`.

    Returns:
        ln Z.
    """
    require_rates_only(ring, "the product form")
    ratios = product_state.gap_laws(ring)[0]
    if ring.holes == 0:
        return 0.0
    weights = stationary_weights(ring)
    per_hole = weights.log_scale - math.log(weights.fugacity)
    return float(math.log(product_state.whole_ring(ring)[-1]) - np.log1p(-ratios).sum() + ring.holes * per_hole)


def log_weight(ring: Ring, gaps: ArrayLike) -> float:
    """The logarithm of one configuration's stationary weight, Π g_i^n_i.

    See Eqs. (1) and (9) of Lobaskin and Evans (arXiv:2002.02841).

    Args:
        ring: A `Ring` with any rates, but no `hop_chance`.
        gaps: The number of empty sites ahead of each particle, from the first tracer on. They add up to L − M.

    Returns:
        Σ n_i ln g_i. The configuration's chance is exp(log_weight − log_partition).
    """
    require_rates_only(ring, "the product form")
    require_unique_state(ring, "a unique stationary state")
    holes, weights = _configuration(ring, gaps), stationary_weights(ring)
    if weights.log_scale > _WIDEST_WEIGHTS and np.any(weights.g[holes > 0] < math.exp(-_WIDEST_WEIGHTS)):
        raise InputError("these rates make the weights of the gaps too unequal for floating point", "gaps")
    with np.errstate(divide="ignore"):
        return float(holes[holes > 0] @ np.log(weights.g[holes > 0]) + ring.holes * weights.log_scale)


def best_partition(ring: Ring) -> Ring:
    """The way to share the bath among the tracers that makes the ring move fastest.

    The paper's tracers (equal p, and q = 0) do best with equal groups: Eq. (54) of Lobaskin and Evans
    (arXiv:2002.02841). For other rates every partition is tried on the exact ring, provided that there are at most
    5,000.

    Args:
        ring: A `Ring` of up to 100,000 sites with any rates, but no `hop_chance`.

    Returns:
        A `Ring` with the same sites, particles and rates, and with the fastest `groups`.
    """
    require_rates_only(ring, "the search for the best partition")
    partitions = math.comb(ring.particles - 1, ring.tracers - 1)
    if is_totally_asymmetric(ring) or partitions == 1:
        return Ring(ring.sites, ring.particles, ring.tracers, p=ring.p, q=ring.q, **ring.rules)
    if partitions > _MAX_PARTITIONS:
        raise InputError(f"with these rates every partition must be tried, and there are over {_MAX_PARTITIONS:,}")
    rings = (
        Ring(ring.sites, groups=np.diff((0, *cuts, ring.particles)), p=ring.p, q=ring.q, **ring.rules)
        for cuts in combinations(range(1, ring.particles), ring.tracers - 1)
    )
    return max(rings, key=lambda candidate: abs(exact_velocity(candidate)))


def is_totally_asymmetric(ring: Ring) -> bool:
    """Whether the ring is the paper's: the standard bath, one positive p for all, and q = 0."""
    return is_standard(ring) and len(set(ring.p)) == 1 and ring.p[0] > 0 and not any(ring.q)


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
    if not is_totally_asymmetric(ring) or size > _MAX_MATRIX:
        raise InputError(f"the matrix product needs one positive p, q = 0, and groups of at most {_MAX_MATRIX:,}")
    tracer = np.outer(np.ones(size), np.eye(1, size))
    return MatrixProduct(tracer, np.eye(size, k=1), np.diag(1 + 2 * ring.p[0] * np.arange(size)))


def matrix_weight(ring: Ring, gaps: ArrayLike) -> float:
    """One configuration's stationary weight, as a trace of the matrices of `matrix_product`.

    This is Eq. (12) of Lobaskin and Evans (arXiv:2002.02841). If the weight overflows, use `log_weight`.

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
            for particle, holes in enumerate(_configuration(ring, gaps)):
                row = row @ (tracer if particle in tracers else bath)
                row[row > 0] *= hole.diagonal()[row > 0] ** holes
    except FloatingPointError:
        raise InputError("this weight is too large for a float; log_weight gives its logarithm") from None
    return float(row.sum())
