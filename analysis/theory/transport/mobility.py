"""The mobility of a reversible bath, by the variational formula.

σ(z) is the least value of ⟨u (1 + ΔF)²⟩ in equilibrium. Here u is a particle's rate of hopping right, F adds up one
function of s neighbouring gaps along the file, and ΔF is what the hop changes in it. Every F gives an upper bound, and
F = 0 gives the mean rate. The bound falls quickly with s, so the last step is taken as its error.
"""

import numpy as np
from scipy import linalg, sparse
from scipy.special import expit

from driven_tracers.model.arrays import Array, Floats
from driven_tracers.model.rules.rule import Rule
from driven_tracers.model.stationary.gap_weights import gap_law, hop_pairs

_SPACINGS = {
    2: 0.5,
    3: 1.5,
    4: 2.5,
}  # by s: of the logits of z at which it is solved. Each s changes less than the last
_MOST_HOPS = 300_000  # surroundings of one hop, for which one least-squares problem takes some 0.1 s
_GOOD_ENOUGH = 0.005  # a change from one s to the next, after which no further one is tried
_NOTHING = 1e-9  # a smaller change is rounding
_DENSEST, _THINNEST = -10, 8  # logits of z, beyond which single holes or single particles are all that is left
_RIDGE = 1e-10  # a constant, and any difference of two shifts, can be added to the function at no cost


def mean_chance(rule: Rule | None, w: Floats, z: Floats, rest: Floats, direction: int = 1) -> Floats:
    """That an attempt succeeds, if both gaps have the weights w and the fugacity z. `rest` is 1 − z."""
    reach = max(w.size, len(rule.chances[0]) + 1 if rule and rule.chances else 1)
    law, (forth, back) = gap_law(w, z, rest, reach), hop_pairs(rule, reach)
    return np.asarray(np.einsum("...n,nm,...m->...", law[..., 1:], (forth if direction > 0 else back.T)[:-1], law))


def backflow(rule: Rule | None, w: Floats, logits: Floats) -> tuple[Floats, float]:
    """σ over the mean rate of hopping, at these logits of z; and its largest relative error."""
    ratio, change, reach = np.ones(logits.size), 0.0, w.size - 1
    for span, spacing in _SPACINGS.items() if reach else ():
        cutoffs = [cutoff for cutoff in range(reach, reach + span) if (cutoff + 1) ** (2 * span) <= _MOST_HOPS]
        if not cutoffs:
            break
        from scipy.interpolate import CubicSpline  # slow to import

        problem, logs = _LeastSquares(rule, w, span, cutoffs[-1]), np.log(w)
        nodes = np.arange(_DENSEST + logs.min() - logs.max(), _THINNEST + logs.max() + spacing, spacing)
        gains = np.minimum(np.log([problem.least(node) for node in nodes]) - np.interp(nodes, logits, np.log(ratio)), 0)
        if (change := -float(np.expm1(gains.min()))) < _NOTHING:
            return ratio, 0.0
        ratio *= np.exp(np.minimum(CubicSpline(nodes, gains)(np.clip(logits, nodes[0], nodes[-1])), 0))
        if change < _GOOD_ENOUGH and span > min(_SPACINGS):
            break
    return ratio, change


class _LeastSquares:
    """For a function of `span` gaps, which treats those of `cutoff` holes or more alike."""

    def __init__(self, rule: Rule | None, w: Floats, span: int, cutoff: int) -> None:
        self._w, self._span, self._cutoff = w, span, cutoff
        self._chances = hop_pairs(rule, cutoff)[0].T  # as [gap behind, gap ahead − 1]
        # A row for each hop: the gaps along the file, with the particle in their middle.
        gaps = np.indices((cutoff + 1,) * (2 * span), np.int32).reshape(2 * span, -1)
        before, after = gaps.copy(), gaps
        before[span], after[span - 1] = np.minimum(before[span] + 1, cutoff), np.minimum(after[span - 1] + 1, cutoff)
        self._changes = self._counts(after) - self._counts(before)

    def _counts(self, gaps: Array) -> sparse.csr_array:
        """How often each set of neighbouring gaps occurs in each row."""
        shape, rows = (self._cutoff + 1,) * self._span, gaps.shape[1]
        sets = [np.ravel_multi_index(tuple(gaps[first:][: self._span]), shape) for first in range(self._span + 1)]
        entries = np.tile(np.arange(rows), len(sets)), np.concatenate(sets)
        return sparse.csr_array((np.ones(rows * len(sets)), entries), shape=(rows, np.prod(shape)))

    def least(self, logit: float) -> float:
        """Over the value for F = 0."""
        law, wider = (gap_law(self._w, expit(logit), expit(-logit), self._cutoff + more) for more in (0, 1))
        weights = law[:, np.newaxis] * wider[1:] * self._chances
        for _ in range(self._span - 1):
            weights = np.multiply.outer(np.multiply.outer(law, weights), law)
        weights = weights.ravel() / weights.sum()
        weighted = self._changes.T.multiply(weights).tocsr()
        normal = (weighted @ self._changes).toarray()
        scale = 1 / np.sqrt(np.maximum(normal.diagonal(), 1e-200))
        factors = linalg.lu_factor(scale * normal * scale[:, np.newaxis] + _RIDGE * np.eye(scale.size))
        function = -scale * linalg.lu_solve(factors, scale * weighted.sum(axis=1))
        return min(float(weights @ (1 + self._changes @ function) ** 2), 1.0)
