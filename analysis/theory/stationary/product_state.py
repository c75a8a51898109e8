"""The stationary state of a ring with a product form, whose partition functions are sums of independent gaps.

Z overflows quickly, so each gap is given the law (1 − x) x^n with x = z g, or with a table that law times
its weights w(n). Every sum then has only positive terms, and keeps its relative precision far into the tails.
"""

import math
from collections import deque
from collections.abc import Iterator
from functools import lru_cache
from itertools import accumulate, product
from typing import NamedTuple

import numpy as np

from driven_tracers.model.arrays import Floats
from driven_tracers.model.inputs import InputError
from driven_tracers.model.rules.tabulation import by_gaps
from driven_tracers.model.stationary.gap_weights import GEOMETRIC, gap_law
from driven_tracers.model.stationary.markov_chain import is_blocked, require_unique_state
from driven_tracers.model.stationary.product_form import stationary_weights
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.system import has_chances

MAX_EXACT_SITES = 100_000  # the cost grows as L², and is about a minute at this size
# Chances are carried times _ONE and dropped below _FLOOR. So neither they nor their products become subnormal
# numbers, on which many processors are a hundred times slower.
_ONE, _FLOOR = 1e150, 1e-150
_SHORT = 128  # terms, up to which a plain loop is as quick as a call to SciPy


class _Law(NamedTuple):
    """The chances of `first`, `first` + 1, ... holes. All others are below 1e-300, or exceed the ring's holes."""

    first: int
    chances: Floats


_NO_GAPS = _Law(0, np.array([_ONE]))


def _recurrence(terms: Floats, x: float) -> Floats:
    """y(n) = (1 − x) terms(n) + x y(n − 1). The loop and SciPy's filter round in the same way."""
    if terms.size <= _SHORT:
        return np.fromiter(accumulate(((1 - x) * terms).tolist(), lambda y, term: term + x * y), float, terms.size)
    from scipy.signal import lfilter  # half a second, which a small ring need not wait for

    return np.asarray(lfilter([1 - x], [1, -x], terms))


def _add_gaps(law: _Law, ratios: Floats, holes: int, w: Floats = GEOMETRIC) -> Iterator[_Law]:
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
        law = _Law(law.first + dropped, chances[dropped:])
        yield law


def _law_of(ratios: Floats, holes: int, w: Floats = GEOMETRIC) -> _Law:
    return deque(_add_gaps(_NO_GAPS, ratios, holes, w), maxlen=1)[0] if ratios.size else _NO_GAPS


def _laws_of_rest(ratios: Floats, holes: int, w: Floats) -> Iterator[_Law]:
    """The laws of `ratios[0:]`, `ratios[1:]` and so on, down to the last gap alone.

    They are built in the opposite order, so only every √M-th is kept and those between are built again.
    """
    backwards, stride = ratios[::-1], math.isqrt(ratios.size) + 1
    kept = [_NO_GAPS] + [law for n, law in enumerate(_add_gaps(_NO_GAPS, backwards, holes, w), 1) if n % stride == 0]
    for i in reversed(range(len(kept))):
        yield from reversed(list(_add_gaps(kept[i], backwards[i * stride : (i + 1) * stride], holes, w)))


def _split(part: _Law, rest: _Law, holes: int) -> _Law:
    """The chance, times _ONE², that `part` holds h holes and `rest` holds all the others."""
    reversed_first = holes + 1 - rest.first - rest.chances.size
    first = max(part.first, reversed_first)
    ours, theirs = part.chances[first - part.first :], rest.chances[::-1][first - reversed_first :]
    return _Law(first, ours[: theirs.size] * theirs[: ours.size])


def gap_laws(ring: Ring) -> tuple[Floats, Floats]:
    """x = z g for each gap, and the weights w that they share."""
    require_unique_state(ring, "a unique stationary state")
    if ring.sites > MAX_EXACT_SITES:
        raise InputError(f"the exact ring is limited to {MAX_EXACT_SITES:,} sites, not {ring.sites:,}", "sites")
    weights = stationary_weights(ring)
    return weights.ratios, weights.w


@lru_cache(maxsize=32)
def whole_ring(ring: Ring) -> Floats:
    """The chances that all the independent gaps together hold N − 1 holes, and N holes."""
    ratios, w = gap_laws(ring)
    return _law_of(ratios, ring.holes, w).chances[-2:] / _ONE


def velocity(ring: Ring) -> float:
    """The stationary velocity. Without a `hop_chance` it is c Z(N − 1)/Z(N)."""
    if ring.holes == 0 or is_blocked(ring):
        return 0.0
    if has_chances(ring):
        return _velocity_with_a_table(ring)
    one_less, total = whole_ring(ring)
    weights = stationary_weights(ring)
    return float(weights.current * weights.fugacity * one_less / total)


@lru_cache(maxsize=32)
def _velocity_with_a_table(ring: Ring) -> float:
    """The first tracer's mean drift, from the joint law of its two gaps."""
    (ratios, w), holes = gap_laws(ring), ring.holes
    if not stationary_weights(ring).current:
        return 0.0
    right, left = by_gaps(ring.tracer_rule.chances if ring.tracer_rule else ())
    reach, rest, own = len(right) - 1, _law_of(ratios[1:-1], holes, w), ratios[[0, -1]]
    joint = np.outer(*gap_law(w, own, 1 - own, reach))
    for is_wide in product((False, True), repeat=2):  # a gap beyond the reach has a geometric number of holes more
        law = [rest, *_add_gaps(rest, own[list(is_wide)], holes)][-1]
        for ahead, behind in product(*(range(reach, reach + 1) if wide else range(reach) for wide in is_wide)):
            entry = holes - ahead - behind - law.first
            joint[ahead, behind] *= law.chances[entry] if 0 <= entry < law.chances.size else 0
    return float(np.sum(joint * (ring.p[0] * right - ring.q[0] * left)) / joint.sum())


def holes_in(ring: Ring, gaps: slice) -> Floats:
    """The chance that these gaps hold 0..N holes."""
    (ratios, w), holes = gap_laws(ring), ring.holes
    first, chances = _split(_law_of(ratios[gaps], holes, w), _law_of(np.delete(ratios, gaps), holes, w), holes)
    return np.pad(chances / chances.sum(), (first, holes + 1 - first - chances.size))


def places(ring: Ring, particle: int) -> tuple[Iterator[tuple[int, Floats]], float]:
    """The distribution of the holes between `particle` and each particle ahead, and the factor that normalises it.

    A distribution is a pair: the fewest holes, and the weights from that number on.
    The j-th particle ahead is at distance j + h with chance Z_first j(h) Z_rest(N − h)/Z(N).
    """
    (ratios, w), holes = gap_laws(ring), ring.holes
    ratios = np.roll(ratios, -particle)
    laws = zip(_add_gaps(_NO_GAPS, ratios[:-1], holes, w), _laws_of_rest(ratios[1:], holes, w), strict=True)
    return (_split(ahead, rest, holes) for ahead, rest in laws), whole_ring(ring)[-1] * _ONE**2
