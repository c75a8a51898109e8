"""The displacement's mean and variance on a large ring or the line: the √t law, and the mean-gap equations."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import erfcx

from driven_tracers.analysis.theory.transport import fluid_of, tracer_conductances, why_no_fluid
from driven_tracers.model import inputs
from driven_tracers.model.arrays import Array, Floats
from driven_tracers.model.inputs import DEFAULT_P, DEFAULT_Q, InputError
from driven_tracers.model.systems.changes import Changes
from driven_tracers.model.systems.line import Line
from driven_tracers.model.systems.requirements import require_ring
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.start import Start
from driven_tracers.model.systems.system import tracer_number

_CROSSOVER_PARTICLES = 4_000  # the ring that stands for an infinite one; its corrections are of order 1/M
_LATE = 1e12  # a time by which the line follows its √t laws to the digits that the solver keeps
_WORK = 3e8  # steps of one cell that a public function may take: about half a minute
_LAW_WORK = 2e7  # for one such law: a second or two
_LEAST_RATE = 1e-12  # that a tracer may have
_FASTEST = 30  # A, beyond which nothing is left of the bath behind a tracer
MOST_KINDS = 4  # of tracers, whose laws are found numerically
_WAKE = 3.0  # a wake has fallen to 0.3% at this many √t from its tracer
MANY = 10  # particles, and holes, between two tracers, from which on the bath there counts as a fluid
_NUMBER_VARIES = (
    "the tracers' wakes have met, and the mean-gap equations leave out how the number of particles between them varies"
)


class NotIntegrated(InputError, ArithmeticError):
    """The mean-gap equations need too many steps."""


def sides_of(system: Ring | Line, tracer: int = 0) -> tuple[float, float]:
    """The densities to the left of a tracer, and to its right. A step of the density lies at the first tracer."""
    left, right = system.sides if isinstance(system, Line) else (system.density, system.density)
    return right if tracer else left, right


def _check_system(system: Ring | Line) -> None:
    if not isinstance(system, Line):
        require_ring(system, "the hydrodynamic theory")
    elif system.density == 0:
        raise InputError("this theory needs a bath, so the density must be above 0", "density")
    if reason := why_no_fluid(system):
        raise InputError(f"the hydrodynamic theory does not apply: {reason}")


def infinite_line_amplitude(ring: Ring | Line, tracer: int = 0) -> float:
    """The amplitude of a tracer's √t drift, if it is alone on an infinite line.

    The amplitude is √2 A, where p[1 − ρ/G(A)] = q[1 − ρ/G(−A)] and G(A) = 1 − √π A erfcx(A), as found by Burlatsky,
    Oshanin, Moreau and Reinhardt, Phys. Rev. E 54, 3165 (1996). With a density step, each side has its own ρ. For a
    bath with a `hop_chance`, the amplitude comes from the mean-gap equations.

    The √t law holds within 25% once t exceeds both 13 (1/(ρ(p + q)) − 1)² and 2.5 (1/ρ − 1)², and until the tracer's
    wake meets a tracer.

    Args:
        ring: A `Ring` or a `Line` with any p and q, and any reversible bath. Its size plays no part.
        tracer: The tracer's number, counted from 0; the first tracer by default.

    Returns:
        The limit of ⟨X⟩/√t, with X in sites. NaN if the tracer escapes into an empty side, and so moves faster.

    Example:
        >>> round(infinite_line_amplitude(Line(density=0.5, p=1, q=0)), 3)
        0.612
    """
    _check_system(ring)
    return _amplitude_of(ring, tracer_number(ring, tracer))


def contact_density(density: float, a: float) -> float:
    """ρ/G(A): the density just ahead of a tracer that moves as A√(2t)."""
    return float(density / (1 - math.sqrt(math.pi) * a * erfcx(max(a, -25))))


@lru_cache(maxsize=inputs.MAX_TRACERS)
def amplitude(sides: tuple[float, float], p: float, q: float) -> float:
    """The limit of ⟨X⟩/√t in the standard bath, whose densities behind and ahead of the tracer are `sides`."""
    behind, ahead = sides
    if p * (1 - ahead) == q * (1 - behind):
        return 0.0
    if p * (1 - ahead) < q * (1 - behind):
        return -amplitude((ahead, behind), q, p)
    if not ahead and p >= q:
        return math.nan

    def balance(a: float) -> float:
        return p * (1 - contact_density(ahead, a)) - q * (1 - contact_density(behind, -a))

    # G(A) < 1/(2A²), so the tracer's front is jammed well before A = 1/√ρ.
    return math.sqrt(2) * float(brentq(balance, 0, ahead**-0.5 if ahead else _FASTEST, xtol=1e-15))


def late_law(system: Ring | Line, tracer: int, start: Start, cumulant: int) -> float:
    """The limit of the mean (1) or the variance (2) over √t, from the mean-gap equations of that tracer alone."""
    rates = system.p[tracer], system.q[tracer]  # only their ratio matters at long times
    p, q = (max(rate / sum(rates), _LEAST_RATE) if rate else 0 for rate in rates)
    rule = system.tracer_rule and replace(system.tracer_rule, right_rate=None, left_rate=None)
    line = Line(sides_of(system, tracer), 0, p, q, bath_class=system.bath_rule, tracer_class=rule)
    name = "stationary" if start.is_equilibrium else "random" if start.is_random else "even"
    late = _LATE / fluid_of(line).slowest_hop
    return float(mean_gap_curve(line, np.array([late]), line.starts[name], cumulant, _LAW_WORK)[0, 0] / math.sqrt(late))


def _amplitude_of(system: Ring | Line, tracer: int) -> float:
    fluid, (left, right) = fluid_of(system), sides_of(system)
    p, q = (float(each[tracer]) for each in tracer_conductances(system))
    if fluid.w.size == 1 or (p == q and left == right):
        return math.sqrt(2 * fluid.rate) * amplitude(sides_of(system, tracer), p, q)
    return late_law(system, tracer, system.starts["random"], 1)


def kinds_of_tracers(system: Ring | Line) -> list[list[int]]:
    """The tracers' numbers, in sets that share their laws: those with the same rates and densities beside them."""
    kinds: dict[object, list[int]] = {}
    for tracer, rates in enumerate(zip(system.p, system.q, strict=True)):
        kinds.setdefault((sides_of(system, tracer), rates), []).append(tracer)
    return list(kinds.values())


