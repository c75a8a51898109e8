"""Any lattice gas, as users write it down."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from functools import lru_cache
from typing import Any, ClassVar, Self

import numpy as np

from driven_tracers.model import inputs
from driven_tracers.model.inputs import InputError
from driven_tracers.model.rules.rule import FURTHER_METHODS, FURTHER_RATES, Rule
from driven_tracers.model.systems import arguments, mixtures, one_bath
from driven_tracers.model.systems.gas import HOLE, Gas, GasSystem
from driven_tracers.model.systems.geometry import (
    AXES,
    Bond,
    Bonds,
    Geometry,
    Shape,
    Site,
    Sites,
    read_first_sites,
    read_geometry,
    read_sites,
)
from driven_tracers.model.systems.mixtures import Species
from driven_tracers.model.systems.one_bath import Overtake
from driven_tracers.model.systems.site_states import HOLES, gas_of
from driven_tracers.model.systems.system import AgentClass, Count, Rates, differences

SpeciesList = Iterable[Species | Mapping[str, Any]] | str
# The kernels and the theory know only the standard agents, so a class's rates count as methods of its own.
_FOR_THE_AGENTS_ALONE = ("right_rate", "left_rate", *FURTHER_RATES, *FURTHER_METHODS)


@dataclass(frozen=True, init=False)
class LatticeGas(GasSystem):
    """Hard-core particles on a lattice of one to three dimensions: one bath and some tracers, or any `species`.

    The axes are x, y and z, and the drive is along x. An axis of length 1 does not count as a dimension. A site is
    given by its coordinates, which count from 0. A rate of the tracers is one value, or one per tracer. Any argument
    may also be given as text, as it would be written in Python.

    Args:
        shape: The length of each axis, as in (16, 16, 16). There may be up to 10⁶ sites.
        particles: The number of particles M, tracers included; 20 by default.
        tracers: The number of tracers, from 0 to 16. By default it is 1, or the number of sites in `at`.
        density: M over the number of sites that are not blocked, in place of `particles`. M must come out whole.
        p: The rate of a tracer's hop into a hole along the drive; 1 by default.
        q: The rate of a tracer's hop into a hole against the drive; 0 by default.
        sideways: The rate of a tracer's hop in each other direction; by default 1/4 in two dimensions, 1/6 in three.
        force: F, in place of `p`, `q` and `sideways`, which are then in the ratio e^(F/2) : e^(−F/2) : 1.
        attempt_rate: The sum of a tracer's rates of hopping in all directions, if `force` is given; 1 by default.
        overtake: The rates at which a tracer changes places with a bath particle, along the drive and against it; none
            by default.
        adsorption: The rate a at which each hole fills. The density is then a/(a + b), and cannot be given.
        desorption: The rate b at which each bath particle leaves. It is given together with `adsorption`.
        bath_rate: A bath particle's total rate of hopping, spread evenly over the directions; 1 by default. With 0 the
            bath is a set of frozen obstacles (a Lorentz gas), drawn anew for each replica.
        tumble_rate: For run-and-tumble tracers, the rate at which the drive draws a new direction, which may be the
            present one. The first direction is random too. By default the drive stays along x.
        species: A list of `Species`, in place of all the arguments from `particles` to `tumble_rate`.
        walls: The axes that are not periodic, as in (1,) or "y"; none by default. An attempt into a wall fails.
        blocked: The sites that nothing enters, as a list or as an array of truth values; none by default.
        bonds: Factors on the rate of any move from one site to its neighbour, as in {((0, 0), (1, 0)): 2}; none by
            default.
        at: The tracers' sites at time 0. By default the first tracer is at the origin, and the others at random.
        bath_class, tracer_class: Subclasses of the agents with methods or rates of their own. They run on the agents
            engine, and have no theory. A `hop_chance` is refused, since it needs the gaps of single file.

    Example:
        >>> print(LatticeGas((16, 16, 16), density=0.25, force=2, walls=(1, 2)))
        lattice gas of 16 × 16 × 16 sites, walls across y and z, 1024 particles, 1 tracer, force = 2, attempt rate = 1
    """

    shape: tuple[int, ...] = ()
    particles: int | None = None  # None where they come and go
    p: tuple[float, ...] = ()
    q: tuple[float, ...] = ()
    sideways: tuple[float, ...] = ()
    overtake: tuple[tuple[float, float], ...] = ()
    adsorption: float = 0.0
    desorption: float = 0.0
    bath_rate: float = 1.0
    tumble_rate: tuple[float, ...] = ()
    species: tuple[Species, ...] = ()
    walls: tuple[int, ...] = ()
    blocked: frozenset[Site] = frozenset()
    bonds: tuple[Bond, ...] = ()
    at: tuple[Site, ...] = ()
    bath_rule: Rule | None = None
    tracer_rule: Rule | None = None
    custom: str = ""

    kind = "gas"
    rates = ("p", "q", "sideways")
    tracer_options = (*rates, "tumble_rate")
    nested_options = ("blocked", "bonds", "species", "at")
    options: ClassVar[tuple[str, ...]] = (
        *("shape", *one_bath.OPTIONS, "species"),
        *("walls", "blocked", "bonds", "at", "bath_class", "tracer_class"),
    )
    _noun: ClassVar[str] = "lattice gas"

    def __init__(
        self,
        shape: Shape,
        particles: Count | None = None,
        tracers: Count | None = None,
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
        bath_rate: float | str | None = None,
        tumble_rate: Rates | None = None,
        species: SpeciesList | None = None,
        walls: Iterable[int] | int | str | None = None,
        blocked: Sites | None = None,
        bonds: Bonds | None = None,
        at: Sites | None = None,
        bath_class: AgentClass = None,
        tracer_class: AgentClass = None,
    ) -> None:
        given, lattice = locals(), read_geometry(shape, walls, blocked, bonds)
        if species is None:
            count = tracers if tracers is not None or at is None else len(read_sites("at", at, lattice.shape))
            fields = one_bath.read_options(
                lattice, {name: given[name] for name in one_bath.OPTIONS} | {"tracers": count}
            )
        elif both := [name for name in one_bath.OPTIONS if given[name] is not None]:
            raise InputError(f"give species or {both[0]}, not both, since the species have their own", both[0])
        else:
            fields = _fields_of(mixtures.read_species(species, lattice), lattice)
        count, classes = fields.pop("tracers"), (bath_class, tracer_class)
        fields |= arguments.rates_and_rules(count, fields["p"], fields["q"], *classes, _FOR_THE_AGENTS_ALONE)
        vars(self).update(lattice._asdict(), **fields, sites=lattice.shape[0], at=read_first_sites(at, lattice, count))
        vars(self)["custom"] = differences(self)
        for role, rule in self.rules.items():
            if rule.chances:
                cause = f"{rule.name} has a hop_chance, which needs the gaps of single file"
                raise InputError(f"{cause}; in a {self._noun}, override can_hop", role)
        if isinstance(tracer_class, type | str) and self.tracer_rule:
            self._warn_of_the_class_rates(
                self.tracer_rule, has_usual_sideways=all(x is None for x in (sideways, force, species))
            )

    def _warn_of_the_class_rates(self, rule: Rule, has_usual_sideways: bool) -> None:
        """Warn that the rates which a tracer's class sets replace p and q, but not `sideways`."""
        for conflict in arguments.conflicts_with_class(rule, self.p, self.q).values():
            inputs.warn(conflict)
        if has_usual_sideways and any(self.sideways) and (rule.right_rate, rule.left_rate) != (None, None):
            inputs.warn(
                f"{rule.name} sets only the rates along the {self.kind}, and still hops to each side at "
                f"{self.sideways[0]:g}; give sideways"
            )

    def __str__(self) -> str:
        words = [f"{self._noun} of {' × '.join(map(str, self.shape))} sites"]
        words += [f"walls across {' and '.join(AXES[axis] for axis in self.walls)}"] if self.walls else []
        for things, noun in ((self.blocked, "blocked site"), (self.bonds, "driving bond")):
            words += [inputs.counted(len(things), noun)] if things else []
        if self.species:
            listed = [f"{each.count} {each.name}" for each in self.species if each.name != HOLES]
            return ", ".join([*words, *listed, *self._rules_in_words()])
        is_open = self.particles is None
        words += [f"adsorption {self.adsorption:g}, desorption {self.desorption:g}"] if is_open else []
        words += [] if self.particles is None else [inputs.counted(self.particles, "particle")]
        words += [f"bath rate = {self._bath_rate:g}"] if self._bath_rate != 1 else []
        if not self.tracers:
            return ", ".join([*words, "no tracer", *self._rules_in_words()])
        follows_a_force = self.lanes == 1 or np.allclose(np.multiply(self.p, self.q), np.square(self.sideways))
        words.append(self._in_words(f"{self.tracers} tracers", self.rates[: 2 + (self.lanes > 1)], follows_a_force))
        words += [f"overtake {inputs.spell(self._overtaking())}"] if self.overtakes else []
        words += [f"tumble rate = {inputs.spell_rates(self.tumble_rate)}"] if self.tumble_rate else []
        return ", ".join(words)

    @property
    def density(self) -> float:
        """M divided by the number of sites that are not blocked; or a/(a + b) with adsorption."""
        if self.adsorption or self.desorption:
            return self.adsorption / (self.adsorption + self.desorption)
        return super().density if self.particles is None else self.particles / (self.volume - len(self.blocked))

    @property
    def changeable(self) -> tuple[str, ...]:
        """The names of the arguments that can change in time."""
        rates = ("species",) if self.species else one_bath.TRACER_RATES * (self.tracers > 0) + one_bath.BATH_RATES
        return tuple(name for name in self.options if name in (*rates, "bonds"))

    @property
    def overtakes(self) -> bool:
        """Whether any tracer has a rate of `overtake`."""
        return bool(np.any(self.overtake))

    @property
    def _bath_rate(self) -> float:
        """The bath's total rate of hopping. `Channel` overrides this, since its `bath_rate` is for one direction."""
        return self.bath_rate

    @property
    @lru_cache(maxsize=4)  # noqa: B019 (equal systems share one)
    def gas(self) -> Gas:
        lattice = Geometry(self.shape, self.walls, self.blocked, self.bonds)
        if self.species:
            return gas_of(lattice, mixtures.site_states(self.species, lattice), self.at)
        return gas_of(lattice, one_bath.site_states(self, self._bath_rate, lattice), self.at)

    def arguments(self) -> dict[str, Any]:
        """The arguments that rebuild it: `LatticeGasModel(**gas.arguments())` is its Mesa model."""
        others = [name for name in self.options if name not in (*one_bath.OPTIONS, "bath_class", "tracer_class")]
        found = {name: _as_data(getattr(self, name)) for name in (*others, "tumble_rate") if getattr(self, name)}
        if not self.species:
            found |= self._of_the_bath_and_the_tracers() | (
                {} if self.bath_rate == 1 else {"bath_rate": self.bath_rate}
            )
        return found | {role: rule.data() for role, rule in self.rules.items()}

    def with_rates(self, **rates: Any) -> Self:
        changed = super().with_rates(**rates)
        if bool(changed.tumble_rate) != bool(self.tumble_rate):
            raise InputError("tracers cannot begin or cease to tumble; give tumble_rate from the start", "tumble_rate")
        if (changed.particles is None) != (self.particles is None):
            raise InputError("particles must come and go at all times, or at none; a rate may be very small instead")
        if changed._contents() != self._contents():
            raise InputError("the species must keep their names, order, counts and what a tracer can become", "species")
        return changed

    def _contents(self) -> object:
        return self.gas.names, self.gas.tracers, [each.size for each in self.gas.start]

    def _of_the_bath_and_the_tracers(self) -> dict[str, Any]:
        names = ["tracers", "p", "q", "overtake", "sideways"][: 4 + (self.lanes > 1) if self.tracers else 1]
        names += ["adsorption", "desorption"] if self.particles is None else ["particles"]
        return {name: getattr(self, name) for name in names}

    def _overtaking(self) -> tuple[float, ...]:
        """The rates of overtaking as one flat tuple, with only one pair if all tracers share it."""
        return sum(self.overtake[:1] if len({*self.overtake}) == 1 else self.overtake, ())

    def columns(self) -> dict[str, Any]:
        names = ("sites", "lanes", "particles", "tracers", "density", "p", "q", "sideways", "adsorption", "desorption")
        return {name: getattr(self, name) for name in names} | {"overtake": self._overtaking()} | self._more_columns()

    def _more_columns(self) -> dict[str, Any]:
        known = (*self._of_the_bath_and_the_tracers(), *self.rules)
        given = {name: value for name, value in self.arguments().items() if name not in known}
        found = {name: _as_text(x) if name in self.nested_options else x for name, x in given.items()}
        found |= {"at": sum(self.at, ())} if self.at else {}  # the line's column of that name holds numbers
        return found | ({} if self.species else {"bath_rate": self.bath_rate})

    @classmethod
    def stored_options(cls, columns: Mapping[str, Any]) -> dict[str, Any]:
        derived = ["density", *(["adsorption", "desorption"] if "particles" in columns else [])]
        derived += one_bath.OPTIONS if "species" in columns else ["sideways"] if columns["lanes"] == 1 else []
        given = super().stored_options(columns)
        return {name: value for name, value in given.items() if name not in derived and value != ()}

    def command_options(self) -> dict[str, str]:
        given = {name: value for name, value in self.arguments().items() if name not in self.rules}
        options = {}
        for name, value in given.items():
            if name in self.nested_options:
                options[name] = inputs.quoted(_as_text(value))
            elif name != "overtake":
                spell = inputs.spell if name in ("shape", "walls") else inputs.spell_rates
                options[name.replace("_", "-")] = spell(np.ravel(value).tolist())
            elif self.overtakes:
                options[name] = inputs.spell(self._overtaking())
        return options


def _as_data(value: Any) -> Any:
    """An option's value, as JSON can hold it."""
    if isinstance(value, frozenset):
        return tuple(sorted(value))
    return tuple(asdict(x) if isinstance(x, Species) else x for x in value) if isinstance(value, tuple) else value


def _as_text(value: object) -> str:
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False)


def _fields_of(species: tuple[Species, ...], lattice: Geometry) -> dict[str, Any]:
    """The fields of a `LatticeGas` of species. A tracer's p, q and `sideways` are those of its initial species."""
    bare = Geometry(lattice.shape)  # the rates do not depend on its blocked sites, which may be many
    gas = gas_of(bare, mixtures.site_states(species, bare))
    hops = gas.exchange[[own[0] for own in gas.tracers], HOLE]
    p, q, sideways = hops[:, 0], hops[:, 1], hops[:, 2:].sum(axis=1) / max(hops.shape[1] - 2, 1)
    is_open = gas.conversion[HOLE].any() or gas.conversion[:, HOLE].any()
    rates = {"p": tuple(p.tolist()), "q": tuple(q.tolist()), "sideways": tuple(sideways.tolist())}
    particles = None if is_open else sum(each.count for each in species)
    return rates | {"species": species, "particles": particles, "tracers": len(hops)}
