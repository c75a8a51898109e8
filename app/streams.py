"""The standard streams as a terminal or a batch job needs them.

Characters that a stream cannot encode are spelled out, and prose is wrapped. If standard error cannot be written, as
with a full disk or a closed terminal, the notes are lost but the work goes on.
"""

import codecs
import os
import re
import sys
import textwrap
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO

_HANDLER = "driven_tracers.spell"
_SYMBOLS = {
    **dict(zip("⟨⟩−–—×·“”‘’≈∝", "<>---x*\"\"''~~", strict=True)),
    "±": "+/-",
    "√": "sqrt ",
    "≤": "<=",
    "≥": ">=",
    "≪": "<<",
    "≫": ">>",
    "≠": "!=",
    "→": "->",
    "∞": "infinity",
    "λ": "lambda",
    "Λ": "Lambda",
    "ß": "ss",
}
_COMMAND = "driven-tracers run --"


def as_printed(text: str) -> str:
    """What standard output will show, for a table that has to know the widths of its cells."""
    encoding = sys.stdout.encoding or "utf-8"
    return text.encode(encoding, _HANDLER).decode(encoding)


def _spell(character: str) -> str:
    if character in _SYMBOLS:
        return _SYMBOLS[character]
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, "")):
        return greek[2].lower() if greek[1] == "SMALL" else greek[2].title()
    if (parts := unicodedata.normalize("NFKD", character)) != character:  # accents, powers and indices
        mark = {"<super>": "^", "<sub>": "_"}.get(unicodedata.decomposition(character).partition(" ")[0], "")
        return mark + "".join(_spell(part) for part in parts if not unicodedata.combining(part))
    return character.encode("ascii", "namereplace").decode()


def _handle(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_spell, error.object[error.start : error.end])), error.end


codecs.register_error(_HANDLER, _handle)


def terminal_width(stream: TextIO) -> int | None:
    """The width from the variable COLUMNS, or else the terminal's. None for a log, whose messages stay on one line."""
    if stream is sys.stderr and not stream.isatty():
        return None
    with suppress(KeyError, ValueError):
        return max(int(os.environ["COLUMNS"]), 0) or None
    with suppress(OSError, ValueError):
        return os.get_terminal_size(stream.fileno()).columns or None
    return None


def wrapped(text: str, stream: TextIO, otherwise: int | None = None) -> str:
    """The text, wrapped for the stream. Paths and lines with a command are not broken, so that they can be copied."""
    width = terminal_width(stream) or otherwise
    if width is None:
        return text
    wrapper = textwrap.TextWrapper(width, break_long_words=False, break_on_hyphens=False)
    return "\n".join(line if _COMMAND in line else wrapper.fill(line) for line in text.split("\n"))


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
def standard_streams() -> Iterator[None]:
    """Sets up both streams for a command. Warnings are shown without their file and line, which users do not need."""
    for each in (sys.stdout, sys.stderr):
        if hasattr(each, "reconfigure"):
            each.reconfigure(errors=_HANDLER)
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
