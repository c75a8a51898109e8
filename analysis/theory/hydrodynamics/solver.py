"""Steps of the theory's mean-gap equations and of their adjoint, on a ring of cells that each hold some gaps.

Both are stiff, and both linearise to a random walk on a ring. They share a solver for that walk which never
subtracts, so that it keeps its digits for any rates and any length of step.

A bath particle moves with the potential φ of its two cells, and a tracer with their fugacity z. `pieces` holds both as
`Fluid.pieces` describes. If `pieces` is None, both are u/(1 + u) for the mean gap u, and numba drops the other code.
"""

import math

import numpy as np

from driven_tracers.model.arrays import Floats, Ints
from driven_tracers.model.engine.jit import inline, kernel

# The L-stable Rosenbrock method RODAS, of order 4. Row s holds what the earlier stages add to stage s: to its
# argument, and to its right side. The last stage is the error of the embedded method of order 3.
_GAMMA = 0.25
_FIFTH = (1.221224509226641, 6.019134481288629, 12.53708332932085, -0.687886036105895)
_ARGUMENT = np.array(
    [
        (0, 0, 0, 0, 0),
        (1.544, 0, 0, 0, 0),
        (0.9466785280815826, 0.2557011698983284, 0, 0, 0),
        (3.314825187068521, 2.896124015972201, 0.9986419139977817, 0, 0),
        (*_FIFTH, 0),
        (*_FIFTH, 1),
    ]
)
_SOURCE = np.array(
    [
        (0, 0, 0, 0, 0),
        (-5.6688, 0, 0, 0, 0),
        (-2.430093356833875, -0.2063599157091915, 0, 0, 0),
        (-0.1073529058151375, -9.594562251023355, -20.47028614809616, 0, 0),
        (7.496443313967647, -10.24680431464352, -33.99990352819905, 11.7089089320616, 0),
        (8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054),
    ]
)
_DIAGONAL = 1 - math.sqrt(0.5)  # of the L-stable two-stage Runge–Kutta method that the adjoint uses
_POTENTIAL, _FUGACITY = range(2)
_TINY = 1e-100  # keeps decaying tails from becoming subnormal numbers, which are slow


@inline
def _level(pieces: Floats | None, which: int, holes: float, size: float) -> tuple[float, float]:
    """φ or z of a cell, and its derivative with the holes.

    The absolute values change nothing for u ≥ 0, and keep a trial away from the pole of u/(1 + u).
    """
    scale = steeper = 1.0
    if pieces is not None:
        first, width = pieces[which, 0, 0], pieces[which, 1, 0] - pieces[which, 0, 0]
        place = (math.log(abs(holes) / size + _TINY) - first) / width
        place = min(place, pieces.shape[1] - 1.0) if place > 0 else 0.0
        knot = min(int(place), pieces.shape[1] - 2)
        t, rise = place - knot, pieces[which, knot + 1, 1] - pieces[which, knot, 1]
        begin, end = pieces[which, knot, 2] * width, pieces[which, knot + 1, 2] * width
        square, cube = 3 * rise - 2 * begin - end, begin + end - 2 * rise
        scale = math.exp(pieces[which, knot, 1] + t * (begin + t * (square + t * cube)))
        steeper = 1 + (begin + t * (2 * square + 3 * t * cube)) / width
    inverse = 1 / (size + abs(holes) * scale)
    return holes * scale * inverse, size * scale * steeper * inverse**2


@kernel
def _factor(up: Floats, down: Floats, factors: Floats) -> None:
    """Factor 1 − G, where G moves mass from i to i + 1 at rate up[i], and to i − 1 at rate down[i].

    Each column of 1 − G adds up to 1. Carrying that excess along gives every pivot as a sum of positive terms.
    """
    last = up.size - 1
    excess, last_excess, to_last, from_last = 1.0, 0.0, down[0], up[last]
    for i in range(last):
        inverse = 1 / (excess + up[i] + to_last)
        factors[i, 0], factors[i, 1], factors[i, 2] = inverse, up[i] * inverse, to_last * inverse
        factors[i, 3], factors[i, 4] = down[i + 1] * inverse, from_last * inverse
        last_excess += factors[i, 4] * excess
        excess = 1 + factors[i, 3] * excess
        to_last, from_last = factors[i, 3] * to_last + _TINY, factors[i, 1] * from_last + _TINY
    factors[last, 0] = 1 / (excess + last_excess)


@kernel
def _solve(factors: Floats, values: Floats) -> None:
    last, gathered, value = values.size - 1, 0.0, values[0]
    for i in range(last):
        gathered += factors[i, 2] * value
        value = values[i + 1] = values[i + 1] + _TINY + factors[i, 1] * value
    end = value = values[last] = (value + gathered) * factors[last, 0]
    for i in range(last - 1, -1, -1):
        value = values[i] = factors[i, 0] * values[i] + factors[i, 4] * end + factors[i, 3] * value


