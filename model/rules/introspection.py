"""Finds out what a class of agents changes."""

import inspect
import numbers
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from mesa.discrete_space import CellAgent

from driven_tracers.model import inputs
from driven_tracers.model.agents import BathParticle, DrivenTracer, Particle
from driven_tracers.model.inputs import InputError
from driven_tracers.model.rules import loading
from driven_tracers.model.rules.dependencies import Dependencies
from driven_tracers.model.rules.identity import code_digest, given_parameters, parameters_of, source_of
from driven_tracers.model.rules.mistakes import mistakes_in
from driven_tracers.model.rules.rule import BATH_RATE, FURTHER_METHODS, FURTHER_RATES, Rule, stored_rule
from driven_tracers.model.rules.tabulation import declares_chances, tabulate
from driven_tracers.model.systems.system import Rates, System

_BASES: dict[str, type[Particle]] = {"bath_class": BathParticle, "tracer_class": DrivenTracer}
_RATES = ("right_rate", "left_rate")
RULES = (*_RATES, "clock_rate", "step", "next_cell", "can_hop", "hop")
S = TypeVar("S", bound=System)


def agent_class(given: object, role: str, folder: Path = Path()) -> type[Any]:
    """The agent class, from a class, from FILE.py:NAME, or from a rule's data.

    A class that is made from data has only the rates, so the caller must give its agents the rule's table.
    """
    base = _BASES[role]
    if isinstance(given, str):
        return loading.load_class(given, base, role, folder)
    if isinstance(given, Rule | Mapping | None):
        if not (rule := stored_rule(given)):
            return base
        if rule.own and not rule.agent_class:
            raise InputError(f"{rule.difference()}, which data cannot hold; give the class itself as {role}", role)
        rates = {name: rate for name in _RATES if (rate := getattr(rule, name)) is not None}
        return rule.agent_class or loading.subclass(base, rule.name, rates)
    if not (isinstance(given, type) and issubclass(given, base)):
        raise InputError(f"the agent class must be {base.__name__} or a subclass of it, not {given!r}", role)
    return given


def class_and_rule(given: object, role: str) -> tuple[type[Any], Rule | None]:
    """The agent class and its rule, for a Mesa model. A model inspects its agents, so `__init__` is no rule here."""
    kind = agent_class(given, role)
    return kind, stored_rule(given) if isinstance(given, Rule | Mapping) else rule_of(kind, role, in_a_model=True)


def given_or_own_rate(kind: type, name: str, given: Rates | None) -> Rates | None:
    """The tracers' p or q: the one given, or else the one that their class has as an attribute."""
    own = getattr(kind, name, None)
    if not isinstance(own, numbers.Real):
        return given
    if given is None:
        return inputs.rate(f"the {name} of {kind.__name__}", own)
    rates = [inputs.rate(name, rate) for rate in inputs.items(given)]
    if set(rates) != {float(own)}:
        inputs.warn(f"{name} = {inputs.spell_rates(rates)} is run in place of the {own} that {kind.__name__} sets")
    return rates


def rule_of(kind: type[Particle], role: str, further: Sequence[str] = (), in_a_model: bool = False) -> Rule | None:
    """The `Rule` of a class; None if the class changes nothing.

    An `__init__` counts as a method of its own, since it can give each agent different rates.

    `further` names the rates and methods, beyond `RULES`, whose change only the agents can follow in this system.
    """
    name, own, declared = kind.__name__, overridden(kind), declares_chances(kind)
    if given := [rate for rate in FURTHER_RATES if rate in further and getattr(kind, rate) != getattr(Particle, rate)]:
        advice = "give sideways, overtake or desorption to the channel, or refuse moves in can_hop or overtake"
        raise InputError(f"{name} cannot set {given[0]}; {advice}", role)
    if not in_a_model and kind.__init__ is not _BASES[role].__init__:
        own.append("__init__")
    if not (declared or own or inspect.ismethod(kind.hop_chance)):  # own methods may use the name in their own way
        raise InputError(f"{name}.hop_chance must be a class method of direction, ahead and behind; add @classmethod")
    rates = {side: _own_rate(kind, side, BATH_RATE if role == "bath_class" else None) for side in _RATES}
    changed = [side for side in _RATES if rates[side] is not None]
    own += [each for each in (*changed, *overridden(kind, FURTHER_METHODS)) if each in further]
    chances = tabulate(kind)
    for mistake in mistakes_in(kind, in_a_model=in_a_model):
        inputs.warn(mistake)
    if not (declared or own or changed or given_parameters(kind)):
        return None
    rule = Rule(name, parameters_of(kind), rates["right_rate"], rates["left_rate"], chances, source=source_of(kind))
    return replace(rule, own=tuple(own), code=code_digest(kind), agent_class=kind) if own else rule


def _own_rate(kind: type, side: str, usual: float | None) -> float | None:
    rate: Any = getattr(kind, side)
    plain = isinstance(rate, numbers.Real) and float(rate) != usual
    return inputs.rate(f"the {side} of {kind.__name__}", rate) if plain else None


def as_its_classes_are(system: S) -> tuple[S, dict[str, Dependencies]]:
    """Bring a system's rules up to date with their classes, which may have changed since the system was made.

    Only a class with methods of its own matters, because it runs as it is now. Returns the updated system, and the
    `Dependencies` of each such class by its role.
    """
    current, found = copy(system), {}
    for role, rule in system.rules.items():
        if kind := rule.agent_class:
            found[role] = Dependencies(kind, rule.own)
            now = replace(rule, parameters=parameters_of(kind), code=code_digest(kind))
            vars(current)[role.replace("class", "rule")] = now
    return current, found


def overridden(kind: type, names: Sequence[str] = RULES) -> list[str]:
    """Those of the `names` that neither this package nor Mesa wrote, including methods patched into our classes."""
    own = []
    for name in names:
        rule = getattr(kind, name)
        if name in _RATES and isinstance(rule, numbers.Real):  # a plain rate is judged by its value
            continue
        module = getattr(getattr(rule, "fget", rule), "__globals__", {}).get("__name__", "")
        if not module.startswith(("driven_tracers.model.", CellAgent.__module__)):
            own.append(name)
    return own
