"""The exact stationary state of a lattice gas, and how soon it is reached."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy.sparse.linalg import ArpackError

from driven_tracers.analysis.theory.deviations import tilting
from driven_tracers.analysis.theory.foresight import RELAXATION_DIGITS
from driven_tracers.analysis.theory.gases.ergodicity import keeps_order, what_is_kept
from driven_tracers.analysis.theory.gases.generator import generator_of, maps, occupied, why_no_generator
from driven_tracers.analysis.theory.gases.rates import rates_of, slowest_rate
from driven_tracers.analysis.theory.single_file import ring_values
from driven_tracers.analysis.theory.small_systems.small_ring import exact_diffusion_constant
from driven_tracers.analysis.theory.stationary.exact import exact_profile, exact_velocity
from driven_tracers.model import inputs
from driven_tracers.model.arrays import Floats
from driven_tracers.model.engine.observables import MAX_ORDER
from driven_tracers.model.inputs import InputError
from driven_tracers.model.rules.rule import BATH_RATE
from driven_tracers.model.stationary.master_equation import StationarySolver
from driven_tracers.model.systems.gas import GasSystem
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.system import untabulated

T = TypeVar("T")

_SHORTEST = 1.0  # relaxation time: that of one hop of the bath
_FEWEST_EVENTS = 10  # of a rate, in all replicas together; a run cannot show a slow mode that rests on fewer
_UNREACHED = "its particles cannot reach every arrangement"


class Solution(NamedTuple):
    """The stationary values of a gas, from the exact theory or from the mean field."""

    velocity: Floats  # of each tracer
    diffusion: Floats  # likewise; NaN where only the stationary state is known
    density_map: Floats  # as [distance, lane], with 1 for the first tracer itself
    site_density: Floats | None = None  # in the shape of the lattice
    separation: Floats | None = None  # likewise


def _or_refused(found: T | str) -> T:
    """Return `found`, or raise an `InputError` if it is a reason in place of a result."""
    if isinstance(found, str):
        raise InputError(found)
    return found


def formulas_of(solve: Callable[[GasSystem], Solution | str], *further: str) -> dict[str, Callable[..., Any]]:
    """The registry's formulas, from a function that returns a `Solution` or a reason.

    `further` names the optional fields of the `Solution` that this theory fills.
    """

    def solved(system: GasSystem) -> Solution:
        return _or_refused(solve(system))

    def field(name: str, system: GasSystem, _tracer: int = 0) -> Any:
        return getattr(solved(system), name)

    return {
        "velocity": lambda system, tracer=0: float(solved(system).velocity[tracer]),
        "diffusion": lambda system, tracer=0: float(solved(system).diffusion[tracer]),
        "profile": lambda system, _tracer=0: solved(system).density_map[1:, 0],
        **{name: partial(field, name) for name in ("density_map", *further)},
    }


@lru_cache(maxsize=4)
def solver_of(system: GasSystem) -> StationarySolver | str:
    """The solver of the gas's master equation, or the reason why there is none."""
    try:
        generator = generator_of(system)
        return generator.solve() if generator.closed_classes == 1 else f"there is no exact solution, since {_UNREACHED}"
    except InputError as error:
        return str(error)


@lru_cache(maxsize=32)
def why_not_stationary(system: GasSystem) -> str:
    """Why the gas has no single stationary state; empty if it keeps nothing known that would change an estimate."""
    cause = what_is_kept(system)
    if not (cause or why_no_generator(system)):
        # If the tracers keep their order and `what_is_kept` passed that over, all orders are alike.
        orders = math.factorial(max(system.tracers - 1, 0)) if keeps_order(system.gas) else 1
        cause = _UNREACHED if generator_of(system).closed_classes > orders else ""
    return (
        cause and f"this {system.kind} has no single stationary state, since {cause}; only a transient is well defined"
    )


def why_too_slow(system: GasSystem, time: float, replicas: int) -> str:
    """Why a run of this length and size would never forget its start; empty if no cause is known."""
    kept = what_is_kept(system, never=_FEWEST_EVENTS / (time * replicas))
    return kept and f"a time of {time:g} is too short for the slowest rates: within it, {kept}"


