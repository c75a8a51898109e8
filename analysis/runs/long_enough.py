"""Tells before any work whether a run will be too short for a verdict, and which run would not be."""

from dataclasses import replace

from driven_tracers.analysis.execution.progress import duration_in_words
from driven_tracers.analysis.runs.defaults import MAX_SECONDS, choose_kernel
from driven_tracers.analysis.statistics.averages import burn_in_for_verdict, time_for_attempts, time_for_verdict
from driven_tracers.analysis.statistics.plan import Plan
from driven_tracers.analysis.statistics.samples import sample_shape
from driven_tracers.analysis.theory.registry import expected_relaxation, missing_theory
from driven_tracers.model.inputs import rounded

_MARGIN = 1.1  # so that rounding to two digits leaves enough


def why_too_short(plan: Plan, cores: int) -> str:
    """With the command that would do, on a line of its own. Empty if the plan is long enough."""
    enough = plan
    while (longer := _lengthened(enough)) != enough:  # a longer run may get another kernel, which needs more again
        enough = longer
    if enough == plan:
        return ""
    aim = "error bars" if missing_theory(plan.ring) else "a verdict"
    cause = (
        f"a time of {plan.time:g} after a burn-in of {plan.burn_in:g} will be too short for {aim}, since the "
        f"{plan.ring.kind} "
        f"relaxes in about {rounded(expected_relaxation(plan.ring)):g}"
    )
    choice = choose_kernel(enough)
    seconds = choice.cost(enough.replicas, enough.time + enough.burn_in)
    if seconds > MAX_SECONDS:
        return f"{cause}. A run that is long enough would take about {duration_in_words(seconds)} of one core."
    busy = 1 if choice.kernel.holds_gil else min(cores, choice.replica_blocks(enough.replicas))
    takes = f"{duration_in_words(seconds / busy)} on {'one core' if busy == 1 else f'{busy} cores'}"
    return f"{cause}. This run is long enough, and takes roughly {takes}:\n  {enough.command()}"


def _lengthened(plan: Plan) -> Plan:
    ring, relaxation = plan.ring, expected_relaxation(plan.ring)
    blocks = sample_shape(ring, choose_kernel(plan).replica_blocks(plan.replicas))[0]
    if plan.time < (time := max(time_for_verdict(blocks, relaxation), time_for_attempts(ring, blocks))):
        return replace(plan, time=rounded(_MARGIN * time))
    burn_in = burn_in_for_verdict(ring, plan.replicas, plan.time, relaxation)
    if plan.burn_in < burn_in and not ring.start(plan.start).is_stationary:
        return replace(plan, burn_in=rounded(_MARGIN * burn_in))
    return plan
