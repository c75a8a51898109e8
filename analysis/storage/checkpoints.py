"""Saves the progress of a simulation, and finds it again.

checkpoints/ holds unfinished work. sums/ holds the sums of finished work, from which the same request is answered
again or is given more replicas. A file is named SETTINGS-SEED-SIZE.npz, so that a command without a seed can find it.
SETTINGS is a hash of the other settings, and SIZE is the number of replicas, or 1/rel_error². The file is a NumPy
archive without pickles, followed by its SHA-256.
"""

import hashlib
import io
import logging
import math
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np

from driven_tracers.analysis.execution.remote import RELEASE
from driven_tracers.analysis.runs.requests import AnyRequest
from driven_tracers.analysis.storage.files import StorageError, make_folder, set_aside, write_whole
from driven_tracers.model.arrays import Array
from driven_tracers.model.engine.simulator import StateDict

_USUAL_SECONDS = 60.0  # between saves: little work to lose, yet long compared with the time to write a file
_WORK_PER_SAVE = 100  # the default interval is at least so many times as long as the last save took
_BRIEF_SECONDS = 1.0  # a sweep's point that takes less is not worth a file of sums
_log = logging.getLogger("driven_tracers")


def _settings(request: AnyRequest) -> str:
    return request.in_full().of_any_size().changed(seed=0).name


def checkpoint_of(root: Path, request: AnyRequest) -> Path:
    return root / "checkpoints" / f"{_settings(request)}-{request.seed}-{request.size}.npz"


def _relatives(folder: Path, request: AnyRequest) -> Iterator[tuple[int, int, Path]]:
    """The size and the seed of each file whose other settings are the request's."""
    for file in folder.glob(f"{_settings(request)}-*-*.npz"):
        _, seed, size, *more = file.stem.split("-")
        if seed.isdecimal() and size.isdecimal() and not more:
            yield int(size), int(seed), file


def with_earlier_seed(root: Path, request: AnyRequest) -> AnyRequest:
    """The request with the seed of the saved work that it could continue, if any. For requests that gave no seed."""
    earlier = [found for found in _relatives(root / "checkpoints", request) if found[0] == request.size]
    if not earlier:
        earlier = [found for found in _relatives(root / "sums", request) if found[0] < request.size]
    if not earlier:
        return request
    return request.changed(seed=max(earlier, key=lambda found: (found[0], found[2].stat().st_mtime))[1])


def report_others(root: Path, requests: Iterable[AnyRequest]) -> None:
    if found := set(root.glob("checkpoints/*.npz")):
        seeds = {file.stem.split("-")[1] for file in found if "-" in file.stem}
        ours = {checkpoint_of(root, request) for request in requests if str(request.seed) in seeds}
        for file in sorted(found - ours):
            _log.warning("%s is a checkpoint from other settings. It is not used, and is left as it is.", file)


def remove_checkpoint(root: Path, request: AnyRequest) -> None:
    """Deletes the request's checkpoint, once its result is stored.

    The glob comes first because finding the exact name means planning the request, which can be slow.
    """
    if any(root.glob(f"checkpoints/*-{request.seed}-*.npz")):
        checkpoint_of(root, request).unlink(missing_ok=True)


