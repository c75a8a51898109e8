"""A model reads its arguments once. An attribute such as `model.force` that is assigned later would be ignored."""

import numpy as np

from driven_tracers.model import inputs
from driven_tracers.model.inputs import InputError
from driven_tracers.model.system import RATE_OPTIONS, System

_OTHER_ARGUMENTS = ("seed", "model_reporters", "agent_reporters")
_ON_THE_TRACERS = "on the agents engine, set {} of each tracer, which model.agents_by_type has; or make a new model"
_WAYS = {
    **dict.fromkeys(RATE_OPTIONS, _ON_THE_TRACERS.format("p and q")),
    "sideways": _ON_THE_TRACERS.format("sideways_rate"),
    "overtake": _ON_THE_TRACERS.format("overtake_rates"),
    "seed": "call reset_rng, or make a new model",
}


def check_assignment(system: System, name: str, value: object, is_subclass: bool) -> None:
    """Refuse a new value of an argument. A user's own model or agents may read the attribute, so they get a warning."""
    if name not in (*system.options, *_OTHER_ARGUMENTS):
        return
    try:
        is_same = bool(np.allclose(value, getattr(system, name)))  # type: ignore[arg-type]
    except (AttributeError, TypeError, ValueError):  # it is no number, or the system keeps none of that name
        is_same = None
    message = f"assigning model.{name} does not change the {system.kind}; {_WAYS.get(name, 'make a new model')}"
    if not (is_same or is_subclass or any(rule.own for rule in system.rules.values())):
        raise InputError(message, name)
    if is_same is False:
        inputs.warn(message)
