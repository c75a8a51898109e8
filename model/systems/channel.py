"""Beyond single file: lanes, overtaking, and a bath that comes and goes."""

from typing import Any, NamedTuple

from driven_tracers.model import inputs
from driven_tracers.model.arrays import Floats, Ints
from driven_tracers.model.inputs import DEFAULT_SITES, InputError
from driven_tracers.model.rules.rule import BATH_RATE
from driven_tracers.model.systems.gas import BATH, HOLE, MAX_TRACERS
from driven_tracers.model.systems.lattice_gas import LatticeGas
from driven_tracers.model.systems.one_bath import Overtake
from driven_tracers.model.systems.system import RATE_OPTIONS, AgentClass, Count, Rates


class Events(NamedTuple):
    """The rates of all moves in a channel."""

    exchange: Floats  # [mover, other, direction]: the mover changes places with the other, on the next site that way
    flip: Floats  # [HOLE or BATH]: a hole fills, or a bath particle leaves


class Channel(LatticeGas):
    """Driven tracers that can be passed: on several lanes, by overtaking, or in a bath that adsorbs and desorbs.

    It is the `LatticeGas` of L sites along the drive and W lanes, periodic both ways. A bath particle attempts hops at
    a total rate of 1, which sets the unit of time: 1/2 each way in one lane, and 1/4 in each of four directions in
    more. With two lanes, up and down lead to the same site. A rate of the tracers is one value, or one per tracer.

    Args:
        sites: The length L, from 2 on; 100 by default. L × W may be up to 10⁶.
        lanes: The width W; 1 by default.
        particles: The number of particles M, tracers included; 20 by default.
        tracers: The number of tracers, from 1 to 16; 1 by default.
        density: M/(LW), in place of `particles`. M must come out whole.
        p: The rate of a tracer's hop into a hole on its right; 1 by default.
        q: The rate of a tracer's hop into a hole on its left; 0 by default.
        sideways: The rate of a tracer's hop up, and of its hop down; 1/4 by default. It needs two lanes or more.
        force: F, in place of `p`, `q` and `sideways`, which are then in the ratio e^(F/2) : e^(−F/2) : 1.
        attempt_rate: The sum of a tracer's rates of hopping in all directions, if `force` is given; 1 by default.
        overtake: The rates (right, left) at which a tracer changes places with a bath particle; none by default.
        adsorption: The rate a at which each hole fills. The density is then a/(a + b), and cannot be given.
        desorption: The rate b at which each bath particle leaves. It is given together with `adsorption`.
        bath_class, tracer_class: Subclasses of the agents with methods or rates of their own. They run on the agents
            engine, and have no theory. A `hop_chance` is refused, since it needs the gaps of single file.

    Example:
        >>> print(Channel(sites=60, lanes=3, density=0.5, force=2))
        channel of 60 × 3 sites, 90 particles, 1 tracer, force = 2, attempt rate = 1
    """

    mesa_model = "channel_model:ChannelModel"
    kind = _noun = "channel"
    sizes = ("sites", "lanes", "tracers")
    options = (
        *("sites", "lanes", "particles", "density", "tracers", *RATE_OPTIONS),
        *("sideways", "overtake", "adsorption", "desorption", "bath_class", "tracer_class"),
    )
    _bath_rate = 1.0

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
        bath_class: AgentClass = None,
        tracer_class: AgentClass = None,
    ) -> None:
        given = locals()
        shape = inputs.whole("sites", sites, 2, inputs.MAX_SITES), inputs.whole("lanes", lanes, 1, inputs.MAX_SITES)
        inputs.whole("tracers", tracers, 1, MAX_TRACERS)
        if (volume := shape[0] * shape[1]) > inputs.MAX_SITES:
            raise InputError(f"sites × lanes is {volume:,}, and the limit is {inputs.MAX_SITES:,}", "lanes")
        super().__init__(shape, **{name: given[name] for name in self.options[2:]})

    def __repr__(self) -> str:
        return f"Channel({', '.join(f'{name}={value!r}' for name, value in (self.arguments() | self.rules).items())})"

    @property
    def bath_rate(self) -> float:
        """A bath particle's rate of hopping in one direction. (`LatticeGas.bath_rate` is the total over all.)"""
        return BATH_RATE if self.lanes == 1 else BATH_RATE / 2

    @property
    def events(self) -> Events:
        """The rates of all moves, as the arrays `exchange` and `flip`."""
        return Events(self.gas.exchange.copy(), self.gas.conversion[[HOLE, BATH], [BATH, HOLE]])

    @property
    def neighbours(self) -> Ints:
        """Each site's neighbours, as [site, direction]. Site x of lane y has the number x W + y."""
        return self.gas.neighbours

    def arguments(self) -> dict[str, Any]:
        """The arguments that rebuild it: `ChannelModel(**channel.arguments())` is its Mesa model."""
        found = {"sites": self.sites, "lanes": self.lanes} | self._of_the_bath_and_the_tracers()
        return found | {role: rule.data() for role, rule in self.rules.items()}

    def _more_columns(self) -> dict[str, Any]:
        return {}
