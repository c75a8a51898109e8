"""The exact means, variances and covariances of a transient. `equations.py` defines the state vector z."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from itertools import pairwise
from typing import Any, cast

import numpy as np
from scipy.linalg import expm
from threadpoolctl import threadpool_limits

from driven_tracers.analysis.theory.random_average import stationary
from driven_tracers.analysis.theory.random_average.equations import (
    MAX_PAIRS,
    Pairs,
    first_moments,
    require_few,
    second_moments,
)
from driven_tracers.analysis.theory.random_average.propagation import Exponential
from driven_tracers.analysis.theory.transient_case import Case, Ranged, within_range
from driven_tracers.model.arrays import Floats
from driven_tracers.model.engine.observables import MAX_ORDER
from driven_tracers.model.inputs import InputError
from driven_tracers.model.stationary.master_equation import TOO_STIFF, TRUSTED
from driven_tracers.model.systems.random_average import RandomAverage

_SETTLED = 25  # relaxation times, after which 10⁻¹¹ of a disturbance is left


@contextmanager
def _on_one_thread() -> Iterator[None]:
    """Limit BLAS to one thread. NumPy and SciPy each have a BLAS, and the idle threads of one slow the other down."""
    with threadpool_limits(limits=1, user_api="blas"):
        yield


def exact_note(_case: Case) -> str:
    return f"exact, from the closed equations of the mean and, for up to {MAX_PAIRS} particles, of the variance"


def _stretches(case: Case) -> Iterator[list[tuple[float, RandomAverage]]]:
    """The burn-in, and then each interval between the times, as its parts of constant rates: (length, system)."""
    yield [(case.burn_in, case.system)]
    for before, time in pairwise([0, *case.times]):
        parts = ((min(end, time) - max(begin, before), system) for begin, end, system in case.phases)
        yield [part for part in parts if part[0] > 0]


def _until_settled(length: float, system: RandomAverage) -> tuple[float, float]:
    """Split a time of this length into the part in which the gaps still change, and the rest.

    In the rest the mean only gains v t, and the variance 2D t. The equations would give that with more rounding.
    """
    needed = length if stationary.missing_theory(system) else _SETTLED * stationary.relaxation_time(system)
    return min(length, needed), max(length - needed, 0)


@lru_cache(maxsize=2)
def _exponential(system: RandomAverage, order: int) -> Exponential:
    return Exponential(first_moments(system) if order == 1 else second_moments(system))


@lru_cache(maxsize=2)
@_on_one_thread()
def _means(case: Case) -> Floats:
    """⟨z⟩ as [time, entry], with time 0 first."""
    mean, found = np.append(np.ones(case.system.particles), 0), []
    for parts in _stretches(case):
        for length, system in parts:
            followed, settled = _until_settled(length, system)
            mean = _exponential(system, 1)(followed, mean)
            if settled:
                mean[-1] += stationary.velocity(system) * system.density * settled
        found.append(mean)
    return np.array(found)


def _through(length: float, system: RandomAverage, products: Floats) -> tuple[Floats, Floats, Floats]:
    """Advance the second moments by a time of this length, from the mean `products` of two gaps.

    The position is counted afresh, so that its variance is not the difference of two huge numbers.

    Returns:
        The matrix that propagates an earlier deviation of z, the covariance that the jumps add, and the new products.
    """
    followed, settled = _until_settled(length, system)
    pairs, before = Pairs.of(system.particles + 1), np.pad(products, (0, 1))
    after = pairs.unpacked(_exponential(system, 2)(followed, pairs.packed(before)))
    carry = expm(followed * first_moments(system).toarray())
    if not abs(carry[:-1, :-1].sum(axis=0) - 1).max() < TRUSTED:  # the gaps must keep their sum
        raise InputError(TOO_STIFF)
    noise = after - carry @ before @ carry.T
    if settled:
        noise[-1, -1] += 2 * stationary.diffusion(system) * system.density**2 * settled
    return carry, noise, after[:-1, :-1]


def _positions(case: Case, states: Floats) -> Floats:
    """The tracers' positions, from `states` that hold z along their last axis."""
    return np.cumsum(np.roll(states, 1, axis=-1), axis=-1)[..., case.system.tracer_indices]


@lru_cache(maxsize=2)
@_on_one_thread()
def _covariances(case: Case) -> tuple[Floats, Floats]:
    """The displacements' covariances: between tracers as [time, tracer, tracer], and in time as [tracer, time, time].

    The second table is only for the first `case.paired` tracers.
    """
    require_few(case.system)
    of_gaps, paired, count = cast(Any, case.start).gap_covariance(case.system.particles), case.paired, case.times.size
    products, of_z = of_gaps + 1, np.pad(of_gaps, (0, 1))
    with_earlier: list[Floats] = []  # the covariance with z of each tracer's position, at each time so far
    between_tracers, between_times = [], np.zeros((paired, count + 1, count + 1))
    for now, parts in enumerate(_stretches(case)):
        for length, system in parts:
            carry, noise, products = _through(length, system, products)
            of_z, with_earlier = carry @ of_z @ carry.T + noise, [each @ carry.T for each in with_earlier]
        with_now = _positions(case, of_z).T
        with_earlier.append(with_now[:paired] if now else with_now)
        if now == 0:
            at_start = _positions(case, with_now)
        cross = _positions(case, with_earlier[0])
        between_tracers.append(_positions(case, with_now) - cross - cross.T + at_start)
        own = np.transpose([_positions(case, each).diagonal()[:paired] for each in with_earlier])
        between_times[:, now, : now + 1] = between_times[:, : now + 1, now] = own
    moved, scale = between_times[:, 1:] - between_times[:, :1], case.system.density**-2
    return scale * np.array(between_tracers[1:]), scale * (moved[..., 1:] - moved[..., :1])


def cumulants(case: Case) -> Floats:
    """The exact mean and variance as [order − 1, tracer, time], with NaN for the higher orders."""
    table = np.full((MAX_ORDER, case.system.tracers, case.times.size), np.nan)
    positions = _positions(case, _means(case)).T
    table[0] = (positions[:, 1:] - positions[:, :1]) / case.system.density
    with suppress(InputError):  # too many particles, or rates too far apart
        table[1] = _covariances(case)[0].diagonal(axis1=1, axis2=2).T
    return table


def drift(case: Case, mean: Floats) -> Ranged:
    """v t, given the exact `mean`."""
    return within_range(np.broadcast_to(stationary.velocity(case.system) * case.times, mean.shape), mean)


FORMULAS: dict[str, Callable[..., Any]] = {
    "cumulants": cumulants,
    "covariance": lambda case: _covariances(case)[0][:, : case.paired, : case.paired],
    "two_time_covariance": lambda case: _covariances(case)[1],
    "gaps_in_time": lambda case: _means(case)[1:, :-1] / case.system.density,
}
