"""A model reads its arguments once. An attribute such as `model.force` that is assigned later would be ignored."""

from typing import Any

import numpy as np

from driven_tracers.model import inputs
from driven_tracers.model.inputs import InputError
from driven_tracers.model.systems.system import RATE_OPTIONS

_OTHER_ARGUMENTS = ("seed", "model_reporters", "agent_reporters")
_ON_THE_TRACERS = "on the agents engine, set {} of each tracer, which model.agents_by_type has; or make a new model"
_WAYS = {
    **dict.fromkeys(RATE_OPTIONS, _ON_THE_TRACERS.format("p and q")),
    "sideways": _ON_THE_TRACERS.format("sideways_rate"),
    "overtake": _ON_THE_TRACERS.format("overtake_rates"),
    **dict.fromkeys(("seed", "base_seed"), "call reset_rng, or make a new model"),
    "sim_time": "let time pass with advance",
}


def needs_storing(model: Any, name: str, value: object) -> bool:
    """Refuse a new value of a fixed attribute, or of an argument.

    A user's own model or agents may read an attribute that is named like an argument, so they get a warning instead.
    """
    system, way = model._system, _WAYS.get(name, "make a new model")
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
    """What is no number, such as None or a list of agents, is the user's own attribute of that name."""
    try:
        numbers = np.asarray(inputs.items(value), dtype=float)
    except (TypeError, ValueError):
        return False
    try:
        return not (np.isnan(numbers).all() or np.allclose(numbers, np.asarray(present, dtype=float), atol=0))
    except ValueError:  # there are more of them, or fewer
        return True
