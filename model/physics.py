"""Finds out whether a model's agents still follow the rules that the theory and the kernels assume."""

from collections.abc import Sequence
from functools import lru_cache
from typing import cast

from driven_tracers.model import inputs
from driven_tracers.model.agents import BathParticle, DrivenTracer, Particle
from driven_tracers.model.ring import Ring

_RULES = ("right_rate", "left_rate", "clock_rate", "step", "can_hop", "hop")


@lru_cache(maxsize=64)
def _overridden(kind: type) -> tuple[str, ...]:
    standard = DrivenTracer if issubclass(kind, DrivenTracer) else BathParticle
    return tuple(rule for rule in _RULES if getattr(kind, rule) is not getattr(standard, rule))


def custom_rules(particles: Sequence[Particle], ring: Ring) -> str:
    """What differs from the standard rules, in words; empty if nothing does."""
    found = ""
    right, left = ring.hop_rates()
    for agent, p, q in zip(particles, right.tolist(), left.tolist(), strict=True):
        name = type(agent).__name__
        if (agent.right_rate, agent.left_rate) != (p, q):
            rates = inputs.rate("right_rate", agent.right_rate), inputs.rate("left_rate", agent.left_rate)
            found = found or f"a {name} has the rates {rates[0]:g} and {rates[1]:g} in place of {p:g} and {q:g}"
        elif own := _overridden(cast(type, type(agent))) or sorted(vars(agent).keys() & _RULES):
            found = found or f"{name} has its own {', '.join(own)}"
    return found