@lru_cache(maxsize=16)
def amplitudes(system: Ring | Line) -> Floats:
    """Each tracer's limit of ⟨X⟩/√t.

    With a `hop_chance`, each kind of tracer needs a numerical solution, so those beyond the first MOST_KINDS get NaN.
    """
    found = np.full(system.tracers, np.nan)
    for alike in kinds_of_tracers(system)[: None if fluid_of(system).w.size == 1 else MOST_KINDS]:
        found[alike] = _amplitude_of(system, alike[0])
    return found


def meeting_times(system: Ring | Line) -> Floats:
    """When a wake first spans the way from each tracer to the next. On the line the last one has no next."""
    widening, thinnest = math.sqrt(2 * fluid_of(system).fastest), min(sides_of(system))
    speeds = np.nan_to_num(np.abs(amplitudes(system)), nan=widening * math.sqrt(2 / max(thinnest, 1e-12)))
    ways = np.array(system.groups) / system.density if isinstance(system, Ring) else np.diff(system.at, append=np.inf)
    return np.asarray((ways / (_WAKE * widening + speeds + np.roll(speeds, -1))) ** 2)


def are_bath_particles(system: Ring | Line) -> bool:
    """Whether the tracers hop as the bath does."""
    bath, tracer = (rule.chances if rule else () for rule in (system.bath_rule, system.tracer_rule))
    return bath == tracer and ({*system.p}, {*system.q}) == tuple({rate} for rate in system.bath_rates)


