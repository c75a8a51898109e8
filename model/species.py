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
    factor: str = "_no_factor"


HOPS_ALONG = Move(RIGHT, HOLE, 1.0, "right_rate"), Move(LEFT, HOLE, 1.0, "left_rate")


@dataclass(frozen=True, eq=False)
class Species:
    """A kind of bath particle, or a tracer in one of its inner states.

    Attributes:
        number: As in a `Gas`. On a ring, tracer j is the species `BATH` + 1 + j.
        moves: All that its agents can try, from the hops to the right and to the left on.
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
    """By their numbers."""
    ways, cells = (gas.steps @ np.arange(1, len(gas.shape) + 1)).tolist(), list(np.ndindex(gas.shape))
    bonds = {(cells[site], ways[i]): float(gas.factors[site, i]) for site, i in np.argwhere(gas.factors != 1)}
    found, fastest = {}, max([1.0, *bonds.values()])
    for number in range(BATH, len(gas.exchange)):
        rates = {(ways[i], other): float(rate) for (other, i), rate in np.ndenumerate(gas.exchange[number])}
        rates |= {(ON_THE_SPOT, other): float(rate) for other, rate in enumerate(gas.conversion[number])}
        along = rates.pop((RIGHT, HOLE), 0.0), rates.pop((LEFT, HOLE), 0.0)
        others = [
            Move(way, other, rate, "_across_factor" if way and other == HOLE else "_no_factor")
            for (way, other), rate in rates.items()
            if rate
        ]
        if gas.tracer_of[number] == NO_TRACER:  # a class's own `right_rate` and `left_rate` scale the bath's hops
            hops = [hop._replace(rate=rate / BATH_RATE) for hop, rate in zip(HOPS_ALONG, along, strict=True)]
            found[number] = Species(number, [*hops, *others], (), bonds, fastest)
        else:
            found[number] = Species(number, [*HOPS_ALONG, *others], along, bonds, fastest)
    return found
