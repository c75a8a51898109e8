"""What `run` and `transient` do alike."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from driven_tracers.analysis.execution.progress import bar
from driven_tracers.analysis.runs.requests import P, R, Request
from driven_tracers.analysis.session import Session, open_session
from driven_tracers.app.commands import terminal

_WORTH_MORE_CORES = 10.0  # nominal seconds; the defaults take less, and get no advice


@contextmanager
def opened(request: Request[P, R], settings: dict[str, Any], how: dict[str, Any]) -> Iterator[Session[P, R]]:
    with terminal.library_messages(), open_session(request, settings["seed"] is None, **how) as session:
        yield session


def simulated(session: Session[P, R], settings: dict[str, Any], how: dict[str, Any]) -> R:
    asked = settings["replicas"] or how["workers"]
    if (asked or session.request.seconds > _WORTH_MORE_CORES) and (advice := session.idle_threads()):
        terminal.note(f"Note: {advice}.")
    with bar("Simulating") as progress:
        return session.run(progress)