def why_no_mean_gaps(system: Ring | Line, times: Floats, start: Start, cumulant: int) -> Array:
    """At each time, why the mean-gap equations do not describe this cumulant at all; "" where they do.

    The equations fix the number of particles between two tracers, but on the line that number varies with the start.
    Once the wakes meet, this spoils the mean if particles or holes are few, and always a random start's variance.
    """
    reasons = np.full(times.size, "", object)
    if isinstance(system, Ring):
        if start.why_no_laws:
            reasons[:] = start.why_no_laws
        elif cumulant == 2 and not (start.is_random or start.is_periodic):
            reasons[:] = "linear noise does not hold from a packed start, which has no bath beyond its edge"
        return reasons
    if not all(system.sides):
        return np.full(times.size, "the mean-gap equations need particles on both sides", object)
    if system.tracers == 1:
        return reasons
    ways, density = np.diff(system.at), system.sides[1]
    many = (min(density, 1 - density) * ways >= MANY) & (cumulant == 1 or start.is_periodic)
    known = (ways == 1) | many | (density == 1) | are_bath_particles(system)
    reasons[times > meeting_times(system)[:-1][~known].min(initial=np.inf)] = _NUMBER_VARIES
    return reasons


def is_symmetric(system: Ring | Line, start: Start) -> bool:
    """Whether the mirror image about each tracer is the same, so that all odd cumulants vanish at all times."""
    if any(rule.chances and rule.chances[0] != rule.chances[1] for rule in system.rules.values()):
        return False
    if isinstance(system, Line):
        return system.tracers == 1 and system.p == system.q and not system.has_step
    is_alike = system.tracers == 1 or are_bath_particles(system)
    is_even = start.is_periodic and system.sites % system.particles == 0
    return system.p == system.q and is_alike and (is_even or start.is_random)


def mean_gap_curve(
    system: Ring | Line,
    times: Floats,
    start: Start,
    cumulant: int,
    work: float,
    anyway: bool = False,
    changes: Changes = (),
) -> Floats:
    """The mean (1) or variance (2) as [tracer, time]; NaN where it does not hold, or would take more than `work`.

    With `anyway`, the times after the wakes have met are solved too, but separately, so that the others do not change.
    """
    from driven_tracers.analysis.theory.hydrodynamics import mean_gaps  # it loads numba

    curve, reasons = np.full((system.tracers, times.size), np.nan), why_no_mean_gaps(system, times, start, cumulant)
    systems = system, *(each.system for each in changes)
    vanishes = (times == 0) | (cumulant == 1 and all(is_symmetric(each, start) for each in systems))
    curve[:, (reasons == "") & vanishes] = 0
    solve = mean_gaps.displacements if cumulant == 1 else mean_gaps.variances
    for reason in ("", _NUMBER_VARIES) if anyway else ("",):
        if (wanted := (reasons == reason) & ~vanishes).any():
            curve[:, wanted] = solve(system, tuple(times[wanted].tolist()), start, work, changes)
    return curve


def _table(system: Ring | Line, times: ArrayLike, name: str, cumulant: int) -> pd.DataFrame:
    _check_system(system)
    when = np.array(inputs.times("times", times))
    start = system.start(name)
    reasons = why_no_mean_gaps(system, when, start, cumulant)
    if reasons[-1] == _NUMBER_VARIES:
        inputs.warn(f"from time {when[reasons != ''][0]:g} on the values are outside their range: {_NUMBER_VARIES}")
    elif reasons[-1]:
        raise InputError(reasons[-1], "start" if isinstance(system, Ring) else "density")
    curve = mean_gap_curve(system, when, start, cumulant, _WORK, anyway=True)
    if np.isnan(curve).any():
        raise NotIntegrated(
            f"the mean-gap equations need too many steps to reach time {when[np.isnan(curve).any(axis=0)][0]:g} "
            "for every tracer; ask for fewer or earlier times, or a smaller system",
            "times",
        )
    return pd.DataFrame(curve.T, index=pd.Index(when, name="time")).rename_axis(columns="tracer")


