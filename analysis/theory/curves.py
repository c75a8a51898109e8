"""Every curve that the theory has for a transient on a ring or a line, and the choice among the theories."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from driven_tracers.analysis.theory import after_burn_in
from driven_tracers.analysis.theory.channel_curves import ChannelTheory
from driven_tracers.analysis.theory.currents import current_curves
from driven_tracers.analysis.theory.exact_curves import HALF_A_SITE, Curves, TransientTheory, not_given, within_range
from driven_tracers.analysis.theory.hydrodynamics import line_laws, ranges
from driven_tracers.analysis.theory.hydrodynamics.scaling import is_symmetric, mean_gap_curve, why_no_mean_gaps
from driven_tracers.analysis.theory.prediction import missing_theory
from driven_tracers.analysis.theory.small_systems.small_transient import small_ring
from driven_tracers.analysis.theory.stationary.exact import known_velocity
from driven_tracers.analysis.theory.transport.fluid import why_no_fluid
from driven_tracers.model.arrays import Floats, Ints
from driven_tracers.model.engine.observables import MAX_ORDER
from driven_tracers.model.stationary.generator import generator_of, is_small, why_too_large
from driven_tracers.model.systems.line import Line
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.system import System, has_chances, untabulated

_MEAN_WORK, _VARIANCE_WORK = 4e7, 2e7  # steps of one cell: about three seconds, and one and a half
_DRIFTED = 4  # times further than it diffuses, after which a biased bath has its linear variance


class SingleFileTheory(TransientTheory):
    """From the start of this name, and after a `burn_in`. It adds the laws of single file to the exact curves."""

    def __init__(self, system: Ring | Line, times: Floats, start: str, burn_in: float) -> None:
        super().__init__(system.tracers, times)
        layout = system.start(start)
        self._system, self._start = system, after_burn_in.for_laws(system, layout, burn_in)
        self._case, self._ring = (system, times, self._start), system if isinstance(system, Ring) else None
        self._is_tagged = line_laws.drifts_with_its_bath(system, self._start) and 0 < system.density < 1
        self._why_no_laws = self._start.why_no_laws if system.density else "it needs a bath"
        self._why_no_laws = why_no_fluid(system) or self._why_no_laws
        if untabulated(system):
            return
        if (ring := self._ring) and is_small(ring):
            chances = after_burn_in.chances_after(generator_of(ring), layout.chances(ring), burn_in)
            self._small = None if chances is None else small_ring(ring, chances)
            self._variance_is_promised = is_small(ring, times[-1] * ring.tracers)
        is_alone = ring.particles == 1 if ring else (system.tracers, system.density) == (1, 0)
        if system.density == 1:
            self._free_rates = 0.0, 0.0
        elif is_alone and not has_chances(system):
            self._free_rates = system.p[0], system.q[0]

    def cumulants(self) -> Curves:
        if self._is_tagged:
            return super().cumulants() | self._in_a_biased_bath()
        if self._why_no_laws:
            return super().cumulants()
        exact = self._exact_cumulants
        curves = {"exact": exact} | self._hydrodynamic() | self._line_cumulants
        return curves | self._drift(np.where(np.isnan(exact[0]), curves["hydrodynamic"][0], exact[0]))

    def profiles(self, orders: int, distance: Ints) -> Curves:
        curves = super().profiles(orders, distance)
        if self._why_no_laws:
            return curves
        laws = line_laws.profiles(*self._case, orders, distance)
        return _line_law(laws, curves["exact"], ranges.line_profiles(*self._case, distance, laws))

    def covariance(self) -> Curves:
        curves, paired = super().covariance(), self._paired
        if self._why_no_laws:
            return curves
        laws, each = line_laws.covariance(*self._case, paired), np.arange(paired)
        laws[:, each, each] = line_laws.cumulants(*self._case)[1, :paired].T
        of_one = ranges.square_root_laws(*self._case, 2)[:paired].T
        reasons = ranges.first_of(of_one[:, :, np.newaxis], of_one[:, np.newaxis])
        reasons[:, each, each] = self._line_cumulants["infinite_line_reason"][1, :paired].T
        return _line_law(laws, curves["exact"], reasons)

    def two_time_covariance(self) -> Curves:
        curves = super().two_time_covariance()
        if self._why_no_laws:
            return curves
        reasons = ranges.square_root_laws(*self._case, 2)[: self._paired]
        laws = line_laws.two_time_covariance(*self._case, self._paired)
        return _line_law(laws, curves["exact"], reasons[:, :, np.newaxis], reasons[:, np.newaxis])

    def current(self) -> Curves:
        assert isinstance(self._system, Line)
        if not self._system.density:
            return self._no_line_law(np.full((MAX_ORDER, self._times.size), np.nan))
        return current_curves(self._system, self._times, self._start)

    def notes(self) -> dict[str, str]:
        notes = {
            "exact": "exact, from the master equation; given only for small rings, a lone tracer, and a few lines",
            "hydrodynamic": "asymptotic: holds only for a large ring or a line; mean gaps and their linear noise",
            "infinite_line": "asymptotic: the √t laws of the infinite line",
            "drift": "asymptotic: v t with the exact stationary velocity, once the start adds little to it",
        }
        if self._start.is_stationary:
            notes["drift"] = "exact: v t with the exact stationary velocity"
        if line_laws.in_dense_limit(self._system, self._start).any():
            notes["infinite_line"] += "; for p + q = 1, cumulants 2 to 6 are the dense limit, at all times"
        missing = dict.fromkeys(("hydrodynamic", "infinite_line"), self._why_no_laws) | {"drift": self._why_no_drift}
        if self._is_tagged:
            notes["infinite_line"], missing["infinite_line"] = "asymptotic: the variance of a tagged particle", ""
        if (ring := self._ring) and (untabulated(ring) or (has_chances(ring) and why_too_large(ring))):
            missing["exact"] = missing_theory(ring)
        return notes | {name: f"not given: {reason}" for name, reason in missing.items() if reason}

    def _in_a_biased_bath(self) -> Curves:
        """The mean is (r − ℓ)(1 − ρ)t, and so in the end is the variance. Without hops back, X is a Poisson process."""
        (right, left), density = self._system.bath_rates, self._system.density
        exact, laws = np.full((2, MAX_ORDER, 1, self._times.size), np.nan)
        mean = (right - left) * (1 - density) * self._times
        exact[0], laws[1] = mean, np.abs(mean)
        if not (right and left):
            exact[::2], exact[1::2] = mean, np.abs(mean)
        has_drifted = np.abs(mean) >= _DRIFTED * line_laws.free_variance(density, (right + left) * self._times)
        is_late = has_drifted & (abs(right - left) ** 2 * self._times >= _DRIFTED**2 * (right + left))
        return _line_law(laws, exact, ranges.unless(is_late, "the drift does not yet outweigh the diffusion"))

    def _hydrodynamic(self) -> Curves:
        values = np.full(self._exact_cumulants.shape, np.nan)
        reasons = np.full(values.shape, "the mean-gap equations give only the mean and the variance", object)
        orders = (1, _MEAN_WORK, ranges.mean_gap_mean), (2, _VARIANCE_WORK, ranges.mean_gap_variance)
        for order, work, why_not in orders:
            curve = values[order - 1] = mean_gap_curve(*self._case, order, work)
            reasons[order - 1] = ranges.first_of(
                why_no_mean_gaps(*self._case, order),
                why_not(*self._case, curve),
                ranges.unless(~np.isnan(curve), "it would take too long to compute"),
            )
        return within_range("hydrodynamic", values, self._exact_cumulants, reasons, slack=HALF_A_SITE)

    @cached_property
    def _line_cumulants(self) -> Curves:
        laws = line_laws.cumulants(*self._case)
        reasons = np.empty(laws.shape, object)
        reasons[0] = ranges.line_mean(*self._case, laws[0])
        at_all_times = line_laws.in_dense_limit(self._system, self._start)[:, np.newaxis]
        for order in range(2, MAX_ORDER + 1):
            alone = ranges.as_if_alone(self._system, self._times, order)
            reasons[order - 1] = np.where(at_all_times, alone, ranges.square_root_laws(*self._case, order))
        if is_symmetric(self._system, self._start):
            reasons[::2] = ""
        return _line_law(laws, self._exact_cumulants, reasons, slack=HALF_A_SITE)

    @property
    def _why_no_drift(self) -> str:
        if not self._ring:
            return "the line has no stationary state"
        return missing_theory(self._ring) if known_velocity(self._ring) is None else ""

    def _drift(self, mean: Floats) -> Curves:
        if not self._ring or (velocity := known_velocity(self._ring)) is None:
            return not_given("drift", mean, self._why_no_drift)
        line = np.broadcast_to(velocity * self._times, mean.shape)
        reasons = ranges.drift(self._ring, self._start, line, mean)
        return within_range("drift", line, self._exact_cumulants[0], reasons, slack=HALF_A_SITE[0])


THEORIES: dict[str, Any] = {"single file": SingleFileTheory, "channel": ChannelTheory}  # by the `theory` of a system


def theory_of(system: System, times: ArrayLike, start: str, burn_in: float = 0.0) -> TransientTheory:
    theory: TransientTheory = THEORIES[system.theory](system, np.asarray(times, float), start, burn_in)
    return theory


def _line_law(law: Floats, exact: Floats, *reasons: ArrayLike, slack: ArrayLike = 0.0) -> Curves:
    unknown = ranges.unless(~np.isnan(law), "no law of the line is known for this case")
    return {"exact": exact} | within_range("infinite_line", law, exact, unknown, *reasons, slack=slack)
