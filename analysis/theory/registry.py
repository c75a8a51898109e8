"""The list of all theories. It supplies each prediction in a table, and each fact that a run needs in advance."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import lru_cache
from operator import attrgetter
from types import UnionType
from typing import Any

import numpy as np

from driven_tracers.analysis.theory.gases import closed_forms, dipoles, mean_field
from driven_tracers.analysis.theory.gases import exact as gas
from driven_tracers.analysis.theory.gases import in_time as gas_in_time
from driven_tracers.analysis.theory.gases import rates as gas_rates
from driven_tracers.analysis.theory.random_average import in_time as averaging_in_time
from driven_tracers.analysis.theory.random_average import stationary as averaging
from driven_tracers.analysis.theory.single_file import currents, in_time, relaxation, ring_noise, ring_values, tilted
from driven_tracers.analysis.theory.transient_case import Case, Ranged
from driven_tracers.analysis.theory.transport import transport_coefficients
from driven_tracers.model.inputs import InputError
from driven_tracers.model.systems.gas import GasSystem
from driven_tracers.model.systems.lattice_gas import LatticeGas
from driven_tracers.model.systems.line import Line
from driven_tracers.model.systems.random_average import RandomAverage
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.system import System

Subject = System | Case  # the stationary state of a system, or one transient of it


@dataclass(frozen=True)
class Theory:
    """One entry of the list: the formulas that fill one column for some classes of system.

    Attributes:
        column: The name of the theory's column in a table; empty for facts that no table shows.
        systems: The classes of system that the theory is for.
        formulas: A function for each quantity. It takes a transient's `Case`, or else the system and a tracer's number
            or a `Tilting`. It returns the value, possibly as a `Ranged`, or raises an `InputError` if there is none.
        why_not: The theory's range. It takes the system or the `Case`, and a quantity, and returns the reason why that
            quantity is not given, or "".
        explained: The quantities whose tables have a column of reasons even if there is no reason.
        note: A function of the system or the `Case` that returns a remark on the values.
        elsewhere: Why other systems lack this curve of a transient.
        follows_changes: Whether the curves also hold for a transient whose rates change.
    """

    column: str
    systems: type | UnionType
    formulas: Mapping[str, Callable[..., Any]]
    why_not: Callable[[Any, str], str] = lambda _subject, _quantity: ""
    explained: Collection[str] = ()
    note: Callable[[Any], str] = lambda _subject: ""
    elsewhere: str = ""
    follows_changes: bool = False

    def reason(self, subject: Subject, quantity: str) -> str:
        """Why the theory does not give the quantity; empty if its formula should be called."""
        if isinstance(subject, Case) and subject.changes and not self.follows_changes:
            return "it is for rates that never change"
        return self.why_not(subject, quantity)

    def answer(self, subject: Subject, quantity: str, *arguments: Any, anyway: bool = False) -> Ranged:
        """The quantity's value and the reason against it. Outside the range the value is NaN, unless wanted `anyway`.

        The formulas of a transient return their own ranges. So a reason from `why_not` means that they have no value.
        """
        value, reason = None, self.reason(subject, quantity)
        try:
            if not reason or (anyway and not isinstance(subject, Case)):
                value = self.formulas[quantity](subject, *arguments)
        except InputError as error:
            reason = reason or str(error)
        if isinstance(value, Ranged):
            value, reason = value.value, reason or value.reason
            value = value if anyway else np.where(np.asarray(reason, object) == "", value, np.nan)[()]
        return Ranged(math.nan if value is None else value, reason)


_EXACT_CURVES: dict[str, Callable[..., Any]] = {
    **{name: attrgetter(name) for name in ("cumulants", "covariance", "two_time_covariance")},
    "profiles": Case.profiles,
}
_LINE_LAWS: dict[str, Callable[..., Any]] = {
    "cumulants": in_time.line_cumulants,
    "profiles": in_time.line_profiles,
    "covariance": in_time.line_covariance,
    "two_time_covariance": in_time.line_two_time_covariance,
}
_OF_SINGLE_FILE, _NEVER_STATIONARY = "it is a law of single file on a lattice", "the line has no stationary state"


def _drift(systems: type, formula: Callable[..., Any]) -> Theory:
    """v t, for systems whose velocity is known only from their exact stationary state."""
    return Theory(
        "drift",
        systems,
        {"drift": formula},
        lambda case, _quantity: missing_theory(case.system),
        note=lambda _: in_time.DRIFT_NOTE,
        elsewhere=_NEVER_STATIONARY,
    )


THEORIES = [
    # The stationary state.
    Theory("exact", Ring, ring_values.EXACT),
    Theory("large_ring", Ring, ring_values.LARGE_RING, ring_values.why_no_large_ring, ["diffusion"]),
    Theory("exact", GasSystem, gas.formulas_of(gas.exact, "site_density", "separation")),
    Theory(
        "mean_field",
        GasSystem,
        gas.formulas_of(mean_field.mean_field),
        mean_field.why_out_of_range,
        ["velocity", "diffusion"],
        lambda _: "The mean field is an approximation. Where it is given, it is seldom more than 25% off.",
    ),
    Theory("mean_field", GasSystem, {"site_density": dipoles.site_density}),
    Theory("closed_form", LatticeGas, closed_forms.FORMULAS, explained=closed_forms.FORMULAS),
    Theory("exact", RandomAverage, averaging.FORMULAS, note=averaging.note),
    # Transients.
    Theory("exact", Ring | Line, _EXACT_CURVES, note=in_time.exact_note, follows_changes=True),
    Theory("exact", GasSystem, _EXACT_CURVES | gas_in_time.FORMULAS, note=gas_in_time.exact_note, follows_changes=True),
    Theory("exact", RandomAverage, averaging_in_time.FORMULAS, note=averaging_in_time.exact_note, follows_changes=True),
    Theory("exact", Line, {"current": lambda case: currents.exact_and_law(case)[0]}),
    Theory(
        "hydrodynamic",
        Ring | Line,
        {"cumulants": in_time.mean_gap_cumulants},
        in_time.why_no_laws,
        note=lambda _: "asymptotic: holds only for a large ring or a line; mean gaps and their linear noise",
        elsewhere=_OF_SINGLE_FILE,
        follows_changes=True,
    ),
    Theory("infinite_line", Ring | Line, _LINE_LAWS, in_time.why_no_line_law, (), in_time.line_note, _OF_SINGLE_FILE),
    Theory("infinite_line", Line, {"current": lambda case: currents.exact_and_law(case)[1]}, elsewhere=_OF_SINGLE_FILE),
    Theory("drift", Ring, {"drift": in_time.drift}, in_time.why_no_drift, (), in_time.drift_note, _NEVER_STATIONARY),
    _drift(GasSystem, gas_in_time.drift),
    _drift(RandomAverage, averaging_in_time.drift),
    # Large deviations.
    Theory("exact", Ring, tilted.EXACT),
    Theory("exact", GasSystem, gas.TILTED),
    Theory("large_ring", Ring, tilted.LARGE_RING, explained=tilted.LARGE_RING),
    Theory("infinite_line", Line, tilted.LINE, explained=tilted.LINE),
    # Facts.
    Theory(
        "",
        Ring,
        {
            "main_values": ring_values.main_values,
            "missing_theory": ring_values.missing_theory,
            "exact_fit": ring_values.exact_fit,
            "misfit": ring_values.exact_misfit,
            "exponential_reach": ring_values.exponential_reach,
            "is_slow_to_solve": ring_values.is_slow_to_solve,
            "transport": transport_coefficients,
            "relaxation_time": relaxation.relaxation_time,
            "foresight": ring_noise.foresight,
            "why_not_stationary": ring_noise.why_stuck,
            "second_start": ring_noise.second_start,
            "small_system": in_time.small_system,
            "guide": tilted.guide,
        },
    ),
    Theory("", Line, {"onset": tilted.onset}),
    Theory("", Ring | Line, {"closed_cumulants": in_time.closed_cumulants}),
    Theory(
        "",
        GasSystem,
        {
            "main_values": lambda _: ("velocity", "diffusion"),
            "missing_theory": gas.missing_theory,
            "relaxation_time": gas.relaxation_time,
            "foresight": gas_rates.foresight,
            "why_not_stationary": gas.why_not_stationary,
            "why_too_slow": gas.why_too_slow,
            "small_system": gas_in_time.small_system,
            "guide": gas_rates.guide,
            "closed_cumulants": gas_in_time.closed_cumulants,
        },
    ),
    Theory("", RandomAverage, averaging.FACTS),
]


def theories_of(subject: Subject, quantity: str) -> list[Theory]:
    """The theories that have a formula for this quantity and this subject's system."""
    system = subject.system if isinstance(subject, Case) else subject
    return [theory for theory in THEORIES if isinstance(system, theory.systems) and quantity in theory.formulas]


