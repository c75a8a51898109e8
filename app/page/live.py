"""What the views of the channel and of the line have in common."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from driven_tracers.model import inputs

Card = tuple[str, str, str]  # its name, its title and its HTML
Settings = Mapping[str, Any]


@dataclass(frozen=True)
class Range:
    """A setting with a slider. An address may give any value between its ends."""

    label: str
    usual: float
    low: float
    high: float
    step: float

    def checked(self, name: str, value: object) -> float:
        if self.step == 1:
            return inputs.whole(name, value, int(self.low), int(self.high))
        return inputs.real(name, value, self.low, self.high)


@dataclass(frozen=True)
class Choice:
    """A setting with a menu. The first is the usual one."""

    label: str
    options: tuple[str, ...]

    @property
    def usual(self) -> str:
        return self.options[0]

    def checked(self, name: str, value: object) -> str:
        return inputs.choice(name, value, self.options)


class LiveView(ABC):
    """One tab's simulation, made from `settings` that replace the usual ones."""

    name: ClassVar[str]  # in the address
    presets: ClassVar[Mapping[str, Settings]]
    is_finished = False

    def __init__(self, settings: Settings) -> None:
        self.settings: dict[str, Any] = {
            name: control.checked(name, settings.get(name, control.usual)) for name, control in self.controls().items()
        }

    @staticmethod
    @abstractmethod
    def controls() -> Mapping[str, Range | Choice]:
        """By their names in the address."""

    @property
    def changes(self) -> dict[str, Any]:
        """The settings that are not the usual ones."""
        return {name: value for name, value in self.settings.items() if value != self.controls()[name].usual}

    @abstractmethod
    def advance(self) -> None:
        """One frame."""

    @abstractmethod
    def cards(self) -> list[Card]: ...

    @abstractmethod
    def clock(self) -> str: ...

    @abstractmethod
    def command(self) -> str:
        """One that measures the same system."""
