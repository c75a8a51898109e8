"""The Mesa model of any lattice gas. It reads nothing of its system but the `Gas`."""

from functools import cached_property
from typing import Any

import numpy as np
from mesa import Agent
from mesa.discrete_space import Cell

from driven_tracers.model.agents import BathParticle, DrivenTracer
from driven_tracers.model.arrays import Ints
from driven_tracers.model.inputs import InputError
from driven_tracers.model.lattice_model import LatticeModel
from driven_tracers.model.mesa_support.grid import Placement
from driven_tracers.model.rules.rule import FURTHER_METHODS
from driven_tracers.model.scheduler import Clocked
from driven_tracers.model.species import Species, species_of
from driven_tracers.model.systems.gas import BATH, HOLE


class Reservoir:
    """Offers a new particle of one species to each site at this rate. It has a clock, but no place on the grid."""

    def __init__(self, model: "GasModel", species: Species, rate: float) -> None:
        self.model, self.species, self.clock_rate = model, species, rate * model._system.volume
        self.is_open = model._system.gas.is_open.reshape(model.grid.dimensions)

    def step(self) -> None:
        cell = self.model.grid.all_cells.select_random_cell()
        if cell.is_empty and self.is_open[cell.coordinate]:
            self.model.scheduler.add(self.model._new_particle(cell, self.species))


class GasModel(LatticeModel):
    """Bath particles can come and go, and any particle can become another species."""

    _columns = ("sim_time", "occupancy", "tracer_positions", "tracer_lanes", "displacement", "system", "start", "seed")
    _fixed = (*LatticeModel._fixed, "tracers", "scheduler")
    _rules = (*LatticeModel._rules, *FURTHER_METHODS)

    @property
    def tracers(self) -> list[DrivenTracer]:
        """The agents that are tracers, in order."""
        return list(self._tracers)

    @property
    def tracer_lanes(self) -> Ints:
        """Every tracer's lane, from 0 to W − 1."""
        shape = self._system.shape  # with more than two axes, lanes are numbered as by `numpy.ndindex`
        return np.array([np.ravel_multi_index((0, *a.cell.coordinate[1:]), shape) for a in self._tracers], np.int64)

    def add_bath_particle(self, cell: Cell) -> BathParticle:
        """Create one, and start its clock.

        Args:
            cell: An empty cell of the grid.
        """
        if not cell.is_empty:
            raise InputError(f"the cell {cell.coordinate} is not empty", "cell")
        agent: BathParticle = self._new_particle(cell, self._species[BATH])
        self.scheduler.add(agent)
        return agent

    def _list_species(self) -> dict[int, Species]:
        return species_of(self._system.gas)

    def _draw_layout(self) -> Ints:
        sites, species = self._system.gas.draw(self.rng)
        return np.column_stack((species, *np.unravel_index(sites, self._system.shape)))

    @cached_property
    def _reservoirs(self) -> list[Reservoir]:
        filling = enumerate(self._system.gas.conversion[HOLE].tolist())
        return [Reservoir(self, self._species[number], rate) for number, rate in filling if rate]

    def _clocked(self) -> list[Clocked]:
        return [*self._reservoirs, *self.agents]

    def _convert(self, agent: Any, number: int) -> None:
        """It goes on with the moves of another species, and so with a new clock."""
        if (species := self._species[number]).drive:
            agent.p, agent.q = species.drive
        agent._take_species(species)
        self.scheduler.remove(agent)
        self.scheduler.add(agent)

    def _placement_of(self, particles: list[Any]) -> Placement:
        return Placement(self.agents, self._tracers, self.grid)

    def _check_agents(self) -> None:
        if len(self.agents) + len(self._reservoirs) != len(self.scheduler._members):
            raise InputError(f"each agent of a {self._system.kind} needs a clock; make one with add_bath_particle")

    def _before_adding_or_removing(self, action: str) -> None:
        if self._built and not self._moving:
            self._system = self._as_played("particles were added or removed by hand")

    def deregister_agent(self, agent: Agent) -> None:
        """Mesa calls this from `agent.remove()`. It also stops the agent's clock."""
        if isinstance(agent, DrivenTracer):
            raise InputError("a tracer cannot be removed")
        self.scheduler.remove(agent)
        super().deregister_agent(agent)