@lru_cache(maxsize=16)
def exact(system: GasSystem) -> Solution | str:
    """The exact stationary values, or the reason why they are not known."""
    is_simple = system.gas.is_plain and system.tracers == 1 and not untabulated(system)
    if is_simple and not what_is_kept(system) and (found := _as_a_ring(system) or _in_a_uniform_bath(system)):
        return found._replace(site_density=np.full(system.shape, found.density_map.mean()))
    if isinstance(solver := why_not_stationary(system) or solver_of(system), str):
        return solver
    rates = np.array([solver.cumulant_rates(tracer, 2) for tracer in range(system.tracers)]).reshape(-1, 2)
    density = np.clip(np.tensordot(solver.stationary, occupied(system), 1), 0, 1)
    density[0, 0] = 1
    means = {name: np.clip(solver.stationary @ each, 0, 1).reshape(system.shape) for name, each in maps(system).items()}
    means["site_density"][...] = means["site_density"].mean(system.gas.uniform_axes, keepdims=True)
    return Solution(rates[:, 0], rates[:, 1] / 2, density, **means)


def _tilted(system: GasSystem, asked: tilting.Tilting) -> tilting.Tilted:
    generator = _or_refused(solver_of(system)).generator
    state_at = partial(generator.tilted, choices=[generator.steps(0)], slowest=generator.rate.min(initial=1))
    return tilting.Tilted.exactly(state_at, occupied(system)[:, 1:, 0], asked)


def _cumulant_rates(system: GasSystem, _asked: tilting.Tilting) -> Floats:
    return np.array(_or_refused(solver_of(system)).cumulant_rates(0, MAX_ORDER))


TILTED = tilting.formulas_of(_tilted, _cumulant_rates)


def missing_theory(system: GasSystem) -> str:
    """Why the exact stationary state is not available; empty if it is."""
    return found if isinstance(found := exact(system), str) else ""


def _as_a_ring(system: GasSystem) -> Solution | None:
    """The solution of one lane without passing, which is a ring; None for any other gas."""
    (hop,), overtake, bath, flip = rates_of(system.gas)
    if system.lanes > 1 or overtake.any() or flip or bath != BATH_RATE:
        return None
    if ring_values.missing_theory(ring := Ring(system.sites, round(system.mean_particles), p=hop[0], q=hop[1])):
        return None
    diffusion = math.nan
    with suppress(InputError):
        diffusion = exact_diffusion_constant(ring)
    density = np.append(1, exact_profile(ring))[:, np.newaxis]
    return Solution(np.array([exact_velocity(ring)]), np.array([diffusion]), density)


def _in_a_uniform_bath(system: GasSystem) -> Solution | None:
    """The solution of a large gas whose bath stays uniform; None for any other gas.

    If the tracer drifts as fast through particles as through holes, all arrangements are equally likely.
    """
    (hop,), (overtake,), *_ = rates_of(system.gas)
    is_alone = system.mean_particles == 1
    is_uniform = is_alone or np.allclose(hop @ system.gas.steps, overtake @ system.gas.steps, rtol=1e-9, atol=1e-15)
    if not (is_uniform and isinstance(solver_of(system), str)):
        return None
    density = np.full(system.volume, (system.mean_particles - 1) / (system.volume - 1))
    density[0] = 1
    diffusion = (hop[0] + hop[1]) / 2 if is_alone else math.nan
    return Solution(hop[:1] - hop[1], np.array([diffusion]), density.reshape(system.sites, -1))


@lru_cache(maxsize=4)
def relaxation_time(system: GasSystem) -> float:
    """The decay time of the generator's slowest mode in a small gas, and otherwise that of the slowest diffusion."""
    time = 1 / slowest_rate(system)
    if not isinstance(solver := solver_of(system), str) and solver.generator.states > 1:
        with suppress(ArpackError):
            time = solver.generator.slowest_decay(lambda: solver)
    return inputs.rounded(min(max(time, _SHORTEST), inputs.MAX_TIME), RELAXATION_DIGITS)
