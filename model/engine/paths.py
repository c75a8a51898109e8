"""The numbers that a transient follows in each replica from time 0 on, and whose cumulants it gives."""

from collections.abc import Callable
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from driven_tracers.model.arrays import Ints
from driven_tracers.model.engine.seen import Views
from driven_tracers.model.systems.system import System


class Paths(NamedTuple):
    """One kind of path, such as the tracers' displacements.

    Attributes:
        number: How many of them a system has, which may be 0.
        read: Their values, as [snapshot, replica, path]. What they are at time 0 is taken off.
    """

    number: Callable[[System], int]
    read: Callable[[Views], Ints]


# By the name of the sums of their powers. Stored centres are in this order, so a new kind goes last.
PATHS = {
    "powers": Paths(lambda system: system.tracers, lambda views: views.displacement),
    "current_powers": Paths(lambda system: int(system.has_current), lambda views: views.current[..., np.newaxis]),
    "across_powers": Paths(lambda system: system.tracers * (len(system.axes) - 1), lambda views: views.across),
}


def count_paths(system: System) -> int:
    return sum(kind.number(system) for kind in PATHS.values())


def rows_of_paths(system: System) -> dict[str, slice]:
    """Where each kind that the system has lies among all its paths. The tracers' displacements come first."""
    numbers = {name: kind.number(system) for name, kind in PATHS.items()}
    ends = accumulate(numbers.values())
    return {name: slice(end - number, end) for (name, number), end in zip(numbers.items(), ends, strict=True) if number}
