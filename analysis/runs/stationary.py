"""Simulate a ring in its stationary state and measure it."""

import math
from collections.abc import Generator
from dataclasses import replace
from functools import partial

import numpy as np

from driven_tracers.analysis.runs.batch import Ensemble
from driven_tracers.analysis.runs.defaults import choose_method
from driven_tracers.analysis.runs.ensemble import Cores, Keeper, Progress, run_ensemble
from driven_tracers.analysis.statistics.freezing import second_start
from driven_tracers.analysis.statistics.measurement import Measurement
from driven_tracers.analysis.statistics.plan import Plan
from driven_tracers.analysis.statistics.samples import Samples, motion_sums, sample_shape
from driven_tracers.analysis.statistics.spread import Steps, choose_lag
from driven_tracers.analysis.theory.relaxation import expected_relaxation
from driven_tracers.model import seeds
from driven_tracers.model.arrays import Floats
from driven_tracers.model.engine.methods import Method
from driven_tracers.model.engine.observables import Sums, observe
from driven_tracers.model.engine.snapshots import Snapshots
from driven_tracers.model.engine.streams import Notes, Stream

# Of the running time. Agents get more, because their snapshots are their only readings of the flux.
_SNAPSHOT_SHARE, _AGENTS_SNAPSHOT_SHARE = 0.05, 0.3
_TIMES_AT_ONCE = 2**16  # so that the list of them does not grow with the run
_FEWEST_SNAPSHOTS = 8  # in a block, whatever they cost


def run_plan(
    plan: Plan,
    workers: Cores = None,
    progress: Progress | None = None,
    method: Method | None = None,
    keeper: Keeper | None = None,
) -> Measurement:
    """A ring that may remember its start is run a second time from another, only to find that out."""
    ledger, plans = keeper.load() if keeper else {}, [plan]
    if start := second_start(plan.ring, plan.start):
        plans.append(replace(plan, start=start, seed=seeds.derive(plan.seed, 0, 0)))
    found = []
    for stage, own in enumerate(plans):
        samples, ensemble = _lay_out(own, method or choose_method(plan), ledger.setdefault(f"sums {stage}", {}))
        if stage > ledger.get("stage", 0):
            ledger.update(stage=stage, done=0)
        if stage == ledger.get("stage", 0):
            report = progress and partial(_report_stage, progress, stage, len(plans))
            run_ensemble(ensemble, partial(_add, samples), ledger, workers, report, keeper)
        found.append(samples)
    if keeper:
        keeper.finish(ledger)
    return Measurement(found[0], plan, *found[1:])


def _lay_out(plan: Plan, method: Method, sums: dict[str, Floats]) -> tuple[Samples, Ensemble]:
    ring, streams = plan.ring, method.streams(plan.replicas)
    lag = choose_lag(expected_relaxation(ring), plan.replicas * plan.time)
    samples = Samples(
        ring,
        sample_shape(ring, streams),
        time=plan.time,
        burn_in=plan.burn_in,
        stationary_start=plan.start == "stationary",
        replicas=plan.replicas,
        streams=streams,
        seeds=frozenset([plan.seed]),
        lag=lag,
        sums=sums,
    )
    job, time = partial(_blocks, plan, samples.shape[1], lag), plan.burn_in + plan.time
    return samples, Ensemble(job, ring, method, plan.replicas, plan.start, plan.seed, time, streams=streams)


def _add(samples: Samples, stream: int, found: Notes) -> None:
    for block, sums in found.items():
        samples.add(stream, int(block), sums)


def _report_stage(progress: Progress, stage: int, stages: int, fraction: float) -> None:
    progress((stage + fraction) / stages)


def _blocks(plan: Plan, blocks: int, lag: float, stream: Stream, notes: Notes) -> Generator[float, None, Notes]:
    """The sums of each block, by its number."""
    mark, found = notes.setdefault("mark", {}), notes.setdefault("found", {})
    if "block" not in notes:
        yield from stream.run_through(np.array([plan.burn_in]), mark=mark)
    steps = Steps(lag, plan.burn_in, stream.look().origins[0])
    steps.state = notes.setdefault("steps", steps.state)
    snapshots = _snapshots_per_block(stream.method, plan.time / blocks)
    for block in range(int(notes.get("block", 0)), blocks):
        sums = found[str(block)] = Sums(found.get(str(block), {}))
        end = plan.burn_in + plan.time * ((block + 1) / blocks)
        if notes.get("block") != block:
            interval = (end - stream.time) / snapshots
            notes.update(block=block, before=stream.look().origins.copy(), interval=interval, left=snapshots)
        for left in range(int(notes["left"]), 0, -_TIMES_AT_ONCE):
            notes["left"] = left
            times = end - notes["interval"] * (np.arange(left, max(left - _TIMES_AT_ONCE, 0), -1) - 1)
            yield from stream.run_through(times, partial(_watch, sums, steps), sums, mark)
        sums.add(motion_sums(plan.time / blocks, stream.look().origins - notes["before"]))
    return dict(found)


def _watch(sums: Sums, steps: Steps, times: Floats, seen: Snapshots) -> None:
    sums.add(observe(seen) | steps.sums(times, seen.origins))


def _snapshots_per_block(method: Method, duration: float) -> int:
    """No two are closer than a time of 1, in which the bath hardly changes."""
    share = _AGENTS_SNAPSHOT_SHARE if method.kernel.holds_gil else _SNAPSHOT_SHARE
    affordable = share * duration * method.seconds / method.snapshot_seconds
    return math.ceil(min(max(affordable, _FEWEST_SNAPSHOTS), duration))
