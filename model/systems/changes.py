"""Rates that change at given times. The clocks have no memory, so a system just goes on with the new ones."""

import json
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from driven_tracers.model import inputs
from driven_tracers.model.inputs import InputError
from driven_tracers.model.systems.system import System

MAX_CHANGES = 200  # each needs the kernel's tables and the exact generator anew
GivenChanges = Mapping[Any, Mapping[str, Any]] | str


class Change(NamedTuple):
    """From this `time` on, the simulation has the rates of this `system`."""

    time: float
    system: Any


Changes = tuple[Change, ...]


def read_changes(system: System, given: object) -> Changes:
    """Parse {time: {option: value}} into changes in order of time. A change keeps the rates that it does not name."""
    if isinstance(given, tuple) and all(isinstance(each, Change) for each in given):
        return given
    listed = inputs.literal("changes", given)
    if not isinstance(listed, Mapping) or not all(isinstance(rates, Mapping) for rates in listed.values()):
        raise InputError('changes must give the new rates for each time, as in {100: {"force": 0}}', "changes")
    if len(listed) > MAX_CHANGES:
        raise InputError(f"changes has {len(listed):,} times, and the limit is {MAX_CHANGES}", "changes")
    by_time = {inputs.duration("a time in changes", time, or_zero=True): rates for time, rates in listed.items()}
    if len(by_time) < len(listed):
        raise InputError("changes has one time twice", "changes")
    changes = []
    for time in sorted(by_time):
        try:
            system = system.with_rates(**{str(name).replace("-", "_"): x for name, x in by_time[time].items()})
        except InputError as error:
            raise InputError(f"in changes, at time {time:g}: {error}", "changes") from None
        changes.append(Change(time, system))
    return tuple(changes)


def changes_as_text(system: System, changes: Iterable[Change]) -> str:
    """The JSON that `read_changes` reads back."""
    found = {}
    for time, changed in changes:
        before, system = system._rate_arguments(), changed
        found[inputs.spell([time])] = {name: x for name, x in changed._rate_arguments().items() if x != before[name]}
    return json.dumps(found, ensure_ascii=False)


def later_by(changes: Changes, time: float) -> Changes:
    return tuple(change._replace(time=change.time + time) for change in changes)


def phases(system: Any, changes: Changes, end: float) -> list[tuple[float, float, Any]]:
    """The intervals of constant rates up to `end`, each as (begin, end, system)."""
    starts = [Change(0.0, system), *(change for change in changes if change.time < end)]
    ends = [*(change.time for change in starts[1:]), end]
    return [(begin, until, each) for (begin, each), until in zip(starts, ends, strict=True)]
