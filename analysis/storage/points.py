"""Finds points in a folder's summary, and makes their systems again."""

import json
import math
import numbers
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from driven_tracers.analysis.runs.requests import without_rounding
from driven_tracers.analysis.statistics.parameters import in_words, telling_apart
from driven_tracers.model.inputs import InputError
from driven_tracers.model.rules.force import shared
from driven_tracers.model.systems.options import stored_options, system_from_options
from driven_tracers.model.systems.system import System

T = TypeVar("T")
_DERIVED = ("force", "attempt_rate", "bath_class", "tracer_class")  # columns that only repeat what others hold


def system_options(row: Mapping[str, Any]) -> dict[str, Any]:
    """Of a stored point, with its rules as data."""
    given = {name: value for name, value in row.items() if pd.isna(value) is not True and name not in _DERIVED}
    return stored_options(given) | dict(json.loads(row["rules"] or "{}"))


def system_of(row: Mapping[str, Any]) -> System:
    return system_from_options(system_options(row))


def matching(summary: pd.DataFrame, columns: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The rows of the finished points that have these values."""
    if unknown := [name for name in columns if name not in summary]:
        raise InputError(f"the summary has no column {unknown[0]}; {_choices(summary)}", unknown[0])
    rows = summary[summary["status"] == "done"].to_dict("records")
    return [row for row in rows if all(_plain(row[name]) == _plain(value) for name, value in columns.items())]


def only(found: list[T], summary: pd.DataFrame, columns: Mapping[str, Any]) -> T:
    if len(found) != 1:
        asked = "".join(f", with {name} = {in_words(value)}" for name, value in columns.items())
        rest = pd.DataFrame(found) if found else summary
        raise InputError(f"there are {len(found)} finished points{asked}; {_choices(rest)}")
    return found[0]


def _plain(value: Any) -> Any:
    """So that a list equals a tuple, (1, 1) equals 1, and 0.1 + 0.2 equals 0.3."""
    if pd.api.types.is_list_like(value) and len(value):
        value = shared(np.ravel(value).tolist())
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral) and math.isnan(value):
        return None
    return None if value is pd.NA else without_rounding(value)


def _choices(summary: pd.DataFrame) -> str:
    names = telling_apart(summary)
    return f"the points differ in {', '.join(names)}" if names else "choose by a column of the summary, such as point"
