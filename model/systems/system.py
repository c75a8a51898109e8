"""What every system tells the rest of the program. Runs, sweeps, storage, plots and commands ask only this."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from copy import copy
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from driven_tracers.model import inputs
from driven_tracers.model.arrays import Floats, Ints
from driven_tracers.model.inputs import InputError
from driven_tracers.model.rules.force import attempt_rate_of, force_of
from driven_tracers.model.rules.rule import BATH_RATE, Rule
from driven_tracers.model.systems.start import Start

RATE_OPTIONS = ("p", "q", "force", "attempt_rate")
_LISTED = 8  # tracers, up to which a description lists them

S = TypeVar("S", bound="System")
Count = int | str
Rates = Iterable[float] | float | str
StartChoice = str | Iterable[int]  # the name of a start, or the particles' sites
AgentClass = type | str | Rule | Mapping[str, Any] | None


class Space(NamedTuple):
    """What the particles move in."""

    number: type  # of a position
    unit: str  # of a length, in words
    configuration: str  # the array that tells where all particles are, as Mesa models and their rows name it
    entry: type  # of that array
    profile: str  # the table that shows how the particles lie around the first tracer


LATTICE = Space(int, "sites", "occupancy", np.int8, "profile")
CONTINUUM = Space(float, "length", "gaps", float, "mean_gaps")


class Lattice(Protocol):
    """The finite lattice that is simulated for a system. A `Ring` is its own, and so is a `LatticeGas`."""

    has_fixed_particles: ClassVar[bool]  # whether all replicas have as many, in the same groups

    @property
    def system(self) -> "System": ...
    @property
    def sites(self) -> int:
        """The number of sites along the drive."""

    @property
    def distances(self) -> Ints:
        """The distances from the first tracer at which profiles are measured."""

    @property
    def site_numbers(self) -> Ints:
        """The sites of the system that the lattice represents faithfully, from left to right."""

    @property
    def origin(self) -> int:
        """The site of the system that the lattice's site 0 stands for."""

    @property
    def typical_ring(self) -> Any:
        """The finite system that gives the kernels their rates and costs. For a line it is a typical `Ring`."""


