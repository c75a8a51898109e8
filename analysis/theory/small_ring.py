"""The exact dynamics of a small ring, from the sparse generator of its gaps."""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import eigs, expm_multiply, splu

from driven_tracers.analysis.theory.exact import tracer_number
from driven_tracers.analysis.theory.hydrodynamics import increasing_times
from driven_tracers.model.inputs import InputError
from driven_tracers.model.ring import Ring, require_standard
from driven_tracers.model.weights import is_blocked, require_unique_state

MAX_STATES, _MAX_SITES = 5_000, 200
_MAX_WORK = 2e8  # states × total rate × time, which is what the matrix exponential costs


def is_small(ring: Ring, time: float = 0.0) -> bool:
    """Whether the generator can be built, and followed up to `time`."""
    if ring.sites > _MAX_SITES:
        return False
    states = math.comb(ring.sites - 1, ring.holes)
    return states <= MAX_STATES and (states + 500) * float(np.sum(ring.hop_rates())) * time <= _MAX_WORK


@dataclass(frozen=True)
class _Chain:
    generator: sparse.csr_array  # dP/dt = generator @ P
    right: sparse.csr_array  # its part in which the chosen tracer hops right
    left: sparse.csr_array


@lru_cache(maxsize=4)
def _chain(ring: Ring, tracer: int) -> _Chain:
    require_standard(ring, "the theory")
    if not is_small(ring):
        raise InputError(f"exact dynamics are limited to {_MAX_SITES} sites and {MAX_STATES:,} configurations")
    layouts = combinations(range(1, ring.sites), ring.particles - 1)
    states = [tuple((np.diff((0, *sites, ring.sites)) - 1).tolist()) for sites in layouts]
    number, count = {state: i for i, state in enumerate(states)}, len(states)

    def hops(shrinks: int, grows: int, rate: float) -> sparse.csr_array:
        before, after = [state for state in states if state[shrinks]], []
        for state in before:
            gaps = list(state)
            gaps[shrinks] -= 1
            gaps[grows] += 1
            after.append(number[tuple(gaps)])
        entries = np.full(len(before), rate), (after, [number[state] for state in before])
        return sparse.csr_array(entries, shape=(count, count))

    rights, lefts = ring.hop_rates()
    moves = [(hops(i, i - 1, rights[i]), hops(i - 1, i, lefts[i])) for i in range(ring.particles)]
    flows = sum((right + left for right, left in moves), sparse.csr_array((count, count)))
    generator = (flows - sparse.diags_array(flows.sum(axis=0))).tocsr()
    return _Chain(generator, *moves[ring.tracer_indices[tracer]])


def exact_transient(ring: Ring, times: ArrayLike, tracer: int = 0) -> pd.DataFrame:
    """The mean and variance of a tracer's displacement from a random start, with a row for each time."""
    require_standard(ring, "the theory")
    chain, when = _chain(ring, tracer_number(ring, tracer)), increasing_times(times)
    if not is_small(ring, when[-1]):
        raise InputError(f"time {when[-1]:g} is too long for the exact transient at these rates", "times")
    # P, ⟨X; state⟩ and ⟨X²; state⟩ obey one triangular linear system.
    w, net, both = chain.generator, chain.right - chain.left, chain.right + chain.left
    system, count = (sparse.block_array([[w, None, None], [net, w, None], [both, 2 * net, w]]).tocsr(), w.shape[0])
    moments, rows = np.concatenate((np.full(count, 1 / count), np.zeros(2 * count))), []
    for step in np.diff(when, prepend=0):
        moments = expm_multiply(system * step, moments)
        _, mean, square = moments.reshape(3, count).sum(axis=1)
        rows.append((mean, square - mean**2))
    return pd.DataFrame(rows, index=pd.Index(when, name="time"), columns=["displacement", "variance"])


def exact_relaxation_time(ring: Ring) -> float:
    """1/|Re λ| for the slowest decaying mode of the gaps; 0 if they have a single configuration."""
    generator = _chain(ring, 0).generator
    require_unique_state(ring, "a relaxation time")
    if generator.shape[0] == 1:
        return 0.0
    if generator.shape[0] <= 500:
        values = np.linalg.eigvals(generator.toarray())
    else:
        guess = np.linspace(1, 2, generator.shape[0])
        values = eigs(generator.tocsc(), k=24, sigma=ring.sites**-2.0, v0=guess, return_eigenvectors=False)
    return float(-1 / np.sort(values.real)[-2])


def exact_diffusion_constant(ring: Ring) -> float:
    """D in Var X → 2Dt. All particles share it, since none can pass another."""
    chain = _chain(ring, 0)
    if is_blocked(ring):
        return 0.0
    net, count = chain.right - chain.left, chain.generator.shape[0]
    # One balance equation is redundant; normalisation takes its place.
    solve = splu(sparse.vstack((chain.generator[:-1], sparse.csr_array(np.ones((1, count))))).tocsc()).solve
    stationary = solve(np.eye(1, count, count - 1)[0])
    drift = net @ stationary
    lag = solve(np.append((drift.sum() * stationary - drift)[:-1], 0))  # ⟨X − vt; state⟩ at long times
    return float(((chain.right + chain.left) @ stationary).sum() / 2 + (net @ lag).sum())
