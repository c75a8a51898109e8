"""The rules of the lattice gas. Subclass an agent to change them."""

from functools import cached_property
from operator import attrgetter
from typing import Any, Self

from mesa import Model
from mesa.discrete_space import Cell, CellAgent

from driven_tracers.model.rules import loading
from driven_tracers.model.rules.rule import BATH_RATE
from driven_tracers.model.rules.tabulation import MAX_REACH, ChanceTable, declares_chances, tabulate

RIGHT, LEFT, UP, DOWN = 1, -1, 2, -2
# The keys of a Mesa cell's `connections`, by the number of the grid's dimensions.
_OFFSETS: dict[int, dict[int, tuple[int, ...]]] = {
    1: {RIGHT: (1,), LEFT: (-1,)},
    2: {RIGHT: (1, 0), LEFT: (-1, 0), UP: (0, 1), DOWN: (0, -1)},
}
_CHANNEL_MOVES = (
    *(("hop", way) for way in (RIGHT, LEFT, UP, DOWN)),
    ("overtake", RIGHT),
    ("overtake", LEFT),
    ("leave", 0),
)


class Particle(CellAgent):
    """A hard-core particle. Whenever its clock rings, it picks a side and hops there if it can.

    Its clock rate must stay the same during a step of the model. A rule that depends on the two gaps beside it
    belongs in `hop_chance`, which the compiled engine and the theory can follow. Any other belongs in `can_hop`.
    """

    right_rate: float
    left_rate: float
    reach = MAX_REACH  # for `hop_chance`, gaps of this many holes or more count alike
    in_channel = False
    _cell: Cell | None = None
    _pos: Any = None

    def __init__(self, model: Model, cell: Cell) -> None:
        if cell.is_full:
            cell.add_agent(self)  # which refuses it, before the model has counted it
        super().__init__(model)
        self.cell = cell
        self.position: int = cell.coordinate[0]  # unwrapped: it keeps counting past the end of the ring
        self._offsets = _OFFSETS[len(cell.coordinate)]

    def _move(self, cell: Cell | None) -> None:
        """A full cell refuses it before anything has changed. Mesa 3.3 would take it off its own cell first."""
        if cell is not (left := self._cell):
            if cell is not None:
                cell.add_agent(self)
                self._last_cell = cell
            if left is not None:
                left.remove_agent(self)
            self._cell = cell

    cell: Any = property(attrgetter("_cell"), _move, doc="The Mesa cell that it is on.")

    @property
    def pos(self) -> Any:
        """Where Mesa draws it: on its last cell, since another thread may have just taken it off the grid."""
        return self._pos or self._last_cell.coordinate

    @pos.setter
    def pos(self, pos: Any) -> None:
        self._pos = pos

    @property
    def clock_rate(self) -> float:
        if self.in_channel:
            return sum(self._channel_rates())
        return self.right_rate + self.left_rate

    def step(self) -> None:
        if self.in_channel:
            self._step_in_channel()
            return
        right = self.right_rate
        direction = RIGHT if self.model.random.random() * (right + self.left_rate) < right else LEFT
        if self.can_hop(direction):
            self.hop(direction)

    def next_cell(self, direction: int) -> Any:
        """The Mesa cell to the right (+1) or to the left (−1); in a channel also up (+2) or down (−2)."""
        return self.cell.connections[self._offsets[direction]]

    def can_hop(self, direction: int) -> bool:
        """Exclusion: only onto an empty site. And then with the `hop_chance`, which is read from its table."""
        if not self.next_cell(direction).is_empty:
            return False
        if not self._chances:
            return True
        side = self._chances[direction == LEFT]
        ahead, behind = self._holes_beside(direction, len(side)), self._holes_beside(-direction, len(side))
        return bool(self.model.random.random() < side[ahead - 1][behind])

    @classmethod
    def hop_chance(cls, direction: int, ahead: int, behind: int) -> float:
        """The chance that an attempt succeeds, given the holes on the side it hops to (≥ 1) and on the other side."""
        return 1.0

    def hop(self, direction: int) -> None:
        self.cell = self.next_cell(direction)
        self.position += self._offsets[direction][0]

    def enter_channel(
        self,
        sideways_rate: float = 0.0,
        overtake_rates: tuple[float, float] = (0.0, 0.0),
        leaving_rate: float = 0.0,
        share_along: float = 1.0,
    ) -> None:
        """Give it the further moves of a `ChannelModel`. Its rates to the right and left count with `share_along`."""
        self.sideways_rate, self.overtake_rates, self.leaving_rate = sideways_rate, overtake_rates, leaving_rate
        self.in_channel, self._share_along = True, share_along

    def overtake(self, direction: int) -> None:
        """Change places with the bath particle on the right or the left, if there is one."""
        here, there = self.cell, self.next_cell(direction)
        for other in there.agents:
            if isinstance(other, BathParticle):
                self.position, other.position = self.position + direction, other.position - direction
                self.cell = None  # a cell holds one agent at a time
                other.cell = here
                self.cell = there

    def _channel_rates(self) -> tuple[float, ...]:
        along, sideways = self._share_along, self.sideways_rate
        if isinstance(self, BathParticle):  # its two rates set its pace in every direction; they usually add up to 1
            sideways *= self.right_rate + self.left_rate
        return (
            along * self.right_rate,
            along * self.left_rate,
            sideways,
            sideways,
            *self.overtake_rates,
            self.leaving_rate,
        )

    def _step_in_channel(self) -> None:
        ((move, direction),) = self.model.random.choices(_CHANNEL_MOVES, self._channel_rates())
        if move == "leave":
            self.remove()
        elif move == "overtake":
            self.overtake(direction)
        elif self.can_hop(direction):
            self.hop(direction)

    @classmethod
    def with_parameters(cls, **values: float) -> type[Self]:
        """A subclass in which these numeric class attributes have other values."""
        return loading.with_parameters(cls, values)

    @cached_property
    def _chances(self) -> ChanceTable:
        """A `TracerModel` puts its ring's table here, so that only a model of your own tabulates for each agent."""
        return tabulate(type(self)) if declares_chances(type(self)) else ()

    def _holes_beside(self, direction: int, most: int) -> int:
        holes, cell = 0, self.next_cell(direction)
        while holes < most and cell.is_empty:
            holes, cell = holes + 1, cell.connections[(direction,)]
        return holes


class BathParticle(Particle):
    """Hops each way at rate 1/2. Subclass it for other rates, a `hop_chance` or a `can_hop`.

    Args:
        model: The Mesa model that it belongs to.
        cell: The empty cell of a periodic one-dimensional grid on which it starts.

    Example:
        >>> class Sticky(BathParticle):
        ...     @classmethod
        ...     def hop_chance(cls, direction, ahead, behind):
        ...         return 0.3 if behind == 0 else 1.0
        >>> from driven_tracers.model import Ring
        >>> Ring(bath_class=Sticky).custom
        'Sticky has its own hop_chance'
    """

    right_rate = left_rate = BATH_RATE


class DrivenTracer(Particle):
    """Hops right at rate `p` and left at rate `q`.

    Args:
        model: The Mesa model that it belongs to.
        cell: The empty cell of a periodic one-dimensional grid on which it starts.
        p: Its attempts to the right per unit of time.
        q: Likewise to the left.
    """

    def __init__(self, model: Model, cell: Cell, p: float, q: float) -> None:
        super().__init__(model, cell)
        self.p, self.q = p, q

    @property
    def right_rate(self) -> float:  # type: ignore[override]
        return self.p

    @property
    def left_rate(self) -> float:  # type: ignore[override]
        return self.q
