"""What a kind of particle can do: its moves, each with a rate, and how an agent picks one of them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from math import nan
from operator import attrgetter
from random import Random
from typing import Any

import numpy as np

from driven_tracers.model.rules.rule import BATH_RATE, FURTHER_RATES
from driven_tracers.model.systems.gas import BATH, HOLE, NO_TRACER, Gas

RIGHT, LEFT, UP, DOWN = 1, -1, 2, -2  # and so on for further axes
ON_THE_SPOT = 0
Coordinate = tuple[int, ...]
# A direction, and the species with which to change places there: for a hop, a `HOLE`. Or else `ON_THE_SPOT`, and the
# species to become.
Move = tuple[int, int]
# An agent's `right_rate` and `left_rate`, its total rate with those, and each move after the sum of the rates up to it.
_Listed = tuple[float, float, float, list[tuple[float, Move]]]
_UNLISTED: _Listed = nan, nan, nan, []


@dataclass(frozen=True, eq=False)
class SpeciesMoves:
    """A kind of bath particle, or a tracer in one of its inner states.

    Attributes:
        number: As in a `Gas`. On a ring, tracer j is the species `BATH` + 1 + j.
        name: What an agent's `species` says.
        drive: A tracer's p and q. A species of the bath has none.
        shares_along: Of an agent's `right_rate` and `left_rate`, the shares with which it hops those ways.
        moves: The rates of all its other moves.
        further_rates: In a channel, those of them that an agent keeps as attributes, which a user may change.
        bonds: By a cell's coordinate and a direction, any factor on the rates of all moves that way.
        fastest_bond: Moves are tried at this factor, and some refused, so that no clock depends on where its agent is.
    """

    number: int
    name: str = ""
    drive: tuple[float, ...] = ()
    shares_along: tuple[float, float] = (1.0, 1.0)
    moves: Mapping[Move, float] = field(default_factory=dict)
    further_rates: Mapping[str, Any] = field(default_factory=dict)
    bonds: Mapping[tuple[Coordinate, int], float] = field(default_factory=dict)
    fastest_bond: float = 1.0

    @property
    def own_rates(self) -> dict[str, Any]:
        """The rates that an agent of this species gets as attributes, by their names."""
        return {**dict(zip("pq", self.drive, strict=False)), **self.further_rates}

    @property
    def converts(self) -> bool:
        """Whether it can become another species."""
        return any(direction == ON_THE_SPOT for direction, _ in self.moves)

    def lets_cross(self, coordinate: Coordinate, direction: int, random: Random) -> bool:
        return random.random() * self.fastest_bond < self.bonds.get((coordinate, direction), 1.0)


def _rate_of_a_move(name: str) -> Any:
    """A property for one rate. Assigning to it makes the agent rebuild its list of moves."""

    def assign(agent: "Mover", rate: object) -> None:
        setattr(agent, f"_{name}", tuple(rate) if isinstance(rate, list | np.ndarray) else rate)
        agent._listed = _UNLISTED

    return property(attrgetter(f"_{name}"), assign)


class Mover:
    """The part of an agent that lists its moves with their rates. It keeps the list until a rate changes."""

    model: Any
    right_rate: float
    left_rate: float
    in_channel = False  # whether it has been through `enter_channel`
    _across_factor = 1.0  # on the rates of its hops across the drive

    @property
    def clock_rate(self) -> float:
        right, left, total, _ = self._listed
        if right != self.right_rate or left != self.left_rate:
            _, _, total, _ = self._list_moves()
        return total

    def _pick_move(self) -> Move:
        """Pick one of the agent's moves, with a probability in proportion to its rate."""
        right, left, total, moves = self._listed
        if right != self.right_rate or left != self.left_rate:
            _, _, total, moves = self._list_moves()
        draw = self.model.random.random() * total
        for rates_so_far, move in moves:
            if draw < rates_so_far:
                return move
        return ON_THE_SPOT, self._species.number  # all its rates are 0, so it stays as it is

    def _take_species(self, species: SpeciesMoves) -> None:
        self._species, self._listed = species, _UNLISTED
        if species.further_rates:
            self.enter_channel(**species.further_rates, share_along=species.shares_along[0])

    def _move_rates(self) -> dict[Move, float]:
        """The rate of each move: from the agent's own attributes where it has them, and otherwise from its species."""
        right, left = (self._share_along, self._share_along) if self.in_channel else self._species.shares_along
        rates = {(RIGHT, HOLE): right * self.right_rate, (LEFT, HOLE): left * self.left_rate}
        if self.in_channel:
            rates[UP, HOLE] = rates[DOWN, HOLE] = self.sideways_rate * self._across_factor
            rates[RIGHT, BATH], rates[LEFT, BATH] = self.overtake_rates
            rates[ON_THE_SPOT, HOLE] = self.leaving_rate
        for (direction, other), rate in self._species.moves.items():
            if (direction, other) not in rates:
                rates[direction, other] = rate * self._across_factor if direction and other == HOLE else rate
        return rates

    def _list_moves(self) -> _Listed:
        total, moves = 0.0, []
        for (direction, other), rate in self._move_rates().items():
            total += rate * (self._species.fastest_bond if direction else 1)
            moves.append((total, (direction, other)))
        self._listed = self.right_rate, self.left_rate, total, moves
        return self._listed

    def enter_channel(
        self,
        sideways_rate: float = 0.0,
        overtake_rates: tuple[float, float] = (0.0, 0.0),
        leaving_rate: float = 0.0,
        share_along: float = 1.0,
    ) -> None:
        """Give the agent the further moves of a channel, and store their rates as attributes of the same names.

        Its `right_rate` and `left_rate` are multiplied by `share_along`.
        """
        self.sideways_rate, self.overtake_rates, self.leaving_rate = sideways_rate, overtake_rates, leaving_rate
        self.in_channel, self._share_along = True, share_along

    sideways_rate, overtake_rates, leaving_rate = map(_rate_of_a_move, FURTHER_RATES)


