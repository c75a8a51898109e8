"""How multispin coding follows a table of chances. The sites beside a bond are rows too, so they tell the gaps.

As in the attempt kernel, the replicas share a threshold, and in each of its ranges some pairs of gaps may hop.
"""

from typing import Any, NamedTuple

import numpy as np

from driven_tracers.model.arrays import Array, Floats
from driven_tracers.model.engine.hop_rates import compiled_reaches, hop_rates_of
from driven_tracers.model.engine.jit import inline
from driven_tracers.model.engine.kernels.attempt_tables import threshold_ranges
from driven_tracers.model.engine.kernels.rng import U
from driven_tracers.model.engine.kernels.rows import every, get
from driven_tracers.model.systems.ring import Ring


class BondRule(NamedTuple):
    """The gaps that a class tells apart are tuples, so that numba compiles a kernel for their number."""

    cells: Array
    ends: Floats
    # [range, bath or tracer, direction, holes ahead − 1, holes behind], flattened. The words that the gaps reach along
    # both axes give, by exclusive or, ones if the hop is made.
    words: Array
    bath_gaps: tuple[int, ...]  # from 0 to its reach
    tracer_gaps: tuple[int, ...]  # likewise; or none at all, if the tracers have the bath's table


def bond_rule(ring: Ring) -> BondRule:
    table, reaches = hop_rates_of(ring).table, compiled_reaches(ring)
    reach = max(reaches)
    cells, ends, _ = threshold_ranges(table, reach)
    by_hop = np.stack((table[:, 0], table[:, 1].swapaxes(1, 2)), axis=1)[..., 1 : reach + 1, : reach + 1]
    allowed = by_hop >= (ends / cells.size).reshape(-1, 1, 1, 1, 1)
    changes = np.diff(np.diff(allowed, axis=-1, prepend=False), axis=-2, prepend=False) if reach else allowed
    bath, *tracer = (tuple(range(each + 1)) for each in reaches)
    return BondRule(cells, ends, (changes * ~U(0)).ravel(), bath, tracer[0] if tracer else ())


@inline
def _holes(spins: Array, depth: int, site: int) -> Any:
    """The site may be just beyond either end."""
    sites = len(spins)
    return ~get(spins, (site + sites if site < 0 else site - sites if site >= sites else site) * depth)


@inline
def _may_hop(spins: Array, depth: int, words: Array, first: U, width: int, reach: int, site: int, step: int) -> Any:
    allowed, wide_ahead = every(0 if reach else -1), every(-1)
    for ahead in range(reach):
        if ahead:
            wide_ahead &= _holes(spins, depth, site + step * (1 + ahead))
        row, wide_behind = first + U(ahead * width), every(-1)
        change = every(words[row])
        for behind in range(1, reach + 1):
            wide_behind &= _holes(spins, depth, site - step * behind)
            change ^= wide_behind & every(words[row + U(behind)])
        allowed ^= wide_ahead & change
    return allowed


@inline
def consent(spins: Array, depth: int, rule: BondRule, threshold: U, site: int, step: int) -> tuple[Any, Any]:
    """The replicas in which a bath particle on this site may take the step, and those in which a tracer may."""
    width = max(len(rule.bath_gaps), len(rule.tracer_gaps))
    size = U(width * (width - 1))
    first = (U(4) * threshold + U(step < 0)) * size
    bath = _may_hop(spins, depth, rule.words, first, width, len(rule.bath_gaps) - 1, site, step)
    if len(rule.tracer_gaps) == 0:
        return bath, bath
    return bath, _may_hop(spins, depth, rule.words, first + U(2) * size, width, len(rule.tracer_gaps) - 1, site, step)
