"""The displacement's mean and variance on a large ring or the line: the √t law, and the mean-gap equations."""

import math
from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.optimize import brentq
from scipy.special import erfcx

from driven_tracers.model import inputs
from driven_tracers.model.arrays import Array, Floats
from driven_tracers.model.inputs import InputError
from driven_tracers.model.line import Line
from driven_tracers.model.ring import Ring
from driven_tracers.model.rules.rule import BATH_RATE
from driven_tracers.model.system import DEFAULT_P, DEFAULT_Q, Start, require_standard

_CROSSOVER_PARTICLES = 4_000  # the ring that stands for an infinite one; its corrections are of order 1/M
_LATE = 1e12  # a time by which the line follows its √t laws to the digits that the solver keeps
_WORK = 3e8  # steps of one cell that a public function may take: about half a minute
_WAKE = 3.0  # a wake has fallen to 0.3% at this many √t from its tracer
MANY = 10  # particles, and holes, between two tracers, from which on the bath there counts as a fluid


class NotIntegrated(InputError, ArithmeticError):
    """The mean-gap equations need too many steps."""


def _check_system(system: Ring | Line) -> None:
    if not isinstance(system, Line):
        require_standard(system, "the hydrodynamic theory")
    elif system.density == 0:
        raise InputError("this theory needs a bath, so the density must be above 0", "density")


def infinite_line_amplitude(ring: Ring | Line, tracer: int = 0) -> float:
    """The amplitude of a tracer's √t drift, if it is alone on an infinite line.

    It is √2 A, where p[1 − ρ/G(A)] = q[1 − ρ/G(−A)] and G(A) = 1 − √π A erfcx(A), as found by Burlatsky, Oshanin,
    Moreau and Reinhardt, Phys. Rev. E 54, 3165 (1996). The law holds within 25% from about t = 13 (1/(ρ(p + q)) − 1)²
    on, and not before 2.5 (1/ρ − 1)², until the tracer's wake meets a tracer.

    Args:
        ring: A `Ring` or a `Line` with the standard bath, and any p and q. It gives the density ρ and the rates.
        tracer: Its number, from 0 for the first, which is the default.

    Returns:
        The limit of ⟨X⟩/√t, with X in sites.

    Example:
        >>> round(infinite_line_amplitude(Line(density=0.5, p=1, q=0)), 3)
        0.612
    """
    _check_system(ring)
    number = inputs.whole("tracer", tracer, 0, ring.tracers - 1)
    return _amplitude(ring.density, ring.p[number], ring.q[number])


def contact_density(density: float, a: float) -> float:
    """ρ/G(A): the density just ahead of a tracer that moves as A√(2t)."""
    return float(density / (1 - math.sqrt(math.pi) * a * erfcx(max(a, -25))))


@lru_cache(maxsize=inputs.MAX_TRACERS)
def _amplitude(density: float, p: float, q: float) -> float:
    if p == q or density == 1:
        return 0.0

    def balance(a: float) -> float:
        return max(p, q) * (1 - contact_density(density, a)) - min(p, q) * (1 - contact_density(density, -a))

    # G(A) < 1/(2A²), so the tracer's front is jammed well before A = 1/√ρ.
    return math.copysign(math.sqrt(2) * brentq(balance, 0, density**-0.5, xtol=1e-15), p - q)


def amplitudes(system: Ring | Line) -> Floats:
    density = system.density  # which a ring sums over its groups each time
    return np.array([_amplitude(density, p, q) for p, q in zip(system.p, system.q, strict=True)])


def meeting_times(system: Ring | Line) -> Floats:
    """When a wake first spans the way from each tracer to the next. On the line the last one has no next."""
    speeds = np.abs(amplitudes(system))
    ways = np.array(system.groups) / system.density if isinstance(system, Ring) else np.diff(system.at, append=np.inf)
    return np.asarray((ways / (_WAKE + speeds + np.roll(speeds, -1))) ** 2)


