"""The Mesa model. `LatticeModel` adds a grid to it, and the public models add their arguments and their agents."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np

from driven_tracers.model import inputs, seeds
from driven_tracers.model.arrays import Array
from driven_tracers.model.mesa_support.collector import Collector, all_reporters, warn_of_missing_attributes
from driven_tracers.model.mesa_support.guards import GuardedModel
from driven_tracers.model.scheduler import Clocked, ExponentialClockScheduler
from driven_tracers.model.species import SpeciesMoves
from driven_tracers.model.systems.gas import BATH


class ParticleModel(GuardedModel):
    """Agents that move in continuous time, each by its own clock.

    Args:
        system: What is simulated, such as a `Ring`.
        classes: The class of the bath particles, and that of the tracers.
        given: All the model's arguments by name, as `TracerModel` describes them. Those of the system are not read.
        layout: The particles as `_draw_layout` gives them, to go on from a checkpoint.
    """

    _columns: ClassVar[tuple[str, ...]]  # of the DataCollector, which names "system" by its kind, such as "ring"

    def __init__(
        self, system: Any, classes: Sequence[type[Any]], given: Mapping[str, Any], layout: Array | None = None
    ) -> None:
        self._read_arguments(system, classes, given)
        super().__init__(rng=self.base_seed)
        if (scenario := given.get("kwargs", {}).get("scenario")) is not None:
            self.scenario = scenario

        self._species = self._list_species()
        particles = self._lay_out((self._draw_layout() if layout is None else layout).tolist())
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
        """Continue from the present state with other rates. This is exact, because the clocks have no memory.

        Later rows belong to the new system. To `measure` them, call `reset_data` before you collect them.

        Args:
            **rates: New values for the model's arguments that are rates, as in `force=0`. A new `force` keeps the
                attempt rate.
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
    def tracer_positions(self) -> Array:
        """Every tracer's unwrapped position along the drive."""
        return np.array([agent.position for agent in self._tracers], dtype=self._system.space.number)

    @property
    def displacement(self) -> Any:
        """How far the first tracer has moved to the right since time 0; or 0, if there is none."""
        return self._system.space.number(sum(first.position - first._first_position for first in self._tracers[:1]))

    @classmethod
    def _of(cls, system: Any, start: str, seed: int, layout: Array | None = None) -> Self:
        """Build a model from an existing system, in place of the arguments that describe one."""
        model, given = cls.__new__(cls), {"start": start, "base_seed": seed, "sample_interval": 1}
        ParticleModel.__init__(model, system, cls._classes_of(system), given, layout)
        return model

    def _read_arguments(self, system: Any, classes: Sequence[type[Any]], given: Mapping[str, Any]) -> None:
        self._system, self._classes, self.sample_interval = system, classes, given["sample_interval"]
        self.start = system.start_name(given.get("start", inputs.DEFAULT_START))
        self.engine = inputs.choice("engine", given.get("engine", "agents"), inputs.ENGINES)
        self._reporters = all_reporters(system, self._columns, given)
        self.base_seed = seeds.for_model(given["base_seed"], given.get("rng"), given.get("kwargs", {}), system.options)

    @staticmethod
    @abstractmethod
    def _classes_of(system: Any) -> Sequence[type[Any]]:
        """The agent class of the bath, and the agent class of the tracers."""

    @abstractmethod
    def _list_species(self) -> dict[int, SpeciesMoves]:
        """The moves of each species, by the species' number."""

    @abstractmethod
    def _draw_layout(self) -> Array:
        """A row for each particle at time 0: its species, and its unwrapped coordinates."""

    @abstractmethod
    def _lay_out(self, layout: list[list[Any]]) -> list[Any]:
        """Make an agent for each row."""

    def _clocked(self) -> list[Clocked]:
        """Everything that needs a clock in the scheduler."""
        return list(self._placement.particles)

    def _restart_clocks(self) -> None:
        self._backend.reseed(self.rng, self._system)

    def _give_moves(self, agent: Any, number: int) -> None:
        """Give an agent the moves and the rates of the species of this number."""
        if (species := self._species[number]).drive:
            agent.p, agent.q = species.drive
        agent._take_species(species)


class SingleFileModel(ParticleModel):
    """A model whose particles keep their order, and are numbered from the first tracer on."""

    @property
    def positions(self) -> Array:
        """Every particle's unwrapped position, in ring order from the first tracer."""
        return np.array(self._placement.positions(), dtype=self._system.space.number)

    def _list_species(self) -> dict[int, SpeciesMoves]:
        drives = [(), *zip(self._system.p, self._system.q, strict=True)]
        return {number: SpeciesMoves(number, drive=drive) for number, drive in enumerate(drives, BATH)}

    def _draw_layout(self) -> Array:
        ring, start, species = self._system, self._system.start(self.start), np.full(self._system.particles, BATH)
        species[ring.tracer_indices] += 1 + np.arange(ring.tracers)
        return np.column_stack((species, start.origin + start.sites(ring, self.rng)[0]))