def mean_gap_displacement(ring: Ring | Line, times: ArrayLike, *, start: str = "random") -> pd.DataFrame:
    """Each tracer's mean displacement, from the mean-gap equations.

    In this hydrodynamic theory, particle i moves at p_i φ(u_i) − q_i φ(u_(i−1)). Here u_i is the mean gap ahead of the
    particle, and φ(u) = u/(1 + u) in the standard bath.

    The result is within 25% or half a site of the true mean from t = 2.5 (1/ρ − 1)² on, or later from an even start.
    Once their wakes have met, k tracers with different rates need a ring of 6k² particles. docs/theory/hydrodynamics.md
    has the whole range. Values outside the range are returned too, with a warning if wakes have met on a line.

    Args:
        ring: A `Ring` or a `Line` with any p and q, and any reversible bath.
        times: The times, from 0 on. A bath particle attempts one hop per unit of time.
        start: "random" (the default), "stationary", "even" or, on a ring, "packed".

    Returns:
        ⟨X⟩ in sites, with a row for each time and a column for each tracer.
    """
    return _table(ring, times, start, 1)


def mean_gap_variance(ring: Ring | Line, times: ArrayLike, *, start: str = "random") -> pd.DataFrame:
    """The variance of each tracer's displacement, from the linear noise about the mean-gap equations.

    The result is within 25% of the true variance from t = 2.5 (1/ρ − 1)² on. An even start also needs
    t ≥ 3/min(ρ, 1 − ρ)² and a variance of at least 1. Once their wakes have met, k driven tracers need a ring of 6k²
    particles. docs/theory/hydrodynamics.md has the whole range. Values outside the range are returned too, with a
    warning if wakes have met on a line.

    Args:
        ring: A `Ring` or a `Line` with any p and q, and any reversible bath.
        times: The times, from 0 on. A bath particle attempts one hop per unit of time.
        start: "random" (the default), "even" or "stationary".

    Returns:
        Var X in sites², with a row for each time and a column for each tracer.
    """
    return _table(ring, times, start, 2)


def crossover(
    density: float, scaled_times: ArrayLike, p: float = DEFAULT_P, q: float = DEFAULT_Q, *, cumulant: int = 1
) -> pd.Series:
    """The scaling function h(y) in ⟨X⟩ = √t h(t/L²), for one tracer on a ring of L sites, from a random start.

    Eq. (56) of Lobaskin and Evans (arXiv:2002.02841) proposes this form. Here h comes from the mean-gap equations of a
    ring of about 4,000 particles.

    Args:
        density: ρ, from 0.005 to 0.995.
        scaled_times: The values of y = t/L², from 0 on.
        p: The tracer's rate to the right; 1 by default.
        q: The tracer's rate to the left; 0 by default.
        cumulant: 1, the default, for the mean; or 2 for the function in Var X = √t h(t/L²).

    Returns:
        The values of h, indexed by y.
    """
    rho, order = inputs.real("density", density, 0.005, 0.995), inputs.whole("cumulant", cumulant, 1, 2)
    sites = 1000 * round(_CROSSOVER_PARTICLES / rho / 1000)
    ring, y = Ring(sites, round(rho * sites), p=p, q=q), np.array(inputs.times("scaled_times", scaled_times))
    h = _table(ring, y * sites**2, "random", order)[0].to_numpy() / (sites * np.sqrt(np.where(y > 0, y, 1)))
    if y[0] == 0:  # the limit is the law of the line
        line = Line(ring.density, p=p, q=q)
        h[0] = _table(line, [_LATE], "random", order)[0].iloc[0] / math.sqrt(_LATE)
    return pd.Series(h, index=pd.Index(y, name="scaled_time"), name="h")
