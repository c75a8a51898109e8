"""The Mesa model of a ring."""

from operator import lt
from typing import Unpack, cast

from driven_tracers.model import inputs, seeds
from driven_tracers.model.agents import BathParticle, DrivenTracer
from driven_tracers.model.inputs import DEFAULT_SITES, InputError
from driven_tracers.model.lattice_model import LatticeModel
from driven_tracers.model.mesa_support.collector import Reporters
from driven_tracers.model.particle_model import SingleFileModel
from driven_tracers.model.rules.force import rates_of_drive
from driven_tracers.model.rules.introspection import class_and_rule, given_or_own_rate
from driven_tracers.model.systems.ring import Ring, sites_and_groups
from driven_tracers.model.systems.single_file import Groups
from driven_tracers.model.systems.system import AgentClass, Count, Rates, StartChoice, untabulated


class TracerModel(SingleFileModel, LatticeModel):
    """The Mesa model of a `Ring`: driven tracers and bath particles on a periodic one-dimensional grid.

    Time is continuous, and a bath particle attempts one hop per unit of time on average. Each `step` lets the time
    `sample_interval` pass, during which any number of hops happen, and then collects a row of data. `advance` lets time
    pass without collecting. `sim_time` is the physical time, whereas Mesa's own `time` counts steps.

    Args:
        sites, particles, tracers, groups, density, p, q, force, attempt_rate: As for `Ring`. By default there are 20
            particles on 100 sites, and one of them is a tracer with p = 1 and q = 0.
        sample_interval: The time that passes in one step; 10 by default. It does not change a seeded trajectory.
        engine: "agents" (the default), where the scheduler moves the agents, or "compiled", where a numba kernel runs
            the same Markov chain and the agents are put where it ends.
        start: "random" or "annealed" (the default), "even" or "quenched", "stationary", "packed", or a list of the
            particles' sites in order from the first tracer.
        seed, base_seed: Two names for the number that makes the run repeatable. Without it a seed is drawn; either way
            it is `model.base_seed`.
        rng: A seed or generator, as Mesa takes it. Given together with `base_seed`, the two are mixed.
        bath_class, tracer_class: Subclasses with rules of your own, or text such as "sticky.py:Sticky". Their rates and
            `hop_chance` run on both engines. Any other method of your own needs the engine "agents".
        model_reporters, agent_reporters: Columns of your own, as Mesa's `DataCollector` takes them.

    Example:
        >>> model = TracerModel(sites=50, particles=10, seed=1)
        >>> for _ in range(3):
        ...     model.step()
        >>> model.datacollector.get_model_vars_dataframe()["sim_time"].tolist()
        [0.0, 10.0, 20.0, 30.0]
    """

    _columns = ("sim_time", "occupancy", "tracer_positions", "system", "start", "seed", "displacement")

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
        bath, bath_rule = class_and_rule(bath_class, "bath_class")
        tracer, tracer_rule = class_and_rule(tracer_class, "tracer_class")
        sites, groups = sites_and_groups(sites, particles, tracers, groups, density)
        p, q, _ = rates_of_drive(p, q, force, attempt_rate, len(groups))
        p, q = given_or_own_rate(tracer, "p", p), given_or_own_rate(tracer, "q", q)
        ring = Ring(sites, groups=groups, p=p, q=q, bath_class=bath_rule, tracer_class=tracer_rule)
        super().__init__(ring, (bath, tracer), given=locals())

    @property
    def ring(self) -> Ring:
        """The `Ring` that is simulated. Its `custom` records the rates and methods that were changed by hand."""
        return cast(Ring, self._system)

    def _follow_changes(self) -> None:
        super()._follow_changes()
        if self.engine == "agents" and not untabulated(self.ring):  # a user's own `hop` may overtake
            positions = self._placement.positions()
            if not all(map(lt, positions, [*positions[1:], positions[0] + self.ring.sites])):
                raise InputError("the particles must keep their order round the ring; agents cannot be swapped")
