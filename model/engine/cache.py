"""Keeps compiled kernels on disk, in the folder that numba chooses.

numba's own cache looks only at a kernel's own file, believes whatever it reads, and has an index that two writers can
corrupt. Here each compiled signature is one checksummed file, named by all that its machine code depends on.
"""

import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from driven_tracers.model.engine.sources import Sources

MOST_FILES = 256  # every kernel for several kinds of processor and versions of numba, in some tens of megabytes
_SUFFIX = ".kernel"
_NAME_DIGITS = 20  # of each digest in a name, which keeps paths short enough for Windows
_CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelCache(FunctionCache):
    """Whatever goes wrong in loading or saving, numba compiles the kernel, so it only costs time."""

    def __init__(self, function: Callable[..., Any], sources: Sources) -> None:
        super().__init__(function)
        self._sources = sources
        self._prefix = f"{sources.digest[:_NAME_DIGITS]}-"
        settings = sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_"))
        versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        self._identity = function.__module__, function.__qualname__, function.__code__.co_firstlineno
        self._compiler = versions, settings

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        with suppress(Exception):
            file = self._file(signature, context.codegen())
            data = file.read_bytes()
            checksum, payload = data[:_CHECKSUM_BYTES], data[_CHECKSUM_BYTES:]
            if checksum == _checksum(file, payload) and self._sources.unchanged():
                compiled_for, code = pickle.loads(payload)
                if compiled_for == signature:  # two types can print alike, and so share a name
                    return self._impl.rebuild(context, code)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            if self._sources.unchanged() and self._impl.check_cachable(compiled):
                file = self._file(signature, compiled.codegen)
                file.parent.mkdir(parents=True, exist_ok=True)
                self._make_room()
                payload = dumps((signature, self._impl.reduce(compiled)))
                _write(file, _checksum(file, payload) + payload)

    def _file(self, signature: Any, codegen: Any) -> Path:
        processor = codegen.magic_tuple()
        key = hashlib.sha256(repr((self._identity, self._compiler, processor, signature)).encode()).hexdigest()
        return Path(self.cache_path, f"{self._prefix}{key[:_NAME_DIGITS]}{_SUFFIX}")

    def _make_room(self) -> None:
        """Remove the kernels of other sources, and the oldest of the rest. The folder serves one installation."""
        with suppress(OSError):  # another process is doing the same, or the files are another user's
            files = sorted(Path(self.cache_path).glob(f"*{_SUFFIX}"), key=os.path.getmtime, reverse=True)
            kept = [file for file in files if file.name.startswith(self._prefix)][: MOST_FILES - 1]
            for file in set(files) - set(kept):
                file.unlink(missing_ok=True)


def _checksum(file: Path, payload: bytes) -> bytes:
    """It covers the name, so that a sound file in another's place is refused too."""
    return hashlib.sha256(file.name.encode() + payload).digest()


def _write(file: Path, data: bytes) -> None:
    """All at once. The draft is named like a kernel, so one that a killed process leaves is cleared like them."""
    draft = file.with_stem(f"{file.stem}-{uuid.uuid4().hex[:_NAME_DIGITS]}")
    try:
        draft.write_bytes(data)
        draft.replace(file)
    finally:
        draft.unlink(missing_ok=True)
