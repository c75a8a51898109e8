"""How kernels are compiled."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba

from driven_tracers.model.engine.cache import KernelCache
from driven_tracers.model.engine.sources import MODEL_SOURCES, Sources

Function = Callable[..., Any]


def kernel(function: Function) -> Function:
    """Compile without the GIL, so that threads run side by side, and cache on disk where that is safe.

    It is safe when known sources determine the code: those under model/, or for a kernel of the theory those of its
    own folder. A closure is not cached, nor is a function from outside this package.
    """
    compiled: Function = numba.njit(function, nogil=True, no_cfunc_wrapper=True, error_model="numpy")
    file = Path(function.__code__.co_filename)
    is_in_model = file.is_relative_to(MODEL_SOURCES.folder)
    if (is_in_model or function.__module__.startswith("driven_tracers.")) and not function.__closure__:
        with suppress(RuntimeError, OSError, ValueError):  # numba found no writable folder
            vars(compiled)["_cache"] = KernelCache(function, MODEL_SOURCES if is_in_model else Sources(file.parent))
    return compiled


def inline(function: Function) -> Function:
    """Compile as a part of each kernel that calls it."""
    compiled: Function = numba.njit(function, forceinline=True, no_cfunc_wrapper=True, error_model="numpy")
    return compiled
