"""A tracer's rates as a force and an attempt rate: p/q = e^F and p + q = R."""

import math
from collections.abc import Sequence
from decimal import Context, Decimal, localcontext
from typing import Any

from driven_tracers.model import inputs
from driven_tracers.model.inputs import InputError

_DIGITS = 12  # that are kept of a force, so that one which went into p and q comes back as it was typed
_STRONGEST = 1e3  # far beyond what leaves the smaller rate above its limit


def p_and_q(p: Any, q: Any, force: object, attempt_rate: object, tracers: int) -> tuple[Any, Any]:
    """As they were given, or else as lists made from the force."""
    if force is None:
        if attempt_rate is not None:
            raise InputError("attempt_rate needs force; with p and q it is their sum", "attempt_rate")
        return p, q
    if p is not None or q is not None:
        raise InputError(f"give force or {'q' if p is None else 'p'}, not both", "force")
    forces = [_checked_force(entry) for entry in inputs.items(force)]
    totals = [inputs.rate("attempt_rate", entry) for entry in inputs.items(1 if attempt_rate is None else attempt_rate)]
    for name, values in (("force", forces), ("attempt_rate", totals)):
        if len(values) not in (1, tracers):
            raise InputError(f"{name} has {len(values)} values: give one, or one for each tracer ({tracers})", name)
    count = max(len(forces), len(totals))
    pairs = list(zip(forces * (count // len(forces)), totals * (count // len(totals)), strict=True))
    return [_rate_along(each, total) for each, total in pairs], [_rate_along(-each, total) for each, total in pairs]


def _checked_force(value: object) -> float:
    """An infinite force is the paper's tracer, which never hops back."""
    if (text := str(value).strip().lower()).lstrip("+-") in ("inf", "infinity"):
        return -math.inf if text.startswith("-") else math.inf
    return inputs.real("force", value, -_STRONGEST, _STRONGEST)


def _rate_along(force: float, total: float) -> float:
    with localcontext(Context(prec=30)):  # decimals give the same bits on every processor
        rate = Decimal(total) / (1 + Decimal(-force).exp())
    if 0 < rate < inputs.MIN_RATE:
        raise InputError(
            f"a force of size {abs(force):g} leaves a rate of {rate:.1g} against it, and the least is "
            f"{inputs.MIN_RATE:g}; for a tracer that never hops back, give the force inf",
            "force",
        )
    return float(rate)


def force_of(p: float, q: float) -> float:
    """Infinite if one rate is 0, and NaN if both are."""
    if p and q:
        return round(math.log(p / q), _DIGITS) + 0.0
    return math.copysign(math.inf, p - q) if p or q else math.nan


def attempt_rate_of(p: float, q: float) -> float:
    return inputs.rounded(p + q, _DIGITS)


def shared(values: Sequence[float]) -> float | tuple[float, ...]:
    """For a table: a value that all tracers share is one number."""
    return values[0] if len(set(values)) == 1 else tuple(values)
