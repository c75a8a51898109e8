"""The master equation of any small system, given its configurations and the moves between them."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import ArpackError, LinearOperator, SuperLU, eigs, splu

from driven_tracers.model.arrays import Array, Floats, Ints
from driven_tracers.model.inputs import MAX_TIME, InputError

MAX_STATES, MAX_SITES = 5_000, 200  # up to these, solving for the stationary state takes seconds at most
TRUSTED = 1e-7  # the largest error of a linear solve, on a problem whose answer is known
TOO_STIFF = "these rates are too far apart for the generator to be solved in floating point"
DENSE, MODES = 500, 24  # states up to which all eigenvalues are found, and how many are beyond that
_ARNOLDI, _NODA = 50, 500  # the most iterations of each method for a tilted eigenvalue
_SHIFT = 1e-12  # of the exit rates; it makes the generator regular, and leaves the likeliest state in front


def factorise(matrix: sparse.sparray) -> SuperLU:
    """The LU factors of an M-matrix. It needs no pivoting, so the ordering with the least fill is kept."""
    try:
        return splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:
        raise InputError(TOO_STIFF) from None


def alphabetical(configurations: Array) -> Array:
    """Each row as a string of bytes, by which configurations are sorted and found."""
    return np.ascontiguousarray(configurations + 1, np.uint8).view(f"S{configurations.shape[1]}").ravel()


def _top_mode(flows: sparse.sparray, exits: Floats, slowest: float) -> tuple[float, Floats, Floats]:
    """The top eigenvalue of A = flows − exits, with its right and its left vector, whose product adds up to 1.

    For any positive y it lies between the extremes of (Ay)/y. Noda's inverse iteration closes those in. That is slow on
    a large matrix, so there it only mends what Arnoldi's method leaves.
    """
    matrix, rounding = flows - sparse.diags_array(exits), 1e-14 * (exits.max() + flows.sum(axis=1).max())
    right = left = np.ones(exits.size)
    if exits.size > DENSE:
        with suppress(ArpackError):
            right, left = (
                np.abs(eigs(x, 1, which="LR", v0=right, maxiter=_ARNOLDI)[1][:, 0]) for x in (matrix, matrix.T)
            )
    for _ in range(_NODA):
        right, left = (np.maximum(x / x.max(), 1e-280) for x in (right, left))
        ratios = np.concatenate((matrix @ right / right, left @ matrix / left))
        allowed = TRUSTED * max(abs(ratios.max()), slowest)
        if np.ptp(ratios) <= max(100 * rounding, allowed / 100):
            if rounding > allowed:
                break
            return float(left @ matrix @ right / (left @ right)), right, left / (left @ right)
        factors = factorise(sparse.diags_array(exits + ratios.max() + rounding) - flows)
        right, left = factors.solve(right), factors.solve(left, "T")
    raise InputError(TOO_STIFF)


class TiltedState(NamedTuple):
    """The statistics of long paths that are weighted by e^(λX)."""

    growth: float  # the limit of ln⟨e^(λX)⟩/t
    velocity: float  # its derivative by λ
    chances: Floats  # of each state, far from both ends of a path


@dataclass(frozen=True, eq=False)
class MarkovGenerator:
    """The moves of a Markov chain.

    `configurations` has a row for each state, in `alphabetical` order. The other arrays have an entry for each move.
    """

    configurations: Array
    source: Ints
    target: Ints
    rate: Floats
    direction: Ints  # the step along the drive: 1, −1 or 0
    particle: Ints  # the number of the one that takes that step
    passed: Ints | int = -1  # likewise of one that takes the opposite step

    @property
    def states(self) -> int:
        return len(self.configurations)

    @property
    def exit_rates(self) -> Floats:
        return np.bincount(self.source, self.rate, self.states).astype(float)

    def flows(self, factor: Array | float = 1.0) -> sparse.csr_array:
        """The moves' rates, each times its factor, as [target, source]."""
        matrix = sparse.csr_array((self.rate * factor, (self.target, self.source)), shape=(self.states, self.states))
        matrix.eliminate_zeros()
        return matrix

    def matrix(self, factor: Array | float = 1.0) -> sparse.csr_array:
        """dP/dt = matrix @ P. A factor tilts the moves, and leaves the exit rates as they are."""
        return (self.flows(factor) - sparse.diags_array(self.exit_rates)).tocsr()

    def steps(self, particles: Array | int) -> Floats:
        """What each move adds to the sum of these particles' displacements."""
        return np.asarray(self.direction * (1.0 * np.isin(self.particle, particles) - np.isin(self.passed, particles)))

    @cached_property
    def classes(self) -> Ints:
        """The label of each state's closed class; −1 for a transient state."""
        return closed_class_labels(self.flows().T)

    @property
    def closed_classes(self) -> int:
        """How many sets of states reach each other and no others. The start decides in which the system ends."""
        return np.unique(self.classes[self.lasting]).size

    @property
    def lasting(self) -> Array:
        """For each state, whether it is in a closed class."""
        return self.classes >= 0

    def solve(self, known: Floats | None = None) -> "StationarySolver":
        """Solve for the stationary state of a chain with one closed class. `known` chances are only checked.

        One balance equation is redundant. A leak from the likeliest state makes the generator regular, and feeding that
        state gives the stationary chances. Then the check is that every state leaks out in the end.
        """
        rough = known
        if rough is None:
            shift = _SHIFT * np.where(self.exit_rates > 0, self.exit_rates, 1)
            rough = factorise(sparse.diags_array(shift) - self.matrix()).solve(self.lasting.astype(float))
        state = int(np.argmax(np.where(self.lasting, rough, -np.inf)))
        leak = np.eye(1, self.states, state)[0] * (self.exit_rates[state] or 1.0)
        factors = factorise(sparse.diags_array(leak) - self.matrix())
        if known is None:
            chances, error = factors.solve(leak) * self.lasting, np.abs(factors.solve(leak, "T") - 1).max()
        else:
            chances, error = known, np.abs(factors.solve(leak * known) - known).sum()
        if not error < TRUSTED:
            raise InputError(TOO_STIFF)
        return StationarySolver(self, chances / chances.sum(), factors)

    def tilted(self, tilt: float, choices: Iterable[Floats], slowest: float) -> "TiltedState":
        """The tilted state of a chain with one closed class, whose paths are weighted by e^(λX).

        Args:
            tilt: λ.
            choices: What each move adds to X. They may differ by what stays bounded along a path.
            slowest: A rate, beside which the eigenvalue must be precise even where it is 0.
        """
        lasting, exits = self.lasting, self.exit_rates[self.lasting]

        def flows(factors: Floats) -> sparse.csc_array:
            return self.flows(factors)[lasting][:, lasting].T

        steps = min(choices, key=lambda steps: np.max(flows(np.exp(tilt * steps)).sum(axis=1) - exits))
        growth, future, past = _top_mode(flows(np.exp(tilt * steps)), exits, slowest)
        chances = np.zeros(self.states)
        chances[lasting] = past * future
        velocity = past @ flows(steps * np.exp(tilt * steps)) @ future
        return TiltedState(growth if tilt else 0.0, float(velocity), chances)

    def slowest_decay(self, get_solver: Callable[[], "StationarySolver"]) -> float:
        """−1/Re λ for a chain with one closed class; 0 if it has one state. Only a large one needs the solver."""
        if self.states == 1:
            return 0.0
        if self.states <= DENSE:
            return float(1 / max(-np.sort(np.linalg.eigvals(self.matrix().toarray()).real)[-2], 1 / MAX_TIME))
        solver, guess = get_solver(), np.linspace(1, 2, self.states)
        inverse = LinearOperator(
            (self.states,) * 2, lambda x: solver.pseudo_inverse(x - x.sum() * solver.stationary), dtype=float
        )
        return float(1 / np.min((1 / eigs(inverse, k=MODES, v0=guess, return_eigenvectors=False)).real))


