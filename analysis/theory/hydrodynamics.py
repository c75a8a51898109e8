"""The mean displacement from a random start, for a large ring: the infinite line's law, and the crossover."""

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import erfcx

from driven_tracers.analysis.theory.exact import tracer_number
from driven_tracers.model import inputs
from driven_tracers.model.arrays import Floats
from driven_tracers.model.inputs import InputError
from driven_tracers.model.ring import DEFAULT_P, DEFAULT_Q, Ring, require_standard

_CROSSOVER_PARTICLES = 4_000


def increasing_times(times: ArrayLike, name: str = "times") -> Floats:
    values = np.array([inputs.duration(name, time) for time in inputs.items(times)])
    if values.size == 0 or np.any(np.diff(values) <= 0):
        raise InputError(f"{name} must be one or more positive numbers in increasing order", name)
    return values


def infinite_line_amplitude(ring: Ring, tracer: int = 0) -> float:
    """The limit of ⟨X⟩/√t for this tracer, alone on an infinite line at the ring's density.

    It is √2 A, where p[1 − ρ/G(A)] = q[1 − ρ/G(−A)] and G(A) = 1 − √π A erfcx(A).
    """
    require_standard(ring, "the theory")
    number = tracer_number(ring, tracer)
    p, q = ring.p[number], ring.q[number]
    if p == q or ring.holes == 0:
        return 0.0

    def contact_hole(a: float) -> float:
        return float(1 - ring.density / (1 - math.sqrt(math.pi) * a * erfcx(max(a, -25))))

    def balance(a: float) -> float:
        return max(p, q) * contact_hole(a) - min(p, q) * contact_hole(-a)

    # G(A) < 1/(2A²), so the tracer's front is jammed well before A = 1/√ρ.
    return math.copysign(math.sqrt(2) * brentq(balance, 0, ring.density**-0.5, xtol=1e-15), p - q)


def mean_gap_operators(right: Floats, left: Floats) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Two matrices: from displacements to the change of the gaps, and from chances of open gaps to speeds."""
    index = np.arange(right.size)
    ahead = sparse.csr_array((np.ones(index.size), (index, np.roll(index, -1))))
    return ahead - sparse.eye_array(index.size), sparse.diags_array(right) - sparse.diags_array(left) @ ahead.T


def mean_gap_displacement(ring: Ring, times: ArrayLike) -> pd.DataFrame:
    """Each tracer's mean displacement from the mean-gap equations, with a row for each time.

    Particle i moves at p_i φ(u_i) − q_i φ(u_(i−1)), where u are the mean gaps and φ(u) = u/(1 + u). This holds
    for a large ring; it is not exact for a finite one.
    """
    require_standard(ring, "the theory")
    when, (to_gaps, to_speeds) = increasing_times(times), mean_gap_operators(*ring.hop_rates())

    def gaps(moved: Floats) -> Floats:
        return np.asarray(ring.holes / ring.particles + to_gaps @ moved)

    # The absolute values change nothing for u ≥ 0, and keep the solver's trial steps away from the pole.
    def speeds(_time: float, moved: Floats) -> Floats:
        return np.asarray(to_speeds @ (gaps(moved) / (1 + np.abs(gaps(moved)))))

    def jacobian(_time: float, moved: Floats) -> sparse.csc_array:
        return (to_speeds @ sparse.diags_array((1 + np.abs(gaps(moved))) ** -2) @ to_gaps).tocsc()

    # SciPy's first BDF step subtracts a row of uninitialised memory. It discards the result, but may warn.
    with np.errstate(invalid="ignore", over="ignore"):
        solved = solve_ivp(
            speeds, (0, when[-1]), np.zeros(ring.particles), "BDF", when, jac=jacobian, rtol=1e-8, atol=1e-10
        )
    if not (solved.success and np.isfinite(solved.y).all()):
        raise ArithmeticError(f"the mean-gap equations could not be integrated: {solved.message}")
    return pd.DataFrame(solved.y[ring.tracer_indices].T, index=pd.Index(when, name="time")).rename_axis(
        columns="tracer"
    )


def crossover(density: float, scaled_times: ArrayLike, p: float = DEFAULT_P, q: float = DEFAULT_Q) -> pd.Series:
    """The scaling function h(y) in ⟨X⟩ = √t h(t/L²) for one tracer, from a ring of about 4,000 particles."""
    rho = inputs.real("density", density, 0.005, 0.995)
    sites = 1000 * round(_CROSSOVER_PARTICLES / rho / 1000)
    ring, y = Ring(sites, round(rho * sites), p=p, q=q), increasing_times(scaled_times, "scaled_times")
    moved = mean_gap_displacement(ring, y * sites**2)[0].to_numpy()
    return pd.Series(moved / (sites * np.sqrt(y)), index=pd.Index(y, name="scaled_time"), name="h")
