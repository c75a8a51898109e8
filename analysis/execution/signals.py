"""Ctrl-C and the signals of batch systems, for work that has to be saved before it stops."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

# A closed terminal sends SIGHUP. SLURM, PBS, LSF and Grid Engine send the others before a job's time is up.
_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGUSR1", "SIGUSR2", "SIGXCPU")
STOP_SIGNALS = tuple(getattr(signal, name) for name in _NAMES if hasattr(signal, name))


class Signals:
    """Defers signals. Inside `held`, a signal takes effect only inside `allowed`, or else when `held` ends."""

    def __init__(self) -> None:
        self._handlers: dict[int, Any] = {}
        self._pending: int | None = None
        self._allowed = False

    @contextmanager
    def held(self) -> Iterator[None]:
        if threading.current_thread() is threading.main_thread():  # no other gets signals
            found = {int(number): signal.getsignal(number) for number in STOP_SIGNALS}
            self._handlers = {number: old for number, old in found.items() if old not in (None, signal.SIG_IGN)}
        try:
            for number in self._handlers:
                signal.signal(number, self._receive)
            yield
        finally:
            for number, handler in self._handlers.items():
                signal.signal(number, handler)
        self._deliver(None)

    @contextmanager
    def allowed(self) -> Iterator[None]:
        try:
            self._allowed = True
            self._deliver(None)
            yield
        finally:
            self._allowed = False

    def _receive(self, number: int, frame: FrameType | None) -> None:
        self._pending = number
        if self._allowed:
            self._deliver(frame)

    def _deliver(self, frame: FrameType | None) -> None:
        number, self._pending = self._pending, None
        if number is None:
            return
        if not callable(handler := self._handlers[number]):
            raise SystemExit(128 + number)  # the status with which the signal would have ended the process
        handler(number, frame)


@contextmanager
def orderly_exit() -> Iterator[None]:
    """Turns each stop signal into an exception, like Ctrl-C, so that workers are stopped and locks released."""
    signals = Signals()
    with signals.held(), signals.allowed():
        yield
