"""The likeliest way to make a rare fluctuation in single file, as the stationary point of an action.

Gap i lies ahead of particle i, and is open with the chance z_i = u_i/(1 + u_i) if it holds u_i holes on average. The
hops of particle i are weighted by e^(±w_i). Then the total weight grows at the rate

    H = Σ p_i z_i (e^(w_i) − 1) + q_i z_(i−1) (e^(−w_i) − 1).

The tilts w_i = φ_(i−1) − φ_i come from a potential φ on the gaps, and the tracer has λ in addition. The ring and the
line each make an action of H. This file follows its stationary point from λ = 0.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from driven_tracers.analysis.theory.deviations.series import Series, expm1
from driven_tracers.analysis.theory.deviations.tilting import Tilted
from driven_tracers.model.arrays import Floats, Ints

# From the action's derivatives by φ and by the holes, to the changes of the holes and of φ that cancel them.
Correction = Callable[[Floats, Floats], tuple[Floats, Floats]]

_NOT_FOUND = "the theory's equations could not be solved for this tilt"
_SETTLED = 1e-6  # a step of Newton's method, after which about its square is left
_STEPS_FROM_A_GUESS, _STEPS_FROM_NEARBY = 200, 14  # of that method. From a guess, a jam grows by a cell in each
_MOST_FAILURES = 12  # of that method on the way from one tilt to the next. Each halves the step


class Point(NamedTuple):
    """`holes` and `potential` are as [..., cell], and all three may be `Series`."""

    tilt: Any
    holes: Any
    potential: Any


@dataclass(frozen=True, eq=False)
class Chain:
    """A ring of cells. Each holds `sizes` gaps, and the particle behind it has the rates `right` and `left`."""

    right: Floats
    left: Floats
    sizes: Floats
    tracer: int

    @cached_property
    def behind(self) -> Ints:
        return np.roll(np.arange(self.sizes.size), 1)

    @cached_property
    def ahead(self) -> Ints:
        return np.roll(np.arange(self.sizes.size), -1)


class Flows:
    """H and its derivatives at one point."""

    def __init__(self, chain: Chain, point: Point) -> None:
        self._chain, is_tracer = chain, np.arange(chain.sizes.size) == chain.tracer
        self.tilts = point.potential[..., chain.behind] - point.potential + point.tilt * is_tracer
        forth, back = chain.right * expm1(self.tilts), chain.left * expm1(-self.tilts)
        self.right, self.left = chain.right + forth, chain.left + back  # the tilted rates
        self.gain = forth + back[..., chain.ahead]  # what each gap adds to H while it is open
        self.share = 1 / (chain.sizes + point.holes)
        self.z, self.slope = point.holes * self.share, chain.sizes * self.share * self.share
        self.speeds = self.right * self.z - self.left * self.z[..., chain.behind]

    @property
    def energy(self) -> Floats:
        """H."""
        return np.asarray(np.sum(self.z * self.gain, axis=-1))

    @property
    def by_potential(self) -> Any:
        """∂H/∂φ, the rate at which each cell gains holes."""
        return self.speeds[..., self._chain.ahead] - self.speeds

    @property
    def by_holes(self) -> Any:
        return self.slope * self.gain

    @property
    def by_holes_twice(self) -> Any:
        return -2 * self.share * self.by_holes

    @property
    def activity(self) -> Any:
        """∂²H/∂w², the rate at which each particle hops."""
        return self.right * self.z + self.left * self.z[..., self._chain.behind]

    @property
    def walk(self) -> tuple[Floats, Floats]:
        """∂²H/∂φ∂u is the generator of an extra hole. These are its rates to the cell ahead and to that behind."""
        return self.left[..., self._chain.ahead] * self.slope, self.right * self.slope


class Action(ABC):
    """An action of the holes and of φ, whose value at its stationary point is the generating function."""

    chain: Chain

    @abstractmethod
    def guess(self) -> Point:
        """A first guess of the stationary point at λ = 0."""

    @abstractmethod
    def value(self, point: Point) -> float: ...

    @abstractmethod
    def derivatives(self, point: Point) -> tuple[Any, Any]:
        """The derivatives of the action by φ and by the holes."""

    @abstractmethod
    def total(self, speeds: Floats) -> float:
        """The derivative by λ, from the `speeds` of the particles."""

    @abstractmethod
    def profile(self, point: Point, distances: Floats) -> Floats:
        """The density at these distances from the tracer."""

    @abstractmethod
    def correction(self, point: Point) -> Correction:
        """The solver for a step of Newton's method at this point. It returns NaN if the step cannot be found."""

    def moved(self, point: Point, holes: Floats, potential: Floats) -> Point:
        """The point after these changes, except that each cell keeps at least a tenth of its holes."""
        return Point(point.tilt, np.maximum(point.holes + holes, point.holes / 10), point.potential + potential)

    @cached_property
    def typical(self) -> Point | None:
        """The stationary point at λ = 0."""
        return self._settled(self.guess(), _STEPS_FROM_A_GUESS)

    def cumulants(self, orders: int) -> Floats:
        """The first derivatives of the value at λ = 0."""
        if self.typical is None:
            return np.full(orders, np.nan)
        speeds = Flows(self.chain, self._expansion(self.typical, orders - 1)).speeds
        return np.array([math.factorial(n) * self.total(term) for n, term in enumerate(speeds.terms)])

    def follow(self, tilts: Collection[float]) -> dict[float, Point]:
        """The stationary point at each tilt, as far as it can be followed to either side."""
        found = {}
        for sign in (1, -1):
            point = self.typical
            for tilt in sorted((tilt for tilt in tilts if sign * tilt >= 0), key=abs):
                if point := point and self._reached(point, tilt):
                    found[tilt] = point
        return found

    def tilted(self, points: dict[float, Point], tilts: Floats, distances: Floats) -> Tilted:
        """The results for all `tilts`, from the `points` that were found for some of them."""
        growth, velocity = np.full((2, tilts.size), np.nan)
        profile = np.full((tilts.size, distances.size), np.nan)
        for row, tilt in enumerate(tilts):
            if point := points.get(tilt):
                growth[row], velocity[row] = self.value(point), self.total(Flows(self.chain, point).speeds)
                profile[row] = self.profile(point, distances)
        return Tilted(growth, velocity, profile, np.where(np.isnan(growth), _NOT_FOUND, "").astype(object))

    def _reached(self, point: Point, goal: float) -> Point | None:
        step, failures = goal - point.tilt, 0
        while point.tilt != goal and failures < _MOST_FAILURES:
            further = self._stepped(point, goal if abs(step) >= abs(goal - point.tilt) else point.tilt + step)
            point, step, failures = (further, 1.5 * step, failures) if further else (point, step / 2, failures + 1)
        return point if point.tilt == goal else None

    def _stepped(self, point: Point, tilt: float) -> Point | None:
        """The stationary point at a nearby tilt, from a step along the tangent; None if it is not found."""
        _, holes, potential = (each.terms[1] * (tilt - point.tilt) for each in self._expansion(point, 1))
        return self._settled(self.moved(point._replace(tilt=tilt), holes, potential), _STEPS_FROM_NEARBY)

    def _settled(self, point: Point, steps: int) -> Point | None:
        """The stationary point that Newton's method reaches from `point` within so many steps, or None."""
        with np.errstate(all="ignore"):
            for _ in range(steps):
                holes, potential = self.correction(point)(*self.derivatives(point))
                size = np.max(np.maximum(np.abs(holes / point.holes), np.abs(potential)))
                if not np.isfinite(size):
                    return None
                point = self.moved(point, holes, potential)
                if size < _SETTLED:
                    return point
        return None

    def _expansion(self, point: Point, order: int) -> Point:
        """The stationary point as a power series in a change of λ.

        Each term cancels what the lower terms leave of the action's derivatives at that order.
        """
        terms, correction = [point], self.correction(point)
        for n in range(1, order + 1):
            blank = Point(float(n == 1), 0 * point.holes, 0 * point.potential)
            left = (each.terms[n] for each in self.derivatives(_as_series([*terms, blank])))
            terms.append(Point(blank.tilt, *correction(*left)))
        return _as_series(terms)


def density_along(sizes: Floats, holes: Floats, distances: Floats) -> Floats:
    """The density at these distances, for cells that lie end to end from distance 0 on."""
    lengths = sizes + holes
    return np.asarray(np.exp(np.interp(distances, np.cumsum(lengths) - lengths / 2, np.log(sizes / lengths))))


def _as_series(terms: list[Point]) -> Point:
    return Point(*(Series(list(each)) for each in zip(*terms, strict=True)))
