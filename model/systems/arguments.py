"""The arguments that several systems take: a density, the tracers' rates, and the agents' classes."""

from collections.abc import Mapping, Sequence
from typing import Any

from driven_tracers.model import inputs
from driven_tracers.model.inputs import DEFAULT_P, DEFAULT_Q, InputError
from driven_tracers.model.rules.rule import Rule, stored_rule
from driven_tracers.model.systems.system import AgentClass, Rates, tracer_rates

_WHOLE = 1e-6  # of a particle; a density of a third may be written 0.333333333


def count_particles(sites: int, particles: object, density: object) -> int | None:
    """The number of particles, from `particles` or from `density`; None if neither was given."""
    if density is None:
        return None if particles is None else inputs.whole("particles", particles, 1, inputs.MAX_SITES)
    if particles is not None:
        raise InputError("give density or particles, not both", "density")
    rho = inputs.real("density", density, 1 / inputs.MAX_SITES, 1)
    total, meaning = round(sites * rho), f"density {rho} on {sites} sites is {sites * rho:.12g} particles"
    if total == 0 or abs(sites * rho - total) > _WHOLE:
        raise InputError(f"{meaning}, not a whole number; the nearest is particles = {total or 1}", "density")
    return total


def require_room(sites: int, particles: int, field: str = "particles") -> None:
    """Refuse more particles than sites. `field` names the argument that gave the number of particles."""
    if particles > sites:
        raise InputError(f"{particles} particles do not fit on {sites} sites: each needs a site of its own", field)


def rates_and_rules(
    tracers: int,
    p: Rates | None,
    q: Rates | None,
    bath_class: AgentClass,
    tracer_class: AgentClass,
    further: Sequence[str] = (),
) -> dict[str, Any]:
    """The fields `p`, `q`, `bath_rule` and `tracer_rule`. `further` is as for `introspection.rule_of`."""
    if isinstance(tracer_class, type | str):
        from driven_tracers.model.rules.introspection import agent_class, given_or_own_rate  # Mesa is slow to import

        tracer_class = agent_class(tracer_class, "tracer_class")
        p, q = given_or_own_rate(tracer_class, "p", p), given_or_own_rate(tracer_class, "q", q)
    p, q = DEFAULT_P if p is None else p, DEFAULT_Q if q is None else q
    rates = {"p": tracer_rates("p", p, tracers), "q": tracer_rates("q", q, tracers)}
    bath, tracer = _rule_from(bath_class, "bath_class", further), _rule_from(tracer_class, "tracer_class", further)
    if tracer and not (tracer.own or further):  # in single file, a rate that the class sets takes the place of p or q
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


def _rule_from(given: AgentClass, role: str, further: Sequence[str]) -> Rule | None:
    """The `Rule` of a class, of FILE.py:NAME, or of a rule's stored data.

    A ring's rule that sets rates is derived again for a system in which those rates count as `further`.
    """
    if given is None or isinstance(given, Rule | Mapping):
        rule = stored_rule(given)
        if not (further and rule and _rates_set_by(rule)) or rule.own or rule.chances:
            return rule
    from driven_tracers.model.rules import introspection  # Mesa is slow to import

    return introspection.rule_of(introspection.agent_class(given, role), role, further)
