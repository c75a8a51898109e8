"""How tracers get going from a given start, on a ring or on the infinite line."""

import logging
from collections.abc import Generator
from functools import partial

import numpy as np

from driven_tracers.analysis.runs.batch import Ensemble
from driven_tracers.analysis.runs.ensemble import Cores, Keeper, Progress, run_ensemble
from driven_tracers.analysis.runs.memory import check_memory
from driven_tracers.analysis.runs.transient_defaults import Layout, lay_out
from driven_tracers.analysis.statistics.displacements import displacement_sums
from driven_tracers.analysis.statistics.errors import Batches
from driven_tracers.analysis.statistics.plan import TransientPlan
from driven_tracers.analysis.statistics.transient import Transient, transient_from
from driven_tracers.model import seeds
from driven_tracers.model.arrays import Floats, Ints
from driven_tracers.model.engine.observables import Sums
from driven_tracers.model.engine.snapshots import Snapshots
from driven_tracers.model.engine.streams import Notes, Stream
from driven_tracers.model.engine.window import ring_of

# Memory for each entry of the profiles: a sum in each pool and in a few streams, and a row that storing copies.
_SUM_BYTES, _IN_FLIGHT, _ROW_BYTES = 8, 6, 100
_log = logging.getLogger("driven_tracers")


def run_transient(
    plan: TransientPlan, workers: Cores = None, progress: Progress | None = None, keeper: Keeper | None = None
) -> Transient:
    layout = lay_out(plan)
    entries = len(plan.times) * (plan.correlations + 1) * plan.distances.size
    remedy = "ask for fewer times or correlations, or leave out the profile"
    check_memory(
        "this transient",
        entries * (_SUM_BYTES * (layout.pools + _IN_FLIGHT) + _ROW_BYTES * (2 if keeper else 1)),
        remedy,
    )
    ledger = _opening_ledger(plan, layout, keeper)
    shared: Notes = {"lattice": plan.lattice, "method": layout.method, "start": plan.start, "time": plan.times[-1]}
    if "centres" not in ledger:  # one replica more, which is not counted, shows where the displacements will lie
        first = Ensemble(partial(_first_path, plan), replicas=1, seed=seeds.derive(plan.seed, 0, 0), **shared)
        waiting = None if progress is None else lambda _fraction: progress(0.0)
        run_ensemble(first, lambda _, found: ledger.update(found), ledger, workers, waiting, keeper)
        ledger["done"] = 0
    pools = ledger["pools"] = {str(n): Sums(ledger.get("pools", {}).get(str(n), {})) for n in range(layout.pools)}

    def add(number: int, sums: Notes) -> None:
        if number < plan.replicas // layout.size:
            pools[str(number % layout.pools)].add(sums)
        else:  # kept apart, because with more replicas this stream would be a fuller one
            ledger["short"] = sums

    job = partial(_sums, plan, ledger["centres"])
    ensemble = Ensemble(job, replicas=plan.replicas, seed=plan.seed, size=layout.size, **shared)
    run_ensemble(ensemble, add, ledger, workers, progress, keeper)
    if keeper:
        keeper.finish(ledger)
    pools[str((ensemble.count - 1) % layout.pools)].add(ledger.get("short", {}))
    sharing = layout.method.kernel.sharing(ring_of(plan.lattice), layout.method.width)
    return transient_from(plan, ledger["centres"], Batches(Sums.stacked(list(pools.values()))), sharing)


def _opening_ledger(plan: TransientPlan, layout: Layout, keeper: Keeper | None) -> Notes:
    """The keeper may offer that of a finished transient with fewer replicas."""
    shape = f"{layout.method.name} {layout.method.width} {layout.size} {layout.pools}"
    fresh = {"layout": shape, "replicas": plan.replicas}
    if keeper is None or not (ledger := keeper.load()):
        return fresh
    if (before := int(ledger["replicas"])) == plan.replicas:
        return ledger
    if ledger["layout"] != shape:
        _log.info("The %s finished replicas were shared out differently, so this starts afresh.", f"{before:,}")
        return fresh
    ledger.pop("short", None)
    _log.info("Keeping %s finished replicas, and running only the others.", f"{before - before % layout.size:,}")
    return ledger | fresh | {"done": before // layout.size}


def _first_path(plan: TransientPlan, stream: Stream, notes: Notes) -> Generator[float, None, Notes]:
    """The first replica's displacements, as [tracer, time]."""
    if not notes:
        notes["path"] = stream.look().tracers[:, 0].copy()

    def watch(_when: Floats, seen: Snapshots) -> None:
        notes["path"] = np.concatenate((notes["path"], seen.tracers[:, 0]))

    yield from stream.run_through(np.array(plan.times), watch, mark=notes.setdefault("mark", {}))
    return {"centres": (notes["path"][1:] - notes["path"][0]).T}


def _sums(plan: TransientPlan, centres: Ints, stream: Stream, notes: Notes) -> Generator[float, None, Notes]:
    if not notes:
        notes.update(origins=stream.look().tracers, moved=np.zeros((*centres.shape, stream.replicas), int))
    origins, moved, occupied = notes["origins"], notes["moved"], notes.setdefault("occupied", {})
    times = np.array(plan.times)

    def watch(when: Floats, seen: Snapshots) -> None:
        now = slice(first := np.searchsorted(times, when[0]), first + when.size)
        np.subtract((seen.tracers - origins).transpose(2, 0, 1), centres[:, now, None], out=moved[:, now])
        if plan.profile:
            occupied[str(first)] = seen.occupied_powers(moved[0, now], plan.correlations)[..., plan.distances]

    yield from stream.run_through(times, watch, mark=notes.setdefault("mark", {}))
    profiles = {"occupied": np.concatenate(list(occupied.values())).swapaxes(0, 1)} if plan.profile else {}
    return displacement_sums(moved) | profiles
