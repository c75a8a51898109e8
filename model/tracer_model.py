"""The Mesa model."""

from inspect import signature
from operator import attrgetter
from os import PathLike
from pathlib import Path
from typing import Unpack

import numpy as np
from mesa import DataCollector

from driven_tracers.model import inputs, seeds
from driven_tracers.model.agents import BathParticle, DrivenTracer
from driven_tracers.model.arrays import Array, Ints
from driven_tracers.model.mesa_support import reporters
from driven_tracers.model.mesa_support.grid import PeriodicGrid
from driven_tracers.model.mesa_support.guards import GuardedModel
from driven_tracers.model.ring import DEFAULT_SITES, Groups, Ring, ring_to_text, sites_and_groups
from driven_tracers.model.rules.force import p_and_q
from driven_tracers.model.rules.introspection import class_and_rule, tracers_p_and_q
from driven_tracers.model.system import AgentClass, Count, Rates, StartChoice


def _ring_text(model: GuardedModel) -> str:
    return ring_to_text(model.ring)


_COLUMNS = {
    "sim_time": "sim_time",
    "occupancy": "occupancy",
    "tracer_positions": "tracer_positions",
    # With these three, the rows can be analysed without the model, as after `batch_run`.
    "ring": _ring_text,
    "start": "start",
    "seed": "_seed_of_rows",
    "displacement": "displacement",
}


