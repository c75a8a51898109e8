"""Draws a bond of a periodic lattice from one random word.

Its two sites are found by arithmetic alone. With a table of neighbours, many processors would hold back every later
read until those addresses were known, which takes twice as long.
"""

from driven_tracers.model.engine.jit import inline
from driven_tracers.model.engine.kernels.intrinsics import either, scale_word
from driven_tracers.model.engine.kernels.rng import U

Shape = tuple[int, ...]  # a tuple, so that numba compiles a kernel for its number of axes


@inline
def draw_bond(shape: Shape, axis_ends: tuple[U, ...], x: int, word: U) -> tuple[int, int, int, U]:
    """A bond from a site at `x` along axis 0. The `word` picks the site's other coordinates, and then the axis.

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
