"""The parameters of a ring, validated once."""

import json
from collections.abc import Iterable, Mapping
from copy import copy
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeVar

from driven_tracers.model import inputs
from driven_tracers.model.inputs import InputError
from driven_tracers.model.rules.force import p_and_q
from driven_tracers.model.rules.rule import Rule, stored_rule
from driven_tracers.model.single_file import SingleFile
from driven_tracers.model.starts import RING_STARTS, GivenStart
from driven_tracers.model.system import (
    DEFAULT_P,
    DEFAULT_Q,
    RATE_OPTIONS,
    AgentClass,
    Count,
    OwnLattice,
    Rates,
    Start,
    System,
    differences,
    tracer_rates,
)

DEFAULT_SITES, DEFAULT_PARTICLES = 100, 20  # the paper's ring
_LISTED_GROUPS = 8  # more equal ones would make a command long
_WHOLE = 1e-6  # of a particle; a density of a third may be written 0.333333333

S = TypeVar("S", bound=System)
Groups = Iterable[int] | int | str


@dataclass(frozen=True, init=False, eq=False)
class Ring(OwnLattice, SingleFile):
    """Hard-core particles on a ring, some of them driven. `Ring()` is the ring of Lobaskin and Evans's figure.

    Bath particles hop each way at rate 1/2, which sets the unit of time. Particles are numbered to the right from the
    first tracer. Lists may be given as text, such as "5,15".

    Args:
        sites: The length L, from 1 to 10⁶; 100 by default.
        particles: Their number M, tracers included; 20 by default.
        tracers: Their number k, 1 by default. The particles are split into k groups that are as equal as possible.
        groups: The sizes M_1 to M_k, in place of those two. A group is a tracer and the bath particles ahead of it.
        density: M/L, in place of `particles`. M must come out whole.
        p: The tracers' rate to the right: one value, or one for each. It is 1 by default.
        q: Likewise to the left; 0 by default.
        force: F = ln(p/q), in place of p and q: one value, or one for each tracer. It may be infinite.
        attempt_rate: p + q, together with `force`; 1 by default, as for a bath particle.
        bath_class: A subclass of `BathParticle` with rules of your own, or text such as "sticky.py:Sticky".
        tracer_class: Likewise for `DrivenTracer`.

    Attributes:
        bath_rule, tracer_rule: What those classes change, as data; None for the standard rules.
        custom: In words, what differs from the standard rules; empty if nothing does.

    Example:
        >>> print(Ring(sites=200, particles=40, tracers=2, p=(1, 0.5)))
        200 sites, 40 particles, groups 20,20, p = 1,0.5, q = 0
        >>> print(Ring(sites=200, density=0.2, force=0))
        200 sites, 40 particles, 1 tracer, p = 0.5, q = 0.5
    """

    sites: int
    groups: tuple[int, ...]
    p: tuple[float, ...]
    q: tuple[float, ...]
    custom: str

    kind = "ring"
    options = ("sites", "particles", "density", "tracers", "groups", *RATE_OPTIONS, "bath_class", "tracer_class")
    starts = RING_STARTS
    kernels = ("hops", "attempts", "simd", "multispin", "multispin with a rule", "agents")
    theory = "single file"
    has_stationary_state = is_ring = True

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
        bath_class: AgentClass = None,
        tracer_class: AgentClass = None,
    ) -> None:
        length, sizes = sites_and_groups(sites, particles, tracers, groups, density)
        p, q = p_and_q(p, q, force, attempt_rate, len(sizes))
        vars(self).update(sites=length, groups=sizes, **rates_and_rules(len(sizes), p, q, bath_class, tracer_class))
        vars(self)["custom"] = differences(self)

    def __eq__(self, other: object) -> bool:
        return self._key() == other._key() if isinstance(other, Ring) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[object, ...]:
        return self.sites, self.groups, self.p, self.q, self.custom, self.bath_rule, self.tracer_rule

    def __str__(self) -> str:
        return (
            f"{self.sites} sites, {self.particles} particles, {self._in_words('groups ' + inputs.spell(self.groups))}"
        )

    def alone(self) -> "Ring":
        """The same sites and particles with only the first tracer driven: what a speed-up is measured against."""
        return with_custom(Ring(self.sites, self.particles, p=self.p[0], q=self.q[0], **self.rules), self.custom)

    def start_on_sites(self, sites: object) -> Start:
        return GivenStart.of(self, sites)

    @property
    def usual_time(self) -> float:
        """L², by which the ring has relaxed."""
        return float(self.sites**2)

    def arguments(self) -> dict[str, Any]:
        """For `TracerModel(**ring.arguments())`, or for `Ring(**ring.arguments() | {"p": 2})`."""
        sizes = {name: getattr(self, name) for name in ("sites", "particles", "tracers", "groups", "p", "q")}
        return sizes | {role: rule.data() for role, rule in self.rules.items()}

    def identity(self) -> dict[str, Any]:
        rules = {role: rule.data(with_source=False) for role, rule in self.rules.items()}
        return {"sites": self.sites, "groups": self.groups, "p": self.p, "q": self.q} | rules

    def columns(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("sites", "particles", "tracers", "density", "groups", "p", "q")}

    def command_options(self) -> dict[str, str]:
        sizes = {"groups": inputs.spell(self.groups)}
        if self.tracers > _LISTED_GROUPS and self.groups == Ring(self.sites, self.particles, self.tracers).groups:
            sizes = {"particles": str(self.particles), "tracers": str(self.tracers)}
        return {"sites": str(self.sites), **sizes, "p": inputs.spell_rates(self.p), "q": inputs.spell_rates(self.q)}

    @property
    def shape(self) -> tuple[int, ...]:
        """(L,), as of its Mesa grid."""
        return (self.sites,)

    @property
    def volume(self) -> int:
        """The number of all its sites, which is L."""
        return self.sites

    @property
    def mean_particles(self) -> float:
        """M, which never changes."""
        return self.particles


