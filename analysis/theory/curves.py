"""Every curve that the theories have for one transient, by the name of its column."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from driven_tracers.analysis.theory.registry import THEORIES, ask, columns, theories_of
from driven_tracers.analysis.theory.transient_case import Case
from driven_tracers.model.arrays import Array
from driven_tracers.model.systems.changes import Changes
from driven_tracers.model.systems.system import System

Curves = dict[str, Array]  # each but `exact` comes with the reasons why it is missing, as in `drift_reason`


def theory_of(
    system: System, times: ArrayLike, start: str, burn_in: float = 0.0, anyway: bool = False, changes: Changes = ()
) -> Case:
    """The `Case` of a transient that begins with the start of this name, followed by a `burn_in`."""
    return Case(system, np.asarray(times, float), system.start(start), burn_in, ask, anyway, changes)


def curves(case: Case, quantity: str, *arguments: Any) -> Curves:
    """Each theory's curve for this quantity, with NaN where it is not given. Every system gets the same columns."""
    found: dict[str, Any] = {}
    for theory in THEORIES:
        if quantity in theory.formulas:
            found |= {theory.column: np.nan} | (
                {f"{theory.column}_reason": theory.elsewhere} if theory.elsewhere else {}
            )
    found |= columns(case, quantity, *arguments, anyway=case.anyway)
    shape = np.broadcast_shapes(*map(np.shape, found.values()))
    return {
        name: np.broadcast_to(np.asarray(x, object if "reason" in name else float), shape) for name, x in found.items()
    }


def drift(case: Case, cumulants: Curves) -> Curves:
    """v t as [tracer, time], given the `curves` of the cumulants."""
    asymptotic = np.where(cumulants["hydrodynamic_reason"][0] == "", cumulants["hydrodynamic"][0], np.nan)
    mean = np.where(np.isnan(cumulants["exact"][0]), asymptotic, cumulants["exact"][0])
    return {name: np.broadcast_to(values, mean.shape) for name, values in curves(case, "drift", mean).items()}


def notes(case: Case) -> dict[str, str]:
    """For each kind of curve, whether it is exact or asymptotic, or why it is not given."""
    found: dict[str, str] = {}
    for quantity in ("cumulants", "drift"):
        found |= {each.column: f"not given: {each.elsewhere}" for each in THEORIES if quantity in each.formulas}
        for theory in theories_of(case, quantity):
            reason = theory.reason(case, quantity)
            found[theory.column] = f"not given: {reason}" if reason else theory.note(case)
    return found
