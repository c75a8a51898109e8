"""Random words, and what the kernels draw from one: a float, a move by its rate, or a bond.

The words are Chris Doty-Humphrey's SFC64 as a stream, and Steele, Lea and Flood's SplitMix64 by index.
"""

from typing import Any

import numpy as np

from driven_tracers.model.arrays import Array, Floats
from driven_tracers.model.engine.jit import inline, kernel
from driven_tracers.model.engine.kernels.intrinsics import either, scale_word

U = np.uint64
State = tuple[U, U, U, U]
_NEAR_ZERO = 2.0**-16  # above it, a uniform float has 53 − 16 bits, which are eleven digits
Shape = tuple[int, ...]  # a tuple, so that numba compiles a kernel for its number of axes


def seeded_state(rng: np.random.Generator) -> Array:
    """The state from which `sfc64` gives the same words as NumPy's SFC64, with a seed that `rng` draws."""
    return np.array(np.random.SFC64(rng.integers(2**32, size=4)).state["state"]["state"], dtype=U)


@inline
def load(state: Array) -> State:
    """The state as a tuple, which the compiler keeps in registers."""
    return state[0], state[1], state[2], state[3]


@inline
def store(array: Array, state: State) -> None:
    array[0], array[1], array[2], array[3] = state


@inline
def sfc64(state: State) -> tuple[U, State]:
    a, b, c, counter = state
    word = a + b + counter
    return word, (b ^ (b >> U(11)), c + (c << U(3)), ((c << U(24)) | (c >> U(40))) + word, counter + U(1))


@inline
def splitmix64(key: U, index: int) -> U:
    """Word number `index` of the stream that starts from `key`."""
    z = key + U(index + 1) * U(0x9E3779B97F4A7C15)
    z = (z ^ (z >> U(30))) * U(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> U(27))) * U(0x94D049BB133111EB)
    return z ^ (z >> U(31))


@inline
def uniform(word: U) -> Any:
    """A float in [0, 1)."""
    return np.int64(word >> U(11)) * 2.0**-53


@inline
def fine_uniform(state: State) -> tuple[float, State]:
    """A float in [0, 1) that is below any chance, however small, as often as it should be to eleven digits.

    One that falls near 0, where `uniform` has few digits, is drawn again within that range.
    """
    word, state = sfc64(state)
    scale = 1.0
    while word < U(_NEAR_ZERO * 2.0**64) and scale:
        (word, state), scale = sfc64(state), scale * _NEAR_ZERO
    return uniform(word) * scale, state


@kernel
def alias_table(rates: Floats) -> tuple[Array, Array]:
    """Walker's alias method picks one of many moves, in proportion to its rate, from a single random word.

    Each column has a threshold, and two moves: one for words below the threshold, one for the rest.
    """
    size = 1
    while size < rates.size:
        size *= 2
    share = np.zeros(size)
    thresholds, choices = np.zeros(size, np.uint64), np.empty(2 * size, np.uint32)
    small, large = [0][:0], [0][:0]
    total = rates.sum()
    for column in range(size):
        if column < rates.size:
            share[column] = rates[column] * size / total
        choices[2 * column] = choices[2 * column + 1] = min(column, rates.size - 1)
        (small if share[column] < 1 else large).append(column)
    while small and large:
        column, donor = small.pop(), large[-1]
        thresholds[column], choices[2 * column + 1] = U(share[column] * 2.0**64), donor
        share[donor] -= 1 - share[column]
        if share[donor] < 1:
            small.append(large.pop())
    return thresholds, choices


@inline
def pick(thresholds: Array, word: U) -> Any:
    """An index into the table's moves. The low bits choose the column, and the high bits decide the comparison."""
    column = word & U(thresholds.size - 1)
    return column + column + U(word >= thresholds[column])


@inline
def draw_bond(shape: Shape, axis_ends: tuple[U, ...], x: int, word: U) -> tuple[int, int, int, U]:
    """A bond from a site at `x` along axis 0. The `word` picks the site's other coordinates, and then the axis.

    Its two sites are found by arithmetic alone. With a table of neighbours, many processors would hold back every later
    read until those addresses were known, which takes twice as long.

    What the coordinates leave of the word is a 63-bit number, and the axis is the first whose end lies above it.

    Returns:
        The site, the next one along the axis, the axis, and that number. Along axis 0 the next site is not wrapped.
    """
    lanes = 1
    for axis in range(1, len(shape)):
        lanes *= shape[axis]
    number, here, step, along, stride = word * U(lanes) >> U(1), x * lanes, 0, len(shape) - 1, 1
    for axis in range(len(shape) - 1, 0, -1):
        y, word = scale_word(word, shape[axis])
        step = either(along == axis, either(y + 1 == shape[axis], -y * stride, stride), step)
        along = either(number < axis_ends[axis - 1], axis - 1, along)
        here, stride = here + y * stride, stride * shape[axis]
    return here, here + either(along == 0, lanes, step), along, number
