"""The large deviations of one tracer on the infinite line, in the scaling limit. The last time is 1.

The action is ∫(H − φ du/dt) dt, less what it costs to draw the start. It is taken in implicit steps of time, on cells
that are finest beside the tracer and at the front of its jam. The error falls as the square of the cells, so two grids
give the limit.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg.lapack import dgtsv
from scipy.sparse.linalg import LinearOperator, gmres

from driven_tracers.analysis.theory.deviations.action import Action, Chain, Correction, Flows, Point, density_along
from driven_tracers.analysis.theory.deviations.series import expm1
from driven_tracers.analysis.theory.deviations.tilting import Tilted
from driven_tracers.analysis.theory.hydrodynamics import ranges
from driven_tracers.analysis.theory.hydrodynamics.scaling import amplitude, contact_density, sides_of
from driven_tracers.model.arrays import Floats
from driven_tracers.model.engine.observables import MAX_ORDER
from driven_tracers.model.rules.rule import BATH_RATE
from driven_tracers.model.systems.line import Line
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.start import Start

# The grid of fineness 1.
_STEPS, _GROWTH = 40, 0.4  # in time; and the logarithm of the ratio of neighbouring cells
_FINEST, _REACH = 0.1, 8  # the first cell in units of ρ particles, and all cells in units of √ρ
_THINNEST = 1e-3  # of ρ: the least density of a wake that the cells resolve
_COARSE, _FINE = 2, 3  # the finenesses from which the limit is taken
_MOST_ERROR = 0.03  # of the finer grid, up to which the limit is some ten times as precise
_SWEEPS, _PRECISION = 40, 1e-3  # of the linear equations in a step of Newton's method


class Alone(NamedTuple):
    """One tracer alone on the line, described by all that the scaling limit depends on."""

    sides: tuple[float, float]  # the densities behind the tracer and ahead of it, above 0 and below 1
    bias: float  # (p − q)/(p + q)
    is_annealed: bool

    @classmethod
    def of(cls, system: Ring | Line, tracer: int, start: Start) -> "Alone | None":
        """The description of this tracer; None if it cannot move, or if a side is empty or full."""
        sides, p, q = sides_of(system, tracer), system.p[tracer], system.q[tracer]
        return cls(sides, (p - q) / (p + q), start.is_random) if p + q and min(sides) > 0 and max(sides) < 1 else None

    @property
    def finite_tilts(self) -> tuple[float, float]:
        """The tilts between which K is finite. An annealed start has empty stretches of any length, so K can diverge.

        Each site of a stretch has the chance 1 − ρ, and crossing it against the force costs a further q/p or p/q.
        """
        with np.errstate(divide="ignore"):
            force = np.log(1 + self.bias) - np.log(1 - self.bias)
        behind, ahead = -np.log1p(np.negative(self.sides)) + np.maximum((force, -force), 0)
        return (-behind, ahead) if self.is_annealed else (-math.inf, math.inf)


class LineAction(Action):
    """The action of the line, with points as [step, cell]. A `fineness` of 2 halves cells and quarters steps."""

    def __init__(self, tracer: Alone, fineness: int) -> None:
        moved = amplitude(tracer.sides, 1 + tracer.bias, 1 - tracer.bias)
        behind, ahead = _cells(tracer.sides[0], -moved, fineness), _cells(tracer.sides[1], moved, fineness)
        sizes = np.append(behind[::-1], ahead)
        right, left = np.tile(2 * BATH_RATE / (sizes + np.roll(sizes, 1)), (2, 1))
        right[0] = left[0] = 0  # nothing passes from one end of the line to the other
        # The tracer's own friction does not count in the limit. It has that of the half cells which it pushes.
        p, q = 1 + tracer.bias, 1 - tracer.bias
        right[behind.size], left[behind.size] = 2 * BATH_RATE * np.array([p, q]) / (p * ahead[0] + q * behind[0])
        self.chain, self._is_annealed = Chain(right, left, sizes, behind.size), tracer.is_annealed
        self._gaps = 1 / np.repeat(tracer.sides, (behind.size, ahead.size)) - 1
        cubes = np.linspace(0, 1, _STEPS * fineness**2 + 1) ** 3  # so the steps are finest at both ends
        self._steps = np.diff(cubes / (cubes + cubes[::-1]))[:, np.newaxis]
        self._numbers = np.arange(self._steps.size)
        self._is_first = (self._numbers == 0)[:, np.newaxis]

    def _start(self, potential: Any) -> Any:
        """The holes at time 0. In an annealed start z = (1 − ρ) e^φ."""
        growth = expm1(potential * self._is_annealed)
        return self.chain.sizes * self._gaps * (1 + growth) * (1 / (1 - self._gaps * growth))

    def guess(self) -> Point:
        zero = np.zeros((self._steps.size, self._gaps.size))
        return Point(0.0, self._start(zero), zero)

    def value(self, point: Point) -> float:
        first = point.potential[0]
        start = -np.log1p(-self._gaps * np.expm1(first)) if self._is_annealed else self._gaps * first
        work = np.sum(point.potential * np.diff(point.holes, axis=0, prepend=0))
        return float(self.chain.sizes @ start + Flows(self.chain, point).energy @ self._steps[:, 0] - work)

    def derivatives(self, point: Point) -> tuple[Any, Any]:
        flows, (_, holes, potential) = Flows(self.chain, point), point
        before = holes[self._numbers - 1] * ~self._is_first + self._start(potential[0]) * self._is_first
        after = potential[np.roll(self._numbers, -1)] * ~self._is_first[::-1]
        return self._steps * flows.by_potential + before - holes, self._steps * flows.by_holes + after - potential

    def total(self, speeds: Floats) -> float:
        return float(speeds[:, self.chain.tracer] @ self._steps[:, 0])

    def profile(self, point: Point, distances: Floats) -> Floats:
        """The density at these distances from the tracer, at the last time."""
        cells = np.s_[self.chain.tracer - 1 :: -1], np.s_[self.chain.tracer :]
        behind, ahead = (density_along(self.chain.sizes[x], point.holes[-1, x], np.abs(distances)) for x in cells)
        return np.where(distances < 0, behind, ahead)

    def correction(self, point: Point) -> Correction:
        """The solver for a step of Newton's method at this point.

        A change of φ moves the holes forwards in time, and a change of the holes moves φ backwards. GMRES finds the
        changes that these two sweeps reproduce.
        """
        flows, chain, start = Flows(self.chain, point), self.chain, self._start(point.potential[0])
        up, down, activity, curvature = (self._steps * x for x in (*flows.walk, flows.activity, flows.by_holes_twice))
        forwards = -up[:, :-1], 1 + up + down, -down[:, 1:]
        backwards = [diagonal[::-1] for diagonal in reversed(forwards)]
        start_variance = start * (1 + start / chain.sizes) * self._is_annealed

        def holes_from(potential: Floats, source: Floats | float = 0.0) -> Floats:
            pushed = activity * (potential[:, chain.behind] - potential)
            drawn = self._is_first * (start_variance * potential[0])
            return _sweep(forwards, source + pushed[:, chain.ahead] - pushed + drawn)

        def potential_from(holes: Floats, source: Floats | float = 0.0) -> Floats:
            return _sweep(backwards, (source + curvature * holes)[::-1])[::-1]

        def not_reproduced(potential: Floats) -> Floats:
            return potential - potential_from(holes_from(potential.reshape(up.shape))).ravel()

        def correct(by_potential: Floats, by_holes: Floats) -> tuple[Floats, Floats]:
            potential = potential_from(_sweep(forwards, by_potential) if point.tilt else 0 * up, by_holes)
            if point.tilt and np.isfinite(potential).all():  # at λ = 0 the holes do not move φ
                operator = LinearOperator((up.size, up.size), not_reproduced, dtype=float)
                found, has_failed = gmres(operator, potential.ravel(), rtol=_PRECISION, restart=_SWEEPS, maxiter=1)
                potential = found.reshape(up.shape) * (np.nan if has_failed else 1)
            return holes_from(potential, by_potential), potential

        return correct


def _cells(density: float, moved: float, fineness: int) -> Floats:
    """The numbers of particles in the cells on one side of a tracer, which typically moves so far towards that side."""
    # A wake leaves few particles near the tracer, so its cells must be finer.
    finest = _FINEST * np.clip(contact_density(density, moved / math.sqrt(2)), _THINNEST * density, density)
    near = np.linspace(0, math.asinh(_REACH * math.sqrt(density) / finest), 20_000)
    particles = finest * np.sinh(near)
    # The front is about 1/moved wide. It lies behind the particles that started in the tracer's way.
    scale = near + np.arcsinh((particles / density - moved) * max(moved, 0))
    count = fineness * math.ceil(np.ptp(scale) / _GROWTH)
    return np.asarray(np.diff(np.interp(np.linspace(scale[0], scale[-1], count + 1), scale, particles)))


def _sweep(diagonals: Sequence[Floats], sources: Floats) -> Floats:
    """Take the implicit steps one after another, each with its own tridiagonal matrix and source."""
    found, last = np.empty(sources.shape), 0.0
    for step, (below, middle, above, source) in enumerate(zip(*diagonals, sources, strict=True)):
        found[step] = last = dgtsv(below, middle, above, last + source)[3]
    return found


def _limit(coarse: Floats, fine: Floats, small: Floats | float) -> Floats:
    """Extrapolate two grids to zero spacing; NaN where the correction is large beside both the value and `small`."""
    error = (fine - coarse) / ((_FINE / _COARSE) ** 2 - 1)
    return np.where(np.abs(error) <= _MOST_ERROR * np.maximum(np.abs(fine), small), fine + error, np.nan)


@lru_cache(maxsize=64)
def cumulants_alone(tracer: Alone) -> Floats:
    """The limits of κ1/√t to κ6/√t."""
    coarse, fine = (LineAction(tracer, fineness).cumulants(MAX_ORDER) for fineness in (_COARSE, _FINE))
    found = _limit(coarse, fine, small=fine[1])
    if not tracer.bias and tracer.sides[0] == tracer.sides[1]:
        found[::2] = 0  # by symmetry, and not only up to rounding
    return found


def tilted_alone(tracer: Alone, tilts: Floats, distances: Floats) -> Tilted:
    """K/√t, its derivative, and the density at these distances over √t."""
    lowest, highest = tracer.finite_tilts
    is_finite = (lowest < tilts) & (tilts < highest)
    reached, on_each = list(LineAction(tracer, 1).follow(tilts[is_finite])), []  # a rough grid fails much sooner
    for grid in (LineAction(tracer, _COARSE), LineAction(tracer, _FINE)):
        reached = list(points := grid.follow(reached))
        on_each.append(grid.tilted(points, tilts, distances))
    coarse, fine = on_each
    variance = cumulants_alone(tracer)[1]
    growth = _limit(coarse.growth, fine.growth, variance * np.abs(tilts))
    velocity = _limit(coarse.velocity, fine.velocity, variance)
    ends = " and ".join(
        f"{word} λ = {end:.4g}" for word, end in (("below", lowest), ("above", highest)) if abs(end) < np.inf
    )
    reasons = ranges.first_of(
        ranges.unless(is_finite, f"K diverges {ends}, where long empty stretches of the start take over"),
        fine.reasons,
        ranges.unless(np.isfinite(growth + velocity), "the theory's grids are too coarse for this tilt"),
    )
    unknown = np.where(reasons == "", 0, np.nan)
    return Tilted(growth + unknown, velocity + unknown, fine.profile + unknown[:, np.newaxis], reasons)
