"""Shows how far long work has got: at a terminal, in a notebook, or in a log."""

import multiprocessing
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from typing import Any

import numpy as np

from driven_tracers.analysis.execution.executor import Progress
from driven_tracers.model.inputs import InputError

ProgressChoice = Progress | bool | None
Draw = Callable[[float, str], object]  # called with the fraction done, and with that and the time left in words

_LONG_SECONDS = 2.0  # after which a call that was not asked for a bar shows one
_NOTEBOOK_SECONDS, _LOG_SECONDS = 0.2, 10.0  # between two updates: smooth to the eye, and a few lines in a log


@contextmanager
def reporter(choice: ProgressChoice, label: str) -> Iterator[Progress | None]:
    """What to call with the fraction done, for the argument `progress` of a public function."""
    if callable(choice):
        yield choice
    elif not isinstance(choice, int | np.bool_ | None):
        raise InputError(f"progress must be True, False or a function, not {choice!r}", "progress")
    elif choice:
        began = time.monotonic()
        with bar(label) as update:
            yield update
        print(f"{label}: 100%, in {time.monotonic() - began:.1f} s", file=sys.stderr)
    elif choice is None and _is_watched():
        with bar(label, after=_LONG_SECONDS) as update:
            yield update
    else:
        yield None


@contextmanager
def bar(label: str, after: float = 0.0) -> Iterator[Progress]:
    """Shows a progress bar with the time left. It appears `after` so many seconds, and is removed at the end.

    In a log, where nothing can be redrawn, a line is written every ten seconds instead.
    """
    if _is_notebook():
        place, pause = _in_notebook, _NOTEBOOK_SECONDS
    elif _is_terminal():
        place, pause = _at_terminal, 0.0
    else:
        place, pause, after = _in_log, _LOG_SECONDS, _LOG_SECONDS
    pace, due = _Pace(), time.monotonic() + after
    with ExitStack() as stack:
        draw = None if after else stack.enter_context(place(label))

        def update(fraction: float) -> None:
            nonlocal draw, due
            words = pace.words(fraction)
            if time.monotonic() >= due and (draw or fraction < 1):
                draw, due = draw or stack.enter_context(place(label)), time.monotonic() + pause
                draw(fraction, words)

        yield update


def _is_watched() -> bool:
    """Whether a user would see a bar. Other threads and workers show none, since their bars would overlap."""
    is_main = threading.current_thread() is threading.main_thread() and multiprocessing.parent_process() is None
    return is_main and (_is_notebook() or _is_terminal())


def _is_notebook() -> bool:
    """Whether this runs in a Jupyter kernel. Solara's server has a kernel too, which does not count."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel") and "solara" not in type(shell).__module__


def _is_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


class _Pace:
    """Estimates the time left.

    It measures from the second report on. The first may come from a checkpoint, and compiling lies between the two.
    """

    def __init__(self) -> None:
        self._reports, self._began, self._first = set[float](), 0.0, 0.0

    def words(self, fraction: float) -> str:
        if len(self._reports) < 2:
            self._reports.add(fraction)
            self._began, self._first = time.monotonic(), fraction
        if not self._first < fraction < 1:
            return f"{fraction:.0%}"
        left = (time.monotonic() - self._began) * (1 - fraction) / (fraction - self._first)
        return f"{fraction:.0%}, about {duration_in_words(left)} left"


def duration_in_words(seconds: float) -> str:
    """Such as "90 s" or "3 hours": in the largest unit that gives a number of at least 2."""
    for unit, length in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"


@contextmanager
def _at_terminal(label: str) -> Iterator[Draw]:
    """Draws the bar with rich, which prints any notes above it."""
    from rich import progress
    from rich.console import Console

    columns = label, progress.BarColumn(), "{task.description}"
    with progress.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as drawn:
        task = drawn.add_task("0%", total=1)
        yield lambda fraction, words: drawn.update(task, completed=fraction, description=words)


@contextmanager
def _in_notebook(label: str) -> Iterator[Draw]:
    """Draws the bar as plain HTML, which needs no widgets in the front end."""
    ipython: Any = import_module("IPython.display")  # it is there, since this is a notebook

    def picture(fraction: float, words: str) -> dict[str, str]:
        return {"text/html": f'{label} <progress value="{fraction}"></progress> {words}', "text/plain": words}

    output = ipython.display(picture(0, "0%"), raw=True, display_id=True)
    try:
        yield lambda fraction, words: output.update(picture(fraction, words), raw=True)
    finally:
        output.update({"text/plain": ""}, raw=True)


@contextmanager
def _in_log(label: str) -> Iterator[Draw]:
    """Writes the progress as lines, once the time left is known."""
    yield lambda _, words: print(f"{label}: {words}", file=sys.stderr) if words.endswith("left") else None
