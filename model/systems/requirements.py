"""Refuses a system that an engine or a theory does not know, and says what it lacks."""

from driven_tracers.model.inputs import InputError
from driven_tracers.model.systems.system import (
    LATTICE,
    FiniteSystem,
    System,
    differences,
    has_chances,
    is_standard,
    untabulated,
)


def require_system(system: object, what: str, stationary: bool = False) -> None:
    if not isinstance(system, System) or (stationary and not system.has_stationary_state):
        hint = ", which has no stationary state; use simulate_transient" if isinstance(system, System) else ""
        other = "finite system" if stationary else "system"
        raise InputError(
            f"{what} needs a Ring, such as Ring(100, 20) or model.ring, or another {other}, not a "
            f"{type(system).__name__}{hint}"
        )


def require_lattice(system: System, what: str, field: str = "") -> None:
    if system.space is not LATTICE:
        raise InputError(f"{what} needs a lattice, and a {type(system).__name__} has gaps in place of sites", field)


def require_gaps(system: System, field: str = "") -> None:
    if not system.has_numbered_particles:
        raise InputError(f"the gaps are numbered only in a Ring and a RandomAverage, and not in a {system.kind}", field)


def require_ring(system: object, what: str) -> None:
    if not isinstance(system, System) or not system.is_ring:
        kind = system.kind if isinstance(system, FiniteSystem) else ""
        hint = kind and f"; for a {kind}, use predict or simulate, or simulate_transient"
        raise InputError(
            f"{what} needs a Ring, such as Ring(100, 20) or model.ring, not a {type(system).__name__}{hint}"
        )


def require_tabulated(system: System, what: str, or_else: str = "", on_a_ring: bool = True) -> None:
    """Refuse a system whose agents do more than its rates and tables tell."""
    (require_ring if on_a_ring else require_system)(system, what)
    if (cause := untabulated(system)) and not system.is_ring:
        raise InputError(
            f"in a {system.kind}, {what} knows only the standard agents, but {cause}; use the agents engine"
        )
    if cause:
        advice = f"declare the rule in the class, by its rates and a hop_chance{or_else}"
        raise InputError(f"{what} knows only rates and a hop_chance, but {cause}; {advice}")


def require_standard(system: System, what: str) -> None:
    """Refuse a system whose agents follow rules that `what` does not know."""
    require_ring(system, what)
    if not is_standard(system):
        raise InputError(f"{what} knows only the standard rules, but {untabulated(system) or differences(system)}")


def require_rates_only(system: System, what: str) -> None:
    """Refuse a system whose stationary state is not a product over its gaps."""
    require_tabulated(system, what)
    if has_chances(system):
        raise InputError(f"{what} holds only for rates that do not depend on the gaps, but {differences(system)}")
