"""The Mesa model of a channel."""

from inspect import signature
from operator import attrgetter
from typing import Unpack

import numpy as np
from mesa import Agent, DataCollector
from mesa.discrete_space import Cell

from driven_tracers.model import inputs, seeds
from driven_tracers.model.agents import BathParticle, DrivenTracer
from driven_tracers.model.arrays import Array, Ints
from driven_tracers.model.channel import Channel, Overtake
from driven_tracers.model.mesa_support import reporters
from driven_tracers.model.mesa_support.channel_guards import GuardedChannelModel
from driven_tracers.model.mesa_support.grid import PeriodicGrid
from driven_tracers.model.ring import DEFAULT_SITES
from driven_tracers.model.rules.introspection import agent_class
from driven_tracers.model.scheduler import ExponentialClockScheduler
from driven_tracers.model.system import AgentClass, Count, Rates

_COLUMNS = {
    **{name: name for name in ("sim_time", "occupancy", "tracer_positions", "tracer_lanes", "displacement")},
    # With these three, the rows can be analysed without the model, as after `batch_run`.
    "channel": "_channel_as_played",
    "start": "start",
    "seed": "_seed_of_rows",
}


class Reservoir:
    """Offers a new bath particle to each site at the rate of adsorption. It has a clock, but no place on the grid."""

    def __init__(self, model: "ChannelModel") -> None:
        self.model = model
        self.clock_rate = model.channel.adsorption * model.channel.volume

    def step(self) -> None:
        cell = self.model.grid.all_cells.select_random_cell()
        if cell.is_empty:
            self.model.add_bath_particle(cell)


class ChannelModel(GuardedChannelModel):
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
        model_reporters: reporters.Reporters | None = None,
        agent_reporters: reporters.Reporters | None = None,
        **kwargs: Unpack[seeds.SeedKeyword],
    ) -> None:
        self._bath_class, tracer = agent_class(bath_class, "bath_class"), agent_class(tracer_class, "tracer_class")
        self.channel = channel = Channel(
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
            tracer_class=tracer,
        )
        self.sample_interval = inputs.duration("sample_interval", sample_interval)
        self.base_seed = self._seed_of_rows = seeds.for_model(base_seed, rng, kwargs)
        taken = {*_COLUMNS, *signature(ChannelModel.__init__).parameters} - {"kwargs"}
        taken -= {"density"} if density is None else set()
        self._model_reporters = reporters.checked("model_reporters", model_reporters, {*taken, "position"})
        self._agent_reporters = reporters.checked("agent_reporters", agent_reporters, {*taken, *self._model_reporters})
        super().__init__(rng=self.base_seed)

        self.grid = PeriodicGrid((channel.sites, channel.lanes), self.random)
        self.scheduler = ExponentialClockScheduler([Reservoir(self)], self.random)
        numbers = channel.start(self.start).sites(channel, self.rng)[0].tolist()
        cells = [self.grid[divmod(number, channel.lanes)] for number in numbers]
        self.tracers = []
        for j, cell in enumerate(cells[: channel.tracers]):
            agent = tracer(self, cell, channel.p[j], channel.q[j])
            agent.enter_channel(sideways_rate=channel.sideways[j], overtake_rates=channel.overtake[j])
            self.scheduler.add(agent)
            self.tracers.append(agent)
        for cell in cells[channel.tracers :]:
            self.add_bath_particle(cell)
        self.reset_data()

    def add_bath_particle(self, cell: Cell) -> BathParticle:
        """Create one, and start its clock.

        Args:
            cell: An empty cell of the grid.
        """
        if not cell.is_empty:
            raise inputs.InputError(f"the cell {cell.coordinate} is not empty", "cell")
        agent: BathParticle = self._bath_class(self, cell)
        if self.channel.lanes > 1:  # half of its attempts then go sideways
            agent.enter_channel(self.channel.bath_rate, leaving_rate=self.channel.desorption, share_along=0.5)
        else:
            agent.enter_channel(leaving_rate=self.channel.desorption)
        self.scheduler.add(agent)
        return agent

    def deregister_agent(self, agent: Agent) -> None:
        """Mesa calls this from `agent.remove()`. It also stops the agent's clock.

        Args:
            agent: A bath particle.
        """
        if isinstance(agent, DrivenTracer):
            raise inputs.InputError("a tracer cannot be removed")
        self.scheduler.remove(agent)
        super().deregister_agent(agent)

    def step(self) -> None:
        """Let `sample_interval` pass, and then collect a row."""
        self.advance(self.sample_interval)
        self.datacollector.collect(self)

    def reset_data(self) -> None:
        """Start a new DataCollector, whose first row is the present state."""
        self._label_rows()
        self.datacollector = DataCollector(
            model_reporters=_COLUMNS | self._model_reporters,
            agent_reporters=reporters.for_agents(self._agent_reporters),
            agenttype_reporters={DrivenTracer: {"position": attrgetter("position")}},
        )
        self.datacollector.collect(self)

    @property
    def occupancy(self) -> Array:
        """As [site, lane]: 1 where there is a particle, and 0 where there is none."""
        return np.array(~self.grid.empty.data, dtype=np.int8)

    @property
    def tracer_positions(self) -> Ints:
        """Every tracer's unwrapped position along the channel, in sites."""
        return np.array([agent.position for agent in self.tracers], dtype=np.int64)

    @property
    def tracer_lanes(self) -> Ints:
        """Every tracer's lane, from 0 to W − 1."""
        return np.array([agent.cell.coordinate[1] for agent in self.tracers], dtype=np.int64)

    @property
    def displacement(self) -> int:
        """How far the first tracer has moved to the right since time 0."""
        return int(self.tracers[0].position)
