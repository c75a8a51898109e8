"""Wraps prose to the terminal."""

import os
import sys
import textwrap
from contextlib import suppress
from typing import TextIO

_COMMAND = "driven-tracers run --"


def terminal_width(stream: TextIO) -> int | None:
    """From the variable COLUMNS, or else from the terminal. In a log each message stays on one line."""
    if stream is sys.stderr and not stream.isatty():
        return None
    with suppress(KeyError, ValueError):
        return max(int(os.environ["COLUMNS"]), 0) or None
    with suppress(OSError, ValueError):
        return os.get_terminal_size(stream.fileno()).columns or None
    return None


def wrapped(text: str, stream: TextIO, otherwise: int | None = None) -> str:
    """Paths stay whole, and so does a line with a command, so that they can be copied."""
    width = terminal_width(stream) or otherwise
    if width is None:
        return text
    wrapper = textwrap.TextWrapper(width, break_long_words=False, break_on_hyphens=False)
    return "\n".join(line if _COMMAND in line else wrapper.fill(line) for line in text.split("\n"))
