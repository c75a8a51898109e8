"""Limits, choices, and the checks that turn what a user typed into numbers."""

import ast
import json
import math
import numbers
import os
import re
import reprlib
import shlex
import subprocess
import sys
import warnings
from collections.abc import Iterable, Sequence
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from itertools import pairwise
from pathlib import Path
from typing import Any

MAX_SITES = 1_000_000  # a Mesa grid of this size takes about a gigabyte
MAX_TRACERS = 10_000  # each has its own rows in a transient's tables
MIN_RATE, MAX_RATE = 1e-12, 1e12  # in units of the bath's; a float still tells 1 + MIN_RATE from 1 to four digits
MAX_TIME = 1e15  # below 2^53, so that adding a time of 1 still changes it
MAX_TILT = 10.0  # beyond it, e^λ and e^−λ differ by too many digits for an eigenvalue
MAX_CLONES = 1_000_000  # in one population
ENGINES = ("agents", "compiled")
STARTS = ("stationary", "random", "even", "packed")
START_SYNONYMS = {"annealed": "random", "quenched": "even"}
THEORY_CHOICES = ("valid", "all")  # the values that are in their range, or those outside it too
DEFAULT_START = "random"
DEFAULT_SITES, DEFAULT_PARTICLES, DEFAULT_P, DEFAULT_Q = 100, 20, 1.0, 0.0  # the paper's ring
DEFAULT_RUN_ENGINE = "compiled"  # for runs and sweeps; a TracerModel moves its agents unless told otherwise

_ROUNDING = 1e-13  # relative; what a few hundred additions of floats can leave, as in numpy.arange
_TYPED_DIGITS = 6  # people seldom type more
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")


class InputError(ValueError):
    """Raised for an argument or a request that cannot be used. It is a `ValueError`.

    Args:
        message: One line that names the cause.
        field: The name of the parameter at fault; empty by default. It is kept as an attribute.
    """

    def __init__(self, message: str, field: str = "") -> None:
        super().__init__(message)
        self.field = field


