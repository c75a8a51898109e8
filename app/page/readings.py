"""The numbers and sentences on the page."""

import math
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

from driven_tracers.analysis.statistics.batching import shortest_time
from driven_tracers.analysis.statistics.plan import Plan
from driven_tracers.analysis.theory.registry import missing_theory, predictions
from driven_tracers.app.formatting import MISSING, plain, with_error
from driven_tracers.app.page.simulation import Simulation
from driven_tracers.app.page.view import FRAMES_PER_SECOND
from driven_tracers.model import inputs

_FAIR_RUN = 100  # relaxation times, for the command of a ring that has not yet run


def table(simulation: Simulation, tracer: int) -> str:
    """An estimate is shown only with its error, and only once it describes the stationary state."""
    ring, too_early = simulation.ring, simulation.why_too_early()
    measurement = None if too_early else simulation.measurement
    unknown: dict[str, Any] = {"value": math.nan, "error": math.nan, "reason": too_early}
    moved = flux = unknown | predictions(ring, "velocity")
    length = unknown | predictions(ring, "decay_length", tracer)
    if measurement:
        moved, flux = measurement.velocity().to_dict("index").values()
        length = measurement.decay_length(tracer).to_dict()
    alone = predictions(ring.alone(), "velocity")["exact"] or math.nan
    best = flux if flux["error"] < moved["error"] else moved
    speed_up = {"value": best["value"] / alone, "error": best["error"] / abs(alone)} | predictions(ring, "speed_up")
    rows = {"velocity": moved, "by the flux": flux, "decay length": length, "speed-up": speed_up}
    label, reason = measurement.verdict() if measurement else ("too early", too_early)
    if not measurement and missing_theory(ring):
        label, reason = "no theory", missing_theory(ring)
    return estimates(rows, ("exact", "large_ring")) + remark(label, f"{reason}.")


def remark(label: str, words: str) -> str:
    return f'<p class="verdict"><b>{label.capitalize()}</b>: {escape(words)}</p>'


def estimates(rows: Mapping[str, Mapping[str, Any]], theories: Sequence[str]) -> str:
    """A table with a row for each, and these of their fields beside the measured value."""
    head = "".join(f"<th>{name.replace('_', ' ')}</th>" for name in ("measured", *theories))
    body = "".join(
        f'<tr data-name="{name}"><th>{name}</th>'
        f'<td title="{escape(str(row.get("reason", "")))}">{_measured(row)}</td>'
        f"{''.join(f'<td>{plain(row[theory], 4)}</td>' for theory in theories)}</tr>"
        for name, row in rows.items()
    )
    return f"<table><tr><td></td>{head}</tr>{body}</table>"


def full_command(name: str, options: Mapping[str, str]) -> tuple[str, str]:
    """The command of this name for the system shown, and its caption."""
    flags = " ".join(f"--{option} {value}".strip() for option, value in options.items())
    return f"driven-tracers {name} {flags}", "This command measures the same system in full:"


def _measured(row: Mapping[str, Any]) -> str:
    return with_error(row["value"], row["error"]) if row.get("error", 0) > 0 else MISSING


def clock(simulation: Simulation, jumping: bool = False) -> str:
    now = simulation.model.sim_time
    state = "burning in" if simulation.burn_in else f"averaging since {simulation.since:,.0f}"
    if jumping:
        left = max(simulation.burn_in, simulation.since) + shortest_time(1, simulation.relaxation) - now
        minutes = left / simulation.longest_frame / FRAMES_PER_SECOND / 60
        state = "jumping ahead" + (f", for {inputs.rounded(minutes):,.0f} min or more" if minutes >= 1 else "")
    return f"time {now:,.{2 if now < 100 else 0}f} ({now / simulation.relaxation:,.1f} relaxation times) · {state}"


def command(simulation: Simulation) -> tuple[str, str]:
    """The command, and what it repeats. Sampling does not change a trajectory, so it can retrace this one."""
    model, since = simulation.model, simulation.since
    measured = model.sim_time - since
    if simulation.placed:
        caption = "A rate was changed on the way, so this command makes another run, with the present settings:"
    elif measured:
        caption = (
            "This command retraces the trajectory shown. It samples at other times, so its averages differ a little:"
        )
    else:
        caption = "This command makes the run that Play will show:"
    if not measured:
        measured, since = inputs.rounded(_FAIR_RUN * simulation.relaxation), simulation.burn_in or since
    times = inputs.rounded(measured, 12), inputs.rounded(since, 12)
    return Plan(simulation.ring, *times, 1, model.engine, simulation.start, model.base_seed).command(), caption
