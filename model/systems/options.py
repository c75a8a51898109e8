"""From the options of a command or the keys of a sweep to a system."""

import json
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

from driven_tracers.model.inputs import InputError
from driven_tracers.model.systems.channel import Channel
from driven_tracers.model.systems.lattice_gas import LatticeGas
from driven_tracers.model.systems.line import Line
from driven_tracers.model.systems.random_average import RandomAverage
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.system import System, with_custom

# The option that asks for each system but the ring.
ASKED_BY: dict[str, type[System]] = {
    "line": Line,
    "shape": LatticeGas,
    "length": RandomAverage,
    **dict.fromkeys(("lanes", "overtake", "adsorption", "desorption"), Channel),
}
SYSTEMS: list[type[System]] = [Ring, *ASKED_BY.values()]
OPTIONS = tuple(dict.fromkeys(name for system in SYSTEMS for name in system.options))
TRACER_OPTIONS = frozenset(name for system in SYSTEMS for name in system.tracer_options)
NESTED = frozenset(("changes", *(name for system in SYSTEMS for name in system.nested_options)))


def system_from_options(options: Mapping[str, Any], spelled: Callable[[str], str] = str) -> System:
    """Build the system that the options ask for. `spelled` writes an option as the user does, for messages."""
    if not isinstance(options.get("line", False), bool):
        raise InputError(f"line must be true or false, not {options['line']!r}", "line")
    given = {name: value for name, value in options.items() if (name, value) != ("line", False)}
    system = next((system for option, system in ASKED_BY.items() if option in given), Ring)
    for name in sorted(given.keys() - system.options):
        if name in Ring.options:
            taken = ", ".join(spelled(each) for each in system.options if each != "line")
            raise InputError(f"{spelled(name)} needs a ring; a {system.kind} takes {taken}", name)
        takers = [entry for entry in ASKED_BY.items() if name in entry[1].options]
        option, other = min(takers, key=lambda entry: len(entry[1].options))
        if system is not Ring and not issubclass(system, other):
            raise InputError(f"{spelled(name)} is for a {other.kind}, and this is a {system.kind}", name)
        raise InputError(f"{spelled(name)} is for a {other.kind}, and needs {spelled(option)}", name)
    return system.from_options(given)


@lru_cache(maxsize=16)
def as_text(system: System) -> str:
    """The JSON in which a DataCollector's rows carry their system."""
    return json.dumps(system.identity() | {"custom": system.custom})


def system_from_text(text: str) -> System:
    """The inverse of `as_text`."""
    options = json.loads(text)
    custom = options.pop("custom")
    return with_custom(system_from_options(options), custom)


def require_storable(system: System) -> None:
    """Refuse a gas that no options describe. A result is stored by its options, so it would pass for another gas."""
    if not any(getattr(type(system), "gas", None) is getattr(known, "gas", None) for known in SYSTEMS):
        raise InputError(f"a {type(system).__name__} cannot be stored, because no option asks for its gas", "out")


def stored_options(columns: Mapping[str, Any]) -> dict[str, Any]:
    """The options that rebuild a system from its stored columns. Empty columns must have been left out."""
    system = next((system for option, system in ASKED_BY.items() if columns.get(option)), Ring)
    return system.stored_options(columns)
