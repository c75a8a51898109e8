"""`run`."""

import math
from typing import TYPE_CHECKING, Any

import pandas as pd

from driven_tracers.analysis.runs.requests import RunRequest
from driven_tracers.analysis.statistics.measurement import Measurement
from driven_tracers.analysis.statistics.plan import Plan
from driven_tracers.analysis.storage.files import write_whole
from driven_tracers.analysis.theory import prediction
from driven_tracers.analysis.theory.relaxation import expected_relaxation
from driven_tracers.app.commands import channel, terminal
from driven_tracers.app.commands.session import opened, simulated
from driven_tracers.app.commands.theory import columns, print_why_no_large_ring_diffusion
from driven_tracers.app.formatting import plain
from driven_tracers.model.inputs import rounded
from driven_tracers.model.systems.ring import Ring

if TYPE_CHECKING:
    from driven_tracers.analysis.storage.folder import Folder


def run(ring: Ring, settings: dict[str, Any], how: dict[str, Any], as_json: bool) -> None:
    with opened(RunRequest.of(ring, **settings), settings, how) as session:
        plan = session.request.plan
        _announce(plan, settings)
        if how["workers"] is not None and session.cores != 1 and plan.engine == "agents":
            terminal.note("Note: the agents engine uses one core; a sweep over seeds uses them all.")
        measurement = simulated(session, settings, how)
        with terminal.waiting(f"Solving the exact {ring.kind}", ring):
            summary = measurement.summary()
        try:
            if ring.is_ring:
                (_print_run_json if as_json else _print_run)(measurement, plan, summary)
            else:
                channel.print_run(measurement, summary, as_json)
        finally:  # also if the output goes to a pipe that was closed
            if session.folder:
                session.store(measurement)
                _draw(session.folder, session.stored or session.request.name, measurement)


def _announce(plan: Plan, settings: dict[str, Any]) -> None:
    ring = plan.ring
    if chosen := [name for name, value in settings.items() if value is None]:
        values = ", ".join(f"{name.replace('_', '-')} {plain(getattr(plan, name), 12)}" for name in chosen)
        terminal.note(
            f"Chose {values}. The {ring.kind} relaxes in a time of about {rounded(expected_relaxation(ring)):g}."
        )


def _draw(folder: "Folder", point: str, measurement: Measurement) -> None:
    from driven_tracers.analysis.plots.channel import profile_panels
    from driven_tracers.analysis.plots.figures import save_figure  # matplotlib is slow to import

    figure, profile = (folder.path / f"profile-{point}.{suffix}" for suffix in ("png", "csv"))
    if not figure.exists():
        save_figure(profile_panels(measurement), figure.with_suffix(""), ["png"], str(measurement.ring))
    if not profile.exists():
        table = measurement.profile().drop(columns="reason").rename(columns={"value": "density"})
        write_whole(profile, table.to_csv().encode())
    terminal.note(
        f"Figure: {figure}\nProfile: {profile}\nData: {folder.path / folder.kind.summary} and {folder.file(point)}"
    )


def _print_run_json(measurement: Measurement, plan: Plan, summary: pd.Series) -> None:
    velocity = measurement.velocity()
    report = {
        **vars(plan),
        "ring": plan.ring.arguments(),
        "velocity": velocity.loc["displacement"].to_dict(),
        "flux_velocity": velocity.loc["flux"].to_dict(),
        "decay_length": measurement.decay_length().to_dict(),
        "diffusion": measurement.diffusion().to_dict(),
        "speed_up": prediction.speed_up(plan.ring),
        "profile": columns(profile := measurement.profile()) | {"reason": next(filter(None, profile["reason"]), "")},
        **summary[["relaxation_time", "verdict", "verdict_reason"]].to_dict(),
        "command": plan.command(),
    }
    terminal.print_json(report)


def _print_run(measurement: Measurement, plan: Plan, summary: pd.Series) -> None:
    velocity = measurement.velocity()
    estimates = {
        "velocity (displacement)": velocity.loc["displacement"],
        "velocity (flux)": velocity.loc["flux"],
        "decay length": measurement.decay_length(),
        "diffusion constant": measurement.diffusion(),
    }
    speed_up = {"speed-up": prediction.speed_up(plan.ring)} if plan.ring.tracers > 1 else {}
    terminal.say(str(plan.ring))
    terminal.print_estimates(estimates | speed_up)
    lacking: dict[tuple[str, str], list[str]] = {}
    for name, fields in estimates.items():
        if fields["reason"]:
            what = "value" if math.isnan(fields["value"]) else "error bar"
            lacking.setdefault((what, fields["reason"]), []).append(name)
    for (what, reason), names in lacking.items():
        terminal.say(f"No {what} for the {', the '.join(names)}: {reason}.")
    if reason := velocity.iloc[0].get("large_ring_reason"):
        terminal.say(f"No large-ring velocity or profile: {reason}.")
    print_why_no_large_ring_diffusion(plan.ring, summary["diffusion_large_ring_reason"])
    terminal.say_verdict(summary, plan.command())
