"""Where a model's particles are, and the checks of their places after a change by hand or an exception."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from operator import index
from typing import Any

import numpy as np

from driven_tracers.model import inputs
from driven_tracers.model.agents import Particle
from driven_tracers.model.inputs import InputError
from driven_tracers.model.mesa_support.grid import PeriodicGrid

_ONLY_BY_HOPS = "an agent may move only through its hop method, which keeps its cell and position true"


class Placement(ABC):
    """A model's particles."""

    def __init__(self, particles: Collection[Any]) -> None:
        self.particles = particles

    def positions(self) -> list[Any]:
        return [agent.position for agent in self.particles]

    @abstractmethod
    def check(self) -> None:
        """Refuse an arrangement that the model cannot go on from."""

    def move_to(self, positions: Sequence[Any]) -> None:
        for agent, position in zip(self.particles, positions, strict=True):
            agent.position = position

    def restore(self, positions: Sequence[Any]) -> None:
        """Put the particles on these positions, even if an exception has left a move half done."""
        self.move_to(positions)


class GridPlacement(Placement):
    """Checks that each particle is on the cell that its position names, and moves particles between cells.

    Args:
        particles: All particles on the grid. The model may add to this collection and remove from it.
        followed: The particles whose unwrapped positions the model reports.
        grid: Their grid, whose first axis is along the drive.
    """

    def __init__(self, particles: Collection[Particle], followed: Sequence[Particle], grid: PeriodicGrid) -> None:
        super().__init__(particles)
        self._followed, self._grid = followed, grid
        self._sites: int = grid.dimensions[0]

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
        """Set the position of a particle that was put on another cell. Refuse that if its laps are measured."""
        if agent in self._followed:
            raise InputError(_ONLY_BY_HOPS)
        inputs.warn(f"{_ONLY_BY_HOPS}; this {type(agent).__name__} stays in its cell, and its position is set to that")
        agent.position += astray

    def move_to(self, positions: Sequence[int]) -> None:
        """Put the particles on these positions, on a grid with one axis."""
        moves = [(agent, to) for agent, to in zip(self.particles, positions, strict=True) if to != agent.position]
        for agent, _ in moves:  # lift them all first: a cell holds one agent at a time
            agent._set_cell(None)
        for agent, position in moves:
            agent._set_cell(self._grid[(position % self._sites,)])
            agent.position = position

    def restore(self, positions: Sequence[int]) -> None:
        """Put each particle on its position in its own lane, even if an exception has left a move half done."""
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
