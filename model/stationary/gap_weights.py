"""Stationary states in which the gaps are independent, each with the chances P(n) ∝ w(n) zⁿ.

A table treats all gaps beyond its reach R alike, so w is constant from there on. It is kept as w(0) to w(R), with
w(R) = 1. The standard rules have R = 0, and so geometric gaps.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import expit

from driven_tracers.model.arrays import Floats, Ints
from driven_tracers.model.rules.rule import BATH_RATE, Rule
from driven_tracers.model.rules.tabulation import by_gaps

GEOMETRIC = np.ones(1)
ROUNDING = 1e-10  # of a balance between rates; a user's formula may lose a few digits
_WIDEST_LOGIT = 600  # of z, within the range of a float


def reach_of_rule(rule: Rule | None) -> int:
    """The reach of a rule's table of chances; 0 without a table."""
    return len(rule.chances[0]) if rule and rule.chances else 0


def hop_pairs(rule: Rule | None, reach: int) -> tuple[Floats, Floats]:
    """The chance of the hop to the right that leaves n holes ahead and found m behind, and that of the hop which undoes
    it. Both are [n, m], up to `reach`."""
    right, left = by_gaps(rule.chances if rule else (), reach + 1)
    return right[1:, :-1], left[:-1, 1:]


def has_zeros(rule: Rule | None) -> bool:
    return bool(rule and rule.chances and np.min(rule.chances) == 0)


def bias_of(rule: Rule | None, w: Floats) -> float | None:
    """If the rule's table is in detailed balance with these weights: the factor by which it favours the right."""
    reach = max(reach_of_rule(rule), w.size - 1)
    (forth, back), steps = hop_pairs(rule, reach), _steps(w, reach)
    bias = steps[:, np.newaxis] * forth / (steps * back)
    return float(bias[-1, -1]) if np.allclose(bias, bias[-1, -1], rtol=ROUNDING, atol=0) else None


def candidates(rule: Rule | None) -> list[Floats]:
    """The only weights that a table without zeros can have: by detailed balance, or by the hops of either direction."""
    forth, back = hop_pairs(rule, reach_of_rule(rule))
    choices = back[:, -1] / forth[:, -1], forth[0] / forth[:, 0], back[:, 0] / back[0]  # of w(n + 1)/w(n)
    return [1 / np.cumprod(steps[::-1] / steps[-1])[::-1] for steps in choices]


@lru_cache(maxsize=64)
def equilibrium_weights(rule: Rule | None) -> Floats | str:
    """The weights w of a reversible bath; or, as text, why the bath is not reversible."""
    right, left = rule.rates() if rule else (BATH_RATE, BATH_RATE)
    name = rule.name if rule else ""
    if has_zeros(rule) or not (right or left):
        return f"{name} forbids some hops, so it may never reach equilibrium"
    w = candidates(rule)[0]
    if (bias := bias_of(rule, w)) is None:
        return f"{name} is not reversible: no weights of the gaps balance each of its hops against the way back"
    if not np.isclose(bias * right, left, rtol=ROUNDING, atol=0):
        return f"{name} is not reversible: it drifts to the {'right' if bias * right > left else 'left'}"
    return w


def imbalance(rule: Rule | None, w: Floats, right: Floats, left: Floats, ratio: Floats, reach: int) -> Floats:
    """What some particles' hops bring to a configuration, less what they take, over its chance.

    They have the rates `right` and `left`, and z ahead of each is `ratio` times z behind it. The result is
    [particle, gap ahead, gap behind], up to one more than `reach`.
    """
    (forth, back), steps = hop_pairs(rule, reach + 1), _steps(w, reach + 1)
    right, left, ratio = (each[:, np.newaxis, np.newaxis] for each in (right, left, ratio))
    odds = ratio * steps[:, np.newaxis] / steps  # of the state before a hop to the right, against that after it
    net = right * forth * odds - left * back  # the flow along that hop, over the chance of the state after it
    total = np.zeros(net.shape)
    total[:, :, 1:] += net[:, :, :-1]
    total[:, 1:, :] -= (net / odds)[:, :-1, :]
    return total


