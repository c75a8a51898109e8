"""The estimates of one stationary run, beside the theory."""

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd

from driven_tracers.analysis.statistics import estimates, readings
from driven_tracers.analysis.statistics.averages import Averages
from driven_tracers.analysis.statistics.derived import Estimator, derive
from driven_tracers.analysis.statistics.errors import Estimate, NotStored
from driven_tracers.analysis.statistics.estimates import QUANTITIES, quantities_of, summary_columns
from driven_tracers.analysis.statistics.own_results import OwnResults
from driven_tracers.analysis.statistics.plan import Plan, parameters
from driven_tracers.analysis.statistics.samples import Samples
from driven_tracers.analysis.statistics.stationarity import checked_averages
from driven_tracers.analysis.statistics.verdict import Verdict, judge
from driven_tracers.analysis.statistics.without_blocks import AveragesWithoutBlocks, Stored
from driven_tracers.model.engine.own_observables import sum_name
from driven_tracers.model.inputs import InputError
from driven_tracers.model.rules.force import shared
from driven_tracers.model.systems.requirements import require_lattice
from driven_tracers.model.systems.system import tracer_number

OF_EACH_TRACER = ("value", "error", "exact", "reason")  # the fields that a summary has for tracers that move apart


class Measurement(OwnResults):
    """What `simulate` and `measure` return. Its methods give the stationary estimates as pandas objects.

    Every estimate has these fields:

    - `value` and `error`. Value ± 1.96 errors is a 95% confidence interval.
    - `reason`, which says why the value or the error is missing (NaN), and is otherwise empty.
    - `exact`, the exact value for this finite system, if one is known.
    - The approximations: `large_ring` for a ring; `mean_field` and `closed_form` for a channel or a lattice gas.

    `ring` is the simulated system, whatever its kind. `plan` holds the settings of `simulate`, and is None after
    `measure`.
    """

    plan: Plan | None = None
    _read_samples: Callable[[], list[Samples]]
    _without_blocks: Callable[[], Averages]

    def __init__(self, samples: Samples, plan: Plan | None = None, from_second_start: Samples | None = None) -> None:
        self._begin(samples.ring, plan, {}, {})
        self._samples = [samples, *([from_second_start] if from_second_start else [])]

    def _begin(self, system: Any, plan: Plan | None, stored: Stored, verdicts: dict[Any, Verdict]) -> None:
        self.ring, self.plan, self._stored, self._verdicts = system, plan, stored, verdicts
        self._readings: dict[tuple[str, int], readings.Reading] = {}

    @classmethod
    def _as_stored(
        cls, plan: Plan, stored: Stored, relaxation: float, verdict: Verdict, read_samples: Callable[[], list[Samples]]
    ) -> Self:
        """A measurement that gives the stored values unchanged. Its samples are read only if more is asked for."""
        result = cls.__new__(cls)
        result._begin(plan.ring, plan, stored, {plan.ring: verdict})
        result._read_samples = read_samples
        result._without_blocks = partial(AveragesWithoutBlocks, plan, stored, relaxation, verdict)
        return result

    @cached_property
    def _samples(self) -> list[Samples]:
        """The samples of the run, followed by those of any second run from another start."""
        return self._read_samples()

    @cached_property
    def _averages(self) -> Averages:
        return checked_averages(*self._samples) if self._samples else self._without_blocks()

    def __repr__(self) -> str:
        samples = self._averages.samples
        return f"<Measurement of {self.ring}: {samples.replicas} × time {samples.time:g}>"

    def velocity(self, tracer: int = 0) -> pd.DataFrame:
        """A tracer's mean velocity along the drive, in sites per unit of time; in a `RandomAverage`, length per time.

        Args:
            tracer: The tracer's number, counted from 0; 0 by default. In single file all have the same velocity.

        Returns:
            The row `displacement`, which is the tracer's displacement divided by the time. A ring also has the row
            `flux`, the mean drift of all its particles. The flux is far less noisy, but has no value for agent classes
            with methods of their own. If an approximation is not given, a column such as `large_ring_reason` says why.
        """
        tracer_number(self.ring, tracer)
        rows = {QUANTITIES[name].estimator: self._fields(name, tracer) for name in self._velocities()}
        return pd.DataFrame(list(rows.values()), list(rows))

    def profile(self, tracer: int = 0, *, own_group: bool = False) -> pd.DataFrame:
        """The mean density at each distance ahead of a tracer, in the tracer's own lane.

        Args:
            tracer: The tracer's number, counted from 0; 0 by default. In a channel or a lattice gas only tracer 0 has a
                profile.
            own_group: Whether to count only the particles between this tracer and the next, on a ring; False by
                default.

        Returns:
            A row for each distance in sites, from 1 to L − 1.
        """
        table = self._table("own_group" if own_group else "profile", tracer)
        table.attrs["tracer"] = tracer_number(self.ring, tracer)  # for `fit_profile`
        return table

    def decay_length(self, tracer: int = 0) -> pd.Series:
        """The decay length of an exponential fitted to the profile ahead of a tracer on a ring.

        Args:
            tracer: The tracer's number, counted from 0; 0 by default.

        Returns:
            The length in sites, which is negative if the profile rises. `exact` is the same fit to the exact profile.
            The fit has an `amplitude`, and covers the distances from 1 to `last_distance`. With several tracers, it
            stops short of the next tracer.
        """
        return pd.Series(self._fields("decay_length", tracer))

    def density_map(self) -> pd.DataFrame:
        """The mean density around the first tracer of a channel or a lattice gas, in the tracer's frame.

        Returns:
            A row for each (distance, lane) relative to the tracer, from (0, 0) to (L − 1, W − 1) for L sites and W
            lanes. The tracer itself is at (0, 0), and counts as 1. Both coordinates are periodic, even if the lattice
            has walls. With three axes, the lane at (y, z) has the number y L_z + z.
        """
        return self._table("density_map", 0)

    def site_density(self) -> pd.DataFrame:
        """The mean density of each site of a channel or a lattice gas, in the frame of the lattice.

        It is averaged along each axis on which the lattice is translation invariant.

        Returns:
            A row for each (x, y, z), in the order of `numpy.ndindex`. So a column can be reshaped to the lattice.
        """
        return self._table("site_density", 0)

    def separation(self) -> pd.DataFrame:
        """The distribution of tracer 1's position relative to tracer 0, in a channel or a lattice gas.

        Returns:
            A row for each (distance, lane), as in `density_map`.
        """
        return self._table("separation", 0)

    def mean_gaps(self) -> pd.DataFrame:
        """The mean distance from each point of a `RandomAverage` to the next. This takes the place of a profile.

        Returns:
            A row for each of the M gaps. Gap 0 is just ahead of the first tracer, and gap M − 1 is just behind it.
        """
        return self._table("mean_gaps", 0)

    def diffusion(self, tracer: int = 0) -> pd.Series:
        """A tracer's diffusion constant D along the drive, from the slope of Var X → 2Dt.

        Args:
            tracer: The tracer's number, counted from 0; 0 by default. In single file all have the same D.

        Returns:
            D with its error. If the run is too short, there is no value, and `reason` names the time that is needed.
        """
        return pd.Series(self._fields("diffusion", tracer))

    def hole_distribution(self, tracer: int = 0) -> pd.DataFrame:
        """The distribution of the number of empty sites between a tracer and the next, on a ring with several tracers.

        Args:
            tracer: The tracer's number, counted from 0; 0 by default.

        Returns:
            A row for each number, from 0 to L − M. There is no `large_ring` column.
        """
        return self._table("hole_distribution", tracer)

    def verdict(self, against: Any = None) -> Verdict:
        """Test whether the estimates agree with their exact values.

        Args:
            against: The system whose exact values are used; by default the simulated system. It may have other rates,
                but must be of the same kind and size. Slightly wrong rates show how sensitive the test is.

        Returns:
            The `label`, which is "agrees", "disagrees", "too short" or "no theory", and the `reason`.
        """
        own, system = self.ring, self.ring if against is None else against
        if type(system) is not type(own) or any(getattr(system, name) != getattr(own, name) for name in own.sizes):
            sizes = f"{', '.join(own.sizes[:-1])} and {own.sizes[-1]}"
            raise InputError(f"a verdict needs a {type(own).__name__} with the {sizes} of {own}, not {system}")
        if system not in self._verdicts:
            self._verdicts[system] = judge(self._averages, system)
        return self._verdicts[system]

    def estimate(self, function: Callable[[Any], Any]) -> pd.Series | pd.DataFrame:
        """The value and the error of any smooth function of the estimates. The error allows for their correlations.

        Args:
            function: Receives a copy of this measurement in which `velocity`, `profile`, the other estimates and
                `observables` have only the field `value`. Returns a number, or a list, a dict or a column of numbers.

        Returns:
            `value`, `error` and the `reason` for a missing error: a Series for one number, and a table for several.

        Example:
            >>> run = simulate(Ring(sites=20, particles=5), seed=1)
            >>> ratio = run.estimate(lambda run: run.profile().loc[2] / run.profile().loc[1])
            >>> exact = run.profile()["exact"]
            >>> bool(abs(ratio["value"] - exact[2] / exact[1]) < 4 * ratio["error"])
            True
        """
        if not self._samples:
            raise NotStored("the batches for a jackknife")

        def entries(name: str, tracer: int = 0) -> Estimate:
            return self._reading(name, tracer).estimate

        def velocities(tracer: int = 0) -> Estimate:
            each = [entries(name, tracer) for name in self._velocities()]
            return Estimate(np.array([x.value for x in each]), np.stack([x.deviations for x in each], axis=1), 1)

        estimators: dict[str, Estimator] = {
            **{name: partial(entries, name) for name in QUANTITIES if hasattr(self, name)},
            "velocity": velocities,
            "observables": self._own_estimator,
            "profile": lambda tracer=0, own_group=False: entries("own_group" if own_group else "profile", tracer),
        }
        return derive(self, estimators, function)

    def summary(self) -> pd.Series:
        """The main numbers as one row. `pandas.DataFrame` makes a table from a list of summaries.

        Returns:
            The system's parameters, the settings with the `seed`, and the estimates: `velocity`, `velocity_error`,
            `velocity_exact` and so on. An observable `x` that is one number is `observed_x`.
        """
        return pd.Series(self._parameters() | self._main_numbers())

    def _main_numbers(self) -> dict[str, Any]:
        row, rows, of_each_tracer = {}, estimates.rows_of(self), {}
        for name in dict.fromkeys(each.name for each in rows):
            tracers = [each.fields for each in rows if each.name == name]
            for field, column in summary_columns(self.ring, name, self._anyway).items():
                row[column] = tracers[0][field]
                if field in OF_EACH_TRACER and len(tracers) == self.ring.separate_tracers:
                    of_each_tracer[f"tracer_{column}"] = tuple(each[field] for each in tracers)
        label, reason = self.verdict()
        row |= {"relaxation_time": self._averages.relaxation, "verdict": label, "verdict_reason": reason}
        return row | of_each_tracer | self._own_summary()

    def _parameters(self) -> dict[str, Any]:
        """The system's parameters and the settings. After `measure` there is no plan, and so no engine or start."""
        samples = self._averages.samples
        row = parameters(self.ring) | {name: getattr(samples, name) for name in ("time", "burn_in", "replicas")}
        if self.plan:
            return (
                row
                | {name: getattr(self.plan, name) for name in ("engine", "start", "seed")}
                | self.plan._plain_columns()
            )
        return row | {"seed": shared(sorted(samples.seeds)) if samples.seeds else None}

    def _main_estimate(self) -> tuple[str, pd.Series]:
        """The name and the fields of the estimate that `rel_error` applies to: tracer 0's most precise velocity."""
        rows = self.velocity()
        return "the velocity", rows.loc[rows["error"].fillna(np.inf).idxmin()]

    @property
    def _anyway(self) -> bool:
        return bool(self.plan and self.plan._anyway)

    @property
    def _own_axes(self) -> dict[str, Any]:
        return {}

    def _own_estimate(self, number: int) -> Estimate:
        return readings.mean_of(self._averages, sum_name(number)).estimate

    def _own_fields(self, number: int) -> Mapping[str, Any]:
        return readings.mean_of(self._averages, sum_name(number)).fields

    def _velocities(self) -> list[str]:
        return [name for name, each in quantities_of(self.ring).items() if each.estimator]

    def _reading(self, name: str, tracer: object) -> readings.Reading:
        key, read = (name, QUANTITIES[name].whose(self.ring, tracer)), QUANTITIES[name].read
        if name not in quantities_of(self.ring) or not read:
            require_lattice(self.ring, f"{name}, unlike {self.ring.space.profile},")
            raise InputError(QUANTITIES[name].refusal.format(self.ring.kind))
        if key not in self._readings:
            self._readings[key] = read(self._averages, key[1])
        return self._readings[key]

    def _fields(self, name: str, tracer: object) -> dict[str, Any]:
        """The fields of an estimate that is one number, beside its theories."""
        number = QUANTITIES[name].whose(self.ring, tracer)
        try:
            measured = self._reading(name, number).fields if QUANTITIES[name].read else {}
        except NotStored as error:
            measured = readings.missing(str(error))
        return {
            **estimates.beside_the_theory(self.ring, name, number, measured, self._anyway),
            **self._stored.get((name, number), {}),
        }

    def _table(self, name: str, tracer: object) -> pd.DataFrame:
        if (key := (name, QUANTITIES[name].whose(self.ring, tracer))) in self._stored:
            theory = estimates.as_table(self.ring, *key, {}, anyway=True) if self._anyway else pd.DataFrame()
            return self._stored[key].assign(**theory.filter(like="_reason"))  # which a stored profile lacks
        return estimates.as_table(self.ring, *key, self._reading(*key).fields, self._anyway)


def averages_of(measurement: Measurement) -> Averages:
    """The batches behind a measurement, for checks that need more than its tables."""
    return measurement._averages
