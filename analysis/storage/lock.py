"""One writer for a folder, also where the file system has no `flock`."""

import json
import os
import socket
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from driven_tracers.analysis.storage.files import StorageError

_BEAT_SECONDS = 5  # between two signs of life from the lock's holder; rare enough not to load a file server
_STALE_SECONDS = 120  # longer than the minute for which NFS may show a file's old time


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    with ExitStack() as stack:
        try:
            if _has_flock(folder):  # the operating system then releases the lock if the process dies
                stack.enter_context(FileLock(folder / ".lock").acquire(timeout=0))
            else:
                stack.enter_context(_owned(folder / ".owner"))
        except Timeout:
            raise StorageError(
                f"another sweep or run is writing to {folder} and holds {folder / '.lock'}; "
                "wait for it or choose another folder"
            ) from None
        except OSError as error:
            raise StorageError(f"cannot write to {folder}: {error.strerror}") from None
        yield


def _has_flock(folder: Path) -> bool:
    if sys.platform == "win32":
        return True  # it has locks of its own
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as probe:
        try:
            fcntl.flock(probe.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True


@contextmanager
def _owned(path: Path) -> Iterator[None]:
    """A lock without `flock`: a file that names the owning process, which keeps updating the file's time."""
    with suppress(FileNotFoundError):
        _remove_if_abandoned(path)
    signature = json.dumps({"host": socket.gethostname(), "process": os.getpid()})
    try:
        with open(path, "x") as file:
            file.write(signature)
    except FileExistsError:
        raise StorageError(f"another sweep or run has just taken {path}; wait for it") from None
    released = threading.Event()

    def beat() -> None:
        while not released.wait(_BEAT_SECONDS):
            with suppress(OSError):
                os.utime(path)

    threading.Thread(target=beat, daemon=True).start()
    try:
        yield
    finally:
        released.set()
        with suppress(OSError):
            if path.read_bytes() == signature.encode():  # another job may have taken over while this one was suspended
                path.unlink()


def _remove_if_abandoned(path: Path) -> None:
    with tempfile.TemporaryFile(dir=path.parent) as now:  # by the file server's clock, which may differ from ours
        silence = os.fstat(now.fileno()).st_mtime - path.stat().st_mtime
    who, ended = "a job", False
    with suppress(ValueError, KeyError, TypeError):  # it was killed before it could write
        owner = json.loads(path.read_bytes())
        who = f"process {owner['process']} on {owner['host']}"
        ended = owner["host"] == socket.gethostname() and _has_ended(owner["process"])
    if not ended and silence < _STALE_SECONDS:
        raise StorageError(
            f"{path.parent} is locked by {who}, last seen {max(silence, 0):.0f} s ago. This file system has no flock, "
            f"so if that job has ended, delete {path} or try again in {_STALE_SECONDS - silence:.0f} s"
        )
    path.unlink()


def _has_ended(process: int) -> bool:
    try:
        os.kill(process, 0)
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False