def mean_gap_operators(right: Floats, left: Floats) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Two matrices: from displacements to the change of the gaps, and from chances of open gaps to speeds."""
    index = np.arange(right.size)
    ahead = sparse.csr_array((np.ones(index.size), (index, np.roll(index, -1))))
    return ahead - sparse.eye_array(index.size), sparse.diags_array(right) - sparse.diags_array(left) @ ahead.T


def why_no_mean_gaps(system: Ring | Line, times: Floats, start: Start, cumulant: int) -> Array:
    """At each time, why the mean-gap equations do not describe this cumulant at all; "" where they do.

    They fix the number of particles between two tracers. On the line that number varies with the start, which
    matters once the wakes meet: to the mean if particles or holes are few, and to a random start's variance always.
    """
    reasons = np.full(times.size, "", object)
    if isinstance(system, Ring):
        if start.why_no_laws:
            reasons[:] = start.why_no_laws
        elif cumulant == 2 and not (start.is_random or start.is_periodic):
            reasons[:] = "linear noise does not hold from a packed start, whose edge has no bath"
        return reasons
    ways = np.diff(system.at)
    many = (min(system.density, 1 - system.density) * ways >= MANY) & (cumulant == 1 or start.is_periodic)
    known = (ways == 1) | many | (system.density == 1) | ({*system.p, *system.q} == {BATH_RATE})
    reasons[times > meeting_times(system)[:-1][~known].min(initial=np.inf)] = (
        "the tracers' wakes have met, and the mean-gap equations leave out how the number of particles between them "
        "varies"
    )
    return reasons


def mean_gap_curve(system: Ring | Line, times: Floats, start: Start, cumulant: int, work: float) -> Floats:
    """The mean (1) or variance (2) as [tracer, time]; NaN where it does not hold, or would take more than `work`."""
    from driven_tracers.analysis.theory.hydrodynamics import mean_gaps  # it loads numba

    curve, holds = np.full((system.tracers, times.size), np.nan), why_no_mean_gaps(system, times, start, cumulant) == ""
    curve[:, holds & (times == 0)] = 0
    if (holds := holds & (times > 0)).any():
        solve = mean_gaps.displacements if cumulant == 1 else mean_gaps.variances
        curve[:, holds] = solve(system, tuple(times[holds].tolist()), start, work)
    return curve


def _table(system: Ring | Line, times: ArrayLike, name: str, cumulant: int) -> pd.DataFrame:
    _check_system(system)
    when = np.array(inputs.times("times", times))
    start = system.start(name)
    for time, reason in zip(when, why_no_mean_gaps(system, when, start, cumulant), strict=True):
        if reason and isinstance(system, Ring):
            raise InputError(reason, "start")
        if reason:
            raise InputError(f"by time {time:g} {reason}", "times")
    curve = mean_gap_curve(system, when, start, cumulant, _WORK)
    if np.isnan(curve).any():
        raise NotIntegrated(
            f"the mean-gap equations need too many steps to reach time {when[np.isnan(curve).any(axis=0)][0]:g} "
            "for every tracer; ask for fewer or earlier times, or a smaller system",
            "times",
        )
    return pd.DataFrame(curve.T, index=pd.Index(when, name="time")).rename_axis(columns="tracer")


def mean_gap_displacement(ring: Ring | Line, times: ArrayLike, *, start: str = "random") -> pd.DataFrame:
    """Each tracer's mean displacement, from the mean-gap equations.

    Particle i moves at p_i φ(u_i) − q_i φ(u_(i−1)), where u are the mean gaps and φ(u) = u/(1 + u). This is asymptotic.
    It holds within 25% or half a site from t = 2.5 (1/ρ − 1)² on, and later from an even start. Once the wakes have
    met, k unlike tracers need 6k² particles. Values outside that range are returned all the same.

    Args:
        ring: A `Ring` or a `Line` with the standard bath, and any p and q.
        times: From 0 on, in the unit in which a bath particle tries one hop.
        start: "random" (the default), "stationary", "even" or "packed". A line takes the first or the third.

    Returns:
        ⟨X⟩ in sites, with a row for each time and a column for each tracer.
    """
    return _table(ring, times, start, 1)


def mean_gap_variance(ring: Ring | Line, times: ArrayLike, *, start: str = "random") -> pd.DataFrame:
    """The variance of each tracer's displacement, from the linear noise about the mean-gap equations.

    It holds within 25% from t = 2.5 (1/ρ − 1)² on, and from an even start only after 3/min(ρ, 1 − ρ)² and above 1. Once
    the wakes have met, k driven tracers need 6k² particles. Values outside that range are returned all the same.

    Args:
        ring: A `Ring` or a `Line` with the standard bath, and any p and q.
        times: From 0 on, in the unit in which a bath particle tries one hop.
        start: "random" (the default), "even" or, on a ring, "stationary".

    Returns:
        Var X in sites², with a row for each time and a column for each tracer.
    """
    return _table(ring, times, start, 2)


def crossover(
    density: float, scaled_times: ArrayLike, p: float = DEFAULT_P, q: float = DEFAULT_Q, *, cumulant: int = 1
) -> pd.Series:
    """The scaling function h(y) in ⟨X⟩ = √t h(t/L²), for one tracer after a random start.

    Eq. (56) of Lobaskin and Evans (arXiv:2002.02841) proposes this form. Here h comes from the mean-gap equations of a
    ring of about 4,000 particles.

    Args:
        density: ρ, from 0.005 to 0.995.
        scaled_times: The values of y = t/L², from 0 on.
        p: The tracer's rate to the right; 1 by default.
        q: Its rate to the left; 0 by default.
        cumulant: 1, the default, for the mean; or 2 for the function in Var X = √t h(t/L²).

    Returns:
        h, by y.
    """
    rho, order = inputs.real("density", density, 0.005, 0.995), inputs.whole("cumulant", cumulant, 1, 2)
    sites = 1000 * round(_CROSSOVER_PARTICLES / rho / 1000)
    ring, y = Ring(sites, round(rho * sites), p=p, q=q), np.array(inputs.times("scaled_times", scaled_times))
    h = _table(ring, y * sites**2, "random", order)[0].to_numpy() / (sites * np.sqrt(np.where(y > 0, y, 1)))
    if y[0] == 0:  # the limit is the law of the line
        line = Line(ring.density, p=p, q=q)
        h[0] = _table(line, [_LATE], "random", order)[0].iloc[0] / math.sqrt(_LATE)
    return pd.Series(h, index=pd.Index(y, name="scaled_time"), name="h")
