"""What tells one class of agents from another in a stored result: its parameters, its code and its file."""

import hashlib
import inspect
import sys
from typing import Any

from driven_tracers.model.agents import BathParticle, DrivenTracer
from driven_tracers.model.rules import loading
from driven_tracers.model.rules.dependencies import source_text


def users_attributes(kind: type) -> dict[str, Any]:
    written = [each for each in kind.__mro__[::-1] if each not in (*BathParticle.__mro__, *DrivenTracer.__mro__)]
    return {name: value for each in written for name, value in vars(each).items()}


def given_parameters(kind: type) -> set[str]:
    return {name for each in kind.__mro__ for name in vars(each).get("_given", ()) if not name.startswith("_")}


def parameters_of(kind: type) -> tuple[tuple[str, float], ...]:
    """Its numeric class attributes. The rates and the reach count only if they were given as parameters."""
    hidden = {"right_rate", "left_rate", "reach"} - given_parameters(kind)
    found = users_attributes(kind).items()
    return tuple(sorted((name, float(x)) for name, x in found if loading.is_parameter(name, x) and name not in hidden))


def code_digest(kind: type, by_source: bool = True) -> str:
    """A digest of the class's file, or else of its own methods. Unlike `Dependencies`, it ignores what they use.

    Formats 2 and 3 stored the digest that is not `by_source`, which holds for one version of Python.
    """

    def parts(thing: Any) -> Any:
        thing = getattr(thing, "fget", getattr(thing, "__func__", thing))
        code = getattr(thing, "__code__", thing)
        if inspect.iscode(code):
            return (by_source and source_text(code)) or (code.co_code, code.co_names, list(map(parts, code.co_consts)))
        if isinstance(thing, tuple | list):
            return list(map(parts, thing))
        return thing if isinstance(thing, str | int | float) else None

    attributes = users_attributes(kind).items()
    described = [(name, parts(value)) for name, value in attributes if callable(value) or not name.startswith("_")]
    whole_file = vars(_written(kind)).get("_file_digest")
    return hashlib.sha256(repr(whole_file or described).encode()).hexdigest()[:20]


def _written(kind: type) -> type:
    """The class as it was written or loaded, before any `with_parameters`."""
    return next(each for each in kind.__mro__ if "_given" not in vars(each) or "_source" in vars(each))


def source_of(kind: type) -> str:
    """The text that loads the class; empty for one in a notebook or a function."""
    written = _written(kind)
    if written in (BathParticle, DrivenTracer):
        return str(written.__name__)
    module = sys.modules.get(written.__module__)
    file = getattr(module, "__file__", None) if getattr(module, written.__name__, None) is written else None
    return str(vars(written).get("_source", f"{file}:{written.__name__}" if file else ""))
