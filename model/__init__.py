"""The lattice gas: its parameters, its Mesa agents and model, and the engines that move it."""

from typing import TYPE_CHECKING

from driven_tracers.model.gaps import gaps_from_positions, positions_from_gaps
from driven_tracers.model.inputs import InputError
from driven_tracers.model.lazy import lazy_names
from driven_tracers.model.ring import Ring

if TYPE_CHECKING:
    from driven_tracers.model.agents import BathParticle, DrivenTracer
    from driven_tracers.model.scheduler import ExponentialClockScheduler
    from driven_tracers.model.tracer_model import TracerModel

__all__ = [
    "BathParticle",
    "DrivenTracer",
    "ExponentialClockScheduler",
    "InputError",
    "Ring",
    "TracerModel",
    "gaps_from_positions",
    "positions_from_gaps",
]

__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "agents": ["BathParticle", "DrivenTracer"],
        "scheduler": ["ExponentialClockScheduler"],
        "tracer_model": ["TracerModel"],
    },
)
