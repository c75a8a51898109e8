"""The page: its title, and the choice among its three views."""

import warnings
from pathlib import Path
from typing import Any

import solara
import solara.lab
import solara.server.settings

from driven_tracers.app.page import address
from driven_tracers.app.page.channel_view import ChannelView
from driven_tracers.app.page.line_view import LineView
from driven_tracers.app.page.live import LiveView
from driven_tracers.app.page.live_page import LivePage
from driven_tracers.app.page.ring_page import RingPage

solara.server.settings.telemetry.mixpanel_enable = False
warnings.filterwarnings("ignore", "Cookies with samesite")  # about embedding the page over https

_STYLE, _ABOUT = (Path(__file__).with_name(name).read_text(encoding="utf-8") for name in ("style.css", "about.html"))
_LIVE_VIEWS: dict[str, type[LiveView]] = {kind.name: kind for kind in (ChannelView, LineView)}


@solara.component
def Layout(children: list[Any] = []) -> Any:  # noqa: B006  (Solara's convention; never changed)
    return solara.Div(children=children)


@solara.component
def Page() -> None:
    search = solara.use_router().search or ""
    # The view, and the address's query for as long as no other view has been chosen.
    (view, query), set_view = solara.use_state((address.view_of(search), search))
    solara.Title("Driven tracers")
    solara.Style(_STYLE)
    with solara.Div(classes=["page", f"of-{view}"]):
        with solara.Div(classes=["masthead"]):
            solara.HTML("h1", "Driven tracers")
            solara.HTML("details", _ABOUT, classes=["about"])
        with solara.Div(classes=["views"]):
            for name in address.VIEWS:
                choose = None if name == view else lambda name=name: set_view((name, None))
                solara.Button(name.title(), choose, text=name != view, color="primary", small=True, depressed=True)
        with solara.Div(classes=["theme"]):
            solara.lab.ThemeToggle()
        (LivePage(_LIVE_VIEWS[view], query) if view in _LIVE_VIEWS else RingPage(query)).key(view)
