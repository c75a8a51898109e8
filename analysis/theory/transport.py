"""A reversible bath as a fluid of gaps: its equation of state, its mobility, and what a tracer does to it.

In equilibrium a gap has the fugacity z, the mean g and the variance χ. A particle drifts at the difference of
Φ = ∫σ dz/z between its two gaps. We scale that to the `potential` φ = Φ/Φ(1), so that both z and φ run from 0 in a full
bath to 1 in an empty one. For the standard bath both are g/(1 + g), and Φ(1) = 1/2.

Between the logarithm of g and the logits of z and φ, each relation has the slope 1 at both ends. So they are kept as
tables of their differences, which are constant beyond the table.
"""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike
from scipy import linalg, sparse
from scipy.special import expit

from driven_tracers.model import inputs
from driven_tracers.model.arrays import Array, Floats
from driven_tracers.model.inputs import InputError
from driven_tracers.model.rules.rule import BATH_RATE, Rule
from driven_tracers.model.stationary import gap_weights
from driven_tracers.model.systems.line import Line
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.system import System, untabulated

# The spacing and the extent of the tables, in logits of z. They keep five digits, and end where e^−30 is left out.
_STEP, _ENDS = 1 / 64, 30
_COARSER = 4  # times that step is enough for the cubic pieces of the mean-gap equations
_DENSITIES = np.arange(1, 20) / 20
# For each s in `backflow`, the spacing of the logits of z at which it is solved. A larger s changes σ less.
_SPACINGS = {2: 0.5, 3: 1.5, 4: 2.5}
_MOST_HOPS = 300_000  # surroundings of one hop, for which one least-squares problem takes some 0.1 s
_GOOD_ENOUGH = 0.005  # a change from one s to the next, after which no further one is tried
_NOTHING = 1e-9  # a smaller change is rounding
_DENSEST, _THINNEST = -10, 8  # logits of z, beyond which single holes or single particles are all that is left
_RIDGE = 1e-10  # a constant, and any difference of two shifts, can be added to the function at no cost


class Fluid:
    """The equation of state and the mobility of one bath, as tables. `fluid_of` makes it.

    The methods `fugacity`, `potential` and `log_gap` convert between the logit of z, the logit of φ, and ln g.
    """

    def __init__(self, rule: Rule | None, w: Floats) -> None:
        rate, spread = rule.rates()[0] if rule else BATH_RATE, float(np.ptp(np.log(w)))
        self.w, self.slowest_hop = w, rate * float(np.min(rule.chances) if rule and rule.chances else 1)
        logits = self._logits = np.arange(-_ENDS - 2 * spread, _ENDS + 2 * spread, _STEP)
        z, rest = expit(logits), expit(-logits)
        (mean, variance), (ratio, self.error) = gap_weights.gap_moments(w, z, rest), backflow(rule, w, logits)
        mobility = rate * mean_chance(rule, w, z, rest) * ratio
        below, above = _integral(mobility * rest), _integral((mobility * rest)[::-1])[::-1]
        self._log_gaps, self._potentials = np.log(mean), np.log(below / above)
        self.rate = float(below[-1] + above[-1])  # Φ(1)
        if w.size == 1:  # the same, without the rounding of the integral
            self._potentials, self.rate = logits, rate
        self._log_variances, self._log_mobilities = np.log(variance), np.log(mobility)
        self.fastest = float(np.max(mobility * (1 + mean) ** 2 / variance))  # the greatest diffusivity

    def fugacity(self, potential: ArrayLike) -> Floats:
        return _converted(potential, self._potentials, self._logits)

    def potential(self, fugacity: ArrayLike) -> Floats:
        return _converted(fugacity, self._logits, self._potentials)

    def log_gap(self, potential: ArrayLike) -> Floats:
        return _converted(potential, self._potentials, self._log_gaps)

    def state(self, gap: ArrayLike) -> tuple[Floats, Floats, Floats]:
        """z, χ and σ for these mean gaps, which may be 0."""
        gaps = np.asarray(gap, float)
        logs, plain = np.log(np.maximum(gaps, 1e-300)), self._log_gaps
        z, log_widths = expit(_converted(logs, plain, self._logits)), np.logaddexp(0, plain)
        variance = gaps * (1 + gaps) * np.exp(np.interp(logs, plain, self._log_variances - plain - log_widths))
        mobility = gaps / (1 + gaps) * np.exp(np.interp(logs, plain, self._log_mobilities - plain + log_widths))
        return z, variance, mobility

    @cached_property
    def pieces(self) -> Floats | None:
        """φ and z as cubic pieces for the compiled solver; None if φ = z = g/(1 + g).

        The array is as [φ or z, knot, 3], on even steps of ln g. A knot holds ln g, the logit less ln g, and the slope
        of that difference.
        """
        if self.w.size == 1:
            return None
        gaps, steps = self._log_gaps, np.arange(self._log_gaps[0], self._log_gaps[-1], _COARSER * _STEP)
        splines = (scipy.interpolate.CubicSpline(gaps, each - gaps) for each in (self._potentials, self._logits))
        return np.array([np.column_stack((steps, spline(steps), spline(steps, 1))) for spline in splines])


