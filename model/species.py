"""What a kind of particle can do: its moves, each with a rate, and how an agent picks one of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache
from math import nan
from operator import attrgetter
from random import Random
from typing import Any, NamedTuple

import numpy as np

from driven_tracers.model.rules.rule import BATH_RATE, FURTHER_RATES
from driven_tracers.model.systems.gas import BATH, HOLE, NO_TRACER, Gas

RIGHT, LEFT, UP, DOWN = 1, -1, 2, -2  # and so on for further axes
ON_THE_SPOT = 0
Coordinate = tuple[int, ...]
# An agent's `right_rate` and `left_rate`, its total rate with those, and the direction and `other` of each move after
# the sum of the rates up to it.
_Listed = tuple[float, float, float, list[tuple[float, tuple[int, int]]]]
_UNLISTED: _Listed = nan, nan, nan, []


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


def _rate_of_a_move(name: str) -> Any:
    """An attribute whose new value has the agent list its moves again."""

    def assign(agent: "Mover", rate: object) -> None:
        setattr(agent, f"_{name}", tuple(rate) if isinstance(rate, list | np.ndarray) else rate)
        agent._listed = _UNLISTED

    return property(attrgetter(f"_{name}"), assign)


class Mover:
    """The part of a `Particle` that lists its moves with their rates. It keeps the list until a rate changes."""

    model: Any
    right_rate: float
    left_rate: float
    in_channel = False  # whether it has been through `enter_channel`
    _no_factor = _across_factor = 1.0  # for a `Move`; the second is that of a hop across the drive

    @property
    def clock_rate(self) -> float:
        right, left, total, _ = self._listed
        if right != self.right_rate or left != self.left_rate:
            _, _, total, _ = self._list_moves()
        return total

    def _pick_move(self) -> tuple[int, int]:
        """Its `direction` and `other`, with a chance in proportion to its rate."""
        right, left, total, moves = self._listed
        if right != self.right_rate or left != self.left_rate:
            _, _, total, moves = self._list_moves()
        draw = self.model.random.random() * total
        for rates_so_far, move in moves:
            if draw < rates_so_far:
                return move
        return ON_THE_SPOT, self._species.number  # all its rates are 0, so it stays as it is

    def _take_species(self, species: Species) -> None:
        self._species, self._listed = species, _UNLISTED

    def _list_moves(self) -> _Listed:
        total, moves = 0.0, []
        for direction, other, rate, factor in self._species.moves:
            total += rate * getattr(self, factor) * (self._species.fastest_bond if direction else 1)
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
        """Give it the moves of a channel, whose rates it keeps as attributes of these names.

        Its rates to the right and to the left count with `share_along`.
        """
        self.sideways_rate, self.overtake_rates, self.leaving_rate = sideways_rate, overtake_rates, leaving_rate
        self.in_channel = True
        self._take_species(_with_moves_of_a_channel(self._species, share_along))

    sideways_rate, overtake_rates, leaving_rate = map(_rate_of_a_move, FURTHER_RATES)
    _sideways = property(lambda self: self.sideways_rate * self._across_factor)
    _overtake_right = property(lambda self: self.overtake_rates[0])
    _overtake_left = property(lambda self: self.overtake_rates[1])


@lru_cache(maxsize=32)
def _with_moves_of_a_channel(species: Species, share_along: float) -> Species:
    moves = [
        *(hop._replace(rate=share_along) for hop in HOPS_ALONG),
        Move(UP, HOLE, 1.0, "_sideways"),
        Move(DOWN, HOLE, 1.0, "_sideways"),
        Move(RIGHT, BATH, 1.0, "_overtake_right"),
        Move(LEFT, BATH, 1.0, "_overtake_left"),
        Move(ON_THE_SPOT, HOLE, 1.0, "leaving_rate"),
    ]
    others = [move for move in species.moves if move[:2] not in [each[:2] for each in moves]]
    return replace(species, moves=moves + others)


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
