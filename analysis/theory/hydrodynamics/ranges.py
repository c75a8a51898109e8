"""Where each asymptotic curve holds: within 25% of the true value, or for a mean within half a site.

Each function gives the reason why its curve does not hold, or "" where it does, as [tracer, time]. The forms of the
limits come from the physics that a curve leaves out. Their factors come from simulations of random systems, and
tests/analysis/theory/test_ranges.py repeats those.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from driven_tracers.analysis.theory.hydrodynamics import scaling
from driven_tracers.analysis.theory.transport import fluid_of, tracer_conductances
from driven_tracers.model.arrays import Array, Floats, Ints
from driven_tracers.model.inputs import rounded
from driven_tracers.model.systems.line import Line
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.start import Start
from driven_tracers.model.systems.system import has_chances

TOLERANCE = 0.25  # relative: how far from the truth a curve that is shown may lie
# Times in units of the squared spacing of the particles, or for an even start of the holes if those are further apart.
_MIXING, _MELTING, _MELTING_WITH_FLAWS = 2.5, 3, 12
_LOCAL_EQUILIBRIUM = 30  # of a rule's slowest hops, after which the gaps beside the tracer are in local equilibrium
_FEWEST_HOPS = 3  # a time before which the lattice shows in any √t law
FEWEST_PARTICLES = 6  # times k² for k tracers, since linear noise errs by up to about k²/M
_LAG = 0.22  # the largest share that the constant after a √t law may have
_RING_WIDTHS = 40  # a ring of this many √t sites lacks 3% of the line's variance, and more of each higher cumulant
_CROWDING = 0.08  # the largest share that tracers may add to the density of a line's bath
_STEEPEST = 0.1  # the largest share by which a density may change from one site to the next
_CONSTANT = 0.1  # κn must exceed this × (n − 2) × the variance of a gap, for its neglected constant to be small
_OFFSETS = 4  # a mean must be this many times larger than a constant that it may miss

FAR_FROM_EXACT = "the approximation is far from the exact value"
BELOW_THE_CONSTANT = "the value is too small compared with the constant that the law leaves out"
NO_LAW = "no law of the line is known for this case"
_WAKES_MET = "the tracers' wakes have met"
_SMALL_GROUPS = "the groups of particles are too small to count as a fluid"


def first_of(*reasons: ArrayLike) -> Array:
    """At each entry, the first reason that is not empty."""
    found = np.array("", object)
    for reason in reasons:
        found = np.where(found == "", np.asarray(reason, object), found)
    return found


def unless(holds: ArrayLike, reason: ArrayLike) -> Array:
    return np.where(holds, np.array("", object), np.asarray(reason, object))


def why_no_linear_noise(ring: Ring) -> str:
    """Why linear noise fails for a ring's long-time variance: many small driven groups act as a growing surface."""
    is_linear = ring.p == ring.q or ring.particles >= FEWEST_PARTICLES * ring.tracers**2
    return "" if is_linear else f"{_SMALL_GROUPS}; linear noise needs {FEWEST_PARTICLES}k² particles"


def why_too_few(ring: Ring) -> str:
    """Why the ring, driven or not, has too few particles for any fluid theory."""
    return _SMALL_GROUPS if ring.particles < FEWEST_PARTICLES else ""


def mean_gap_mean(system: Ring | Line, times: Floats, start: Start, mean: Floats) -> Array:
    """The reasons against the `mean` of the mean-gap equations."""
    if scaling.is_symmetric(system, start):
        return unless(np.ones(mean.shape, bool), "")
    late = ""
    if isinstance(system, Ring):
        are_alike = len({*zip(system.p, system.q, strict=True)}) == 1  # others nearly cancel, which magnifies the error
        late = why_too_few(system) if are_alike else why_no_linear_noise(system)
    return first_of(_mean_gaps(system, times, start, late), _hidden_by_the_start(system, times, start, mean))


def mean_after_changes(phases: Sequence[tuple[float, float, Any]], times: Floats, start: Start, mean: Floats) -> Array:
    """The further reasons against the `mean` of the mean-gap equations if the rates change.

    A drive that is switched on late needs the same mixing time as a drive from the start. A mean that falls back
    towards 0 keeps the absolute error that it had at its largest.
    """
    driven = [(begin, each) for begin, _, each in phases if not scaling.is_symmetric(each, start)]
    early = [
        np.where(times > begin, _too_early(times, begin + _mixing_time(each, start)), "") for begin, each in driven[:1]
    ]
    is_large = ~(np.abs(mean) < np.fmax.accumulate(np.abs(mean), axis=1) / _OFFSETS)
    return first_of(*early, unless(is_large, "the mean is too small compared with the distance moved back"))


