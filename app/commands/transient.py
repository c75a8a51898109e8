"""`transient`."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from driven_tracers.analysis.runs.requests import AnyRequest, TransientRequest
from driven_tracers.analysis.statistics.plan import TransientPlan
from driven_tracers.analysis.statistics.transient import Transient
from driven_tracers.analysis.storage.files import package_versions, prepare_outputs, unless_it_is_open, write_whole
from driven_tracers.app.commands import terminal
from driven_tracers.app.commands.session import opened, simulated
from driven_tracers.app.formatting import plain, with_error
from driven_tracers.model.engine.observables import MAX_PAIRED
from driven_tracers.model.inputs import rounded
from driven_tracers.model.systems.system import System

_TABLES = ["displacement", "variance", "cumulants", "distribution", "covariance", "two_time_covariance"]
_TABLES += ["profile", "correlation_profiles", "current"]
_FIGURES = ("transient", "cumulants", "distribution", "correlations", "current")
_FILES = ["transient.json", *(f"{name}.csv" for name in _TABLES)]
_FILES += [f"{name}.{suffix}" for name in _FIGURES for suffix in ("png", "pdf")]
_WIDTH = 90  # characters, away from a terminal
_TRACERS_SHOWN, _TIMES_SHOWN = 4, 13  # what fits on a screen or two


def transient(system: System, settings: dict[str, Any], how: dict[str, Any], overwrite: bool, as_json: bool) -> None:
    with opened(TransientRequest.of(system, **settings), settings, how) as session:
        if out := session.folder and session.folder.path:
            prepare_outputs(out, _FILES, overwrite or _is_its_own(out, session.request, session.stored))
        if system.tracers > MAX_PAIRED:
            terminal.note(f"Note: only the first {MAX_PAIRED} tracers get distributions and covariances.")
        result = simulated(session, settings, how)
        try:
            (_print_json if as_json else _print_tables)(result)
        finally:  # also if the output goes to a pipe that was closed
            if out:
                session.store(result)
                _write(result, out, session.stored or session.request.name)
                terminal.note(f"Figures and tables: {out}")


def _is_its_own(out: Path, request: AnyRequest, stored: str | None) -> bool:
    """Whether the files there are this transient's: from the same request, or from when it had fewer replicas."""
    try:
        written = json.loads((out / "transient.json").read_bytes())
        if written["point"] in (request.name, stored):
            return True
        fewer = (request.changed(replicas=count).name for count in (written["replicas"], None))
        return written["replicas"] <= request.settings["replicas"] and written["point"] in fewer
    except (OSError, ValueError, KeyError, TypeError):
        return False


def _write(result: Transient, out: Path, point: str) -> None:
    from driven_tracers.analysis.plots.figures import save_figure  # matplotlib is slow to import
    from driven_tracers.analysis.plots.transient import transient_figures

    written = ["transient.json"]
    write_whole(out / written[0], json.dumps(_provenance(result.plan) | {"point": point}).encode())
    for name in _TABLES:
        if not (table := getattr(result, name)).empty or name == "profile":
            with unless_it_is_open(f"The table {name}", terminal.note):
                write_whole(out / f"{name}.csv", table.to_csv().encode())
            written.append(f"{name}.csv")
    for name, charts in transient_figures(result).items():
        with unless_it_is_open(f"The figure {name}", terminal.note):
            save_figure(charts, out / name, ["png", "pdf"], str(result.plan))
        written += [f"{name}.png", f"{name}.pdf"]
    for name in set(_FILES) - set(written):  # of an overwritten run, they would pass for this one's
        with unless_it_is_open(name, terminal.note):
            (out / name).unlink(missing_ok=True)


def _provenance(plan: TransientPlan) -> dict[str, Any]:
    system = plan.system
    where = {"ring": None} | {system.kind: system.arguments()}
    settings = {name: getattr(plan, name) for name in ("sites", "start", "burn_in", "replicas", "engine", "seed")}
    return where | settings | {"time": plan.times, "versions": package_versions()}


def _lists(table: pd.DataFrame, *shape: int) -> dict[str, Any]:
    """Each column as nested lists. Where there are several axes, the reasons would swamp the numbers."""
    columns = {name: column.to_numpy().reshape(*shape, -1) for name, column in table.items()}
    reasons = [name for name in table if name.endswith("reason")] if shape else []
    return columns | {name: next(filter(None, table[name]), "") for name in reasons}


