"""The page's settings, to and from the query of its address."""

import reprlib
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from urllib.parse import parse_qsl, urlencode

from driven_tracers.app.page.form import Form
from driven_tracers.app.page.live import LiveView
from driven_tracers.app.page.simulation import OPENING_SPEED, SPEEDS, Simulation
from driven_tracers.model import inputs
from driven_tracers.model.inputs import InputError

VIEWS = ("ring", "channel", "line")
_NOT_USED = "The settings in the address were not used: {}."


@dataclass(frozen=True)
class View:
    """The settings that leave the trajectory alone."""

    speed: float = OPENING_SPEED
    tracer: int = 0  # the one whose profile and displacement are shown
    axis: str = "linear"  # of the profile


def write(form: Form, view: View) -> str:
    """Only what differs from the page as it opens."""
    usual, given = asdict(Form()) | asdict(View()), asdict(form) | asdict(view)
    return _query({name: value for name, value in given.items() if value != usual[name]})


def write_live(view: LiveView) -> str:
    return _query({"view": view.name} | view.changes)


def _query(settings: Mapping[str, object]) -> str:
    return urlencode({name: str(value).removesuffix(".0") for name, value in settings.items()}, safe=",")


def view_of(query: str) -> str:
    """One that is not known opens the ring, which then says so."""
    name = dict(parse_qsl(query)).get("view", "").strip().lower()
    return name if name in VIEWS else VIEWS[0]


def read(query: str) -> tuple[Simulation, View, str]:
    """The last is a message about what could not be used."""
    given, form = dict(parse_qsl(query, keep_blank_values=True)), Form()
    try:
        inputs.choice("view", given.pop("view", VIEWS[0]), VIEWS)
        asked = replace(form, **{name: given.pop(name) for name in asdict(form) if name in given})
        sizes = {name: given.pop(name) for name in ("particles", "density", "tracers") if name in given}
        simulation = Simulation(asked.with_sizes(**sizes) if sizes else asked)
        speed = inputs.real("speed", given.pop("speed", View.speed), SPEEDS[0], SPEEDS[-1])
        view = View(
            min(SPEEDS, key=lambda notch: abs(notch - speed)),
            inputs.whole("tracer", given.pop("tracer", View.tracer), 0, simulation.ring.tracers - 1),
            inputs.choice("axis", given.pop("axis", View.axis), ("linear", "log")),
        )
    except InputError as error:
        return Simulation(form), View(), _NOT_USED.format(error)
    return simulation, view, _left_out(given)


def read_live(kind: type[LiveView], query: str) -> tuple[LiveView, str]:
    """Likewise. As for a `Line`, `density` may be one value or those of the two sides."""
    given = dict(parse_qsl(query, keep_blank_values=True))
    if "density" in given and "left" in kind.controls():
        left, _, right = given.pop("density").partition(",")
        given |= {"left": left, "right": right or left}
    try:
        return kind(given), _left_out(name for name in given if name not in ("view", *kind.controls()))
    except InputError as error:
        return kind({}), _NOT_USED.format(error)


def _left_out(names: Iterable[str]) -> str:
    unknown = ", ".join(map(reprlib.repr, list(names)[:3]))
    return unknown and f"The address names what is not a setting, and was left out: {unknown}."
