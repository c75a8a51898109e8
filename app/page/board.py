"""The part of the page that changes from frame to frame."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import solara

from driven_tracers.app.page import address, pictures, readings, ring_picture, svg
from driven_tracers.app.page.address import View
from driven_tracers.app.page.live import Card
from driven_tracers.app.page.simulation import FRAMES_PER_SECOND, Simulation
from driven_tracers.app.page.theory import Theory

Handler = Callable[[Any], None]


@solara.component_vue("board.vue")
def _Board(shown: dict[str, Any], ticking: bool, period: float, event_tick: Handler, event_choose: Handler) -> None:
    """Its body is board.vue."""


def Cards(
    cards: Iterable[Card],
    shown: dict[str, Any],
    is_playing: bool,
    ticking: bool,
    is_new: bool,
    on_tick: Callable[[], None],
    on_choice: Handler = lambda _choice: None,
) -> None:
    """The board of any view. While it is `ticking`, the browser calls `on_tick` whenever it is ready for a frame. A
    view
    that `is_new` was not opened from the address, and so writes that at once."""
    listed = [{"name": name, "title": title, "html": html} for name, title, html in cards]
    _Board(
        shown=shown | {"cards": listed, "playing": is_playing, "is_new": is_new},
        ticking=ticking,
        period=1000 / FRAMES_PER_SECOND,
        event_tick=lambda _data=None: on_tick(),
        event_choose=on_choice,
    )


@solara.component
def Board(
    simulation: Simulation,
    view: solara.Reactive[View],
    mode: str,
    is_new: bool,
    on_frame: Callable[[], None],
    frames: solara.Reactive[int],
) -> None:
    """`on_frame` is called when the browser is ready for another frame, and `frames` counts the redrawings."""
    ring, measurement, tracer = simulation.ring, simulation.measurement, view.value.tracer
    tracer = min(tracer, ring.tracers - 1)  # the ring and the view change one after the other
    start = None if simulation.placed else simulation.form.start
    theory = solara.use_memo(lambda: Theory(ring, start), [ring, start])
    log = view.value.axis == "log"

    def tick() -> None:
        theory.take_turn()
        on_frame()

    def slow_cards() -> tuple[str, str, str]:
        moved = pictures.displacement(simulation, tracer, theory)
        if not theory.has_profile:
            return svg.notice("Profile", pictures.WAITING), pictures.WAITING, moved
        return pictures.profile(measurement or ring, tracer, log), readings.table(simulation, tracer), moved

    profile, numbers, moved = solara.use_memo(
        slow_cards, [simulation, measurement, tracer, log, theory.has_profile, theory.done]
    )
    speed_up = solara.use_memo(lambda: pictures.speed_up(theory), [theory, theory.done])
    cards = (
        ("ring", "The ring", ring_picture.ring(simulation.model, tracer)),
        ("profile", "Profile", profile),
        ("numbers", "Measured against the theory", numbers),
        ("space-time", "Space-time diagram", svg.chart(pictures.space_time(simulation), line=1.2)),
        ("displacement", f"Displacement of tracer {tracer}", moved),
        ("speed-up", "Speed-up by cooperation", speed_up),
    )
    command, caption = readings.command(simulation)
    shown = {
        "frame": frames.value,
        "clock": readings.clock(simulation, mode == "jumping"),
        "command": command,
        "caption": caption,
        "query": address.write(simulation.form, view.value),
        "tracer": tracer,
        "tracers": ring.tracers,
        "log": log,
    }
    is_playing = mode != "paused"
    Cards(
        cards,
        shown,
        is_playing,
        is_playing or not theory.done,
        is_new,
        tick,
        lambda choice: view.set(replace(view.value, **choice)),
    )
