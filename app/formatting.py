"""Numbers for people to read."""

import math

MISSING = "–"
_MAX_DIGITS = 10  # an error beyond these is rounding, as in a fit to an exact exponential


def plain(value: float, digits: int = 6) -> str:
    return MISSING if math.isnan(value) else f"{value:.{digits}g}"


def of_theory(value: float, reason: object, digits: int = 6) -> str:
    """A theory's value, with an asterisk if a `reason` says that it is outside the theory's range."""
    return plain(value, digits) + ("*" if reason and not math.isnan(value) else "")


def with_error(value: float, error: float) -> str:
    """Two digits of the error, and the value to the same place."""
    if not error > 0 or math.isnan(value):
        return plain(value)
    places = 1 - math.floor(math.log10(error))
    if -4 < places <= 10:
        return f"{round(value, places) + 0:.{max(places, 0)}f} ± {round(error, places):.{max(places, 0)}f}"
    digits = places + math.floor(math.log10(max(abs(value), error)))
    if digits > _MAX_DIGITS:
        return f"{plain(value, _MAX_DIGITS)} ± {error:.1e}"
    return f"{value:.{digits}e} ± {error:.1e}"
