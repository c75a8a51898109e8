"""A lattice gas's rates, laid out as the tables that its kernel for one trajectory reads."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from driven_tracers.model.arrays import Array, Floats, Ints
from driven_tracers.model.engine.gas_costs import ON_THE_SPOT, attempts_of, picks_bonds
from driven_tracers.model.engine.kernels.alias import alias_table
from driven_tracers.model.engine.kernels.bonds import Shape
from driven_tracers.model.engine.kernels.rng import U
from driven_tracers.model.systems.gas import BATH, HOLE, NO_TRACER, Gas

_LISTED = np.dtype(
    [("tracer", np.int32), ("way", np.int32), ("before", np.uint16), ("after", np.uint16), ("rate", float)]
)
_MOST_COLUMNS = 2**30  # where the bath is far slower than all else, it is attempted more often than it need be


class GasTables(NamedTuple):
    """An attempt draws one of some equally likely `columns`. The first are the bath's: one for each place along axis
    0, or for each particle and direction. The listed attempts share the others."""

    columns: int
    bath_columns: int
    bath_rate: float  # at which a swap of the bath is attempted
    picks_bonds: bool
    shape: Shape
    axis_ends: tuple[U, ...]
    neighbours: Array
    drive: Ints  # the step along axis 0, for each direction
    is_open: Array
    tracer_of: Ints
    exchange: Floats  # halved for a pair of which both attempt the swap
    thresholds: Array  # of the alias table
    listed: Array  # in its order


@lru_cache(maxsize=4)
def gas_tables(gas: Gas) -> tuple[float, GasTables, Floats | None]:
    """The total rate of attempts, the tables, and the gas's `factors`; or None where the bath's swaps never fail."""
    (highest, listed), is_tracer, by_bond = attempts_of(gas), gas.tracer_of != NO_TRACER, picks_bonds(gas)
    listed_rate = sum(attempt[-1] for attempt in listed)
    shape, bath_rate = gas.dimensions, max(highest, listed_rate / _MOST_COLUMNS) or 1.0
    if by_bond:
        bath_columns, column_rate = shape[0], bath_rate * gas.volume / shape[0] * len(shape)
    else:
        bath_columns, column_rate = round(gas.mean_counts[BATH:].sum() - len(gas.tracers)) * len(gas.steps), bath_rate
    listed_columns, used = divmod(listed_rate, column_rate)
    columns = bath_columns + int(listed_columns) + 1
    attempts = np.array([*listed, (NO_TRACER, ON_THE_SPOT, HOLE, HOLE, column_rate - used)], _LISTED)  # the last idles
    thresholds, choices = alias_table(attempts["rate"].copy())

    is_picked = ~is_tracer & (np.arange(is_tracer.size) != HOLE) & (not by_bond)
    both_attempt = np.outer(is_tracer, is_tracer) | np.outer(is_picked, is_picked)
    tables = GasTables(
        columns,
        bath_columns,
        float(bath_rate),
        by_bond,
        shape,
        tuple(U(2**63 * (axis + 1) // len(shape)) for axis in range(len(shape))),
        gas.neighbours,
        gas.steps[:, 0].copy(),
        gas.is_open,
        gas.tracer_of,
        np.where(both_attempt[..., np.newaxis], gas.exchange / 2, gas.exchange),
        thresholds,
        attempts[choices],
    )
    return columns * column_rate, tables, None if gas.is_plain and bath_rate == highest else gas.factors
