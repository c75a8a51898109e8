"""The curves of a transient in single file: the mean-gap equations, the laws of the line, and a ring's drift."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from driven_tracers.analysis.theory.foresight import BURN_IN
from driven_tracers.analysis.theory.hydrodynamics import ranges, scaling
from driven_tracers.analysis.theory.single_file import line_laws
from driven_tracers.analysis.theory.single_file.relaxation import relaxation_time
from driven_tracers.analysis.theory.single_file.ring_values import missing_theory
from driven_tracers.analysis.theory.small_systems.small_transient import SmallSystem, small_ring
from driven_tracers.analysis.theory.stationary.exact import exact_velocity, known_velocity
from driven_tracers.analysis.theory.transient_case import HALF_A_SITE, Case, Ranged, free_cumulants, within_range
from driven_tracers.analysis.theory.transport import tracer_conductances, why_no_fluid
from driven_tracers.model.arrays import Floats, Ints
from driven_tracers.model.engine.observables import MAX_ORDER
from driven_tracers.model.stationary.markov_chain import generator_of, is_small, why_too_large
from driven_tracers.model.systems.changes import Change
from driven_tracers.model.systems.line import Line
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.start import Start
from driven_tracers.model.systems.system import has_chances, untabulated

DRIFT_NOTE = "asymptotic: v t with the exact stationary velocity, once the start adds little to it"
_MEAN_WORK, _VARIANCE_WORK = 4e7, 2e7  # steps of one cell: about three seconds, and one and a half
_DRIFTED = 4  # times further than it diffuses, after which a biased bath has its linear variance


class _BurntIn(Start):
    """The state that a burn-in leaves."""

    why_no_laws = "the burn-in has changed the start, but has not reached the stationary state"


def _is_at_rest(system: Ring | Line, start: Start) -> bool:
    """Whether the start is in equilibrium, or at least stationary as seen from the tracer."""
    if line_laws.drifts_with_its_bath(system, start):
        return True
    has_its_weights = start.is_equilibrium or (start.is_random and not has_chances(system))
    if why_no_fluid(system) or system.tracers > 1 or len({*scaling.sides_of(system)}) > 1 or not has_its_weights:
        return False
    return np.array_equal(*tracer_conductances(system))


def start_of_laws(case: Case) -> Start:
    """The start whose asymptotic laws hold after the burn-in."""
    system, start, burn_in = case.system, case.start, case.burn_in
    if not burn_in or start.is_stationary or _is_at_rest(system, start):
        return start
    if isinstance(system, Ring) and not missing_theory(system) and burn_in >= BURN_IN * relaxation_time(system):
        return system.start("stationary")
    return _BurntIn()


def _arguments(case: Case) -> tuple[Ring | Line, Floats, Start]:
    """The system, the times and the start, which the laws and their ranges take as their first arguments."""
    return case.system, case.times, start_of_laws(case)


def _is_tagged(case: Case) -> bool:
    """Whether the tracer is one of the particles of a biased bath."""
    return line_laws.drifts_with_its_bath(case.system, start_of_laws(case)) and 0 < case.system.density < 1


def small_system(case: Case) -> SmallSystem | None:
    if untabulated(ring := case.system) or not is_small(ring):
        return None
    small = small_ring(ring, case.start.chances(ring))
    small = small._replace(variance_is_promised=is_small(ring, case.times[-1] * ring.tracers))
    return small.changing_to((begin, generator_of(each)) for begin, _, each in case.phases[1:])


def closed_cumulants(case: Case) -> Floats | None:
    """The exact cumulants of a full lattice, a lone tracer or a tagged particle; None for any other system.

    A tagged particle of a biased bath has the mean (p − q)(1 − ρ)t. If it never hops back, it is a Poisson process.
    """
    if untabulated(system := case.system):
        return None
    if _is_tagged(case):
        right, left = np.multiply(system.bath_rates, 1 - system.density)
        table = free_cumulants(case, right, left)
        if right and left:
            table[1:] = np.nan
        return table
    if system.density == 1:
        return free_cumulants(case, 0, 0)
    is_alone = system.particles == 1 if isinstance(system, Ring) else (system.tracers, system.density) == (1, 0)
    return free_cumulants(case, system.p[0], system.q[0]) if is_alone and not has_chances(system) else None


def exact_note(case: Case) -> str:
    ring = case.system
    is_beyond = isinstance(ring, Ring) and (untabulated(ring) or (has_chances(ring) and why_too_large(ring)))
    if is_beyond and (reason := missing_theory(ring)):
        return f"not given: {reason}"
    return "exact, from the master equation; given only for small rings, a lone tracer, and a few lines"


def why_no_laws(case: Case, _quantity: str = "") -> str:
    return why_no_fluid(case.system) or (start_of_laws(case).why_no_laws if case.system.density else "it needs a bath")


def mean_gap_cumulants(case: Case) -> Ranged:
    (system, times, start), values = _arguments(case), np.full(case.cumulants.shape, np.nan)
    later = tuple(Change(begin, each) for begin, _, each in case.phases[1:])
    reasons = np.full(values.shape, "the mean-gap equations give only the mean and the variance", object)
    for order, work, why_not in (1, _MEAN_WORK, ranges.mean_gap_mean), (2, _VARIANCE_WORK, ranges.mean_gap_variance):
        curve = values[order - 1] = scaling.mean_gap_curve(system, times, start, order, work, case.anyway, later)
        reasons[order - 1] = ranges.first_of(
            *(scaling.why_no_mean_gaps(each, times, start, order) for *_, each in case.phases),
            *(why_not(each, times, start, curve) for *_, each in case.phases),
            ranges.mean_after_changes(case.phases, times, start, curve) if later and order == 1 else "",
            ranges.unless(~np.isnan(curve), "the curve would take too long to compute"),
        )
    return within_range(values, case.cumulants, reasons, slack=HALF_A_SITE)


def why_no_line_law(case: Case, quantity: str) -> str:
    return "" if quantity == "cumulants" and _is_tagged(case) else why_no_laws(case)


def line_note(case: Case) -> str:
    if _is_tagged(case):
        return "asymptotic: the variance of a tagged particle"
    is_dense = line_laws.in_dense_limit(case.system, start_of_laws(case)).any()
    dense = "; for p + q = 1, cumulants 2 to 6 are the dense limit, at all times" if is_dense else ""
    return f"asymptotic: the √t laws of the infinite line{dense}"


@lru_cache(maxsize=1)
def line_cumulants(case: Case) -> Ranged:
    if _is_tagged(case):
        return _in_a_biased_bath(case)
    system, times, start = arguments = _arguments(case)
    laws = line_laws.cumulants(*arguments)
    reasons = np.empty(laws.shape, object)
    reasons[0] = ranges.line_mean(*arguments, laws[0])
    at_all_times = line_laws.in_dense_limit(system, start)[:, np.newaxis]
    for order in range(2, MAX_ORDER + 1):
        alone = ranges.as_if_alone(system, times, order)
        reasons[order - 1] = np.where(at_all_times, alone, ranges.line_cumulant(*arguments, order, laws[order - 1]))
    if scaling.is_symmetric(system, start):
        reasons[::2] = ""
    return _line_law(laws, case.cumulants, reasons, slack=HALF_A_SITE)


def _in_a_biased_bath(case: Case) -> Ranged:
    """The long-time law of a tagged particle in a biased bath: Var X = |⟨X⟩|."""
    (right, left), exact = case.system.bath_rates, case.cumulants
    laws = np.full(exact.shape, np.nan)
    laws[1] = np.abs(exact[0])
    has_drifted = laws[1] >= _DRIFTED * line_laws.free_variance(case.system.density, (right + left) * case.times)
    is_late = has_drifted & (abs(right - left) ** 2 * case.times >= _DRIFTED**2 * (right + left))
    return _line_law(laws, exact, ranges.unless(is_late, "the drift does not yet outweigh the diffusion"))


def line_profiles(case: Case, orders: int, distance: Ints) -> Ranged:
    laws = line_laws.profiles(*_arguments(case), orders, distance)
    return _line_law(laws, case.profiles(orders, distance), ranges.line_profiles(*_arguments(case), distance, laws))


def line_covariance(case: Case) -> Ranged:
    arguments, each = _arguments(case), np.arange(case.paired)
    laws, of_one = line_laws.covariance(*arguments, case.paired), ranges.square_root_laws(*arguments, 2)[each].T
    reasons = ranges.first_of(of_one[:, :, np.newaxis], of_one[:, np.newaxis])
    laws[:, each, each], reasons[:, each, each] = (part[1, each].T for part in line_cumulants(case))
    return _line_law(laws, case.covariance, reasons)


def line_two_time_covariance(case: Case) -> Ranged:
    reasons = ranges.square_root_laws(*_arguments(case), 2)[: case.paired]
    laws = line_laws.two_time_covariance(*_arguments(case), case.paired)
    return _line_law(laws, case.two_time_covariance, reasons[:, :, np.newaxis], reasons[:, np.newaxis])


def _line_law(law: Floats, exact: Floats, *reasons: ArrayLike, slack: ArrayLike = 0.0) -> Ranged:
    return within_range(law, exact, ranges.unless(~np.isnan(law), ranges.NO_LAW), *reasons, slack=slack)


def why_no_drift(case: Case, _quantity: str) -> str:
    return missing_theory(case.system) if known_velocity(case.system) is None else ""


def drift_note(case: Case) -> str:
    return "exact: v t with the exact stationary velocity" if start_of_laws(case).is_stationary else DRIFT_NOTE


def drift(case: Case, mean: Floats) -> Ranged:
    """v t on a ring, given the best curve for the `mean`."""
    line = np.broadcast_to(exact_velocity(case.system) * case.times, mean.shape)
    reasons = ranges.drift(case.system, start_of_laws(case), line, mean)
    return within_range(line, case.cumulants[0], reasons, slack=HALF_A_SITE[0])
