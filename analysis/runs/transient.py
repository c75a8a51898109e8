"""Simulates a transient: the evolution of any system from a given start."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import count

import numpy as np

from driven_tracers.analysis.execution.executor import Progress
from driven_tracers.analysis.execution.memory import check_memory
from driven_tracers.analysis.runs.defaults import Layout
from driven_tracers.analysis.runs.ensemble import Checkpointer, Cores, Ensemble, Running, run_ensemble
from driven_tracers.analysis.runs.questions import check_kept_size
from driven_tracers.analysis.runs.transient_defaults import choose_layout, profile_entries
from driven_tracers.analysis.statistics import kept
from driven_tracers.analysis.statistics.errors import MIN_BATCHES, Jackknife
from driven_tracers.analysis.statistics.plan import TransientPlan
from driven_tracers.analysis.statistics.transient import Transient, transient_from
from driven_tracers.analysis.statistics.transient_sums import TransientSums
from driven_tracers.analysis.statistics.transient_tables import Tables
from driven_tracers.model import seeds
from driven_tracers.model.arrays import Floats, Ints
from driven_tracers.model.engine.kernel_choice import KernelChoice, price
from driven_tracers.model.engine.observables import Profiles, Sums, observe, powers_of
from driven_tracers.model.engine.own_observables import own_sums
from driven_tracers.model.engine.paths import PATHS, count_paths, rows_of_paths
from driven_tracers.model.engine.seen import Views
from driven_tracers.model.engine.simulator import Simulator, StateDict
from driven_tracers.model.engine.snapshots import Snapshots
from driven_tracers.model.systems.changes import later_by

# Memory for each entry of the profiles: a sum in each jackknife block and in a few simulators, and a row that storing
# copies, together with the compressed blocks.
_SUM_BYTES, _IN_FLIGHT, _ROW_BYTES = 8, 6, 100
_BLOCKS_AT_ONCE = 4  # that a growing transient adds, which is about a quarter of its replicas


def run_transient(
    plan: TransientPlan,
    workers: Cores = None,
    progress: Progress | None = None,
    checkpointer: Checkpointer | None = None,
) -> Transient:
    layout = choose_layout(plan)
    entries = profile_entries(plan)
    remedy = "ask for fewer times or correlations, or leave out the profile"
    check_memory(
        "this transient",
        entries * (_SUM_BYTES * (layout.blocks + _IN_FLIGHT) + _ROW_BYTES * (4 if checkpointer else 1)),
        remedy,
    )
    check_kept_size(plan, checkpointer is not None)
    run_state = _opening_state(plan, layout, checkpointer)
    if "centres" not in run_state:  # one replica more, which is not counted, shows where the displacements will lie
        first = _ensemble(plan, 0, layout.choice, replicas=1, seed=seeds.derive(plan.seed, 0, 0))
        waiting = None if progress is None else lambda _fraction: progress(0.0)
        run_ensemble(first, partial(_note_centres, plan, run_state), run_state, workers, waiting, checkpointer)
        run_state["done"] = 0
    blocks = run_state["blocks"] = {
        str(n): Sums(run_state.get("blocks", {}).get(str(n), {})) for n in range(layout.blocks)
    }

    def add(number: int, sums: StateDict) -> None:
        kept.collect(sums, run_state, number, number % layout.blocks)
        if number < plan.replicas // layout.size:
            blocks[str(number % layout.blocks)].add(sums)
        else:  # kept apart, because with more replicas this simulator would be a fuller one
            run_state["short"] = sums

    centres = run_state["centres"]
    ensemble = _ensemble(plan, centres, layout.choice, plan.replicas, plan.seed, layout.size)
    run_ensemble(ensemble, add, run_state, workers, progress, checkpointer)
    if checkpointer:
        checkpointer.finish(run_state)
    blocks[str((ensemble.count - 1) % layout.blocks)].add(run_state.get("short", {}))
    sharing = layout.choice.kernel.sharing(plan.lattice.typical_ring, layout.choice.width)
    result = _result(plan, centres, Jackknife(Sums.stacked(list(blocks.values()))), sharing)
    return result._given(_kept=kept.as_dataset(plan, run_state))


def growing_transient(plan: TransientPlan) -> Iterator[Transient]:
    """Yield results with ever more replicas, up to about those of the `plan`, for a live display. Nothing is saved."""
    name, ring = choose_layout(plan).choice.name, plan.lattice.typical_ring
    centres = _blank_paths(plan)
    blocks, replicas = [Sums() for _ in range(2 * MIN_BATCHES)], 0

    def add(_simulator: int, sums: StateDict) -> None:
        blocks[number % len(blocks)].add(sums)

    for number in count():
        choice = price(name, ring, max(1, replicas // len(blocks)))  # so that the jackknife's blocks stay alike
        ensemble = _ensemble(plan, centres, choice, choice.width, seeds.derive(plan.seed, number))
        run_ensemble(ensemble, add, {}, cores=1)
        replicas += choice.width
        if replicas >= plan.replicas or (number + 1 >= len(blocks) and (number + 1) % _BLOCKS_AT_ONCE == 0):
            sums = Jackknife(Sums.stacked([Sums(block) for block in blocks]))
            yield _result(replace(plan, replicas=replicas), centres, sums, choice.kernel.sharing(ring, choice.width))
        if replicas >= plan.replicas:
            return


def _ensemble(
    plan: TransientPlan, centres: Ints | int, choice: KernelChoice, replicas: int, seed: int, size: int | None = None
) -> Ensemble:
    job, changes = partial(_sums, plan, centres), later_by(plan.changes, plan.burn_in)
    return Ensemble(job, plan.lattice, choice, replicas, plan.start, seed, plan.end, size=size, changes=changes)


def _result(plan: TransientPlan, centres: Ints, blocks: Jackknife, sharing: float) -> Transient:
    return transient_from(Tables(plan, TransientSums(plan, centres, blocks, sharing)))


def _opening_state(plan: TransientPlan, layout: Layout, checkpointer: Checkpointer | None) -> StateDict:
    """The state to start from: empty, a checkpoint, or a finished transient with fewer replicas and this layout."""
    run_state = checkpointer.load() if checkpointer else {}
    if (before := int(run_state.get("replicas", plan.replicas))) < plan.replicas:
        run_state.pop("short", None)
        run_state["done"] = before // layout.size
    return run_state | {"replicas": plan.replicas}


def _note_centres(plan: TransientPlan, run_state: StateDict, _number: int, sums: StateDict) -> None:
    """Take the centres from the paths of a single replica, which are its sums of first powers."""
    run_state["centres"] = _blank_paths(plan)
    for name, rows in rows_of_paths(plan.system).items():
        run_state["centres"][rows] = sums[name][1]


def _blank_paths(plan: TransientPlan, *replicas: int) -> Ints:
    return np.zeros((count_paths(plan.system), len(plan.times), *replicas), plan.system.space.number)


def _sums(plan: TransientPlan, centres: Ints | int, simulator: Simulator, state: StateDict) -> Running:
    """The job of one simulator. It returns the sums at every time, with the paths counted from their `centres`."""
    cursor, parts, tracers = state.setdefault("cursor", {}), state.setdefault("parts", {}), plan.system.tracers
    kinds = rows_of_paths(plan.system)
    if "origins" not in state:
        if plan.burn_in:
            yield from simulator.run_through(np.array([plan.burn_in]), cursor=cursor)
        state["origins"] = (start := simulator.look()).tracers.copy()
        state["moved"] = _blank_paths(plan, simulator.replicas)
        state["moved"] -= np.expand_dims(centres, -1)
        at_the_start = Views(plan.lattice, start, np.zeros(1), state["origins"])
        for name, rows in kinds.items():
            state["moved"][rows] -= PATHS[name].read(at_the_start).transpose(2, 0, 1)
    times, moved = np.add(plan.burn_in, plan.times), state["moved"]
    profiles = Profiles(plan.correlations, plan.distances, plan._site_sums) if plan.profile else None

    def watch(when: Floats, seen: Snapshots) -> None:
        first = int(np.searchsorted(times, when[0]))
        now = slice(first, first + when.size)
        views = Views(plan.lattice, seen, np.array(plan.times[now]), state["origins"])
        for name, rows in kinds.items():
            moved[rows, now] += PATHS[name].read(views).transpose(2, 0, 1)
        kept.record(plan, views, state)
        found = observe("at_each_time", seen, moved[0, now] if tracers else None, profiles)
        for name, sums in (found | own_sums(plan.observables, views)).items():
            parts.setdefault(name, {})[str(first)] = sums

    yield from simulator.run_through(times, watch, cursor=cursor)
    found = observe("of_displacements", moved[:tracers])
    found |= {name: powers_of(moved[rows]) for name, rows in kinds.items()}
    return found | {name: np.concatenate(list(sums.values())) for name, sums in parts.items()} | kept.handed_in(state)
