"""Mesa's periodic grid, such that it keeps its shape, can be copied, and is freed with its model."""

import copyreg
from functools import cache
from operator import attrgetter, getitem
from random import Random
from typing import Any, NoReturn

from mesa import Agent
from mesa.discrete_space import Cell, OrthogonalVonNeumannGrid

from driven_tracers.model.inputs import InputError

_SHAPE = ("capacity", "dimensions", "torus")


def _refusal(what: str) -> Any:
    def refuse(*_: object, **__: object) -> NoReturn:
        raise InputError(f"the grid's {what} cannot be changed; to block or bias hops, override can_hop", "grid")

    return refuse


class _Connections(dict[tuple[int], Cell]):
    __slots__ = ()
    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refusal("connections")

    def __reduce__(self) -> tuple[Any, ...]:
        return _Connections, (dict(self),)


class PeriodicGrid(OrthogonalVonNeumannGrid):
    """A ring or a torus of cells that hold one agent each.

    A change of shape is refused as it is made, because a look at every cell would slow each step of a sparse ring.
    """

    add_cell = remove_cell = _refusal("cells")

    def __init__(self, dimensions: tuple[int, ...], random: Random) -> None:
        super().__init__(dimensions, torus=True, capacity=1, random=random)
        for cell in self:
            cell.connections = _Connections(cell.connections)
        kind = self.cell_klass  # Mesa makes a class for the cells of each grid
        for name in ("capacity", "connections", "coordinate"):
            setattr(kind, f"_{name}", getattr(Cell, name))  # the slot under another name, which is quick to read
            setattr(kind, name, property(attrgetter(f"_{name}"), _refusal(name)))
        kind.is_empty = property(lambda cell: not cell._agents)  # asked at every attempt, and Mesa 3.3's copies a list
        self._speed_up_moves()
        # Mesa's own table and caches are global, and would keep the cells, their agents and the model for ever.
        del copyreg.dispatch_table[kind]
        for name in ("get_neighborhood", "_neighborhood"):
            setattr(kind, name, cache(getattr(Cell, name).__wrapped__))
        kind.__reduce__ = lambda cell: (getitem, (self, cell.coordinate))
        self._built = {*vars(self), "_built", "all_cells"}

    def _speed_up_moves(self) -> None:
        """A hop empties one cell and fills another. Mesa notes that in its layer `empty` through nested properties,
        which takes a tenth of the agents' time, so these two methods of the cells write it directly."""
        is_empty = memoryview(self._mesa_property_layers["empty"].data)

        def add_agent(cell: Cell, agent: Agent) -> None:
            if cell._agents:
                Cell.add_agent(cell, agent)  # which refuses it
            cell._agents.append(agent)
            is_empty[cell._coordinate] = False

        def remove_agent(cell: Cell, agent: Agent) -> None:
            cell._agents.remove(agent)
            is_empty[cell._coordinate] = not cell._agents

        self.cell_klass.add_agent, self.cell_klass.remove_agent = add_agent, remove_agent

    def __setattr__(self, name: str, value: object) -> None:
        if name in _SHAPE and "_built" in vars(self) and value != getattr(self, name):
            _refusal(name)()
        super().__setattr__(name, value)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy is built afresh and then filled. Mesa 3.3 cannot copy a 1D grid; 3.5 makes a class a cell."""
        contents = {
            cell.coordinate: held for cell in self if any(held := (cell.agents, cell.properties, _attributes(cell)))
        }
        added = {name: value for name, value in vars(self).items() if name not in self._built}
        return PeriodicGrid, (tuple(self.dimensions), self.random), (contents, self._mesa_property_layers, added)

    def __setstate__(self, state: tuple[dict[Any, Any], ...]) -> None:
        contents, layers, added = state
        self.remove_property_layer("empty")
        for layer in layers.values():
            self.add_property_layer(layer)
        self._speed_up_moves()
        for coordinate, (agents, properties, attributes) in contents.items():
            cell = self[coordinate]
            cell._agents[:], cell.properties = agents, properties
            for name, value in attributes.items():
                setattr(cell, name, value)
        self.__dict__.update(added)


def _attributes(cell: Cell) -> dict[str, Any]:
    """What a user has set on a cell, which Mesa 3.3 allows."""
    return {name: value for name, value in getattr(cell, "__dict__", {}).items() if name != "neighborhood"}