@dataclass(frozen=True)
class StationarySolver:
    generator: MarkovGenerator
    stationary: Floats
    _factors: SuperLU

    def pseudo_inverse(self, excess: Floats) -> Floats:
        """The integral over all time of what is left of a disturbance, whose entries add up to 0."""
        vector = self._factors.solve(excess)
        return np.asarray(vector - vector.sum() * self.stationary)

    def cumulant_rates(self, particle: int, order: int) -> tuple[float, ...]:
        """κn/t of a particle's displacement, by perturbation theory in λ for the tilted generator's top eigenvalue."""
        steps = self.generator.steps(particle)
        tilts, vectors, rates = [self.generator.flows(steps**n) for n in range(1, order + 1)], [self.stationary], []
        for n in range(1, order + 1):
            lower = [math.comb(n, k + 1) * vector for k, vector in enumerate(reversed(vectors))]
            gain = np.sum([tilt @ vector for tilt, vector in zip(tilts, lower, strict=False)], axis=0)
            rates.append(float(gain.sum()))
            vectors.append(self.pseudo_inverse(gain - np.array(rates) @ lower))
        return tuple(rates)


def closed_class_labels(links: Any) -> Ints:
    """For a sparse matrix of `links` as [from, to], the label of each node's closed class, or −1 if it is in none.

    A closed class is a set of nodes that all reach each other, and that no link leaves.
    """
    labels, (starts, ends) = connected_components(links, connection="strong")[1], links.nonzero()
    return np.where(np.isin(labels, labels[starts[labels[starts] != labels[ends]]]), -1, labels)
