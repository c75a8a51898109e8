"""The numbers on the page."""

import math
from html import escape

from driven_tracers.analysis.theory import prediction
from driven_tracers.app.formatting import plain, with_error
from driven_tracers.app.page.simulation import Simulation


def table(simulation: Simulation, tracer: int) -> str:
    ring, measurement = simulation.ring, simulation.measurement
    unknown = {"value": math.nan, "error": math.nan}
    moved = flux = unknown | prediction.velocity(ring)
    if measurement:
        moved, flux = measurement.velocity().to_dict("index").values()
    length = (
        measurement.decay_length(tracer).to_dict() if measurement else unknown | prediction.decay_length(ring, tracer)
    )
    alone, best = (
        prediction.velocity(ring.alone())["exact"] or math.nan,
        flux if flux["error"] < moved["error"] else moved,
    )
    speed_up = {"value": best["value"] / alone, "error": best["error"] / abs(alone)} | prediction.speed_up(ring)
    rows = {"velocity": moved, "by the flux": flux, "decay length": length, "speed-up": speed_up}
    body = "".join(
        f'<tr data-name="{name}"><th>{name}</th><td>{_measured(row["value"], row["error"])}</td>'
        f"<td>{plain(row['exact'], 4)}</td><td>{plain(row['large_ring'], 4)}</td></tr>"
        for name, row in rows.items()
    )
    verdict = "Press Play or Step to measure."
    if measurement:
        label, reason = measurement.verdict()
        verdict = f"<b>{label.capitalize()}</b>: {escape(reason)}."
    head = "<tr><td></td><th>measured</th><th>exact</th><th>large ring</th></tr>"
    return f'<table>{head}{body}</table><p class="verdict">{verdict}</p>'


def _measured(value: float, error: float) -> str:
    return with_error(value, error) if error > 0 else plain(value, 3)


def clock(simulation: Simulation) -> str:
    now = simulation.model.sim_time
    averaging = (
        f"averages restart after the burn-in, at {simulation.burn_in:,.0f}"
        if simulation.burn_in
        else f"averaging since {simulation.since:,.0f}"
    )
    return f"time {now:,.{2 if now < 100 else 0}f} ({now / simulation.relaxation:,.1f} relaxation times) · {averaging}"
