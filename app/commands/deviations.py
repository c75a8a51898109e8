"""The command `deviations`: measures large deviations, and prints and stores their tables."""

from typing import TYPE_CHECKING, Any

from driven_tracers.analysis.plots.deviations import deviation_charts
from driven_tracers.analysis.runs.requests import DeviationRequest
from driven_tracers.analysis.session import open_session
from driven_tracers.analysis.statistics.deviations import NOT_SIMULATED, TABLES, Deviations
from driven_tracers.analysis.statistics.errors import CONSTANT
from driven_tracers.app.commands import terminal
from driven_tracers.app.formatting import plain

if TYPE_CHECKING:  # it loads pyarrow, which only --out needs
    from driven_tracers.analysis.storage.folder import Folder

_TITLES = {
    "generating_function": "The generating function, ln⟨e^(λX)⟩/{}",
    "velocity": "The slope of the generating function: the X/{} that each tilt selects",
    "rate_function": "The rate function at that X, −ln P(X)/{}",
    "cumulants": "The cumulants, κn/{}",
}


def deviations(options: dict[str, Any], as_json: bool, **given: Any) -> None:
    system = terminal.system_from(options, stationary=False)
    with terminal.library_messages(), open_session(DeviationRequest, system, **given) as session:
        result = terminal.run_with_a_bar(session, given)
        try:
            (_print_json if as_json else _print)(result)
        finally:  # also if the output goes to a pipe that was closed
            if folder := session.folder:
                _write(result, folder, session.store(result))


def _print_json(result: Deviations) -> None:
    label, reason = result.verdict()
    report = terminal.system_as_json(result.ring) | result.plan.settings()
    report["distance"] = result.plan.lattice.distances
    report |= {name: terminal.as_lists(getattr(result, name)) for name in TABLES}
    terminal.print_json(report | {"verdict": label, "verdict_reason": reason})


def _print(result: Deviations) -> None:
    terminal.say(str(result.plan))
    remarks: dict[str, dict[str, None]] = {}
    for name, title in _TITLES.items():
        table = getattr(result, name)
        table = table.drop(columns=[] if result.plan.replicas else ["value", "error"], errors="ignore")
        if (table := table.drop(columns=[] if table["exact"].notna().any() else "exact")).select_dtypes("number").empty:
            continue
        terminal.say("\n" + title.format(result.plan.scale))
        rows = {f"{'λ' if table.index.name == 'tilt' else 'n'} = {plain(key)}": row for key, row in table.iterrows()}
        terminal.print_estimates(rows)
        for column in table.filter(like="reason"):
            whose = column.removesuffix("reason").replace("_", " ").strip().capitalize() or "Measured"
            for row, reason in zip(rows, table[column], strict=True):
                if reason not in ("", CONSTANT, NOT_SIMULATED):
                    remarks.setdefault(f"{whose}, at {{}}: {reason}.", {})[row] = None
    for remark, where in remarks.items():
        terminal.say(remark.replace("{}", ", ".join(where), 1))
    terminal.say("The profile at each tilt is in --json and --out.")
    if result.plan.replicas:
        terminal.print_verdict(result.verdict())


def _write(result: Deviations, folder: "Folder", point: str) -> None:
    tables = {name: getattr(result, name).to_csv().encode() for name in TABLES}
    terminal.write_point(folder, point, "deviations", list(deviation_charts(result).values()), str(result.plan), tables)
