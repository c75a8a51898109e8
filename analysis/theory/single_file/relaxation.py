"""How long a ring takes to forget its start. Burn-in, error bars and "too short" all rest on this estimate."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from itertools import product

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackError, eigs

from driven_tracers.analysis.theory.foresight import RELAXATION_DIGITS
from driven_tracers.analysis.theory.small_systems.small_ring import exact_relaxation_time
from driven_tracers.analysis.theory.stationary import fluid_ring, large_ring
from driven_tracers.analysis.theory.transport import fluid_of, tracer_conductances
from driven_tracers.model import inputs
from driven_tracers.model.arrays import Floats
from driven_tracers.model.inputs import InputError
from driven_tracers.model.rules.rule import BATH_RATE, Rule
from driven_tracers.model.stationary.markov_chain import generator_of, is_blocked, is_small, solver_of
from driven_tracers.model.stationary.product_form import stationary_weights, traps
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.system import has_chances, is_standard

_CLOSED = 1e-10  # the least weight of a gap, so that one which is never open does not divide by zero
_NO_SURPLUS = 1e-3  # holes; fewer than this out of place need no carrying
_HIGHEST_BARRIER = 1e30  # beyond any time that can be simulated, and far from overflow
_PROBES = ((10, 7), (10, 5), (11, 4), (18, 3))  # sites and particles: dense to thin, with some 100 configurations
_UNRESOLVED = 1e-14  # of the fastest rate: what rounding leaves of an eigenvalue
_DENSE, _MOST_GAPS = 64, 20_000  # up to which all eigenvalues are quick to find, and a few are
_WIDEST_SPECTRUM = 1e13  # fastest over slowest rate; beyond it, rounding hides the slowest
_MODES, _RESTARTS = 8, 100  # for ARPACK: enough that the slowest is among those nearest to 0
_INVERSE_ITERATIONS = 30  # the next mode is usually four times faster, so these leave nothing of it
_OFF_SYMMETRY = 0.3  # of a gap; shifts the first guess, so that it overlaps every mode


@lru_cache(maxsize=32)
def relaxation_time(ring: Ring) -> float:
    rules = {role: replace(rule, own=(), code="", agent_class=None) for role, rule in ring.rules.items()}
    ring = Ring(ring.sites, groups=ring.groups, p=ring.p, q=ring.q, **rules)
    if is_standard(ring) or ring.holes == 0 or ring.particles == 1:
        return _from_rates(ring)
    if is_small(ring):
        with suppress(InputError, ArpackError):
            return inputs.rounded(_from_generator(ring), RELAXATION_DIGITS)
    is_fluid = has_chances(ring) and not large_ring.why_no_formula(ring)
    return inputs.rounded(from_fluid(ring) if is_fluid else extrapolated(ring), RELAXATION_DIGITS)


def from_fluid(ring: Ring) -> float:
    """The estimate of `_from_rates`, linearised about the large ring of a reversible bath.

    The large ring neglects a slow tracer's friction, so the time without any `hop_chance` serves as a lower bound.
    """
    fluid, gaps, tracers = fluid_of(ring), fluid_ring.gaps(ring), ring.tracer_indices
    z, variance, mobility = fluid.state(gaps)
    # Per unit of change in ln z, which is that of the gap over its variance.
    right, left = mobility.copy(), np.roll(mobility, 1)
    right[tracers], left[tracers] = tracer_conductances(ring) * np.array([z[tracers], z[tracers - 1]])
    disturbance = _slowest_mode(right, left, np.ones(gaps.size), 1 / variance)
    surplus = float(np.ptp(np.cumsum(gaps - ring.holes / ring.particles)))
    transport = surplus / max(abs(fluid_ring.solve(ring).velocity), 1e-300)
    diffusion = ring.sites**2 / math.pi**2 / fluid.slowest_hop
    return max(disturbance, min(transport / 2, diffusion), _from_rates(_without_chances(ring)))


def _from_generator(ring: Ring) -> float:
    """The longer of the slowest mode's time and the time for which a start lingers, as when holes must travel far."""
    solver = solver_of(ring)
    starts = (start.chances(ring) - solver.stationary for start in ring.starts.values())
    return max(exact_relaxation_time(ring), *(float(np.abs(solver.pseudo_inverse(each)).sum()) / 2 for each in starts))


def extrapolated(ring: Ring) -> float:
    """The time without any `hop_chance`, times the largest factor by which the rule slows down a few small rings.

    The small rings are tried with the first tracer, and also with the bath alone, whose slowness a tracer could hide.
    """
    if not has_chances(ring):
        return _from_rates(ring)
    bath, tracer = ring.bath_rule, ring.tracer_rule
    factors = _slowing(bath, bath, *ring.bath_rates), _slowing(bath, tracer, ring.p[0], ring.q[0])
    return _from_rates(_without_chances(ring)) * max(1, *factors)


def _without_chances(ring: Ring) -> Ring:
    bath = ring.bath_rule and replace(ring.bath_rule, chances=())
    return Ring(ring.sites, groups=ring.groups, p=ring.p, q=ring.q, bath_class=bath)


@lru_cache(maxsize=256)
def _slowing(bath: Rule | None, tracer: Rule | None, p: float, q: float) -> float:
    probes = [Ring(*size, p=p, q=q, bath_class=bath, tracer_class=tracer) for size in _PROBES]
    return max(_slowest_decay(ring) / (_slowest_decay(_without_chances(ring)) or math.inf) for ring in probes)


