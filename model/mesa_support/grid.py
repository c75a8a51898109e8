"""A periodic Mesa grid that keeps its shape, can be copied, and is freed with its model."""

from operator import getitem
from random import Random
from typing import Any, NoReturn

from mesa.discrete_space import Cell, OrthogonalVonNeumannGrid

from driven_tracers.model.inputs import InputError
from driven_tracers.model.mesa_support.internals import QuickCell, let_be_freed, property_layers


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
        """Copy by building a new grid and filling it. Mesa 3.3 cannot copy a 1D grid; 3.5 makes a class per cell."""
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
