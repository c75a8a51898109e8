"""The Mesa model of a channel."""

from dataclasses import replace
from typing import Any, Unpack, cast

from driven_tracers.model import seeds
from driven_tracers.model.agents import BathParticle, DrivenTracer
from driven_tracers.model.gas_model import LatticeGasModel
from driven_tracers.model.inputs import DEFAULT_SITES
from driven_tracers.model.mesa_support.collector import Reporters
from driven_tracers.model.species import LEFT, ON_THE_SPOT, RIGHT, UP, SpeciesMoves
from driven_tracers.model.systems.channel import Channel
from driven_tracers.model.systems.gas import BATH, HOLE
from driven_tracers.model.systems.one_bath import Overtake
from driven_tracers.model.systems.system import AgentClass, Count, Rates


class ChannelModel(LatticeGasModel):
    """The Mesa model of a `Channel`: driven tracers and bath particles on a periodic grid of L × W cells.

    As in `TracerModel`, each `step` lets the time `sample_interval` pass and then collects a row of data. With
    adsorption, bath particles are created and removed as the model runs. The first tracer starts on cell (0, 0), and
    all other particles at random. Mesa's `SolaraViz` can draw the grid.

    Args:
        sites, lanes, particles, tracers, density, p, q, sideways, force, attempt_rate: As for `Channel`.
        overtake, adsorption, desorption: As for `Channel`.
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
        model_reporters: Reporters | None = None,
        agent_reporters: Reporters | None = None,
        **kwargs: Unpack[seeds.Keywords],
    ) -> None:
        self._build(Channel, locals())

    @property
    def channel(self) -> Channel:
        """The `Channel` that is simulated. Its `custom` records what was changed by hand."""
        return cast(Channel, self._system)

    def _list_species(self) -> dict[int, SpeciesMoves]:
        return {n: replace(each, further_rates=_further_rates(each)) for n, each in super()._list_species().items()}


def _further_rates(species: SpeciesMoves) -> dict[str, Any]:
    rate = species.moves.get
    return {
        "sideways_rate": rate((UP, HOLE), 0.0),
        "overtake_rates": (rate((RIGHT, BATH), 0.0), rate((LEFT, BATH), 0.0)),
        "leaving_rate": rate((ON_THE_SPOT, HOLE), 0.0),
    }
