"""The Mesa model. `TracerModel` and `LatticeGasModel` add only their arguments and their agents."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from operator import mod
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
from mesa.discrete_space import Cell

from driven_tracers.model import inputs, seeds
from driven_tracers.model.arrays import Array, Ints
from driven_tracers.model.mesa_support.collector import Collector, all_reporters, warn_of_missing_attributes
from driven_tracers.model.mesa_support.grid import PeriodicGrid
from driven_tracers.model.mesa_support.guards import GuardedModel
from driven_tracers.model.rules.introspection import agent_class
from driven_tracers.model.scheduler import Clocked, ExponentialClockScheduler
from driven_tracers.model.species import SpeciesMoves


class LatticeModel(GuardedModel):
    """Agents on a periodic grid, in continuous time.

    Args:
        system: What is simulated, such as a `Ring`.
        classes: The class of the bath particles, and that of the tracers.
        given: The model's arguments by name, as `TracerModel` describes them. The system has read its own.
        layout: The particles as `_draw_layout` gives them, to go on from a checkpoint.
    """

    _columns: ClassVar[tuple[str, ...]]  # of the DataCollector. "system" is called "ring", "channel" or "gas" there

    def __init__(
        self, system: Any, classes: Sequence[type[Any]], given: Mapping[str, Any], layout: Ints | None = None
    ) -> None:
        self._read_arguments(system, classes, given)
        super().__init__(rng=self.base_seed)
        if (scenario := given.get("kwargs", {}).get("scenario")) is not None:
            self.scenario = scenario

        self.grid = PeriodicGrid(system.shape, self.random)
        self._species = self._list_species()
        rows = (self._draw_layout() if layout is None else layout).tolist()
        particles = [self._lay_particle(*row) for row in rows]
        self._tracers = [agent for agent in particles if agent._species.drive]
        self._watch_agents(particles)  # for changes by hand
        if self.engine == "agents":
            self.scheduler = ExponentialClockScheduler(self._clocked(), self.random)
        else:
            self._use_kernel()
        warn_of_missing_attributes(given.get("agent_reporters"), [*particles, classes[0]], self)
        self.reset_data()

    def reset_data(self) -> None:
        """Start a new DataCollector, whose first row is the present state."""
        self._label_rows()
        collector = Collector(self._tracers, *self._reporters)
        collector.collect(self)
        self.datacollector = collector

    def step(self) -> None:
        """Let `sample_interval` pass, and then collect a row."""
        self.advance(self.sample_interval)
        self.datacollector.collect(self)

    def advance(self, duration: float) -> None:
        """Let `duration` pass without collecting data, as for a burn-in."""
        self._refuse_while_moving("advance or step the model")
        duration = inputs.duration("duration", duration, or_zero=True)
        self._follow_changes()
        self._move_agents(duration)

    def change_rates(self, **rates: Any) -> None:
        """Go on with other rates. The clocks have no memory, so that is exact.

        The rows that are collected from then on are those of another system. To `measure` them, first `reset_data`.

        Args:
            **rates: In the words of the model's arguments, as in `force=0`. A `force` keeps the attempt rate.
        """
        self._refuse_while_moving("change the model's rates")
        self._follow_changes()
        self._system = self._system.with_rates(**rates)
        self._species = self._list_species()
        for agent in self._placement.particles:
            same = agent._species.own_rates.items() & self._species[agent._species.number].own_rates.items()
            kept = {name: getattr(agent, name) for name, _ in same}  # which may have been set by hand
            self._give_moves(agent, agent._species.number)
            for name, rate in kept.items():
                setattr(agent, name, rate)
        self._watch_rules()
        self._restart_clocks()

    @property
    def occupancy(self) -> Array:
        """1 for each site that holds a particle, and 0 for each that is empty. In a channel it is [site, lane]."""
        return np.array(np.logical_not(self.grid.empty.data), dtype=np.int8)

    @property
    def tracer_positions(self) -> Ints:
        """Every tracer's unwrapped position along the drive, in sites."""
        return np.array([agent.position for agent in self._tracers], dtype=np.int64)

    @property
    def displacement(self) -> int:
        """How far the first tracer has moved to the right since time 0; or 0, if there is none."""
        return sum(int(first.position - first._first_position) for first in self._tracers[:1])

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

    @classmethod
    def _of(cls, system: Any, start: str, seed: int, layout: Ints | None = None) -> Self:
        """From a system that is made already, in place of the arguments that this class would make one from."""
        model, roles = cls.__new__(cls), ("bath_class", "tracer_class")
        classes = [agent_class(system.rules.get(role), role) for role in roles]
        LatticeModel.__init__(model, system, classes, {"start": start, "base_seed": seed, "sample_interval": 1}, layout)
        return model

    def _read_arguments(self, system: Any, classes: Sequence[type[Any]], given: Mapping[str, Any]) -> None:
        self._system, self._classes, self.sample_interval = system, classes, given["sample_interval"]
        self.start = system.start_name(given.get("start", inputs.DEFAULT_START))
        self.engine = inputs.choice("engine", given.get("engine", "agents"), inputs.ENGINES)
        self._reporters = all_reporters(system, self._columns, given)
        self.base_seed = seeds.for_model(given["base_seed"], given.get("rng"), given.get("kwargs", {}), system.options)

    @abstractmethod
    def _list_species(self) -> dict[int, SpeciesMoves]:
        """By their numbers."""

    @abstractmethod
    def _draw_layout(self) -> Ints:
        """A row for each particle at time 0: its species, and its unwrapped coordinates."""

    def _clocked(self) -> list[Clocked]:
        """All that has a clock."""
        return list(self._placement.particles)

    def _restart_clocks(self) -> None:
        self._backend.reseed(self.rng, self._system)

    def _give_moves(self, agent: Any, number: int) -> None:
        """Those of the species of this number."""
        if (species := self._species[number]).drive:
            agent.p, agent.q = species.drive
        agent._take_species(species)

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
