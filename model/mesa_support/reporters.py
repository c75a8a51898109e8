"""Checks the reporters that a user adds to a model's DataCollector."""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any, TypeAlias

from mesa import Agent

from driven_tracers.model.inputs import InputError

Reporters: TypeAlias = Mapping[str, Any]
BATCH_COLUMNS = ("RunId", "iteration", "Step", "AgentID")


def checked(field: str, given: Reporters | None, taken: Collection[str]) -> dict[str, Any]:
    """A copy of `given`. `batch_run` puts all columns into one row, where a name in `taken` would hide another."""
    if not isinstance(given, Mapping | None):
        raise InputError(f"{field} must be a dict, not {type(given).__name__}; for batch_run, put it in a list", field)
    for name, reporter in (given or {}).items():
        if name in taken or name in BATCH_COLUMNS:
            raise InputError(f"{field} cannot use the name {name!r}, which another column has", field)
        with_arguments = isinstance(reporter, list) and len(reporter) == 2 and callable(reporter[0])
        if not (isinstance(reporter, str) or callable(reporter) or with_arguments):
            raise InputError(f"the reporter {name!r} must be an attribute's name or a function", field)
    return dict(given or {})


def for_agents(reporters: Reporters) -> dict[str, Callable[[Agent], Any]]:
    """Mesa would wrap these in local functions, which pickle cannot take."""
    return {name: partial(_report, reporter) for name, reporter in reporters.items()}


def _report(reporter: Any, agent: Agent) -> Any:
    if isinstance(reporter, str):
        return getattr(agent, reporter, None)  # a bath particle has no p
    return reporter[0](agent, *reporter[1]) if isinstance(reporter, list) else reporter(agent)
