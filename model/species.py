"""What a kind of particle can do: its moves, each with a rate."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from random import Random
from typing import NamedTuple

import numpy as np

from driven_tracers.model.rules.rule import BATH_RATE
from driven_tracers.model.systems.gas import BATH, HOLE, NO_TRACER, Gas

RIGHT, LEFT, UP, DOWN = 1, -1, 2, -2  # and so on for further axes
ON_THE_SPOT = 0
Coordinate = tuple[int, ...]


class Move(NamedTuple):
    """To change places with the species `other` in that `direction`, or to become that species `ON_THE_SPOT`.

    A hop is a change of places with a `HOLE`. A move's rate is `rate` times the agent's attribute `factor`, which is
    how a subclass or a change by hand sets it.
    """

    direction: int
    other: int
    rate: float
    factor: str = "_one"


HOPS_ALONG = Move(RIGHT, HOLE, 1.0, "right_rate"), Move(LEFT, HOLE, 1.0, "left_rate")


@dataclass(frozen=True, eq=False)
class Species:
    """
    Attributes:
        number: As in a `Gas`. On a ring, tracer j is the species `BATH` + 1 + j.
        moves: All that its agents can try.
        drive: A tracer's p and q. A species of the bath has none.
        bonds: By a cell's coordinate and a direction, any factor on the rates of all moves that way.
        fastest_bond: Moves are tried at this factor, and some refused, so that no clock depends on where its agent is.
    """

    number: int
    moves: Sequence[Move] = HOPS_ALONG
    drive: tuple[float, ...] = ()
    bonds: Mapping[tuple[Coordinate, int], float] = field(default_factory=dict)
    fastest_bond: float = 1.0

    def lets_cross(self, coordinate: Coordinate, direction: int, random: Random) -> bool:
        return random.random() * self.fastest_bond < self.bonds.get((coordinate, direction), 1.0)


@cache
def offsets(axes: int) -> dict[int, Coordinate]:
    """By direction, the keys of a Mesa cell's `connections`."""
    return {sign * (a + 1): tuple(sign * (b == a) for b in range(axes)) for a in range(axes) for sign in (1, -1)}


def species_of(gas: Gas) -> dict[int, Species]:
    """By their numbers. The hops of the bath follow its `right_rate` and `left_rate`, as on a ring."""
    ways, cells = (gas.steps @ np.arange(1, len(gas.shape) + 1)).tolist(), list(np.ndindex(gas.shape))
    bonds = {(cells[site], ways[i]): float(gas.factors[site, i]) for site, i in np.argwhere(gas.factors != 1)}
    found = {}
    for number in range(BATH, len(gas.exchange)):
        rates = {(ways[i], other): float(rate) for (other, i), rate in np.ndenumerate(gas.exchange[number])}
        rates |= {(ON_THE_SPOT, other): float(rate) for other, rate in enumerate(gas.conversion[number])}
        along, is_bath = tuple(rates.pop(hop[:2], 0.0) for hop in HOPS_ALONG), gas.tracer_of[number] == NO_TRACER
        moves = [
            *(hop._replace(rate=r / BATH_RATE if is_bath else 1.0) for hop, r in zip(HOPS_ALONG, along, strict=True)),
            *(Move(way, to, r, "_pace" if way and to == HOLE else "_one") for (way, to), r in rates.items() if r),
        ]
        found[number] = Species(number, moves, () if is_bath else along, bonds, max([1.0, *bonds.values()]))
    return found
