"""Beyond single file: lanes, overtaking, and a bath that comes and goes."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from driven_tracers.model import inputs
from driven_tracers.model.arrays import Floats, Ints
from driven_tracers.model.inputs import DEFAULT_PARTICLES, DEFAULT_SITES, InputError
from driven_tracers.model.rules.force import rates_of_drive
from driven_tracers.model.rules.rule import BATH_RATE, FURTHER_METHODS, FURTHER_RATES, Rule
from driven_tracers.model.systems import arguments
from driven_tracers.model.systems.gas import BATH, HOLE, Gas, GasSystem, Placing
from driven_tracers.model.systems.system import RATE_OPTIONS, AgentClass, Count, Rates, differences

TRACER = BATH + 1  # tracer j is the species TRACER + j
MAX_TRACERS = 16  # each has its own rates, and so its own row of bits on every site
DEFAULT_SIDEWAYS = 0.25  # as for a bath particle
# The kernels and the theory know only the standard agents, so a class's rates count as methods of its own.
_FOR_THE_AGENTS_ALONE = ("right_rate", "left_rate", *FURTHER_RATES, *FURTHER_METHODS)

Overtake = Iterable[float] | Iterable[Iterable[float]] | str


class Events(NamedTuple):
    """All that can happen in a channel, as rates."""

    exchange: Floats  # [mover, other, direction]: the mover changes places with the other, on the next site that way
    flip: Floats  # [HOLE or BATH]: a hole fills, or a bath particle leaves


@dataclass(frozen=True, init=False)
class Channel(GasSystem):
    """Driven tracers that can be passed: on several lanes, by overtaking, or in a bath that adsorbs and desorbs.

    The lattice has L sites along the drive and W lanes, and is periodic both ways. A bath particle attempts hops at a
    total rate of 1, which sets the unit of time: 1/2 each way in one lane, and 1/4 in each of four directions in more.
    With two lanes, up and down lead to the same site. Each rate of the tracers is one value, or one for each.

    Args:
        sites: The length L, from 2 on; 100 by default. L × W may be up to 10⁶.
        lanes: The width W; 1 by default.
        particles: Their number M, tracers included; 20 by default.
        tracers: Their number, from 1 to 16; 1 by default.
        density: M/(LW), in place of `particles`. M must come out whole.
        p: The rate of a tracer's hop into a hole on its right; 1 by default.
        q: Likewise on its left; 0 by default.
        sideways: Likewise for each of up and down; 1/4 by default. It needs two lanes or more.
        force: F, in place of those three. They are then as e^(F/2) : e^(−F/2) : 1.
        attempt_rate: The sum of a tracer's rates of hopping, together with `force`; 1 by default.
        overtake: The rates (right, left) at which a tracer changes places with a bath particle; none by default.
        adsorption: The rate a at which each hole fills. The density is then a/(a + b), and cannot be given.
        desorption: The rate b at which each bath particle leaves. It is given together with `adsorption`.
        bath_class, tracer_class: Subclasses of the agents with methods or rates of their own. They run on the agents
            engine, and have no theory. A `hop_chance` is refused, since it needs the gaps of single file.

    Example:
        >>> print(Channel(sites=60, lanes=3, density=0.5, force=2))
        channel of 60 × 3 sites, 90 particles, 1 tracer, force = 2, attempt rate = 1
    """

    sites: int
    lanes: int
    particles: int | None  # None where the bath comes and goes
    p: tuple[float, ...]
    q: tuple[float, ...]
    sideways: tuple[float, ...]
    overtake: tuple[tuple[float, float], ...]
    adsorption: float
    desorption: float
    bath_rule: Rule | None
    tracer_rule: Rule | None
    custom: str

    mesa_model = "channel_model:ChannelModel"
    kind = "channel"
    sizes, rates = ("sites", "lanes", "tracers"), ("p", "q", "sideways")
    options = (
        *("sites", "lanes", "particles", "density", "tracers", *RATE_OPTIONS),
        *("sideways", "overtake", "adsorption", "desorption", "bath_class", "tracer_class"),
    )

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
        length = inputs.whole("sites", sites, 2, inputs.MAX_SITES)
        width = inputs.whole("lanes", lanes, 1, inputs.MAX_SITES)
        count = inputs.whole("tracers", tracers, 1, MAX_TRACERS)
        if length * width > inputs.MAX_SITES:
            raise InputError(f"sites × lanes is {length * width:,}, and the limit is {inputs.MAX_SITES:,}", "lanes")
        if sideways is not None and width == 1:
            raise InputError("sideways needs two lanes or more", "sideways")
        filling, leaving = _exchange_with_reservoir(adsorption, desorption)
        total = _particles(length * width, count, particles, density, is_open=adsorption is not None)
        p, q, sideways = rates_of_drive(p, q, force, attempt_rate, count, sideways, has_lanes=width > 1)
        has_usual_sideways = sideways is None and width > 1
        if sideways is None:
            sideways = DEFAULT_SIDEWAYS if width > 1 else 0
        vars(self).update(
            sites=length,
            lanes=width,
            particles=total,
            sideways=arguments.tracer_rates("sideways", sideways, count),
            overtake=_overtaking(overtake, count),
            adsorption=filling,
            desorption=leaving,
            **arguments.rates_and_rules(count, p, q, bath_class, tracer_class, _FOR_THE_AGENTS_ALONE),
        )
        vars(self)["custom"] = differences(self)
        for role, rule in self.rules.items():
            if rule.chances:
                cause = f"{rule.name} has a hop_chance, which needs the gaps of single file"
                raise InputError(f"{cause}; in a channel, override can_hop", role)
        if isinstance(tracer_class, type | str) and self.tracer_rule:
            _warn_of_the_class_rates(self, self.tracer_rule, has_usual_sideways)

    def __str__(self) -> str:
        words = [f"channel of {self.sites} × {self.lanes} sites"]
        if self.particles is None:
            words.append(f"adsorption {self.adsorption:g}, desorption {self.desorption:g}")
        else:
            words.append(f"{self.particles} particles")
        rates = self.rates if self.lanes > 1 else ("p", "q")
        follows_a_force = self.lanes == 1 or np.allclose(np.multiply(self.p, self.q), np.square(self.sideways))
        words.append(self._in_words(f"{self.tracers} tracers", rates, follows_a_force))
        if self.overtakes:
            words.append(f"overtake {inputs.spell(self.columns()['overtake'])}")
        return ", ".join(words)

    @property
    def shape(self) -> tuple[int, ...]:
        """(L, W), as of its Mesa grid."""
        return self.sites, self.lanes

    @property
    def density(self) -> float:
        """M/(LW), or a/(a + b) where the bath comes and goes."""
        if self.particles is None:
            return self.adsorption / (self.adsorption + self.desorption)
        return self.particles / self.volume

    @property
    def overtakes(self) -> bool:
        """Whether any tracer does."""
        return bool(np.any(self.overtake))

    @property
    def bath_rate(self) -> float:
        """Of a bath particle, in each direction."""
        return BATH_RATE if self.lanes == 1 else BATH_RATE / 2

    @property
    def events(self) -> Events:
        """The rates of all that can happen."""
        directions = 2 if self.lanes == 1 else 4
        exchange = np.zeros((TRACER + self.tracers, TRACER + self.tracers, directions))
        exchange[BATH, HOLE] = self.bath_rate
        exchange[TRACER:, HOLE] = np.column_stack((self.p, self.q, self.sideways, self.sideways))[:, :directions]
        exchange[TRACER:, BATH, :2] = self.overtake
        return Events(exchange, np.array([self.adsorption, self.desorption]))

    @property
    def neighbours(self) -> Ints:
        """As [site, direction], where site x of lane y has the number x W + y."""
        return self.gas.neighbours

    @property
    @lru_cache(maxsize=4)  # noqa: B019 (equal channels share one)
    def gas(self) -> Gas:
        """The first tracer starts on site 0 of lane 0, and all else is placed uniformly."""
        exchange, flip = self.events
        conversion = np.zeros(exchange.shape[:2])
        conversion[HOLE, BATH], conversion[BATH, HOLE] = flip
        species = range(TRACER, TRACER + self.tracers)
        start = [Placing({each: 1}, site=0 if each == TRACER else None) for each in species]
        if self.particles is None:
            start.append(Placing({BATH: self.density, HOLE: 1 - self.density}, self.volume - self.tracers))
        else:
            start.append(Placing({BATH: 1}, self.particles - self.tracers))
            start.append(Placing({HOLE: 1}, self.volume - self.particles))
        return Gas(self.shape, exchange, conversion, tuple((each,) for each in species), tuple(start))

    def arguments(self) -> dict[str, Any]:
        """For `ChannelModel(**channel.arguments())`, or for `Channel(**channel.arguments() | {"p": 2})`."""
        names = ["sites", "lanes", "tracers", "p", "q", "overtake"]
        names += ["sideways"] if self.lanes > 1 else []
        names += ["adsorption", "desorption"] if self.particles is None else ["particles"]
        return {name: getattr(self, name) for name in names} | {role: rule.data() for role, rule in self.rules.items()}

    def columns(self) -> dict[str, Any]:
        names = ("sites", "lanes", "particles", "tracers", "density", "p", "q", "sideways", "adsorption", "desorption")
        pairs = self.overtake[:1] if len({*self.overtake}) == 1 else self.overtake
        return {name: getattr(self, name) for name in names} | {"overtake": sum(pairs, ())}

    @classmethod
    def stored_options(cls, columns: Mapping[str, Any]) -> dict[str, Any]:
        derived = ["density", *(["adsorption", "desorption"] if "particles" in columns else [])]
        derived += ["sideways"] if columns["lanes"] == 1 else []
        return {name: value for name, value in super().stored_options(columns).items() if name not in derived}

    def command_options(self) -> dict[str, str]:
        columns, left_out = self.columns(), {*self.rules, *(() if self.overtakes else ["overtake"])}
        return {
            name: inputs.spell(columns[name]) if name == "overtake" else inputs.spell_rates(np.ravel(value).tolist())
            for name, value in self.arguments().items()
            if name not in left_out
        }


def _warn_of_the_class_rates(channel: Channel, rule: Rule, has_usual_sideways: bool) -> None:
    """Those that a tracer's class sets take the place of p and q, but not of `sideways`."""
    for conflict in arguments.conflicts_with_class(rule, channel.p, channel.q).values():
        inputs.warn(conflict)
    if has_usual_sideways and (rule.right_rate, rule.left_rate) != (None, None):
        inputs.warn(
            f"{rule.name} sets only the rates along the channel, and still hops to each side at {DEFAULT_SIDEWAYS:g}; "
            "give sideways"
        )


