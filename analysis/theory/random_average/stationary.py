"""The stationary state of the random average process.

The mean gaps obey the master equation of one walker among the gaps, and their products obey that of two walkers. So the
solver of master equations finds both.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from driven_tracers.analysis.theory.foresight import Foresight
from driven_tracers.analysis.theory.random_average.equations import MAX_PAIRS, Pairs, first_moments, second_moments
from driven_tracers.model.arrays import Floats
from driven_tracers.model.inputs import InputError
from driven_tracers.model.stationary.master_equation import MarkovGenerator
from driven_tracers.model.systems.random_average import RandomAverage
from driven_tracers.model.systems.system import untabulated

_ROUNDING = 1e-13  # of the terms of a sum; what is less is 0


def _chain(rates: sparse.sparray) -> MarkovGenerator:
    """The Markov chain with these rates, which are as [target, source]. The diagonal is ignored."""
    rates = sparse.coo_array(rates)
    moves = (rates.row != rates.col) & (rates.data > 0)
    source, target, states = rates.col[moves], rates.row[moves], np.arange(rates.shape[0])[:, np.newaxis]
    return MarkovGenerator(states, source, target, rates.data[moves], np.zeros_like(source), np.zeros_like(source))


@lru_cache(maxsize=4)
def _walker(system: RandomAverage) -> MarkovGenerator:
    return _chain(first_moments(system)[:-1, :-1])


def why_not_stationary(system: RandomAverage) -> str:
    if _walker(system).closed_classes == 1:
        return ""
    return "the tracers cut the circle into parts that keep their lengths, so it has no single stationary state"


@lru_cache(maxsize=4)
def mean_gaps(system: RandomAverage) -> Floats:
    if cause := untabulated(system):
        raise InputError(f"the theory knows only the standard rules, but {cause}")
    if cause := why_not_stationary(system):
        raise InputError(cause)
    return system.length * _walker(system).solve().stationary


def missing_theory(system: RandomAverage) -> str:
    try:
        mean_gaps(system)
    except InputError as error:
        return str(error)
    return ""


def velocity(system: RandomAverage) -> float:
    """The common velocity, as the mean over all particles. In that mean, the bath's two jumps into each gap cancel."""
    right, left = system.hop_rates()
    drifts = system.fraction_moments[0] * (right - np.roll(left, -1)) * mean_gaps(system)
    return float(drifts.mean()) if abs(drifts.sum()) > _ROUNDING * np.abs(drifts).sum() else 0.0


@lru_cache(maxsize=4)
def diffusion(system: RandomAverage) -> float:
    """D, from the jumps of a weighted mean of the positions that drifts at v whatever the gaps are.

    The weights are the stationary chances of a walker that goes from particle to particle at the particles' rates.
    """
    mean_gaps(system)  # which refuses a system without a theory
    pairs, (right, left) = math.comb(system.particles + 1, 2), system.hop_rates()
    products = _chain(second_moments(system)[:pairs, :pairs]).solve().stationary
    squares = system.length**2 * Pairs.of(system.particles).unpacked(products).diagonal()
    weights = _chain(np.roll(np.diag(right), 1, axis=0) + np.roll(np.diag(left), -1, axis=0)).solve().stationary
    return system.fraction_moments[1] / 2 * float(weights**2 @ (right * squares + left * np.roll(squares, 1)))


@lru_cache(maxsize=4)
def relaxation_time(system: RandomAverage) -> float:
    """The decay time of the mean gaps, and at least 1/μ₁. If that is unknown, the time of a bath between two walls."""
    mean = system.fraction_moments[0]
    if not why_not_stationary(system):
        with suppress(InputError):
            return max(_walker(system).slowest_decay(_walker(system).solve), 1 / mean)
    return 2 / mean * (system.particles / math.pi) ** 2


def note(system: RandomAverage) -> str:
    return f"The exact diffusion constant is for up to {MAX_PAIRS} particles." if system.particles > MAX_PAIRS else ""


def foresight(system: RandomAverage) -> Foresight:
    """The rate of the rarest jump. Replicas are independent, so no jump is shared."""
    rates = np.concatenate(system.hop_rates())
    return Foresight(0.0, float(rates[rates > 0].min(initial=math.inf)))


FORMULAS: dict[str, Callable[..., Any]] = {  # they are the same for every tracer
    "velocity": lambda system, _tracer: velocity(system),
    "diffusion": lambda system, _tracer: diffusion(system),
    "mean_gaps": lambda system, _tracer: mean_gaps(system),
}
FACTS: dict[str, Callable[..., Any]] = {
    "main_values": lambda _: ("velocity", "diffusion"),
    **{fact.__name__: fact for fact in (missing_theory, why_not_stationary, relaxation_time, foresight)},
}
