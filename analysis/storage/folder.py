"""A folder of results: points/*.parquet hold the runs and summary.csv lists them; and likewise for other kinds."""

import json
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from driven_tracers.analysis.runs.requests import AnyRequest
from driven_tracers.analysis.storage import formats, records
from driven_tracers.analysis.storage.earlier import EarlierPoints, unseen_changes
from driven_tracers.analysis.storage.files import (
    PARTIAL,
    PathLike,
    StorageError,
    make_folder,
    read_text,
    set_aside,
    unless_it_is_open,
    write_whole,
)
from driven_tracers.analysis.storage.kept_files import kept_file
from driven_tracers.analysis.storage.lock import locked
from driven_tracers.analysis.storage.records import RUNS, DamagedFile, Kind, Record
from driven_tracers.analysis.storage.summaries import as_csv, summarise
from driven_tracers.model import inputs, seeds
from driven_tracers.model.inputs import InputError

Notify = Callable[[str], object]


class Folder:
    """The results of one kind in a folder that this process alone is writing to. Get one from `open_folder`."""

    def __init__(self, path: Path, notify: Notify, kind: Kind) -> None:
        self.path, self.kind, self._notify, self._summary_is_stale = path, kind, notify, False
        self._rows: dict[str, Record] = {}
        damaged = []
        for file in kind.files(path):
            try:
                self._rows[file.stem] = kind.decode(file)
            except DamagedFile as error:
                damaged.append((file, error))
        self._settings, self._earlier = self._read_settings(), EarlierPoints(self._rows.values())
        # Only now is it known that no newer release wrote the folder, and that it may be changed.
        for file, cause in damaged:
            notify(f"{cause}. It was moved to {set_aside(file)}, and is run again if it is asked for.")
        for place in (".", kind.folder, "checkpoints", "sums", "samples"):
            for leftover in (path / place).glob(f".*{PARTIAL}"):
                leftover.unlink(missing_ok=True)

    def seed(self) -> int:
        """The seed for sweeps that give none. It is drawn once and stored, so that those sweeps can be resumed too."""
        if not self._settings:
            self._settings = {"format_version": formats.FORMAT_VERSION, "seed": seeds.resolve(None)}
            write_whole(self.path / "seed.json", json.dumps(self._settings).encode())
        return self._settings["seed"]

    def find(self, requests: Iterable[AnyRequest]) -> dict[AnyRequest, str]:
        """For each request that a finished point answers, the name of that point."""
        found = {}
        for request in requests:
            is_done = self._rows.get(request.name, {}).get("status") == "done"
            is_done = is_done and ("keep" not in request.settings or kept_file(self.path, request.name).exists())
            if name := request.name if is_done else self._earlier.find(request):
                found[request] = name
        claims = Counter(found.values())  # an earlier release may have taken several classes for one
        found = {request: name for request, name in found.items() if claims[name] == 1}
        self._name_unseen_code(found)
        return found

    def continuing(self, request: AnyRequest, any_seed: bool) -> AnyRequest:
        """The request with the times of a stored point that differs only in having fewer replicas, if there is one.

        Default times depend on the number of replicas, and replicas can be added only at the same times.
        """
        if "replicas" not in request.settings or request.name in self._rows:
            return request
        for name, row in self._rows.items():
            is_smaller = row["status"] == "done" and row["replicas"] < request.settings["replicas"]
            if is_smaller and (any_seed or row["seed"] == request.seed):
                earlier = (request.changed(seed=row["seed"], replicas=count) for count in (row["replicas"], None))
                if found := next((each for each in earlier if each.name == name), None):
                    return request.with_the_times_of(found)
        return request

    def _name_unseen_code(self, found: dict[AnyRequest, str]) -> None:
        """Warns when a point with a user's own methods is reused, since no hash captures all that a method can do."""
        reused = ((each, self._rows[name]) for each, name in found.items() if each.code)
        causes = Counter((each.why_unsaveable, unseen_changes(record, each)) for each, record in reused)
        for (cause, unseen), count in causes.items():
            self._notify(
                f"{count} stored {'point is' if count == 1 else 'points are'} reused, though {cause}, and a change in "
                f"{unseen} would not be noticed. If there was one, choose another folder."
            )

    def file(self, point: str) -> Path:
        return self.path / self.kind.folder / f"{point}.parquet"

    def store(self, point: str, data: bytes, kept: bytes = b"") -> None:
        """Writes a point's files. The data are checked first, since one unreadable file would make loading fail."""
        record = self.kind.decode(self.file(point), False, data)
        if kept:
            make_folder(kept_file(self.path, point).parent)
            write_whole(kept_file(self.path, point), kept)
        write_whole(self.file(point), data)
        self._rows[point] = record

    def summary(self) -> pd.DataFrame:
        return summarise(self.kind, self._rows.values())

    def write_summary(self) -> None:
        """Rewrites the summary's CSV file. Repeated failures are reported only once."""
        was_stale, self._summary_is_stale = self._summary_is_stale, True
        with unless_it_is_open("The summary", lambda message: was_stale or self._notify(message)):
            write_whole(self.path / self.kind.summary, as_csv(self.summary()))
            self._summary_is_stale = False

    def _read_settings(self) -> dict[str, int]:
        file = self.path / "seed.json"
        if not file.exists():
            return {}
        try:
            settings = json.loads(read_text(file))
            records.check_version(settings["format_version"], file)
            return {"seed": seeds.resolve(int(settings["seed"]))}
        except (ValueError, KeyError, TypeError):
            raise StorageError(
                f"{file} is damaged; delete it, and put the sweep_seed of summary.csv into the sweep's file as seed"
            ) from None


@contextmanager
def open_folder(path: PathLike, notify: Notify, kind: Kind = RUNS) -> Iterator[Folder]:
    root = inputs.path("out", path)
    if (root / kind.summary).exists() and not (root / kind.folder).is_dir():
        raise InputError(f"{root} holds a {kind.summary} of something else; choose another folder", "out")
    make_folder(root / kind.folder)
    with locked(root):
        yield Folder(root, notify, kind)
