"""Finds out what a class of agents changes, and whether a model's agents still follow what their ring says."""

import inspect
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from driven_tracers.model import agents, inputs
from driven_tracers.model.agents import BathParticle, DrivenTracer, Particle
from driven_tracers.model.inputs import InputError
from driven_tracers.model.ring import Ring
from driven_tracers.model.rules import loading
from driven_tracers.model.rules.identity import code_digest, given_parameters, parameters_of, source_of
from driven_tracers.model.rules.mistakes import mistakes_in
from driven_tracers.model.rules.rule import BATH_RATE, Rule, as_rule
from driven_tracers.model.rules.tabulation import declares_chances, tabulate
from driven_tracers.model.tracers import Rates

_BASES: dict[str, type[Particle]] = {"bath_class": BathParticle, "tracer_class": DrivenTracer}
_RATES = ("right_rate", "left_rate")
_RULES = (*_RATES, "clock_rate", "step", "next_cell", "can_hop", "hop")
_RULE_SET = frozenset(_RULES)


def agent_class(given: object, role: str, folder: Path = Path()) -> type[Any]:
    """From a class, from FILE.py:NAME, or from a rule's data. The last needs the rule's table put into its agents."""
    base = _BASES[role]
    if isinstance(given, str):
        return loading.load_class(given, base, role, folder)
    if isinstance(given, Rule | Mapping | None):
        if not (rule := as_rule(given, role)):
            return base
        if rule.own and not rule.agent_class:
            raise InputError(f"{rule.difference()}, which data cannot hold; give the class itself as {role}", role)
        rates = {name: rate for name in _RATES if (rate := getattr(rule, name)) is not None}
        return rule.agent_class or loading.subclass(base, rule.name, rates)
    if not (isinstance(given, type) and issubclass(given, base)):
        raise InputError(f"the agent class must be {base.__name__} or a subclass of it, not {given!r}", role)
    return given


def class_and_rule(given: object, role: str) -> tuple[type[Any], Rule | None]:
    """For a model, which looks at its agents and so need not mistrust their `__init__`."""
    kind = agent_class(given, role)
    return kind, as_rule(given, role) if isinstance(given, Rule | Mapping) else rule_of(kind, role, trusting=True)


def tracers_p_and_q(kind: type, p: Rates | None, q: Rates | None) -> tuple[Rates | None, Rates | None]:
    """Those given, or else the ones that a tracers' class has as attributes."""
    chosen: list[Rates | None] = []
    for name, given in (("p", p), ("q", q)):
        own = getattr(kind, name, None)
        if not isinstance(own, numbers.Real):
            chosen.append(given)
        elif given is None:
            chosen.append(inputs.rate(f"the {name} of {kind.__name__}", own))
        else:
            chosen.append(rates := [inputs.rate(name, rate) for rate in inputs.items(given)])
            if set(rates) != {float(own)}:
                shown = inputs.spell_rates(rates)
                inputs.warn(f"{name} = {shown} is run in place of the {own} that {kind.__name__} sets")
    return chosen[0], chosen[1]


def rule_of(kind: type[Particle], role: str, trusting: bool = False) -> Rule | None:
    """None if the class changes nothing. An `__init__` counts as a rule, since it can give each agent its own rates."""
    name, own, declared = kind.__name__, _overridden(kind), declares_chances(kind)
    if not trusting and kind.__init__ is not _BASES[role].__init__:
        own.append("__init__")
    if not (declared or own or inspect.ismethod(kind.hop_chance)):  # own methods may use the name in their own way
        raise InputError(f"{name}.hop_chance must be a class method of direction, ahead and behind; add @classmethod")
    right, left = (_own_rate(kind, side, BATH_RATE if role == "bath_class" else None) for side in _RATES)
    chances = tabulate(kind) if declared else ()
    for mistake in mistakes_in(kind, in_a_model=trusting):
        inputs.warn(mistake)
    if not (declared or own or right is not None or left is not None or given_parameters(kind)):
        return None
    rule = Rule(name, parameters_of(kind), right, left, chances, source=source_of(kind))
    return replace(rule, own=tuple(own), code=code_digest(kind), agent_class=kind) if own else rule


def _own_rate(kind: type, side: str, usual: float | None) -> float | None:
    rate: Any = getattr(kind, side)
    plain = isinstance(rate, numbers.Real) and float(rate) != usual
    return inputs.rate(f"the {side} of {kind.__name__}", rate) if plain else None


def chance_marks(kind: type[Particle]) -> tuple[object, ...]:
    """What a table was made from, as far as that shows without asking `hop_chance` again."""
    if not declares_chances(kind):
        return ()
    code = getattr(kind.hop_chance, "__code__", None)
    return code and (code.co_firstlineno, code.co_code), kind.reach, parameters_of(kind)


def standard_rates(ring: Ring) -> list[tuple[float, float]]:
    right, left = ring.hop_rates()
    return list(zip(right.tolist(), left.tolist(), strict=True))


def custom_rules(particles: Sequence[Particle], rates: Sequence[tuple[float, float]]) -> str:
    """What differs from the standard rules and `rates`, in words; empty if nothing does."""
    found = ""
    overridden = {kind: _overridden(kind) for kind in set(map(type, particles))}  # a class can change at any time
    for agent, standard in zip(particles, rates, strict=True):
        if (agent.right_rate, agent.left_rate) != standard:
            right, left = inputs.rate("right_rate", agent.right_rate), inputs.rate("left_rate", agent.left_rate)
            found = found or (
                f"a {type(agent).__name__} has the rates {right:g} and {left:g} "
                f"in place of {standard[0]:g} and {standard[1]:g}"
            )
        elif callable(vars(agent).get("hop_chance")) and not overridden[type(agent)]:
            raise InputError(f"hop_chance is read from the class, so one {type(agent).__name__} cannot have its own")
        elif not found and (overridden[type(agent)] or not _RULE_SET.isdisjoint(vars(agent))):
            own = overridden[type(agent)] or sorted(_RULE_SET.intersection(vars(agent)))
            found = f"{type(agent).__name__} has its own {', '.join(own)}"
    return found


def _overridden(kind: type) -> list[str]:
    """Rules that were not written in `agents.py`, which also finds those patched into the standard classes."""
    own = []
    for name in _RULES:
        rule = getattr(kind, name)
        if name in _RATES and isinstance(rule, numbers.Real):  # a plain rate is judged by its value
            continue
        if getattr(getattr(rule, "fget", rule), "__globals__", None) is not agents.__dict__:
            own.append(name)
    return own


class ChanceWatch:
    """A table is made once, so a later change to the class that it came from is refused."""

    def __init__(self, particles: Sequence[Particle], ring: Ring) -> None:
        """Gives the particles their ring's tables."""
        for agent in particles:
            rule = ring.tracer_rule if isinstance(agent, DrivenTracer) else ring.bath_rule
            agent._chances = rule.chances if rule else ()
        self._made = {
            kind: (chance_marks(kind), table) for kind, table in {type(a): a._chances for a in particles}.items()
        }

    def check(self) -> None:
        for kind, (marks, table) in self._made.items():
            if chance_marks(kind) != marks and (tabulate(kind) if declares_chances(kind) else ()) != table:
                raise InputError(
                    f"the hop_chance of {kind.__name__} has changed since it was tabulated; make a new model"
                )
