"""The large deviations of a large ring. Its action is H itself, at a fixed number of holes."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs, splu

from driven_tracers.analysis.theory.deviations.action import Action, Chain, Correction, Flows, Point, density_along
from driven_tracers.model.arrays import Floats
from driven_tracers.model.stationary.product_form import stationary_weights
from driven_tracers.model.systems.ring import Ring

_MODES = 8  # of the slowest disturbances, which come in pairs or in fours
_UNDAMPED = 1e-5  # the real part of a mode's rate over its size, below which it is rounding


class RingAction(Action):
    """The action of a ring with at least two particles and a hole, whose holes can go round."""

    def __init__(self, ring: Ring) -> None:
        self.ring, self.chain = ring, Chain(*ring.hop_rates(), np.ones(ring.particles), tracer=0)
        # The free changes of (holes, φ), as columns: a hole passes a particle, or φ changes in any gap but the last.
        gaps, next_gaps = (sparse.eye_array(ring.particles, ring.particles - 1, k=k) for k in (0, -1))
        self._free = sparse.block_diag((gaps - next_gaps, gaps), "csc")

    def guess(self) -> Point:
        return Point(0.0, stationary_weights(self.ring).mean_gaps, np.zeros(self.ring.particles))

    def value(self, point: Point) -> float:
        return float(Flows(self.chain, point).energy)

    def derivatives(self, point: Point) -> tuple[Any, Any]:
        flows = Flows(self.chain, point)
        return flows.by_potential, flows.by_holes

    def total(self, speeds: Floats) -> float:
        return float(speeds.mean())

    def profile(self, point: Point, distances: Floats) -> Floats:
        return density_along(self.chain.sizes, point.holes, distances - 1 / 2)

    def moved(self, point: Point, holes: Floats, potential: Floats) -> Point:
        point = super().moved(point, holes, potential)
        return point._replace(holes=point.holes * (self.ring.holes / point.holes.sum()))

    def correction(self, point: Point) -> Correction:
        try:
            factors = splu(self._hessian(point))
        except RuntimeError:  # it is singular
            return lambda by_potential, by_holes: (by_holes * np.nan, by_potential * np.nan)

        def correct(by_potential: Floats, by_holes: Floats) -> tuple[Floats, Floats]:
            change = -self._free @ factors.solve(self._free.T @ np.append(by_holes, by_potential))
            return change[: by_holes.size], change[by_holes.size :]

        return correct

    def is_stable(self, point: Point) -> bool:
        """Whether no nearby profile is likelier, be it at rest or travelling.

        Where μ ≥ 0, H is concave in the holes, which proves it. Elsewhere each slow disturbance must decay towards the
        past or the future. One that does neither is the beginning of a likelier profile.
        """
        if self.value(point) >= 0:
            return True
        correct, size = self.correction(point), 2 * self.ring.particles

        def inverse_rates(change: Floats) -> Floats:
            holes, potential = np.split(change, 2)
            return np.concatenate(correct(holes, -potential))

        modes = min(_MODES, size - 2)
        try:
            times = eigs(LinearOperator((size, size), inverse_rates, dtype=float), modes, v0=np.linspace(1, 2, size))[0]
        except ArpackError:
            return False
        return bool(np.all(np.abs(times.real) > _UNDAMPED * np.abs(times)))

    def _hessian(self, point: Point) -> sparse.csc_array:
        """The second derivatives of H, by the changes of the holes and of φ that keep the constraints."""
        flows, here = Flows(self.chain, point), np.arange(self.ring.particles)
        (up, down), activity = flows.walk, flows.activity
        phi, phi_ahead, phi_behind = (here.size + gaps for gaps in (here, self.chain.ahead, self.chain.behind))
        diagonal = [(here, here, flows.by_holes_twice), (phi, phi, activity + activity[self.chain.ahead])]
        mixed = [(phi_ahead, here, up), (phi_behind, here, down), (phi, here, -up - down), (phi, phi_behind, -activity)]
        entries = *diagonal, *mixed, *((column, row, values) for row, column, values in mixed)
        rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
        return (self._free.T @ sparse.csc_array((values, (rows, columns))) @ self._free).tocsc()
