"""Users' own observables: how they are given, told apart, sent to workers, checked and summed."""

import pickle
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from driven_tracers.model import inputs
from driven_tracers.model.arrays import Array, Floats
from driven_tracers.model.engine.seen import Seen, Views
from driven_tracers.model.inputs import InputError
from driven_tracers.model.rules.dependencies import Dependencies
from driven_tracers.model.rules.loading import AsItIs, blamed, load_function

Function: TypeAlias = Callable[[Seen], ArrayLike]
Observables: TypeAlias = Mapping[str, Function | str] | Sequence[Function | str] | Function | str

POWERS = 4  # that are summed. The first gives the mean, and the others show whether it rests on rare events
_FIELD = "observables"


@dataclass(frozen=True)
class OwnObservable:
    """One observable that a user has given.

    Attributes:
        digest: A digest of the function's source and of the values that it reads.
        source: The text that loads it, with FILE.py for the file of a function that was not loaded so.
        shape: The shape of its value for one replica, once the function has been tried.
        function: The user's function; None in a stored result.
    """

    name: str
    digest: str
    source: str = field(compare=False)
    shape: tuple[int, ...] | None = field(default=None, compare=False)
    function: Any = field(default=None, compare=False, repr=False)

    def values(self, seen: Seen, replicas: int, when: str = "") -> Array:
        """Call the function, and check its values, as [replica, *shape]. In messages, `when` replaces the time."""
        try:
            values = np.asarray(returned := self.function(seen))
        except Exception as error:
            raise self._fault(f"failed: {blamed(error)}") from error
        if values.dtype.kind not in "biuf":
            kind = values.dtype if isinstance(returned, np.ndarray) else type(returned).__name__
            raise self._fault(f"must return real numbers, not {kind}")
        if values.shape[:1] != (replicas,) or not values.size:
            raise self._fault(
                f"must return a number or an array for each replica, with the replica first; it returned the "
                f"shape {values.shape}, and the first number should be {replicas}"
            )
        if self.shape not in (None, values.shape[1:]):
            raise self._fault(f"changed its shape for one replica from {self.shape} to {values.shape[1:]}")
        if values.dtype.kind == "f" and not np.isfinite(values).all():
            raise self._fault(
                f"returned {'NaN' if np.isnan(values).any() else 'infinity'} {when or f'at time {seen.time:g}'}, "
                "so it has no mean; "
                "for a conditional mean, return 0 where the condition fails, and divide by its chance in estimate"
            )
        return values

    def power_sums(self, views: Views) -> Floats:
        """The sums over the replicas of the values' powers, as [snapshot, power − 1, *shape]."""
        with np.errstate(all="ignore"):
            rows = range(len(views.times))
            return np.array([replica_powers(self.values(Seen(views, row), views.replicas)) for row in rows], float)

    def _fault(self, what: str) -> InputError:
        return InputError(f"the observable {self.name!r} {what}", _FIELD)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the function by value, so that a worker gets it even if the worker cannot import it."""
        try:
            function = AsItIs(self.function, Dependencies(self.function).modules.values())
        except (pickle.PicklingError, TypeError) as error:
            raise self._fault(f"cannot be sent to a worker: {error}") from None
        return type(self), (self.name, self.digest, self.source, self.shape, function)


def replica_powers(values: Array) -> list[Array]:
    """The sums of the first `POWERS` powers, along the first axis."""
    if values.dtype.kind != "f" and values.min() >= 0 and values.max() <= 1:  # as an occupancy, which is long
        return [values.sum(axis=0, dtype=np.int32)] * POWERS
    first = values.astype(float)
    second = first * first
    return [power.sum(axis=0) for power in (first, second, second * first, second * second)]


def sum_name(number: int) -> str:
    """The name of an observable's sums. It uses the observable's number, since a user's name may hold any character."""
    return f"own observable {number}"


def own_sums(observables: Sequence[OwnObservable], views: Views) -> dict[str, Floats]:
    return {sum_name(number): observable.power_sums(views) for number, observable in enumerate(observables)}


def read_observables(given: object, folder: Path = Path()) -> tuple[OwnObservable, ...]:
    """Parse any form of `Observables`, and sort them by name. Look for files in `folder`, then in the working one."""
    found: dict[str, OwnObservable] = {}
    for name, entry in given.items() if isinstance(given, Mapping) else _unnamed(given, folder):
        observable = entry if isinstance(entry, OwnObservable) else _observable(name, entry, folder)
        if found.setdefault(observable.name, observable) is not observable:
            raise InputError(f"two observables are called {observable.name!r}; give each a name of its own", _FIELD)
    if taken := found.keys() & {name + suffix for name in found for suffix in ("_error", "_reason")}:
        raise InputError(f"the name {min(taken)!r} is that of another observable's column in a summary", _FIELD)
    return tuple(found[name] for name in sorted(found))


def _unnamed(given: object, folder: Path) -> Iterator[tuple[str | None, object]]:
    """Yield (name or None, entry) for each observable in a list, or in text such as "a.py:contact,jam=b.py:density"."""
    given = inputs.scalar(given)
    for entry in [given] if isinstance(given, str) else inputs.items(given):
        if not isinstance(entry := inputs.scalar(entry), str):
            yield None, entry
            continue
        for text in re.sub(r"(:\w+)\s*,", "\\1\n", entry).split("\n"):
            file = text.strip().rpartition(":")[0]
            is_named = "=" in file and not any(
                (place / inputs.path(_FIELD, file)).exists() for place in (folder, Path())
            )
            name, _, source = text.partition("=") if is_named else (None, "", text)
            yield name and name.strip(), source


def _observable(name: object, entry: object, folder: Path) -> OwnObservable:
    if isinstance(entry := inputs.scalar(entry), str):
        function, source = load_function(entry, _FIELD, folder)
    elif callable(entry):
        function, source = entry, f"FILE.py:{getattr(entry, '__name__', '')}"
    else:
        whose = "an observable" if name is None else f"the observable {name!r}"
        raise InputError(f"{whose} must be a function or FILE.py:NAME, not {type(entry).__name__}", _FIELD)
    if name is None and not (name := source.rpartition(":")[2]).isidentifier():
        raise InputError('this function has no name; give it one, as in observables={"contact": function}', _FIELD)
    if not (isinstance(name, str) and name.strip() and name.isprintable()):
        raise InputError(f"the name of an observable must be one line of text, not {name!r}", _FIELD)
    return OwnObservable(str(name), Dependencies(function).digest, source, function=function)
