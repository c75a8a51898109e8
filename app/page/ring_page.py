"""The view of the ring: its buttons, and where its parts lie."""

from collections.abc import Callable
from dataclasses import replace

import solara

from driven_tracers.app.page import address
from driven_tracers.app.page.board import Board
from driven_tracers.app.page.controls import Parameters, PlayButton, Speed
from driven_tracers.app.page.simulation import Simulation
from driven_tracers.model.rules.loading import blamed


@solara.component
def RingPage(query: str | None) -> None:
    """`query` is that of the address, if the tab was opened on this view."""
    opened = solara.use_memo(lambda: address.read(query or ""), [])  # inside the component, so every tab has its own
    simulation, set_simulation = solara.use_state(opened[0])
    view = solara.use_reactive(opened[1])
    message, set_message = solara.use_state(opened[2])
    mode, set_mode = solara.use_state("paused")  # or "playing", or "jumping"
    frames = solara.use_memo(lambda: solara.reactive(0), [])  # only the board reads it, and is redrawn
    speed, tracer = view.value.speed, min(view.value.tracer, simulation.ring.tracers - 1)

    def then_redraw(action: Callable[[], None], analyse_now: bool = True) -> Callable[[], None]:
        def act() -> None:
            try:
                action()
                simulation.analyse(analyse_now)
            except Exception as error:  # a user's own rule can raise anything
                set_mode("paused")
                set_message(f"The model stopped. {blamed(error)}")
            frames.set(frames.peek() + 1)

        return act

    def frame() -> None:
        if mode == "playing":
            simulation.advance(speed)
        elif mode == "jumping" and simulation.jump():
            set_mode("paused")

    def change(new: Simulation) -> None:
        view.set(replace(view.value, tracer=min(tracer, new.ring.tracers - 1)))
        set_simulation(new)
        set_message("")

    with solara.Div(classes=["view"]):
        with solara.Div(classes=["buttons"]):
            PlayButton(mode != "paused", then_redraw(lambda: set_mode("playing" if mode == "paused" else "paused")))
            solara.Button("Step", then_redraw(lambda: simulation.step(speed)), outlined=True)
            solara.Button("Jump to a verdict", lambda: set_mode("jumping"), outlined=True)
            solara.Button("Reset", lambda: change(Simulation(simulation.form)), outlined=True)
            solara.Button("Restart the averages", then_redraw(simulation.restart_averages), outlined=True)
        solara.Text(message, classes=["message"])
        with solara.Div(classes=["controls", "card"]):
            Speed(simulation, speed, lambda new: view.set(replace(view.value, speed=new)))
            Parameters(simulation, tracer, change)
            with solara.Div(classes=["downloads"]):
                files = {
                    "Profile": lambda: simulation.profile_csv(tracer),
                    "Displacement": simulation.history.track_csv,
                }
                for name, csv in files.items():
                    with solara.FileDownload(csv, f"{name.lower()}.csv", mime_type="text/csv"):
                        solara.Button(f"{name} CSV", icon_name="mdi-download", small=True, outlined=True)
        Board(simulation, view, mode, query is None, then_redraw(frame, analyse_now=False), frames)
