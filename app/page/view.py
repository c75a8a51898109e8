"""What a view of the page is: its controls, its presets and its pictures."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

from driven_tracers.model import inputs

FRAMES_PER_SECOND = 25  # enough for motion to look smooth
Settings = Mapping[str, Any]


@dataclass(frozen=True)
class Control:
    """A setting with a field for text. A control without a `label` is not in the form, and one without a `usual` value
    is a shorthand for other settings."""

    label: str
    usual: Any = None

    def checked(self, name: str, value: object) -> Any:
        return str(value).strip()


@dataclass(frozen=True)
class Choice(Control):
    """A setting with a menu."""

    options: Sequence[str] = ()

    def checked(self, name: str, value: object) -> str:
        return inputs.choice(name, value, self.options)


@dataclass(frozen=True)
class Range(Control):
    """A setting with a slider. An address may give any value between its ends."""

    low: float = 0
    high: float = 1
    step: float = 0.05

    def checked(self, name: str, value: object) -> float:
        if self.step == 1:
            return inputs.whole(name, value, int(self.low), int(self.high))
        return inputs.real(name, value, self.low, self.high)


class Slider(NamedTuple):
    """A `range` as it is drawn, with its thumb at `value`. `to_setting` turns a position into a value of `setting`."""

    setting: str
    range: Range
    value: float
    to_setting: Callable[[float], object] = float
    meaning: str = ""  # it follows the label
    words: Mapping[int, str] = {}  # by position, in place of its number


class Card(NamedTuple):
    """A picture or a table, which `draw` gives as HTML. A card that `moves` is drawn in every frame of Play."""

    name: str
    title: str
    draw: Callable[[], str]
    moves: bool = False


class View(ABC):
    """One system at play.

    Args:
        changes: The settings that differ from those of `before`, or else from those with which the view opens.
        before: The view that this one replaces.
    """

    name: ClassVar[str]  # in the address
    presets: ClassVar[Mapping[str, Settings]]
    kept: ClassVar[Sequence[str]] = ()  # the settings that a preset leaves as the user chose them
    drive: ClassVar[Sequence[str]]  # the settings that describe the drive; entering one forgets a release
    served: ClassVar[Settings] = {}  # what the options of `serve` change in the usual settings

    mode = "paused"  # in any other mode the page asks for frames

    def __init__(self, changes: Settings, before: Self | None = None) -> None:
        unchanged, controls = before.settings if before else self.opening(), self.controls()
        given = self.spelled_out({**unchanged, **changes})
        self.settings: dict[str, Any] = {name: controls[name].checked(name, given[name]) for name in self.opening()}

    @staticmethod
    @abstractmethod
    def controls() -> Mapping[str, Control]:
        """The view's controls, by their names in the address."""

    @classmethod
    def opening(cls) -> dict[str, Any]:
        return {name: each.usual for name, each in cls.controls().items() if each.usual is not None} | dict(cls.served)

    def spelled_out(self, given: dict[str, Any]) -> Settings:
        """The settings, with each shorthand replaced by the settings that it stands for."""
        return given

    def changed_from(self, before: Self | None) -> set[str]:
        """The names of the settings that differ from those of `before`; all of them if there was no view before."""
        return {name for name, value in self.settings.items() if not before or before.settings[name] != value}

    def fields(self) -> Settings:
        """The value in each field and menu of the form."""
        controls = self.controls()
        return {name: value for name, value in self.settings.items() if not isinstance(controls[name], Range)}

    def sliders(self) -> list[Slider]:
        controls = self.controls().items()
        return [Slider(name, each, self.settings[name]) for name, each in controls if isinstance(each, Range)]

    def buttons(self) -> Mapping[str, Callable[[], object]]:
        """The buttons other than Play, Release and Reset, by their labels."""
        return {"Step": self.advance}

    @abstractmethod
    def release(self) -> Settings:
        """The changes of settings that switch the force off; none if it is off already."""

    def clicked(self, x: int, y: int) -> Settings:
        """The changes of settings for a click on this site of the card "lattice"; none without that card."""
        return {}

    def downloads(self) -> Mapping[str, Callable[[], str]]:
        """The text of CSV files, by their names."""
        return {}

    def options(self) -> Settings:
        """What board.vue needs for the controls on the cards: the menu above the profile, or the lattice's shape."""
        return {}

    def unfinished(self) -> Callable[[], None] | None:
        """The next piece of any work that goes on even while the view is paused."""
        return None

    @abstractmethod
    def advance(self) -> None:
        """One frame."""

    @abstractmethod
    def cards(self) -> list[Card]: ...

    @abstractmethod
    def clock(self) -> str: ...

    @abstractmethod
    def command(self) -> tuple[str, str]:
        """A command line for the same system, and its caption."""
