"""Gillespie's algorithm, whose cost follows the hops. It serves rings on which most attempts would fail.

An open gap lets the particle behind it hop right and the particle ahead of it hop left. Gaps are sorted into
classes by the power of two that bounds the sum of those two rates, and each class lists its open gaps. An event
picks an open gap in proportion to its bound and attempts a hop at least half of the time. Only a
table of chances can then refuse it.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from driven_tracers.model.arrays import Array, Floats, Ints
from driven_tracers.model.engine.hop_rates import HopRates, hop_rates_of
from driven_tracers.model.engine.jit import inline, kernel
from driven_tracers.model.engine.kernel_choice import KernelChoice
from driven_tracers.model.engine.kernels.attempt_tables import PAIRS, pair
from driven_tracers.model.engine.kernels.compiled_simulator import HeightSimulator
from driven_tracers.model.engine.kernels.rng import fine_uniform, load, sfc64, store, uniform
from driven_tracers.model.engine.observables import flux_sums
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.single_file import gaps_from_positions

# The chances as [class, direction, pair of gaps], each particle's class, its `HopRates.weights`, and room for its
# drift.
HopRule = tuple[Floats, Ints, Floats, Floats]
_LISTS = ("slot", "members", "size")  # the parts of `OpenGaps` that change


class OpenGaps(NamedTuple):
    kind: Ints  # each gap's class
    right: Floats  # the chance that an event at the gap is a hop to the right
    either: Floats  # the chance that it is a hop at all
    drift: Floats  # what the gap adds to the flux while it is open
    slot: Ints  # where in `members` an open gap stands
    members: Ints  # the open gaps, class by class
    first: Ints  # where in `members` each class begins
    size: Ints  # the number of open gaps in each class
    bound: Floats  # each class's rate for one gap


@inline
def _total_rate(size: Ints, bound: Floats) -> float:
    total = 0.0
    for kind in range(size.size):
        total += size[kind] * bound[kind]
    return total


@inline
def _chance(rule: HopRule, gaps: Ints, particle: int, side: int) -> float:
    chance: float = rule[0][rule[1][particle], side, pair(gaps[particle], gaps[particle - 1])]
    return chance


@inline
def _renew_drift(rule: HopRule, gaps: Ints, particle: int) -> float:
    """Update a particle's drift, and return the change.

    A second call returns 0, which matters on a tiny ring, where a particle is its own neighbour.
    """
    _, _, weights, drifts = rule
    rightward = weights[particle, 0] * _chance(rule, gaps, particle, 0)
    leftward = weights[particle, 1] * _chance(rule, gaps, particle, 1)
    old, drifts[particle] = drifts[particle], rightward + leftward
    return float(drifts[particle] - old)


@kernel
def run_hops(
    heights: Ints,
    gaps: Ints,
    rng_state: Ints,
    pending: Floats,
    time: Floats,
    open_gaps: OpenGaps,
    rule: HopRule | None,
    times: Floats,
    seen_heights: Array,
    seen_origins: Ints,
) -> float:
    """Pass from the first of the `times` through the others, with a snapshot at each if there is room for it.

    Returns the flux's time integral.

    `pending[0]` is the wait for the next event, in units of its mean. It is kept from call to call.
    """
    kinds, right, either, drift, slot, members, first, size, bound = open_gaps
    state, wait, last, integral = load(rng_state), pending[0], gaps.size - 1, 0.0
    for snapshot in range(times.size - 1):
        remaining = times[snapshot + 1] - times[snapshot]
        flux = 0.0  # summed afresh, so that rounding does not build up
        for gap in range(gaps.size):
            flux += drift[gap] * (gaps[gap] > 0)
            if rule is not None:  # decided at compile time
                rule[3][gap] = 0
                flux += _renew_drift(rule, gaps, gap)
        total = _total_rate(size, bound)
        while wait < remaining * total:
            remaining, integral = remaining - wait / total, integral + flux * wait / total
            word, state = sfc64(state)
            wait = -math.log(1 - uniform(word))

            word, state = sfc64(state)
            target, below, kind = uniform(word) * total, 0.0, 0
            for lower in range(size.size - 1):
                below += size[lower] * bound[lower]
                kind += target >= below
            word, state = sfc64(state)
            gap = members[first[kind] + np.int64(uniform(word) * size[kind])]
            word, state = sfc64(state)
            if uniform(word) >= either[gap]:
                continue

            step = 1 if uniform(word) < right[gap] else -1
            ahead, behind = gap + 1 if gap < last else 0, gap - 1 if gap else last
            particle = gap if step > 0 else ahead
            if rule is not None:
                threshold, state = fine_uniform(state)
                if threshold >= _chance(rule, gaps, particle, int(step < 0)):
                    continue
            heights[particle] += step
            gaps[gap] -= 1
            if gaps[gap] == 0:  # the last of its class takes its slot
                size[kind] -= 1
                moved = members[first[kind] + size[kind]]
                members[slot[gap]], slot[moved], flux = moved, slot[gap], flux - drift[gap]
            grown = behind if step > 0 else ahead
            if gaps[grown] == 0:
                slot[grown] = first[kinds[grown]] + size[kinds[grown]]
                members[slot[grown]], flux = grown, flux + drift[grown]
                size[kinds[grown]] += 1
            gaps[grown] += 1
            if rule is not None:
                for near in (particle - 1, particle, particle + 1):
                    flux += _renew_drift(rule, gaps, last if near < 0 else 0 if near > last else near)
            total = _total_rate(size, bound)
        wait, integral = wait - remaining * total, integral + flux * remaining
        if snapshot < len(seen_heights):
            for particle in range(heights.size):
                seen_heights[snapshot, particle, 0] = heights[particle]
            seen_origins[snapshot, 0] = heights[0]
    store(rng_state, state)
    pending[0], time[0] = wait, times[-1]
    return integral


def list_open_gaps(chances: HopRates, gaps: Ints, unit: float = 1.0) -> OpenGaps:
    """Sort the gaps into classes whose bounds are `unit` times powers of two, and list the open gaps of each."""
    _, _, right, left, _ = chances
    total = right + np.roll(left, -1)
    scale = unit * 2 ** np.ceil(np.log2(np.where(total > 0, total / unit, 1)))
    bound, kind = np.unique(scale * (total > 0), return_inverse=True)
    members = np.lexsort((gaps == 0, kind))
    return OpenGaps(
        kind=kind,
        right=right / scale,
        either=total / scale,
        drift=chances.gap_drifts(),
        slot=np.argsort(members),
        members=members,
        first=np.searchsorted(kind[members], np.arange(bound.size)),
        size=np.bincount(kind[gaps > 0], minlength=bound.size),
        bound=bound,
    )


def hop_rule(chances: HopRates) -> HopRule | None:
    rule = chances.table.reshape(2, 2, PAIRS), chances.kind, chances.weights(), np.zeros(chances.kind.size)
    return rule if chances.tabled.any() else None


class HopSimulator(HeightSimulator):
    height_type = np.uint32

    def __init__(self, ring: Ring, choice: KernelChoice, replicas: int) -> None:
        super().__init__(ring, choice, replicas)
        heights, gaps = np.zeros((2, ring.particles), np.int64)
        self._open_gaps, self._rule = list_open_gaps(hop_rates_of(ring), gaps), hop_rule(hop_rates_of(ring))
        self._state |= {"heights": heights, "gaps": gaps, "pending": np.zeros(1)}
        self._state |= {name: getattr(self._open_gaps, name) for name in _LISTS}

    def _place(self, positions: Array, rng: np.random.Generator) -> None:
        state, row = self._state, gaps_from_positions(positions[0], self.ring.sites)
        state["gaps"][:], state["heights"][:] = row, positions[0] - np.arange(row.size)
        state["pending"][:] = rng.standard_exponential(1)
        self._take_over(self)

    def _take_over(self, earlier: Self) -> None:
        listed = list_open_gaps(hop_rates_of(self.ring), earlier._state["gaps"])
        for name in _LISTS:
            self._state[name][:] = getattr(listed, name)

    def _run(self, times: Floats, particles: Array, tracers: Ints, flux: bool) -> Mapping[str, ArrayLike]:
        changing = (self._state[name] for name in ("heights", "gaps", "rng_state", "pending", "time"))
        integral = run_hops(*changing, self._open_gaps, self._rule, times, particles, tracers)
        return flux_sums(integral, times[-1] - times[0], 1 / self.ring.particles)