def mean_gap_variance(system: Ring | Line, times: Floats, start: Start, variance: Floats) -> Array:
    """The reasons against the `variance` of linear noise."""
    late = why_no_linear_noise(system) if isinstance(system, Ring) else ""
    early = "the tracer has not yet moved far enough to forget the even start" if start.is_periodic else ""
    return first_of(_mean_gaps(system, times, start, late), unless(~(variance < 1), early))


def _mean_gaps(system: Ring | Line, times: Floats, start: Start, late: str) -> Array:
    """The reasons that the mean and the variance share. The reason `late` applies once the first wakes have met."""
    return first_of(
        _too_early(times, _mixing_time(system, start)),
        unless(times <= scaling.meeting_times(system).min(), late),
        unless(_is_uncrowded(system, times) | _is_alone(system, times), _WAKES_MET),
    )


def onset_of_laws(system: Ring | Line, start: Start, order: int) -> Floats:
    """For each tracer, the time from which a cumulant of this order follows its √t law; inf if it cannot move."""
    fluid, density = fluid_of(system), _thinnest(system)
    z, _, mobility = fluid.state(max(1 / density - 1, 1e-9))
    rates = np.add(*tracer_conductances(system)) * z / (2 * mobility)  # relative to the bath's
    with np.errstate(divide="ignore"):
        # A tracer adds a resistance 1/(p + q) to that of the bath which it drags, and so the laws set in later.
        lag = np.abs(1 / rates - density) / density
    earliest = np.maximum(2 / math.pi * (lag * max(order / 2, 1) / _LAG) ** 2, _FEWEST_HOPS * order / 2)
    return np.asarray(np.maximum(earliest / (2 * fluid.slowest_hop), _mixing_time(system, start)))


def square_root_laws(system: Ring | Line, times: Floats, start: Start, order: int) -> Array:
    """The reasons against the √t law of a cumulant of this order, and against its profile or covariance."""
    earliest = onset_of_laws(system, start, order)
    return first_of(
        unless(np.isfinite(earliest)[:, np.newaxis], "the tracer cannot move"),
        _too_early(times, earliest),
        as_if_alone(system, times, order),
    )


def line_cumulant(system: Ring | Line, times: Floats, start: Start, order: int, law: Floats) -> Array:
    """The reasons against the line's `law` for a cumulant of order 2 or more.

    From an even start or a step, a higher cumulant may be small or 0, while the constant that its law leaves out is
    not.
    """
    gap, may_vanish = 1 / _thinnest(system) - 1, start.is_periodic or len({*scaling.sides_of(system)}) > 1
    is_large = ~(np.abs(law) < _CONSTANT * (order - 2) * gap * (1 + gap) * may_vanish)
    too_small = unless(is_large, BELOW_THE_CONSTANT)
    return first_of(square_root_laws(system, times, start, order), too_small)


def as_if_alone(system: Ring | Line, times: Floats, order: int) -> Array:
    """The reasons against treating a tracer as alone on a line: it feels another tracer, or the ring's size."""
    is_bath = scaling.are_bath_particles(system)
    if isinstance(system, Line):
        mingles = is_bath and order % 2 == 0  # the particles that they add do push them apart
        return unless(_is_alone(system, times) | (mingles & _is_uncrowded(system, times)), _WAKES_MET)
    within = 2 * fluid_of(system).fastest * times * (order - 1) ** 2 <= (system.sites / _RING_WIDTHS) ** 2
    alone = _is_alone(system, times) | is_bath
    ring = "the wake has gone round the ring" if system.tracers == 1 else _WAKES_MET
    return first_of(unless(alone, ring), unless(within, "the ring is too short to pass for a line by this time"))


def line_mean(system: Ring | Line, times: Floats, start: Start, mean: Floats) -> Array:
    """The reasons against the line's law for the `mean`."""
    return first_of(square_root_laws(system, times, start, 1), _hidden_by_the_start(system, times, start, mean))


def line_profiles(system: Ring | Line, times: Floats, start: Start, distance: Ints, laws: Floats) -> Array:
    """The reasons against the `laws` of the first tracer's density and correlation, as [order, time, distance]."""
    is_smooth = np.ones(laws.shape, bool)
    steps = np.abs(np.diff(laws[0], prepend=2, append=2))  # of a site's two, the smaller is not across the tracer
    is_smooth[0] = np.minimum(steps[:, 1:], steps[:, :-1]) <= _STEEPEST * laws[0]
    return first_of(
        square_root_laws(system, times, start, 2)[0, :, np.newaxis],
        unless(_is_nearest(system, distance), "this site is nearer to another tracer"),
        unless(is_smooth, "the density changes too fast here for a continuum"),
    )


