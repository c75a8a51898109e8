"""The buttons, controls and cards of a `LiveView`."""

from collections.abc import Callable
from typing import Any

import solara

from driven_tracers.app.page import address
from driven_tracers.app.page.board import Cards
from driven_tracers.app.page.controls import PlayButton, Slider
from driven_tracers.app.page.live import Choice, LiveView, Settings
from driven_tracers.model.inputs import InputError


@solara.component
def LivePage(kind: type[LiveView], query: str | None) -> None:
    """`query` is that of the address, if the tab was opened on this view."""
    opened = solara.use_memo(lambda: address.read_live(kind, query or ""), [])
    view, set_view = solara.use_state(opened[0])
    message, set_message = solara.use_state(opened[1])
    is_playing, set_playing = solara.use_state(False)
    frames = solara.use_memo(lambda: solara.reactive(0), [])  # only the board reads it, and is redrawn

    def step() -> None:
        view.advance()
        if view.is_finished:
            set_playing(False)
        frames.set(frames.peek() + 1)

    def change(settings: Settings) -> None:
        try:
            set_view(kind(settings))
            set_message("")
        except InputError as error:
            set_message(f"That setting was not used: {error}.")

    def editor(name: str) -> Callable[[Any], None]:
        return lambda value: change(view.settings | {name: value})

    def chooser(settings: Settings) -> Callable[[], None]:
        return lambda: change(settings)

    with solara.Div(classes=["view"]):
        with solara.Div(classes=["buttons"]):
            PlayButton(is_playing, lambda: set_playing(not is_playing))
            solara.Button("Step", step, outlined=True)
            solara.Button("Reset", chooser(view.settings), outlined=True)
        solara.Text(message, classes=["message"])
        with solara.Div(classes=["controls", "card"]):
            with solara.Div(classes=["presets"]):
                for label, preset in kind.presets.items():
                    is_other = preset != view.changes
                    solara.Button(
                        label, chooser(preset), outlined=is_other, color="primary", small=True, depressed=True
                    )
            for name, control in kind.controls().items():
                value = view.settings[name]
                if isinstance(control, Choice):
                    looks = {
                        "label": control.label,
                        "class_": f"choice field-{name}",
                        "dense": True,
                        "hide_details": True,
                    }
                    solara.v.Select(items=list(control.options), v_model=value, on_v_model=editor(name), **looks)
                else:
                    Slider(control.label, "", value, (control.low, control.high, control.step), editor(name))
        _LiveBoard(view, is_playing, query is None, step, frames)


@solara.component
def _LiveBoard(
    view: LiveView, is_playing: bool, is_new: bool, step: Callable[[], None], frames: solara.Reactive[int]
) -> None:
    shown = {
        "frame": frames.value,
        "clock": view.clock(),
        "command": view.command(),
        "caption": "This command measures the same system in full:",
        "query": address.write_live(view),
    }
    Cards(view.cards(), shown, is_playing, is_playing, is_new, step if is_playing else lambda: None)
