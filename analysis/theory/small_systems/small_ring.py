"""The exact dynamics of a small ring, from the sparse generator of its gaps."""

import math
from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.sparse.linalg import eigs

from driven_tracers.analysis.theory.small_systems.small_transient import Budget, expand, small_ring
from driven_tracers.model import inputs
from driven_tracers.model.engine.observables import MAX_ORDER
from driven_tracers.model.inputs import InputError
from driven_tracers.model.stationary import markov_chain
from driven_tracers.model.stationary.master_equation import DENSE, MODES, TiltedState
from driven_tracers.model.systems.requirements import require_tabulated
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.system import StartChoice, has_chances, is_standard, tracer_number

_WORK = 3e9  # multiplications spent on a time that `is_small` does not promise, in case the ring settles first


def exact_transient(
    ring: Ring, times: ArrayLike, tracer: int = 0, *, start: StartChoice = "random", order: int = 2
) -> pd.DataFrame:
    """The cumulants of a tracer's displacement on a small ring, from its master equation.

    Args:
        ring: A `Ring` of at most 200 sites whose gaps have at most 5,000 configurations, with any rates or
            `hop_chance`.
        times: The times, from 0 on. A bath particle attempts one hop per unit of time.
        tracer: The tracer's number, counted from 0; the first tracer by default.
        start: "random" (the default), "stationary", "even", "packed", or a list of the particles' sites.
        order: The highest cumulant, from 1 to 6; 2 by default.

    Returns:
        A row for each time, with the columns `displacement` (in sites), `variance`, `cumulant_3` and so on.

    Example:
        >>> exact_transient(Ring(sites=10, particles=1, p=0.7, q=0.3), times=[10]).round(6).to_dict("list")
        {'displacement': [4.0], 'variance': [10.0]}
    """
    require_tabulated(ring, "the theory")
    number, when = tracer_number(ring, tracer), np.array(inputs.times("times", times))
    highest = inputs.whole("order", order, 1, MAX_ORDER)
    budget = Budget(math.inf if markov_chain.is_small(ring, when[-1]) else _WORK)
    small = small_ring(ring, ring.start(start).chances(ring))
    cumulants = expand(small, when, [number], highest, budget).cumulants[:, 1:]
    if np.isnan(cumulants).any():
        raise InputError(f"time {when[-1]:g} is too long for the exact transient at these rates", "times")
    names = ["displacement", "variance", *(f"cumulant_{n}" for n in range(3, highest + 1))]
    return pd.DataFrame(cumulants, index=pd.Index(when, name="time"), columns=names[:highest])


def exact_relaxation_time(ring: Ring) -> float:
    """The time over which a small ring forgets its start, from the spectrum of its master equation.

    Args:
        ring: A `Ring` of at most 200 sites whose gaps have at most 5,000 configurations, with any rates or
            `hop_chance`.

    Returns:
        −1/Re λ, where λ is the eigenvalue of the slowest decaying mode; 0 if the gaps have only one configuration.
    """
    require_tabulated(ring, "the theory")
    generator = markov_chain.generator_of(ring)
    markov_chain.require_unique_state(ring, "a relaxation time")
    if is_standard(ring) and generator.states > DENSE:  # the slowest rates are near 1/L²
        guess, shift = np.linspace(1, 2, generator.states), ring.sites**-2.0
        values = eigs(generator.matrix().tocsc(), k=MODES, sigma=shift, v0=guess, return_eigenvectors=False)
        return float(-1 / np.sort(values.real)[-2])
    return generator.slowest_decay(lambda: markov_chain.solver_of(ring))


def exact_cumulant_rates(ring: Ring, order: int = 4) -> pd.Series:
    """How fast the cumulants κ_n of a displacement grow at long times on a small ring.

    All particles share these rates, since none can pass another.

    Args:
        ring: A `Ring` of at most 200 sites whose gaps have at most 5,000 configurations, with any rates or
            `hop_chance`.
        order: The highest n, from 1 to 6; 4 by default.

    Returns:
        The limit of κ_n/t, by n from 1 on. The first is the velocity v, and the second is 2D.
    """
    require_tabulated(ring, "the theory")
    highest = inputs.whole("order", order, 1, MAX_ORDER)
    return pd.Series(_cumulant_rates(ring, highest), pd.RangeIndex(1, highest + 1, name="order"), name="rate")


