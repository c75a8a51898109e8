"""The cumulants of the current Q through the starting bond of a line.

Where every particle hops each way at the rate r, ln⟨e^(λQ)⟩ = Σ (−1)^(n+1) ωⁿ Tr Kⁿ/n, with
ω = [1 + ρ₋(e^λ − 1)][1 + ρ₊(e^−λ − 1)] − 1 and the kernel K(u, v) = e^(−u−v) I₀(2√(uv)) on (0, rt). At long times
Tr Kⁿ → √(rt/πn), which is the law of Derrida and Gerschenfeld (arXiv:0902.2364). Both formulas fill the tracer's
site with the chance ρ₋, whereas our tracer is always there. So the formula for all times is exact only if ρ₋ = 1.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.special import erfc, factorial, i0e, roots_legendre

from driven_tracers.analysis.theory.hydrodynamics import ranges
from driven_tracers.analysis.theory.hydrodynamics.scaling import amplitudes, contact_density
from driven_tracers.analysis.theory.single_file import line_laws
from driven_tracers.analysis.theory.single_file.in_time import start_of_laws
from driven_tracers.analysis.theory.transient_case import Case, Ranged, within_range
from driven_tracers.analysis.theory.transport import why_no_fluid
from driven_tracers.model.arrays import Floats
from driven_tracers.model.engine.observables import MAX_ORDER
from driven_tracers.model.systems.line import Line
from driven_tracers.model.systems.system import has_chances

_ORDERS = np.arange(1, MAX_ORDER + 1)
_NODES_PER_WIDTH, _FEWEST_NODES = 3, 16  # K is a ridge of width 1 in √u; these give ten digits
_LONGEST = 5e4  # r t, at which the matrix has 700 rows and its powers take some 0.1 s


@lru_cache(maxsize=1)
def exact_and_law(case: Case) -> tuple[Floats, Ranged]:
    """The exact cumulants of the current and their long-time laws, both as [order − 1, time]."""
    line, times, start = case.system, case.times, start_of_laws(case)
    exact, laws, offsets = np.full((3, MAX_ORDER, times.size), np.nan)
    if not line.density:
        return exact, Ranged(laws, why_no_fluid(line) or "it needs a bath")
    reasons, (rate, other) = np.full(laws.shape, "", object), line.bath_rates
    # The tracer's site holds 1 − ρ₋ particles more than the laws assume, which cross the bond if the tracer does.
    chance_to_cross = 0.5 if line.p == line.q and line.sides[0] <= line.sides[1] else 1
    offsets[:] = chance_to_cross * (1 - line.sides[0])
    if line_laws.drifts_with_its_bath(line, start):
        laws[0] = (rate - other) * line.density * (1 - line.density) * times
    elif reason := start.why_no_laws or why_no_fluid(line):
        reasons[:] = reason
    elif line.tracers > 1:
        reasons[:] = "the law of the current is known only for one tracer"
    elif line.p == line.q and line.p[0] and start.is_random and not has_chances(line):
        laws = _cumulants(line.sides, np.sqrt(rate * times / math.pi / _ORDERS[:, np.newaxis]))
        at_all_times = _cumulants(line.sides, np.transpose([_traces(rate * time) for time in times]))
        offsets += np.abs(np.nan_to_num(at_all_times - laws))
        if line.p[0] != rate:
            reasons[:] = [ranges.square_root_laws(line, times, start, order)[0] for order in _ORDERS.tolist()]
        elif line.sides[0] == 1:
            exact = at_all_times
    else:
        laws[0], reasons[0] = _mean(line) * np.sqrt(times), ranges.square_root_laws(line, times, start, 1)[0]
        if line.p == line.q and not line.has_step:  # to first order Q = ρX
            laws[1] = line.density**2 * line_laws.cumulants(line, times, start)[1, 0]
            reasons[1] = ranges.square_root_laws(line, times, start, 2)[0]
    unknown = ranges.unless(~np.isnan(laws), ranges.NO_LAW)
    is_clear = np.abs(laws) * ranges.TOLERANCE >= offsets * (1 + ranges.TOLERANCE)
    hidden = ranges.unless(is_clear, ranges.BELOW_THE_CONSTANT)
    return exact, within_range(laws, exact, reasons, unknown, hidden)


def _traces(end: float) -> Floats:
    """Tr Kⁿ on (0, `end`), by Gauss and Legendre's rule in √u."""
    if end > _LONGEST:
        return np.full(MAX_ORDER, np.nan)
    nodes, weights = roots_legendre(_FEWEST_NODES + int(_NODES_PER_WIDTH * math.sqrt(end)))
    roots = (nodes + 1) / 2 * math.sqrt(end)
    halves = np.sqrt(weights * roots * math.sqrt(end))
    kernel = np.exp(-(np.subtract.outer(roots, roots) ** 2)) * i0e(2 * np.outer(roots, roots))
    return np.asarray(np.sum(np.linalg.eigvalsh(np.outer(halves, halves) * kernel) ** _ORDERS[:, np.newaxis], axis=1))


def _cumulants(sides: tuple[float, float], traces: Floats) -> Floats:
    """The cumulants of Q, from the `traces` Tr Kⁿ as [n − 1, time]. The series in λ end at the last order."""
    (left, right), orders = sides, np.arange(MAX_ORDER + 1)
    omega = (orders > 0) * (left * (1 - right) + right * (1 - left) * (-1.0) ** orders) / factorial(orders)
    total, power = np.zeros((orders.size, traces.shape[1])), np.eye(orders.size)[0]
    for n, trace in enumerate(traces, start=1):
        power = np.convolve(power, omega)[: orders.size]
        total -= np.outer(power, (-1) ** n * trace / n)
    return np.asarray((factorial(orders)[:, np.newaxis] * total)[1:])


def _mean(line: Line) -> float:
    """⟨Q⟩/√t: the particles between the tracer and where it started. NaN if the bath has a `hop_chance`."""
    amplitude = amplitudes(line)[0]
    if math.isnan(amplitude) or (line.bath_rule and line.bath_rule.chances):
        return math.nan
    width, density = math.sqrt(4 * line.bath_rates[0]), line.sides[int(amplitude < 0)]
    a = abs(amplitude) / width
    area = a + math.expm1(-(a**2)) / (math.sqrt(math.pi) * erfc(-a))  # under erfc(y − a)/erfc(−a), from 0 to a
    return math.copysign(width * (density * a + (contact_density(density, -a) - density) * area), amplitude)
