"""How kernels are compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba

from driven_tracers.model.engine.cache import KernelCache

Function = Callable[..., Any]


def kernel(function: Function) -> Function:
    """Compile without the GIL, so that threads run side by side, and cache on disk.

    A closure is not cached, since each of its versions would remove the others.
    """
    compiled: Function = numba.njit(function, nogil=True, no_cfunc_wrapper=True, error_model="numpy")
    if numba.extending.is_jitted(compiled) and not function.__closure__:
        with suppress(RuntimeError, OSError, ValueError):  # numba found no writable folder
            vars(compiled)["_cache"] = KernelCache(compiled)
    return compiled


def inline(function: Function, counts_references: bool = True) -> Function:
    """Compile as a part of each kernel that calls it."""
    options = {"forceinline": True, "no_cfunc_wrapper": True, "error_model": "numpy", "_nrt": counts_references}
    compiled: Function = numba.njit(function, **options)
    return compiled


def borrowing(function: Function) -> Function:
    """Like `inline`, for a function that creates no array.

    numba then does not count references to the arguments, which would take longer than a short function itself.
    """
    return inline(function, counts_references=False)
