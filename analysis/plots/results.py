"""The library's ways to draw results, fresh or stored."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex

from driven_tracers.analysis.plots.charts import PALETTE, Chart, side_by_side
from driven_tracers.analysis.plots.deviations import CHARTED, deviation_charts
from driven_tracers.analysis.plots.figures import draw
from driven_tracers.analysis.plots.profiles import has_a_map, map_chart, profile_chart
from driven_tracers.analysis.plots.sites import last_sites, last_system, site_chart
from driven_tracers.analysis.plots.transient import cumulant_chart, cumulant_table, profiles_in_time
from driven_tracers.analysis.statistics.deviations import Deviations
from driven_tracers.analysis.statistics.estimates import system_of, table_of
from driven_tracers.analysis.statistics.measurement import Measurement
from driven_tracers.analysis.statistics.plan import MAX_MAPPED, labels
from driven_tracers.analysis.statistics.transient import Transient
from driven_tracers.analysis.storage.summaries import Results, Transients
from driven_tracers.analysis.theory.registry import missing_theory
from driven_tracers.model import inputs
from driven_tracers.model.engine.observables import MAX_ORDER
from driven_tracers.model.inputs import InputError
from driven_tracers.model.systems.system import FiniteSystem

T = TypeVar("T", Measurement, Transient)

_MOST_CURVES = 24  # more cannot be told apart, and their legend would fill the axes
_DARKEST_TO_LIGHTEST = 0.9  # of the colour map for many curves; its yellow end is hard to see on white


def plot_profile(
    measurement: Measurement | Results | Sequence[Measurement] | Transient | FiniteSystem,
    tracer: int | Sequence[int] = 0,
    *,
    log: bool = False,
    density_map: bool | None = None,
    site_density: bool | None = None,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the measured density around a tracer, beside the theory. For a `RandomAverage`, draw the mean gaps.

    Args:
        measurement: A result of `simulate` or `measure`, a list of such results, or a whole folder from `load_results`.
            For a `Transient`, the first tracer's profile is drawn at up to four times. For a finite system such as a
            `Ring`, the theory is drawn alone.
        tracer: The tracer's number, counted from 0, or a list of numbers; 0 by default.
        log: Whether the density is on a logarithmic axis; False by default.
        density_map: Whether to draw the density in all lanes as a colour map, in place of a curve for the tracer's
            lane. By default a single result with several lanes gets the map, unless you give `label` or `log`. In three
            dimensions the map is the plane through the tracer.
        site_density: Whether to draw the density of each site of a lattice gas instead, with the walls, the blocked
            sites and an arrow on each driving bond. This is the default for a gas without a tracer. A transient is
            drawn at its last time. In three dimensions the figure is the plane through the first bond, blocked site or
            tracer.
        label: The result's name in the legend. By default several results are named by the parameters in which they
            differ.
        ax: The matplotlib axes to draw on; by default a new figure is made. Each further call takes the next colour.

    Returns:
        The axes.
    """
    if isinstance(measurement, Results) and len(measurement.summary) == 1:
        measurement = _listed(measurement, Measurement, "plot_profile")[0]
    if site_density or (site_density is None and getattr(system_of(measurement), "tracers", 1) == 0):
        return draw(_sites_of(measurement), ax)
    if isinstance(measurement, Transient):
        if inputs.items(tracer) != [0] or not measurement.plan.profile:
            raise InputError("a transient has only the profile of tracer 0, and none with profile=False", "tracer")
        if getattr(measurement, name := measurement.ring.space.profile).empty:
            raise InputError(
                f"this transient has no {name}, which needs two sites, or at most {MAX_MAPPED:,} gaps × times"
            )
        chart = replace(profiles_in_time(measurement, 0), title=str(measurement.ring), log="y" if log else "")
        return draw(_prefixed(chart, label), ax)
    is_theory = isinstance(measurement, FiniteSystem)
    sources: list[Any] = [measurement] if is_theory else _listed(measurement, Measurement, "plot_profile")
    system = system_of(sources[0])
    if not system.tracers:
        raise InputError("results without a tracer are drawn one at a time; choose one, as with point()", "tracer")
    if len(kinds := {system_of(each).space.profile for each in sources}) > 1:
        raise InputError(f"{' and '.join(sorted(kinds))} cannot share their axes; choose results of one kind")
    is_one_map = len(sources) == 1 and has_a_map(system)
    if density_map is None:
        density_map = is_one_map and system.lanes > 1 and not log and label is None
    if density_map:
        if not is_one_map or inputs.items(tracer) != [0]:
            raise InputError("a map of the density is drawn for one channel, from its first tracer", "density_map")
        return draw(map_chart(sources[0]), ax)
    if is_theory:
        return draw(_prefixed(profile_chart(system, tracer, log), label), ax)
    shown = _labelled(sources, tracer, label, ax)
    charts = {name: profile_chart(run, number, log) for name, (run, number) in shown.items()}
    chart = replace(next(iter(charts.values())), title=_title(shown))
    if colours := _colours(len(shown), label, ax):
        chart = replace(chart, curves=side_by_side([(name, each.curves) for name, each in charts.items()], colours))
    return draw(chart, ax)