@lru_cache(maxsize=32)
def _cumulant_rates(ring: Ring, order: int) -> tuple[float, ...]:
    markov_chain.generator_of(ring)  # which refuses a large one
    if _stays(ring):
        return (0.0,) * order
    slowest = int(np.argmin(np.add(*ring.hop_rates())))  # its hops cancel least
    return markov_chain.solver_of(ring).cumulant_rates(slowest, order)


def _stays(ring: Ring) -> bool:
    """Whether the particles never get far. A rule that freezes the ring, or remembers its start, is refused."""
    if has_chances(ring):
        markov_chain.require_unique_state(ring, "a unique stationary state")
    return markov_chain.is_blocked(ring)


def exact_generating_function(ring: Ring, tilts: ArrayLike) -> pd.Series:
    """The scaled cumulant generating function of a displacement X on a small ring.

    The function is the top eigenvalue of the tilted generator, and is the same for all particles.

    Args:
        ring: A `Ring` of at most 200 sites whose gaps have at most 5,000 configurations, with any rates or
            `hop_chance`.
        tilts: The values of λ, from −10 to 10, per site.

    Returns:
        The limit of ln⟨e^(λX)⟩/t, by λ.
    """
    require_tabulated(ring, "the theory")
    values = inputs.tilts(tilts)
    markov_chain.generator_of(ring)  # which refuses a large one
    rates = [0.0 if _stays(ring) or tilt == 0 else tilted_ring(ring, tilt).growth for tilt in values]
    return pd.Series(rates, pd.Index(values, name="tilt"), dtype=float, name="rate")


def tilted_ring(ring: Ring, tilt: float) -> TiltedState:
    """The top eigenvalue and state at this tilt. Tilting the centre of mass or any one tracer gives the same result."""
    generator = markov_chain.generator_of(ring)
    choices = generator.direction / ring.particles, *map(generator.steps, ring.tracer_indices)
    return generator.tilted(tilt, choices, np.add(*ring.hop_rates()).min() or 1.0)


def exact_diffusion_constant(ring: Ring) -> float:
    """The diffusion constant D in Var X → 2Dt, which all particles of a finite ring share.

    D comes from the master equation, or from a closed form if the ring has no `hop_chance` and one of these holds: no
    particle is driven; no hole can go round the ring; there is only one particle; or all particles hop one way at one
    rate. The last case is the TASEP, solved by Derrida, Evans and Mukamel, J. Phys. A 26, 4911 (1993).

    Args:
        ring: A `Ring` of any size that has a closed form. Any other ring must be small, as for `exact_transient`.

    Returns:
        D in sites² per unit of time.
    """
    require_tabulated(ring, "the theory")
    if has_chances(ring):
        return _cumulant_rates(ring, 2)[1] / 2
    sites, particles, holes = ring.sites, ring.particles, ring.holes
    if holes == 0 or markov_chain.is_blocked(ring):
        return 0.0
    if particles == 1:
        return (ring.p[0] + ring.q[0]) / 2
    if np.array_equal(*ring.hop_rates()):  # the particles' resistances add, and a gap is open with chance N/(L − 1)
        return holes / (sites - 1) / float(np.sum(1 / ring.hop_rates()[0]))
    if ring.tracers == particles and len({*ring.p}) == len({*ring.q}) == 1 and 0 in (ring.p[0], ring.q[0]):
        # (2L − 3)!/((2M − 1)! (2N − 1)!) × [(M − 1)! N!/(L − 1)!]², by factors near 1 so that no digits are lost
        ways = _central(sites - 1) / (_central(particles) * _central(holes))
        return (ring.p[0] + ring.q[0]) * ways * holes / (4 * particles * (sites - 1))
    return _cumulant_rates(ring, 2)[1] / 2


def _central(n: int) -> float:
    """The central binomial coefficient C(2n, n), over 4^n."""
    return float(np.prod(1 - 0.5 / np.arange(1, n + 1)))