def _converted(values: Any, known: Floats, wanted: Floats) -> Floats:
    """Convert `values` from the `known` table to the `wanted` one. Beyond their ends the two differ by a constant."""
    return np.asarray(values + np.interp(values, known, wanted - known))


def _integral(values: Floats) -> Floats:
    """The running integral from −∞, where the values fall as e^x, by the trapezoidal rule with its first correction."""
    slopes = np.gradient(values, _STEP, edge_order=2)
    trapezoids = _STEP * (np.cumsum(values) - (values + values[0]) / 2)
    return np.asarray(values[0] + trapezoids - _STEP**2 / 12 * (slopes - slopes[0]))


def why_no_fluid(system: System) -> str:
    """Why the hydrodynamic theory does not apply to this ring or line; empty if it does."""
    if cause := untabulated(system):
        return f"it knows only rates and a hop_chance, but {cause}"
    if isinstance(w := gap_weights.equilibrium_weights(system.bath_rule), str):
        return f"it needs a reversible bath, and {w}"
    tracer = system.tracer_rule
    if tracer and gap_weights.has_zeros(tracer):
        return f"it needs a tracer that can always hop into a hole, and {tracer.name} forbids some hops"
    if any(p and q for p, q in zip(system.p, system.q, strict=True)) and gap_weights.bias_of(tracer, w) is None:
        return (
            "a tracer that hops both ways must have the bath's hop_chance, or else the jump of the density across it "
            "is not known; give the tracer's class that too, or set q = 0"
        )
    return ""


def fluid_of(system: System) -> Fluid:
    """The `Fluid` of the system's bath, which must be reversible."""
    return _fluid(system.bath_rule)


@lru_cache(maxsize=16)
def _fluid(rule: Rule | None) -> Fluid:
    if isinstance(w := gap_weights.equilibrium_weights(rule), str):
        raise InputError(f"only a reversible bath has a mobility, and {w}")
    return Fluid(rule, w)


@lru_cache(maxsize=16)
def tracer_conductances(system: System) -> tuple[Floats, Floats]:
    """The tracers' effective rates (right, left): a tracer moves at right × z ahead − left × z behind.

    Without a `hop_chance` they are p and q. With a `hop_chance` their ratio is exact, and so is the jump of z across a
    tracer that many particles hold up. Their size matters only earlier, and is the mean rate at the bath's density.
    """
    w, rule = fluid_of(system).w, system.tracer_rule
    if w.size == 1 and not (rule and rule.chances):
        return np.array(system.p), np.array(system.q)
    z, rest = map(np.asarray, gap_weights.fugacity_at(w, min(max(system.density, 1e-9), 1 - 1e-9)))
    right, left = (float(mean_chance(rule, w, z, rest, direction) / z) for direction in (1, -1))
    left = right if np.isclose(left, right, rtol=gap_weights.ROUNDING, atol=0) else left
    return np.multiply(system.p, right), np.multiply(system.q, left)


