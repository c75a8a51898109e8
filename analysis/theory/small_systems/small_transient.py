"""The exact statistics of displacements in a small system. Times that a budget does not reach are NaN."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import toeplitz
from scipy.special import factorial

from driven_tracers.analysis.theory.stationary.exact import known_velocity
from driven_tracers.model.arrays import Array, Floats, Ints
from driven_tracers.model.stationary.markov_chain import generator_of, is_blocked
from driven_tracers.model.stationary.master_equation import MarkovGenerator
from driven_tracers.model.systems.ring import Ring

_EVENTS = 1_000  # in a stride. More would waste less on the Poisson tail, but cost the sixth cumulant digits
_CALL = 50_000  # what the Python around a stride costs, in multiplications
_SETTLED = 1e-12  # a change in one stride that counts as none, for rates that are all alike
_AT_REST, _BURN_IN_WORK = 1e-13, 2e9  # likewise for a burn-in, and its multiplications: about two seconds
_LOST = 1e-11  # the chance of having left the window of displacements that may be neglected
_MAX_UNKNOWNS = 500_000  # states × displacements, which bounds the memory
_SETUP = 5e6  # what building a system costs at least, in multiplications


@dataclass
class Budget:
    """The multiplications that a calculation may still make, of which a core does about 1e9 a second."""

    left: float

    def spend(self, work: float) -> bool:
        """Take `work` from the budget and return True; or, if less is left, take nothing and return False."""
        if work > self.left:
            return False
        self.left -= work
        return True


class Propagator:
    """exp(At) y by uniformisation: a Poisson mixture of the powers of 1 + A/Λ, where Λ is the highest exit rate.

    Unlike SciPy's `expm_multiply`, which estimates norms with NumPy's global generator, this draws no random numbers.
    """

    def __init__(self, matrix: sparse.sparray, exit_rates: Floats, budget: Budget) -> None:
        self._rate, self._budget = float(exit_rates.max()) or 1.0, budget
        self._jump = (sparse.eye_array(matrix.shape[0]) + matrix / self._rate).tocsr()
        self._indices = self._jump.indptr.astype(np.uint32), self._jump.indices.astype(np.uint32)
        self.stride = _EVENTS / self._rate

    def advance(self, vector: Floats, time: float) -> Floats | None:
        """The vector after this time, or None if that is beyond the budget."""
        from driven_tracers.analysis.theory.small_systems.powers import mix_powers

        strides = max(math.ceil(time / self.stride), 1)
        mean = self._rate * time / strides
        terms = int(mean + 10 * math.sqrt(mean)) + 16  # the rest of the law is below rounding, even in a sixth moment
        if not self._budget.spend(strides * (terms * (self._jump.nnz + 4 * vector.size) + _CALL)):
            return None
        mode = int(mean)  # ratios outwards from the mode keep more digits than exp(−mean) mean^n/n! does
        below, above = np.cumprod(np.arange(mode, 0, -1) / mean), np.cumprod(mean / np.arange(mode + 1, terms))
        weights = np.concatenate((below[::-1], [1], above))
        weights = np.where(weights < 1e-100, 0, weights / weights.sum())
        for _ in range(strides):
            vector = mix_powers(*self._indices, self._jump.data, weights, vector.copy())
        return vector


class SmallSystem(NamedTuple):
    """A ring or a lattice gas and its start, in the form that the exact curves need."""

    generator: MarkovGenerator
    chances: Floats  # of each state at time 0
    tracers: Ints  # their numbers among the generator's particles
    velocities: Floats | None  # of each tracer in the stationary state, if there is only one
    is_blocked: bool  # whether the particles never get far
    occupied: Array  # ahead of the first tracer, as [state, distance − 1]
    variance_is_promised: bool = False  # whether the variance is computed even beyond the budget
    maps: Mapping[str, Array] = {}  # by the name of an estimate, its value as [state, site]
    later: tuple[tuple[float, MarkovGenerator], ...] = ()  # from each of these times on, another generator holds

    def changing_to(self, later: Iterable[tuple[float, MarkovGenerator]]) -> "SmallSystem | None":
        """This system with the `later` generators from their times on; None if their configurations differ."""
        if not (listed := tuple(later)):
            return self
        if not all(np.array_equal(each.configurations, self.generator.configurations) for _, each in listed):
            return None
        return self._replace(later=listed, variance_is_promised=False, velocities=None, is_blocked=False)

    def stretches(self, times: Floats) -> Iterator[tuple[MarkovGenerator, Ints, Floats]]:
        """For each stretch of constant rates: its generator, the indices of the `times` in it, and its own times.

        A stretch's own times count from its beginning, and have its end appended.
        """
        begins = [0.0, *(time for time, _ in self.later)]
        ends, last = [*begins[1:], times[-1]], np.searchsorted(begins[1:], times)
        for number, generator in enumerate((self.generator, *(each for _, each in self.later))):
            rows = np.flatnonzero(last == number)
            yield generator, rows, np.append(times[rows], ends[number]) - begins[number]

    def velocity(self, tracers: Sequence[int]) -> float:
        """The sum of these tracers' stationary velocities; 0 if they are not known."""
        return 0.0 if self.velocities is None else float(self.velocities[list(tracers)].sum())