class System(ABC):
    """Particles of which some are driven tracers: checked once, and immutable."""

    kind: ClassVar[str]  # its name in messages and in JSON
    space: ClassVar[Space] = LATTICE
    options: ClassVar[tuple[str, ...]]  # its keys on the command line and in a sweep
    rates: ClassVar[tuple[str, ...]] = ("p", "q")  # of hopping, of which each tracer has its own
    tracer_options: ClassVar[tuple[str, ...]] = rates  # those that are a number for each tracer
    nested_options: ClassVar[tuple[str, ...]] = ()  # those that hold lists or dicts, in any of several forms
    starts: ClassVar[Mapping[str, Start]]
    kernels: ClassVar[tuple[str, ...]]  # names in `kernel_choice.KERNELS`
    cloning_kernel: ClassVar[str] = ""  # likewise, for its large deviations. Without one, plain replicas are weighted
    mesa_model: ClassVar[str]  # for the kernel "agents"; named, because Mesa is slow to import
    own_observables: tuple[str, ...] = ()  # those in `observables.OBSERVABLES` that not every system has
    has_numbered_particles: ClassVar[bool] = False  # whether all replicas have the same ones, in single file
    has_stationary_state: ClassVar[bool] = False
    has_current: ClassVar[bool] = False  # whether that through the first tracer's starting bond is measured
    is_ring: ClassVar[bool] = False  # the public formulas and users' tables of chances are for the ring alone

    bath_rule: Rule | None = None
    tracer_rule: Rule | None = None
    custom = ""  # in words, what its classes and any changes by hand make of the standard rules
    if TYPE_CHECKING:  # fields of some systems, and properties of others

        @property
        def p(self) -> tuple[float, ...]: ...
        @property
        def q(self) -> tuple[float, ...]: ...
        @property
        def density(self) -> float: ...

    def __new__(cls, *_: Any, **named: Any) -> Self:
        if named.keys() & {"custom", "bath_rule"}:  # fields that are no arguments, which `dataclasses.replace` passes
            way = f'{cls.__name__}(**{cls.kind}.arguments() | {cls.kind}.rules | {{"p": 0.5}})'
            raise InputError(f"dataclasses.replace cannot change a {cls.kind}; write, for example, {way}")
        return super().__new__(cls)

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> Self:
        """Build the system from values for some of its `options`."""
        return cls(**options)

    @abstractmethod
    def lattice(self, time: float, start: Start, later: Iterable[Self] = ()) -> Lattice:
        """The finite lattice that is simulated up to `time`. `later` lists the systems that changes of rates bring."""

    @property
    def axes(self) -> tuple[int, ...]:
        """The axes along which the particles move."""
        return (0,)

    @property
    def tracers(self) -> int:
        """The number of tracers, k."""
        return len(self.p)

    @property
    def step_length(self) -> float:
        """How far one move takes a particle, typically. Error bars allow for the moves that were not seen."""
        return 1.0

    @property
    def usual_time(self) -> float:
        """The default last time of a transient. At ordinary densities the jam has formed long before."""
        return 1000.0

    @abstractmethod
    def arguments(self) -> dict[str, Any]:
        """The arguments that rebuild the system, in a form that JSON can hold. A class's own methods are left out."""

    @property
    def changeable(self) -> tuple[str, ...]:
        """The names of the arguments that can change in time."""
        return RATE_OPTIONS

    def with_rates(self, **rates: Any) -> Self:
        """Return a copy of the system with other rates.

        Args:
            **rates: New values for arguments that are rates, as in `force=0`. A new `force` alone keeps the attempt
                rate, and a new `attempt_rate` alone keeps the force.
        """
        if unknown := [name for name in rates if name not in self.changeable]:
            raise InputError(
                f"{unknown[0]} cannot change; in this {self.kind}, {', '.join(self.changeable)} can", unknown[0]
            )
        kept, rule = self.arguments() | self.rules, self.tracer_rule
        if "force" in rates:
            if not ("attempt_rate" in rates or any(self.attempt_rate)):
                raise InputError("a force keeps the attempt rate, which is 0 here; give attempt_rate too", "force")
            kept = {name: x for name, x in kept.items() if name not in self.rates} | {"attempt_rate": self.attempt_rate}
        elif "attempt_rate" in rates and all(self.attempt_rate):
            totals = tracer_rates("attempt_rate", rates.pop("attempt_rate"), self.tracers)
            kept |= {x: np.multiply(kept[x], totals) / self.attempt_rate for x in kept.keys() & self.rates}
        if rule and (rule.right_rate, rule.left_rate) != (None, None) and {"p", "q", "force"} & _differing(rates, kept):
            raise InputError(f"the tracers' rates cannot change, because {rule.name} sets them", "tracer_class")
        return with_custom(type(self)(**kept | rates), self.custom)

    def _rate_arguments(self) -> dict[str, Any]:
        """The arguments with which `with_rates` would give another system all the rates of this one."""
        given = self.arguments()
        return {name: given.get(name) for name in self.changeable if name not in ("force", "attempt_rate")}

    def identity(self) -> dict[str, Any]:
        """Everything that distinguishes the system. Stored results are named by this, so it must never change."""
        return self.arguments() | {role: rule.data(with_source=False) for role, rule in self.rules.items()}

    @abstractmethod
    def columns(self) -> dict[str, Any]:
        """The columns that describe the system in a stored result."""

    @classmethod
    def stored_options(cls, columns: Mapping[str, Any]) -> dict[str, Any]:
        """Recover the `identity`, without the rules, from the stored `columns` that are not empty."""
        return {name: columns[name] for name in cls.options if name in columns}

    def command_options(self) -> dict[str, str]:
        """The options of the command `run` that ask for this system, apart from its agents' classes."""
        raise NotImplementedError

    def far_density(self, distances: Ints) -> Floats | None:
        """The undisturbed density at these distances from the first tracer; None if the whole system is disturbed."""
        return None

    def start_name(self, name: object) -> str:
        """Check that the system has this start, and return its usual name. Given sites are written as [0,1,5]."""
        if _lists_sites(name):
            return str(self.start_on_sites(name))
        name = inputs.START_SYNONYMS.get(name.strip().lower(), name) if isinstance(name, str) else name
        if isinstance(name, str) and (known := name.strip().lower()) in inputs.STARTS and known not in self.starts:
            raise self._needs_a_ring(f"the {known} start")
        known = inputs.choice("start", name, tuple(self.starts), shown=self._starts_in_words())
        self.starts[known].check(self)
        return known

    def start(self, name: object) -> Start:
        """The start of that name, or on those sites."""
        return self.start_on_sites(name) if _lists_sites(name) else self.starts[self.start_name(name)]

    def start_on_sites(self, sites: object) -> Start:
        """The start in which each particle is on the site that is listed for it."""
        raise self._needs_a_ring("a start on given sites")

    def _starts_in_words(self) -> list[str]:
        """The name of each start, followed by its synonym if it has one."""
        synonyms = {name: f" ({synonym})" for synonym, name in inputs.START_SYNONYMS.items()}
        return [name + synonyms.get(name, "") for name in self.starts]

    def _needs_a_ring(self, start: str) -> InputError:
        return InputError(f"{start} needs a ring; a {self.kind} starts {' or '.join(self._starts_in_words())}", "start")

    @property
    def force(self) -> tuple[float, ...]:
        """ln(p/q) of each tracer: the work that the drive does in one hop, in units of kT."""
        return tuple(map(force_of, self.p, self.q))

    @property
    def attempt_rate(self) -> tuple[float, ...]:
        """The sum of each tracer's rates of hopping: p + q, and in a lattice gas `sideways` for each side."""
        of_one = partial(attempt_rate_of, shape=getattr(self, "shape", ()))
        return tuple(map(of_one, *(getattr(self, name) for name in self.rates)))

    @property
    def is_driven(self) -> bool:
        """Whether the first tracer prefers one way along the drive."""
        return self.p[0] != self.q[0]

    @property
    def rules(self) -> dict[str, Any]:
        """The arguments that give another system, or a model, the same rules."""
        given = {"bath_class": self.bath_rule, "tracer_class": self.tracer_rule}
        return {role: rule for role, rule in given.items() if rule}

    @property
    def bath_rates(self) -> tuple[float, float]:
        """A bath particle's rates to the right and to the left."""
        return self.bath_rule.rates() if self.bath_rule else (BATH_RATE, BATH_RATE)

    def _in_words(self, listed: str, rates: Iterable[str] = ("p", "q"), follows_a_force: bool = True) -> str:
        """Describe the tracers, their `rates` and the rules, for `__str__`.

        `listed` describes the tracers if there are a few. The force replaces the rates if the user seems to have given
        a force.
        """
        drive = {name: getattr(self, name) for name in rates}
        is_typed = all(map(inputs.looks_typed, drive.values()))
        if follows_a_force and not is_typed and inputs.looks_typed(self.force + self.attempt_rate):
            drive = {"force": self.force, "attempt rate": self.attempt_rate}
        words = [listed if 1 < self.tracers <= _LISTED else inputs.counted(self.tracers, "tracer")]
        for name, values in drive.items():
            words.append(f"{name} = {inputs.spell_rates([inputs.rounded(value, 6) for value in values])}")
        return ", ".join(words + self._rules_in_words())

    def _rules_in_words(self) -> list[str]:
        return [f"{role.replace('_', ' ')} {rule}" for role, rule in self.rules.items()]