def transport_coefficients(system: System, densities: ArrayLike | None = None) -> pd.DataFrame:
    """The diffusivity, the mobility and the equation of state of a reversible bath, against its density.

    On large scales the density obeys ∂ρ/∂t = ∂(D ∂ρ/∂x)/∂x, and the noise of its current has the strength σ. The
    standard bath has D = 1/2 and σ = ρ(1 − ρ). For a `hop_chance`, σ comes from the variational formula.

    Args:
        system: A `Ring` or a `Line`, of which only the `bath_class` is used. A bath that does not obey detailed
            balance raises an `InputError` that says why.
        densities: Particles per site, between 0 and 1; by default 0.05 to 0.95.

    Returns:
        A row for each density. The columns are the `diffusivity` D, in sites² per unit of time; the `mobility` σ; the
        `pressure`, in kT per site; the `compressibility` σ/2D, which is the variance of the number of particles per
        site; and the `relative_error` of D and σ. The variational values of D and σ are upper bounds.

    Example:
        >>> transport_coefficients(Ring(), [0.5]).round(4).iloc[0, :2].to_dict()
        {'diffusivity': 0.5, 'mobility': 0.25}
    """
    if not isinstance(system, Ring | Line):
        raise InputError(f"transport_coefficients needs a Ring or a Line, not a {type(system).__name__}")
    if (rule := system.bath_rule) and rule.own:
        raise InputError(f"the theory knows only rates and a hop_chance, but {rule.difference()}")
    asked = inputs.items(_DENSITIES if densities is None else densities)
    density = np.array([inputs.real("densities", each, 1e-9, 1 - 1e-9) for each in asked])
    fluid = fluid_of(system)
    z, variance, mobility = fluid.state(1 / density - 1)
    columns = {
        "diffusivity": mobility / (variance * density**2),
        "mobility": 2 * density * mobility,
        "pressure": -np.log(z),
        "compressibility": density**3 * variance,
        "relative_error": fluid.error,
    }
    return pd.DataFrame(columns, pd.Index(density, name="density"))


def mean_chance(rule: Rule | None, w: Floats, z: Floats, rest: Floats, direction: int = 1) -> Floats:
    """The chance that an attempt succeeds, if both gaps have the weights w and the fugacity z. `rest` is 1 − z."""
    reach = max(w.size, gap_weights.reach_of_rule(rule) + 1)
    law, (forth, back) = gap_weights.gap_law(w, z, rest, reach), gap_weights.hop_pairs(rule, reach)
    return np.asarray(np.einsum("...n,nm,...m->...", law[..., 1:], (forth if direction > 0 else back.T)[:-1], law))


def backflow(rule: Rule | None, w: Floats, logits: Floats) -> tuple[Floats, float]:
    """σ over the mean rate of hopping, at these logits of z; and its largest relative error.

    By the variational formula, σ(z) is the least value of ⟨u (1 + ΔF)²⟩ in equilibrium. Here u is a particle's rate of
    hopping right, F adds up one function of s neighbouring gaps along the file, and ΔF is what the hop changes in it.
    Every F gives an upper bound, and F = 0 gives the mean rate. The bound falls quickly with s, so the last step is
    taken as its error.
    """
    ratio, change, reach = np.ones(logits.size), 0.0, w.size - 1
    for span, spacing in _SPACINGS.items() if reach else ():
        cutoffs = [cutoff for cutoff in range(reach, reach + span) if (cutoff + 1) ** (2 * span) <= _MOST_HOPS]
        if not cutoffs:
            break
        problem, logs = _LeastSquares(rule, w, span, cutoffs[-1]), np.log(w)
        nodes = np.arange(_DENSEST + logs.min() - logs.max(), _THINNEST + logs.max() + spacing, spacing)
        gains = np.minimum(np.log([problem.least(node) for node in nodes]) - np.interp(nodes, logits, np.log(ratio)), 0)
        if (change := -float(np.expm1(gains.min()))) < _NOTHING:
            return ratio, 0.0
        ratio *= np.exp(np.minimum(scipy.interpolate.CubicSpline(nodes, gains)(np.clip(logits, *nodes[[0, -1]])), 0))
        if change < _GOOD_ENOUGH and span > min(_SPACINGS):
            break
    return ratio, change


class _LeastSquares:
    """The variational problem for a trial function of `span` gaps, to which all gaps from `cutoff` on look alike."""

    def __init__(self, rule: Rule | None, w: Floats, span: int, cutoff: int) -> None:
        self._w, self._span, self._cutoff = w, span, cutoff
        self._chances = gap_weights.hop_pairs(rule, cutoff)[0].T  # as [gap behind, gap ahead − 1]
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
        """The minimum at this logit of z, divided by the value for F = 0."""
        law, wider = (gap_weights.gap_law(self._w, expit(logit), expit(-logit), self._cutoff + n) for n in (0, 1))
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
