"""Seeds: one for the user to keep, and independent ones derived from it."""

import numbers
import reprlib
import secrets
from collections.abc import Collection, Sequence
from typing import Any, TypeAlias, TypedDict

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
    """The seed of one simulator. Number 0 keeps `seed`, so a run of one replica retraces `TracerModel(seed=seed)`."""
    return derive(seed, simulator) if simulator else seed


class Keywords(TypedDict, total=False):
    """The keywords that a model takes without naming them in its signature.

    If `seed` were in the signature, Mesa 3.5's `batch_run` would replace a sweep's seeds by None. Mesa's `SolaraViz`
    passes a `scenario` to every model that takes `**kwargs`.
    """

    seed: int | None
    scenario: Any


def for_model(base_seed: object, rng: Any, keywords: Keywords, options: Collection[str]) -> int:
    """Combine a model's seeding arguments into the one seed that repeats it. `options` names its other arguments."""
    if unknown := sorted(keywords.keys() - Keywords.__optional_keys__):
        raise TypeError(f"the model got an unexpected keyword argument {unknown[0]!r}")
    scenario = dict(keywords.get("scenario") or {})
    if ignored := sorted(scenario.keys() & {*options, "sample_interval", "engine", "start", "seed", "base_seed"}):
        raise inputs.InputError(f"give {ignored[0]} to the model itself; it reads only rng from a scenario", "scenario")
    rng = inputs.scalar(scenario.get("rng") if rng is None else rng)
    if keywords.get("seed") is not None:
        if base_seed is not None:
            raise inputs.InputError("seed and base_seed are two names for one number; give one of them", "seed")
        base_seed = resolve(keywords["seed"])
    if rng is None:
        return resolve(base_seed, "base_seed")
    too_long = isinstance(rng, numbers.Integral) and int(rng) > MAX_SEED
    other = resolve(rng, "rng") if isinstance(rng, numbers.Number | str) and not too_long else draw(rng)
    return other if base_seed is None else derive(resolve(base_seed, "base_seed"), other)


def draw(rng: Any) -> int:
    """Draw a seed from anything that NumPy can make a generator of. A generator advances, so its next seed differs."""
    try:
        return derive(int(np.random.default_rng(rng).integers(MAX_SEED)))
    except (TypeError, ValueError):
        allowed = "a whole number from 0 on, a sequence of them, a SeedSequence, a BitGenerator or a Generator"
        raise inputs.InputError(f"rng must be {allowed}, not {' '.join(reprlib.repr(rng).split())}", "rng") from None