def predictions(subject: Subject, quantity: str, *arguments: Any, anyway: bool = False) -> dict[str, Any]:
    """Each theory's value by its column, with NaN where it is not given."""
    theories = theories_of(subject, quantity)
    return {each.column: each.answer(subject, quantity, *arguments, anyway=anyway).value for each in theories}


def columns(subject: Subject, quantity: str, *arguments: Any, anyway: bool = False) -> dict[str, Any]:
    """The `predictions`, and for each approximation that is withheld or always explained, a column of the reason.

    With `anyway`, none is withheld for its range, and all are explained.
    """
    found = {}
    for theory in theories_of(subject, quantity):
        found[theory.column], reason = theory.answer(subject, quantity, *arguments, anyway=anyway)
        if theory.column != "exact" and (theory.elsewhere or quantity in theory.explained or anyway or reason):
            found[f"{theory.column}_reason"] = reason
    return found


def ask(subject: Subject, fact: str, *arguments: Any) -> Any:
    """A fact about the subject, from the first theory that has it; None if no theory of this system does."""
    return next((theory.formulas[fact](subject, *arguments) for theory in theories_of(subject, fact)), None)


def missing_theory(system: System) -> str:
    """Why the exact stationary state is not available; empty if it is."""
    return str(ask(system, "missing_theory"))


@lru_cache(maxsize=32)
def expected_relaxation(system: System) -> float:
    """The estimate of the relaxation time. It ignores the agents' own methods, so a run checks it against its data."""
    return float(ask(system, "relaxation_time"))
