"""The part of the page that changes from frame to frame."""

from collections.abc import Callable
from typing import Any

import solara

from driven_tracers.app.page import pictures, readings
from driven_tracers.app.page.simulation import FRAMES_PER_SECOND, Simulation

Handler = Callable[[Any], None]


@solara.component_vue("board.vue")
def _View(
    view: dict[str, Any], playing: bool, period: float, event_tick: Handler, event_choose: Handler, event_log: Handler
) -> None:
    """Its body is board.vue."""


@solara.component
def Board(simulation: Simulation, speed: float, playing: bool, frames: solara.Reactive[int]) -> None:
    log, set_log = solara.use_state(False)
    tracer, measurement = simulation.tracer, simulation.measurement

    def tick(_data: object = None) -> None:
        if playing:
            simulation.advance(speed)
            simulation.analyse(now=False)
            frames.set(frames.peek() + 1)

    def choose(number: int) -> None:
        simulation.tracer = number
        frames.set(frames.peek() + 1)

    def slow_cards() -> tuple[str, str, str]:
        return (
            pictures.profile(simulation.ring, measurement, tracer, log),
            readings.table(simulation, tracer),
            pictures.displacement(simulation, tracer),
        )

    profile, numbers, displacement = solara.use_memo(slow_cards, [simulation, measurement, tracer, log])
    cards = (
        ("ring", "The ring", pictures.ring(simulation, tracer)),
        ("profile", "Profile", profile),
        ("numbers", "Measured against the theory", numbers),
        ("space-time", "Space-time diagram", pictures.space_time(simulation)),
        ("displacement", f"Displacement of tracer {tracer}", displacement),
        ("speed-up", "Speed-up over the first tracer alone", pictures.speed_up(simulation.ring)),
    )
    view = {
        "frame": frames.value,
        "clock": readings.clock(simulation),
        "cards": [{"name": name, "title": title, "html": html} for name, title, html in cards],
        "command": simulation.command(),
        "tracer": tracer,
        "tracers": simulation.ring.tracers,
    }
    _View(
        view=view,
        playing=playing,
        period=1000 / FRAMES_PER_SECOND,
        event_tick=tick,
        event_choose=choose,
        event_log=set_log,
    )