class Checkpoints:
    """The `Checkpointer` of one request in one folder.

    A run that is `alone`, and so not a point of a sweep, saves as soon as it starts. That preserves a drawn seed.
    """

    def __init__(self, root: Path, request: AnyRequest, seconds: float | None, alone: bool) -> None:
        self.seconds, self._stretches = seconds or _USUAL_SECONDS, seconds is None
        self._root, self._request, self._alone, self._failing = root, request, alone, False
        self._file, self._began = checkpoint_of(root, request), time.monotonic()
        self._due = -math.inf if alone else self._began + self.seconds
        self._sums, self._was_finished = root / "sums" / self._file.name, False

    def load(self) -> StateDict:
        """The first that exists of: the request's finished sums, its checkpoint, and the sums of fewer replicas."""
        if run_state := self._read(self._sums):
            self._was_finished = True
            _log.info("This was finished before, so its sums are read from %s.", self._sums)
            return run_state
        if run_state := self._read(self._file):
            _log.info("Continuing from %s.", self._file)
            return run_state
        for _, file in self._with_fewer_replicas():
            if run_state := self._read(file):
                return run_state
        return {}

    def due(self) -> bool:
        return time.monotonic() >= self._due and not self._request.why_unsaveable

    def save(self, run_state: Callable[[], StateDict], stopping: bool = False) -> None:
        if self._request.why_unsaveable:
            return
        paused, began = run_state(), time.monotonic()
        if self._write(self._file, paused) and stopping and self._alone:
            _log.info("The progress is saved in %s; the same command continues.", self._file)
        ended = time.monotonic()
        self._due = ended + max(self.seconds, self._stretches * _WORK_PER_SAVE * (ended - began))

    def finish(self, run_state: StateDict) -> None:
        """Saves the finished sums, since the theory may take another minute before the result is stored.

        They go to sums/ if a later request could add replicas to them. Otherwise they are only a last checkpoint.
        """
        is_brief = time.monotonic() < self._began + _BRIEF_SECONDS
        if self._was_finished or (is_brief and not self._alone):
            return
        if not (self._alone or self._request.adds_to_a_sweep):
            self._write(self._file, run_state)
        elif self._write(self._sums, run_state):
            for _, file in self._with_fewer_replicas():
                file.unlink(missing_ok=True)

    def _with_fewer_replicas(self) -> list[tuple[int, Path]]:
        """The files of sums that this request could add replicas to, the largest first."""
        request = self._request
        found = _relatives(self._root / "sums", request)
        fewer = [(size, file) for size, seed, file in found if size < request.size and seed == request.seed]
        return sorted(fewer, reverse=True)

    def _write(self, file: Path, run_state: StateDict) -> bool:
        """Returns whether the file was written. A failure is only a warning, since a full disk may get room again."""
        try:
            make_folder(file.parent)
            write_whole(file, pack({"release": RELEASE, "name": file.name, "run_state": run_state}))
            self._failing = False
        except StorageError as error:
            if not self._failing:
                _log.warning("The progress could not be saved: %s.", error)
            self._failing = True
        return not self._failing

    def _read(self, file: Path) -> StateDict:
        try:
            saved = unpack(file.read_bytes())
        except FileNotFoundError:
            return {}
        except OSError as error:
            raise StorageError(f"cannot read {file}: {error.strerror}") from None
        except ValueError as error:
            fault = f"is damaged: {error}"
        else:
            if (release := str(saved.get("release"))) != RELEASE:
                fault = f"is from release {release}, and this is {RELEASE}"
            elif str(saved["name"]) != file.name:
                fault = "is from other settings"
            else:
                return dict(saved["run_state"])
        _log.warning("The checkpoint %s %s. It is not used, and was moved to %s.", file, fault, set_aside(file))
        return {}


_DIGEST_BYTES = hashlib.sha256().digest_size


def flatten(notes: StateDict, prefix: str = "") -> dict[str, Array]:
    flat: dict[str, Array] = {}
    for name, value in notes.items():
        flat |= flatten(value, f"{prefix}{name}/") if isinstance(value, dict) else {prefix + name: np.asarray(value)}
    return flat


def nest(flat: dict[str, Array]) -> StateDict:
    notes: StateDict = {}
    for path, array in flat.items():
        *folders, name = path.split("/")
        inner = notes
        for folder in folders:
            inner = inner.setdefault(folder, {})
        inner[name] = array
    return notes


def pack(notes: StateDict) -> memoryview:
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **flatten(notes))
    buffer.write(hashlib.sha256(buffer.getbuffer()).digest())
    return buffer.getbuffer()


def unpack(data: bytes) -> StateDict:
    """The inverse of `pack`. It raises ValueError if the checksum does not match."""
    if hashlib.sha256(memoryview(data)[:-_DIGEST_BYTES]).digest() != data[-_DIGEST_BYTES:]:
        raise ValueError("its checksum does not match")
    with np.load(io.BytesIO(data), allow_pickle=False) as archive:
        return nest(dict(archive))
