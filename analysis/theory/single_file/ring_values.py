"""The exact and the large-ring value of each of a ring's estimates, and the range of the large ring."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from driven_tracers.analysis.theory.fitting import Fit, NoFit, fit_exponential, fit_window
from driven_tracers.analysis.theory.hydrodynamics import ranges
from driven_tracers.analysis.theory.small_systems.small_ring import exact_diffusion_constant
from driven_tracers.analysis.theory.stationary import exact, large_ring
from driven_tracers.analysis.theory.stationary.large_ring import large_ring_diffusion_constant
from driven_tracers.analysis.theory.stationary.product_state import MAX_EXACT_SITES
from driven_tracers.analysis.theory.transient_case import Ranged
from driven_tracers.model import inputs
from driven_tracers.model.arrays import Floats
from driven_tracers.model.inputs import InputError
from driven_tracers.model.stationary.markov_chain import stationary_chances, why_not_stationary
from driven_tracers.model.stationary.product_form import has_product_form
from driven_tracers.model.systems.requirements import require_tabulated
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.system import is_standard, untabulated

_SLOW_SITES = 20_000  # beyond which the exact ring takes seconds


def missing_theory(ring: Ring) -> str:
    """Why the exact stationary state is not available; empty if it is."""
    if cause := untabulated(ring):
        return f"the theory knows only rates and a hop_chance, but {cause}"
    if cause := why_not_stationary(ring):
        return cause + (", so its profile depends on the start" if is_standard(ring) else "")
    if not has_product_form(ring):
        try:
            stationary_chances(ring)
        except InputError as error:
            return str(error)
    if ring.sites > MAX_EXACT_SITES:
        return f"the exact ring is limited to {MAX_EXACT_SITES:,} sites"
    return ""


def why_no_large_ring(ring: Ring, quantity: str) -> str:
    if quantity == "diffusion":  # whose formula tells its own range
        return ""
    if quantity == "speed_up":
        return _why_not_large(ring) or _why_not_large(ring.alone())
    return _why_not_large(ring) or (why_not_stationary(ring) if quantity in ("profile", "own_group") else "")


def _why_not_large(ring: Ring) -> str:
    """Why the large ring has no value for this ring, or is outside its range; empty if the value is given.

    The formula neglects the tracers' own friction. If that is large, the value is still given beside an exact one,
    which shows how far off it is, unless its velocity exceeds a tracer's own rate.
    """
    if reason := large_ring.why_no_formula(ring):
        return reason
    if (friction := _friction_of_tracers(ring)) <= ranges.TOLERANCE * ring.particles:
        return ""
    if not missing_theory(ring) and -min(ring.q) <= large_ring.large_ring_velocity(ring) <= min(ring.p):
        return ""
    return (
        f"the formula leaves out the friction of the tracers, which are as hard to move as "
        f"{inputs.rounded(friction):g} bath particles, and the ring has only {ring.particles} particles"
    )


def _friction_of_tracers(ring: Ring) -> float:
    """An upper bound on the tracers' total friction, in units of one bath particle's.

    The result is 0 if a tracer cannot move, since the large ring's formula is right in that case.
    """
    bath, tracer = (
        np.ravel(rule.chances if rule and rule.chances else 1) for rule in (ring.bath_rule, ring.tracer_rule)
    )
    rates = np.maximum(ring.p, ring.q) * tracer.min()
    return float(np.sum(ring.bath_rates[0] * bath.max() / rates)) if rates.all() else 0.0


def exact_window(ring: Ring, tracer: int) -> int:
    return fit_window(exact.exact_channels(ring, tracer)[exact.NEXT_TRACER, 1:])


def exact_misfit(ring: Ring) -> str:
    """Why the first tracer's exact decay length does not describe its profile; empty if it does."""
    if not (fit := exact_fit(ring, 0)):
        return ""
    return fit.misfit(exact.exact_profile(ring).to_numpy()[: fit.distance.size])


def exact_fit(ring: Ring, tracer: int, distance: Floats | None = None, error: Floats | None = None) -> Fit | None:
    if not missing_theory(ring):
        where = np.arange(1.0, exact_window(ring, tracer) + 1) if distance is None else distance
        with suppress(NoFit):
            return fit_exponential(where, exact.exact_profile(ring, tracer).to_numpy()[where.astype(int) - 1], error)
    return None


def main_values(ring: Ring) -> tuple[str, ...]:
    require_tabulated(ring, "the theory")
    return "velocity", "decay_length", "speed_up"


def is_slow_to_solve(ring: Ring) -> bool:
    return _SLOW_SITES < ring.sites <= MAX_EXACT_SITES and has_product_form(ring)


def exponential_reach(ring: Ring, tracer: int) -> float:
    """The distance up to which the large ring's profile holds: inside the tracer's own group, whose end fluctuates."""
    if ring.tracers == 1 or why_no_large_ring(ring, "profile"):
        return ring.sites
    if not missing_theory(ring):
        return exact_window(ring, tracer)
    # Beyond the exact ring's limit, the group's mean length has to do.
    return float((large_ring.large_ring_profile(ring, tracer, own_group=True) > 0).sum())


def _exact_decay_length(ring: Ring, tracer: int, *points: Floats | None) -> float | None:
    """The decay length of the exact profile, fitted as a simulation is, or at the given distances and errors."""
    return fit.length if (fit := exact_fit(ring, tracer, *points)) else None


def _large_ring_decay_length(ring: Ring, *_: object) -> float | None:
    speed = 0.0 if ring.bath_rule and ring.bath_rule.chances else large_ring.large_ring_velocity(ring)
    return ring.bath_rates[0] / speed if speed else None


def _large_ring_diffusion(ring: Ring, _tracer: int = 0) -> Ranged:
    constant = large_ring_diffusion_constant(ring)
    reason = ranges.why_no_linear_noise(ring) if constant else ""
    with suppress(InputError):
        if abs(constant - (known := exact_diffusion_constant(ring))) > ranges.TOLERANCE * known:
            reason = reason or ranges.FAR_FROM_EXACT
    return Ranged(constant, reason)


EXACT: dict[str, Callable[..., Any]] = {
    "velocity": lambda ring, _tracer=0: exact.exact_velocity(ring),
    "diffusion": lambda ring, _tracer=0: exact_diffusion_constant(ring),
    "speed_up": lambda ring, _tracer=0: exact.exact_speed_up(ring),
    "decay_length": _exact_decay_length,
    "profile": lambda ring, tracer: exact.exact_profile(ring, tracer).to_numpy(),
    "own_group": lambda ring, tracer: exact.exact_profile(ring, tracer, own_group=True).to_numpy(),
    "next_tracer": lambda ring, tracer: exact.exact_channels(ring, tracer)[exact.NEXT_TRACER, 1:],
    "hole_distribution": lambda ring, tracer: exact.hole_distribution(ring, tracer).to_numpy(),
}
LARGE_RING: dict[str, Callable[..., Any]] = {
    "velocity": lambda ring, _tracer=0: large_ring.large_ring_velocity(ring),
    "diffusion": _large_ring_diffusion,
    "speed_up": lambda ring, _tracer=0: large_ring.large_ring_speed_up(ring),
    "decay_length": _large_ring_decay_length,
    "profile": lambda ring, tracer: large_ring.large_ring_profile(ring, tracer).to_numpy(),
    "own_group": lambda ring, tracer: large_ring.large_ring_profile(ring, tracer, own_group=True).to_numpy(),
}
