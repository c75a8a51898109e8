"""A ring's rates, laid out as the tables that the kernels read."""

from functools import lru_cache

import numpy as np

from driven_tracers.model.arrays import Array, Floats, Ints
from driven_tracers.model.engine.hop_rates import hop_rates_of, reach_of
from driven_tracers.model.engine.kernels.alias import alias_table
from driven_tracers.model.engine.kernels.attempt_tables import NO_HOP, PAIRS, AttemptRule, threshold_ranges
from driven_tracers.model.engine.kernels.hops import HopRule, OpenGaps
from driven_tracers.model.rules.tabulation import MAX_REACH
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.system import has_chances


def height_type(ring: Ring, in_simd: bool) -> type[np.unsignedinteger]:
    """Vectors gain from the narrowest type that tells a closed gap from every open one; scalars lose by it."""
    return np.uint16 if in_simd and ring.holes < 2**16 else np.uint32


def _records(**columns: Array) -> Array:
    table = np.zeros(
        len(next(iter(columns.values()))), np.dtype([(k, v.dtype) for k, v in columns.items()], align=True)
    )
    for name, column in columns.items():
        table[name] = column
    return table


def _index(ring: Ring, particles: Ints) -> Array:
    return (particles % ring.particles).astype(np.uint32)


def _seam(ring: Ring, particles: Ints, in_simd: bool) -> Array:
    """What to add to a height when counting has passed an end of the list of particles: ±N."""
    return (particles // ring.particles * ring.holes).astype(height_type(ring, in_simd))


def _neighbours(ring: Ring, particles: Ints, in_simd: bool) -> dict[str, Array]:
    return {
        "particle": _index(ring, particles),
        "ahead": _index(ring, particles + 1),
        "behind": _index(ring, particles - 1),
        "seam_ahead": _seam(ring, particles + 1, in_simd),
        "seam_behind": -_seam(ring, particles - 1, in_simd),
    }


def _moves_alone(ring: Ring) -> tuple[Floats, Array]:
    _, kind, right, left, _ = hop_rates_of(ring)
    particle, step = np.tile(np.arange(ring.particles), 2), np.repeat([1, -1], ring.particles)
    if has_chances(ring):
        columns = _neighbours(ring, particle, False) | {"mask": (2 * kind[particle] + (step < 0)).astype(np.uint8)}
    else:
        columns = {
            "particle": _index(ring, particle),
            "neighbour": _index(ring, particle + step),
            "seam": _seam(ring, particle + step, False),
        }
    return np.concatenate((right, left)), _records(**columns, step=step.astype(np.uint32))


def _moves_in_simd(ring: Ring) -> tuple[Floats, Array]:
    """A fair coin serves a particle with equal rates. Any other gets one move for each direction, at twice
    its rate, which a replica sits out if its coin shows the wrong side. That is exact for any p and q."""
    _, kind, right, left, _ = hop_rates_of(ring)
    biased = np.flatnonzero(right != left)
    particle = np.concatenate((np.arange(ring.particles), biased))
    goes = np.array([np.arange(particle.size) < ring.particles, np.append(right == left, np.ones(biased.size, bool))])
    if has_chances(ring):  # each side names its mask
        sides = np.where(goes, 2 * kind[particle] + [[0], [1]], NO_HOP).astype(np.uint8)
    else:
        sides = np.uint64(2**64 - 1) * goes
    moves = _records(right=sides[0], left=sides[1], **_neighbours(ring, particle, True))
    return 2 * np.concatenate((right, left[biased])), moves


def _attempt_rule(ring: Ring, moves: Array, in_simd: bool) -> AttemptRule:
    chances = hop_rates_of(ring)
    particles = np.flatnonzero(chances.tabled)
    right, left = chances.weights()[particles].T
    table = (2 * PAIRS * chances.kind[particles]).astype(np.uint32)
    tabled = _records(right=right, left=left, table=table, **_neighbours(ring, particles, in_simd))
    ranges = threshold_ranges(chances.table, reach_of(ring) if in_simd else MAX_REACH)
    return AttemptRule(moves, *ranges, chances.table.ravel(), tabled)


@lru_cache(maxsize=4)
def attempt_tables(ring: Ring, in_simd: bool) -> tuple[float, tuple[Array, Array | None, Array, AttemptRule | None]]:
    """The total rate of attempts; and the alias thresholds, their moves, the gaps that add to the flux, and a rule."""
    rates, moves = _moves_in_simd(ring) if in_simd else _moves_alone(ring)
    drifts = hop_rates_of(ring).gap_drifts()
    gaps = np.flatnonzero(drifts)
    drifting = _records(
        drift=drifts[gaps], behind=_index(ring, gaps), ahead=_index(ring, gaps + 1), seam=_seam(ring, gaps + 1, in_simd)
    )
    shares = rates if rates.any() else np.ones(rates.size)  # where nothing moves, no move is ever picked
    thresholds, choices = alias_table(shares[shares > 0])
    moves = moves[shares > 0][choices]
    if has_chances(ring):
        return float(rates.sum()), (thresholds, None, drifting, _attempt_rule(ring, moves, in_simd))
    return float(rates.sum()), (thresholds, moves, drifting, None)


def list_open_gaps(ring: Ring, gaps: Ints) -> OpenGaps:
    _, _, right, left, _ = chances = hop_rates_of(ring)
    total = right + np.roll(left, -1)
    scale = 2 ** np.ceil(np.log2(np.where(total > 0, total, 1)))
    bound, kind = np.unique(scale * (total > 0), return_inverse=True)
    members = np.lexsort((gaps == 0, kind))
    return OpenGaps(
        kind=kind,
        right=right / scale,
        either=total / scale,
        drift=chances.gap_drifts(),
        slot=np.argsort(members),
        members=members,
        first=np.searchsorted(kind[members], np.arange(bound.size)),
        size=np.bincount(kind[gaps > 0], minlength=bound.size),
        bound=bound,
    )


def hop_rule(ring: Ring) -> HopRule:
    chances = hop_rates_of(ring)
    return chances.table.reshape(2, 2, PAIRS), chances.kind, chances.weights(), np.zeros(ring.particles)
