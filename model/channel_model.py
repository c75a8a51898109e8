"""The Mesa model of a channel."""

from collections.abc import Mapping
from typing import Any, ClassVar, Unpack

import numpy as np
from mesa import Agent
from mesa.discrete_space import Cell

from driven_tracers.model import inputs, seeds
from driven_tracers.model.agents import BathParticle, DrivenTracer
from driven_tracers.model.arrays import Ints
from driven_tracers.model.inputs import InputError
from driven_tracers.model.lattice_model import LatticeModel
from driven_tracers.model.mesa_support.guards import FIXED, NEW_MODEL
from driven_tracers.model.mesa_support.placement import Placement
from driven_tracers.model.mesa_support.reporters import OwnReporters, Reporters
from driven_tracers.model.mesa_support.rule_watch import RuleWatch
from driven_tracers.model.rules.introspection import agent_class
from driven_tracers.model.rules.rule import FURTHER_RATES
from driven_tracers.model.scheduler import Clocked
from driven_tracers.model.systems.arguments import DEFAULT_SITES
from driven_tracers.model.systems.channel import Channel, Overtake
from driven_tracers.model.systems.system import AgentClass, Count, Rates, as_text


class Reservoir:
    """Offers a new bath particle to each site at the rate of adsorption. It has a clock, but no place on the grid."""

    def __init__(self, model: "ChannelModel") -> None:
        self.model = model
        self.clock_rate = model.channel.adsorption * model.channel.volume

    def step(self) -> None:
        cell = self.model.grid.all_cells.select_random_cell()
        if cell.is_empty:
            self.model.add_bath_particle(cell)


