"""The one list of a stationary run's estimates.

The tables of a `Measurement`, its verdict and its summary are made from it, and so are the terminal, JSON, CSV, the
stored record and the page. Each estimate stands beside the theories that give a quantity of its name.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from driven_tracers.analysis.statistics import comparisons, rare, readings
from driven_tracers.analysis.statistics.averages import Averages
from driven_tracers.analysis.statistics.comparisons import Comparisons
from driven_tracers.analysis.statistics.errors import Function
from driven_tracers.analysis.statistics.readings import Reading
from driven_tracers.analysis.theory.registry import columns, predictions, theories_of
from driven_tracers.model.systems.geometry import AXES
from driven_tracers.model.systems.system import tracer_number

_MOST_COMPARED = 16  # tracers; more would dilute the verdict's power and swell a stored result
_PROFILE_WORK = 2 * 10**8  # an exact profile costs M × L multiplications, and so many take a few seconds


def compared_tracers(system: Any) -> range:
    """The tracers whose profiles are judged and stored: the first 16, or fewer if each costs seconds."""
    affordable = max(1, int(_PROFILE_WORK // max(system.mean_particles * system.sites, 1)))
    return range(min(system.followed_tracers, _MOST_COMPARED, affordable))


def _of_the_whole(_system: Any) -> range:
    """The `tracers` of a quantity that belongs to no tracer. Its value is kept under the number 0."""
    return range(1)


def _always(_system: Any) -> bool:
    return True


def _never(_system: Any) -> bool:
    return False


@dataclass(frozen=True)
class Quantity:
    """One number for a tracer, or a table of them.

    Attributes:
        words: Its name in a sentence.
        read: Measures it, given the averages and a tracer's number. None for a quantity that only the theory has.
        compare: Yields its comparisons for the verdict, given the averages, the system, a tracer's number and the exact
            value.
        tracers: Gives the tracers of a system for which it is compared. Further tracers share the last one's value,
            unless the quantity comes from their profiles.
        index: Gives the rows of its table for a system. None for a single number.
        is_shown: Whether the commands give it for a system. The command `theory` adds the `remark`.
        needs: An observable that not every system has, and the `refusal` for one that lacks it.
        estimator: A word that tells it from another estimate of the same quantity. `theory` then names that quantity.
    """

    words: str
    read: Callable[[Averages, int], Reading] | None = None
    compare: Callable[[Averages, Any, int, Any], Comparisons] | None = None
    tracers: Callable[[Any], range] = lambda system: range(system.paths)
    index: Callable[[Any], pd.Index] | None = None
    is_shown: Callable[[Any], bool] = _always
    remark: str = ""
    needs: str = ""
    refusal: str = ""
    estimator: str = ""
    theory: str = ""

    def whose(self, system: Any, tracer: object) -> int:
        """The number of the tracer under which this one's value is kept."""
        number = tracer_number(system, tracer) if system.tracers or self.tracers is not _of_the_whole else 0
        return number if self.tracers is compared_tracers else min(number, self.tracers(system)[-1])

    @classmethod
    def of_sums(cls, words: str, function: Function) -> Self:
        """A number that is any smooth function of the named sums."""

        def read(averages: Averages, _tracer: int) -> Reading:
            estimate = averages.estimate(function)
            return Reading(estimate, estimate.fields(withheld=averages.why_no_errors()))

        def compare(averages: Averages, _system: Any, _tracer: int, exact: float) -> Comparisons:
            yield (
                f"the {words}",
                rare.chance_of(averages.estimate(function), exact, averages.snapshot_resolution.shared),
            )

        return cls(words, read, compare, tracers=_of_the_whole)


def _profile(of: str, **more: Any) -> Quantity:
    return Quantity(
        "density",
        lambda averages, tracer: readings.chances(averages, averages.density(tracer, of)),
        partial(comparisons.profile, of),
        compared_tracers,
        lambda system: pd.RangeIndex(1, system.sites, name="distance"),
        **more,
    )


def _sites(system: Any) -> pd.Index:
    axes = range(system.sites), range(system.lanes)
    return pd.MultiIndex.from_product(axes, names=("distance", "lane"))


def _coordinates(system: Any) -> pd.Index:
    return pd.MultiIndex.from_product(list(map(range, system.shape)), names=list(AXES[: len(system.shape)]))


def _on_each_site(name: str, words: str, **more: Any) -> Quantity:
    return Quantity(
        words,
        lambda averages, _tracer: readings.chances(averages, averages.on_each_site(name)),
        partial(comparisons.on_each_site, name),
        _of_the_whole,
        needs=name,
        **more,
    )


