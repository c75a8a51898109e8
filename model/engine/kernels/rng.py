"""Random words: Chris Doty-Humphrey's SFC64 as a stream, and Steele, Lea and Flood's SplitMix64 by index."""

from typing import Any

import numpy as np

from driven_tracers.model.arrays import Array
from driven_tracers.model.engine.jit import inline

U = np.uint64
State = tuple[U, U, U, U]
_NEAR_ZERO = 2.0**-16  # above it, a uniform float has 53 − 16 bits, which are eleven digits


def seeded_state(seed: np.random.SeedSequence) -> Array:
    """The state from which `sfc64` gives the same words as NumPy's SFC64."""
    return np.array(np.random.SFC64(seed).state["state"]["state"], dtype=U)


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
