"""The Mesa model of a ring."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar, Unpack

import numpy as np
from mesa import Agent

from driven_tracers.model import inputs, seeds
from driven_tracers.model.agents import BathParticle, DrivenTracer
from driven_tracers.model.arrays import Ints
from driven_tracers.model.inputs import InputError
from driven_tracers.model.lattice_model import LatticeModel
from driven_tracers.model.mesa_support.guards import FIXED, NEW_MODEL
from driven_tracers.model.mesa_support.internals import forget_count_of_ids
from driven_tracers.model.mesa_support.placement import Placement
from driven_tracers.model.mesa_support.reporters import OwnReporters, Reporters
from driven_tracers.model.mesa_support.rule_watch import RuleWatch
from driven_tracers.model.rules.force import p_and_q
from driven_tracers.model.rules.introspection import class_and_rule, tracers_p_and_q
from driven_tracers.model.scheduler import Clocked
from driven_tracers.model.systems.arguments import DEFAULT_SITES
from driven_tracers.model.systems.ring import Groups, Ring, sites_and_groups
from driven_tracers.model.systems.system import AgentClass, Count, Rates, StartChoice, as_text


class TracerModel(LatticeModel):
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

    _columns: ClassVar[Mapping[str, Any]] = {
        **{name: name for name in ("sim_time", "occupancy", "tracer_positions")},
        # With these three, the rows can be analysed without the model, as after `batch_run`.
        "ring": "_system_as_text",
        "start": "start",
        "seed": "_seed_of_rows",
        "displacement": "displacement",
    }
    _fixed: ClassVar[Mapping[str, str]] = FIXED | {"ring": NEW_MODEL}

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
        model_reporters: Reporters | None = None,
        agent_reporters: Reporters | None = None,
        **kwargs: Unpack[seeds.Keywords],
    ) -> None:
        self._bath_class, bath_rule = class_and_rule(bath_class, "bath_class")
        self._tracer_class, tracer_rule = class_and_rule(tracer_class, "tracer_class")
        sites, groups = sites_and_groups(sites, particles, tracers, groups, density)
        p, q = tracers_p_and_q(self._tracer_class, *p_and_q(p, q, force, attempt_rate, len(groups)))
        ring = Ring(sites, groups=groups, p=p, q=q, bath_class=bath_rule, tracer_class=tracer_rule)
        optional = {"density": density, "force": force, "attempt_rate": attempt_rate}
        reporters = OwnReporters(model_reporters, agent_reporters, (*self._columns, *ring.options), **optional)
        engine, seed = (
            inputs.choice("engine", engine, inputs.ENGINES),
            seeds.for_model(base_seed, rng, kwargs, ring.options),
        )
        super().__init__(ring, start, engine, sample_interval, seed, kwargs.get("scenario"), reporters)

    def _create_agents(self) -> list[Clocked]:
        ring, layout = self.ring, self.ring.start(self.start)
        self._origin, positions = layout.origin, layout.origin + layout.sites(ring, self.rng)[0]
        rates = dict(zip(ring.tracer_indices.tolist(), zip(ring.p, ring.q, strict=True), strict=True))
        self._particles: list[Any] = []
        for i, position in enumerate(positions.tolist()):
            cell = self.grid[(position % ring.sites,)]
            agent = self._tracer_class(self, cell, *rates[i]) if i in rates else self._bath_class(self, cell)
            agent.position += position - position % ring.sites  # a lap, for those past the end
            self._particles.append(agent)
        self._tracers = [self._particles[i] for i in rates]
        self._placement = Placement(self._particles, self._particles, self.grid)
        self._rule_watch = RuleWatch(self._particles, self._tracers, ring)
        return self._particles

    @property
    def ring(self) -> Ring:
        """The system. Its `custom` notes the rates and methods that were changed by hand."""
        ring: Ring = self._system
        return ring

    def save_gif(self, path: str | PathLike[str], steps: int | None = None, *, fps: float = 10.0) -> Path:
        """Save the collected rows as a movie: the ring, and beside it the trajectory as it grows.

        Args:
            path: The file to write, such as "ring.gif". One that exists is replaced.
            steps: How many steps to take first. By default none, or 100 if only the start has been collected.
            fps: Frames a second; 10 by default. Each row is a frame, and a long run is thinned to 200 of them.

        Returns:
            The file's path.
        """
        from driven_tracers.model import ring_movie  # matplotlib is slow to import

        return ring_movie.save_gif(self, path, steps, fps)

    @property
    def positions(self) -> Ints:
        """Every particle's unwrapped position, in ring order from the first tracer."""
        return np.array([agent.position for agent in self._particles], dtype=np.int64)

    @property
    def _system_as_text(self) -> str:
        return as_text(self.ring)

    def _check_agents(self) -> None:
        kept = f"the ring must keep its {len(self._particles)} particles"
        if len(self.agents) != len(self._particles):
            raise InputError(f"{kept}, not {len(self.agents)}")
        if not set(self._particles).issuperset(self.agents):
            raise InputError(f"{kept}, but one was removed and another agent added")

    def register_agent(self, agent: Agent) -> None:
        """Mesa calls this for a new agent. A rule cannot make one.

        Args:
            agent: The new one.
        """
        if self._moving:
            forget_count_of_ids(self)
            self._refuse_while_moving("add an agent")
        super().register_agent(agent)

    def deregister_agent(self, agent: Agent) -> None:
        """Mesa calls this from `agent.remove()`, which a rule cannot call.

        Args:
            agent: The one to remove.
        """
        self._refuse_while_moving("remove an agent")
        super().deregister_agent(agent)
