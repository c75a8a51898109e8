"""Streams at work, which can stop between any two chunks and go on elsewhere or later."""

from collections.abc import Callable, Generator
from copy import deepcopy
from dataclasses import dataclass

from driven_tracers.model import seeds
from driven_tracers.model.engine.methods import Method
from driven_tracers.model.engine.streams import Notes, Stream, open_stream, reopen_stream
from driven_tracers.model.engine.window import Lattice, Window

# A job yields the time that it has simulated, piece by piece, and returns its sums. Whenever it yields, its notes
# hold all that it needs, beside the stream, to go on in a new call.
Job = Callable[[Stream, Notes], Generator[float, None, Notes]]


@dataclass(frozen=True)
class Ensemble:
    """The replicas are shared evenly among so many `streams`, or else fill streams of the given `size`."""

    job: Job
    lattice: Lattice
    method: Method
    replicas: int
    start: str
    seed: int
    time: float  # that each stream covers
    streams: int | None = None
    size: int | None = None

    @property
    def count(self) -> int:
        return self.streams or -(-self.replicas // (self.size or self.method.width))

    def share(self, time: float) -> float:
        """Of one stream's work."""
        return time / self.time if self.time else 0.0

    def open(self, number: int, state: Notes | None) -> Stream:
        """A stream's seed depends only on its number, so the results do not depend on who runs it."""
        size, count = self.size, self.count
        own = min(size, self.replicas - number * size) if size else (self.replicas + count - 1 - number) // count
        if state and not isinstance(self.lattice, Window):  # on a line, the start may decide what particles there are
            return reopen_stream(self.lattice, self.method, own, state)
        stream = open_stream(self.lattice, self.method, own, self.start, seeds.for_stream(self.seed, number))
        if state:
            stream.restore(state)
        return stream


class Batch:
    """Some streams, run one after the other. `saved` has, by number, what is known of those that are not open:
    the share `covered`, and either the `sums` or the `stream` with its job's `notes`."""

    def __init__(self, ensemble: Ensemble, numbers: range, saved: Notes) -> None:
        self.ensemble, self.numbers, self.left, self.saved = ensemble, numbers, numbers, Notes()
        self._open: tuple[Stream, Notes, Generator[float, None, Notes]] | None = None
        self.take(saved)

    def take(self, saved: Notes) -> None:
        self.saved |= saved
        self.covered = float(sum(known["covered"] for known in self.saved.values()))  # in whole streams
        while self.left and "sums" in self.saved.get(str(self.left[0]), ()):
            self.left = self.left[1:]

    def open(self) -> tuple[Stream, Notes, Generator[float, None, Notes]]:
        if self._open is None:
            known = self.saved.get(str(self.left[0]), {})
            stream, notes = self.ensemble.open(self.left[0], known.get("stream")), deepcopy(known.get("notes", {}))
            self._open = stream, notes, self.ensemble.job(stream, notes)
        return self._open

    def advance(self, stopped: Callable[[], bool]) -> None:
        while self.left and not stopped():
            try:
                self.covered += self.ensemble.share(next(self.open()[2]))
            except StopIteration as finished:
                self._open = None
                self.take({str(self.left[0]): {"covered": 1.0, "sums": finished.value}})

    def state(self) -> Notes:
        """What `saved` would be if the open stream were closed. Ask only while the batch is not advancing."""
        if self._open is None:
            return dict(self.saved)
        stream, notes, _ = self._open
        known = {"covered": self.ensemble.share(stream.time), "stream": stream.state(), "notes": deepcopy(notes)}
        return self.saved | {str(self.left[0]): known}