def _exchange_with_reservoir(adsorption: object, desorption: object) -> tuple[float, float]:
    if adsorption is None and desorption is None:
        return 0.0, 0.0
    if adsorption is None or desorption is None:
        given, missing = ("desorption", "adsorption") if adsorption is None else ("adsorption", "desorption")
        raise InputError(f"{given} needs {missing}; together they set the density", missing)
    rates = inputs.rate("adsorption", adsorption), inputs.rate("desorption", desorption)
    if not any(rates):
        raise InputError("adsorption and desorption cannot both be 0; for a fixed bath, give its density", "adsorption")
    return rates


def _particles(volume: int, tracers: int, particles: object, density: object, is_open: bool) -> int | None:
    if is_open and (density is not None or particles is not None):
        given = "particles" if density is None else "density"
        raise InputError(f"{given} cannot be given with adsorption, which sets the density to a/(a + b)", given)
    total = None if is_open else arguments.count_particles(volume, particles, density) or DEFAULT_PARTICLES
    arguments.require_room(volume, total or tracers, tracers)
    return total


def _overtaking(overtake: Overtake | None, tracers: int) -> tuple[tuple[float, float], ...]:
    entries = [0, 0] if overtake is None else [rate for pair in inputs.items(overtake) for rate in inputs.items(pair)]
    rates = [inputs.rate("overtake", entry) for entry in entries]
    if len(rates) not in (2, 2 * tracers):
        raise InputError("overtake must be two rates, right and left; or two for each tracer", "overtake")
    pairs = tuple(zip(rates[::2], rates[1::2], strict=True))
    return pairs if len(pairs) == tracers else pairs * tracers
