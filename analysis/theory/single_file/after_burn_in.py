"""What the theory knows of a system that has run for a while before its clock is set to 0."""

import numpy as np

from driven_tracers.analysis.theory.hydrodynamics import line_laws
from driven_tracers.analysis.theory.hydrodynamics.scaling import sides_of
from driven_tracers.analysis.theory.single_file.relaxation import relaxation_time
from driven_tracers.analysis.theory.single_file.ring_values import missing_theory
from driven_tracers.analysis.theory.transport.fluid import tracer_conductances, why_no_fluid
from driven_tracers.model.arrays import Ints
from driven_tracers.model.systems.line import Line
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.system import Start, has_chances

_FORGOTTEN = 12  # relaxation times, after which e^−12 of the start is left


class _BurntIn(Start):
    """The state that a burn-in leaves."""

    why_no_laws = "it holds from the start itself or from the stationary state, and this burn-in leaves neither"

    def sites(self, lattice: object, rng: np.random.Generator, draws: int = 1) -> Ints:
        raise TypeError("a simulator gets this state by running the burn-in")


def _is_at_rest(system: Ring | Line, start: Start) -> bool:
    """Whether the start is in equilibrium, or at least stationary as seen from the tracer."""
    if line_laws.drifts_with_its_bath(system, start):
        return True
    has_its_weights = start.is_equilibrium or (start.is_random and not has_chances(system))
    if why_no_fluid(system) or system.tracers > 1 or len({*sides_of(system)}) > 1 or not has_its_weights:
        return False
    return np.array_equal(*tracer_conductances(system))


def for_laws(system: Ring | Line, start: Start, burn_in: float) -> Start:
    """The start whose asymptotic laws hold after the burn-in."""
    if not burn_in or start.is_stationary or _is_at_rest(system, start):
        return start
    if isinstance(system, Ring) and not missing_theory(system) and burn_in >= _FORGOTTEN * relaxation_time(system):
        return system.start("stationary")
    return _BurntIn()