class FiniteSystem(System):
    """A system that can be run in its stationary state. It is its own `Lattice`."""

    sites: int  # along the drive; 0 in the continuum
    sizes: ClassVar[tuple[str, ...]]  # what another system must share, to be judged by this one's theory
    has_fixed_particles: ClassVar[bool] = True
    origin = 0
    has_stationary_state = True
    if TYPE_CHECKING:

        @property
        def mean_particles(self) -> float: ...  # at the start, tracers included
        @property
        def holes(self) -> float: ...
        @property
        def followed_tracers(self) -> int: ...  # how many, from the first, have their profile measured
        @property
        def separate_tracers(self) -> int: ...  # how many have a velocity of their own. In single file none has

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one configuration, and of any Mesa grid. The drive is along the first axis."""
        return (self.sites,)

    @property
    def circumference(self) -> float:
        """The length of one lap along the drive."""
        return self.sites

    @property
    def volume(self) -> int:
        """The number of entries in one configuration: on a lattice, the number of sites."""
        return math.prod(self.shape)

    @cached_property
    def lanes(self) -> int:
        """The number of rows of sites that run along the drive."""
        return math.prod(self.shape[1:])

    @property
    def density(self) -> float:
        """The density ρ: the number of particles per site that is not blocked."""
        return self.mean_particles / (self.mean_particles + self.holes)

    @property
    def paths(self) -> int:
        """How many displacements, from the first tracer's on, a stationary run follows."""
        return self.separate_tracers or min(self.tracers, 1)

    @property
    def axes(self) -> tuple[int, ...]:
        return tuple(axis for axis, length in enumerate(self.shape) if length > 1 or axis == 0)

    @property
    def dimensions(self) -> tuple[int, ...]:
        """The lengths of its `axes`."""
        return tuple(self.shape[axis] for axis in self.axes)

    def lattice(self, time: float, start: Start, later: Iterable[Self] = ()) -> Self:
        return self

    @property
    def system(self) -> Self:
        return self

    typical_ring = system

    @property
    def distances(self) -> Ints:
        return np.arange(1, self.sites if self.tracers else 0)

    @property
    def site_numbers(self) -> Ints:
        return np.arange(self.sites)


