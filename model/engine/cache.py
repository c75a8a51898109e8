"""Keeps compiled kernels on disk, in the folder that numba chooses.

numba's own cache looks only at a kernel's own file, believes whatever it reads, and has an index that two writers can
corrupt. Here each compiled signature is one checksummed file, named by all that its machine code depends on.
"""

import hashlib
import itertools
import os
import pickle
import sys
import uuid
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import FunctionType
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.bytecode import FunctionIdentity
from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher
from numba.core.extending import _Intrinsic
from numba.core.serialize import dumps

from driven_tracers.model.rules.dependencies import CompiledDependencies

MOST_FILES = 256  # every kernel for several kinds of processor and versions of numba, in some tens of megabytes
_FORMAT = 2  # raised when the files that an earlier release wrote must not be used
_SUFFIX = ".kernel"
_NAME_DIGITS = 12  # of each digest in a name, which keeps paths short enough for Windows
_CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelDependencies(CompiledDependencies):
    """The kernel's code, and every function and constant that can be reached from it, in this package too.

    It reads them as they are in memory. Their digest names the cached kernel.
    """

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


def _fields_of(kind: Any) -> list[object]:
    """The field names of a signature's named tuples. Two fields of one type could otherwise swap places unnoticed."""
    members = kind if isinstance(kind, tuple) else getattr(kind, "types", ())
    return [getattr(kind, "fields", ()), *map(_fields_of, members)]


class KernelCache(FunctionCache):
    """The cache of one kernel. If loading or saving fails, numba compiles the kernel, which only costs time."""

    def __init__(self, kernel: Any) -> None:
        super().__init__(kernel.py_func)
        self._kernel, self._prefix = kernel, f"{_digest((kernel.__module__, kernel.__qualname__))}-"
        settings = sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_"))
        self._compiler = (sys.version, numba.__version__, llvmlite.__version__, np.__version__), settings

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        with suppress(Exception):
            file = self._file(signature, context.codegen())
            data = file.read_bytes()
            checksum, payload = data[:_CHECKSUM_BYTES], data[_CHECKSUM_BYTES:]
            if checksum == _checksum(file, payload):
                compiled_for, code = pickle.loads(payload)
                if compiled_for == signature:  # two types can print alike, and so share a name
                    return self._impl.rebuild(context, code)
        # numba now compiles, and names each function by a count that starts at 1 in every process. Functions from
        # different files would share a name, and with it their constants, so the count starts anew at random.
        FunctionIdentity._unique_ids = itertools.count(uuid.uuid4().int)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            if self._impl.check_cachable(compiled):
                file = self._file(signature, compiled.codegen)
                file.parent.mkdir(parents=True, exist_ok=True)
                self._make_room(file)
                payload = dumps((signature, self._impl.reduce(compiled)))
                _write(file, _checksum(file, payload) + payload)

    def _file(self, signature: Any, codegen: Any) -> Path:
        """The cache file, named by the kernel, by a digest of all that it uses, and by what it is compiled for."""
        target = _digest((_FORMAT, self._compiler, codegen.magic_tuple(), signature, _fields_of(signature)))
        return Path(self.cache_path, f"{self._prefix}{KernelDependencies(self._kernel).digest}-{target}{_SUFFIX}")

    def _make_room(self, new: Path) -> None:
        """Remove the other versions of this kernel, and the oldest of the rest. The folder serves one installation."""
        version = new.name.rpartition("-")[0]
        with suppress(OSError):  # another process is doing the same, or the files are another user's
            files = sorted(new.parent.glob(f"*{_SUFFIX}"), key=os.path.getmtime, reverse=True)
            kept = [file for file in files if file.name.startswith(version) or not file.name.startswith(self._prefix)]
            for file in set(files) - set(kept[: MOST_FILES - 1]):
                file.unlink(missing_ok=True)


def _digest(parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:_NAME_DIGITS]


def _checksum(file: Path, payload: bytes) -> bytes:
    """The checksum of the payload and the file's name, so that an intact file under another name is refused too."""
    return hashlib.sha256(file.name.encode() + payload).digest()


def _write(file: Path, data: bytes) -> None:
    """Write a file atomically. The draft is named like a kernel, so a draft left by a killed process gets cleared."""
    draft = file.with_stem(f"{file.stem}-{uuid.uuid4().hex[:_NAME_DIGITS]}")
    try:
        draft.write_bytes(data)
        draft.replace(file)
    finally:
        draft.unlink(missing_ok=True)
