"""What runs and transients alike give for a user's own questions: the observables' tables, and the kept samples."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
import pandas as pd

from driven_tracers.analysis.statistics.errors import Estimate
from driven_tracers.model.arrays import Floats
from driven_tracers.model.engine.own_observables import OwnObservable
from driven_tracers.model.inputs import InputError

if TYPE_CHECKING:
    import xarray as xr

_FIELDS = ["value", "error", "reason"]


class Events(NamedTuple):
    """The independent events that make up the scatter of a mean: how many they are, and how large.

    For a value that is seldom 1 and otherwise 0, the events are the times that it was 1. The kurtosis generalises that
    count to any values.
    """

    number: Floats
    size: Floats

    @classmethod
    def of(cls, mean: Estimate, powers: Floats, readings: float) -> "Events":
        """From the sums of the first four `powers` over so many `readings`."""
        with np.errstate(all="ignore"):
            first, second, third, fourth = powers / readings
            variance = np.maximum(second - first**2, 0)
            central = fourth - 4 * first * third + 6 * first**2 * second - 3 * first**4
            kurtosis = np.fmax(np.abs(central) / variance**2, 1)  # what rounding leaves makes the events fewer
            independent = np.minimum(variance / mean.standard_error**2, readings)
            return cls(np.nan_to_num(independent / kurtosis), np.nan_to_num(np.sqrt(variance * kurtosis)))


class OwnResults(ABC):
    """The part of a `Measurement` and of a `Transient` that answers the arguments `observables` and `keep`."""

    if TYPE_CHECKING:
        _kept: xr.Dataset | Callable[[], xr.Dataset]

        @property
        def plan(self) -> Any: ...

    def _given(self, **known: Any) -> Self:
        """Attach `_kept`, the samples or a function that reads them, or a stored `_own_table`. Returns the result."""
        vars(self).update(known)
        return self

    @property
    @abstractmethod
    def _own_axes(self) -> dict[str, Any]:
        """The axes that come before an observable's own axes, such as the time, with their values."""

    @abstractmethod
    def _own_estimate(self, number: int) -> Estimate:
        """The mean of the observable with that number, with its correlations."""

    @abstractmethod
    def _own_fields(self, number: int) -> Mapping[str, Any]:
        """The value, error and reason of the observable with that number."""

    @cached_property
    def observables(self) -> dict[str, pd.DataFrame]:
        """The means of your own observables: for each name, a table of `value`, `error` and `reason`.

        A transient's table has a row for each `time`. An observable that is an array has a row for each `entry`, or for
        each `entry_0`, `entry_1` and so on if it has several axes. In a stationary run, an observable that is one
        number has the single row 0.
        """
        rows = self._own_table
        return {
            each.name: rows.loc[rows["observable"] == each.name, _FIELDS].set_axis(self._own_index(each))
            for each in self._own
        }

    @cached_property
    def samples(self) -> "xr.Dataset":
        """The records that `keep` asked for, as an `xarray.Dataset` whose first dimensions are `replica` and `time`.

        Replicas with the same coordinate `block` are correlated. Different blocks are independent.
        """
        if not (self.plan and self.plan.keep):
            raise InputError('no samples were kept; ask for them, as in keep="displacement"', "keep")
        return self._kept() if callable(self._kept) else self._kept

    @property
    def _own(self) -> tuple[OwnObservable, ...]:
        return self.plan.observables if self.plan else ()

    @cached_property
    def _own_table(self) -> pd.DataFrame:
        """All observables as one table, which is stored. Its column `entry` counts through all of an array's axes."""
        tables = [pd.DataFrame(columns=["observable", *self._own_axes, "entry", *_FIELDS])] if not self._own else []
        for number, each in enumerate(self._own):
            axes = {"observable": [each.name], **self._own_axes, "entry": range(math.prod(each.shape or ()))}
            fields = {name: np.ravel(values) for name, values in self._own_fields(number).items()}
            tables.append(pd.DataFrame(fields, pd.MultiIndex.from_product(axes.values(), names=axes)).reset_index())
        return pd.concat(tables, ignore_index=True)

    def _own_index(self, observable: OwnObservable) -> pd.Index:
        shape = observable.shape or (() if self._own_axes else (1,))
        names = ["entry"] if len(shape) == 1 else [f"entry_{axis}" for axis in range(len(shape))]
        axes = self._own_axes | dict(zip(names, map(range, shape), strict=True))
        index = pd.MultiIndex.from_product(axes.values(), names=axes)
        return index if len(axes) > 1 else index.get_level_values(0)

    def _own_estimator(self, name: str) -> Estimate:
        return self._own_estimate([each.name for each in self._own].index(name))

    def _own_numbers(self) -> dict[str, pd.DataFrame]:
        """The tables of the observables that are one number, which the terminal and the summaries show."""
        return {each.name: self.observables[each.name] for each in self._own if not each.shape}

    def _own_summary(self) -> dict[str, Any]:
        """The summary's columns for the observables that are one number; in a transient, at the last time."""
        return {
            f"observed_{name}" + ("" if field == "value" else f"_{field}"): table[field].iloc[-1]
            for name, table in self._own_numbers().items()
            for field in _FIELDS
        }
