"""Short names for the array types in annotations."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]
Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


def coordinates_of(sites: ArrayLike, shape: Sequence[int]) -> tuple[Ints, ...]:
    """The coordinates of sites that are numbered as by `numpy.ndindex`. Numbers beyond the last wrap round axis 0.

    NumPy 2.4's `unravel_index` gives wrong values for more than 8,192 sites in an array whose last axis has length 1.
    """
    rest, found = np.asarray(sites), []
    for length in reversed(shape):
        rest, coordinate = np.divmod(rest, length)
        found.append(coordinate)
    return tuple(reversed(found))
