"""Checks the settings of a run, fills in their defaults, and tells whether those are long enough for a verdict."""

import math
from collections.abc import Callable
from dataclasses import replace
from operator import itemgetter
from typing import Any, NamedTuple

from driven_tracers.analysis.execution.progress import duration_in_words
from driven_tracers.analysis.runs.questions import check_questions, questions_in
from driven_tracers.analysis.statistics.averages import burn_in_for_verdict, time_for_attempts, time_for_verdict
from driven_tracers.analysis.statistics.batching import shortest_time
from driven_tracers.analysis.statistics.errors import MIN_BATCHES
from driven_tracers.analysis.statistics.plan import Plan
from driven_tracers.analysis.statistics.samples import sample_shape
from driven_tracers.analysis.theory.foresight import BURN_IN
from driven_tracers.analysis.theory.registry import expected_relaxation, missing_theory
from driven_tracers.model import inputs, seeds
from driven_tracers.model.engine.kernel_choice import (
    KERNELS,
    MULTISPIN_WIDTH,
    SIMD_WIDTH,
    KernelChoice,
    cheapest_kernel,
    check_engine,
)
from driven_tracers.model.inputs import InputError, rounded
from driven_tracers.model.systems.requirements import require_system
from driven_tracers.model.systems.system import FiniteSystem

Relaxation = Callable[[FiniteSystem], float]

MAX_REPLICAS = 1_000_000  # beyond it a longer time is the better way to a smaller error
# All in the nominal seconds of model/engine/kernel_choice.py. The limit also keeps every count of attempts below 2^53.
MAX_SECONDS, _SECONDS_A_DAY = 1e7, 86_400
_DEFAULT_SECONDS = {"compiled": 10.0, "agents": 5.0}
_TIME = 2000  # relaxation times, in which the errors fall to some 0.1%
# With rel_error, each replica runs for at least so many relaxation times, and each replica block for at least so many
# seconds. The cost of the burn-in and of the Python around the kernel is then small.
_TIME_FOR_PRECISION, _WORTH_A_BLOCK = 4 * BURN_IN, 0.03
_BURN_IN_SHARE, _MEASURED_SHARE = 3, 2  # a run that is cut short burns in for at most 1/3, and measures at least 1/2
_HUGE_RING = 20_000  # particles, above which a replica block needs too much memory
_USUAL_KERNELS = tuple(name for name, kernel in KERNELS.items() if kernel.sets_defaults)
_READING_MULTISPIN = 1.5  # the factor by which reading the flux and the particles raises a multispin kernel's cost
_CLEARLY = 2  # the factor to which nominal costs can be trusted
LOST_IN_ROUNDING = 1e-9  # a time this much shorter than the burn-in cannot be cut into blocks
_MARGIN = 1.1  # so that rounding to two digits leaves enough


