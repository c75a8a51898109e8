"""A view and its settings, to and from the query of the page's address."""

import reprlib
from urllib.parse import parse_qsl, urlencode

from driven_tracers.app.page.channel_view import LiveChannel
from driven_tracers.app.page.line_view import LiveLine
from driven_tracers.app.page.ring_view import LiveRing
from driven_tracers.app.page.view import View
from driven_tracers.model import inputs

_KINDS: tuple[type[View], ...] = LiveRing, LiveChannel, LiveLine
VIEWS, _FIRST = {kind.name: kind for kind in _KINDS}, _KINDS[0]


def write(view: View) -> str:
    """The query that restores this view. It leaves out each setting that is the default both with and without the
    options of `serve`."""
    controls, opening = view.controls(), view.opening()
    given = {name: value for name, value in view.settings.items() if not value == opening[name] == controls[name].usual}
    named = {} if view.name == _FIRST.name else {"view": view.name}
    return urlencode(named | {name: inputs.spell([value]) for name, value in given.items()}, safe=",")


def kind_of(query: str) -> type[View]:
    """The class of the view that a query names. An unknown name gives the first view, and `read` then says so."""
    return VIEWS.get(dict(parse_qsl(query)).get("view", "").strip().lower(), _FIRST)


def read(query: str) -> tuple[View, str]:
    """The view, and a message about what was not used as it was given."""
    given, kind = dict(parse_qsl(query, keep_blank_values=True)), kind_of(query)
    controls = kind.controls()
    try:
        inputs.choice("view", given.pop("view", kind.name), tuple(VIEWS))
        view = kind({name: value for name, value in given.items() if name in controls})
    except inputs.InputError as error:
        return kind({}), f"The settings in the address were not used: {error}."
    notes = [
        f"The address gives {name}={given[name]}, which was changed to {inputs.spell([value])} to fit the rest."
        for name, value in view.settings.items()
        if given.get(name) and controls[name].checked(name, given[name]) != value
    ]
    if unknown := [reprlib.repr(name) for name in given if name not in controls]:
        notes.append(f"The address names what is not a setting, and was left out: {', '.join(unknown[:3])}.")
    return view, " ".join(notes)
