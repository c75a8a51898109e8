"""A ring's rates and tables of chances, laid out by particle for the kernels and the flux."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from driven_tracers.model.arrays import Array, Floats, Ints
from driven_tracers.model.rules.tabulation import MAX_REACH, ChanceTable, by_gaps
from driven_tracers.model.systems.ring import Ring

_SHORT = 3  # the longest reach for which multispin coding has a kernel of its own
_LEAST_SCALE = 1e-6  # anything smaller stays in the table, since a chance is drawn more finely than a rate


class HopRates(NamedTuple):
    """A hop has the rate `right` or `left` of its particle, times an entry of `table`.

    Each class's largest chance is moved into its rates, so that a slow class is not attempted in vain.
    """

    table: Floats  # [bath or tracer, right or left, gap to the right, gap to the left], to MAX_REACH
    kind: Ints  # which of those two each particle is
    right: Floats
    left: Floats
    tabled: Array  # whether a particle's class has a table; any other hops whenever its gap is open

    def gap_drifts(self) -> Floats:
        """What each gap adds to the particles' mean velocity while it is open: (p_i − q_(i+1)) / M.

        It leaves out the particles with a table, whose drifts depend on both of their gaps.
        """
        return (self.right * ~self.tabled - np.roll(self.left * ~self.tabled, -1)) / self.kind.size

    def weights(self) -> Floats:
        """What a chance of 1 adds to the mean velocity, as [particle, right or left]; 0 without a table."""
        return np.column_stack((self.right, -self.left)) * self.tabled[:, np.newaxis] / self.kind.size

    def largest_drift(self) -> float:
        return float(max(np.abs(self.gap_drifts()).max(), np.abs(self.weights()).sum(axis=1).max()))


def _tables(ring: Ring) -> tuple[ChanceTable, ...]:
    return tuple(rule.chances if rule else () for rule in (ring.bath_rule, ring.tracer_rule))


def reach_of(ring: Ring) -> int:
    """The narrowest gap that the tables treat like all wider ones; 0 without a table."""
    return max(len(table[0]) if table else 0 for table in _tables(ring))


def compiled_reaches(ring: Ring) -> tuple[int, ...]:
    """The reach for which multispin coding is compiled: for the bath, and for the tracers if their table differs.

    Each choice takes some ten seconds to compile, so all but the usual ones are rounded up to a few.
    """
    (bath, tracer), reach = _tables(ring), reach_of(ring)
    reach = reach if reach <= _SHORT else MAX_REACH
    if not tracer:
        return reach, 0
    return (reach,) if tracer == bath else (max(reach, _SHORT),) * 2


@lru_cache(maxsize=4)
def _scaled(tables: tuple[ChanceTable, ...]) -> tuple[Floats, Floats]:
    table = np.array([by_gaps(own) for own in tables])
    scales = table.max(axis=(1, 2, 3), initial=_LEAST_SCALE)
    return table / scales.reshape(2, 1, 1, 1), scales


def table_scales(ring: Ring) -> Floats:
    """The largest chance of the bath, and of the tracers."""
    return _scaled(_tables(ring))[1]


@lru_cache(maxsize=4)
def hop_rates_of(ring: Ring) -> HopRates:
    kind, (table, scales) = np.zeros(ring.particles, np.int64), _scaled(_tables(ring))
    kind[ring.tracer_indices] = 1
    right, left = (rates * scales[kind] for rates in ring.hop_rates())
    return HopRates(table, kind, right, left, np.array([bool(own) for own in _tables(ring)])[kind])