def _slowest_decay(ring: Ring) -> float:
    """The decay time of the generator's slowest mode, leaving out the stationary mode of each closed class."""
    rates = np.sort(-np.linalg.eigvals(generator_of(ring).matrix().toarray()).real)[generator_of(ring).closed_classes :]
    return float(1 / max(rates[0], _UNRESOLVED * rates[-1])) if rates.size else 0.0


def _from_rates(ring: Ring) -> float:
    if ring.holes == 0 or ring.particles == 1:
        return 1.0  # there is only one configuration of the gaps
    right, left = ring.hop_rates()
    own = () if is_standard(ring) else (max(ring.bath_rates),)
    slowest = min((rate for rate in (*ring.p, *ring.q, *own) if rate), default=math.inf)
    diffusion = ring.sites**2 / math.pi**2 / (sum(ring.bath_rates) / 2 or BATH_RATE)  # between walls
    if is_blocked(ring):
        # At worst, a hole has to pass every two-way tracer against its bias.
        barrier = math.prod(max(p / q, q / p) for p, q in zip(ring.p, ring.q, strict=True) if p and q)
        barrier = max(barrier, _highest_climb(right, left)) if own else barrier
        return (diffusion + ring.holes / slowest) * min(barrier, _HIGHEST_BARRIER)
    weights = stationary_weights(ring)
    x = weights.fugacity * np.maximum(weights.g, _CLOSED)  # the chance that a gap is open
    surplus = np.cumsum(x / (1 - x) - ring.holes / ring.particles)
    transport = max(float(np.ptp(surplus)) - _NO_SURPLUS, 0) / max(abs(weights.current) * weights.fugacity, 1e-300)
    disturbance = _slowest_mode(right, left, x, (1 - x) ** 2)
    return max(disturbance, min(transport / 2, diffusion + ring.holes / slowest))


def _highest_climb(right: Floats, left: Floats) -> float:
    """In a blocked ring: the odds against a hole's easiest way to the bottom of a trap, from the worst place."""
    with np.errstate(divide="ignore", invalid="ignore"):
        steps = np.log(left) - np.log(right)  # what ln g gains from gap i − 1 to gap i; NaN at an immobile particle
    count = steps.size
    bottoms = {
        (trap[0] + int(np.argmax(np.cumsum([0, *steps[np.array(trap[1:], int) % count]])))) % count
        for trap in traps(right, left)
    }
    climbs = np.full((2, count), np.inf)
    for side, turn in enumerate((1, -1)):  # holes that go left, and holes that go right
        here = worst = math.inf
        for _, gap in product(range(2), range(count)[::turn]):
            step = float(turn * steps[(gap + side) % count])
            here = max(0.0, here + step) if step > -math.inf else 0.0 if step < 0 else math.inf
            here, worst = (0.0, 0.0) if gap in bottoms else (here, max(worst, here))
            climbs[side, gap] = worst
    return math.exp(min(float(climbs.min(axis=0).max()), math.log(_HIGHEST_BARRIER)))


def _slowest_mode(right: Floats, left: Floats, x: Floats, slopes: Floats) -> float:
    """The longest decay time of the linearised mean-gap equations, or a bound where eigenvalues cannot be resolved.

    Particle i moves at right_i x_i − left_i x_(i−1), and `slopes` are the derivatives of x with the mean gaps.
    """
    bound = _slowest_mode_bound(x / slopes, (right * x + left * np.roll(x, 1)) / 2)
    if x.size > _MOST_GAPS or bound * max(right.max(), left.max()) > _WIDEST_SPECTRUM:
        return bound
    ahead = sparse.eye_array(x.size, k=1) + sparse.eye_array(x.size, k=1 - x.size)
    to_gaps = ahead - sparse.eye_array(x.size)
    to_speeds = sparse.diags_array(right) - sparse.diags_array(left) @ ahead.T
    jacobian = (to_gaps @ to_speeds @ sparse.diags_array(slopes)).tocsc()
    if x.size <= _DENSE:
        values = np.linalg.eigvals(jacobian.toarray())
    else:
        guess = np.linspace(1, 2, x.size)
        try:
            values = eigs(jacobian, _MODES, sigma=1 / bound, v0=guess, maxiter=_RESTARTS, return_eigenvectors=False)
        except ArpackError:
            return bound
    return float(1 / max(np.sort(-values.real)[1], 1 / bound))


def _slowest_mode_bound(capacity: Floats, conductance: Floats) -> float:
    """An upper bound on the longest decay time of the linearised mean-gap equations.

    The symmetric part of the equations is a ring of capacitors and resistors, whose time constant is that bound.
    Inverse iteration finds it; on a ring, each solve is two cumulative sums.
    """
    phase = 2 * np.pi * (np.arange(capacity.size) + _OFF_SYMMETRY) / capacity.size
    mode, time = np.cos(phase) + phase, 0.0
    for _ in range(_INVERSE_ITERATIONS):
        mode -= np.average(mode, weights=capacity)
        mode /= math.sqrt(capacity @ mode**2)
        charge = capacity * mode
        flow = charge - np.cumsum(charge)
        flow -= np.average(flow, weights=1 / conductance)
        time, mode = float(flow @ (flow / conductance)), np.cumsum(flow / conductance)
    return time
