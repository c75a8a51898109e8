"""The closed forms for a channel's tracer, each given only in its range."""

import math

from driven_tracers.analysis.theory.gases.mean_field import mean_field
from driven_tracers.analysis.theory.transient_case import Ranged
from driven_tracers.model.inputs import InputError
from driven_tracers.model.systems.channel import DEFAULT_SIDEWAYS, Channel
from driven_tracers.model.systems.system import untabulated

# With these limits the simulation is within 25% of each form; tests/analysis/theory/test_channel_theory.py checks it.
_DENSE, _WIDE, _FEWEST_HOLES = 0.9, 16, 3
_FAST, _DENSE_IF_FAST = 3, 0.95  # an attempt rate above which the tracer feels that holes meet each other
_NEAR = 0.1  # the infinite lane must be this near to the mean field of the finite one, whose bath the jam depletes
_NONE = "none is known for this channel"


def velocity(channel: Channel, _tracer: int = 0) -> Ranged:
    if not _is_closed_and_plain(channel) or channel.tracers > 1:
        raise InputError(_NONE)
    if channel.lanes == 1 and channel.overtakes:
        return _with_overtaking(channel)
    reason, total = _why_no_dense_plane(channel), channel.attempt_rate[0]
    if not (total and math.isclose(channel.p[0] * channel.q[0], channel.sideways[0] ** 2, rel_tol=1e-9)):
        raise InputError(reason or "the dense plane's velocity is known for rates that follow from a force")
    return Ranged(dense_plane_velocity(channel), reason)


def _is_closed_and_plain(channel: Channel) -> bool:
    return channel.particles is not None and channel.gas.is_plain and not untabulated(channel)


def dense_plane_velocity(channel: Channel) -> float:
    """(1 − ρ) R sinh(F/2)/[1 + (1 + 2(π − 2)R) cosh(F/2)], written in the rates so that F may be infinite."""
    p, q, sideways, total = channel.p[0], channel.q[0], channel.sideways[0], channel.attempt_rate[0]
    return (1 - channel.density) * total * (p - q) / (2 * sideways + (1 + 2 * (math.pi - 2) * total) * (p + q))


def diffusion(channel: Channel, _tracer: int = 0) -> Ranged:
    """(1 − ρ)/(4(π − 1)), for a tracer that moves as the bath does."""
    if not _is_closed_and_plain(channel) or {*channel.p, *channel.q, *channel.sideways} != {DEFAULT_SIDEWAYS}:
        raise InputError(_NONE)
    return Ranged((1 - channel.density) / (4 * (math.pi - 1)), _why_no_dense_plane(channel))


def overtaking_velocity(channel: Channel) -> float:
    """The mean field of an infinitely long lane. It is 0 in the phase where the velocity falls as 1/L."""
    p, q, (right, left), density = channel.p[0], channel.q[0], channel.overtake[0], channel.density
    excess = p * left - q * right

    def forward(p: float, q: float, right: float, excess: float) -> float:
        crossing = p * density + right * (1 - density)
        return max((right * (p - q) - density * excess) / crossing, 0.0) if crossing else 0.0

    return forward(p, q, right, excess) - forward(q, p, left, -excess)


def _with_overtaking(channel: Channel) -> Ranged:
    if not (speed := overtaking_velocity(channel)):
        return Ranged(speed, "at this density the tracer cannot pass its jam, and its velocity falls as 1/L")
    if isinstance(finite := mean_field(channel), str):
        return Ranged(speed, finite)
    is_near = abs(finite.velocity[0] - speed) <= _NEAR * abs(speed)
    return Ranged(speed, "" if is_near else "the lane is too short beside the jam ahead of the tracer")


def _why_no_dense_plane(channel: Channel) -> str:
    if channel.lanes == 1 or channel.overtakes:
        raise InputError(_NONE)
    if channel.density < _DENSE or min(channel.sites, channel.lanes) < _WIDE or channel.holes < _FEWEST_HOLES:
        return f"the dense plane needs a density of {_DENSE} or more, {_WIDE} sites each way, and {_FEWEST_HOLES} holes"
    if channel.attempt_rate[0] > _FAST and channel.density < _DENSE_IF_FAST:
        return f"with an attempt rate above {_FAST}, the dense plane needs a density of {_DENSE_IF_FAST} or more"
    return ""


FORMULAS = {"velocity": velocity, "diffusion": diffusion}