def cancels(first: Floats, second: Floats, scale: ArrayLike) -> bool:
    """Given the `imbalance` of some particles, and of the next one ahead of each: whether all that depends on the gap
    between them cancels. The product is stationary if that holds for every particle."""
    ahead, behind = first[:, :, :1] - first[:, :1, :1], first[:, :1, :] - first[:, :1, :1]
    mixed, shared = first - first[:, :1, :1] - ahead - behind, ahead + (second[:, 0] - second[:, :1, 0])[..., None]
    limit = ROUNDING * np.reshape(scale, (-1, 1, 1))
    return bool(np.all(np.abs(mixed) <= limit) and np.all(np.abs(shared) <= limit))


@lru_cache(maxsize=64)
def uniform_weights(rule: Rule | None) -> Floats | str:
    """The weights w of a homogeneous bath, which may drift; or, as text, why none are known."""
    if not isinstance(reason := equilibrium_weights(rule), str) or has_zeros(rule):
        return reason
    assert rule
    right, left = (np.array([rate]) for rate in rule.rates())
    for w in candidates(rule):
        each = imbalance(rule, w, right, left, np.ones(1), reach_of_rule(rule))
        if cancels(each, each, right + left):
            return w
    return f"{reason}; nor are its gaps independent"


def _steps(w: Floats, reach: int) -> Floats:
    """w(n + 1)/w(n), for n up to `reach`."""
    return np.append(w[1:] / w[:-1], np.ones(reach + 2 - w.size))


def gap_law(w: Floats, z: ArrayLike, rest: ArrayLike, reach: int = 0) -> Floats:
    """Along a new last axis, the chances of 0 to R − 1 holes, and then of more. R is `reach` if that is larger.

    `rest` is 1 − z, which a thin bath needs to all its digits.
    """
    weights = np.append(w, np.ones(max(reach + 1 - w.size, 0)))
    law = weights * np.asarray(z)[..., np.newaxis] ** np.arange(weights.size)
    law[..., :-1] *= np.asarray(rest)[..., np.newaxis]
    return np.asarray(law / law.sum(axis=-1, keepdims=True))


def gap_moments(w: Floats, z: ArrayLike, rest: ArrayLike) -> tuple[Floats, Floats]:
    """A gap's mean and variance."""
    law, beyond = gap_law(w, z, rest), np.divide(z, rest)  # the mean number of holes beyond the reach, if it gets there
    sizes = np.arange(w.size) + np.multiply.outer(beyond, np.arange(w.size) == w.size - 1)
    mean = np.sum(law * sizes, axis=-1)
    return mean, np.sum(law * (sizes - mean[..., np.newaxis]) ** 2, axis=-1) + law[..., -1] * beyond * (1 + beyond)


def fugacity_at(w: Floats, density: float, g: Floats | float = 1.0) -> tuple[float, float]:
    """z and 1 − z, for a density between 0 and 1. Gap i has the fugacity z g_i, and the largest g is 1."""

    def excess(logit: float) -> float:
        z, rest = expit(logit) * g, expit(-logit) + expit(logit) * (1 - g)
        gaps = z / rest if w.size == 1 else gap_moments(w, z, rest)[0]
        return float(np.log(np.mean(gaps) * density / (1 - density)))

    with np.errstate(over="ignore", invalid="ignore"):  # of the variance, which is not used
        logit = brentq(excess, -_WIDEST_LOGIT, _WIDEST_LOGIT, xtol=1e-13)
    return float(expit(logit)), float(expit(-logit))


def draw(w: Floats, z: Floats, rng: np.random.Generator, draws: int) -> Ints:
    """Independent gaps, as [draw, gap]."""
    beyond = rng.geometric(1 - z, (draws, z.size)) - 1
    if w.size == 1:
        return beyond
    limits = np.cumsum(gap_law(w, z, 1 - z), axis=-1)[:, :-1]
    within = np.count_nonzero(rng.random((draws, z.size, 1)) >= limits, axis=-1)
    return np.asarray(within + beyond * (within == w.size - 1))
