"""The closed forms for a tracer in a lattice gas, each given only in its range."""

import math

import numpy as np

from driven_tracers.analysis.theory.gases.mean_field import mean_field
from driven_tracers.analysis.theory.transient_case import Ranged
from driven_tracers.model.inputs import InputError
from driven_tracers.model.systems.gas import BATH, HOLE
from driven_tracers.model.systems.lattice_gas import LatticeGas
from driven_tracers.model.systems.system import untabulated

# With these limits the simulation is within 25% of each form; tests/analysis/theory/test_channel_theory.py checks it.
_DENSE, _WIDE, _FEWEST_HOLES = 0.9, 16, 3
_FAST, _DENSE_IF_FAST = 3, 0.95  # an attempt rate above which the tracer feels that holes meet each other
_NEAR = 0.1  # the infinite lane's v must be this near to the finite lane's mean field, whose bath the jam depletes
_DILUTE = 0.2  # of obstacles
_WIDE_CUBE = 8
_CUBIC_CORRELATION = 0.653109  # f, of a tracer that one hole moves on the simple cubic lattice


def _none_known(gas: LatticeGas) -> InputError:
    return InputError(f"none is known for this {gas.kind}")


def velocity(gas: LatticeGas, _tracer: int = 0) -> Ranged:
    if not _is_closed_and_plain(gas) or gas.tracers > 1 or not _has_bath_rate(gas, 1):
        raise _none_known(gas)
    if gas.lanes == 1 and gas.overtakes:
        return _with_overtaking(gas)
    reason, total = _why_no_dense_plane(gas), gas.attempt_rate[0]
    if not (total and math.isclose(gas.p[0] * gas.q[0], gas.sideways[0] ** 2, rel_tol=1e-9)):
        raise InputError(reason or "the dense plane's velocity is known for rates that follow from a force")
    return Ranged(dense_plane_velocity(gas), reason)


def _is_closed_and_plain(gas: LatticeGas) -> bool:
    return gas.particles is not None and gas.gas.is_plain and not (gas.species or untabulated(gas))


def _has_bath_rate(gas: LatticeGas, total: float) -> bool:
    return math.isclose(gas.gas.exchange[BATH, HOLE].sum(), total)


def dense_plane_velocity(gas: LatticeGas) -> float:
    """(1 − ρ) R sinh(F/2)/[1 + (1 + 2(π − 2)R) cosh(F/2)], written in the rates so that F may be infinite."""
    p, q, sideways, total = gas.p[0], gas.q[0], gas.sideways[0], gas.attempt_rate[0]
    return (1 - gas.density) * total * (p - q) / (2 * sideways + (1 + 2 * (math.pi - 2) * total) * (p + q))


def diffusion(gas: LatticeGas, _tracer: int = 0) -> Ranged:
    if gas.tumble_rate and gas.particles == 1 and gas.gas.is_torus and not untabulated(gas):
        return Ranged(lone_tumbling_diffusion(gas))
    hops, axes = gas.gas.exchange[BATH + 1 :, HOLE], len(gas.axes)
    if not _is_closed_and_plain(gas) or gas.overtakes or axes == 1 or not np.allclose(hops, hops[0, 0], 1e-9, 0):
        raise _none_known(gas)
    if _has_bath_rate(gas, 0) and axes == 2 and gas.tracers == 1:
        return _among_obstacles(gas)
    if not _has_bath_rate(gas, 1) or not math.isclose(gas.attempt_rate[0], 1):
        raise _none_known(gas)
    if axes == 2:
        return Ranged((1 - gas.density) / (4 * (math.pi - 1)), _why_no_dense_plane(gas))
    return Ranged((1 - gas.density) * _CUBIC_CORRELATION / 6, _why_not_dense(gas, "cube", min(gas.shape), _WIDE_CUBE))


def lone_tumbling_diffusion(gas: LatticeGas) -> float:
    """R/(2d) + v₀²/(dα), since the direction of its drift v₀ decorrelates as e^(−αt)."""
    if not gas.tumble_rate[0]:
        raise InputError("a tracer that never tumbles keeps its first direction")
    return (gas.attempt_rate[0] / 2 + (gas.p[0] - gas.q[0]) ** 2 / gas.tumble_rate[0]) / len(gas.axes)


def _among_obstacles(gas: LatticeGas) -> Ranged:
    """D₀ [1 − (π − 1)ρ] on a plane. It is the slope of a transient's variance, averaged over the obstacles."""
    density = (gas.mean_particles - 1) / (gas.volume - 1)
    holds = density <= _DILUTE and min(gas.dimensions) >= _WIDE
    needs = f"the obstacles need a density of {_DILUTE} or less, and {_WIDE} sites each way"
    return Ranged(gas.p[0] * (1 - (math.pi - 1) * density), "" if holds else needs)


def overtaking_velocity(gas: LatticeGas) -> float:
    """The mean-field velocity of an infinitely long lane; 0 in the phase where the velocity falls as 1/L."""
    p, q, (right, left), density = gas.p[0], gas.q[0], gas.overtake[0], gas.density
    excess = p * left - q * right

    def forward(p: float, q: float, right: float, excess: float) -> float:
        crossing = p * density + right * (1 - density)
        return max((right * (p - q) - density * excess) / crossing, 0.0) if crossing else 0.0

    return forward(p, q, right, excess) - forward(q, p, left, -excess)


def _with_overtaking(gas: LatticeGas) -> Ranged:
    if not (speed := overtaking_velocity(gas)):
        return Ranged(speed, "at this density the tracer cannot pass its jam, and its velocity falls as 1/L")
    if isinstance(finite := mean_field(gas), str):
        return Ranged(speed, finite)
    is_near = abs(finite.velocity[0] - speed) <= _NEAR * abs(speed)
    return Ranged(speed, "" if is_near else "the lane is too short compared with the jam ahead of the tracer")


def _why_not_dense(gas: LatticeGas, lattice: str, side: int, wide: int) -> str:
    """Why the first order in 1 − ρ does not hold on a lattice whose shortest `side` should be `wide` sites."""
    if gas.density >= _DENSE and side >= wide and gas.holes >= _FEWEST_HOLES:
        return ""
    return f"the dense {lattice} needs a density of {_DENSE} or more, {wide} sites each way, and {_FEWEST_HOLES} holes"


def _why_no_dense_plane(gas: LatticeGas) -> str:
    if len(gas.axes) != 2 or gas.overtakes:
        raise _none_known(gas)
    if reason := _why_not_dense(gas, "plane", min(gas.sites, gas.lanes), _WIDE):
        return reason
    if gas.attempt_rate[0] > _FAST and gas.density < _DENSE_IF_FAST:
        return f"with an attempt rate above {_FAST}, the dense plane needs a density of {_DENSE_IF_FAST} or more"
    return ""


FORMULAS = {"velocity": velocity, "diffusion": diffusion}