def warn(message: str) -> None:
    """Warn of something that runs, but probably not as it was meant. The warning points at the user's own line."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("driven_tracers."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def _refuse(name: str, allowed: str, value: object) -> InputError:
    shown = str(value) if isinstance(value, numbers.Number) else reprlib.repr(value)
    hint = ""
    if isinstance(value, str) and re.fullmatch(r"\s*[+-]?\d*,[\d,]+\s*", value):
        hint = "; write one number, without a comma and with a point before any decimals"
    return InputError(f"{name} must be {allowed}, not {' '.join(shown.split())}{hint}", name)


def scalar(value: Any) -> Any:
    """Unwrap an array without axes, as xarray and reductions give them. Return anything else unchanged."""
    return value.item() if getattr(value, "ndim", None) == 0 and hasattr(value, "item") else value


def _decimal(value: object, is_whole: bool = False) -> Decimal | None:
    """The finite number that `value` is or spells, without rounding."""
    if isinstance(value := scalar(value), bool) or not isinstance(value, str | numbers.Real | Decimal):
        return None
    if isinstance(value, numbers.Integral):
        return Decimal(int(value))
    if isinstance(value, str) and _THOUSANDS.fullmatch(text := value.strip()):
        may_be_decimal = not (is_whole or text.count(",") > 1 or "." in text or text.endswith("000"))  # as 1,250 may
        value = text if may_be_decimal else text.replace(",", "")
    try:
        number = Decimal(value if isinstance(value, str | Decimal) else float(value))
    except InvalidOperation:
        return None
    return number if number.is_finite() else None


def whole(name: str, value: object, low: int, high: int) -> int:
    """A whole number from `low` to `high`. A float may miss it by rounding, as 0.07 × 100 does."""
    number = _decimal(value, is_whole=True)
    if number is not None and low - 1 < number < high + 1:
        nearest = round(number)
        if low <= nearest <= high and abs(float(number - nearest)) <= min(_ROUNDING * max(abs(nearest), 1), 1e-6):
            return nearest
    raise _refuse(name, f"a whole number from {low} to {high:,}", value)


def real(name: str, value: object, low: float, high: float, *, or_zero: bool = False) -> float:
    """A number from `low` to `high`, or 0 with `or_zero`. A value that misses a limit by rounding becomes the limit."""
    if (exact := _decimal(value)) is not None:
        number = float(exact)
        if low <= number <= high:
            return number
        for limit in (low, high):
            if math.isclose(number, limit, rel_tol=_ROUNDING):
                return float(limit)
        if or_zero and abs(number) <= _ROUNDING:
            return 0.0
    allowed = f"a number from {low:g} to {high:g}"
    raise _refuse(name, f"0 or {allowed}" if or_zero else allowed, value)


def rate(name: str, value: object) -> float:
    return real(name, value, MIN_RATE, MAX_RATE, or_zero=True)


def duration(name: str, value: object, *, or_zero: bool = False) -> float:
    return real(name, value, 1 / MAX_TIME, MAX_TIME, or_zero=or_zero)


def times(name: str, values: object) -> tuple[float, ...]:
    """One or more increasing times. Time 0 is the start."""
    listed = tuple(duration(name, time, or_zero=True) for time in items(values))
    if not listed or any(earlier >= later for earlier, later in pairwise(listed)):
        commas = isinstance(values, str) and re.search(r",0\d\d", values)
        hint = "; commas separate the times, so write 1000 and not 1,000" if commas else ""
        raise InputError(f"{name} must be one or more numbers from 0 on, in increasing order{hint}", name)
    return listed


def tilts(values: object) -> list[float]:
    """Values of λ in e^(λX)."""
    return [real("tilts", tilt, -MAX_TILT, MAX_TILT) + 0.0 for tilt in items(values)]


def choice(name: str, value: object, options: Sequence[str], shown: Sequence[str] = ()) -> str:
    """One of the `options`, in any letter case. A refusal lists them, or else lists `shown`."""
    if not isinstance(value := scalar(value), str) or value.strip().lower() not in options:
        raise _refuse(name, f"one of {', '.join(shown or options)}", value)
    return value.strip().lower()


def wants_all_theory(theory: object) -> bool:
    """Whether the argument `theory` asks for values outside their range too."""
    return theory is not None and choice("theory", theory, THEORY_CHOICES) == "all"


def path(name: str, value: object) -> Path:
    """The path of a file or a folder, with ~ expanded to the home folder."""
    if not isinstance(value, str | os.PathLike):
        raise _refuse(name, "the path of a file or a folder", value)
    return Path(os.path.expanduser(value))


def items(value: object) -> list[object]:
    """The entries of a sequence or of comma-separated text; anything else is one entry."""
    if isinstance(value := scalar(value), str):
        return list(value.strip().removeprefix("[").removesuffix("]").split(","))
    if isinstance(value, Iterable):
        return list(value)
    return [value]


def literal(name: str, value: object) -> Any:
    """Parse text as JSON, or as Python's numbers, lists and dicts. Return anything but text unchanged."""
    if not isinstance(value := scalar(value), str):
        return value
    for read in (json.loads, ast.literal_eval):
        with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            return read(value.strip())
    raise _refuse(name, "numbers, lists or dicts as they are written in Python, with any words in quotes", value)


def spell(values: Iterable[float]) -> str:
    """Comma-separated text that `items` reads back to the same numbers."""
    return ",".join(str(x).removesuffix(".0") for x in values)


def counted(number: int, noun: str) -> str:
    """The number and its noun, as in "1 particle" or "2 particles"."""
    return f"{number} {noun}{'s' * (number != 1)}"


def quoted(word: str) -> str:
    """Quote a word so that this platform's shell takes it as one argument."""
    return subprocess.list2cmdline([word]) if sys.platform == "win32" else shlex.quote(word)


def rounded(value: float, digits: int = 2) -> float:
    """Round to a number of significant digits, for chosen defaults and rough figures."""
    return float(f"{value:.{digits}g}")


def looks_typed(values: Iterable[float]) -> bool:
    """Whether all values have so few digits that a user probably typed them, and did not compute them."""
    return all(math.isnan(value) or rounded(value, _TYPED_DIGITS) == value for value in values)


def spell_rates(rates: Sequence[float]) -> str:
    """As `spell`, but a rate that all tracers share is given once."""
    return spell(rates[:1] if len(set(rates)) == 1 else rates)
