"""What `theory` and `run` print for a channel."""

import math
from typing import Any

import pandas as pd

from driven_tracers.analysis.theory.channels import prediction
from driven_tracers.analysis.theory.relaxation import expected_relaxation
from driven_tracers.app.commands import terminal
from driven_tracers.app.formatting import plain, with_error
from driven_tracers.model.inputs import rounded
from driven_tracers.model.systems.channel import Channel

Estimates = list[dict[str, Any]]  # for each tracer, its "velocity" and its "diffusion" with their fields

_NAMES = {"velocity": "velocity", "diffusion": "diffusion constant"}


def theory(channel: Channel, as_json: bool) -> None:
    tracers = [{name: prediction.of_tracer(channel, name, j) for name in _NAMES} for j in range(channel.tracers)]
    relaxation = expected_relaxation(channel)
    if as_json:
        terminal.print_json(
            _report(channel, tracers, prediction.density_map(channel)) | {"relaxation_time": relaxation}
        )
        return
    _print_table(channel, tracers)
    terminal.say(f"Relaxation time: about {rounded(relaxation):g}. The map of the density is in --json.")


def print_run(measurement: Any, summary: pd.Series, as_json: bool) -> None:
    channel, plan = measurement.ring, measurement.plan
    tracers = [
        {"velocity": measurement.velocity(j).iloc[0].to_dict(), "diffusion": measurement.diffusion(j).to_dict()}
        for j in range(channel.tracers)
    ]
    if as_json:
        outcome = summary[["relaxation_time", "verdict", "verdict_reason"]].to_dict() | {"command": plan.command()}
        terminal.print_json(vars(plan) | _report(channel, tracers, measurement.density_map()) | outcome)
        return
    _print_table(channel, tracers)
    for name, words in _NAMES.items():
        for fields in {own[name]["reason"]: own[name] for own in tracers if own[name]["reason"]}.values():
            terminal.say(
                f"No {'value' if math.isnan(fields['value']) else 'error bar'} for the {words}: {fields['reason']}."
            )
    terminal.say_verdict(summary, plan.command())


def _report(channel: Channel, tracers: Estimates, density: pd.DataFrame) -> dict[str, Any]:
    names = density.columns.drop("reason", errors="ignore")
    maps = {name: density[name].to_numpy().reshape(channel.sites, channel.lanes) for name in names}
    reason = {"reason": next(filter(None, density["reason"].iloc[1:]), "")} if "reason" in density else {}
    profile = {name: values[1:, 0] for name, values in maps.items()}
    found = {"tracers": tracers, "density_map": maps | reason, "profile": profile | reason}
    return {"ring": None, "channel": channel.arguments(), **tracers[0], **found}


def _print_table(channel: Channel, tracers: Estimates) -> None:
    is_measured, rows = "value" in tracers[0]["velocity"], []
    for name, words in _NAMES.items():
        for number, own in enumerate(tracers):
            fields, label = own[name], f"{words}, tracer {number}" if len(tracers) > 1 else words
            measured = [with_error(fields["value"], fields["error"])] if is_measured else []
            rows.append([label, *measured, *(plain(fields[theory]) for theory in prediction.THEORIES)])
    terminal.say(str(channel))
    terminal.print_table(["", *(["measured"] if is_measured else []), "exact", "mean field", "closed form"], rows)
    first = tracers[0]["velocity"]
    if not is_measured and (reason := prediction.missing_theory(channel)):
        terminal.say(f"No exact value: {reason}.")
    if reason := prediction.why_no_mean_field(channel):
        terminal.say(f"No mean field: {reason}.")
    if not first["mean_field_reason"]:
        terminal.say("The mean field is an approximation. Where it is given, it is seldom more than 25% off.")
    if first["closed_form_reason"]:
        terminal.say(f"No closed form for the velocity: {first['closed_form_reason']}.")
