"""Simulates a finite system in its stationary state, and measures it."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from driven_tracers.analysis.execution.executor import Progress
from driven_tracers.analysis.runs.defaults import choose_kernel
from driven_tracers.analysis.runs.ensemble import Checkpointer, Cores, Ensemble, Running, run_in_turn
from driven_tracers.analysis.runs.questions import check_kept_size
from driven_tracers.analysis.statistics import kept
from driven_tracers.analysis.statistics.diffusion_estimator import Steps, choose_lag
from driven_tracers.analysis.statistics.measurement import Measurement
from driven_tracers.analysis.statistics.plan import Plan
from driven_tracers.analysis.statistics.samples import Samples, motion_sums
from driven_tracers.analysis.theory.registry import ask, expected_relaxation
from driven_tracers.model import seeds
from driven_tracers.model.arrays import Floats
from driven_tracers.model.engine.kernel_choice import KernelChoice
from driven_tracers.model.engine.observables import Sums, observe
from driven_tracers.model.engine.own_observables import own_sums
from driven_tracers.model.engine.seen import Views
from driven_tracers.model.engine.simulator import Simulator, StateDict
from driven_tracers.model.engine.snapshots import Snapshots

# Of the running time. Agents get more, because their snapshots are their only readings of the flux.
_SNAPSHOT_SHARE, _AGENTS_SNAPSHOT_SHARE = 0.05, 0.3
_TIMES_AT_ONCE = 2**16  # so that the list of them does not grow with the run
_FEWEST_SNAPSHOTS = 8  # in a time bin, whatever they cost


def run_plan(
    plan: Plan,
    workers: Cores = None,
    progress: Progress | None = None,
    choice: KernelChoice | None = None,
    checkpointer: Checkpointer | None = None,
) -> Measurement:
    """Run the plan. A ring whose rule may make it remember its start is run again from another start, as a test."""
    check_kept_size(plan, checkpointer is not None)
    run_state, plans = checkpointer.load() if checkpointer else {}, [plan]
    if start := ask(plan.ring, "second_start", plan.start):
        plans.append(replace(plan._without_extras(), start=start, seed=seeds.derive(plan.seed, 0, 0)))
    choice = choice or choose_kernel(plan)
    stages = [_prepare(own, choice, run_state.setdefault(f"sums {stage}", {})) for stage, own in enumerate(plans)]
    adding = [(ensemble, partial(_add, samples, run_state)) for samples, ensemble in stages]
    run_in_turn(adding, run_state, workers, progress, checkpointer)
    main, *second = (samples for samples, _ in stages)
    return Measurement(main, plan, *second)._given(_kept=kept.as_dataset(plan, run_state))


def _prepare(plan: Plan, choice: KernelChoice, sums: dict[str, Floats]) -> tuple[Samples, Ensemble]:
    samples = Samples.of_plan(plan, choice.replica_blocks(plan.replicas))
    bin_time = plan.time / samples.shape[1]
    between_snapshots = bin_time / _snapshots_per_bin(choice, bin_time)
    lag = max(choose_lag(expected_relaxation(plan.ring), plan.replicas * plan.time), between_snapshots)
    job, time = partial(_time_bins, plan, samples.shape[1], lag), plan.burn_in + plan.time
    ensemble = Ensemble(job, plan.ring, choice, plan.replicas, plan.start, plan.seed, time, samples.simulators)
    return replace(samples, lag=lag, sums=sums), ensemble


def _add(samples: Samples, run_state: StateDict, simulator: int, found: StateDict) -> None:
    kept.collect(found, run_state, simulator, simulator % samples.shape[0])
    for time_bin, sums in found.items():
        samples.add(simulator, int(time_bin), sums)


def _time_bins(plan: Plan, time_bins: int, lag: float, simulator: Simulator, state: StateDict) -> Running:
    """The sums of each time bin, by its number; and any samples that are kept."""
    cursor, found = state.setdefault("cursor", {}), state.setdefault("found", {})
    if "time_bin" not in state:
        yield from simulator.run_through(np.array([plan.burn_in]), cursor=cursor)
        start = simulator.look()
        state.update(paths=start.paths[0], origins=start.tracers.copy())
        kept.record(plan, Views(plan.ring, start, np.zeros(1), state["origins"]), state)
    steps = Steps(lag, plan.time, plan.burn_in, state["paths"])
    steps.state = state.setdefault("steps", steps.state)
    snapshots = _snapshots_per_bin(simulator.choice, plan.time / time_bins)

    def watch(times: Floats, seen: Snapshots) -> None:
        sums.add(observe("over_time", seen) | steps.sums(times, seen.paths))
        own = own_sums(plan.observables, Views(plan.ring, seen, times - plan.burn_in, state["origins"]))
        sums.add({name: each.sum(axis=0) for name, each in own.items()})
        state["paths"] = seen.paths[-1].copy()

    for time_bin in range(int(state.get("time_bin", 0)), time_bins):
        sums = found[str(time_bin)] = Sums(found.get(str(time_bin), {}))
        end = plan.burn_in + plan.time * ((time_bin + 1) / time_bins)
        if state.get("time_bin") != time_bin:
            interval = (end - simulator.time) / snapshots
            state.update(time_bin=time_bin, before=state["paths"], interval=interval, left=snapshots)
        for left in range(int(state["left"]), 0, -_TIMES_AT_ONCE):
            state["left"] = left
            times = end - state["interval"] * (np.arange(left, max(left - _TIMES_AT_ONCE, 0), -1) - 1)
            yield from simulator.run_through(times, watch, sums, cursor)
        sums.add(motion_sums(plan.time / time_bins, state["paths"] - state["before"]))
    if plan.keep:
        kept.record(plan, Views(plan.ring, simulator.look(), np.array([plan.time]), state["origins"]), state)
    return {**found, **kept.handed_in(state)}


def _snapshots_per_bin(choice: KernelChoice, duration: float) -> int:
    """How many snapshots to take in a time bin. They are at least a time of 1 apart, in which little changes."""
    share = _AGENTS_SNAPSHOT_SHARE if choice.kernel.holds_gil else _SNAPSHOT_SHARE
    affordable = share * duration * choice.seconds / choice.snapshot_seconds
    return math.ceil(min(max(affordable, _FEWEST_SNAPSHOTS), duration))
