"""The rules of the lattice gas. Subclass an agent to change them."""

from collections.abc import Callable
from operator import attrgetter
from typing import Any, Self

from mesa import Model
from mesa.discrete_space import Cell, CellAgent

from driven_tracers.model.rules import loading
from driven_tracers.model.rules.rule import BATH_RATE
from driven_tracers.model.rules.tabulation import MAX_REACH, ChanceTable, tabulate
from driven_tracers.model.species import LEFT, ON_THE_SPOT, RIGHT, Driven, Mover, SpeciesMoves, offsets
from driven_tracers.model.systems.gas import BATH, HOLE

_USUAL_BATH, _USUAL_TRACER = SpeciesMoves(BATH), SpeciesMoves(BATH + 1)


class _computed:
    """A property that gives way if a subclass sets an attribute of its name."""

    def __init__(self, function: Callable[[Any], object]) -> None:
        self._function, self.__doc__ = function, function.__doc__

    def __get__(self, agent: Any, _kind: type) -> Any:
        return self if agent is None else self._function(agent)


class Particle(Mover, CellAgent):
    """A hard-core particle. When its clock rings, it picks a move in proportion to the rates, and attempts it.

    Its `clock_rate` must stay constant during a step of the model. Write a rule that depends only on the two
    neighbouring gaps in `hop_chance`, which the compiled engine and the theory can follow. Write any other rule in
    `can_hop`.
    """

    reach = MAX_REACH  # `hop_chance` treats all gaps of this many holes or more alike
    _pos: Any = None

    def __init__(self, model: Model, cell: Cell) -> None:
        if cell.is_full:
            cell.add_agent(self)  # which refuses it, before the model has counted it
        self._cell: Any = None
        self._chances: ChanceTable | None = None
        self._take_species(_USUAL_BATH)  # a hop to each side, until the model gives it other moves
        super().__init__(model)
        self.cell = cell
        self.position: int = cell.coordinate[0]  # unwrapped: it keeps counting past the end of the ring
        self._across = list(cell.coordinate)  # likewise along the other axes; the first entry is not used
        self._first_position, self._offsets = self.position, offsets(len(cell.coordinate))

    def step(self) -> None:
        """Attempt one move. The scheduler calls this when the particle's clock rings."""
        direction, other = self._pick_move()
        if direction == ON_THE_SPOT:
            self._become(other)
        elif self._species.bonds and not self._species.lets_cross(self.cell.coordinate, direction, self.random):
            pass  # a wall, a blocked site or a slow bond
        elif other == HOLE:
            if self.can_hop(direction):
                self.hop(direction)
        elif other == BATH:
            self.overtake(direction)
        else:
            self._change_places(direction, other)

    @_computed
    def displacement(self) -> int:
        """How far it has moved to the right since it was put on the grid."""
        return int(self.position - self._first_position)

    @_computed
    def species(self) -> str:
        """The name of its present species. A tumbling tracer's name includes its direction, as in "tracer +x"."""
        return self._species.name or ("tracer" if isinstance(self, DrivenTracer) else "bath")

    @_computed
    def gap(self) -> int:
        """In single file, the number of holes between it and the next particle to its right."""
        if max(self.model.grid.dimensions[1:], default=1) > 1:
            raise AttributeError("a particle has a gap only in single file")
        return self._holes_beside(RIGHT, self.model.grid.dimensions[0])

    def next_cell(self, direction: int) -> Any:
        """The neighbouring Mesa cell in a direction: +1 is right, −1 is left, ±2 is along y and ±3 along z."""
        return self._cell.connections[self._offsets[direction]]

    def can_hop(self, direction: int) -> bool:
        """Whether an attempted hop succeeds: the site must be empty, and then the `hop_chance` decides."""
        if not self.next_cell(direction).is_empty:
            return False
        if self._chances is None:  # our models hand over their system's table, so this is a model of your own
            self._chances = tabulate(type(self))
        if not self._chances:
            return True
        side = self._chances[direction == LEFT]
        ahead, behind = self._holes_beside(direction, len(side)), self._holes_beside(-direction, len(side))
        return bool(self.model.random.random() < side[ahead - 1][behind])

    @classmethod
    def hop_chance(cls, direction: int, ahead: int, behind: int) -> float:
        """The probability that a hop onto an empty site succeeds. Override this for a rule of your own.

        `direction` is +1 or −1. `ahead` is the number of holes on the side that the particle hops to, at least 1, and
        `behind` is the number on the other side. Both are capped at `reach`.
        """
        return 1.0

    def hop(self, direction: int) -> None:
        """Move to the neighbouring cell in a direction, and update the unwrapped `position`."""
        self._set_cell(self.next_cell(direction))
        self._count_step(direction)

    def overtake(self, direction: int) -> None:
        """Change places with the bath particle in that direction, if there is one."""
        self._change_places(direction, BATH)

    def _count_step(self, direction: int) -> None:
        if LEFT <= direction <= RIGHT:
            self.position += direction
        else:
            self._across[abs(direction) - 1] += 1 if direction > 0 else -1

    def _coordinates(self) -> list[int]:
        """The unwrapped coordinates. Across the drive, the cell gives the site and the counted steps give the laps."""
        each_axis = zip(self.cell.coordinate, self._across, self.model.grid.dimensions, strict=True)
        return [self.position, *[y + length * round((steps - y) / length) for y, steps, length in each_axis][1:]]

    def _become(self, species: int) -> None:
        if species == HOLE:
            self.remove()
        elif species != self._species.number:
            self.model._convert(self, species)

    def _change_places(self, direction: int, species: int) -> None:
        here, there = self.cell, self.next_cell(direction)
        for other in there.agents:
            if isinstance(other, Particle) and other._species.number == species:
                if LEFT <= direction <= RIGHT:  # in one line, so that no interrupt leaves both on one site
                    self.position, other.position = self.position + direction, other.position - direction
                else:
                    self._count_step(direction)
                    other._count_step(-direction)
                self.cell = None  # a cell holds one agent at a time
                other.cell = here
                self.cell = there

    @classmethod
    def with_parameters(cls, **values: float) -> type[Self]:
        """Return a subclass in which the named numeric class attributes have new values."""
        return loading.with_parameters(cls, values)

    def _holes_beside(self, direction: int, most: int) -> int:
        holes, cell, offset = 0, self.next_cell(direction), self._offsets[direction]
        while holes < most and cell.is_empty:
            holes, cell = holes + 1, cell.connections[offset]
        return holes

    def _set_cell(self, cell: Cell | None) -> None:
        """Move to a cell. A full cell raises before anything changes, whereas Mesa 3.3 leaves the old cell first."""
        if cell is not (left := self._cell):
            if cell is not None:
                cell.add_agent(self)
                self._last_cell = cell
            if left is not None:
                left.remove_agent(self)
            self._cell = cell

    cell: Any = property(attrgetter("_cell"), _set_cell, doc="The Mesa cell that it is on.")

    @property
    def pos(self) -> Any:
        """Where Mesa draws the agent. This is its last cell, since another thread may just have lifted it off."""
        return self._pos or self._last_cell.coordinate

    @pos.setter
    def pos(self, pos: Any) -> None:
        self._pos = pos


class BathParticle(Particle):
    """The agent of the bath, which attempts hops each way at rate 1/2.

    For your own rules, subclass it and define `right_rate` and `left_rate`, a `hop_chance` or a `can_hop`.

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
    _across_factor = property(lambda self: self.right_rate + self.left_rate)


class DrivenTracer(Driven, Particle):
    """The agent of a tracer, which attempts hops to the right at rate `p` and to the left at rate `q`.

    Args:
        model: The Mesa model that it belongs to.
        cell: The empty cell of a periodic one-dimensional grid on which it starts.
        p: The rate of its attempts to hop to the right.
        q: The rate of its attempts to hop to the left.
    """

    def __init__(self, model: Model, cell: Cell, p: float, q: float) -> None:
        super().__init__(model, cell)
        self.p, self.q, self._species = p, q, _USUAL_TRACER
