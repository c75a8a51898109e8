"""All that the machine code of a kernel depends on, as it is in memory. The digest names the cached kernel."""

import sys
from functools import partial
from types import FunctionType
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.dispatcher import Dispatcher
from numba.core.extending import _Intrinsic

from driven_tracers.model.rules.dependencies import CompiledDependencies


class KernelDependencies(CompiledDependencies):
    """The kernel's code, and every function and constant that can be reached from it, in this package too."""

    def _note_module(self, name: str) -> bool:
        return name.startswith("driven_tracers.") or super()._note_module(name)

    def _parts(self, thing: Any) -> tuple[Any, ...]:
        if isinstance(thing, Dispatcher):
            return thing.py_func, thing.targetoptions
        if isinstance(thing, _Intrinsic):
            return (thing._defn,)
        if isinstance(thing, partial):  # of numba, whose arguments are tables that grow as it compiles
            return (thing.func,)
        if isinstance(thing, ir.Type):
            return (str(thing),)
        if isinstance(thing, types.Type):  # the operators of a type are used without a name, and stand in its module
            module = type(thing).__module__
            own = vars(sys.modules[module]).values() if self._note_module(module) else ()
            return thing.name, *(each for each in own if isinstance(each, FunctionType))
        return super()._parts(thing)


def fields_of(kind: Any) -> list[object]:
    """Of the named tuples in a signature. Two fields of one type can change places without changing the signature."""
    members = kind if isinstance(kind, tuple) else getattr(kind, "types", ())
    return [getattr(kind, "fields", ()), *map(fields_of, members)]
