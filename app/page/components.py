"""The page in Solara. It draws a `Tab` with form.vue and board.vue, and hands it their events."""

import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import solara
import solara.lab
import solara.server.settings

from driven_tracers.app.page.tab import Tab

solara.server.settings.telemetry.mixpanel_enable = False
warnings.filterwarnings("ignore", "Cookies with samesite")  # about embedding the page over https

Shown = dict[str, Any]

_STYLE, _ABOUT = (Path(__file__).with_name(name).read_text(encoding="utf-8") for name in ("style.css", "about.html"))
_PATIENCE = 1.0  # seconds that the page waits for its tab before it says so
_BUSY = "Working… The first use of a view or of a rule compiles its code, which can take half a minute."


class _Worker:
    """Runs a tab on a thread of its own, one event after another, so that the page answers while code compiles."""

    def __init__(self, query: str) -> None:
        self.thread, self._tab, self._frames = ThreadPoolExecutor(1), Tab(), 0
        self._shown: tuple[Shown, Shown] = {}, {}
        self._latest = self.thread.submit(self._handle, {"action": "visit", "given": [query]})

    def send(self, event: Shown) -> None:
        """Frames do not queue up behind slow work."""
        if self._latest.done() or event["action"] != "tick":
            self._latest = self.thread.submit(self._handle, event)

    def shown(self) -> tuple[Shown, Shown]:
        """The form and the board after the last event; or if that takes long, as they were."""
        self._frames += 1
        try:
            form, board = self._shown = self._latest.result(_PATIENCE)
        except TimeoutError:
            form, board = self._shown[0] | {"message": _BUSY}, self._shown[1] | {"ticking": True}
        return form, board | {"frame": self._frames}

    def download(self, name: str) -> str:
        return self.thread.submit(lambda: self._tab.view.downloads()[name]()).result()

    def _handle(self, event: Shown) -> tuple[Shown, Shown]:
        self._tab.act(**event)
        return self._tab.form(), self._tab.board()


@solara.component_vue("form.vue")
def _Form(form: Shown, event_send: Callable[[Shown], None], children: list[Any]) -> None:
    """Its body is form.vue."""


@solara.component_vue("board.vue")
def _Board(board: Shown, event_send: Callable[[Shown], None]) -> None:
    """Its body is board.vue."""


@solara.component
def _Download(worker: _Worker, name: str) -> None:
    with solara.FileDownload(partial(worker.download, name), f"{name.lower()}.csv", mime_type="text/csv"):
        solara.Button(f"{name} CSV", icon_name="mdi-download", small=True, outlined=True)


@solara.component
def _Views(query: str) -> None:
    worker = solara.use_memo(lambda: _Worker(query), [])  # inside the component, so that every tab has its own
    (form, board), set_shown = solara.use_state(solara.use_memo(worker.shown, []))
    solara.use_effect(lambda: partial(worker.thread.shutdown, wait=False, cancel_futures=True), [])

    def send(event: Shown) -> None:
        worker.send(event)
        set_shown(worker.shown())

    with solara.Div(classes=["view", f"of-{form.get('view')}"]):
        _Form(form=form, event_send=send, children=[_Download(worker, name) for name in form.get("downloads", ())])
        _Board(board=board, event_send=send)


@solara.component
def Layout(children: list[Any] = []) -> Any:  # noqa: B006  (Solara's convention; never changed)
    return solara.Div(children=children)


@solara.component
def Page() -> None:
    query = solara.use_router().search or ""
    solara.Title("Driven tracers")
    solara.Style(_STYLE)
    with solara.Div(classes=["page"]):
        with solara.Div(classes=["masthead"]):
            solara.HTML("h1", "Driven tracers")
            solara.HTML("details", _ABOUT, classes=["about"])
        with solara.v.Html(tag="label", class_="theme", attributes={"aria-label": "Light or dark theme"}):
            solara.lab.ThemeToggle()
        _Views(query)
