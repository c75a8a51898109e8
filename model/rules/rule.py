"""What a subclass of an agent changes, as data. Engines and theory read this, and never the class."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from driven_tracers.model import inputs
from driven_tracers.model.inputs import InputError
from driven_tracers.model.rules.loading import portable
from driven_tracers.model.rules.tabulation import ChanceTable, checked_table

BATH_RATE = 0.5  # each way; this sets the unit of time
# What an agent has for its moves beyond single file.
FURTHER_RATES = ("sideways_rate", "overtake_rates", "leaving_rate")
FURTHER_METHODS = ("enter_channel", "overtake", "remove")


@dataclass(frozen=True)
class Rule:
    name: str  # of the class
    parameters: tuple[tuple[str, float], ...] = ()
    right_rate: float | None = None  # None where the class keeps the usual rate
    left_rate: float | None = None
    chances: ChanceTable = ()
    # Methods that no table can stand for. Only the class itself can run them, and `code` is a digest of it.
    own: tuple[str, ...] = ()
    code: str = ""
    agent_class: type | None = field(default=None, compare=False, repr=False)
    source: str = field(default="", compare=False)  # FILE.py:NAME

    def __str__(self) -> str:
        values = ", ".join(f"{name} = {inputs.spell([value])}" for name, value in self.parameters)
        return f"{self.name} ({values})" if values else self.name

    def rates(self) -> tuple[float, float]:
        """The rates to the right and to the left, with the bath's usual rate where the class sets none."""
        right, left = (BATH_RATE if rate is None else rate for rate in (self.right_rate, self.left_rate))
        return right, left

    def difference(self) -> str:
        """How the rule differs from the standard rules, in words."""
        if self.own or self.chances:
            return f"{self.name} has its own {', '.join(self.own or ['hop_chance'])}"
        rates = {"right": self.right_rate, "left": self.left_rate}
        own = " and ".join(f"{rate:g} to the {side}" for side, rate in rates.items() if rate is not None)
        return own and f"a {self.name} hops at the rate {own}"

    def option(self) -> str:
        """The text that loads the class again, with its parameters."""
        values = (f"{name}={inputs.spell([value])}" for name, value in self.parameters)
        return ",".join((self.source or f"FILE.py:{self.name}", *values))

    def data(self, with_source: bool = True) -> dict[str, Any]:
        """The rule as data for JSON. Without `source`, which only says where the file was, this identifies the rule."""
        names = ["name", "right_rate", "left_rate", "chances", "own", "code"]
        if with_source:
            names.append("source")
        return {name: getattr(self, name) for name in names} | {"parameters": dict(self.parameters)}

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> Self:
        try:
            right, left = (None if data[x] is None else inputs.rate(x, data[x]) for x in ("right_rate", "left_rate"))
            parameters, chances = tuple(sorted(data["parameters"].items())), checked_table(data["chances"])
            own, source = tuple(data["own"]), data.get("source", "")
            return cls(data["name"], parameters, right, left, chances, own, data["code"], source=source)
        except (KeyError, TypeError, AttributeError):
            raise InputError("a rule given as a dict must be one that was stored with a result") from None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"agent_class": self.agent_class and portable(self.agent_class)}

    def __deepcopy__(self, _memo: object) -> Self:
        return self


def stored_rule(given: Rule | Mapping[str, Any] | None) -> Rule | None:
    """A `Rule`, from itself or from its data in a stored result. None stands for the standard rules."""
    return Rule.from_data(given) if isinstance(given, Mapping) else given