def occupancy_ahead(ring: Ring) -> Floats:
    """The occupancy of the sites ahead of the first tracer, as [state, distance − 1]."""
    ahead = np.cumsum(generator_of(ring).configurations + 1, axis=1)[:, :-1]
    occupied = np.zeros((len(ahead), ring.sites - 1))
    np.put_along_axis(occupied, ahead - 1, 1, axis=1)
    return occupied


def small_ring(ring: Ring, chances: Floats) -> SmallSystem:
    generator, velocity, occupied = generator_of(ring), known_velocity(ring), occupancy_ahead(ring)
    velocities = None if velocity is None else np.full(ring.tracers, velocity)
    return SmallSystem(generator, chances, ring.tracer_indices, velocities, is_blocked(ring), occupied)


def _rate_ratio(generator: MarkovGenerator) -> float:
    """The slowest rate over the fastest. A change in one stride can be smaller by this factor, and yet matter."""
    return float(generator.rate.min() / generator.rate.max()) if generator.rate.size else 1.0


def after(small: SmallSystem, burn_in: float) -> SmallSystem | None:
    """The system with the chances that a burn-in leaves; None if those would take too long to compute."""
    generator, chances, left = small.generator, small.chances, burn_in
    propagator = Propagator(generator.matrix(), generator.exit_rates, Budget(_BURN_IN_WORK))
    quiet = _AT_REST * _rate_ratio(generator)
    while left > 0:
        if (later := propagator.advance(chances, min(left, propagator.stride))) is None:
            return None
        is_settled = np.abs(later - chances).sum() < quiet
        chances, left = later / later.sum(), 0 if is_settled else left - propagator.stride
    return small._replace(chances=chances)


class Expansion(NamedTuple):
    """Derivatives at λ = 0, from order 0 up."""

    cumulants: Floats  # of ln⟨e^(λX)⟩, as [time, order]
    shares: Floats  # of ⟨e^(λX); state⟩/⟨e^(λX)⟩, as [time, order, state]


def expand(small: SmallSystem, times: Floats, tracers: Sequence[int], order: int, budget: Budget) -> Expansion:
    """The `Expansion` up to `order` at each time, where X is the sum of these tracers' displacements."""
    whole = Expansion(
        np.full((times.size, order + 1), np.nan), np.full((times.size, order + 1, small.generator.states), np.nan)
    )
    so_far, shares = np.zeros(order + 1), np.outer(np.eye(1, order + 1), small.chances)
    for generator, rows, own in small.stretches(times):
        part = _expand(small._replace(generator=generator), shares, own, tracers, budget)
        whole.cumulants[rows], whole.shares[rows] = so_far + part.cumulants[:-1], part.shares[:-1]
        so_far, shares = so_far + part.cumulants[-1], part.shares[-1]
        if np.isnan(so_far[0]):
            break
    return whole


def _expand(small: SmallSystem, first: Floats, times: Floats, tracers: Sequence[int], budget: Budget) -> Expansion:
    """The `Expansion` over one stretch of constant rates, starting from the `first` shares.

    The Taylor coefficients of ⟨e^(λ(X − vt)); state⟩ obey a triangular system. After each stride they are divided by
    their sum over the states, whose logarithm joins the cumulants. So no number grows with the mean or the variance.
    """
    generator, size = small.generator, len(first)
    cumulants, shares = np.full((times.size, size), np.nan), np.full((times.size, size, generator.states), np.nan)
    if not budget.spend(_SETUP):
        return Expansion(cumulants, shares)
    steps, velocity, blocked = generator.steps(small.tracers[list(tracers)]), small.velocity(tracers), small.is_blocked
    blocks = [generator.matrix()] + [generator.flows(steps**n / math.factorial(n)) for n in range(1, size)]
    blocks[1] -= velocity * sparse.eye_array(generator.states)
    system = sparse.block_array([[blocks[i - j] if j <= i else None for j in range(size)] for i in range(size)])
    propagator, scale = Propagator(system, generator.exit_rates, budget), factorial(np.arange(size))
    series, total = first / scale[:, None], np.zeros(size)
    # If the start decides how fast the ring goes round, the cumulants need never grow linearly.
    quiet = _SETTLED * _rate_ratio(generator) if blocked or small.velocities is not None else 0.0
    now, settled, slopes = 0.0, math.inf, None
    for row, time in enumerate(times):
        while now < time and slopes is None:
            until = min(time, now + propagator.stride)
            if (moved := propagator.advance(series.ravel(), until - now)) is None:
                return Expansion(cumulants, shares)
            before, (series, gained) = series, _normalise(moved.reshape(size, -1))
            if until < time:  # a whole stride
                if np.abs(series - before)[:2].sum() < quiet:
                    settled = min(settled, until)
                if now > 1.5 * settled:  # the higher orders settle a little later, and then all grow linearly
                    slopes = np.zeros(size) if blocked else np.where(np.arange(size) > 1, gained / (until - now), 0)
            now, total = until, total + gained
        cumulants[row] = scale * (total if slopes is None else total + slopes * (time - now))
        cumulants[row, 1] += velocity * time
        shares[row] = scale[:, None] * series
    return Expansion(cumulants, shares)