class Layout(NamedTuple):
    """How the replicas of a run or a transient are shared out.

    Replicas of one replica block are correlated, so errors come from the scatter among jackknife blocks of whole
    simulators.
    """

    choice: KernelChoice
    size: int  # the most replicas in one simulator
    blocks: int
    seconds: float  # nominal, on one core

    def simulators(self, replicas: int) -> int:
        return -(-replicas // self.size)

    def busy_cores(self, replicas: int, cores: int) -> int:
        return 1 if self.choice.kernel.holds_gil else min(cores, self.simulators(replicas))


def check_settings(
    ring: FiniteSystem,
    time: object = None,
    burn_in: object = None,
    replicas: object = None,
    engine: object = inputs.DEFAULT_RUN_ENGINE,
    start: object = inputs.DEFAULT_START,
    **questions: object,
) -> dict[str, Any]:
    """The checked settings of a run, with None for each that is left to the defaults."""
    require_system(ring, "simulate", stationary=True)
    return {
        "engine": check_engine(ring, engine),
        "start": ring.start_name(start),
        "replicas": None if replicas is None else inputs.whole("replicas", replicas, 1, MAX_REPLICAS),
        "time": None if time is None else inputs.duration("time", time),
        "burn_in": None if burn_in is None else inputs.duration("burn_in", burn_in, or_zero=True),
        **check_questions(ring, replicas, **questions),
    }


def make_plan(
    ring: FiniteSystem,
    *settings: object,
    seed: object = None,
    relaxation: Relaxation = expected_relaxation,
    **named: object,
) -> Plan:
    """The plan for the arguments of `check_settings`. Default times are multiples of `relaxation(ring)`."""
    seed, asked = seeds.resolve(seed), check_settings(ring, *settings, **named)
    engine, start, replicas, time, burn_in = itemgetter("engine", "start", "replicas", "time", "burn_in")(asked)
    choice = cheapest_kernel(ring, replicas or _default_replicas(ring, engine), engine, _USUAL_KERNELS)
    if replicas is None:
        replicas = _default_replicas(ring, engine)
        if wider := _more_precise(ring, choice, replicas, relaxation):
            choice, replicas = wider, 2 * wider.width
    affordable = min(_DEFAULT_SECONDS[engine] / max(choice.cost(replicas), 1e-300), inputs.MAX_TIME)
    if "rel_error" in asked:  # the cost is then whatever it takes
        affordable = inputs.MAX_TIME
        time = time or inputs.rounded(
            max(_TIME_FOR_PRECISION * relaxation(ring), _WORTH_A_BLOCK / max(choice.seconds, 1e-15))
        )
    if burn_in is None:
        # However long the run that was asked for, a burn-in as long again is affordable too.
        needed = 0.0 if ring.start(start).is_stationary else BURN_IN * relaxation(ring)
        burn_in = inputs.rounded(min(needed, max(affordable / _BURN_IN_SHARE, time or 0)))
    if time is None:
        left = max(affordable - burn_in, affordable / _MEASURED_SHARE)
        time = inputs.rounded(min(_TIME * relaxation(ring), left))
    check_time(time, burn_in)
    check_cost(choice.cost(replicas, time + burn_in), replicas, time + burn_in)
    return Plan(ring, time, burn_in, replicas, engine, start, seed, **questions_in(asked))


def rough_seconds(ring: FiniteSystem, **settings: Any) -> float:
    """The cost of these settings, if the ring relaxed as plain diffusion does."""
    plan = make_plan(ring, seed=0, relaxation=lambda _: ring.shape[0] ** 2 / math.pi**2, **settings)
    return cheapest_kernel(ring, plan.replicas, plan.engine).cost(plan.replicas, plan.time + plan.burn_in)


def check_time(time: float, burn_in: float) -> None:
    if time < LOST_IN_ROUNDING * burn_in:
        raise InputError(f"time {time:g} is lost in rounding beside a burn-in of {burn_in:g}", "time")


def check_cost(seconds: float, replicas: int, time: float, field: str = "time") -> None:
    if seconds > MAX_SECONDS:
        days, limit = seconds / _SECONDS_A_DAY, MAX_SECONDS / _SECONDS_A_DAY
        raise InputError(
            f"{replicas:,} replicas for a time of {time:g} would take about {rounded(days):,g} days of one core; "
            f"the limit is {limit:.0f}",
            field,
        )


def _default_replicas(ring: FiniteSystem, engine: str) -> int:
    """Two full replica blocks if the kernel is vectorised, or else just enough replicas for an error.

    The agents and huge systems get one replica.
    """
    if engine == "agents" or ring.mean_particles > _HUGE_RING:
        return 1
    width = cheapest_kernel(ring, MIN_BATCHES, among=_USUAL_KERNELS).width
    return 2 * width if width > 1 else MIN_BATCHES


def _more_precise(
    ring: FiniteSystem, usual: KernelChoice, replicas: int, relaxation: Relaxation
) -> KernelChoice | None:
    """A kernel with wider replica blocks, if two such blocks reach a given error clearly sooner; otherwise None.

    It is also None if the wider blocks cost so much that the run would lose a verdict which the `usual` kernel reaches.
    """
    if usual.width == 1:
        return None
    wider = cheapest_kernel(ring, MULTISPIN_WIDTH)
    if _CLEARLY * _READING_MULTISPIN * wider.seconds / wider.width >= usual.seconds / usual.width:
        return None
    needed = _BURN_IN_SHARE * BURN_IN * relaxation(ring)
    loses_the_verdict = (
        usual.cost(replicas, needed) <= _DEFAULT_SECONDS["compiled"] < wider.cost(2 * wider.width, needed)
    )
    return None if loses_the_verdict else wider


def choose_kernel(plan: Plan) -> KernelChoice:
    """The cheapest kernel for the plan.

    A run that is too short to be cut into batches gets narrower replica blocks if that gives it enough for errors.
    """
    most = MULTISPIN_WIDTH
    if plan.replicas > SIMD_WIDTH and plan.time < shortest_time(1, expected_relaxation(plan.ring)):
        most = max(SIMD_WIDTH, plan.replicas // MIN_BATCHES)
    best, usual = (
        cheapest_kernel(plan.ring, plan.replicas, plan.engine, among, most) for among in (KERNELS, _USUAL_KERNELS)
    )
    return best if _READING_MULTISPIN * best.cost(plan.replicas) < usual.cost(plan.replicas) else usual


def choose_layout(plan: Plan) -> Layout:
    choice = choose_kernel(plan)
    blocks = sample_shape(plan.ring, choice.replica_blocks(plan.replicas))[0]
    return Layout(choice, choice.width, blocks, choice.cost(plan.replicas, plan.time + plan.burn_in))


def why_too_short(plan: Plan, cores: int) -> str:
    """A note on why the plan is too short, ending in a command that is long enough. Empty if the plan will do."""
    enough = plan
    while (longer := _lengthened(enough)) != enough:  # a longer run may get another kernel, which needs more again
        enough = longer
    if enough == plan:
        return ""
    aim = "error bars" if missing_theory(plan.ring) else "a verdict"
    cause = (
        f"a time of {plan.time:g} after a burn-in of {plan.burn_in:g} will be too short for {aim}, since the "
        f"{plan.ring.kind} relaxes in about {rounded(expected_relaxation(plan.ring)):g}"
    )
    layout = choose_layout(enough)
    if layout.seconds > MAX_SECONDS:
        return f"{cause}. A run that is long enough would take about {duration_in_words(layout.seconds)} of one core."
    takes = on_cores(layout.seconds, layout.busy_cores(enough.replicas, cores))
    return f"{cause}. This run is long enough, and takes roughly {takes}:\n  {enough.command()}"


def on_cores(seconds: float, cores: int) -> str:
    """In words, how long `seconds` of work take when they are shared among `cores`."""
    return f"{duration_in_words(seconds / cores)} on {'one core' if cores == 1 else f'{cores} cores'}"


def _lengthened(plan: Plan) -> Plan:
    ring, relaxation = plan.ring, expected_relaxation(plan.ring)
    blocks = choose_layout(plan).blocks
    if plan.time < (time := max(time_for_verdict(blocks, relaxation), time_for_attempts(ring, blocks))):
        return replace(plan, time=rounded(_MARGIN * time))
    burn_in = burn_in_for_verdict(ring, plan.replicas, plan.time, relaxation)
    if plan.burn_in < burn_in and not ring.start(plan.start).is_stationary:
        return replace(plan, burn_in=rounded(_MARGIN * burn_in))
    return plan