def drift(ring: Ring, start: Start, line: Floats, mean: Floats) -> Array:
    """The reasons against the straight `line` v t. `mean` is the best curve for the mean, with NaN where none is known.

    The two differ by a constant from the start, which cannot exceed the number of holes.
    """
    far = np.abs(line) >= _OFFSETS * ring.holes
    near = np.abs(line - mean) <= np.maximum(TOLERANCE / 2 * np.abs(mean), 1 / 4)
    return unless(far | near | start.is_stationary, "the start still contributes much of the displacement")


def _thinnest(system: Ring | Line) -> float:
    """The lower density of the sides that have a bath."""
    return min(filter(None, scaling.sides_of(system)))


def _mixing_time(system: Ring | Line, start: Start) -> float:
    """The time after which the bath counts as a fluid: the tracer has met many particles, and a pattern has melted.

    With a `hop_chance`, the slowest hop sets the unit of time, and the voids between clusters widen the spacing.
    """
    fluid, density = fluid_of(system), _thinnest(system)
    gap = 1 / density - 1
    spacing = max(gap, float(fluid.state(gap)[1]) * density)
    time = max(_MIXING * gap * spacing, 1)  # a fast tracer first jumps to its neighbour
    if start.is_periodic and density < 1:
        flawed = isinstance(system, Line) and system.tracers > 1  # each further tracer is a flaw in the pattern
        rarest = min(min(side, 1 - side) for side in scaling.sides_of(system) if 0 < side < 1)
        time = max(time, (_MELTING_WITH_FLAWS if flawed else _MELTING) / rarest**2)
    return (time + (_LOCAL_EQUILIBRIUM if has_chances(system) else 0)) / (2 * fluid.slowest_hop)


def _too_early(times: Floats, earliest: ArrayLike) -> Array:
    limits = np.atleast_1d(earliest)
    words = [[f"it holds from about time {rounded(limit):g} on"] for limit in limits.tolist()]
    return unless(times >= limits[:, np.newaxis], words)


def _is_alone(system: Ring | Line, times: Floats) -> Array:
    ahead = scaling.meeting_times(system)
    return times <= np.minimum(ahead, np.roll(ahead, 1))[:, np.newaxis]


def _is_nearest(system: Ring | Line, distance: Ints) -> Array | bool:
    """Whether the first tracer is the nearest at each distance from it. Elsewhere the profile is another's doing."""
    if system.tracers == 1:
        return True
    if isinstance(system, Line):
        return np.asarray(2 * distance <= system.at[1] - system.at[0])
    ahead, behind = (size / (2 * system.density) for size in (system.groups[0], system.groups[-1]))
    return scaling.are_bath_particles(system) or (distance <= ahead) | (system.sites - distance <= behind)


def _is_uncrowded(system: Ring | Line, times: Floats) -> Array:
    """Whether the other tracers within √t of each add little to the density. On a line they are added to the bath."""
    if isinstance(system, Ring):
        return np.ones((system.tracers, times.size), bool)
    at, reach = np.array(system.at), np.sqrt(2 * fluid_of(system).slowest_hop * times)
    others = np.searchsorted(at, at[:, None] + reach, "right") - np.searchsorted(at, at[:, None] - reach) - 1
    density = min(system.sides)
    is_sparse = density * np.diff(at).min(initial=2**62) >= scaling.MANY
    added, bath = np.maximum(others, 1) * (1 - density), 2 * reach * density
    return np.asarray(is_sparse | (added <= _CROWDING * bath))


def _hidden_by_the_start(system: Ring | Line, times: Floats, start: Start, mean: Floats) -> Array:
    """The reason against a `mean` so small that it is hidden by the constant shift from an asymmetric start."""
    offset = np.zeros(mean.shape)
    if isinstance(system, Ring):
        offset[:] = start.is_periodic and system.sites % system.particles > 0
    else:
        if system.tracers > 1:  # a neighbour is up to one particle more than the bath has there
            offset[~_is_alone(system, times) | start.is_periodic] = 1 / _thinnest(system)
        if system.has_step:  # the tracer's own particle lies on neither side of it
            offset += 1 / _thinnest(system) / 2
    return unless(~(np.abs(mean) < _OFFSETS * offset), "the mean is too small compared with the start's own shift")
