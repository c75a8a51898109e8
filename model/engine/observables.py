"""What is summed over the snapshots of a stationary ring. Every engine fills these, and every estimator reads them."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from driven_tracers.model.arrays import Floats
from driven_tracers.model.engine.hop_rates import hop_rates_of
from driven_tracers.model.engine.snapshots import Snapshots
from driven_tracers.model.ring import Ring, has_chances
from driven_tracers.model.rules.tabulation import MAX_REACH

_MAX_PROFILE_SITES = 2**19


class Sums(dict[str, Floats]):
    """Named sums. They are floats, which cannot overflow. A last axis may grow, as a histogram's does."""

    def add(self, more: Mapping[str, ArrayLike]) -> None:
        for name, values in more.items():
            part = np.asarray(values, dtype=float)
            if name not in self:
                self[name] = part.copy()
            elif self[name].shape == part.shape:
                self[name] += part
            else:
                self[name] = _stack([self[name], part]).sum(axis=0)

    @staticmethod
    def stacked(blocks: "Sequence[Sums]") -> dict[str, Floats]:
        """Each sum as [jackknife block, ...].

        The jackknife blocks are emptied, so that the memory is not needed twice.
        """
        return {name: _stack([block.pop(name) for block in blocks]) for name in list(blocks[0])}


def _stack(parts: list[Floats]) -> Floats:
    """It empties the list as it goes."""
    stack = np.zeros((len(parts), *max(part.shape for part in parts)))
    for number in reversed(range(len(parts))):
        part = parts.pop()
        stack[(number, *(slice(size) for size in part.shape))] = part  # type: ignore[index]
    return stack


def followed_tracers(ring: Ring) -> int:
    """How many tracers, from the first, have their profile measured: all, unless k × L is huge."""
    return min(ring.tracers, max(1, _MAX_PROFILE_SITES // ring.sites))


def _profile(of: str, seen: Snapshots) -> Floats | None:
    """With one tracer, its own group is all particles and there is no next one."""
    return seen.profiles(of, followed_tracers(seen.ring)) if of == "particles" or seen.ring.tracers > 1 else None


# Each gives its weighted sum over the snapshots and their replicas, or None if the ring has no use for it.
OBSERVABLES: dict[str, Callable[[Snapshots], ArrayLike | None]] = {
    "snapshots": lambda seen: seen.weights.sum() * seen.origins.shape[1],
    "squared_weights": lambda seen: seen.weights @ seen.weights * seen.origins.shape[1],
    **{name: partial(_profile, name) for name in ("particles", "own_group", "next_tracer")},
}


def observe(seen: Snapshots) -> dict[str, ArrayLike]:
    return {name: total for name, observable in OBSERVABLES.items() if (total := observable(seen)) is not None}


def flux_sums(flux: ArrayLike, weight: ArrayLike, resolution: ArrayLike) -> dict[str, ArrayLike]:
    """The particles' mean drift, summed with weights that add up to `weight`. Kernels read it between snapshots too.

    `resolution` is the most that one unseen event of one replica would have added to `flux`.
    """
    return {"flux": flux, "flux_weight": weight, "flux_resolution": np.multiply(resolution, weight)}


def sampled_flux(seen: Snapshots) -> dict[str, ArrayLike]:
    """The `flux_sums` where snapshots are the only readings, as in a DataCollector."""
    chances, weights = hop_rates_of(seen.ring), seen.weights
    drifts = (seen.gaps > 0) @ chances.gap_drifts()
    if has_chances(seen.ring):
        gaps = np.minimum(seen.gaps, MAX_REACH)
        drifts += (chances.table[chances.kind, :, gaps, np.roll(gaps, 1, axis=-1)] * chances.weights()).sum(axis=(2, 3))
    return flux_sums(seen.total(drifts), weights.sum(), chances.largest_drift() * (weights @ weights) / weights.sum())


def observe_rows(seen: Snapshots) -> dict[str, ArrayLike]:
    return observe(seen) | sampled_flux(seen)
