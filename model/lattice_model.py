"""The Mesa model on a grid. `TracerModel` and `LatticeGasModel` add only their arguments and their agents."""

from collections.abc import Sequence
from operator import mod
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from mesa.discrete_space import Cell

from driven_tracers.model.arrays import Array
from driven_tracers.model.mesa_support.grid import PeriodicGrid
from driven_tracers.model.mesa_support.placement import GridPlacement
from driven_tracers.model.particle_model import ParticleModel
from driven_tracers.model.rules.introspection import agent_class
from driven_tracers.model.species import SpeciesMoves


class LatticeModel(ParticleModel):
    """A model whose agents are on a periodic grid, at most one on a cell."""

    _fixed = (*ParticleModel._fixed, "grid")

    @property
    def occupancy(self) -> Array:
        """1 for each site that holds a particle, and 0 for each that is empty. In a channel it is [site, lane]."""
        return np.array(np.logical_not(self.grid.empty.data), dtype=np.int8)

    def save_gif(self, path: str | PathLike[str], steps: int | None = None, *, fps: float = 10.0) -> Path:
        """Save the collected rows as a movie: a ring for each lane, and beside it the trajectory as it grows.

        Args:
            path: The file to write, such as "ring.gif". One that exists is replaced.
            steps: How many steps to take first. By default none, or 100 if only the start has been collected.
            fps: Frames a second; 10 by default. Each row is a frame, and a long run is thinned to 200 of them.

        Returns:
            The file's path.
        """
        from driven_tracers.model import movie  # matplotlib is slow to import

        return movie.save_gif(self, path, steps, fps)

    @staticmethod
    def _classes_of(system: Any) -> Sequence[type[Any]]:
        return [agent_class(system.rules.get(role), role) for role in ("bath_class", "tracer_class")]

    def _lay_out(self, layout: list[list[int]]) -> list[Any]:
        self.grid = PeriodicGrid(self._system.shape, self.random)
        return [self._lay_particle(*row) for row in layout]

    def _lay_particle(self, species: int, *coordinates: int) -> Any:
        site = tuple(map(mod, coordinates, self._system.shape))
        agent = self._new_particle(self.grid[site], self._species[species])
        agent.position += coordinates[0] - site[0]  # whole laps
        agent._first_position, agent._across = agent.position, list(coordinates)
        return agent

    def _new_particle(self, cell: Cell, species: SpeciesMoves) -> Any:
        bath_class, tracer_class = self._classes
        agent = tracer_class(self, cell, *species.drive) if species.drive else bath_class(self, cell)
        rule = self._system.tracer_rule if species.drive else self._system.bath_rule
        agent._chances = rule.chances if rule else ()
        agent._take_species(species)
        return agent

    def _placement_of(self, particles: list[Any]) -> GridPlacement:
        return GridPlacement(particles, particles, self.grid)