def _print_json(result: Transient) -> None:
    plan, times = result.plan, len(result.plan.times)
    paired = min(plan.system.tracers, MAX_PAIRED)
    tracers = []
    for j in range(plan.system.tracers):
        own: dict[str, Any] = {name: _lists(getattr(result, name).loc[j]) for name in ("displacement", "variance")}
        own["cumulants"] = [_lists(rows) for _, rows in result.cumulants.xs(j, level="tracer").groupby("order")]
        if j < paired:
            by_time = result.distribution.loc[j].reset_index("displacement").groupby("time")
            own["distribution"] = [_lists(rows) for _, rows in by_time]
            own["two_time_covariance"] = _lists(result.two_time_covariance.loc[j], times)
        tracers.append(own)
    report = {
        **_provenance(plan),
        **tracers[0],
        "tracers": tracers,
        "covariance": _lists(result.covariance, times, paired),
        "distance": plan.distances,
        "profile": _lists(result.profile, times) if plan.profile else None,
        "correlation_profiles": [_lists(rows, times) for _, rows in result.correlation_profiles.groupby("order")],
        "current": [_lists(rows) for _, rows in result.current.groupby("order")] or None,
        "curves": result.curves,
    }
    terminal.print_json(report)


def _say(text: str) -> None:
    terminal.say(text, _WIDTH)


def _print_tables(result: Transient) -> None:
    plan, used, reasons, withheld = result.plan, set[str](), set[str](), set[tuple[str, str]]()
    _say(f"{plan}")
    if not plan.lattice.has_fixed_particles:
        _say(f"Simulated on a ring of {plan.sites:,} sites, which is wide enough for time {plan.times[-1]:g}.")

    def cells(table: pd.DataFrame, title: str, most: int) -> dict[tuple[str, str], list[str]]:
        """The estimate, and the best curves that hold."""
        names = [name for name in result.curves if name in table and table[name].notna().any()][:most]
        used.update(names)
        reasons.update(table["reason"])
        for name in names or (["hydrodynamic"] if plan.system.theory == "single file" else []):
            withheld.update((name, reason) for reason in table.get(f"{name}_reason", ()) if reason and most == 1)
        columns = {(title, title): list(map(with_error, table["value"], table["error"]))}
        return columns | {(title, name.replace("_", " ")): [plain(x, 5) for x in table[name]] for name in names}

    def show(first: str, labels: list[str], columns: dict[tuple[str, str], list[str]]) -> None:
        terminal.print_table((first, *(header for _, header in columns)), zip(labels, *columns.values(), strict=True))

    rows = np.arange(len(plan.times))[:: -1 - (len(plan.times) - 1) // _TIMES_SHOWN][::-1]
    for tracer in range(min(plan.system.tracers, _TRACERS_SHOWN)):
        mean, variance = result.displacement.loc[tracer].iloc[rows], result.variance.loc[tracer].iloc[rows]
        print(f"\nTracer {tracer}")
        show(
            "time",
            [plain(rounded(time, 4)) for time in mean.index],
            cells(mean, "⟨X⟩", 1) | cells(variance, "Var X", 1),
        )
        last = result.cumulants.xs((tracer, plan.times[-1]), level=("tracer", "time"))
        show("cumulant", [str(order) for order in last.index], cells(last, f"at time {plan.times[-1]:g}", 3))
    if plan.has_current:
        print("\nThe current through the starting bond")
        last = result.current.xs(plan.times[-1], level="time")
        show("cumulant", [str(order) for order in last.index], cells(last, f"at time {plan.times[-1]:g}", 3))
    for name in filter(used.__contains__, result.curves):
        _say(f"The column '{name.replace('_', ' ')}' is {result.curves[name]}.")
    for name in sorted({name for name, _ in withheld}):
        causes = "; ".join(sorted(reason for each, reason in withheld if each == name))
        _say(f"Where '{name.replace('_', ' ')}' has no value: {causes}.")
    if reasons - {""}:
        _say(f"Where an error is missing: {'; '.join(sorted(reasons - {''}))}.")
    _say("Every time and tracer, the distribution, the covariances and the profiles are in --json and --out.")