class TracerModel(GuardedModel):
    """Driven tracers and bath particles on a periodic one-dimensional grid.

    Time is continuous, in the unit in which a bath particle tries one hop. Each `step` lets `sample_interval` of it
    pass, in which any number of hops happen, and then collects data. Sampling at fixed times matters: sampling after
    hops favours short-lived configurations. `advance` lets time pass without collecting, and `sim_time` tells it;
    Mesa's own `time` counts steps.

    Args:
        sites, particles, tracers, groups, density, p, q, force, attempt_rate: As for `Ring`. By default there are 20
            particles on 100 sites, and one of them is a tracer with p = 1 and q = 0.
        sample_interval: The time that passes in one step; 10 by default. It does not change a seeded trajectory.
        engine: "agents" (the default), where the scheduler moves the agents, or "compiled", where a numba kernel runs
            the same Markov chain and the agents are put where it ends.
        start: "random" (the default), "stationary", "even", "packed", or a list of the particles' sites in order from
            the first tracer.
        seed, base_seed: Two names for the number that makes the run repeatable. Without it a seed is drawn; either way
            it is `model.base_seed`.
        rng: A seed or generator, as Mesa takes it. Given together with `base_seed`, the two are mixed.
        bath_class, tracer_class: Subclasses with rules of your own, or text such as "sticky.py:Sticky". Their rates and
            `hop_chance` run on both engines, and other methods of their own on "agents".
        model_reporters, agent_reporters: Columns of your own, as Mesa's `DataCollector` takes them.

    Example:
        >>> model = TracerModel(sites=50, particles=10, seed=1)
        >>> for _ in range(3):
        ...     model.step()
        >>> model.datacollector.get_model_vars_dataframe()["sim_time"].tolist()
        [0.0, 10.0, 20.0, 30.0]
    """

    def __init__(
        self,
        sites: Count = DEFAULT_SITES,
        particles: Count | None = None,
        tracers: Count | None = None,
        *,
        groups: Groups | None = None,
        density: float | str | None = None,
        p: Rates | None = None,
        q: Rates | None = None,
        force: Rates | None = None,
        attempt_rate: Rates | None = None,
        sample_interval: float = 10.0,
        engine: str = "agents",
        start: StartChoice = inputs.DEFAULT_START,
        base_seed: int | None = None,
        rng: seeds.Rng | None = None,
        bath_class: AgentClass = BathParticle,
        tracer_class: AgentClass = DrivenTracer,
        model_reporters: reporters.Reporters | None = None,
        agent_reporters: reporters.Reporters | None = None,
        **kwargs: Unpack[seeds.SeedKeyword],
    ) -> None:
        bath, bath_rule = class_and_rule(bath_class, "bath_class")
        tracer, tracer_rule = class_and_rule(tracer_class, "tracer_class")
        sites, groups = sites_and_groups(sites, particles, tracers, groups, density)
        p, q = tracers_p_and_q(tracer, *p_and_q(p, q, force, attempt_rate, len(groups)))
        self.ring = Ring(sites, groups=groups, p=p, q=q, bath_class=bath_rule, tracer_class=tracer_rule)
        self.sample_interval = sample_interval
        self.engine = inputs.choice("engine", engine, inputs.ENGINES)
        self.start = self.ring.start_name(start)
        self.base_seed = seeds.for_model(base_seed, rng, kwargs)
        # `batch_run` makes a column of each argument that it passes. These three are free for a reporter otherwise.
        optional = {"density": density, "force": force, "attempt_rate": attempt_rate}
        unused = {name for name, value in optional.items() if value is None}
        taken = {*_COLUMNS, *signature(TracerModel.__init__).parameters} - unused - {"kwargs"}
        self._model_reporters = reporters.checked("model_reporters", model_reporters, {*taken, "position"})
        self._agent_reporters = reporters.checked("agent_reporters", agent_reporters, {*taken, *self._model_reporters})
        super().__init__(rng=self.base_seed)

        self.grid = PeriodicGrid((self.ring.sites,), self.random)
        layout = self.ring.start(self.start)
        self._origin, positions = layout.origin, layout.origin + layout.sites(self.ring, self.rng)[0]
        rates = dict(zip(self.ring.tracer_indices.tolist(), zip(self.ring.p, self.ring.q, strict=True), strict=True))
        self._particles = []
        for i, position in enumerate(positions.tolist()):
            cell = self.grid[(position % self.ring.sites,)]
            self._particles.append(tracer(self, cell, *rates[i]) if i in rates else bath(self, cell))
            self._particles[i].position += position - position % self.ring.sites  # a lap, for those past the end
        self._tracers = [self._particles[i] for i in rates]
        self._start_engine()
        self.reset_data()

    def step(self) -> None:
        """Let `sample_interval` pass, and then collect a row."""
        self.advance(self.sample_interval)
        self.datacollector.collect(self)

    def reset_data(self) -> None:
        """Start a new DataCollector, whose first row is the present state."""
        self._label_rows()
        collector = DataCollector(
            model_reporters=_COLUMNS | self._model_reporters,
            agent_reporters=reporters.for_agents(self._agent_reporters),
            agenttype_reporters={DrivenTracer: {"position": attrgetter("position")}},
        )
        collector.collect(self)
        self.datacollector = collector

    def save_gif(self, path: str | PathLike[str], steps: int | None = None, *, fps: float = 10.0) -> Path:
        """Save the collected rows as a movie: the ring, and beside it the trajectory as it grows.

        Args:
            path: The file to write, such as "ring.gif". One that exists is replaced.
            steps: How many steps to take first. By default none, or 100 if only the start has been collected.
            fps: Frames a second; 10 by default. Each row is a frame, and a long run is thinned to 200 of them.

        Returns:
            The file's path.
        """
        from driven_tracers.model.mesa_support import movie  # matplotlib is slow to import

        return movie.save_gif(self, path, steps, fps)

    @property
    def positions(self) -> Ints:
        """Every particle's unwrapped position, in ring order from the first tracer."""
        return np.array([agent.position for agent in self._particles], dtype=np.int64)

    @property
    def tracer_positions(self) -> Ints:
        """Every tracer's unwrapped position, in sites."""
        return np.array([agent.position for agent in self._tracers], dtype=np.int64)

    @property
    def displacement(self) -> int:
        """How far the first tracer has moved to the right since time 0."""
        return int(self._tracers[0].position - self._origin)

    @property
    def occupancy(self) -> Array:
        """1 for each site that holds a particle, 0 for each that is empty."""
        return np.array(~self.grid.empty.data, dtype=np.int8)
