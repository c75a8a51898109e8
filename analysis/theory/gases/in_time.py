"""What the theory knows of a transient in a lattice gas."""

from dataclasses import replace
from typing import Any

import numpy as np

from driven_tracers.analysis.theory.gases import generator
from driven_tracers.analysis.theory.gases.exact import exact, relaxation_time, solver_of
from driven_tracers.analysis.theory.gases.rates import rates_of
from driven_tracers.analysis.theory.hydrodynamics import ranges
from driven_tracers.analysis.theory.small_systems.small_transient import SmallSystem
from driven_tracers.analysis.theory.transient_case import HALF_A_SITE, Case, Ranged, free_cumulants, within_range
from driven_tracers.model.arrays import Floats
from driven_tracers.model.inputs import InputError
from driven_tracers.model.systems.gas import HOLE, GasSystem
from driven_tracers.model.systems.system import untabulated

_SETTLED = 40  # relaxation times. A start adds up to some ten relaxation times' worth of drift near single file
_PROMISED_WORK = 2e8  # moves between states × the highest rate × time, up to which the variance is always computed


def _is_free(system: GasSystem) -> bool:
    gas = system.gas
    return (
        system.mean_particles == system.tracers == 1
        and gas.is_plain
        and not (gas.conversion[HOLE].any() or untabulated(system))
    )


def closed_cumulants(case: Case) -> Floats | None:
    """The exact cumulants of a tracer that is alone on a periodic lattice; None for any other gas."""
    if not _is_free(case.system):
        return None
    return free_cumulants(case, *rates_of(case.system.gas).hop[0].reshape(-1, 2)[case.axis])


def small_system(case: Case) -> SmallSystem | None:
    system, *later = systems = _in_one_frame([each for *_, each in case.phases])
    if any(map(generator.why_no_generator, systems)):
        return None
    axis, known = system.axes[case.axis], exact(system)
    chain, maps = generator.generator_of(system, axis), generator.maps(system)
    velocities = None if axis or isinstance(known, str) or isinstance(solver_of(system), str) else known.velocity
    if system.tracers and any(system.shape[each] > 1 for each in system.gas.uniform_axes):
        del maps["site_density"]  # the generator does not know where the tracer is
    work = chain.rate.size * chain.exit_rates.max() * case.times[-1] * system.tracers
    chances, ahead = generator.chances_at_the_start(system), generator.occupied(system)[:, 1:, 0]
    small = SmallSystem(
        chain, chances, np.arange(system.tracers), velocities, False, ahead, work <= _PROMISED_WORK, maps
    )
    begins = [begin for begin, *_ in case.phases[1:]]
    return small.changing_to(zip(begins, (generator.generator_of(each, axis) for each in later), strict=True))


def _in_one_frame(systems: list[Any]) -> list[Any]:
    """The systems of all phases, with a bond of factor 1 added to those that lack one while another phase has a bond.

    A bond ties the generator to the lattice's frame, and all phases must have the same configurations.
    """
    if all(bool(each.gas.bonds) == bool(systems[0].gas.bonds) for each in systems):
        return systems
    here, there, _ = next(each.bonds[0] for each in systems if each.bonds)
    return [each if each.bonds else each.with_rates(bonds={(here, there): 1}) for each in systems]


def by_axis(case: Case) -> Floats:
    """The cumulants as [order − 1, tracer, axis, time]."""
    across = [replace(case, axis=axis).cumulants for axis in range(1, len(case.system.axes))]
    return np.stack([case.cumulants, *across], axis=2)


def exact_note(case: Case) -> str:
    reason = "" if _is_free(case.system) else generator.why_no_generator(case.system)
    return f"not given: {reason}" if reason else "exact, from the master equation"


def drift(case: Case, mean: Floats) -> Ranged:
    """v t, given the best curve for the `mean`."""
    if isinstance(known := exact(case.system), str):
        raise InputError(known)
    is_settled = case.times + case.burn_in >= _SETTLED * relaxation_time(case.system)
    reasons = ranges.unless(is_settled | ~np.isnan(mean), "the start may still contribute much of the displacement")
    return within_range(np.outer(known.velocity, case.times), mean, reasons, slack=HALF_A_SITE[0])


FORMULAS = {
    "by_axis": by_axis,
    "site_density_in_time": lambda case: case.on_each_site("site_density"),
    "separation_in_time": lambda case: case.on_each_site("separation"),
}
