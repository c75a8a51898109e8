"""From the values of one point of a sweep to its request."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from driven_tracers.analysis.runs.requests import REQUESTS, AnyRequest
from driven_tracers.model import inputs
from driven_tracers.model.inputs import InputError
from driven_tracers.model.line import Line
from driven_tracers.model.ring import Ring, ring_from_options
from driven_tracers.model.rules.loading import with_parameters

_RING_KEYS, _LINE_KEYS = ("sites", "particles", "density", "tracers", "groups", "p", "q"), ("density", "at", "p", "q")
CLASS_KEYS = {"bath": "bath_class", "tracer": "tracer_class"}  # bath.stickiness is a parameter of the first
_SHARED_KEYS = ("time", "replicas", "engine", "start", "seed")
_OWN_KEYS = {"run": ("burn_in",), "transient": ("times", "points", "correlations", "profile", "line", "at")}
KEYS = ("kind", *_RING_KEYS, *CLASS_KEYS.values(), *_SHARED_KEYS, *_OWN_KEYS["run"], *_OWN_KEYS["transient"])


def make_point(values: dict[str, Any], folder: Path) -> AnyRequest:
    """Its `sweep_seed` is the seed among the values, if there is one. Its own seed is still to be derived."""
    kind = inputs.choice("kind", values.get("kind", "run"), tuple(_OWN_KEYS))
    for other, keys in _OWN_KEYS.items():
        if other != kind and (foreign := sorted(values.keys() & keys)):
            raise InputError(f'{foreign[0]} needs kind = "{other}"', foreign[0])
    settings = {key: values[key] for key in (*_SHARED_KEYS, *_OWN_KEYS[kind]) if key in values}
    line, _ = settings.pop("line", False), settings.pop("at", None)
    if not isinstance(line, bool):
        raise InputError(f"line must be true or false, not {line!r}", "line")
    system: Any = _line(values, folder) if line else _ring(values, folder)
    request = REQUESTS[kind].of(system, **settings)
    request = replace(request, seed=0, sweep_seed=request.seed if "seed" in values else None)
    request.seconds  # noqa: B018 (it refuses what would never finish)
    return request


def _ring(values: dict[str, Any], folder: Path) -> Ring:
    if "at" in values:
        raise InputError("at places tracers on a line, and needs line = true", "at")
    return ring_from_options({key: values[key] for key in _RING_KEYS if key in values} | dict(_classes(values, folder)))


def _line(values: dict[str, Any], folder: Path) -> Line:
    if foreign := sorted((values.keys() & _RING_KEYS) - set(_LINE_KEYS)):
        raise InputError(f"{foreign[0]} needs a ring; a line takes {', '.join(_LINE_KEYS)}", foreign[0])
    if "density" not in values:
        raise InputError("a line needs a density", "density")
    return Line(**{key: values[key] for key in _LINE_KEYS if key in values} | dict(_classes(values, folder)))


def _classes(values: dict[str, Any], folder: Path) -> Iterator[tuple[str, Any]]:
    for prefix, role in CLASS_KEYS.items():
        parameters = {key.partition(".")[2]: value for key, value in values.items() if key.startswith(f"{prefix}.")}
        if parameters or isinstance(values.get(role), str):
            from driven_tracers.model.rules.introspection import agent_class  # Mesa is slow to import

            if not isinstance(given := values.get(role), type | str | None):
                raise InputError(f"{role} must be a class or FILE.py:NAME, for its parameters to be set", role)
            yield role, with_parameters(agent_class(given, role, folder), parameters)
        elif role in values:
            yield role, values[role]
