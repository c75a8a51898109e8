"""Counts the sums of a transient from other centres, so that those of two transients can be added."""

import math
from collections.abc import Mapping

import numpy as np

from driven_tracers.model.arrays import Floats, Ints
from driven_tracers.model.engine.observables import MAX_PAIRED, bin_of, bin_values, overflow_bin
from driven_tracers.model.engine.paths import rows_of_paths
from driven_tracers.model.systems.system import System


def recentred(system: System, sums: Mapping[str, Floats], shift: Ints) -> dict[str, Floats]:
    """The sums, each as [block, ...], if every path were further on by `shift`, which is [path, time]."""
    kinds = {name: rows for name, rows in rows_of_paths(system).items() if rows.stop <= len(shift)}
    moved = {name: _powers(sums[name], shift[rows]) for name, rows in kinds.items()}
    if system.tracers:
        paired, firsts = shift[: min(system.tracers, MAX_PAIRED)], sums["powers"][:, 1, :MAX_PAIRED]
        moved |= {
            "time_products": _products(sums["time_products"], firsts, sums["replicas"], paired),
            "tracer_products": _products(sums["tracer_products"], firsts.swapaxes(1, 2), sums["replicas"], paired.T),
        }
        if "counts" in sums:
            moved["counts"] = _counts(sums["counts"], paired)
    if "occupied" in sums:
        moved["occupied"] = _powers(sums["occupied"].swapaxes(1, 2), shift[0, :, np.newaxis]).swapaxes(1, 2)
    return dict(sums) | moved


def _powers(sums: Floats, shift: Ints) -> Floats:
    """Σ (x + shift)ⁿ from Σ xⁿ, as [block, n, ...]."""
    by = shift.astype(float)
    orders = range(sums.shape[1])
    return np.stack([sum(math.comb(n, k) * by ** (n - k) * sums[:, k] for k in range(n + 1)) for n in orders], axis=1)


def _products(sums: Floats, firsts: Floats, replicas: Floats, shift: Ints) -> Floats:
    """Σ (x + shift)(y + shift) as [block, i, j, k], from Σ xy and from Σ x as [block, i, j]."""
    column, row = shift[:, :, np.newaxis].astype(float), shift[:, np.newaxis]
    cross = firsts[..., np.newaxis] * row + column * firsts[:, :, np.newaxis]
    return np.asarray(sums + cross + np.multiply.outer(replicas, column * row))


def _counts(counts: Floats, shift: Ints) -> Floats:
    """The shifted histograms, as [block, tracer, time, bin]. Counts in the overflow bin stay there."""
    overflow, bins = overflow_bin(*shift.shape), np.arange(counts.shape[-1])
    targets = np.minimum(bin_of(bin_values(bins.size) + shift[..., np.newaxis]), overflow)
    targets[..., bins >= overflow] = overflow
    moved = np.zeros((*counts.shape[:3], targets.max() + 1))
    for tracer, time in np.ndindex(shift.shape):
        np.add.at(moved[:, tracer, time].T, targets[tracer, time], counts[:, tracer, time].T)
    return moved
