"""Simulates large deviations: by cloning where there is a stationary state, and else by weighing plain replicas."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.special import logsumexp

from driven_tracers.analysis.execution.executor import Progress
from driven_tracers.analysis.execution.memory import check_memory
from driven_tracers.analysis.runs.deviation_defaults import LOOKS, MOST_LOOKS, choose_layout, cloning_choice
from driven_tracers.analysis.runs.ensemble import Checkpointer, Cores, Ensemble, Running, run_in_turn
from driven_tracers.analysis.statistics.deviations import Deviations
from driven_tracers.analysis.statistics.plan import DeviationPlan
from driven_tracers.analysis.statistics.weighted import Block, merged, stack, weighted_means
from driven_tracers.analysis.theory.registry import ask
from driven_tracers.model import seeds
from driven_tracers.model.arrays import Floats
from driven_tracers.model.engine.simulator import Simulator, StateDict

_BLOCK_BYTES, _CLONE_BYTES = 100, 40  # for each site: of a tilt in a jackknife block, and of a clone, with their copies


def run_deviations(
    plan: DeviationPlan,
    workers: Cores = None,
    progress: Progress | None = None,
    checkpointer: Checkpointer | None = None,
) -> Deviations:
    blocks = choose_layout(plan).blocks
    needed = _BLOCK_BYTES * blocks * len(plan.tilts) * plan.lattice.sites
    check_memory(
        "these large deviations",
        needed + _CLONE_BYTES * plan.clones * plan.lattice.typical_ring.volume,
        "ask for fewer tilts or clones",
    )
    run_state, ensembles = checkpointer.load() if checkpointer else {}, list(_ensembles(plan))
    stages = [run_state.setdefault(f"blocks {stage}", {}) for stage in range(len(ensembles))]

    def add(found: StateDict, number: int, block: Block) -> None:
        key = str(number % blocks)
        found[key] = merged([found[key], block]) if key in found else block

    adding = [(ensemble, partial(add, found)) for ensemble, found in zip(ensembles, stages, strict=True)]
    run_in_turn(adding, run_state, workers, progress, checkpointer)
    first, *_ = stacks = [stack(list(found.values())) for found in stages]
    by_tilt = {name: np.concatenate([each[name] for each in stacks], axis=1) for name in first.keys() - {"replicas"}}
    return Deviations(plan, partial(dict, by_tilt, replicas=first["replicas"]))


def _ensembles(plan: DeviationPlan) -> Iterator[Ensemble]:
    """The ensembles to run: one for each tilt with cloning, and otherwise one for all tilts."""
    shared: StateDict = {"lattice": plan.lattice, "start": plan.start, "time": plan.times[-1]}
    if not plan.clones:
        layout = choose_layout(plan)
        yield Ensemble(
            partial(_weighed, plan),
            choice=layout.choice,
            replicas=plan.replicas,
            seed=plan.seed,
            size=layout.size,
            **shared,
        )
        return
    shared |= {"replicas": plan.replicas * plan.clones, "size": plan.clones}
    for number, (tilt, shares) in enumerate(zip(plan.tilts, ask(plan.system, "guide", plan.tilts), strict=True)):
        job, seed = partial(_cloned, plan, shares), seeds.derive(plan.seed, 3, number)
        yield Ensemble(job, choice=cloning_choice(plan, tilt), seed=seed, **shared)


def _block(at_times: StateDict, log_weights: Floats, replicas: int) -> Block:
    """A simulator's `Block`, from its `weighted_means` at each time and its last `log_weights` as [tilt, history]."""
    block = {name: values.swapaxes(0, 1) for name, values in stack(list(at_times.values())).items()}
    return block | {"log_squares": logsumexp(2 * log_weights, axis=1), "replicas": replicas}


def _weighed(plan: DeviationPlan, simulator: Simulator, state: StateDict) -> Running:
    """The job that weights plain replicas. The profile is wanted only at the last time, so it is 0 at the first."""
    cursor, found = state.setdefault("cursor", {}), state.setdefault("found", {})
    if "origins" not in state:
        state["origins"] = simulator.look().origins[0].copy()
    for row in range(len(found), len(plan.times)):
        yield from simulator.run_through(np.array(plan.times[row : row + 1]), cursor=cursor)
        moved = (seen := simulator.look()).origins[0] - state["origins"]
        occupancy = seen.seen_from(0)[0] if row else np.zeros((moved.size, 1))
        found[str(row)] = means = weighted_means(np.outer(plan.tilts, moved), moved, occupancy)
        means["occupancy"] = means["occupancy"].take(plan.lattice.distances, axis=1, mode="wrap")
    return _block(found, np.outer(plan.tilts, moved), simulator.replicas)


def _cloned(plan: DeviationPlan, shares: Floats, population: Any, state: StateDict) -> Running:
    """The job that runs one population of clones at one tilt.

    Each clone carries what its ancestors have done: where they started, and how often they saw each site occupied. The
    weights count from the middle of the burn-in, so that the populations do not differ by what their starts gave.
    """
    population.guide(shares)
    cursor, found, clones = state.setdefault("cursor", {}), state.setdefault("found", {}), np.arange(plan.clones)
    interval = plan.time / LOOKS
    first = -int(min(plan.burn_in / interval, MOST_LOOKS))
    if "carried" not in state:
        seen = np.zeros((plan.clones, plan.lattice.sites - 1), np.uint16)
        state["carried"] = {"origin": population.look().origins[0].copy(), "seen": seen, "family": clones}
    for look in range(int(state.get("look", first)), LOOKS + 1):
        state["look"] = look
        yield from population.run_through(np.array([max(plan.burn_in + look * interval, 0)]), cursor=cursor)
        ancestors, now = population.take_ancestors(), population.look()
        carried = state["carried"] = {name: values[ancestors] for name, values in state["carried"].items()}
        carried["seen"] += now.seen_from(0)[0, :, 1:] > 0
        if look == first // 2:
            state["log_unit"] = logsumexp(population.log_weights)
        if look == 0:
            carried["family"] = clones
        if look >= 0 and look % (LOOKS // 2) == 0:
            log_weights = population.log_weights[np.newaxis] - state["log_unit"]
            moved = now.origins[0] - carried["origin"]
            found[str(look)] = weighted_means(log_weights, moved, carried["seen"] / LOOKS)
    families = np.full(plan.clones, -np.inf)
    np.logaddexp.at(families, carried["family"], log_weights[0])
    return _block(found, families[np.newaxis], 1)