def plot_transient(
    transient: Transient | Transients | Sequence[Transient],
    tracer: int | Sequence[int] = 0,
    *,
    order: int = 1,
    current: bool = False,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a cumulant of a tracer's displacement against time, with the curves of the theory where they hold.

    Both axes are logarithmic if the cumulant keeps its sign. Beyond the variance, only values with an error are drawn.

    Args:
        transient: A result of `simulate_transient`, a list of such results, or a whole folder from `load_transients`.
        tracer: The tracer's number, counted from 0, or a list of numbers; 0 by default.
        order: 1 for the mean, which is the default, 2 for the variance, and so on up to 6.
        current: Whether to draw that cumulant of the integrated current on the line instead; False by default.
        label: The result's name in the legend. By default several results are named by the parameters in which they
            differ.
        ax: The matplotlib axes to draw on; by default a new figure is made. Each further call takes the next colour.

    Returns:
        The axes.

    Example:
        >>> runs = [simulate_transient(Line(density), 100, replicas=4000, seed=1) for density in (0.3, 0.6)]
        >>> plot_transient(runs, order=2).figure.savefig("variance.pdf")
    """
    number = inputs.whole("order", order, 1, MAX_ORDER)
    shown = _labelled(_listed(transient, Transient, "plot_transient"), tracer, label, ax)
    tables = {name: cumulant_table(run, which, number, current) for name, (run, which) in shown.items()}
    if all(table["value"].isna().all() for table in tables.values()):
        inputs.warn(f"no value of cumulant {number} has an error, so none is drawn; use more replicas")
    unit = " or ".join(dict.fromkeys(run.ring.space.unit for run, _ in shown.values()))
    chart = cumulant_chart(tables, number, unit, _colours(len(shown), label, ax), may_flip=ax is None, current=current)
    return draw(replace(chart, title=_title(shown)), ax)


def plot_deviations(deviations: Deviations, table: str = "generating_function", *, ax: Axes | None = None) -> Axes:
    """Draw one table of large deviations, with the curves of the theory where they hold.

    Args:
        deviations: A result of `large_deviations`, or one point of `load_deviations`.
        table: "generating_function" (the default) or "velocity", against the tilt; "rate_function", against the
            velocity; or "profile", at up to five of the tilts.
        ax: The matplotlib axes to draw on; by default a new figure is made.

    Returns:
        The axes.

    Example:
        >>> theory = large_deviations(Ring(200, 100), [-3, -2, -1, 0, 1, 2, 3], replicas=0)
        >>> plot_deviations(theory, "rate_function").figure.savefig("rate.pdf")
    """
    if not isinstance(deviations, Deviations):
        raise InputError(f"plot_deviations draws one result of large_deviations, not a {type(deviations).__name__}")
    (chart,) = deviation_charts(deviations, [inputs.choice("table", table, CHARTED)]).values()
    return draw(replace(chart, title=str(deviations.ring)), ax)


def _sites_of(source: Any) -> Chart:
    system = system_of(source)
    if "site_density" not in getattr(system, "own_observables", ()):
        raise InputError("the density of each site is drawn for one lattice gas, or one result of it", "site_density")
    table = (
        last_sites(source).get("site_density") if isinstance(source, Transient) else table_of(source, "site_density")
    )
    if table is None:
        raise InputError(
            f"this transient has no site_density, which needs the profile, and at most {MAX_MAPPED:,} sites × times",
            "site_density",
        )
    if table.select_dtypes("number").isna().all(axis=None):
        raise InputError(f"there is no theory to draw: {missing_theory(system)}", "site_density")
    return site_chart(last_system(source) if isinstance(source, Transient) else system, table, str(system))


def _prefixed(chart: Chart, label: str | None) -> Chart:
    curves = [replace(curve, label=f"{label}, {curve.label}") for curve in chart.curves]
    return chart if label is None else replace(chart, curves=curves)


def _listed(given: object, kind: type[T], function: str) -> list[T]:
    found: list[Any] = [given]
    if isinstance(given, Results | Transients):
        found = given.points()
    elif isinstance(given, Iterable) and not isinstance(given, str | pd.DataFrame):
        found = list(given)
    if not found:
        raise InputError("there is no finished result to draw")
    for result in found:
        if not isinstance(result, kind):
            sources = "simulate or load_results" if kind is Measurement else "simulate_transient or load_transients"
            hint = "; give a sweep a folder as out, and load that" if isinstance(result, pd.DataFrame) else ""
            raise InputError(f"{function} draws what {sources} returns, and not a {type(result).__name__}{hint}")
    return found


def _labelled(results: list[T], tracer: object, label: str | None, ax: Axes | None) -> dict[str, tuple[T, Any]]:
    """Each result and tracer to draw, by a label that the axes do not have yet."""
    tracers, shown = inputs.items(tracer), dict[str, tuple[T, Any]]()
    if not 0 < len(results) * len(tracers) <= _MOST_CURVES:
        raise InputError(
            f"one chart takes 1 to {_MOST_CURVES} curves, not {len(results) * len(tracers)}; "
            "choose among stored points as in results.points(sites=100)"
        )
    taken = ax.get_legend_handles_labels()[1] if ax else []
    names = labels(pd.DataFrame([result.summary() for result in results])) if len(results) > 1 else [""]
    for result, name in zip(results, names, strict=True):
        for number in tracers:
            parts = "" if label is None else str(label), name, f"tracer {number}" if len(tracers) > 1 else ""
            text = ", ".join(filter(None, parts)) or "simulation"
            is_new = text not in taken and text not in shown
            shown[text if is_new else f"{text} ({_drawn(ax) + len(shown) + 1})"] = result, number
    return shown


def _title(shown: dict[str, tuple[T, Any]]) -> str:
    """The system and the tracer as a title, if all curves share them."""
    systems, tracers = {result.ring for result, _ in shown.values()}, {number for _, number in shown.values()}
    if len(systems) > 1:
        return ""
    system = systems.pop()
    return f"Tracer {tracers.pop()} of: {system}" if system.tracers > 1 and len(tracers) == 1 else str(system)


def _drawn(ax: Axes | None) -> int:
    """How many sets of points the axes hold."""
    return len(ax.containers) if ax else 0


def _colours(count: int, label: str | None, ax: Axes | None) -> list[str] | None:
    """The colours of the next `count` results; None for a lone result, whose theories keep their own colours."""
    if count == 1 and label is None and not _drawn(ax):
        return None
    if count <= len(PALETTE):
        return [PALETTE[(_drawn(ax) + n) % len(PALETTE)] for n in range(count)]
    return [to_hex(colormaps["viridis"](_DARKEST_TO_LIGHTEST * n / (count - 1))) for n in range(count)]
