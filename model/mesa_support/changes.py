"""Detects changes by hand that make a model differ from its system: to its agents' rules, and to its arguments."""

from collections.abc import Collection, Mapping, Sequence
from operator import attrgetter
from typing import Any

import numpy as np

from driven_tracers.model import inputs
from driven_tracers.model.agents import Particle
from driven_tracers.model.inputs import InputError
from driven_tracers.model.rules.identity import parameters_of
from driven_tracers.model.rules.introspection import overridden
from driven_tracers.model.rules.mistakes import ONLY_ARGUMENTS
from driven_tracers.model.rules.tabulation import declares_chances, tabulate
from driven_tracers.model.species import SpeciesMoves
from driven_tracers.model.systems.gas import BATH

_OTHER_ARGUMENTS = ("seed", "model_reporters", "agent_reporters")
_WAYS = {
    **dict.fromkeys(("seed", "base_seed"), "call reset_rng, or make a new model"),
    "sim_time": "let time pass with advance",
}


class RuleWatch:
    """Remembers what the particles' rates were, and what their tables were made from.

    Args:
        particles: All the model's particles. The model may add to this collection and remove from it.
        species: The species by their numbers, which give all standard rates except `bath_rates`.
        bath_rates: The bath's standard rates to the right and to the left.
        methods: The names of the methods that can change how an agent moves.
    """

    def __init__(
        self,
        particles: Collection[Particle],
        species: Mapping[int, SpeciesMoves],
        bath_rates: tuple[float, float],
        methods: Sequence[str],
    ) -> None:
        self._particles, self._methods = particles, methods
        self._names = ("right_rate", "left_rate", *species[BATH].further_rates)
        self._usual = {n: (*(each.drive or bath_rates), *each.further_rates.values()) for n, each in species.items()}
        self._tracers = [agent for agent in particles if agent._species.drive]
        tables = {type(agent): getattr(agent, "_chances", ()) for agent in particles}
        self._tabulated = {kind: (_sources_of_table(kind), table) for kind, table in tables.items()}

    def check_tables(self) -> None:
        """A table is made once, so a later change to the class that it came from is refused."""
        for kind, (sources, table) in self._tabulated.items():
            if _sources_of_table(kind) != sources and tabulate(kind) != table:
                raise InputError(
                    f"the hop_chance of {kind.__name__} has changed since it was tabulated; make a new model"
                )

    def custom_rules(self) -> str:
        """What differs from the standard methods and the system's rates, in words; empty if nothing does."""
        found, rates_of, watched = "", attrgetter(*self._names), {*self._methods, "hop_chance"}
        # A class can change at any time.
        of_class = {kind: overridden(kind, self._methods) for kind in set(map(type, self._particles))}
        for agent in self._particles:
            own = of_class[kind := type(agent)]
            if (rates := rates_of(agent)) != (standard := self._usual[agent._species.number]):
                difference = self._difference(rates, standard)
                found = found or (difference and f"a {kind.__name__} was changed by hand, and has {difference}")
            elif own or not watched.isdisjoint(vars(agent)):
                if not own and callable(vars(agent).get("hop_chance")):
                    raise InputError(f"hop_chance is read from the class, so one {kind.__name__} cannot have its own")
                if own := own or sorted(vars(agent).keys() & self._methods):
                    found = found or f"{kind.__name__} has its own {', '.join(own)}"
        for tracer in self._tracers:
            if tracer._species.converts and (tracer.p, tracer.q) != tracer._species.drive:
                raise InputError(
                    "this tracer gets new p and q whenever it turns or tumbles; call model.change_rates", "p"
                )
            for name in () if of_class.get(type(tracer)) else ONLY_ARGUMENTS.keys() & vars(tracer):
                inputs.warn(f"a tracer's attribute {name} is never used; set its {ONLY_ARGUMENTS[name]}")
        return found

    def _difference(self, rates: Sequence[Any], standard: Sequence[Any]) -> str:
        """How an agent's rates differ from the standard ones, in words. A value that is not a rate is refused."""
        checked = [
            [inputs.rate(name, x) for x in inputs.items(own)] for name, own in zip(self._names, rates, strict=True)
        ]
        if rates[:2] != standard[:2]:
            return "the rates {:g} and {:g} in place of {:g} and {:g}".format(*checked[0], *checked[1], *standard[:2])
        for name, own, usual in zip(self._names, checked, standard, strict=True):
            if own != np.ravel(usual).tolist():
                return f"the {name} {inputs.spell(own)} in place of {inputs.spell(np.ravel(usual))}"
        return ""


def _sources_of_table(kind: type[Particle]) -> tuple[object, ...]:
    """What a class's table of chances depends on, as far as that can be seen without calling `hop_chance`."""
    if not declares_chances(kind):
        return ()
    code = getattr(kind.hop_chance, "__code__", None)
    return code and (code.co_firstlineno, code.co_code), kind.reach, parameters_of(kind)


def needs_storing(model: Any, name: str, value: object) -> bool:
    """Whether to store an assignment to an attribute of a model.

    A new value of a fixed attribute is refused, and so is a new value of an argument such as `model.force`, which would
    have no effect. A user's own model or agents may read an attribute that is named like an argument, so there the
    value is stored with a warning.
    """
    system = model._system
    way = f"call model.change_rates({name}=...)" if name in system.changeable else _WAYS.get(name, "make a new model")
    if name in (*model._fixed, system.kind):
        if value != getattr(model, name):
            raise InputError(f"{name} cannot be assigned once the model is built; {way}", name)
        return False
    if name not in (*system.options, *_OTHER_ARGUMENTS):
        return True
    is_subclass = not type(model).__module__.startswith("driven_tracers.")
    if name.endswith(("_class", "_reporters")):
        is_new = not is_subclass  # which may only be keeping its argument
    else:
        is_new = _differs(value, model.base_seed if name == "seed" else getattr(system, name, None))
    if is_new:
        message = f"assigning model.{name} does not change the {system.kind}; {way}"
        if not (is_subclass or any(rule.own for rule in system.rules.values())):
            raise InputError(message, name)
        inputs.warn(message)
    return True


def _differs(value: object, present: object) -> bool:
    """Whether an assigned number differs from the present one. A non-number is the user's own attribute: False."""
    try:
        numbers = np.asarray(inputs.items(value), dtype=float)
    except (TypeError, ValueError):
        return False
    try:
        known = np.asarray(present, dtype=float)
        return not (np.isnan(numbers).all() or (known.size and np.allclose(numbers, known, atol=0)))
    except (TypeError, ValueError):  # there are more of them, or fewer, or they are no plain numbers
        return True
