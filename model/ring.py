"""The parameters of a ring, validated once."""

import json
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from driven_tracers.model import inputs
from driven_tracers.model.arrays import Floats, Ints
from driven_tracers.model.inputs import InputError
from driven_tracers.model.rules.rule import BATH_RATE as BATH_RATE
from driven_tracers.model.rules.rule import Rule, as_rule
from driven_tracers.model.tracers import DEFAULT_PARTICLES as DEFAULT_PARTICLES
from driven_tracers.model.tracers import Count, Groups, Rates, group_sizes, tracer_rates

if TYPE_CHECKING:
    from driven_tracers.model.rules.dependencies import Dependencies

DEFAULT_SITES, DEFAULT_P, DEFAULT_Q = 100, 1.0, 0.0

AgentClass = type | str | Rule | Mapping[str, Any] | None


@dataclass(frozen=True, init=False, eq=False)
class Ring:
    """A ring of `sites` (L) holding `particles` (M), tracers included. `Ring()` is the paper's ring.

    Particles are numbered in the direction of a right hop, from the first tracer. Each of the `groups`
    (M_1..M_k) is one tracer and the bath particles ahead of it; `tracers` (k) is a short way to ask for
    groups that are as equal as possible. `p` and `q` are the tracers' rates to the right and to the left:
    one value, or one for each. Lists may be given as text, such as "5,15".

    `bath_class` and `tracer_class` are subclasses of the agents, or text such as "sticky.py:Sticky". The ring keeps
    what they change as data, in `bath_rule` and `tracer_rule`. `custom` says in words what differs from the standard
    rules, be it by these classes or by a change to a model's agents, and is empty if nothing does.
    """

    sites: int
    groups: tuple[int, ...]
    p: tuple[float, ...]
    q: tuple[float, ...]
    custom: str
    bath_rule = tracer_rule = cast(Rule | None, None)  # not fields: `asdict` and `astuple` give the five above

    def __init__(
        self,
        sites: Count = DEFAULT_SITES,
        particles: Count | None = None,
        tracers: Count | None = None,
        *,
        groups: Groups | None = None,
        p: Rates | None = None,
        q: Rates | None = None,
        bath_class: AgentClass = None,
        tracer_class: AgentClass = None,
    ) -> None:
        length = inputs.whole("sites", sites, 1, inputs.MAX_SITES)
        sizes = group_sizes(particles, tracers, groups)
        if sum(sizes) > length:
            raise InputError(
                f"{sum(sizes)} particles do not fit on {length} sites: each needs a site of its own",
                "particles" if groups is None else "groups",
            )
        if isinstance(tracer_class, type | str):
            from driven_tracers.model.rules import introspection  # Mesa is slow to import

            tracer_class = introspection.agent_class(tracer_class, "tracer_class")
            p, q = introspection.tracers_p_and_q(tracer_class, p, q)
        p, q = DEFAULT_P if p is None else p, DEFAULT_Q if q is None else q
        bath, tracer = as_rule(bath_class, "bath_class"), as_rule(tracer_class, "tracer_class")
        rates = {"p": tracer_rates("p", p, len(sizes)), "q": tracer_rates("q", q, len(sizes))}
        if tracer and not tracer.own:  # a rate that the class sets takes the place of p or q
            for name, own, usual in (("p", tracer.right_rate, DEFAULT_P), ("q", tracer.left_rate, DEFAULT_Q)):
                if own is not None and not {*rates[name]} <= {own, usual}:
                    conflict = f"{name} cannot be given, because {tracer.name} sets that rate to {own:g}"
                    if tracer is not tracer_class:
                        raise InputError(conflict, name)
                    inputs.warn(conflict)  # from a `TracerModel`, which has always run the class's rate
                rates[name] = rates[name] if own is None else (own,) * len(sizes)
        vars(self).update(sites=length, groups=sizes, **rates, bath_rule=bath, tracer_rule=tracer)
        vars(self)["custom"] = _differences(self)

    def __eq__(self, other: object) -> bool:
        return self._identity() == other._identity() if isinstance(other, Ring) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._identity())

    def _identity(self) -> tuple[object, ...]:
        return self.sites, self.groups, self.p, self.q, self.custom, self.bath_rule, self.tracer_rule

    @property
    def particles(self) -> int:
        return sum(self.groups)

    @property
    def tracers(self) -> int:
        return len(self.groups)

    @property
    def holes(self) -> int:
        """The number of empty sites, N."""
        return self.sites - self.particles

    @property
    def density(self) -> float:
        """ρ = M/L."""
        return self.particles / self.sites

    @property
    def tracer_indices(self) -> Ints:
        """Each tracer's number among the particles."""
        return np.cumsum((0, *self.groups[:-1]), dtype=np.int64)

    @property
    def rules(self) -> dict[str, Any]:
        """The arguments that give another ring, or a model, the same rules."""
        given = {"bath_class": self.bath_rule, "tracer_class": self.tracer_rule}
        return {role: rule for role, rule in given.items() if rule}

    @property
    def bath_rates(self) -> tuple[float, float]:
        return self.bath_rule.rates() if self.bath_rule else (BATH_RATE, BATH_RATE)

    def hop_rates(self) -> tuple[Floats, Floats]:
        """Every particle's rate to the right, and every particle's rate to the left, before any `hop_chance`."""
        right, left = (np.full(self.particles, rate) for rate in self.bath_rates)
        right[self.tracer_indices], left[self.tracer_indices] = self.p, self.q
        return right, left

    def alone(self) -> "Ring":
        """The same sites and particles with only the first tracer driven: what a speed-up is measured against."""
        return with_custom(Ring(self.sites, self.particles, p=self.p[0], q=self.q[0], **self.rules), self.custom)

    def __str__(self) -> str:
        tracers = f"groups {inputs.spell(self.groups)}"
        if not 1 < self.tracers <= 8:
            tracers = "1 tracer" if self.tracers == 1 else f"{self.tracers} tracers"
        p, q = inputs.spell_rates(self.p), inputs.spell_rates(self.q)
        rules = "".join(f", {role.replace('_', ' ')} {rule}" for role, rule in self.rules.items())
        return f"{self.sites} sites, {self.particles} particles, {tracers}, p = {p}, q = {q}{rules}"


