"""Sums of independent gaps, which is what the partition functions are once they are normalised.

Z overflows quickly, so each gap is given the law (1 − x) x^n with x = z g, or with a table that law times
its weights w(n). Every sum then has only positive terms, and keeps its relative precision far into the tails.
"""

import math
from collections import deque
from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from driven_tracers.model.arrays import Floats
from driven_tracers.model.stationary.gap_weights import GEOMETRIC, gap_law

# Chances are carried times ONE and dropped below _FLOOR. So neither they nor their products become subnormal
# numbers, on which many processors are a hundred times slower.
ONE, _FLOOR = 1e150, 1e-150
_SHORT = 128  # terms, up to which a plain loop is as quick as a call to SciPy


class Law(NamedTuple):
    """The chances of `first`, `first` + 1, ... holes. All others are below 1e-300, or exceed the ring's holes."""

    first: int
    chances: Floats


NO_GAPS = Law(0, np.array([ONE]))


def _recurrence(terms: Floats, x: float) -> Floats:
    """y(n) = (1 − x) terms(n) + x y(n − 1). Both ways round alike."""
    if terms.size <= _SHORT:
        return np.fromiter(accumulate(((1 - x) * terms).tolist(), lambda y, term: term + x * y), float, terms.size)
    from scipy.signal import lfilter  # half a second, which a small ring need not wait for

    return np.asarray(lfilter([1 - x], [1, -x], terms))


def add_gaps(law: Law, ratios: Floats, holes: int, w: Floats = GEOMETRIC) -> Iterator[Law]:
    """The law after each further gap: Z(n) += g Z(n − 1)."""
    for x in ratios.tolist():
        chances = _recurrence(law.chances, x)
        if x > 0 and chances[-1] > _FLOOR:
            tail = min(int(math.log(_FLOOR / chances[-1]) / math.log(x)), holes + 1 - law.first - chances.size)
            chances = np.concatenate((chances, chances[-1] * x ** np.arange(1, tail + 1)))
        if w.size > 1:  # only the gaps beyond the reach are geometric
            own = gap_law(w, x, 1 - x)
            chances = np.concatenate((np.zeros(w.size - 1), own[-1] * chances))
            chances[: law.chances.size + w.size - 2] += np.convolve(law.chances, own[:-1])
            chances = chances[: min(holes + 1 - law.first, chances.size - int(np.argmax(chances[::-1] > _FLOOR)))]
        dropped = int(np.argmax(chances > _FLOOR))
        law = Law(law.first + dropped, chances[dropped:])
        yield law


def law_of(ratios: Floats, holes: int, w: Floats = GEOMETRIC) -> Law:
    return deque(add_gaps(NO_GAPS, ratios, holes, w), maxlen=1)[0] if ratios.size else NO_GAPS


def laws_of_rest(ratios: Floats, holes: int, w: Floats) -> Iterator[Law]:
    """The laws of `ratios[0:]`, `ratios[1:]` and so on, down to the last gap alone.

    They are built in the opposite order, so only every √M-th is kept and those between are built again.
    """
    backwards, stride = ratios[::-1], math.isqrt(ratios.size) + 1
    kept = [NO_GAPS] + [law for n, law in enumerate(add_gaps(NO_GAPS, backwards, holes, w), 1) if n % stride == 0]
    for i in reversed(range(len(kept))):
        yield from reversed(list(add_gaps(kept[i], backwards[i * stride : (i + 1) * stride], holes, w)))


def split(part: Law, rest: Law, holes: int) -> Law:
    """The chance, times ONE², that `part` holds h holes and `rest` holds all the others."""
    reversed_first = holes + 1 - rest.first - rest.chances.size
    first = max(part.first, reversed_first)
    ours, theirs = part.chances[first - part.first :], rest.chances[::-1][first - reversed_first :]
    return Law(first, ours[: theirs.size] * theirs[: ours.size])
