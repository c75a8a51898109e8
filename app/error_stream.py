"""Standard error as a batch job needs it: a full disk or a closed terminal loses the notes, and not the work."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO

from driven_tracers.app.wrapping import wrapped


class _Forgiving:
    """A text stream that drops what cannot be written."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        with suppress(OSError):
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with suppress(OSError):
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def _show_warning(message: Warning | str, *_place: object, **_more: object) -> None:
    print(wrapped(f"Warning: {message}", sys.stderr), file=sys.stderr)


@contextmanager
def notes_that_cannot_fail() -> Iterator[None]:
    """It also shows warnings as plain lines, since a line of this program would tell a user nothing."""
    stream = sys.stderr
    with open(os.devnull, "w") as nowhere, warnings.catch_warnings():
        sys.stderr, warnings.showwarning = _Forgiving(stream or nowhere), _show_warning
        try:
            yield
        finally:
            try:
                sys.stderr = stream
                (stream or nowhere).flush()
            except OSError:  # Python would try again as it exits, and then change the exit status
                os.dup2(nowhere.fileno(), stream.fileno())
