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
    """A hard-core particle. Whenever its clock rings, it picks one of its moves by their rates, and makes it if it can.

    Its clock rate must stay the same during a step of the model. A rule that depends on the two gaps beside it
    belongs in `hop_chance`, which the compiled engine and the theory can follow. Any other belongs in `can_hop`.
    """

    reach = MAX_REACH  # for `hop_chance`, gaps of this many holes or more count alike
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
        """The name of what it is now. A tracer that tumbles has the direction of its drive in it, as in "tracer +x"."""
        return self._species.name or ("tracer" if isinstance(self, DrivenTracer) else "bath")

    @_computed
    def gap(self) -> int:
        """In single file, the number of holes between it and the next particle to its right."""
        if max(self.model.grid.dimensions[1:], default=1) > 1:
            raise AttributeError("a particle has a gap only in single file")
        return self._holes_beside(RIGHT, self.model.grid.dimensions[0])

    def next_cell(self, direction: int) -> Any:
        """The Mesa cell to the right (+1) or to the left (−1); in a channel also up (+2) or down (−2)."""
        return self._cell.connections[self._offsets[direction]]

    def can_hop(self, direction: int) -> bool:
        """Exclusion: only onto an empty site. And then with the `hop_chance`, which is read from its table."""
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
        """The chance that an attempt succeeds, given the holes on the side it hops to (≥ 1) and on the other side."""
        return 1.0

    def hop(self, direction: int) -> None:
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
        """Unwrapped along every axis. Across the drive its cell decides, and its steps tell only the laps."""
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
        """A subclass in which these numeric class attributes have other values."""
        return loading.with_parameters(cls, values)

    def _holes_beside(self, direction: int, most: int) -> int:
        holes, cell, offset = 0, self.next_cell(direction), self._offsets[direction]
        while holes < most and cell.is_empty:
            holes, cell = holes + 1, cell.connections[offset]
        return holes

    def _set_cell(self, cell: Cell | None) -> None:
        """A full cell refuses it before anything has changed. Mesa 3.3 would take it off its own cell first."""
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
        """Where Mesa draws it: on its last cell, since another thread may have just taken it off the grid."""
        return self._pos or self._last_cell.coordinate

    @pos.setter
    def pos(self, pos: Any) -> None:
        self._pos = pos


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
    _across_factor = property(lambda self: self.right_rate + self.left_rate)


class DrivenTracer(Driven, Particle):
    """Hops right at rate `p` and left at rate `q`.

    Args:
        model: The Mesa model that it belongs to.
        cell: The empty cell of a periodic one-dimensional grid on which it starts.
        p: Its attempts to the right per unit of time.
        q: Likewise to the left.
    """

    def __init__(self, model: Model, cell: Cell, p: float, q: float) -> None:
        super().__init__(model, cell)
        self.p, self.q, self._species = p, q, _USUAL_TRACER
