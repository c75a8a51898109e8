"""Seeds: one for the user to keep, and independent ones derived from it."""

import secrets

import numpy as np

from driven_tracers.model import inputs

MAX_SEED = 2**63 - 1


def resolve(seed: object, name: str = "seed") -> int:
    """The seed given, or a fresh one that is short enough to type."""
    return secrets.randbits(32) if seed is None else inputs.whole(name, seed, 0, MAX_SEED)


def derive(seed: int, *key: int) -> int:
    """An independent seed for each key. It has 53 bits, so that JSON readers keep it whole."""
    return int(np.random.SeedSequence(seed, spawn_key=key).generate_state(1, np.uint64)[0]) >> 11


def for_stream(seed: int, stream: int) -> int:
    """Stream 0 keeps the seed itself, so a run of one replica retraces `TracerModel(base_seed=seed)`."""
    return derive(seed, stream) if stream else seed
