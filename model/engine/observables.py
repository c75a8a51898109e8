"""What is summed in runs and in transients. Every engine fills these, and every estimator reads them."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from driven_tracers.model.arrays import Array, Floats, Ints
from driven_tracers.model.engine.hop_rates import hop_rates_of
from driven_tracers.model.engine.own_observables import replica_powers
from driven_tracers.model.engine.snapshots import Snapshots
from driven_tracers.model.rules.tabulation import MAX_REACH
from driven_tracers.model.systems.system import has_chances

MAX_ORDER = 6  # of the cumulants
MAX_PAIRED = 16  # tracers, from the first, that get distributions and covariances
_MAX_COUNTS = 2**19  # numbers in one set of distributions: 4 MB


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
    """Stack arrays, padding the smaller ones with zeros. The list is emptied on the way, to save memory."""
    stack = np.zeros((len(parts), *max(part.shape for part in parts)))
    for number in reversed(range(len(parts))):
        part = parts.pop()
        stack[(number, *(slice(size) for size in part.shape))] = part  # type: ignore[index]
    return stack


class Profiles(NamedTuple):
    """The profiles that a transient measures.

    They are ⟨η(X + r) Xⁿ⟩ for n up to `orders` at the `distances` r, and the observables named in `sites`, which have a
    value on each site.
    """

    orders: int
    distances: Ints
    sites: tuple[str, ...] = ()


class Observable(NamedTuple):
    """The ways to sum one quantity over the replicas. A function gives None where it has nothing to add.

    Attributes:
        over_time: For a stationary run: the weighted sum over the snapshots too.
        at_each_time: For a transient: as [snapshot, ...]. It is also given the first tracer's displacements as
            [snapshot, replica], and the `Profiles` if any are wanted.
        of_displacements: For a transient: from all of them, as [tracer, time, replica].
        is_on_each_site: Whether it has a value on each site or gap, which a large transient cannot afford.
    """

    over_time: Callable[[Snapshots], ArrayLike | None] | None = None
    at_each_time: Callable[[Snapshots, Ints, Profiles | None], Array | None] | None = None
    of_displacements: Callable[[Array], ArrayLike | None] | None = None
    is_on_each_site: bool = False

    @classmethod
    def of_each_replica(cls, values: Callable[[Snapshots], Array]) -> "Observable":
        """For runs and transients alike, from a function that gives [snapshot, replica, ...]."""
        return cls(lambda seen: seen.total(values(seen)), lambda seen, *_: np.sum(values(seen), axis=1))


def _if_the_system_has(name: str, total: Callable[[Snapshots], Floats]) -> Observable:
    return Observable(over_time=lambda seen: total(seen) if name in seen.ring.own_observables else None)


def _profiles(of: str) -> Observable:
    return _if_the_system_has(of, lambda seen: seen.profiles(of, seen.ring.followed_tracers))


def _on_each_site(
    name: str, counts: Callable[[Snapshots], Floats], alike: Callable[[Any], tuple[int, ...]] = lambda _ring: ()
) -> Observable:
    """An observable from `counts` as [snapshot, ..., site]. A stationary run averages it along the `alike` axes."""

    def total(seen: Snapshots) -> Floats:
        sums = np.tensordot(seen.weights, counts(seen), 1)
        return np.asarray(sums.reshape(*sums.shape[:-1], *seen.ring.shape).mean(alike(seen.ring), keepdims=True))

    def at_each_time(seen: Snapshots, _moved: Ints, wanted: Profiles | None) -> Floats | None:
        return counts(seen) if wanted and name in wanted.sites else None

    return _if_the_system_has(name, total)._replace(at_each_time=at_each_time, is_on_each_site=True)


def _gap_powers(seen: Snapshots) -> Floats:
    """The sums of the gaps' powers as [snapshot, power − 1, gap], like the sums of a user's observable."""
    return np.stack(replica_powers(seen.gaps.swapaxes(0, 1)), axis=1)


def _occupied(seen: Snapshots, moved: Ints, wanted: Profiles | None) -> Floats | None:
    """Σ η(X + r) Xⁿ, as [snapshot, n, r]."""
    if not (wanted and wanted.distances.size):
        return None
    return seen.occupied_powers(moved, wanted.orders)[..., wanted.distances]


def powers_of(moved: Ints) -> Floats:
    """The sums of powers as [order, path, time], from paths as [path, time, replica]."""
    from driven_tracers.model.engine.moments import power_sums  # numba is slow to import

    return np.asarray(power_sums(moved, MAX_ORDER))


def _products(values: Ints) -> Floats:
    from driven_tracers.model.engine.moments import product_sums

    return np.asarray(product_sums(np.ascontiguousarray(values)))


def _counts(moved: Ints) -> Ints | None:
    """Histograms of whole displacements, as [tracer, time, bin]. Bins follow `bin_values`, so they only grow."""
    if moved.dtype.kind == "f":
        return None
    paired = moved[:MAX_PAIRED]
    bins = np.minimum(bin_of(paired), overflow_bin(*paired.shape[:2]))
    width, rows = int(bins.max(initial=0)) + 1, np.arange(math.prod(paired.shape[:2])).reshape(*paired.shape[:2], 1)
    return np.bincount((bins + width * rows).ravel(), minlength=width * rows.size).reshape(*paired.shape[:2], width)


def bin_of(values: Ints) -> Ints:
    """The inverse of `bin_values`."""
    return np.where(values < 0, -2 * values - 1, 2 * values)


def bin_values(bins: int) -> Ints:
    """0, −1, 1, −2, 2 and so on."""
    numbers = np.arange(bins)
    return np.where(numbers % 2, -(numbers + 1) // 2, numbers // 2)


def overflow_bin(tracers: int, times: int) -> int:
    return _MAX_COUNTS // max(tracers * times, 1)


OBSERVABLES = {
    "snapshots": Observable(over_time=lambda seen: seen.weights.sum() * seen.replicas),
    "squared_weights": Observable(over_time=lambda seen: seen.weights @ seen.weights * seen.replicas),
    **{of: _profiles(of) for of in ("particles", "own_group", "next_tracer")},
    "density_map": _if_the_system_has("density_map", lambda seen: seen.density_map()),
    "site_density": _on_each_site("site_density", lambda seen: seen.site_counts(), lambda ring: ring.gas.uniform_axes),
    "separation": _on_each_site("separation", lambda seen: seen.separation_counts()),
    "gaps": _on_each_site("gaps", _gap_powers),
    "occupied": Observable(at_each_time=_occupied),
    "replicas": Observable(of_displacements=lambda moved: moved.shape[-1]),
    "counts": Observable(of_displacements=_counts),
    "time_products": Observable(of_displacements=lambda moved: _products(moved[:MAX_PAIRED])),
    "tracer_products": Observable(of_displacements=lambda moved: _products(moved[:MAX_PAIRED].swapaxes(0, 1))),
}


def observe(way: str, *arguments: Any) -> dict[str, Any]:
    """The sum of each observable that has this `way`, which is a field of `Observable`."""
    functions = {name: getattr(observable, way) for name, observable in OBSERVABLES.items()}
    sums = {name: function(*arguments) for name, function in functions.items() if function}
    return {name: total for name, total in sums.items() if total is not None}


def flux_sums(flux: ArrayLike, weight: ArrayLike, resolution: ArrayLike) -> dict[str, ArrayLike]:
    """The particles' mean drift, summed with weights that add up to `weight`. Kernels read it between snapshots too.

    `resolution` is the most that one unseen event of one replica would have added to `flux`.
    """
    return {"flux": flux, "flux_weight": weight, "flux_resolution": np.multiply(resolution, weight)}


def sampled_flux(seen: Snapshots) -> dict[str, ArrayLike]:
    """The `flux_sums` where snapshots are the only readings, as in a DataCollector."""
    if "flux" not in seen.ring.own_observables:
        return {}
    chances, weights = hop_rates_of(seen.ring), seen.weights
    drifts = (seen.gaps > 0) @ chances.gap_drifts()
    if has_chances(seen.ring):
        gaps = np.minimum(seen.gaps, MAX_REACH)
        drifts += (chances.table[chances.kind, :, gaps, np.roll(gaps, 1, axis=-1)] * chances.weights()).sum(axis=(2, 3))
    return flux_sums(seen.total(drifts), weights.sum(), chances.largest_drift() * (weights @ weights) / weights.sum())


def observe_rows(seen: Snapshots) -> dict[str, ArrayLike]:
    return observe("over_time", seen) | sampled_flux(seen)
