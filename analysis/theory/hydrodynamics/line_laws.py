"""The laws of the infinite line, with NaN where none is known. `ranges` says when they hold."""

import math

import numpy as np
from scipy.special import erfc, erfcx, i0e, i1e

from driven_tracers.analysis.theory.hydrodynamics import scaling
from driven_tracers.analysis.theory.transport import fluid_of, tracer_conductances
from driven_tracers.model.arrays import Array, Floats, Ints
from driven_tracers.model.engine.observables import MAX_ORDER
from driven_tracers.model.systems.line import Line
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.start import Start
from driven_tracers.model.systems.system import has_chances, is_standard

DENSE = 0.98  # from this density on, the first order in 1 − ρ is within 2% of κ2 and 6% of κ4
_WEAK = 0.4  # up to a bias of this times ρ, the second order in the bias is within 1% of linear noise


def free_variance(density: float, times: Floats) -> Floats:
    """κ2 without a drive, from a random start."""
    return np.asarray((1 - density) / density * np.sqrt(2 * times / math.pi))


def fourth_cumulant(density: float, times: Floats) -> Floats:
    """κ4 without a drive, from a random start."""
    empty = 1 - density
    bracket = 1 - (4 - (8 - 3 * math.sqrt(2)) * density) * empty + 12 / math.pi * empty**2
    return free_variance(density, times) * bracket / density**2


def weak_drive_term(density: float, times: Floats) -> Floats:
    """What a bias s = (p − q)/(p + q) adds to κ2 from a random start, over s²."""
    bracket = 7 - 5 * density - math.pi * ((math.sqrt(2) - 3) * density + 2)
    return np.asarray(np.sqrt(2 * times) * (1 - density) ** 2 * bracket / (math.pi**1.5 * density**3))


def dense_limit(density: float, times: Floats) -> Floats:
    """Every even cumulant to first order in 1 − ρ, for p + q = 1. The odd ones are p − q times as large."""
    return np.asarray((1 - density) * times * (i0e(times) + i1e(times)))


def _applies(system: Ring | Line, start: Start) -> bool:
    """Whether the start is a bath of one density, as the line's are."""
    return system.density > 0 and start.is_uniform(system)


def _is_published(system: Ring | Line) -> bool:
    """Whether it is the standard bath at one density, for which most is known."""
    return is_standard(system) and len({*scaling.sides_of(system)}) == 1


def drifts_with_its_bath(system: Ring | Line, start: Start) -> bool:
    """Whether it is one tagged particle in a biased bath on the line. A random start is then stationary for it."""
    right, left = system.bath_rates
    is_tagged = (
        isinstance(system, Line) and system.tracers == 1 and not system.has_step and scaling.are_bath_particles(system)
    )
    return is_tagged and right != left and start.is_random and not has_chances(system)


def variance_in_a_fluid(system: Ring | Line, tracer: int, start: Start) -> float:
    """Var X/√t. Without a drive it is 2√(χσ/π) in equilibrium, of which the share 1 − 1/√2 is the start's own noise."""
    (left, right), (p, q) = scaling.sides_of(system), (each[tracer] for each in tracer_conductances(system))
    if p != q or left != right or not p:
        return scaling.late_law(system, tracer, start, 2)
    gap = 1 / right - 1
    _, variance, mobility = map(float, fluid_of(system).state(gap))
    start_noise = variance if start.is_equilibrium else gap * (1 + gap) * start.is_random
    noise = variance / math.sqrt(2) + start_noise * (1 - 1 / math.sqrt(2))
    return 2 * noise * math.sqrt(mobility / (math.pi * variance)) if gap else 0.0


def _is_free(system: Ring | Line, start: Start) -> bool:
    """Whether no tracer is driven, in the standard bath of one density and from a random start."""
    return _is_published(system) and system.p == system.q and 0 not in system.p and start.is_random


def in_dense_limit(system: Ring | Line, start: Start) -> Array:
    """For each tracer, whether `dense_limit` gives its cumulants above the first."""
    is_dense = system.density >= DENSE and start.is_random and _is_published(system)
    return np.isclose(np.add(system.p, system.q), 1) & is_dense


def _widths(times: Floats) -> Floats:
    """√(2t), and NaN at the start, where nothing has a width yet."""
    return np.asarray(np.sqrt(2 * np.where(times > 0, times, np.nan)))


def cumulants(system: Ring | Line, times: Floats, start: Start) -> Floats:
    """As [order − 1, tracer, time]."""
    table, density = np.full((MAX_ORDER, system.tracers, times.size), np.nan), system.density
    if not _applies(system, start):
        return table
    table[0] = np.outer(scaling.amplitudes(system), np.sqrt(times))
    if not _is_published(system):
        for tracer in range(min(system.tracers, scaling.MOST_KINDS)):
            table[1, tracer] = variance_in_a_fluid(system, tracer, start) * np.sqrt(times)
        return table
    bias, free = _bias(system), free_variance(density, times)
    table[2::2, np.equal(system.p, system.q) & start.is_random] = 0  # by symmetry, which an even start need not have
    if start.is_periodic:
        table[1] = np.where(bias == 0, free / math.sqrt(2), np.nan)
    else:
        table[1] = np.where(np.abs(bias) <= _WEAK * density, _weakly_driven(system, times), np.nan)
        table[3] = np.where(bias == 0, fourth_cumulant(density, times), np.nan)
        fits = in_dense_limit(system, start)
        table[1:, fits] = _dense(system, times)[:, fits]
    return table


