"""A model's particles on their grid: checks that they are where they say, and puts them where they belong."""

from collections.abc import Collection, Sequence
from operator import attrgetter, lt

import numpy as np
from mesa import Agent

from driven_tracers.model.agents import Particle
from driven_tracers.model.inputs import InputError
from driven_tracers.model.mesa_support.grid import PeriodicGrid

_OCCUPANTS = attrgetter("_agents")  # a cell's `agents` would copy the list


class Placement:
    def __init__(self, particles: Sequence[Particle], grid: PeriodicGrid) -> None:
        self.particles, self._grid, self._cells = particles, grid, list(grid)
        self._members, self._alone = set(particles), [[agent] for agent in particles]

    def positions(self) -> list[int]:
        return [agent.position for agent in self.particles]

    def check(self, agents: Collection[Agent]) -> None:
        """Refuse a model whose `agents` or grid hold anything but these particles, each at its position."""
        count, cells, sites = len(self.particles), self._cells, len(self._cells)
        if len(agents) != count:
            raise InputError(f"the ring must keep its {count} particles, not {len(agents)}")
        if not self._members.issuperset(agents):
            raise InputError(f"the ring must keep its {count} particles, but one was removed and another agent added")
        try:
            held = [cells[agent.position % sites] for agent in self.particles]
        except TypeError:
            raise InputError("an agent's position must be a whole number") from None
        if held != [agent.cell for agent in self.particles] or list(map(_OCCUPANTS, held)) != self._alone:
            raise InputError("an agent may move only through its hop method, which keeps its cell and position true")
        if np.count_nonzero(self._grid._mesa_property_layers["empty"].data) != sites - count:
            raise InputError(f"the grid must hold the ring's {count} particles and no other agent", "grid")

    def check_order(self) -> None:
        positions = self.positions()
        if not all(map(lt, positions, [*positions[1:], positions[0] + len(self._cells)])):
            raise InputError("the particles' positions must keep their order round the ring; agents cannot be swapped")

    def move_to(self, positions: Sequence[int]) -> None:
        moves = [(agent, to) for agent, to in zip(self.particles, positions, strict=True) if to != agent.position]
        for agent, _ in moves:  # lift them all first: a cell holds one agent at a time
            agent.cell = None
        for agent, position in moves:
            agent.cell, agent.position = self._cells[position % len(self._cells)], position

    def restore(self, positions: Sequence[int]) -> None:
        """As `move_to`, from any state in which an exception may have left a move."""
        cells = [self._cells[position % len(self._cells)] for position in positions]
        if len(set(cells)) < len(cells):  # a user's own `hop` has put two on one site, which `check` will report
            return
        for cell in self._cells:
            cell._agents[:] = [agent for agent in cell._agents if agent not in self._members]
        for agent, cell, position in zip(self.particles, cells, positions, strict=True):
            cell._agents.append(agent)
            agent._mesa_cell, agent.position = cell, position
        self._grid._mesa_property_layers["empty"].data[:] = [not cell._agents for cell in self._cells]
