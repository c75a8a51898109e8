"""Seeds: one for the user to keep, and independent ones derived from it."""

import numbers
import reprlib
import secrets
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from driven_tracers.model import inputs

MAX_SEED = 2**63 - 1  # what a stored result's column of 64 bits holds

Rng: TypeAlias = (
    int | np.integer[Any] | Sequence[int] | np.random.SeedSequence | np.random.BitGenerator | np.random.Generator
)


def resolve(seed: object, name: str = "seed") -> int:
    """The seed given, or a fresh one that is short enough to type."""
    return secrets.randbits(32) if seed is None else inputs.whole(name, seed, 0, MAX_SEED)


def derive(seed: int, *key: int) -> int:
    """An independent seed for each key. It has 53 bits, so that JSON readers keep it whole."""
    return int(np.random.SeedSequence(seed, spawn_key=key).generate_state(1, np.uint64)[0]) >> 11


def for_simulator(seed: int, simulator: int) -> int:
    """Simulator 0 keeps the seed itself, so a run of one replica retraces `TracerModel(base_seed=seed)`."""
    return derive(seed, simulator) if simulator else seed


def for_model(base_seed: object, rng: Any) -> int:
    """The one seed that repeats a model which was given either or both."""
    if rng is None:
        return resolve(base_seed, "base_seed")
    too_long = isinstance(rng, numbers.Integral) and int(rng) > MAX_SEED
    other = resolve(rng, "rng") if isinstance(rng, numbers.Number | str) and not too_long else draw(rng)
    return other if base_seed is None else derive(resolve(base_seed, "base_seed"), other)


def draw(rng: Any) -> int:
    """A seed from anything that NumPy makes a generator of. A generator moves on, so the next seed differs."""
    try:
        return derive(int(np.random.default_rng(rng).integers(MAX_SEED)))
    except (TypeError, ValueError):
        allowed = "a whole number from 0 on, a sequence of them, a SeedSequence, a BitGenerator or a Generator"
        raise inputs.InputError(f"rng must be {allowed}, not {' '.join(reprlib.repr(rng).split())}", "rng") from None
