"""Turns a class's `hop_chance` into a table."""

import inspect
import numbers
import reprlib
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np

from driven_tracers.model import inputs
from driven_tracers.model.arrays import Floats
from driven_tracers.model.inputs import InputError
from driven_tracers.model.rules.loading import blamed

MAX_REACH = 7  # so that the pairs of gaps, from 0 on, are the bits of one word
ARGUMENTS = ("direction", "ahead", "behind")  # of `hop_chance`
_WIDE_GAPS = (*range(2, 64), *(2**power for power in range(6, 21)))  # tried beyond the reach, up to the longest ring
_SAME_CHANCE = 1e-9  # no simulation could tell two chances this close apart
_ASKED = 8  # times, in alternating order; a coin tossed for a single entry then shows with chance 127/128

# [right, left][ahead − 1][behind], up to the least reach that tells all. It is empty if every chance is 1.
ChanceTable = tuple[tuple[tuple[float, ...], ...], ...]


def declares_chances(kind: Any) -> bool:
    """Whether it has a class method or static method `hop_chance` other than the one that always gives 1."""
    if not hasattr(kind, "hop_chance") or getattr(kind.hop_chance, "__module__", None) == "driven_tracers.model.agents":
        return False
    return isinstance(inspect.getattr_static(kind, "hop_chance"), classmethod | staticmethod)


def tabulate(kind: Any) -> ChanceTable:
    if not declares_chances(kind):
        return ()
    reach, method = inputs.whole(f"the reach of {kind.__name__}", kind.reach, 1, MAX_REACH), _in_our_order(kind)
    questions = list(product((1, -1), range(1, reach + 1), range(reach + 1)))
    answers = {question: _ask(kind, method, question) for question in questions}
    for _ in range(_ASKED - 1):
        questions.reverse()
        for question in questions:
            if (again := _ask(kind, method, question)) != answers[question]:
                raise InputError(
                    f"{_call(kind, question)} gave {answers[question]} and then {again}; "
                    "it must return the chance itself, which depends only on its arguments"
                )
    return _shortest(np.reshape(list(answers.values()), (2, reach, reach + 1)))


def why_beyond_reach(kind: Any) -> str:
    """A gap beyond the reach at which the chance is not the table's, in words; empty if none is found."""
    reach, method = int(kind.reach), _in_our_order(kind)
    for wide in (gap for gap in _WIDE_GAPS if gap > reach):
        others = (*range(reach + 1), wide)
        pairs = [(wide, behind) for behind in others] + [(ahead, wide) for ahead in others[1:]]
        for direction, (ahead, behind) in product((1, -1), pairs):
            try:
                with np.errstate(all="ignore"):
                    written = float(method(direction, ahead, behind))
            except Exception:  # a rule that reads a table of its own need not answer beyond it
                continue
            run = float(method(direction, min(ahead, reach), min(behind, reach)))
            if abs(written - run) > _SAME_CHANCE:
                remedy = f"raise reach (at most {MAX_REACH})" if reach < MAX_REACH else "write the rule in can_hop"
                return (
                    f"{_call(kind, (direction, ahead, behind))} is {written:g}, but {run:g} is used, because gaps "
                    f"beyond the reach of {reach} count as {reach}; {remedy}, or if that is meant, cap the gaps "
                    "in hop_chance with min(gap, cls.reach)"
                )
    return ""


def _in_our_order(kind: Any) -> Callable[..., Any]:
    """`hop_chance` as a function of `ARGUMENTS`. Those that it names as we do go by name, and the others in order."""
    method: Callable[..., Any] = kind.hop_chance
    try:
        parameters = list(inspect.signature(method).parameters.values())
    except (TypeError, ValueError):
        return method
    by_keyword = [each.name for each in parameters if each.kind == each.KEYWORD_ONLY and each.name in ARGUMENTS]
    names = [each.name for each in parameters if each.kind <= each.POSITIONAL_OR_KEYWORD]
    names = (names + [""] * len(ARGUMENTS))[: len(ARGUMENTS) - len(by_keyword)]
    unnamed = iter(name for name in ARGUMENTS if name not in (*names, *by_keyword))
    by_position = [name if name in ARGUMENTS else next(unnamed) for name in names]

    def call(*question: int) -> Any:
        values = dict(zip(ARGUMENTS, question, strict=True))
        return method(*(values[name] for name in by_position), **{name: values[name] for name in by_keyword})

    return method if tuple(by_position) == ARGUMENTS else call


def _call(kind: type, question: tuple[int, ...]) -> str:
    return "{}.hop_chance(direction={}, ahead={}, behind={})".format(kind.__name__, *question)


def _ask(kind: type, method: Callable[..., Any], question: tuple[int, ...]) -> float:
    try:
        answer = method(*question)
    except Exception as error:
        raise InputError(f"{_call(kind, question)} failed: {blamed(error)}") from error
    if not (isinstance(answer, numbers.Real | np.bool_) and 0 <= answer <= 1):  # type: ignore[operator]
        shown = answer if isinstance(answer, numbers.Real) else " ".join(reprlib.repr(answer).split())
        raise InputError(f"{_call(kind, question)} must be a chance from 0 to 1, not {shown}")
    return float(answer) + 0.0  # not −0.0, which would name a stored point differently


def _shortest(table: Floats) -> ChanceTable:
    while table.shape[1] > 1 and np.array_equal(np.pad(table[:, :-1, :-1], ((0, 0), (0, 1), (0, 1)), "edge"), table):
        table = table[:, :-1, :-1]
    return () if np.all(table == 1) else tuple(tuple(map(tuple, side)) for side in table.tolist())


def checked_table(lists: Any) -> ChanceTable:
    """Check a stored table of chances, and return it in its shortest form."""
    try:
        table = np.array(lists, dtype=float)
    except ValueError:
        table = np.array([np.nan])
    shapes = [(2, reach, reach + 1) for reach in range(1, MAX_REACH + 1)]
    if table.size and not (table.shape in shapes and np.all((table >= 0) & (table <= 1))):
        raise InputError("a rule's chances must be numbers from 0 to 1, as [right, left][ahead − 1][behind]")
    return _shortest(table) if table.size else ()


def by_gaps(table: ChanceTable, reach: int = MAX_REACH) -> Floats:
    """The chances as [right or left, gap to the right, gap to the left], for gaps from 0 to `reach`."""
    chances = np.array(table or np.ones((2, 1, 2)))
    more = reach - chances.shape[1]
    right, left = np.pad(np.pad(chances, ((0, 0), (0, more), (0, more)), "edge"), ((0, 0), (1, 0), (0, 0)))
    return np.array([right, left.T])
