"""Warns of what a user's class says but no engine would run."""

import difflib
import dis
import inspect
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from driven_tracers.model.agents import DrivenTracer, Particle
from driven_tracers.model.rules.dependencies import Dependencies
from driven_tracers.model.rules.identity import users_attributes
from driven_tracers.model.rules.tabulation import ARGUMENTS, declares_chances, why_beyond_reach

_METHODS = ("hop_chance", "can_hop", "hop", "step", "next_cell")
_NAMES = (*_METHODS, "overtake", "right_rate", "left_rate", "clock_rate", "reach")
_ALIKE = 0.75  # difflib's ratio; it takes "chance" for hop_chance, but not "state" for step
_TRACER_RATES = {"p": "right_rate", "q": "left_rate"}
ONLY_ARGUMENTS = {"force": "p and q", "attempt_rate": "p and q", "sideways": "sideways_rate"}  # and what a tracer has


def mistakes_in(kind: type[Particle], in_a_model: bool) -> Iterator[str]:
    """Yield a sentence for each mistake in a class. `in_a_model` is true in a `TracerModel` that the user steps."""
    written = {name: value for name, value in users_attributes(kind).items() if not name.startswith("_")}
    found = Dependencies(kind) if written else None
    for name, value in written.items():
        if found and name not in _NAMES and name not in found.names and (advice := _advice(kind, name, value)):
            yield f"{kind.__name__}.{name} is never used; {advice}"
    if found and not in_a_model and (counter := _step_counter_read(found)):
        yield f"{kind.__name__} reads model.{counter}, which counts steps and stays 0 here; use model.sim_time"
    if declares_chances(kind) and (reason := why_beyond_reach(kind)):
        yield reason


def _advice(kind: type, name: str, value: Any) -> str:
    """What an unused attribute was probably meant to be; empty if it may well be for something else."""
    if name in _TRACER_RATES:
        if issubclass(kind, DrivenTracer) and not isinstance(value, property) and not callable(value):
            return ""
        return f"that rate is called {_TRACER_RATES[name]}, as a number or a property"
    if name in ONLY_ARGUMENTS:
        return f"give {name} to the model or the system"
    method: Any = getattr(kind, name, None)
    is_code = inspect.isfunction(method) or inspect.ismethod(method)
    arguments = set(inspect.signature(method).parameters) if is_code else set()
    if {"ahead", "behind"} & arguments:
        return "did you mean hop_chance?"
    spellings = name.lower(), "_".join(reversed(name.lower().split("_")))
    for spelling in spellings:
        if close := difflib.get_close_matches(spelling, _NAMES, 1, _ALIKE):
            return f"did you mean {close[0]}?"
    return f"the methods that move an agent are {', '.join(_METHODS)}" if arguments & set(ARGUMENTS) else ""


def _step_counter_read(found: Dependencies) -> str:
    """Mesa's `time` or `steps`, if the code reads one of them from a model."""
    for code in found.code:
        for owner, attribute in pairwise(dis.get_instructions(code)):
            if owner.argval == "model" and attribute.opname == "LOAD_ATTR" and attribute.argval in ("time", "steps"):
                return str(attribute.argval)
    return ""
