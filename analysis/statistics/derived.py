"""The error of any smooth function of a result's estimates.

The function is evaluated again with every estimate moved by the share that one jackknife batch has in its error.
All estimates move together, so their correlations are kept.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from driven_tracers.analysis.statistics.errors import CONSTANT, Estimate
from driven_tracers.model.arrays import Array, Floats
from driven_tracers.model.inputs import InputError

Estimator = Callable[..., Estimate]  # from the arguments of one of a result's tables to its entries, row by row

_UNSOUND_SHARE = 0.5  # of the error, that may come from entries which have no error of their own
_CURVATURE = 0.25  # the largest bias in errors. A ratio reaches it when its denominator is four errors from 0


@dataclass(frozen=True)
class _Entries:
    """One table of the result."""

    rows: pd.Index | None  # None for a single estimate
    value: Floats
    deviations: Floats  # [batch, row]; their squares add up to the square of the error in the table
    reasons: Array  # why an entry has no error, unless it is constant

    @classmethod
    def of(cls, table: pd.DataFrame | pd.Series, estimate: Estimate) -> "_Entries":
        value, error = (np.atleast_1d(np.asarray(table[name], float)) for name in ("value", "error"))
        spread, reasons = estimate.standard_error.ravel(), np.atleast_1d(np.asarray(table["reason"], object))
        scale = np.divide(error, spread, out=(spread > 0).astype(float), where=np.isfinite(error))
        deviations = estimate.deviations.reshape(len(estimate.deviations), -1) * scale
        rows = table.index if isinstance(table, pd.DataFrame) else None
        return cls(rows, value, deviations, np.where(reasons == CONSTANT, "", reasons))

    def table(self, shift: Floats | float) -> pd.DataFrame | pd.Series:
        values = self.value + shift
        return pd.Series(values, ["value"]) if self.rows is None else pd.DataFrame({"value": values}, self.rows)


class _StandIn:
    """What the user's function is given: the result's tables, with only their column `value`, and that shifted."""

    def __init__(self, result: object, estimators: dict[str, Estimator]) -> None:
        self._result, self._estimators = result, estimators
        self._read: dict[object, _Entries] = {}
        self._shift: Callable[[_Entries], Floats | float] = lambda _entries: 0.0

    def __getattr__(self, name: str) -> Any:
        member = getattr(self._result, name)
        if name not in self._estimators:
            if callable(member):
                raise InputError(f"inside estimate, use {', '.join(self._estimators)}, and not {name}", "function")
            return member

        read = member.get if isinstance(member, dict) else member

        def table(*arguments: Any, **named: Any) -> pd.DataFrame | pd.Series:
            if (key := (name, arguments, *named.items())) not in self._read:
                whole = read(*arguments, **named) if callable(read) else member
                self._read[key] = _Entries.of(whole, self._estimators[name](*arguments, **named))
            return self._read[key].table(self._shift(self._read[key]))

        if isinstance(member, dict):
            return {key: table(key) for key in member}
        return table if callable(member) else table()


def derive(result: object, estimators: dict[str, Estimator], function: Callable[[Any], Any]) -> Any:
    """The `value`, `error` and `reason` of a user's `function`: a Series for one number, and a table for several."""
    if not callable(function):
        raise InputError(f"estimate needs a function of the result, not a {type(function).__name__}", "function")
    stand_in = _StandIn(result, estimators)

    def evaluate(shift: Callable[[_Entries], Floats | float]) -> Any:
        stand_in._shift = shift
        with np.errstate(all="ignore"):
            return _numbers(function(stand_in))

    def moved(factor: Callable[[_Entries], Array | float]) -> Floats:
        """The change in the function, as [batch, ...]."""
        shifts = [lambda each, batch=batch: factor(each) * each.deviations[batch] for batch in range(batches)]
        with np.errstate(invalid="ignore"):
            return np.array([np.asarray(evaluate(shift)) - value for shift in shifts])

    found = evaluate(lambda _entries: 0.0)
    if not (used := list(stand_in._read.values())):
        raise InputError("the function must read the estimates from its argument, and it read none", "function")
    value, batches = np.asarray(found), len(used[0].deviations)
    up, down = moved(lambda _entries: 1.0), moved(lambda _entries: -1.0)
    missing = next((reason for entries in used for reason in entries.reasons if reason), "")
    unsound = np.linalg.norm(moved(lambda entries: entries.reasons != ""), axis=0) if missing else 0.0
    with np.errstate(invalid="ignore"):
        error, bias = Estimate(value, (up - down) / 2, batches).standard_error, np.sum(up + down, axis=0) / 2
    causes = {
        "the function has no finite value here": ~np.isfinite(value),
        f"an estimate in it has no error, since {missing}": unsound > _UNSOUND_SHARE * error,
        CONSTANT: np.isfinite(bias) & (error == 0),
        "the function is too far from linear within the errors": ~(np.abs(bias) <= _CURVATURE * error),
    }
    reason = np.select(list(causes.values()), list(causes), "").astype(object)
    fields = {"value": value, "error": np.where(reason == "", error, np.nan), "reason": reason}
    if value.ndim == 0:
        return pd.Series({name: field.item() for name, field in fields.items()})
    return pd.DataFrame(fields, found.index if isinstance(found, pd.Series) else None)


def _numbers(found: Any) -> Floats | pd.Series:
    """What a user's function returned, as numbers. The label `value`, which arithmetic on tables keeps, is dropped."""
    if isinstance(found, pd.DataFrame) and found.shape[1] == 1:
        found = found.iloc[:, 0]
    elif isinstance(found, pd.Series) and found.index.tolist() == ["value"]:
        found = found.iloc[0]
    try:
        numbers = pd.Series(found, dtype=float) if isinstance(found, pd.Series | dict) else np.asarray(found, float)
    except (TypeError, ValueError):
        numbers = None
    if found is None or numbers is None or numbers.ndim > 1:
        raise InputError("the function must return a number, or a list, a dict or a column of numbers", "function")
    return numbers