def tracer_class_and_rates(
    tracer_class: AgentClass, p: Rates | None, q: Rates | None
) -> tuple[AgentClass, Rates | None, Rates | None]:
    """Loads a class that is named by text, and settles p and q with the rates that the class sets."""
    if isinstance(tracer_class, type | str):
        from driven_tracers.model.rules import introspection  # Mesa is slow to import

        tracer_class = introspection.agent_class(tracer_class, "tracer_class")
        p, q = introspection.tracers_p_and_q(tracer_class, p, q)
    return tracer_class, p, q


def rates_and_rules(
    tracers: int, p: Rates | None, q: Rates | None, bath_class: AgentClass, tracer_class: AgentClass
) -> dict[str, Any]:
    """The fields `p`, `q`, `bath_rule` and `tracer_rule` of a ring or a line."""
    tracer_class, p, q = tracer_class_and_rates(tracer_class, p, q)
    bath, tracer = _rule(bath_class, "bath_class"), _rule(tracer_class, "tracer_class")
    rates = {
        "p": tracer_rates("p", DEFAULT_P if p is None else p, tracers),
        "q": tracer_rates("q", DEFAULT_Q if q is None else q, tracers),
    }
    if tracer and not tracer.own:  # a rate that the class sets takes the place of p or q
        for name, conflict in conflicts_with_class(tracer, **rates).items():
            if tracer is not tracer_class:
                raise InputError(conflict, name)
            inputs.warn(conflict)  # from a `TracerModel`, which has always run the class's rate
        rates |= {name: (own,) * tracers for name, own in _rates_set_by(tracer).items()}
    return {**rates, "bath_rule": bath, "tracer_rule": tracer}


def _rates_set_by(tracer: Rule) -> dict[str, float]:
    return {name: own for name, own in (("p", tracer.right_rate), ("q", tracer.left_rate)) if own is not None}


def conflicts_with_class(tracer: Rule, p: tuple[float, ...], q: tuple[float, ...]) -> dict[str, str]:
    """A sentence for each of p and q that was given although the tracer's class sets that rate."""
    given = {"p": {*p} - {DEFAULT_P}, "q": {*q} - {DEFAULT_Q}}
    return {
        name: f"{name} cannot be given, because {tracer.name} sets that rate to {own:g}"
        for name, own in _rates_set_by(tracer).items()
        if given[name] - {own}
    }


