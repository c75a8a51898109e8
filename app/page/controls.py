"""The sliders, presets and fields."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import solara

from driven_tracers.app.page.form import PRESETS, Form
from driven_tracers.app.page.rule_sets import RULE_SETS
from driven_tracers.app.page.simulation import FRAMES_PER_SECOND, SPEEDS, Simulation
from driven_tracers.model.inputs import ENGINES, STARTS, InputError

_TEXT_FIELDS = {"sites": "Sites", "particles": "Particles", "tracers": "Tracers"}
_TEXT_FIELDS |= {"groups": "Group sizes", "p": "Rates p", "q": "Rates q", "seed": "Seed"}
_TOP_RATE = 2  # of a slider; the fields take any


def PlayButton(is_playing: bool, on_click: Callable[[], None]) -> None:
    solara.Button("Pause" if is_playing else "Play", on_click, color="primary", depressed=True, classes=["play"])


@solara.component
def Speed(simulation: Simulation, speed: float, on_speed: Callable[[float], None]) -> None:
    pace = simulation.frame_time(speed) * FRAMES_PER_SECOND
    solara.Text(f"Speed: {pace:,.7g} time units per second", classes=["heading", "speed"])
    solara.v.Slider(
        v_model=SPEEDS.index(speed),
        on_v_model=lambda notch: on_speed(SPEEDS[notch]),
        max=len(SPEEDS) - 1,
        dense=True,
        hide_details=True,
        attributes={"aria-label": "Speed"},
    )


@solara.component
def Parameters(simulation: Simulation, tracer: int, on_simulation: Callable[[Simulation], None]) -> None:
    """A bad entry stays in its control with a message, and the last good model carries on."""
    good, ring = simulation.form, simulation.ring
    form, set_form = solara.use_state(good)
    errors, set_errors = solara.use_state(dict[str, str]())

    def apply(new: Form, edited: str = "") -> None:
        set_form(new)
        try:
            if new != good or not edited:
                on_simulation(Simulation(new, simulation if edited and new.differs_only_in_rates(good) else None))
            set_errors({})
        except InputError as error:
            # A field that was fine a moment ago is not to blame: the one just edited contradicts it.
            changed = getattr(new, error.field, None) != getattr(good, error.field, None)
            set_errors({error.field if changed else edited or "engine": str(error)})

    def editor(name: str) -> Callable[[str], None]:
        return lambda text: apply(replace(form, **{name: text}), name) if text != getattr(form, name) else None

    def size_editor(name: str) -> Callable[[str], None]:
        """The number of particles or of tracers, which the form holds as its groups."""

        def edit(text: str) -> None:
            try:
                if text != str(getattr(ring, name)) or name in errors:
                    apply(good.with_sizes(**{name: text}), name)
            except InputError as error:
                set_errors({name: str(error)})

        return edit

    def rate_editor(name: str) -> Callable[[float], None]:
        return lambda rate: apply(good.with_rate(name, rate, tracer), name)

    def chooser(preset: Form) -> Callable[[], None]:
        return lambda: apply(preset)

    def looks(name: str, label: str) -> dict[str, Any]:
        messages = [errors[name]] if name in errors else []
        classes = f"field-{name}" + (" wide" if messages else "")
        return {"label": label, "error_messages": messages, "class_": classes, "dense": True, "hide_details": "auto"}

    with solara.Div(classes=["presets"]):
        for label, changes in PRESETS.items():
            preset = Form(**changes, engine="agents") if good.engine == "agents" else Form(**changes)
            solara.Button(label, chooser(preset), outlined=preset != good, color="primary", small=True, depressed=True)
    whose = "" if good.shares_rates else f" of tracer {tracer}"
    Slider("Density", "", ring.density, (0.01, 1, 0.01), lambda density: apply(good.with_density(density), "groups"))
    Slider("p", f", the rate{whose} to the right", ring.p[tracer], (0, _TOP_RATE, 0.05), rate_editor("p"))
    Slider("q", f", the rate{whose} to the left", ring.q[tracer], (0, _TOP_RATE, 0.05), rate_editor("q"))
    with solara.Div(classes=["fields"]):
        for name, label in _TEXT_FIELDS.items():
            if hasattr(form, name):
                TextField(getattr(form, name), editor(name), looks(name, label))
            else:
                TextField(str(getattr(ring, name)), size_editor(name), looks(name, label))
        for name, options in (("start", STARTS), ("engine", ENGINES), ("rules", RULE_SETS)):
            chosen = getattr(form, name)
            solara.v.Select(items=list(options), v_model=chosen, on_v_model=editor(name), **looks(name, name.title()))


@solara.component_vue("slider.vue")
def _Slider(shown: dict[str, Any], event_choose: Callable[[Any], None]) -> None:
    """Its body is slider.vue."""


@solara.component
def Slider(
    name: str, meaning: str, value: float, notches: tuple[float, ...], on_value: Callable[[float], None]
) -> None:
    """Reports when it is let go, since each value makes a new model."""
    answered, set_answered = solara.use_state(0)
    low, high, step = notches
    notch = round(min(max(value, low), high) / step) * step  # a field may have set a value between or beyond them

    def choose(choice: dict[str, Any]) -> None:
        on_value(round(choice["value"], 2))
        set_answered(choice["asked"])

    shown = {"name": name, "heading": name + meaning, "text": f"{value:.3g}", "notch": round(notch, 2)}
    _Slider(shown=shown | {"low": low, "high": high, "step": step, "answered": answered}, event_choose=choose)


@solara.component
def TextField(value: str, on_value: Callable[[str], None], looks: dict[str, Any]) -> None:
    """Reports on Enter or on leaving the field. The text comes with the event itself: solara.InputText reads
    it from the widget, which lags behind the keyboard while frames are flowing."""
    draft, set_draft = solara.use_state(value)
    solara.use_effect(lambda: set_draft(value), [value])
    field = solara.v.TextField(v_model=draft, on_v_model=set_draft, **looks)
    solara.v.use_event(field, "change", lambda _widget, _event, text: on_value(str(text or "")))