class ChannelModel(LatticeModel):
    """Driven tracers and bath particles on a periodic grid of L × W cells, which Mesa's `SolaraViz` can draw.

    It has the agents and the scheduler of `TracerModel`, and likewise each `step` lets `sample_interval` pass and then
    collects data. With adsorption, bath particles are created and removed as it runs. It starts at random, with the
    first tracer on cell (0, 0).

    Args:
        sites, lanes, particles, tracers, density, p, q, sideways, force, attempt_rate: As for `Channel`.
        overtake, adsorption, desorption: Likewise.
        sample_interval: The time that passes in one step; 10 by default. It does not change a seeded trajectory.
        seed, base_seed: Two names for the number that makes the run repeatable. Without it a seed is drawn; either way
            it is `model.base_seed`.
        rng: A seed or generator, as Mesa takes it. Given together with `base_seed`, the two are mixed.
        bath_class, tracer_class: Subclasses with methods of your own, or text such as "lazy.py:Lazy". Their `can_hop`
            and `hop` get the direction 1 for right, −1 for left, 2 for up and −2 for down.
        model_reporters, agent_reporters: Columns of your own, as Mesa's `DataCollector` takes them.

    Example:
        >>> model = ChannelModel(sites=30, lanes=10, particles=100, seed=1)
        >>> model.step()
        >>> model.occupancy.shape, int(model.occupancy.sum())
        ((30, 10), 100)
    """

    _columns: ClassVar[Mapping[str, Any]] = {
        **{name: name for name in ("sim_time", "occupancy", "tracer_positions", "tracer_lanes", "displacement")},
        # With these three, the rows can be analysed without the model, as after `batch_run`.
        "channel": "_system_as_text",
        "start": "start",
        "seed": "_seed_of_rows",
    }
    _fixed: ClassVar[Mapping[str, str]] = FIXED | dict.fromkeys(("channel", "tracers", "scheduler"), NEW_MODEL)

    def __init__(
        self,
        sites: Count = DEFAULT_SITES,
        lanes: Count = 1,
        particles: Count | None = None,
        tracers: Count = 1,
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
        sample_interval: float = 10.0,
        base_seed: int | None = None,
        rng: seeds.Rng | None = None,
        bath_class: AgentClass = BathParticle,
        tracer_class: AgentClass = DrivenTracer,
        model_reporters: Reporters | None = None,
        agent_reporters: Reporters | None = None,
        **kwargs: Unpack[seeds.Keywords],
    ) -> None:
        self._bath_class = agent_class(bath_class, "bath_class")
        self._tracer_class = agent_class(tracer_class, "tracer_class")
        channel = Channel(
            sites,
            lanes,
            particles,
            tracers,
            density=density,
            p=p,
            q=q,
            sideways=sideways,
            force=force,
            attempt_rate=attempt_rate,
            overtake=overtake,
            adsorption=adsorption,
            desorption=desorption,
            bath_class=self._bath_class,
            tracer_class=self._tracer_class,
        )
        optional = {"density": density, "force": force, "attempt_rate": attempt_rate}
        reporters = OwnReporters(model_reporters, agent_reporters, (*self._columns, *channel.options), **optional)
        seed = seeds.for_model(base_seed, rng, kwargs, channel.options)
        super().__init__(
            channel, inputs.DEFAULT_START, "agents", sample_interval, seed, kwargs.get("scenario"), reporters
        )

    def _create_agents(self) -> list[Clocked]:
        channel = self.channel
        numbers = channel.start(self.start).sites(channel, self.rng)[0].tolist()
        cells = [self.grid[divmod(number, channel.lanes)] for number in numbers]
        self._tracers = [self._tracer_class(self, cells[j], channel.p[j], channel.q[j]) for j in range(channel.tracers)]
        further = [self._further_moves(j) for j in range(channel.tracers)]
        for tracer, rates in zip(self._tracers, further, strict=True):
            tracer.enter_channel(**rates)
        bath = [self._new_bath_particle(cell) for cell in cells[channel.tracers :]]
        self._placement = Placement(self.agents, self._tracers, self.grid)
        self._rule_watch = RuleWatch(self.agents, self._tracers, channel, [self._further_moves(None), *further])
        return [Reservoir(self), *self._tracers, *bath]

    def _new_bath_particle(self, cell: Cell) -> BathParticle:
        agent: BathParticle = self._bath_class(self, cell)
        share_along = 1.0 if self.channel.lanes == 1 else 0.5  # the other half of its attempts go sideways
        agent.enter_channel(**self._further_moves(None), share_along=share_along)
        return agent

    def _further_moves(self, tracer: int | None) -> dict[str, Any]:
        """The rates of a tracer's, or else of a bath particle's."""
        channel = self.channel
        if tracer is None:
            rates = channel.bath_rate if channel.lanes > 1 else 0.0, (0.0, 0.0), channel.desorption
        else:
            rates = channel.sideways[tracer], channel.overtake[tracer], 0.0
        return dict(zip(FURTHER_RATES, rates, strict=True))

    def add_bath_particle(self, cell: Cell) -> BathParticle:
        """Create one, and start its clock.

        Args:
            cell: An empty cell of the grid.
        """
        if not cell.is_empty:
            raise InputError(f"the cell {cell.coordinate} is not empty", "cell")
        self.scheduler.add(agent := self._new_bath_particle(cell))
        return agent

    @property
    def channel(self) -> Channel:
        """The system. Its `custom` notes the rates, methods and particles that were changed by hand."""
        channel: Channel = self._system
        return channel

    @property
    def tracers(self) -> list[DrivenTracer]:
        """The agents that are tracers, in order."""
        return list(self._tracers)

    @property
    def tracer_lanes(self) -> Ints:
        """Every tracer's lane, from 0 to W − 1."""
        return np.array([agent.cell.coordinate[1] for agent in self._tracers], dtype=np.int64)

    @property
    def _system_as_text(self) -> str:
        return as_text(self.channel)

    def _check_agents(self) -> None:
        if len(self.agents) != self.scheduler._count() - 1:  # the reservoir has a clock too
            raise InputError("each agent of a channel needs a clock; make one with add_bath_particle")

    def register_agent(self, agent: Agent) -> None:
        """Mesa calls this for a new agent.

        Args:
            agent: A bath particle.
        """
        self._note_a_change_of_number()
        super().register_agent(agent)

    def deregister_agent(self, agent: Agent) -> None:
        """Mesa calls this from `agent.remove()`. It also stops the agent's clock.

        Args:
            agent: A bath particle.
        """
        if isinstance(agent, DrivenTracer):
            raise InputError("a tracer cannot be removed")
        self._note_a_change_of_number()
        self.scheduler.remove(agent)
        super().deregister_agent(agent)

    def _note_a_change_of_number(self) -> None:
        if self._built and not self._moving:
            self._system = self._as_played("particles were added or removed by hand")
