"""What the theories are asked about large deviations, and what they answer."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from driven_tracers.analysis.theory.transient_case import Ranged
from driven_tracers.model.arrays import Array, Floats
from driven_tracers.model.inputs import InputError
from driven_tracers.model.stationary.master_equation import TiltedState


class Tilting(NamedTuple):
    """The tilts λ, and the distances at which the first tracer's profile is wanted. Only the line needs the rest."""

    tilts: tuple[float, ...]
    distances: tuple[int, ...]
    start: str
    time: float  # the last


class Tilted(NamedTuple):
    """A theory's results for each tilt, with NaN where it has no value."""

    growth: Floats  # the generating function
    velocity: Floats  # its derivative
    profile: Floats  # as [tilt, distance]
    reasons: Array  # why a value is missing, or outside the theory's range

    @classmethod
    def exactly(cls, state_at: Callable[[float], TiltedState], occupied: Array, asked: Tilting) -> "Tilted":
        """The exact results of a small system, from its tilted state and the occupancy as [state, distance − 1]."""
        (growth, velocity), reasons = np.full((2, len(asked.tilts)), np.nan), np.full(len(asked.tilts), "", object)
        profile = np.full((len(asked.tilts), occupied.shape[1]), np.nan)
        for row, tilt in enumerate(asked.tilts):
            try:
                growth[row], velocity[row], chances = state_at(tilt)
                profile[row] = chances @ occupied
            except InputError as error:
                reasons[row] = str(error)
        return cls(growth, velocity, profile[:, np.array(asked.distances, int) - 1], reasons)


def formulas_of(
    solve: Callable[[Any, Tilting], Tilted], cumulants: Callable[[Any, Tilting], Any]
) -> dict[str, Callable[..., Any]]:
    """The registry's formulas. `cumulants` gives the first six derivatives of the generating function at λ = 0."""
    solved = lru_cache(maxsize=16)(solve)

    def formula(read: Callable[[Tilted, Floats], Floats], system: Any, asked: Tilting) -> Ranged:
        values = read(found := solved(system, asked), np.array(asked.tilts))
        return Ranged(values, found.reasons if values.ndim == 1 else found.reasons[:, np.newaxis])

    return {
        "generating_function": partial(formula, lambda found, _tilts: found.growth),
        "tilted_velocity": partial(formula, lambda found, _tilts: found.velocity),
        "rate_function": partial(formula, lambda found, tilts: tilts * found.velocity - found.growth),
        "tilted_profile": partial(formula, lambda found, _tilts: found.profile),
        "cumulant_rates": cumulants,
    }