def sites_and_groups(
    sites: Count, particles: Count | None, tracers: Count | None, groups: Groups | None, density: object
) -> tuple[int, tuple[int, ...]]:
    """L and the sizes of the groups, from those arguments of a `Ring`."""
    if isinstance(sites, Ring):
        raise InputError("sites must be a number; to make a model of a ring, give **ring.arguments()", "sites")
    length = inputs.whole("sites", sites, 1, inputs.MAX_SITES)
    if density is None:
        sizes = _group_sizes(particles, tracers, groups)
    elif particles is not None:
        raise InputError("give density or particles, not both", "density")
    else:
        total = particles_at(density, length)
        if sum(sizes := _group_sizes(total if groups is None else None, tracers, groups)) != total:
            meaning = f"density {density} on {length} sites is {total} particles"
            raise InputError(f"{meaning}, but groups add up to {sum(sizes)}", "groups")
    if sum(sizes) > length:
        raise InputError(
            f"{sum(sizes)} particles do not fit on {length} sites: each needs a site of its own",
            "particles" if groups is None else "groups",
        )
    return length, sizes


def particles_at(density: object, sites: int) -> int:
    rho = inputs.real("density", density, 1 / inputs.MAX_SITES, 1)
    total, meaning = round(sites * rho), f"density {rho} on {sites} sites is {sites * rho:.12g} particles"
    if total == 0 or abs(sites * rho - total) > _WHOLE:
        raise InputError(f"{meaning}, not a whole number; the nearest is particles = {total or 1}", "density")
    return total


def _group_sizes(particles: Count | None, tracers: Count | None, groups: Groups | None) -> tuple[int, ...]:
    total = None if particles is None else inputs.whole("particles", particles, 1, inputs.MAX_SITES)
    count = None if tracers is None else inputs.whole("tracers", tracers, 1, inputs.MAX_TRACERS)
    if groups is None:
        total, count = total or DEFAULT_PARTICLES, count or 1
        if count > total:
            raise InputError(f"{count} tracers exceed the {total} particles, which include them", "tracers")
        size, larger = divmod(total, count)
        return (size + 1,) * larger + (size,) * (count - larger)
    sizes = tuple(inputs.whole("groups", size, 1, inputs.MAX_SITES) for size in inputs.items(groups))
    if not 1 <= len(sizes) <= inputs.MAX_TRACERS:
        raise InputError(f"groups must list 1 to {inputs.MAX_TRACERS:,} sizes, not {len(sizes)}", "groups")
    if total not in (None, sum(sizes)):
        raise InputError(f"groups add up to {sum(sizes)} particles, but particles is {total}", "groups")
    if count not in (None, len(sizes)):
        raise InputError(f"groups lists {len(sizes)} groups, one for each tracer, but tracers is {count}", "groups")
    return sizes


def _rule(given: AgentClass, role: str) -> Rule | None:
    if given is None or isinstance(given, Rule | Mapping):
        return stored_rule(given)
    from driven_tracers.model.rules import introspection  # Mesa is slow to import

    return introspection.rule_of(introspection.agent_class(given, role), role)


def with_custom(ring: S, custom: str) -> S:
    """Noting a change that was made to a model's agents by hand; or, if `custom` is empty, noting none."""
    marked = copy(ring)
    vars(marked)["custom"] = custom or differences(ring)
    return marked


@lru_cache(maxsize=16)
def ring_to_text(ring: Ring) -> str:
    """JSON text, in which a DataCollector's rows carry their ring."""
    rates = {name: getattr(ring, name) for name in ("sites", "groups", "p", "q", "custom")}
    return json.dumps(rates | ring.identity())


def ring_from_text(text: str) -> Ring:
    fields = json.loads(text)
    custom = fields.pop("custom")
    return with_custom(Ring(**fields), custom)
