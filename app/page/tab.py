"""One tab of the browser: its views, what the user does to them, and what is then shown."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from typing import Any

from driven_tracers.app.page import address
from driven_tracers.app.page.view import FRAMES_PER_SECOND, Settings, Slider, View
from driven_tracers.model.inputs import InputError
from driven_tracers.model.rules.loading import blamed

_READING_SECONDS = 0.25  # between two drawings of a card that does not move, which is often enough to read it


class Tab:
    """The form always shows the settings of `view`, except in a field that is marked as refused."""

    view: View

    def __init__(self) -> None:
        self._views: dict[str, View] = {}  # those visited, as they were left
        self._presets: dict[str, dict[str, Any]] = {}  # the last that each view was given
        self._drives: dict[str, dict[str, Any]] = {}  # for each view that is released, the settings that drove it
        self._refused: dict[str, tuple[object, str]] = {}  # what each such field holds, and why it does not run
        self._message, self._answered = "", 0
        self._drawn: dict[str, str] = {}
        self._drawn_at = 0.0

    def act(self, action: str, given: Sequence[Any] = (), view: str = "", asked: int = 0) -> None:
        """Handles an event from the browser.

        Args:
            action: The name of the method.
            given: Its arguments.
            view: The name of the view that the event was meant for, which may have been left since.
            asked: The number of the event, by which the form knows that it was answered.
        """
        actions = self.visit, self.enter, self.slide, self.preset, self.press, self.click, self.tick
        self._answered = asked or self._answered
        try:
            if not view or view == self.view.name:
                {method.__name__: method for method in actions}[action](*given)
        except Exception as error:  # a user's own rule can raise anything
            self.view.mode, self._message = "paused", f"The model stopped. {blamed(error)}"

    def visit(self, query: str) -> None:
        """Opens the view that an address names. A view that was visited before keeps its settings and its run."""
        left = self._views.get(address.kind_of(query).name)
        view, message = (left, "") if left else address.read(query)
        self._show(view, "paused")
        self._refused, self._message = {}, message

    def enter(self, name: str, value: object) -> None:
        """Applies an entry together with any refused entries, which it may mend. If that fails, tries each alone."""
        entries = {name: value} | {other: held for other, (held, _) in self._refused.items() if other != name}
        self._refused = {}
        self._presets.get(self.view.name, {}).pop(name, None)  # the setting is now the user's own
        if name in self.view.drive:
            self._drives.pop(self.view.name, None)
        if not self._replace(entries, self.view):
            return
        for other, held in entries.items():
            reason = self._replace({other: held}, self.view)
            if reason and other in self.view.fields():
                self._refused[other] = held, reason
            elif reason:
                self._message = reason

    def slide(self, label: str, position: float) -> None:
        slider = next(each for each in self.view.sliders() if each.range.label == label)
        self.enter(slider.setting, slider.to_setting(round(position, 2)))

    def preset(self, label: str) -> None:
        """Starts a preset. The view's `kept` settings stay as the user chose them, unless the last preset set them."""
        view, before = self.view, self._presets.get(self.view.name, {})
        kept = {name: view.settings[name] for name in view.kept if view.settings[name] != before.get(name)}
        self._presets[view.name] = dict(view.presets[label])
        self._restart({**kept, **view.presets[label]})

    def press(self, label: str) -> None:
        """Does a button's work, unless the button has gone since the browser drew it."""
        if work := self._buttons().get(label):
            work()

    def click(self, x: int, y: int) -> None:
        """The user chose this site of the lattice."""
        if changes := self.view.clicked(x, y):
            self._refused = {name: held for name, held in self._refused.items() if name not in changes}
            self._message = self._replace(changes, self.view)

    def tick(self) -> None:
        """The browser is ready for a frame."""
        if work := self.view.unfinished():
            work()
        if self.view.mode != "paused":
            self.view.advance()

    def form(self) -> dict[str, Any]:
        """What form.vue draws."""
        view, controls = self.view, self.view.controls()
        fields = {name: (value, "") for name, value in view.fields().items()} | self._refused
        return {
            "view": view.name,
            "views": list(address.VIEWS),
            "query": None if self._message else address.write(view),  # a mistyped address stays, to be mended
            "playing": view.mode != "paused",
            "buttons": [label for label in self._buttons() if label not in ("Play", "Pause")],
            "message": self._message,
            "presets": [{"label": label, "runs": self._runs(preset)} for label, preset in view.presets.items()],
            "sliders": [_drawn(slider) for slider in view.sliders()],
            "fields": [
                asdict(controls[name]) | {"name": name, "value": str(value), "refusal": reason}
                for name, (value, reason) in fields.items()
            ],
            "downloads": list(view.downloads()),
            "answered": self._answered,
        }

    def board(self) -> dict[str, Any]:
        """What board.vue draws."""
        view, cards = self.view, self.view.cards()
        if is_due := view.mode == "paused" or time.monotonic() > self._drawn_at + _READING_SECONDS:
            self._drawn_at = time.monotonic()
        self._drawn |= {card.name: card.draw() for card in cards if card.moves or is_due}
        command, caption = view.command()
        return {
            "cards": [{"name": card.name, "title": card.title, "html": self._drawn[card.name]} for card in cards],
            "options": view.options(),
            "clock": view.clock(),
            "command": command,
            "caption": caption,
            "playing": view.mode != "paused",
            "ticking": view.mode != "paused" or bool(view.unfinished()),
            "period": 1000 / FRAMES_PER_SECOND,
        }

    def _buttons(self) -> Mapping[str, Callable[[], object]]:
        drive = self._drives.get(self.view.name, {})
        force = {"Drive again": self._drive_again} if drive else {"Release": self._release}
        return {
            "Play": lambda: setattr(self.view, "mode", "playing"),
            "Pause": lambda: setattr(self.view, "mode", "paused"),
            **self.view.buttons(),
            **(force if drive or self.view.release() else {}),
            "Reset": lambda: self._restart(self.view.settings | drive),
        }

    def _release(self) -> None:
        """Switches the force off, and plays on so that the recoil is seen."""
        view, changes = self.view, self.view.release()
        self._message = self._replace(changes, view)
        if not self._message:
            self._drives[view.name], self.view.mode = {name: view.settings[name] for name in changes}, "playing"

    def _drive_again(self) -> None:
        self._message = self._replace(self._drives.pop(self.view.name), self.view)

    def _runs(self, preset: Settings) -> bool:
        view, preset_names = self.view, {name for each in self.view.presets.values() for name in each}
        expected = {**view.opening(), **preset}
        return all(view.settings[name] == expected[name] for name in expected.keys() - view.kept | preset_names)

    def _restart(self, settings: Settings) -> None:
        self._drives.pop(self.view.name, None)
        self._refused, self._message = {}, self._replace(settings)

    def _replace(self, changes: Settings, before: View | None = None) -> str:
        """Returns the reason if the changes are refused. The view then goes on as it was."""
        try:
            self._show(type(self.view)(changes, before), self.view.mode)
        except InputError as error:
            return f"Not used: {error}."
        return ""

    def _show(self, view: View, mode: str) -> None:
        self.view = self._views[view.name] = view
        view.mode, self._message, self._drawn_at = mode, "", 0.0


def _drawn(slider: Slider) -> dict[str, Any]:
    """A slider for form.vue. Its thumb takes the nearest notch, since a field or an address can set any value."""
    ends = slider.range
    notch = round(round(min(max(slider.value, ends.low), ends.high) / ends.step) * ends.step, 2)
    texts = {"text": f"{slider.value:.3g}", "meaning": slider.meaning, "words": slider.words}
    return asdict(ends) | texts | {"value": notch}
