"""What the theory knows of a transient in a lattice gas."""

import numpy as np

from driven_tracers.analysis.theory.gases import generator
from driven_tracers.analysis.theory.gases.exact import exact, relaxation_time, solver_of
from driven_tracers.analysis.theory.gases.rates import rates_of
from driven_tracers.analysis.theory.hydrodynamics import ranges
from driven_tracers.analysis.theory.small_systems.small_transient import SmallSystem
from driven_tracers.analysis.theory.transient_case import HALF_A_SITE, Case, Ranged, free_cumulants, within_range
from driven_tracers.model.arrays import Floats
from driven_tracers.model.inputs import InputError
from driven_tracers.model.systems.gas import GasSystem
from driven_tracers.model.systems.system import untabulated

_SETTLED = 40  # relaxation times. A start adds up to some ten relaxation times' worth of drift near single file
_PROMISED_WORK = 2e8  # moves between states × the highest rate × time, up to which the variance is always computed


def _is_free(system: GasSystem) -> bool:
    return system.mean_particles == 1 and system.gas.is_plain and not untabulated(system)


def closed_cumulants(case: Case) -> Floats | None:
    """Of a tracer that is alone."""
    return free_cumulants(case, *rates_of(case.system.gas).hop[0, :2]) if _is_free(case.system) else None


def small_system(case: Case) -> SmallSystem | None:
    if generator.why_no_generator(system := case.system):
        return None
    chain, known = generator.generator_of(system), exact(system)
    velocities = None if isinstance(known, str) or isinstance(solver_of(system), str) else known.velocity
    work = chain.rate.size * chain.exit_rates.max() * case.times[-1] * system.tracers
    chances, ahead = generator.chances_at_the_start(system), generator.occupied(system)[:, 1:, 0]
    return SmallSystem(chain, chances, np.arange(system.tracers), velocities, False, ahead, work <= _PROMISED_WORK)


def exact_note(case: Case) -> str:
    reason = "" if _is_free(case.system) else generator.why_no_generator(case.system)
    return f"not given: {reason}" if reason else "exact, from the master equation"


def drift(case: Case, mean: Floats) -> Ranged:
    """v t, given the best curve for the `mean`."""
    if isinstance(known := exact(case.system), str):
        raise InputError(known)
    is_settled = case.times + case.burn_in >= _SETTLED * relaxation_time(case.system)
    reasons = ranges.unless(is_settled | ~np.isnan(mean), "the start may still add much to the displacement")
    return within_range(np.outer(known.velocity, case.times), mean, reasons, slack=HALF_A_SITE[0])