def stretched_expansions(system: Ring | Line, times: Floats, start: Start) -> tuple[Floats, Array]:
    """For where `cumulants` has no law: the dense limit above half filling, or else the weak drive's variance, both
    beyond their ranges. It returns them and the reasons, as [order − 1, tracer, time]."""
    table = np.full((MAX_ORDER, system.tracers, times.size), np.nan)
    reasons = np.full(table.shape, f"the expansion in (p − q)/(p + q) holds while that is below {_WEAK:g}ρ", object)
    if _applies(system, start) and _is_published(system) and start.is_random:
        table[1], fits = (
            _weakly_driven(system, times),
            np.isclose(np.add(system.p, system.q), 1) & (system.density > 0.5),
        )
        table[1:, fits] = _dense(system, times)[:, fits]
        reasons[:, fits] = f"the dense limit holds from a density of {DENSE:g} on"
    return table, reasons


def _bias(system: Ring | Line) -> Floats:
    """(p − q)/(p + q), as [tracer, 1]."""
    total = np.add(system.p, system.q)
    return np.asarray(np.subtract(system.p, system.q) / np.where(total, total, np.nan))[:, np.newaxis]


def _weakly_driven(system: Ring | Line, times: Floats) -> Floats:
    """κ2 to second order in the bias, as [tracer, time]."""
    return free_variance(system.density, times) + _bias(system) ** 2 * weak_drive_term(system.density, times)


def _dense(system: Ring | Line, times: Floats) -> Floats:
    """κ2 to κ6 in the dense limit, as [order − 2, tracer, time]."""
    is_odd = np.arange(2, MAX_ORDER + 1)[:, np.newaxis, np.newaxis] % 2
    return np.asarray(np.where(is_odd, _bias(system), 1) * dense_limit(system.density, times))


def profiles(system: Ring | Line, times: Floats, start: Start, orders: int, distance: Ints) -> Floats:
    """The first tracer's density profile and, without a drive, its first correlation, as [order, time, distance]."""
    table, density = np.full((orders + 1, times.size, distance.size), np.nan), system.density
    if not _applies(system, start) or fluid_of(system).w.size > 1:
        return table
    if isinstance(system, Ring):
        distance = np.where(2 * distance > system.sites, distance - system.sites, distance)
    pace = 2 * fluid_of(system).rate
    side, scaled = np.sign(distance), np.abs(distance) / _widths(pace * times)[:, None]
    for sign, far in zip((-1, 1), scaling.sides_of(system), strict=True):
        a, y = sign * scaling.amplitudes(system)[0] / math.sqrt(2 * pace), scaled[:, side == sign]
        decay = erfcx(a + y) / erfcx(a) * np.exp(-y * (2 * a + y)) if a > 0 else erfc(a + y) / erfc(a)
        table[0][:, side == sign] = far + (scaling.contact_density(far, a) - far) * decay
    if orders and _is_free(system, start):
        table[1] = side * (1 - density) / 2 * erfc(scaled)
    return table


def covariance(system: Ring | Line, times: Floats, start: Start, tracers: int) -> Floats:
    """Between the first so many `tracers`, undriven on the line and from a random start, as [time, tracer, tracer]."""
    if not (isinstance(system, Line) and system.density and _is_free(system, start)):
        return np.full((times.size, tracers, tracers), np.nan)
    u = np.abs(np.subtract.outer(system.at[:tracers], system.at[:tracers])) / _widths(times)[:, None, None]
    shape = np.exp(-(u**2)) - math.sqrt(math.pi) * u * erfc(u)
    return np.asarray(free_variance(system.density, times)[:, None, None] * shape)


def two_time_covariance(system: Ring | Line, times: Floats, start: Start, tracers: int) -> Floats:
    """Of each of the first so many `tracers` with itself, if it is undriven, as [tracer, time, time]."""
    if not (_applies(system, start) and _is_published(system)):
        return np.full((tracers, times.size, times.size), np.nan)
    early, late = np.minimum.outer(times, times), np.maximum.outer(times, times)
    spans = (early + late,) if start.is_periodic else (early, late)
    law = (sum(free_variance(system.density, span) for span in spans) - free_variance(system.density, late - early)) / 2
    is_undriven = np.equal(system.p, system.q) & np.greater(system.p, 0)
    return np.where(is_undriven[:tracers, None, None], law, np.nan)
