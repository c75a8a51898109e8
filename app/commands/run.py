"""`run`."""

from typing import TYPE_CHECKING, Any

from driven_tracers.analysis.execution.progress import bar
from driven_tracers.analysis.runs.requests import RunRequest
from driven_tracers.analysis.simulation import open_session
from driven_tracers.analysis.statistics.measurement import Measurement
from driven_tracers.analysis.statistics.plan import Plan
from driven_tracers.analysis.storage.files import write_whole
from driven_tracers.analysis.theory.registry import expected_relaxation
from driven_tracers.app.commands import terminal
from driven_tracers.app.formatting import plain
from driven_tracers.model.inputs import rounded
from driven_tracers.model.systems.system import FiniteSystem

if TYPE_CHECKING:
    from driven_tracers.analysis.storage.folder import Folder


def run(ring: FiniteSystem, settings: dict[str, Any], how: dict[str, Any], as_json: bool) -> None:
    request = RunRequest.of(ring, **settings)
    with terminal.library_messages(), open_session(request, settings["seed"] is None, **how) as session:
        plan = session.request.plan
        _announce(plan, settings)
        if how["workers"] is not None and session.cores != 1 and plan.engine == "agents":
            terminal.note("Note: the agents engine uses one core; a sweep over seeds uses them all.")
        session.name_idle_threads(chosen=bool(settings["replicas"] or how["workers"]))
        with bar("Simulating") as progress:
            measurement = session.run(progress)
        with terminal.waiting_for_the_theory(ring):
            outcome = measurement.summary()[["relaxation_time", "verdict", "verdict_reason"]].to_dict()
        try:
            if as_json:
                report = vars(plan) | terminal.quantities_as_json(measurement) | outcome
                terminal.print_json(report | {"command": plan.command()})
            else:
                _print(measurement, plan)
        finally:  # also if the output goes to a pipe that was closed
            if session.folder:
                session.store(measurement)
                _draw(session.folder, session.stored or session.request.name, measurement)


def _print(measurement: Measurement, plan: Plan) -> None:
    terminal.print_quantities(measurement)
    label, reason = measurement.verdict()
    terminal.say(f"Verdict: {label}. {reason[0].upper()}{reason[1:]}.")
    terminal.say(f"Repeat with: {plan.command()}")


def _announce(plan: Plan, settings: dict[str, Any]) -> None:
    ring = plan.ring
    if chosen := [name for name, value in settings.items() if value is None]:
        values = ", ".join(f"{name.replace('_', '-')} {plain(getattr(plan, name), 12)}" for name in chosen)
        terminal.note(
            f"Chose {values}. The {ring.kind} relaxes in a time of about {rounded(expected_relaxation(ring)):g}."
        )


def _draw(folder: "Folder", point: str, measurement: Measurement) -> None:
    from driven_tracers.analysis.plots.figures import save_figure  # matplotlib is slow to import
    from driven_tracers.analysis.plots.profiles import profile_panels

    figure, profile = (folder.path / f"profile-{point}.{suffix}" for suffix in ("png", "csv"))
    if not figure.exists():
        save_figure(profile_panels(measurement), figure.with_suffix(""), ["png"], str(measurement.ring))
    if not profile.exists():
        table = measurement.profile().drop(columns="reason").rename(columns={"value": "density"})
        write_whole(profile, table.to_csv().encode())
    terminal.note(
        f"Figure: {figure}\nProfile: {profile}\nData: {folder.path / folder.kind.summary} and {folder.file(point)}"
    )
