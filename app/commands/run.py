"""The command `run`: simulates a stationary state, and prints and stores the estimates."""

from typing import TYPE_CHECKING, Any

from driven_tracers.analysis.plots.profiles import profile_panels
from driven_tracers.analysis.runs.questions import QUESTIONS
from driven_tracers.analysis.runs.requests import RunRequest
from driven_tracers.analysis.session import open_session, require_a_folder_to_keep
from driven_tracers.analysis.statistics.estimates import further_tables
from driven_tracers.analysis.statistics.measurement import Measurement
from driven_tracers.analysis.statistics.plan import Plan
from driven_tracers.analysis.theory.registry import expected_relaxation
from driven_tracers.app.commands import terminal
from driven_tracers.app.formatting import plain
from driven_tracers.model.inputs import rounded

if TYPE_CHECKING:  # it loads pyarrow, which only --out needs
    from driven_tracers.analysis.storage.folder import Folder


def run(options: dict[str, Any], as_json: bool, **given: Any) -> None:
    ring = terminal.system_from(options)
    require_a_folder_to_keep(given["keep"], given["out"])
    with terminal.library_messages(), open_session(RunRequest, ring, **given) as session:
        plan = session.request.plan
        settings = [name for name in vars(plan) if name not in QUESTIONS]
        _announce(plan, [name for name in settings if given.get(name, "") is None])
        if given["workers"] is not None and session.cores != 1 and plan.engine == "agents":
            terminal.note("Note: the agents engine uses one core; a sweep over seeds uses them all.")
        measurement = terminal.run_with_a_bar(session, given)
        plan = measurement.plan or plan  # with the replicas that rel_error took
        with terminal.waiting_for_the_theory(ring):
            outcome = measurement.summary()[["relaxation_time", "verdict", "verdict_reason"]].to_dict()
        try:
            if as_json:
                report = {name: getattr(plan, name) for name in settings} | plan._plain_columns()
                report |= terminal.quantities_as_json(measurement)
                terminal.print_json(
                    report | terminal.observables_as_json(measurement) | outcome | {"command": plan.command()}
                )
            else:
                _print(measurement, plan)
        finally:  # also if the output goes to a pipe that was closed
            if folder := session.folder:
                _write(measurement, folder, session.store(measurement))


def _print(measurement: Measurement, plan: Plan) -> None:
    terminal.print_quantities(measurement)
    if not plan.ring.followed_tracers:  # no decay length is printed then, so say where the tables are
        terminal.name_tables(further_tables(measurement))
    terminal.name_arrays(measurement)
    terminal.print_verdict(measurement.verdict())
    terminal.say(f"Repeat with: {plan.command()}")


def _announce(plan: Plan, left_out: list[str]) -> None:
    chosen = [name for name in left_out if not (name == "replicas" and plan.rel_error)]
    if values := ", ".join(f"{name.replace('_', '-')} {plain(getattr(plan, name), 12)}" for name in chosen):
        relaxation = rounded(expected_relaxation(plan.ring))
        terminal.note(f"Chose {values}. The {plan.ring.kind} relaxes in a time of about {relaxation:g}.")


def _write(measurement: Measurement, folder: "Folder", point: str) -> None:
    tables = further_tables(measurement)
    if measurement.ring.followed_tracers:
        tables = {"profile": measurement.profile().drop(columns="reason").rename(columns={"value": "density"})} | tables
    files = {name: table.to_csv().encode() for name, table in tables.items()}
    files |= {"observables": terminal.observables_as_csv(measurement)} if measurement.observables else {}
    terminal.write_point(folder, point, "profile", profile_panels(measurement), str(measurement.ring), files)
