"""The estimates of large deviations, beside the theory."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from driven_tracers.analysis.statistics import events, rare
from driven_tracers.analysis.statistics.comparisons import stretches
from driven_tracers.analysis.statistics.derived import derive
from driven_tracers.analysis.statistics.errors import Estimate, NotStored
from driven_tracers.analysis.statistics.plan import DeviationPlan, parameters
from driven_tracers.analysis.statistics.transient_tables import frame
from driven_tracers.analysis.statistics.verdict import Verdict, weigh
from driven_tracers.analysis.statistics.weighted import WeightedSums
from driven_tracers.analysis.theory.hydrodynamics.ranges import first_of
from driven_tracers.analysis.theory.registry import columns, theories_of
from driven_tracers.model.arrays import Floats
from driven_tracers.model.engine.observables import MAX_ORDER
from driven_tracers.model.inputs import InputError

NOT_SIMULATED = "nothing was simulated"


class Table(NamedTuple):
    axes: tuple[str, ...]
    theory: str  # the quantity in the registry
    estimate: Callable[[WeightedSums], Estimate] | None = None


# The terminal, JSON, CSV, the figures and the stored record are made from this list.
TABLES = {
    "generating_function": Table(("tilt",), "generating_function", WeightedSums.generating_function),
    "velocity": Table(("tilt",), "tilted_velocity", WeightedSums.velocity),
    "rate_function": Table(("tilt",), "rate_function", WeightedSums.rate_function),
    "profile": Table(("tilt", "distance"), "tilted_profile", WeightedSums.profile),
    "cumulants": Table(("order",), "cumulant_rates"),
}


class Deviations:
    """What `large_deviations` returns: tables on the rare values of the first tracer's displacement X.

    Each table has the measured `value` and `error`, and a `reason` if either is missing. The other columns are the
    theories: `exact` for a small system, `large_ring` for a ring and `infinite_line` for the line. On the line X grows
    as √t, so read √t in place of t in the definitions of the tables.

    `ring` is the simulated system, whatever its kind, and `plan` holds the other settings.
    """

    def __init__(
        self,
        plan: DeviationPlan,
        read_blocks: Callable[[], Mapping[str, Floats]] = dict,
        stored: Mapping[str, Any] | None = None,
    ) -> None:
        self.plan, self.ring, self._read_blocks, self._known = plan, plan.system, read_blocks, dict(stored or {})

    def __repr__(self) -> str:
        return f"<Deviations of {self.plan}; {len(self.plan.tilts)} tilts>"

    @property
    def generating_function(self) -> pd.DataFrame:
        """The scaled cumulant generating function μ(λ), the limit of ln⟨e^(λX)⟩/t, by tilt.

        After cloning, the column `population_bias` is the mean μ of the single populations, minus the μ of all
        populations together. A large bias calls for more `clones`.
        """
        return self._table("generating_function")

    @property
    def velocity(self) -> pd.DataFrame:
        """v = dμ/dλ, by tilt. It is X/t on the paths that the tilt selects."""
        return self._table("velocity")

    @property
    def rate_function(self) -> pd.DataFrame:
        """The rate function I(v) = λv − μ at each tilt's `velocity`. The probability of X = vt falls as e^(−I t)."""
        return self._table("rate_function")

    @property
    def profile(self) -> pd.DataFrame:
        """The density in the tracer's lane on the paths that each tilt selects, by (tilt, distance).

        On the line it is the density at the last time.
        """
        return self._table("profile")

    @property
    def cumulants(self) -> pd.DataFrame:
        """The limits of κ_n/t from theory alone, by order from 1 to 6. They are the derivatives of μ at λ = 0."""
        return self._table("cumulants")

    def verdict(self) -> Verdict:
        """Whether μ, the velocity and the profile agree with the exact theory, at each tilt that has errors.

        Returns:
            The `label`, which is "agrees", "disagrees", "too short" or "no theory", and the `reason`. With `replicas=0`
            nothing was simulated, which counts as "too short" where there is an exact theory.
        """
        if "verdict" not in self._known:
            self._known["verdict"] = self._judged()
        return Verdict(*self._known["verdict"])

    def estimate(self, function: Callable[[Any], Any]) -> pd.Series | pd.DataFrame:
        """The value and the error of any smooth function of the tables. The error allows for their correlations.

        Args:
            function: Receives a copy of this result whose tables have only the column `value`. Returns a number, or a
                list, a dict or a column of numbers.

        Returns:
            `value`, `error` and the `reason` for a missing error: a Series for one number, and a table for several.
        """
        measured = {name: partial(each.estimate, self._sums) for name, each in TABLES.items() if each.estimate}
        return derive(self, dict(measured), function)

    def summary(self) -> pd.Series:
        """The main numbers as one row. `pandas.DataFrame` makes a table from a list of summaries.

        Returns:
            The system's parameters, the settings with the `seed`, the `verdict`, and the generating function at each of
            the `tilts`: as `mu`, `mu_error`, and `mu_exact` and so on for the theories.
        """
        return pd.Series({"line": False} | parameters(self.ring) | self.plan.settings() | self._main_numbers())

    def _main_numbers(self) -> dict[str, Any]:
        numbers = self.generating_function.select_dtypes("number")
        row = {f"mu_{name}".removesuffix("_value"): tuple(values) for name, values in numbers.items()}
        return row | dict(zip(("verdict", "verdict_reason"), self.verdict(), strict=True))

    @cached_property
    def _sums(self) -> WeightedSums:
        if not self.plan.replicas:
            raise InputError(f"{NOT_SIMULATED}, so there are no estimates", "replicas")
        if not (blocks := self._read_blocks()):
            raise NotStored("the batches for a jackknife")
        return WeightedSums(self.plan, blocks)

    def _table(self, name: str) -> pd.DataFrame:
        if name not in self._known:
            plan, table = self.plan, TABLES[name]
            axes = {"tilt": plan.tilts, "distance": plan.lattice.distances, "order": range(1, MAX_ORDER + 1)}
            theory = {"exact": np.nan} | columns(self.ring, table.theory, plan.tilting, anyway=plan._anyway)
            self._known[name] = frame(self._measured(name) | theory, {axis: axes[axis] for axis in table.axes})
        return self._known[name]

    def _measured(self, name: str) -> dict[str, Any]:
        if not (estimator := TABLES[name].estimate):
            return {}
        if not self.plan.replicas:
            return {"value": np.nan, "error": np.nan, "reason": NOT_SIMULATED}
        sums = self._sums
        estimate = estimator(sums)
        no_value, no_error = (
            x.reshape(-1, *[1] * (estimate.value.ndim - 1)) for x in (sums.why_no_value, sums.why_no_error)
        )
        rare_sites = events.fields(estimate, events.sound_chances(estimate))["reason"] if name == "profile" else ""
        fields = estimate.fields(withheld=first_of(no_error, rare_sites))
        fields["value"] = np.where(no_value == "", fields["value"], np.nan)
        return fields | (
            {"population_bias": sums.population_bias} if name == "generating_function" and self.plan.clones else {}
        )

    def _judged(self) -> Verdict:
        if self.generating_function["exact"].isna().all():
            exact = [each for each in theories_of(self.ring, "generating_function") if each.column == "exact"]
            reasons = [
                np.ravel(each.answer(self.ring, "generating_function", self.plan.tilting).reason) for each in exact
            ]
            return Verdict("no theory", str(reasons[0][0]) if reasons else f"a {self.ring.kind} has no exact solution")
        if not self.plan.replicas:
            return Verdict("too short", NOT_SIMULATED)
        if not (chances := list(self._comparisons())):
            return Verdict("too short", next(filter(None, self._sums.why_no_error)))
        label, reason = weigh(chances, self.ring)
        left_out = np.count_nonzero(self._sums.why_no_error != "")
        return Verdict(
            label, reason + f"; it leaves out {left_out} of the {len(self.plan.tilts)} tilts" * bool(left_out)
        )

    def _comparisons(self) -> Iterator[tuple[str, float]]:
        sums, tilts = self._sums, np.array(self.plan.tilts)
        growth, velocity, profile = sums.generating_function(), sums.velocity(), sums.profile()
        for row in np.flatnonzero((sums.why_no_error == "") & self.generating_function["exact"].notna()):
            where, event = f"at λ = {tilts[row]:g}", sums.event[row]
            for words, measured, table in ("μ", growth, self.generating_function), ("v", velocity, self.velocity):
                yield (
                    f"{words} {where}",
                    rare.chance_of(measured[row], table["exact"].iloc[row], event / self.plan.span),
                )
            exact = self.profile["exact"].to_numpy().reshape(tilts.size, -1)[row]
            for first, end in stretches(exact) if exact.size else ():
                chance = rare.chance_of(profile[row].dot(np.arange(end) >= first), exact[first:end].sum(), event)
                yield f"the density at distance {first + 1} to {end} {where}", chance
