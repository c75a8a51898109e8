"""The page's layout and controls."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import solara
import solara.lab
import solara.server.settings

from driven_tracers.app.page.board import Board
from driven_tracers.app.page.form import PRESETS, Form
from driven_tracers.app.page.simulation import FRAMES_PER_SECOND, Simulation
from driven_tracers.model.inputs import ENGINES, STARTS, InputError

solara.server.settings.telemetry.mixpanel_enable = False
warnings.filterwarnings("ignore", "Cookies with samesite")  # about embedding the page over https

_STYLE = Path(__file__).with_name("style.css").read_text(encoding="utf-8")
_SPEEDS = [step * 10.0**power for power in range(-1, 8) for step in (1, 3)]  # time units a second
_FIRST_SPEED = _SPEEDS.index(3e4)
_TEXT_FIELDS = {"sites": "Sites", "groups": "Groups, as 20 or 5,15", "p": "p (right)", "q": "q (left)", "seed": "Seed"}


@solara.component
def Layout(children: list[Any] = []) -> Any:  # noqa: B006  (Solara's convention; never changed)
    return solara.Div(children=children)


@solara.component
def Page() -> None:
    # The simulation is made inside the component, so that every tab has its own.
    simulation, set_simulation = solara.use_state(solara.use_memo(lambda: Simulation(Form()), []))
    playing, set_playing = solara.use_state(False)
    speed, set_speed = solara.use_state(_FIRST_SPEED)
    frames = solara.use_memo(lambda: solara.reactive(0), [])  # only the board reads it, and is redrawn

    def then_redraw(action: Callable[[], None]) -> Callable[[], None]:
        def act() -> None:
            action()
            simulation.analyse()
            frames.set(frames.peek() + 1)

        return act

    solara.Title("Driven tracers")
    solara.Style(_STYLE)
    with solara.Div(classes=["page"]):
        solara.HTML("h1", "Driven tracers")
        with solara.Div(classes=["buttons"]):
            toggle = then_redraw(lambda: set_playing(not playing))
            solara.Button("Pause" if playing else "Play", toggle, color="primary", depressed=True, classes=["play"])
            solara.Button("Step", then_redraw(lambda: simulation.advance(_SPEEDS[speed])), outlined=True)
            solara.Button("Reset", lambda: set_simulation(Simulation(simulation.form)), outlined=True)
            solara.Button("Restart the averages", then_redraw(simulation.restart_averages), outlined=True)
        with solara.Div(classes=["theme"]):
            solara.lab.ThemeToggle()
        Board(simulation, _SPEEDS[speed], playing, frames)
        with solara.Div(classes=["downloads"]):
            for name, csv in (("Profile", simulation.profile_csv), ("Displacement", simulation.track_csv)):
                with solara.FileDownload(csv, f"{name.lower()}.csv", mime_type="text/csv"):
                    solara.Button(f"{name} CSV", icon_name="mdi-download", small=True, outlined=True)
        with solara.Div(classes=["controls", "card"]):
            pace = simulation.frame_time(_SPEEDS[speed]) * FRAMES_PER_SECOND
            solara.Text(f"Speed: time {pace:,.7g} a second", classes=["heading", "speed"])
            solara.v.Slider(
                v_model=speed,
                on_v_model=set_speed,
                max=len(_SPEEDS) - 1,
                dense=True,
                hide_details=True,
                attributes={"aria-label": "Speed"},
            )
            with solara.Div(classes=["ends"]):
                solara.Text("single hops")
                solara.Text("many relaxation times")
            Parameters(simulation, set_simulation)


@solara.component
def Parameters(simulation: Simulation, on_simulation: Callable[[Simulation], None]) -> None:
    """A bad entry stays in its control with a message, and the last good model carries on."""
    form, set_form = solara.use_state(simulation.form)
    errors, set_errors = solara.use_state(dict[str, str]())

    def apply(new: Form, edited: str = "") -> None:
        set_form(new)
        try:
            if new != simulation.form or not edited:
                on_simulation(Simulation(new))
            set_errors({})
        except InputError as error:
            # A field that was fine a moment ago is not to blame: the one just edited contradicts it.
            changed = getattr(new, error.field, None) != getattr(simulation.form, error.field, None)
            set_errors({error.field if changed else edited: str(error)})

    def editor(name: str) -> Callable[[str], None]:
        return lambda text: apply(replace(form, **{name: text}), name) if text != getattr(form, name) else None

    def choose(preset: Form) -> Callable[[], None]:
        return lambda: apply(replace(preset, engine=form.engine))

    def looks(name: str, label: str) -> dict[str, Any]:
        messages = [errors[name]] if name in errors else []
        classes = f"field-{name}" + " wide" * len(messages)
        return {"label": label, "error_messages": messages, "class_": classes, "dense": True, "hide_details": "auto"}

    solara.Text("Presets", classes=["heading"])
    with solara.Div(classes=["presets"]):
        for label, preset in PRESETS.items():
            active = replace(preset, engine=simulation.form.engine) == simulation.form
            solara.Button(
                label, on_click=choose(preset), outlined=not active, color="primary", small=True, depressed=True
            )
    solara.Text("The ring", classes=["heading"])
    with solara.Div(classes=["fields"]):
        for name, label in _TEXT_FIELDS.items():
            TextField(getattr(form, name), editor(name), looks(name, label))
        for name, options in (("start", STARTS), ("engine", ENGINES)):
            solara.v.Select(
                items=list(options),
                v_model=getattr(form, name),
                on_v_model=editor(name),
                **looks(name, name.capitalize()),
            )
    solara.Text(
        "Bath particles hop each way at rate 1/2. Each group is one tracer and the bath ahead of it. "
        "Give one p and q, or one for each tracer. Press Enter to apply.",
        classes=["help"],
    )


@solara.component
def TextField(value: str, on_value: Callable[[str], None], looks: dict[str, Any]) -> None:
    """Reports on Enter or on leaving the field. The text comes with the event itself: solara.InputText reads
    it from the widget, which lags behind the keyboard while frames are flowing."""
    draft, set_draft = solara.use_state(value)
    solara.use_effect(lambda: set_draft(value), [value])
    field = solara.v.TextField(v_model=draft, on_v_model=set_draft, **looks)
    solara.v.use_event(field, "change", lambda _widget, _event, text: on_value(str(text or "")))