def _differences(ring: Ring) -> str:
    return ", and ".join(filter(None, (rule.difference() for rule in ring.rules.values())))


def untabulated(ring: Ring) -> str:
    """What the agents do that the ring's rates and tables do not tell; empty if they tell all."""
    if ring.custom != _differences(ring):
        return ring.custom
    return ", and ".join(rule.difference() for rule in ring.rules.values() if rule.own)


def has_chances(ring: Ring) -> bool:
    return any(rule.chances for rule in ring.rules.values())


def is_standard(ring: Ring) -> bool:
    """Whether p and q tell all, as they also do for a tracer's class that only sets its rates."""
    return not ring.custom or (
        ring.bath_rates == (BATH_RATE, BATH_RATE) and not (has_chances(ring) or untabulated(ring))
    )


def least_chance(ring: Ring) -> float:
    """The smallest in the ring's tables, other than 0."""
    tables = [np.ravel(rule.chances) for rule in ring.rules.values()]
    return min((float(table[table > 0].min(initial=1)) for table in tables), default=1.0)


def with_custom(ring: Ring, custom: str) -> Ring:
    """Noting a change that was made to a model's agents by hand; or, if `custom` is empty, noting none."""
    marked = copy(ring)
    vars(marked)["custom"] = custom or _differences(ring)
    return marked


def as_its_classes_are(ring: Ring) -> tuple[Ring, dict[str, "Dependencies"]]:
    """A class with methods of its own is run as it is now, which need not be as it was when the ring was made.

    Returns the ring that says so, and by role what each such class depends on.
    """
    from driven_tracers.model.rules.dependencies import Dependencies
    from driven_tracers.model.rules.identity import code_digest, parameters_of  # Mesa is slow to import

    current, found = copy(ring), {}
    for role, rule in ring.rules.items():
        if kind := rule.agent_class:
            found[role] = Dependencies(kind, rule.own)
            now = replace(rule, parameters=parameters_of(kind), code=code_digest(kind))
            vars(current)[role.replace("class", "rule")] = now
    return current, found


def ring_from_options(options: Mapping[str, Any]) -> Ring:
    """From the arguments of `Ring`, among which `density` may stand for `particles`."""
    arguments = {name: value for name, value in options.items() if name != "density"}
    if "density" not in options:
        return Ring(**arguments)
    if "particles" in options:
        raise InputError("give density or particles, not both", "density")
    sites = inputs.whole("sites", options.get("sites", DEFAULT_SITES), 1, inputs.MAX_SITES)
    density = inputs.real("density", options["density"], 1 / inputs.MAX_SITES, 1)
    particles = round(sites * density)
    meaning = f"density {density} on {sites} sites is {sites * density:.12g} particles"
    if particles == 0 or abs(sites * density - particles) > 1e-6:  # a third may be written 0.333333333
        raise InputError(f"{meaning}, not a whole number", "density")
    ring = Ring(**arguments, particles=particles if options.get("groups") is None else None)
    if ring.particles != particles:
        raise InputError(f"{meaning}, but groups add up to {ring.particles}", "groups")
    return ring


def describe(ring: Ring) -> dict[str, Any]:
    """The arguments that make this ring, as JSON can hold them. That leaves out a class's own methods."""
    sizes = {name: getattr(ring, name) for name in ("sites", "particles", "tracers", "groups", "p", "q")}
    return sizes | {role: rule.data() for role, rule in ring.rules.items()}


def rules_data(ring: Ring) -> dict[str, Any]:
    """What identifies the ring's rules; empty for the standard ones."""
    return {role: rule.data(with_source=False) for role, rule in ring.rules.items()}


@lru_cache(maxsize=16)
def ring_to_text(ring: Ring) -> str:
    """JSON text, in which a DataCollector's rows carry their ring."""
    return json.dumps(
        {name: getattr(ring, name) for name in ("sites", "groups", "p", "q", "custom")} | rules_data(ring)
    )


def ring_from_text(text: str) -> Ring:
    fields = json.loads(text)
    custom = fields.pop("custom")
    return with_custom(Ring(**fields), custom)


def require_ring(ring: object, what: str) -> None:
    if not isinstance(ring, Ring):
        raise InputError(f"{what} needs a Ring, such as Ring(100, 20) or model.ring, not a {type(ring).__name__}")


def require_tabulated(ring: Ring, what: str, or_else: str = "") -> None:
    """Refuse a ring whose agents do more than its rates and tables tell."""
    require_ring(ring, what)
    if cause := untabulated(ring):
        advice = f"declare the rule in the class, by its rates and a hop_chance{or_else}"
        raise InputError(f"{what} knows only rates and tables of chances, but {cause}; {advice}")


def require_standard(ring: Ring, what: str) -> None:
    """Refuse a ring whose agents follow rules that `what` does not know."""
    require_ring(ring, what)
    if not is_standard(ring):
        raise InputError(f"{what} knows only the standard rules, but {ring.custom}")


def require_rates_only(ring: Ring, what: str) -> None:
    """Refuse a ring whose stationary state is not a product over its gaps."""
    require_tabulated(ring, what)
    if has_chances(ring):
        raise InputError(f"{what} holds only for rates that do not depend on the gaps, but {ring.custom}")
