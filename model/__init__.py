"""The lattice gas: its parameters, its Mesa agents and model, and the engines that move it."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from driven_tracers.model.gaps import gaps_from_positions, positions_from_gaps
from driven_tracers.model.inputs import InputError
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

# Loaded on first use: importing Mesa takes a second, which the theory and `--help` should not pay.
_LAZY = {
    "BathParticle": "agents",
    "DrivenTracer": "agents",
    "ExponentialClockScheduler": "scheduler",
    "TracerModel": "tracer_model",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_LAZY[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
