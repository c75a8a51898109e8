"""One rule for every error bar: a jackknife over independent batches of named sums."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri, stdtrit

from driven_tracers.model.arrays import Floats
from driven_tracers.model.engine.observables import OBSERVABLES
from driven_tracers.model.engine.paths import PATHS
from driven_tracers.model.inputs import InputError

MIN_BATCHES = 8  # with fewer, the error is itself uncertain by more than a quarter
MOST_BLOCKS = 64  # more would hardly sharpen the errors
FALSE_ALARM = 1e-3  # the most often that a test should fail a correct simulation
CONSTANT = "the series is constant"
_QUANTILE = 0.975  # of a two-sided 95% interval
_ROUNDING = 1e-13  # a relative spread below this is what sums of floats leave

Function = Callable[[Mapping[str, Floats]], ArrayLike]


class NotStored(InputError):
    def __init__(self, what: str) -> None:
        super().__init__(
            f"a stored result does not hold {what} if it is from an earlier release, or if its file has moved since it "
            "was loaded; load it again, or else simulate it again with the settings of its plan"
        )


class _NamedSums(dict[str, Floats]):
    def __missing__(self, name: str) -> NoReturn:
        """A result that was stored before an observable or a path was added lacks its sum."""
        raise NotStored(f"the sum {name!r}") if name in OBSERVABLES or name in PATHS else KeyError(name)


@dataclass(frozen=True)
class Estimate:
    """A value, with each independent batch's part in its error. Those `deviations` carry the correlations."""

    value: Floats
    deviations: Floats  # [batch, ...]; their squares add up to the variance
    freedom: float  # Student's degrees of freedom

    def linear(self, function: Callable[[Floats], ArrayLike]) -> "Estimate":
        """A linear function of the last axis."""
        return Estimate(np.asarray(function(self.value)), np.asarray(function(self.deviations)), self.freedom)

    def dot(self, coefficients: ArrayLike) -> "Estimate":
        vector = np.asarray(coefficients, dtype=float)
        return self.linear(lambda values: values[..., : vector.size] @ vector)

    def __getitem__(self, entries: Any) -> "Estimate":
        """Some of its entries, by any index that NumPy takes."""
        index = np.index_exp[entries]
        return replace(self, value=np.asarray(self.value[index]), deviations=self.deviations[(slice(None), *index)])

    def less(self, other: "Estimate") -> "Estimate":
        """The difference from an independent estimate."""
        deviations = np.concatenate((self.deviations, -other.deviations))
        return Estimate(self.value - other.value, deviations, min(self.freedom, other.freedom))

    def widened(self, factor: ArrayLike) -> "Estimate":
        return self if np.all(np.equal(factor, 1)) else replace(self, deviations=np.multiply(self.deviations, factor))

    @property
    def standard_error(self) -> Floats:
        """0 where the series is constant up to rounding."""
        error = np.sqrt(np.einsum("i...,i...", self.deviations, self.deviations))
        return np.where(error > _ROUNDING * np.abs(self.value), error, 0.0)

    def events(self, most: float = 1.0) -> Floats:
        """How many equal, independent events would give this mean, between 0 and `most`, with this scatter."""
        room, spread = np.minimum(self.value, most - self.value), self.standard_error
        return np.divide(room, spread, out=np.zeros_like(spread), where=spread > 0) ** 2

    def error(self, floor: ArrayLike = 0.0) -> Floats:
        """The error to quote, such that value ± 1.96 errors is a 95% interval; NaN for a constant series.

        It is the standard error widened by Student's factor for the number of batches. `floor` is what one
        more rare event would have changed, which matters only when there were few.
        """
        spread = self.standard_error
        widening = stdtrit(self.freedom, _QUANTILE) / ndtri(_QUANTILE)
        return np.where(spread > 0, np.hypot(spread * widening, floor), np.nan)

    def fields(self, floor: ArrayLike = 0.0, withheld: ArrayLike = "") -> dict[str, Any]:
        """`value`, `error`, and the `reason` for a missing error. `withheld` is a reason not to give one."""
        given = np.asarray(withheld, dtype=object) == ""
        error = np.where(given, self.error(floor), np.nan)
        reason = np.where(np.isnan(error), np.where(given, CONSTANT, np.asarray(withheld, dtype=object)), "")
        fields = {"value": self.value, "error": error, "reason": reason}
        return {name: field.item() for name, field in fields.items()} if self.value.ndim == 0 else fields


class Jackknife:
    """Named sums, each as [batch, ...], over batches that are independent of each other."""

    def __init__(self, sums: Mapping[str, Floats]) -> None:
        self.sums = _NamedSums(sums)
        self.totals = _NamedSums({name: values.sum(axis=0) for name, values in sums.items()})

    def count(self, weight: str) -> float:
        """How many equal batches these are worth, when the sum `weight` says how large each is."""
        return float(self.totals[weight] ** 2 / np.sum(self.sums[weight] ** 2))

    def estimate(self, function: Function, weight: str, unbiased: bool = False) -> Estimate:
        """Any smooth function of the totals, with the change that leaving out each batch makes to it.

        The function must not change when all sums are scaled alike, as a ratio to `weight` does not. `unbiased`
        takes off the bias of order 1/batches that a curved function has.
        """
        value, shares = np.asarray(function(self.totals), dtype=float), self.sums[weight] / self.totals[weight]
        deviations = np.zeros((shares.size, *value.shape))
        for batch in np.flatnonzero(shares < 1):
            deviations[batch] = np.sqrt(1 - shares[batch]) * (value - function(_Without(self, int(batch))))
        if unbiased:
            value = np.asarray(value + np.einsum("i,i...", np.sqrt(1 - shares), deviations))
        return Estimate(value, deviations, max(self.count(weight) - 1, 1))

    def mean(self, name: str, weight: str) -> Estimate:
        return self.estimate(lambda sums: sums[name] / sums[weight], weight)


def mean_of(values: Floats) -> Estimate:
    """The mean of independent values that count equally."""
    return Jackknife({"values": values, "count": np.ones(len(values))}).mean("values", "count")


@dataclass(frozen=True)
class _Without(Mapping[str, Floats]):
    """The totals less one batch. Only those that are asked for are computed, since a profile can be huge."""

    batches: Jackknife
    batch: int

    def __getitem__(self, name: str) -> Floats:
        return np.asarray(self.batches.totals[name] - self.batches.sums[name][self.batch])

    def __iter__(self) -> Iterator[str]:
        return iter(self.batches.sums)

    def __len__(self) -> int:
        return len(self.batches.sums)