def _lists_sites(start: object) -> bool:
    start = inputs.scalar(start)
    return bool(re.match(r"[\s\[]*[+-]?\d", start)) if isinstance(start, str) else isinstance(start, Iterable)


def _differing(given: Mapping[str, Any], known: Mapping[str, Any]) -> set[str]:
    return {name for name, value in given.items() if not np.array_equal(value, known.get(name, ()))}


def tracer_rates(name: str, value: Rates, tracers: int) -> tuple[float, ...]:
    rates = tuple(inputs.rate(name, entry) for entry in inputs.items(value))
    if len(rates) not in (1, tracers):
        raise InputError(f"{name} has {len(rates)} rates: give one, or one for each tracer ({tracers})", name)
    return rates if len(rates) == tracers else rates * tracers


def require_among(particles: int, tracers: int) -> None:
    if tracers > particles:
        raise InputError(f"{tracers} tracers exceed the {particles} particles, which include them", "tracers")


def tracer_number(system: System, tracer: object) -> int:
    if not system.tracers:
        raise InputError(f"this {system.kind} has no tracer, and so only the density of its sites", "tracer")
    return inputs.whole("tracer", tracer, 0, system.tracers - 1)


def differences(system: System) -> str:
    """How the system's agent classes differ from the standard rules, in words."""
    return ", and ".join(filter(None, (rule.difference() for rule in system.rules.values())))


def untabulated(system: System) -> str:
    """In words, what the agents do that rates and tables of chances cannot describe; empty if there is nothing."""
    if system.custom not in ("", differences(system)):  # a model was changed by hand
        return system.custom
    return ", and ".join(rule.difference() for rule in system.rules.values() if rule.own)


def has_chances(system: System) -> bool:
    """Whether a class has a table of `hop_chance`."""
    return any(rule.chances for rule in system.rules.values())


def is_standard(system: System) -> bool:
    """Whether p and q describe all the rules. That includes a tracer's class that only sets its rates."""
    return system.bath_rates == (BATH_RATE, BATH_RATE) and not (has_chances(system) or untabulated(system))


def with_custom(system: S, custom: str) -> S:
    """A copy of the system whose `custom` records a change by hand. An empty `custom` records no such change."""
    marked = copy(system)
    vars(marked)["custom"] = custom or differences(system)
    return marked
