"""The command `transient`: follows a system in time, and prints and stores the tables and figures."""

import json
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from driven_tracers.analysis.runs.requests import AnyRequest, TransientRequest
from driven_tracers.analysis.session import open_session, require_a_folder_to_keep
from driven_tracers.analysis.statistics.plan import TransientPlan
from driven_tracers.analysis.statistics.transient import Transient
from driven_tracers.analysis.statistics.transient_tables import TABLES
from driven_tracers.analysis.storage.files import package_versions, prepare_outputs, unless_it_is_open, write_whole
from driven_tracers.analysis.theory.registry import theories_of
from driven_tracers.app.commands import terminal
from driven_tracers.app.formatting import of_theory, plain, with_error
from driven_tracers.model.engine.observables import MAX_PAIRED
from driven_tracers.model.inputs import rounded

_FIGURES = ("transient", "cumulants", "distribution", "correlations", "current", "sites")
_FIGURE_FILES = [f"{name}.{suffix}" for name in _FIGURES for suffix in ("png", "pdf")]
_WIDTH = 90  # at which prose is wrapped if the output is not a terminal
_TRACERS_SHOWN, _TIMES_SHOWN = 4, 13  # what fits on a screen or two


def _files() -> list[str]:
    return ["transient.json", *(f"{name}.csv" for name in (*TABLES, "observables")), *_FIGURE_FILES]


def transient(options: dict[str, Any], no_profile: bool, overwrite: bool, as_json: bool, **given: Any) -> None:
    system, given["profile"] = terminal.system_from(options, stationary=False), not no_profile
    require_a_folder_to_keep(given["keep"], given["out"])
    with terminal.library_messages(), open_session(TransientRequest, system, **given) as session:
        if out := session.folder and session.folder.path:
            prepare_outputs(out, _files(), overwrite or _is_its_own(out, session.request, session.stored))
        if system.tracers > MAX_PAIRED:
            terminal.note(f"Note: only the first {MAX_PAIRED} tracers get distributions and covariances.")
        result = terminal.run_with_a_bar(session, given)
        try:
            (_print_json if as_json else _print_tables)(result)
        finally:  # also if the output goes to a pipe that was closed
            if out:
                _write(result, out, session.store(result))
                terminal.note(f"Figures and tables: {out}")


def _is_its_own(out: Path, request: AnyRequest, stored: str | None) -> bool:
    """Whether the files in `out` came from this request, or from the same request with fewer replicas."""
    try:
        written = json.loads((out / "transient.json").read_bytes())
        if written["point"] in (request.name, stored):
            return True
        if "rel_error" in written:
            looser = request.changed(rel_error=written["rel_error"])
            return looser.size <= request.size and written["point"] == looser.name and "rel_error" in request.settings
        fewer = (request.changed(replicas=count).name for count in (written["replicas"], None))
        return written["replicas"] <= request.settings["replicas"] and written["point"] in fewer
    except (OSError, ValueError, KeyError, TypeError):
        return False


def _write(result: Transient, out: Path, point: str) -> None:
    from driven_tracers.analysis.plots.figures import save_figure  # matplotlib is slow to import
    from driven_tracers.analysis.plots.transient import transient_figures

    written = ["transient.json"]
    write_whole(out / written[0], json.dumps(_provenance(result.plan) | {"point": point}).encode())
    for name, data in _tables_as_csv(result):
        with unless_it_is_open(f"The table {name}", terminal.note):
            write_whole(out / f"{name}.csv", data)
        written.append(f"{name}.csv")
    for name, charts in transient_figures(result).items():
        with unless_it_is_open(f"The figure {name}", terminal.note):
            save_figure(charts, out / name, ["png", "pdf"], str(result.plan))
        written += [f"{name}.png", f"{name}.pdf"]
    for name in set(_files()) - set(written):  # left from an overwritten run, they would pass for this run's
        with unless_it_is_open(name, terminal.note):
            (out / name).unlink(missing_ok=True)


def _tables_as_csv(result: Transient) -> Iterator[tuple[str, bytes]]:
    for name in TABLES:
        if not (table := result._tables[name]).empty or name == result.ring.space.profile:
            yield name, table.to_csv().encode()
    if result.observables:
        yield "observables", terminal.observables_as_csv(result)


def _provenance(plan: TransientPlan) -> dict[str, Any]:
    where = terminal.system_as_json(plan.system)
    settings = {name: getattr(plan, name) for name in ("sites", "start", "burn_in", "replicas", "engine", "seed")}
    return where | settings | plan._plain_columns() | {"time": plan.times, "versions": package_versions()}


