"""The Mesa model of any lattice gas. It takes its lattice, species and rates from the system's `Gas`."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any, Unpack, cast

import numpy as np
from mesa import Agent
from mesa.discrete_space import Cell

from driven_tracers.model import seeds
from driven_tracers.model.agents import BathParticle, DrivenTracer
from driven_tracers.model.arrays import Ints, coordinates_of
from driven_tracers.model.inputs import InputError
from driven_tracers.model.lattice_model import LatticeModel
from driven_tracers.model.mesa_support.collector import Reporters
from driven_tracers.model.mesa_support.placement import GridPlacement
from driven_tracers.model.rules.introspection import agent_class
from driven_tracers.model.rules.rule import FURTHER_METHODS
from driven_tracers.model.scheduler import Clocked
from driven_tracers.model.species import SpeciesMoves, species_of
from driven_tracers.model.systems.gas import BATH, HOLE
from driven_tracers.model.systems.geometry import Bonds, Shape, Sites
from driven_tracers.model.systems.lattice_gas import LatticeGas, SpeciesList
from driven_tracers.model.systems.one_bath import Overtake
from driven_tracers.model.systems.system import AgentClass, Count, Rates


class Reservoir:
    """Adsorbs one species: offers a new particle to each site at `rate`. It has a clock, but is not on the grid."""

    def __init__(self, model: "LatticeGasModel", species: SpeciesMoves, rate: float) -> None:
        self.model, self.species, self.clock_rate = model, species, rate * model._system.volume
        self.is_open = model._system.gas.is_open.reshape(model.grid.dimensions)

    def step(self) -> None:
        cell = self.model.grid.all_cells.select_random_cell()
        if cell.is_empty and self.is_open[cell.coordinate]:
            self.model.scheduler.add(self.model._new_particle(cell, self.species))


class LatticeGasModel(LatticeModel):
    """The Mesa model of a `LatticeGas`: its particles as agents on a grid of the gas's shape.

    As in `TracerModel`, each `step` lets the time `sample_interval` pass and then collects a row of data. Particles can
    adsorb, desorb and change their species, and an agent's `species` is the name of its present one. The grid is
    periodic and has a cell for every site. The agents themselves respect the walls, the blocked sites and the bonds.

    Args:
        shape, particles, tracers, density, p, q, sideways, force, attempt_rate, overtake: As for `LatticeGas`.
        adsorption, desorption, bath_rate, tumble_rate, species, walls, blocked, bonds, at: As for `LatticeGas`.
        sample_interval: The time that passes in one step; 10 by default. It does not change a seeded trajectory.
        seed, base_seed: Two names for the number that makes the run repeatable. Without it a seed is drawn; either way
            it is `model.base_seed`.
        rng: A seed or generator, as Mesa takes it. Given together with `base_seed`, the two are mixed.
        bath_class, tracer_class: Subclasses with methods of your own, or text such as "lazy.py:Lazy". Their `can_hop`
            and `hop` get the direction ±1 along x, ±2 along y and ±3 along z.
        model_reporters, agent_reporters: Columns of your own, as Mesa's `DataCollector` takes them.

    Example:
        >>> model = LatticeGasModel((8, 8, 4), particles=100, walls=(2,), seed=1)
        >>> model.step()
        >>> model.occupancy.shape, int(model.occupancy.sum())
        ((8, 8, 4), 100)
    """

    _columns = ("sim_time", "occupancy", "tracer_positions", "tracer_lanes", "displacement", "system", "start", "seed")
    _fixed = (*LatticeModel._fixed, "tracers", "scheduler")
    _rules = (*LatticeModel._rules, *FURTHER_METHODS)

    def __init__(
        self,
        shape: Shape,
        particles: Count | None = None,
        tracers: Count | None = None,
        *,
        density: float | str | None = None,
        p: Rates | None = None,
        q: Rates | None = None,
        sideways: Rates | None = None,
        force: Rates | None = None,
        attempt_rate: Rates | None = None,
        overtake: Overtake | None = None,
        adsorption: float | str | None = None,
        desorption: float | str | None = None,
        bath_rate: float | str | None = None,
        tumble_rate: Rates | None = None,
        species: SpeciesList | None = None,
        walls: Iterable[int] | int | str | None = None,
        blocked: Sites | None = None,
        bonds: Bonds | None = None,
        at: Sites | None = None,
        sample_interval: float = 10.0,
        base_seed: int | None = None,
        rng: seeds.Rng | None = None,
        bath_class: AgentClass = BathParticle,
        tracer_class: AgentClass = DrivenTracer,
        model_reporters: Reporters | None = None,
        agent_reporters: Reporters | None = None,
        **kwargs: Unpack[seeds.Keywords],
    ) -> None:
        self._build(LatticeGas, locals())

    def _build(self, kind: type[LatticeGas], given: dict[str, Any]) -> None:
        classes = {role: agent_class(given[role], role) for role in ("bath_class", "tracer_class")}
        system = kind.from_options({name: given[name] for name in kind.options} | classes)
        super().__init__(system, list(classes.values()), given)

    @property
    def gas(self) -> LatticeGas:
        """The `LatticeGas` that is simulated. Its `custom` records what was changed by hand."""
        return cast(LatticeGas, self._system)

    @property
    def tracers(self) -> list[DrivenTracer]:
        """The agents that are tracers, in order."""
        return list(self._tracers)

    @property
    def tracer_lanes(self) -> Ints:
        """Every tracer's lane, from 0 to W − 1. With three axes, the lane at (y, z) has the number y L_z + z."""
        shape = self._system.shape
        return np.array([np.ravel_multi_index((0, *a.cell.coordinate[1:]), shape) for a in self._tracers], np.int64)

    def add_bath_particle(self, cell: Cell) -> BathParticle:
        """Create a bath particle on a cell, start its clock, and return it.

        Args:
            cell: An empty cell of the grid.
        """
        if not cell.is_empty:
            raise InputError(f"the cell {cell.coordinate} is not empty", "cell")
        if cell.coordinate in self._system.blocked:
            raise InputError(f"the cell {cell.coordinate} is blocked", "cell")
        agent: BathParticle = self._new_particle(cell, self._species[BATH])
        self.scheduler.add(agent)
        return agent

    def _list_species(self) -> dict[int, SpeciesMoves]:
        return species_of(self._system.gas)

    def _draw_layout(self) -> Ints:
        sites, species = self._system.gas.draw(self.rng)
        return np.column_stack((species, *coordinates_of(sites, self._system.shape)))

    @cached_property
    def _reservoirs(self) -> list[Reservoir]:
        filling = enumerate(self._system.gas.conversion[HOLE].tolist())
        return [Reservoir(self, self._species[number], rate) for number, rate in filling if rate]

    def _clocked(self) -> list[Clocked]:
        return [*self._reservoirs, *self.agents]

    def _convert(self, agent: Any, number: int) -> None:
        """Turn an agent into the species of this number. Its rates change, so it gets a new clock."""
        self._give_moves(agent, number)
        self.scheduler.remove(agent)
        self.scheduler.add(agent)

    def _restart_clocks(self) -> None:
        for each in self._clocked():
            self.scheduler.remove(each)
        del self._reservoirs
        for each in self._clocked():
            self.scheduler.add(each)

    def _placement_of(self, particles: list[Any]) -> GridPlacement:
        return GridPlacement(self.agents, self._tracers, self.grid)

    def _check_agents(self) -> None:
        if len(self.agents) + len(self._reservoirs) != len(self.scheduler._members):
            raise InputError(f"each agent of a {self._system.kind} needs a clock; make one with add_bath_particle")

    def _before_adding_or_removing(self, action: str) -> None:
        if self._built and not self._moving:
            self._system = self._as_played("particles were added or removed by hand")

    def deregister_agent(self, agent: Agent) -> None:
        """Remove an agent from the model, and stop its clock. Mesa calls this from `agent.remove()`.

        Args:
            agent: Any agent but a tracer.
        """
        if isinstance(agent, DrivenTracer):
            raise InputError("a tracer cannot be removed")
        self.scheduler.remove(agent)
        super().deregister_agent(agent)
