"""Joins independent results of one request, by joining their jackknife blocks."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields, replace
from itertools import product
from typing import Any, TypeVar

import numpy as np

from driven_tracers.analysis.statistics import kept
from driven_tracers.analysis.statistics.deviations import Deviations
from driven_tracers.analysis.statistics.errors import MOST_BLOCKS, Jackknife, NotStored
from driven_tracers.analysis.statistics.measurement import Measurement
from driven_tracers.analysis.statistics.plan import in_words
from driven_tracers.analysis.statistics.recentring import recentred
from driven_tracers.analysis.statistics.samples import Samples
from driven_tracers.analysis.statistics.transient import Transient, transient_from
from driven_tracers.analysis.statistics.transient_sums import TransientSums
from driven_tracers.analysis.statistics.transient_tables import Tables
from driven_tracers.analysis.statistics.weighted import merged
from driven_tracers.model import inputs
from driven_tracers.model.arrays import Floats
from driven_tracers.model.engine.observables import Sums
from driven_tracers.model.inputs import InputError

R = TypeVar("R", Measurement, Transient, Deviations)

_MAY_DIFFER = ("seed", "replicas", "rel_error", "theory")  # between the plans of a pool


def pool(results: Iterable[R] | Any) -> R:
    """Join results that differ in their seeds into one result, with smaller errors.

    Args:
        results: A list of results of `simulate`, of `simulate_transient` or of `large_deviations`, fresh or stored; or
            a whole loaded folder. Their seeds must differ. `replicas`, `rel_error` and `theory` may differ too. The
            system and all other settings must be the same, including the times.

    Returns:
        A result of the same kind, with the observables and any samples. Its `plan.seed` lists the seeds.

    Example:
        >>> runs = [simulate(Ring(sites=20, particles=5), 1e4, seed=seed) for seed in (1, 2)]
        >>> both = pool(runs)
        >>> both.plan.replicas == 2 * runs[0].plan.replicas, both.plan.seed
        (True, (1, 2))
    """
    listed: list[Any] = results.points() if hasattr(results, "points") else inputs.items(results)
    if not listed or {type(result) for result in listed} not in ({Measurement}, {Transient}, {Deviations}):
        kinds = " and ".join(sorted({type(result).__name__ for result in listed})) or "nothing"
        raise InputError(
            f"pool takes results of simulate, or of simulate_transient, or of large_deviations, and was given {kinds}"
        )
    if any(result.plan is None for result in listed):
        raise InputError("pool takes no results of measure; give measure the rows of all those runs together")
    _require_one_request(listed)
    seeds: list[Any] = [seed for result in listed for seed in inputs.items(result.plan.seed)]
    if repeated := [seed for seed in seeds if seeds.count(seed) > 1]:
        raise InputError(f"two of these results have the seed {repeated[0]}, so they are not independent", "seed")
    theory = "all" if any(result.plan._anyway for result in listed) else "valid"
    pooled: R = joined(listed, seed=tuple(seeds) if len(seeds) > 1 else seeds[0], rel_error=None, theory=theory)
    return pooled


def _require_one_request(results: Sequence[Any]) -> None:
    def settings(result: Any) -> dict[str, Any]:
        names = (each.name for each in fields(result.plan) if each.name not in (*_MAY_DIFFER, "ring", "lattice"))
        return {"system": result.ring} | {name: getattr(result.plan, name) for name in names}

    first, *others = map(settings, results)
    for other, name in product(others, first):
        if first[name] != other[name]:
            how = f"{in_words(first[name])}; and {in_words(other[name])}"
            if name == "observables":
                how = "their names or their code"
            elif name in ("time", "times", "burn_in"):
                how += ". Its default can change with replicas and rel_error, so give it yourself"
            raise InputError(f"pool joins results of one request, but these differ in {name}: {how}", name)


def joined(results: Sequence[Any], **settings: Any) -> Any:
    """Join independent results whose plans differ only as `pool` allows. The new plan gets these `settings`."""
    first = results[0]
    plan = replace(first.plan, replicas=sum(result.plan.replicas for result in results), **settings)
    if isinstance(first, Deviations):
        return Deviations(plan, _dealt_round([each._sums.blocks for each in results], merged).copy)
    if isinstance(first, Transient):
        result: Any = transient_from(Tables(plan, _transient_sums(plan, [each._tables.sums for each in results])))
    elif all(each._samples for each in results):
        main, *second = map(_samples, zip(*(each._samples for each in results), strict=True))
        result = Measurement(main, plan, *second)
    else:
        raise NotStored("the batches for a jackknife")
    return result._given(_kept=kept.concatenated(plan, [each.samples for each in results]) if plan.keep else None)


def _dealt_round(parts: Sequence[Mapping[str, Floats]], join: Callable[[Any], Any]) -> dict[str, Floats]:
    """The blocks of all parts, dealt into at most `MOST_BLOCKS`, as sums [block, ...].

    `join` makes one block of several. A sum that some part lacks is dropped.
    """
    names = [name for name in parts[0] if all(name in part for part in parts)]
    each = [{name: part[name][block] for name in names} for part in parts for block in range(len(part[names[0]]))]
    return Sums.stacked([Sums(join(each[first::MOST_BLOCKS])) for first in range(min(len(each), MOST_BLOCKS))])


def _added(blocks: Iterable[Mapping[str, Floats]]) -> Sums:
    total = Sums()
    for sums in blocks:
        total.add(sums)
    return total


def _transient_sums(plan: Any, parts: Sequence[TransientSums]) -> TransientSums:
    """Join the sums of transients. A kind of path that an older stored part did not follow is dropped."""
    centres = min((part.centres for part in parts), key=len)
    shifts = (part.centres[: len(centres)] - centres for part in parts)
    sums = _dealt_round(
        [recentred(plan.system, part.blocks.sums, x) for part, x in zip(parts, shifts, strict=True)], _added
    )
    return TransientSums(plan, centres, Jackknife(sums), max(part.sharing for part in parts))


def _samples(parts: Sequence[Samples]) -> Samples:
    """Join the samples of runs, in the time bins of the run that has the fewest."""
    bins, replicas = min(part.shape[1] for part in parts), sum(part.replicas for part in parts)
    readings = [float(np.sum(part.sums.get("flux_weight", 0))) for part in parts]

    def sums_of(part: Samples, own_readings: float) -> dict[str, Floats]:
        sums = {name: np.add.reduceat(x, np.arange(bins) * part.shape[1] // bins, 1) for name, x in part.sums.items()}
        if own_readings:  # kernels read the flux at different rates, but each replica should count alike
            factor = sum(readings) / own_readings * part.replicas / replicas
            scales = {"flux": factor, "flux_weight": factor, "flux_resolution": factor**2}
            sums |= {name: sums[name] * scale for name, scale in scales.items()}
        return sums

    sums = _dealt_round(list(map(sums_of, parts, readings)), _added)
    return replace(
        parts[0],
        shape=(len(sums["replica_time"]), bins),
        replicas=replicas,
        simulators=sum(part.simulators for part in parts),
        seeds=frozenset[int]().union(*(part.seeds for part in parts)),
        lag=max(part.lag for part in parts),
        parts=sum(part.parts for part in parts),
        sums=sums,
    )