def _nested(table: pd.DataFrame) -> Any:
    """The table for JSON: a dict of its columns, each as nested lists along the axes.

    A table of cumulants gives a list with one dict for each order. A distribution gives one dict for each time, because
    the range of the displacements differs between times.
    """
    axes = table.index.names
    if table.empty:
        return None
    if axes[0] == "order":
        return [_nested(rows.droplevel("order")) for _, rows in table.groupby("order")]
    if axes[-1] == "displacement":
        return [_nested(rows) for _, rows in table.reset_index("displacement").groupby("time")]
    shape = [table.index.unique(axis).size for axis in axes[:-1]]
    columns = {name: column.to_numpy().reshape(*shape, -1) for name, column in table.items()}
    reasons = [name for name in table if name.endswith("reason")] if shape else []  # they would swamp the numbers
    return columns | {name: next(filter(None, table[name]), "") for name in reasons}


def _print_json(result: Transient) -> None:
    """Tables that each tracer has for itself go under the key `tracers`. The first tracer's are also top-level keys."""
    tracers, shared = [dict[str, Any]() for _ in range(result.ring.tracers)], {}
    for name, table in TABLES.items():
        if "tracer" in table.names[: table.names.index("time")]:
            for tracer, rows in result._tables[name].groupby("tracer"):
                tracers[tracer][name] = _nested(rows.droplevel("tracer"))
        else:
            shared[name] = _nested(result._tables[name])
    shared["correlation_profiles"] = shared["correlation_profiles"] or []
    more = {"tracers": tracers, "distance": result.plan.distances, "curves": result.curves}
    terminal.print_json(
        _provenance(result.plan) | next(iter(tracers), {}) | shared | terminal.observables_as_json(result) | more
    )


def _say(text: str) -> None:
    terminal.say(text, _WIDTH)


def _reasons(table: pd.DataFrame, curve: str) -> pd.Series:
    return table.get(f"{curve}_reason", pd.Series("", table.index))


def _print_tables(result: Transient) -> None:
    plan, used, remarks = result.plan, set[str](), defaultdict[str, set[str]](set)
    cell = partial(of_theory, digits=5)
    approximations = [each.column for each in theories_of(result._tables.case, "cumulants") if each.column != "exact"]
    _say(f"{plan}")
    if plan.lattice is not result.ring:
        _say(f"Simulated on a ring of {plan.sites:,} sites, which is wide enough for time {plan.times[-1]:g}.")

    def columns(table: pd.DataFrame, title: str, most: int) -> list[tuple[str, list[str]]]:
        """The columns to print: the estimate, and up to `most` of the theories that hold, the best first."""
        names = [name for name in result.curves if name in table and table[name].notna().any()][:most]
        used.update(names)
        remarks["Where an error is missing"].update(table["reason"])
        for name in filter(table.__contains__, names or approximations[:1]):
            why, is_given, words = _reasons(table, name), table[name].notna(), name.replace("_", " ")
            remarks[f"* '{words}' is outside its range"].update(why[is_given])
            remarks[f"Where '{words}' has no value"].update(why[~is_given] if most == 1 else ())
        theory = [(name.replace("_", " "), list(map(cell, table[name], _reasons(table, name)))) for name in names]
        return [(title, list(map(with_error, table["value"], table["error"]))), *theory]

    def print_cumulants(table: pd.DataFrame) -> None:
        last = table.xs(plan.times[-1], level="time")
        terminal.print_table(("cumulant", map(str, last.index)), *columns(last, f"at time {plan.times[-1]:g}", 3))

    rows = np.arange(len(plan.times))[:: -1 - (len(plan.times) - 1) // _TIMES_SHOWN][::-1]

    def print_in_time(tables: dict[str, pd.DataFrame]) -> None:
        shown = [column for title, table in tables.items() for column in columns(table.iloc[rows], title, 1)]
        terminal.print_table(("time", [plain(rounded(plan.times[row], 4)) for row in rows]), *shown)

    for tracer in range(min(plan.system.tracers, _TRACERS_SHOWN)):
        print(f"\nTracer {tracer}")
        print_in_time({TABLES[name].words: curve for name, curve in result._tables.in_time(tracer).items()})
        print_cumulants(result.cumulants.xs(tracer, level="tracer"))
    if plan.has_current:
        print("\nThe current through the starting bond")
        print_cumulants(result.current)
    if numbers := result._own_numbers():
        print("\nObservables")
        print_in_time(numbers)
    terminal.name_arrays(result)
    for name in filter(used.__contains__, result.curves):
        _say(f"The column '{name.replace('_', ' ')}' is {result.curves[name]}.")
    for where, causes in sorted(remarks.items()):
        if causes := causes - {""}:
            _say(f"{where}: {'; '.join(sorted(causes))}.")
    terminal.name_tables(result._tables.with_rows(), _WIDTH)
