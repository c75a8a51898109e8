"""The laws of the infinite line, with NaN where none is known. `ranges` says when they hold."""

import math

import numpy as np
from scipy.special import erfc, erfcx, i0e, i1e

from driven_tracers.analysis.theory.deviations.line import Alone, cumulants_alone
from driven_tracers.analysis.theory.hydrodynamics import scaling
from driven_tracers.analysis.theory.transport import fluid_of, tracer_conductances
from driven_tracers.model.arrays import Array, Floats, Ints
from driven_tracers.model.engine.observables import MAX_ORDER
from driven_tracers.model.systems.line import Line
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.start import Start
from driven_tracers.model.systems.system import has_chances, is_standard

DENSE = 0.98  # from this density on, the first order in 1 − ρ is within 2% of κ2 and 6% of κ4


def free_variance(density: float, times: Floats) -> Floats:
    """κ2 without a drive, from a random start."""
    return np.asarray((1 - density) / density * np.sqrt(2 * times / math.pi))


def fourth_cumulant(density: float, times: Floats) -> Floats:
    """κ4 without a drive, from a random start."""
    empty = 1 - density
    bracket = 1 - (4 - (8 - 3 * math.sqrt(2)) * density) * empty + 12 / math.pi * empty**2
    return free_variance(density, times) * bracket / density**2


def dense_limit(density: float, times: Floats) -> Floats:
    """Every even cumulant to first order in 1 − ρ, for p + q = 1. The odd ones are p − q times as large."""
    return np.asarray((1 - density) * times * (i0e(times) + i1e(times)))


def _applies(system: Ring | Line, start: Start) -> bool:
    """Whether the start is a bath of one density, as the line's are."""
    return system.density > 0 and start.is_uniform(system)


def _is_published(system: Ring | Line) -> bool:
    """Whether the system has the standard bath at one density, the case for which closed forms are published."""
    return is_standard(system) and len({*scaling.sides_of(system)}) == 1


def drifts_with_its_bath(system: Ring | Line, start: Start) -> bool:
    """Whether the tracer is a tagged particle of a biased bath on the line, from a random (so stationary) start."""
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


def _is_undriven(system: Ring | Line) -> Array:
    """For each tracer, whether it moves and has no bias."""
    return np.equal(system.p, system.q) & np.greater(system.p, 0)


def _is_free(system: Ring | Line, start: Start) -> bool:
    """Whether no tracer is driven, in the standard bath of one density and from a random start."""
    return _is_published(system) and bool(_is_undriven(system).all()) and start.is_random


def in_dense_limit(system: Ring | Line, start: Start) -> Array:
    """For each tracer, whether `dense_limit` gives its cumulants above the first."""
    is_dense = system.density >= DENSE and start.is_random and _is_published(system)
    return np.isclose(np.add(system.p, system.q), 1) & is_dense


def _widths(times: Floats) -> Floats:
    """√(2t), and NaN at the start, where nothing has a width yet."""
    return np.asarray(np.sqrt(2 * np.where(times > 0, times, np.nan)))


def cumulants(system: Ring | Line, times: Floats, start: Start) -> Floats:
    """The laws of each tracer's cumulants, as [order − 1, tracer, time]."""
    table, density = np.full((MAX_ORDER, system.tracers, times.size), np.nan), system.density
    if not _applies(system, start):
        return table
    table[0] = np.outer(scaling.amplitudes(system), np.sqrt(times))
    for alike in scaling.kinds_of_tracers(system)[: scaling.MOST_KINDS]:
        if is_standard(system) and (alone := Alone.of(system, alike[0], start)):
            table[1:, alike] = np.outer(cumulants_alone(alone)[1:], np.sqrt(times))[:, np.newaxis]
        else:
            table[1, alike] = variance_in_a_fluid(system, alike[0], start) * np.sqrt(times)
    if _is_published(system):  # closed forms, where there are any
        is_free, is_dense = _is_undriven(system), in_dense_limit(system, start)
        table[1, is_free] = free_variance(density, times) / (math.sqrt(2) if start.is_periodic else 1)
        table[3, is_free & start.is_random] = fourth_cumulant(density, times)
        table[1:, is_dense] = dense_limit(density, times)
        table[2::2, is_dense] *= np.subtract(system.p, system.q)[is_dense, np.newaxis]
    return table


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
    """The covariances of the first `tracers` tracers, as [time, tracer, tracer].

    They are known on the line, without a drive and from a random start.
    """
    if not (isinstance(system, Line) and system.density and _is_free(system, start)):
        return np.full((times.size, tracers, tracers), np.nan)
    u = np.abs(np.subtract.outer(system.at[:tracers], system.at[:tracers])) / _widths(times)[:, None, None]
    shape = np.exp(-(u**2)) - math.sqrt(math.pi) * u * erfc(u)
    return np.asarray(free_variance(system.density, times)[:, None, None] * shape)


def two_time_covariance(system: Ring | Line, times: Floats, start: Start, tracers: int) -> Floats:
    """Cov(X(s), X(t)) of the first `tracers` tracers, as [tracer, time, time]; NaN for a driven tracer."""
    if not (_applies(system, start) and _is_published(system)):
        return np.full((tracers, times.size, times.size), np.nan)
    early, late = np.minimum.outer(times, times), np.maximum.outer(times, times)
    spans = (early + late,) if start.is_periodic else (early, late)
    law = (sum(free_variance(system.density, span) for span in spans) - free_variance(system.density, late - early)) / 2
    return np.where(_is_undriven(system)[:tracers, None, None], law, np.nan)