QUANTITIES = {
    "velocity": Quantity("velocity", readings.velocity, comparisons.velocity, estimator="displacement"),
    "flux_velocity": Quantity(
        "velocity", readings.flux_velocity, comparisons.flux_velocity, needs="flux", estimator="flux", theory="velocity"
    ),
    "decay_length": Quantity(
        "decay length",
        readings.decay_length,
        comparisons.decay_length,
        compared_tracers,
        remark="The exact decay length is a fit to the exact profile.",
        needs="particles",
        refusal="a {}'s profile is no plain exponential; fit a part of profile() with fit_profile",
    ),
    "diffusion": Quantity("diffusion constant", readings.diffusion, comparisons.diffusion),
    "speed_up": Quantity("speed-up"),
    "profile": _profile("particles"),
    "own_group": _profile("own_group", is_shown=_never, needs="particles", refusal="in a {} there are no groups"),
    "next_tracer": _profile("next_tracer", is_shown=_never, needs="next_tracer"),
    "hole_distribution": Quantity(
        "chance",
        readings.holes,
        tracers=compared_tracers,
        index=lambda system: pd.RangeIndex(system.holes + 1, name="holes"),
        is_shown=_never,
        needs="next_tracer",
        refusal="the holes between tracers are counted only in single file, on a Ring with two tracers or more",
    ),
    "density_map": Quantity(
        "density",
        lambda averages, _tracer: readings.chances(averages, averages.density_map()),
        comparisons.density_map,
        compared_tracers,
        _sites,
        remark="The map of the density is in --json.",
        needs="density_map",
        refusal="a {} has one lane, so its map of the density is profile()",
    ),
    "site_density": _on_each_site(
        "site_density",
        "density",
        index=_coordinates,
        is_shown=lambda system: not (system.tracers and system.gas.is_torus),
        remark="The density of each site is in --json.",
        refusal="all sites of a {} have the same density; profile() is that seen from a tracer",
    ),
    "separation": _on_each_site(
        "separation",
        "chance",
        index=_sites,
        refusal="this {} has no separation, which needs a lattice gas with two tracers; a Ring has hole_distribution()",
    ),
    "mean_gaps": Quantity(
        "mean gap",
        readings.mean_gaps,
        comparisons.mean_gaps,
        _of_the_whole,
        lambda system: pd.RangeIndex(system.particles, name="gap"),
        remark="The mean gaps are in --json.",
        needs="gaps",
        refusal="mean_gaps is for a RandomAverage; a {} has profile(), and on a ring an observable can read seen.gaps",
    ),
}


def quantities_of(system: Any) -> dict[str, Quantity]:
    """The entries of `QUANTITIES` that this system has."""
    return {
        name: each
        for name, each in QUANTITIES.items()
        if each.needs in ("", *system.own_observables)
        and each.tracers(system)
        and (each.read or theories_of(system, name))
    }


def beside_the_theory(system: Any, name: str, tracer: int, measured: dict[str, Any], anyway: bool) -> dict[str, Any]:
    """The fields of one number, in order: `value`, `error`, the theories, any other measured fields, and the reasons.

    With `anyway`, the theories are given outside their ranges too.
    """
    theory = columns(system, QUANTITIES[name].theory or name, tracer, anyway=anyway)
    values = {field: float(value) for field, value in theory.items() if not field.endswith("_reason")}
    return {field: measured[field] for field in ("value", "error") if measured} | values | measured | theory | values


def as_table(system: Any, name: str, tracer: int, measured: dict[str, Any], anyway: bool) -> pd.DataFrame:
    """The measured columns of a table beside its theories. The theories' reasons are included only with `anyway`."""
    rows = QUANTITIES[name].index
    assert rows
    fields = {field: measured[field] for field in ("value", "error") if measured}
    fields |= (columns(system, name, tracer, anyway=True) if anyway else predictions(system, name, tracer)) | measured
    return pd.DataFrame({field: np.ravel(x) if np.ndim(x) else x for field, x in fields.items()}, rows(system))


def system_of(source: Any) -> Any:
    """The system of a result, or the `source` itself if that is a system."""
    return getattr(source, "ring", source)


def table_of(source: Any, name: str, tracer: int = 0, anyway: bool = False) -> pd.DataFrame:
    """One table of a `Measurement`, or that of a system's theory alone."""
    return source._table(name, tracer) if hasattr(source, "ring") else as_table(source, name, tracer, {}, anyway)


def further_tables(run: Any) -> dict[str, pd.DataFrame]:
    """The tables of a `Measurement` that the commands output, by name; but not the profiles, which are stored apart."""
    shown = [name for name, each in quantities_of(run.ring).items() if each.index and each.is_shown(run.ring)]
    return {name: table_of(run, name) for name in shown if name not in ("profile", "density_map")}


class Row(NamedTuple):
    """One number, as the terminal and the page show it."""

    name: str
    words: str
    tracer: int
    fields: dict[str, Any]


def rows_of(source: Any, tracer: int | None = None, anyway: bool = False) -> list[Row]:
    """The numbers of a `Measurement`, or those of a system's theory alone, perhaps outside its ranges `anyway`.

    They are for one tracer, or by default for each that has a value of its own.
    """
    system = system_of(source)
    numbers = {name: each for name, each in quantities_of(system).items() if not each.index}
    if source is system:
        numbers = {name: each for name, each in numbers.items() if theories_of(system, name)}
    rows = []
    for name, quantity in numbers.items():
        has_twin = sum(each.words == quantity.words for each in numbers.values()) > 1
        words = f"{quantity.words} ({quantity.estimator})" if has_twin else quantity.words
        tracers = quantity.tracers(system)[: max(system.paths, 1)] if tracer is None else [tracer]
        for number in tracers:
            fields = (
                beside_the_theory(system, name, number, {}, anyway)
                if source is system
                else source._fields(name, number)
            )
            rows.append(Row(name, f"{words}, tracer {number}" if len(tracers) > 1 else words, number, fields))
    return rows


def summary_columns(system: Any, name: str, anyway: bool = False) -> dict[str, str]:
    """The summary's name for the column of each field of a number."""
    theories, is_measured = theories_of(system, quantity := QUANTITIES[name].theory or name), QUANTITIES[name].read
    fields = [each.column for each in theories]
    fields = ["value", "error", *fields, "reason"] if is_measured else fields
    explained = [each for each in theories if quantity in each.explained or (anyway and each.column != "exact")]
    fields += [f"{each.column}_reason" for each in explained]
    return {field: f"{name}_{field}".removesuffix("_value") for field in fields}
