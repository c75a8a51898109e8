"""What a local worker does as it starts. It imports nothing heavy, so that this happens at once."""

import logging
import os
import signal
import threading
import time
from multiprocessing.connection import Connection

from driven_tracers.analysis.execution.signals import STOP_SIGNALS

_REPORT_SECONDS = 0.2


class _Link(logging.Handler):
    """Sends the parent the log and the fraction done. Anything that comes back means: save and stop."""

    pipe: Connection
    _due = 0.0

    def emit(self, record: logging.LogRecord) -> None:
        self.pipe.send((record.levelno, record.getMessage()))

    def report(self, fraction: float) -> None:
        if self.pipe.poll():
            raise InterruptedError("the sweep was stopped")
        if (now := time.monotonic()) > self._due:
            self._due = now + _REPORT_SECONDS
            self.pipe.send(fraction)


_link = _Link()


def report(fraction: float) -> None:
    _link.report(fraction)


def follow_parent(parent: int, pipe: Connection) -> None:
    """Leave Ctrl-C and the like to the parent, which stops its workers, and exit if it is killed outright."""
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    _link.pipe, log = pipe, logging.getLogger("driven_tracers")
    log.setLevel(logging.INFO)
    log.addHandler(_link)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if os.name == "posix":  # elsewhere the parent's number does not change when it dies
        threading.Thread(target=watch, daemon=True).start()
