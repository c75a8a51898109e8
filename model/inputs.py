"""Limits, choices, and the checks that turn what a user typed into numbers."""

import numbers
import reprlib
from collections.abc import Iterable, Sequence
from decimal import Decimal, InvalidOperation

MAX_SITES = 1_000_000
MAX_TRACERS = 10_000
MIN_RATE, MAX_RATE = 1e-12, 1e12
MAX_TIME = 1e15
ENGINES = ("agents", "compiled")
STARTS = ("stationary", "random", "even", "packed")
DEFAULT_START = "random"
DEFAULT_RUN_ENGINE = "compiled"  # for runs and sweeps; a TracerModel moves its agents unless told otherwise


class InputError(ValueError):
    """A value that cannot be used. The message is one line; `field` names the parameter at fault."""

    def __init__(self, message: str, field: str = "") -> None:
        super().__init__(message)
        self.field = field


def _refuse(name: str, allowed: str, value: object) -> InputError:
    shown = str(value) if isinstance(value, numbers.Number) else reprlib.repr(value)
    return InputError(f"{name} must be {allowed}, not {' '.join(shown.split())}", name)


def _decimal(value: object) -> Decimal | None:
    """The finite number that `value` is or spells, without rounding."""
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
        return None
    if isinstance(value, numbers.Integral):
        return Decimal(int(value))
    try:
        number = Decimal(value if isinstance(value, str) else float(value))
    except InvalidOperation:
        return None
    return number if number.is_finite() else None


def whole(name: str, value: object, low: int, high: int) -> int:
    number = _decimal(value)
    if number is None or not low <= number <= high or number != int(number):
        raise _refuse(name, f"a whole number from {low} to {high:,}", value)
    return int(number)


def real(name: str, value: object, low: float, high: float, *, or_zero: bool = False) -> float:
    number = _decimal(value)
    if or_zero and number == 0:
        return 0.0
    if number is None or not low <= float(number) <= high:
        raise _refuse(name, f"{'0 or ' * or_zero}a number from {low:g} to {high:g}", value)
    return float(number)


def rate(name: str, value: object) -> float:
    return real(name, value, MIN_RATE, MAX_RATE, or_zero=True)


def duration(name: str, value: object, *, or_zero: bool = False) -> float:
    return real(name, value, 1 / MAX_TIME, MAX_TIME, or_zero=or_zero)


def choice(name: str, value: object, options: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise _refuse(name, f"one of {', '.join(options)}", value)
    return str(value)


def items(value: object) -> list[object]:
    """The entries of a sequence or of comma-separated text; anything else is one entry."""
    if isinstance(value, str):
        return list(value.strip().removeprefix("[").removesuffix("]").split(","))
    if isinstance(value, Iterable) and getattr(value, "ndim", 1) != 0:
        return list(value)
    return [value]


def spell(values: Iterable[float]) -> str:
    """Comma-separated text that `items` reads back to the same numbers."""
    return ",".join(str(x).removesuffix(".0") for x in values)


def rounded(value: float, digits: int = 2) -> float:
    """To so many significant digits, for chosen defaults and rough figures."""
    return float(f"{value:.{digits}g}")


def spell_rates(rates: Sequence[float]) -> str:
    """As `spell`, but a rate that all tracers share is given once."""
    return spell(rates[:1] if len(set(rates)) == 1 else rates)