def _normalise(series: Floats) -> tuple[Floats, Floats]:
    """Power series [order, state] divided by their sum, and the logarithm of that sum."""
    series = series / series[0].sum()
    moments, orders = series.sum(axis=1), np.arange(len(series))
    inverse = np.eye(1, len(series))[0]
    for n in orders[1:]:
        inverse[n] = -moments[n:0:-1] @ inverse[:n]
    divide = np.tril(toeplitz(inverse))
    return divide @ series, divide @ (orders * moments) / np.maximum(orders, 1)  # (ln m)′ = m′/m


def two_time_covariance(small: SmallSystem, times: Floats, tracer: int, expansion: Expansion, budget: Budget) -> Floats:
    """Cov(X(s), X(t)) as [time, time]: Var X(s), plus ⟨δX(s); state⟩ times the way still to go from that state.

    If the rates change, only the variances on the diagonal are given.
    """
    generator, table = small.generator, np.full((times.size, times.size), np.nan)
    np.fill_diagonal(table, expansion.cumulants[:, 2])
    if small.later or not budget.spend(_SETUP):
        return table
    speeds = generator.flows(generator.steps(small.tracers[tracer])).sum(axis=0) - small.velocity([tracer])
    # The backward equation, with a last unknown that stays 1 and feeds in each state's speed.
    system = sparse.block_array([[generator.matrix().T, speeds[:, None]], [None, sparse.csr_array((1, 1))]])
    propagator = Propagator(system, generator.exit_rates, budget)
    now, to_go = 0.0, np.append(np.zeros(generator.states), 1)
    for lag, early, late in sorted((times[j] - times[i], i, j) for i, j in combinations(range(times.size), 2)):
        if lag > now:
            if (moved := propagator.advance(to_go, lag - now)) is None:
                break
            now, to_go = lag, moved
        table[early, late] = table[late, early] = table[early, early] + expansion.shares[early, 1] @ to_go[:-1]
    return table


def distribution(small: SmallSystem, times: Floats, tracer: int, displacements: Ints, budget: Budget) -> Floats:
    """The chances of these displacements, as [time, displacement], from the chain of the gaps and X together."""
    table, margin, is_whole = np.full((times.size, displacements.size), np.nan), 8, False
    while not is_whole:
        low, high = int(displacements.min(initial=0)) - margin, int(displacements.max(initial=0)) + margin
        margin, is_whole = 3 * margin, True
        for row, chances in _in_a_window(small, times, tracer, low, high, budget):
            if 1 - chances.sum() > _LOST:
                is_whole = False
                break
            table[row] = chances[displacements - low]
    return table


def _in_a_window(
    small: SmallSystem, times: Floats, tracer: int, low: int, high: int, budget: Budget
) -> Iterator[tuple[int, Floats]]:
    """For each time that the budget reaches, its number and the chances of the displacements from `low` to `high`."""
    width = high - low + 1
    if (unknowns := width * small.generator.states) > _MAX_UNKNOWNS:
        return
    joint = np.kron(np.eye(1, width, -low)[0], small.chances).astype(float)
    for generator, rows, own in small.stretches(times):
        if not budget.spend(_SETUP + 500 * unknowns):
            return
        steps = generator.steps(small.tracers[tracer])
        system = sparse.kron(sparse.eye_array(width), generator.matrix(steps == 0), "csr")
        for step in (1, -1):
            system += sparse.kron(sparse.eye_array(width, k=-step), generator.flows(steps == step), "csr")
        propagator = Propagator(system, generator.exit_rates, budget)
        for number, interval in enumerate(np.diff(own, prepend=0)):
            if (moved := propagator.advance(joint, interval) if interval else joint) is None:
                return
            joint = moved
            if number < rows.size:
                yield int(rows[number]), joint.reshape(width, -1).sum(axis=1)
