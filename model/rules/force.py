"""A tracer's rates as a force and an attempt rate: p/q = e^F, and all its rates of hopping add up to R."""

import math
from collections.abc import Sequence
from decimal import Context, Decimal, localcontext
from typing import Any

from driven_tracers.model import inputs
from driven_tracers.model.inputs import InputError

_DIGITS = 12  # that are kept of a force, so that one which went into p and q comes back as it was typed
_STRONGEST = 1e3  # far beyond what leaves the smaller rate above its limit


def rates_of_drive(
    p: Any, q: Any, force: object, attempt_rate: object, tracers: int, sideways: Any = None, across: int = 0
) -> tuple[Any, Any, Any]:
    """p, q and `sideways` as they were given, or else as lists in the ratio e^(F/2) : e^(−F/2) : 1.

    `across` is the number of directions at right angles to the drive.
    """
    if force is None:
        if attempt_rate is not None:
            raise InputError("attempt_rate needs force; with p and q it is their sum", "attempt_rate")
        return p, q, sideways
    if given := [name for name, rate in (("p", p), ("q", q), ("sideways", sideways)) if rate is not None]:
        raise InputError(f"give force or {given[0]}, not both", "force")
    forces = [_checked_force(entry) for entry in inputs.items(force)]
    totals = [inputs.rate("attempt_rate", entry) for entry in inputs.items(1 if attempt_rate is None else attempt_rate)]
    for name, values in (("force", forces), ("attempt_rate", totals)):
        if len(values) not in (1, tracers):
            raise InputError(f"{name} has {len(values)} values: give one, or one for each tracer ({tracers})", name)
    count = max(len(forces), len(totals))
    pairs = zip(forces * (count // len(forces)), totals * (count // len(totals)), strict=True)
    right, left, sides = zip(*(_rates(each, total, across) for each, total in pairs), strict=True)
    return right, left, sides


def _checked_force(value: object) -> float:
    """The force as a float. It may be infinite, for the paper's tracer that never hops back."""
    if (text := str(value).strip().lower()).lstrip("+-") in ("inf", "infinity"):
        return -math.inf if text.startswith("-") else math.inf
    return inputs.real("force", value, -_STRONGEST, _STRONGEST)


def _rates(force: float, total: float, sides: int) -> tuple[float, float, float]:
    """The rates to the right, to the left and to each side, for a force and a total rate."""
    with localcontext(Context(prec=30)):  # decimals give the same bits on every processor
        weight = Decimal(-abs(force) / 2).exp()  # of a hop across the force, against one along it
        across = weight if sides else Decimal(0)
        along = Decimal(total) / (1 + weight**2 + sides * across)
        against, across = along * weight**2, along * across
    if 0 < against < inputs.MIN_RATE:
        raise InputError(
            f"a force of size {abs(force):g} leaves a rate of {against:.1g} against it, and the least is "
            f"{inputs.MIN_RATE:g}; for a tracer that never hops back, give the force inf",
            "force",
        )
    right, left = (along, against) if force >= 0 else (against, along)
    return float(right), float(left), float(across)


def force_of(p: float, q: float) -> float:
    """ln(p/q), which is infinite if one rate is 0, and NaN if both are."""
    if p and q:
        return round(math.log(p / q), _DIGITS) + 0.0
    return math.copysign(math.inf, p - q) if p or q else math.nan


def attempt_rate_of(p: float, q: float, sideways: float = 0.0, shape: Sequence[int] = ()) -> float:
    """The sum of a tracer's rates of hopping in all directions of a lattice of this shape."""
    return inputs.rounded(p + q + 2 * sum(length > 1 for length in shape[1:]) * sideways, _DIGITS)


def shared(values: Sequence[float]) -> float | tuple[float, ...]:
    """One number if all tracers have the same value, and otherwise a tuple. Tables show the values so."""
    return values[0] if len(set(values)) == 1 else tuple(values)