@kernel
def mean_step(
    right: Floats,
    left: Floats,
    sizes: Floats,
    pieces: Floats | None,
    watched: Ints,
    state: Floats,
    step: float,
    floor: float,
) -> tuple[Floats, float]:
    """The state one step later, and the largest relative error of a gap, where gaps below `floor` count as that.

    The state is each cell's holes, followed by the displacements of the watched particles. All but the last of
    those are the tracers.
    """
    cells, scaled = sizes.size, _GAMMA * step
    up, down, slope, speed = np.empty(cells), np.empty(cells), np.empty(cells), np.empty(cells + 1)
    factors, stages, trial = np.empty((cells, 5)), np.zeros((6, state.size)), np.empty(state.size)
    for i in range(cells):
        slope[i] = scaled * _level(pieces, _POTENTIAL, state[i], sizes[i])[1]
        up[i], down[i] = left[i + 1 if i + 1 < cells else 0] * slope[i], right[i] * slope[i]
    if pieces is not None:
        for i in watched[:-1]:
            back = i - 1 if i else cells - 1
            down[i] = scaled * right[i] * _level(pieces, _FUGACITY, state[i], sizes[i])[1]
            up[back] = scaled * left[i] * _level(pieces, _FUGACITY, state[back], sizes[back])[1]
    _factor(up, down, factors)
    for s in range(6):
        stage = stages[s]
        for i in range(state.size):
            trial[i] = state[i]
        for earlier in range(s):
            to_argument, to_source, known = _ARGUMENT[s, earlier], _GAMMA * _SOURCE[s, earlier], stages[earlier]
            for i in range(state.size):
                trial[i] += to_argument * known[i]
                stage[i] += to_source * known[i]
        behind = _level(pieces, _POTENTIAL, trial[cells - 1], sizes[cells - 1])[0]
        for i in range(cells):
            ahead = _level(pieces, _POTENTIAL, trial[i], sizes[i])[0]
            speed[i], behind = right[i] * ahead - left[i] * behind, ahead
        if pieces is not None:
            for i in watched[:-1]:
                back = i - 1 if i else cells - 1
                speed[i] = right[i] * _level(pieces, _FUGACITY, trial[i], sizes[i])[0]
                speed[i] -= left[i] * _level(pieces, _FUGACITY, trial[back], sizes[back])[0]
        speed[cells] = speed[0]
        for i in range(cells):
            stage[i] += scaled * (speed[i + 1] - speed[i])
        _solve(factors, stage[:cells])
        for j in range(watched.size):
            i = watched[j]
            back = i - 1 if i else cells - 1
            stage[cells + j] += scaled * speed[i] + (down[i] * stage[i] - up[back] * stage[back])
    error = total = 0.0
    for i in range(state.size):
        trial[i] += stages[5, i]
        total += trial[i]
    for i in range(cells):
        error = max(error, abs(stages[5, i]) / (abs(state[i]) + floor * sizes[i]))
    return trial, error if math.isfinite(total) else math.inf


@kernel
def adjoint(
    right: Floats,
    left: Floats,
    sizes: Floats,
    pieces: Floats | None,
    tracers: Ints,
    times: Floats,
    holes: Floats,
    effect: Floats,
    first: float,
    growth: float,
) -> float:
    """Follow w, the `effect` of moving each particle on where one of them ends, back along `holes` as [time, cell].

    `effect` is changed in place. Returns the variance that the hops cause. Steps grow from `first`, as w spreads.
    """
    cells = sizes.size
    up, down, activity, factors = np.empty(cells), np.empty(cells), np.empty(cells), np.empty((cells, 5))
    before = np.empty(cells)
    is_tracer = np.zeros(cells, np.bool_)
    is_tracer[tracers] = True
    variance, elapsed = 0.0, 0.0
    for k in range(times.size - 1, 0, -1):
        remaining = span = times[k] - times[k - 1]
        while remaining > 0:
            step = min(remaining, first + growth * elapsed)
            for reached, weight in ((_DIAGONAL, 1 - _DIAGONAL), (1.0, _DIAGONAL)):
                share = (remaining - reached * step) / span
                behind = ((0.0, 0.0), (0.0, 0.0))
                for i in range(-1, cells):
                    count = abs(holes[k - 1, i] + share * (holes[k, i] - holes[k - 1, i]))
                    z, z_slope = _level(pieces, _FUGACITY, count, sizes[i])
                    slope = z_slope if pieces is None else _level(pieces, _POTENTIAL, count, sizes[i])[1]
                    # The noise and the slope that a bath particle feels, and a tracer. The first is σ = z dφ/dz.
                    ahead = ((z if pieces is None else z * slope / z_slope, slope), (z, z_slope))
                    (noise, slope), (noise_behind, slope_behind) = (
                        (ahead[1], behind[1]) if is_tracer[i] else (ahead[0], behind[0])
                    )
                    up[i], down[i] = _DIAGONAL * step * right[i] * slope, _DIAGONAL * step * left[i] * slope_behind
                    activity[i], behind = right[i] * noise + left[i] * noise_behind, ahead
                for i in range(cells):
                    if reached < 1:
                        before[i] = effect[i]
                    else:
                        effect[i] = before[i] + (1 - _DIAGONAL) / _DIAGONAL * (effect[i] - before[i])
                _factor(up, down, factors)
                _solve(factors, effect)
                for i in range(cells):
                    variance += weight * step * activity[i] * effect[i] ** 2
            remaining, elapsed = remaining - step, elapsed + step
    return variance