class Driven:
    """The part of a tracer that takes its rates from its attributes `p` and `q`."""

    p: float
    q: float
    right_rate: Any = property(lambda self: self.p)
    left_rate: Any = property(lambda self: self.q)


@cache
def offsets(axes: int) -> dict[int, Coordinate]:
    """For each direction, the key of the neighbour in a Mesa cell's `connections`."""
    return {sign * (a + 1): tuple(sign * (b == a) for b in range(axes)) for a in range(axes) for sign in (1, -1)}


def species_of(gas: Gas) -> dict[int, SpeciesMoves]:
    """The moves of each species of a gas, by the species' number."""
    ways, cells = (gas.steps @ np.arange(1, len(gas.shape) + 1)).tolist(), list(np.ndindex(gas.shape))
    bonds = {(cells[site], ways[i]): float(gas.factors[site, i]) for site, i in np.argwhere(gas.factors != 1)}
    found, fastest = {}, max([1.0, *bonds.values()])
    for number in range(BATH, len(gas.exchange)):
        rates = {(ways[i], other): float(rate) for (other, i), rate in np.ndenumerate(gas.exchange[number])}
        rates |= {(ON_THE_SPOT, other): float(rate) for other, rate in enumerate(gas.conversion[number])}
        right, left = rates.pop((RIGHT, HOLE), 0.0), rates.pop((LEFT, HOLE), 0.0)
        moves = {move: rate for move, rate in rates.items() if rate}
        species = SpeciesMoves(
            number, gas.names[number] if gas.names else "", moves=moves, bonds=bonds, fastest_bond=fastest
        )
        if gas.tracer_of[number] == NO_TRACER:  # a class's own `right_rate` and `left_rate` scale the bath's hops
            found[number] = replace(species, shares_along=(right / BATH_RATE, left / BATH_RATE))
        else:
            found[number] = replace(species, drive=(right, left))
    return found
