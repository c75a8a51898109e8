"""Mesa's periodic grid, such that it keeps its shape, can be copied, and is freed with its model; and the places
of the particles on it."""

from collections.abc import Collection, Sequence
from operator import getitem, index
from random import Random
from typing import Any, NoReturn

import numpy as np
from mesa.discrete_space import Cell, OrthogonalVonNeumannGrid

from driven_tracers.model import inputs
from driven_tracers.model.agents import Particle
from driven_tracers.model.inputs import InputError
from driven_tracers.model.mesa_support.internals import QuickCell, let_be_freed, property_layers

_ONLY_BY_HOPS = "an agent may move only through its hop method, which keeps its cell and position true"


def _refusal(what: str) -> Any:
    def refuse(*_: object, **__: object) -> NoReturn:
        raise InputError(f"the grid's {what} cannot be changed; to block or bias hops, override can_hop", "grid")

    return refuse


class _Connections(dict[tuple[int], Cell]):
    __slots__ = ()
    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refusal("connections")

    def __reduce__(self) -> tuple[Any, ...]:
        return _Connections, (dict(self),)


def _set_unless_fixed(cell: Cell, name: str, value: object) -> None:
    if name in ("capacity", "connections", "coordinate"):
        _refusal(name)()
    object.__setattr__(cell, name, value)


class PeriodicGrid(OrthogonalVonNeumannGrid):
    """A ring or a torus of cells that hold one agent each.

    A change of shape is refused as it is made, because a look at every cell would slow each step of a sparse ring.
    """

    add_cell = remove_cell = _refusal("cells")

    def __init__(self, dimensions: tuple[int, ...], random: Random) -> None:
        super().__init__(dimensions, torus=True, capacity=1, random=random, cell_klass=QuickCell)
        for cell in self:
            cell.connections = _Connections(cell.connections)
        kind = self.cell_klass  # Mesa makes a subclass for the cells of each grid
        kind.__setattr__ = _set_unless_fixed
        kind._empty_layer = memoryview(self.empty.data)
        kind.__reduce__ = lambda cell: (getitem, (self, cell.coordinate))
        let_be_freed(self)
        self._built = {*vars(self), "_built", "all_cells"}

    def __setattr__(self, name: str, value: object) -> None:
        if name in ("capacity", "dimensions", "torus") and "_built" in vars(self) and value != getattr(self, name):
            _refusal(name)()
        super().__setattr__(name, value)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy is built afresh and then filled. Mesa 3.3 cannot copy a 1D grid; 3.5 makes a class a cell."""
        contents = {cell: held for cell in self if any(held := (cell.agents, cell.properties, _attributes(cell)))}
        added = {name: value for name, value in vars(self).items() if name not in self._built}
        return PeriodicGrid, (tuple(self.dimensions), self.random), (contents, property_layers(self), added)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        contents, layers, added = state
        self.remove_property_layer("empty")
        for layer in layers:
            self.add_property_layer(layer)
        self.cell_klass._empty_layer = memoryview(self.empty.data)
        for cell, (agents, properties, attributes) in contents.items():
            cell.properties = properties
            vars(cell).update(attributes)
            for agent in agents:
                cell.add_agent(agent)
        self.__dict__.update(added)


def _attributes(cell: Cell) -> dict[str, Any]:
    """What a user has set on a cell."""
    return {name: value for name, value in vars(cell).items() if name != "neighborhood"}


class Placement:
    """A model's particles on their grid: checks that they are where they say, and puts them where they belong.

    Args:
        particles: All that are on the grid. The model may add to them and take from them.
        followed: Those whose unwrapped positions the model reports.
        grid: Their grid, whose first axis is along the drive.
    """

    def __init__(self, particles: Collection[Particle], followed: Sequence[Particle], grid: PeriodicGrid) -> None:
        self.particles, self._followed, self._grid = particles, followed, grid
        self._sites: int = grid.dimensions[0]

    def positions(self) -> list[int]:
        return [agent.position for agent in self.particles]

    def check(self) -> None:
        """Refuse a grid that holds anything but these particles, each at its position."""
        kind = self._grid.cell_klass
        for agent in self.particles:
            if type(cell := agent._cell) is not kind or not cell.holds_only(agent):
                raise InputError(_ONLY_BY_HOPS)
            try:
                astray = cell.coordinate[0] - index(agent.position) % self._sites
            except TypeError:
                raise InputError("an agent's position must be a whole number") from None
            if astray:
                self._follow_its_cell(agent, astray)
        empty = np.asarray(self._grid.empty.data)
        if empty.size - np.count_nonzero(empty) != len(self.particles):
            raise InputError(f"the grid must hold the {len(self.particles)} particles and no other agent", "grid")

    def _follow_its_cell(self, agent: Particle, astray: int) -> None:
        """No estimate rests on the laps of a particle that is not followed, so it may be put on any empty cell."""
        if agent in self._followed:
            raise InputError(_ONLY_BY_HOPS)
        inputs.warn(f"{_ONLY_BY_HOPS}; this {type(agent).__name__} stays in its cell, and its position is set to that")
        agent.position += astray

    def move_to(self, positions: Sequence[int]) -> None:
        """On a grid with one axis."""
        moves = [(agent, to) for agent, to in zip(self.particles, positions, strict=True) if to != agent.position]
        for agent, _ in moves:  # lift them all first: a cell holds one agent at a time
            agent._set_cell(None)
        for agent, position in moves:
            agent._set_cell(self._grid[(position % self._sites,)])
            agent.position = position

    def restore(self, positions: Sequence[int]) -> None:
        """Each to its position in its own lane, from any state in which an exception may have left a move."""
        lanes = [agent._last_cell.coordinate[1:] for agent in self.particles]
        cells = [self._grid[site % self._sites, *lane] for site, lane in zip(positions, lanes, strict=True)]
        if len(set(cells)) < len(cells):  # a user's own `hop` has put two on one site, which `check` will report
            return
        members = set(self.particles)
        for cell in self._grid:
            for agent in members.intersection(cell.agents):
                cell.remove_agent(agent)
            cell.empty = cell.is_empty
        for agent, cell, position in zip(self.particles, cells, positions, strict=True):
            agent._cell, agent.cell, agent.position = None, cell, position
