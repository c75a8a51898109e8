"""Checks the settings of a transient, fills in their defaults, and shares its replicas among simulators."""

import math
from dataclasses import replace
from decimal import Context, Decimal, localcontext
from typing import Any

import numpy as np

from driven_tracers.analysis.runs.defaults import LOST_IN_ROUNDING, Layout, check_cost
from driven_tracers.analysis.runs.questions import check_questions, questions_in
from driven_tracers.analysis.statistics.errors import MIN_BATCHES, MOST_BLOCKS
from driven_tracers.analysis.statistics.plan import MAX_MAPPED, TransientPlan
from driven_tracers.model import inputs, seeds
from driven_tracers.model.engine.changing import seconds_with_changes
from driven_tracers.model.engine.kernel_choice import MULTISPIN_WIDTH, KernelChoice, check_engine, kernel_choices
from driven_tracers.model.inputs import InputError
from driven_tracers.model.systems.changes import later_by, read_changes
from driven_tracers.model.systems.requirements import require_lattice, require_system
from driven_tracers.model.systems.system import Lattice, System

# The limits on times and correlations keep the profiles' sums within a few gigabytes.
MAX_REPLICAS, _MAX_TIMES, _MAX_CORRELATIONS = 10**10, 200, 3
_MAX_PROFILE_SITES = 20_000  # every jackknife block keeps the profile at every time
_POINTS = 25  # times by default, which draws a smooth curve
_SHORTEST_TIME = 1e-9  # for the last time, so that the first of the logarithmic times is still valid
_FEWEST_DEFAULT, _MOST_DEFAULT = 2**11, 2**17  # replicas; the second is enough for the sixth cumulant
_AGENTS_DEFAULT = 2**9  # the fewest, where each replica builds a grid; a variance needs as many for its error
# In the nominal seconds of model/engine/kernel_choice.py.
_LONGEST_DEFAULT, _USUAL_DEFAULT = 20.0, 2.0
_UNNOTICED = 0.03  # replica blocks are left partly empty if it costs no more than this, since that lessens correlation
_SIMULATOR_SECONDS = 0.03  # of kernel, beside which the Python for one simulator is small
_FEWEST_BLOCKS = 32  # for the jackknife, whose error is then known to 13%; with the most, to 9%
_BLOCKS_IF_HUGE = 16  # with fewer, Student's t is five errors off more often than once in 10,000
_MAX_SUMS = 2**25  # numbers in the profiles of all jackknife blocks
_MAX_RECORDED, _MAX_SIMULATOR_BYTES = 2**21, 2**23  # displacements, and bytes of replica blocks, that a simulator holds


def check_settings(
    system: System,
    time: object = None,
    *,
    times: object = None,
    points: object = None,
    replicas: object = None,
    start: object = inputs.DEFAULT_START,
    burn_in: object = None,
    changes: object = None,
    correlations: object = 0,
    profile: object = True,
    engine: object = inputs.DEFAULT_RUN_ENGINE,
    **questions: object,
) -> dict[str, Any]:
    """The checked settings of a transient, with None for each that is left to the defaults."""
    require_system(system, "simulate_transient")
    start, engine = system.start_name(start), check_engine(system, engine)
    if not isinstance(profile, bool | np.bool_):
        raise InputError(f"profile must be True or False, not {profile!r}", "profile")
    orders = inputs.whole("correlations", correlations, 0, _MAX_CORRELATIONS)
    if orders:
        require_lattice(system, "a correlation profile", "correlations")
    if orders and not profile:
        raise InputError("correlations are profiles, so they cannot be measured without the profile", "correlations")
    if times is None and np.iterable(time) and not isinstance(time, str):  # as a second argument may be meant
        time, times = None, time
    if times is not None:
        if time is not None or points is not None:
            raise InputError(f"give times or {'points' if time is None else 'time'}, not both", "times")
        if len(times := inputs.times("times", times)) > _MAX_TIMES:
            raise InputError(f"times may list at most {_MAX_TIMES} times, not {len(times)}", "times")
    return {
        "start": start,
        "burn_in": None if burn_in is None else inputs.duration("burn_in", burn_in, or_zero=True) or None,
        "changes": None if changes is None else read_changes(system, changes) or None,
        "engine": engine,
        "profile": bool(profile),
        "correlations": orders,
        "replicas": None if replicas is None else inputs.whole("replicas", replicas, MIN_BATCHES, MAX_REPLICAS),
        "times": times,
        "time": None if time is None else inputs.real("time", time, _SHORTEST_TIME, inputs.MAX_TIME, or_zero=True),
        "points": None if points is None else inputs.whole("points", points, 1, _MAX_TIMES),
        **check_questions(system, replicas, **questions),
    }


def make_transient_plan(system: System, time: object = None, *, seed: object = None, **named: Any) -> TransientPlan:
    """The plan for the arguments of `check_settings`, with the defaults filled in."""
    asked, number = check_settings(system, time, **named), seeds.resolve(seed)
    burn_in, changes = asked["burn_in"] or 0.0, asked["changes"] or ()

    def plan_for(times: tuple[float, ...], replicas: int) -> TransientPlan:
        lattice = system.lattice(burn_in + times[-1], system.start(asked["start"]), [each.system for each in changes])
        _check_size(lattice, asked["profile"])
        settings = {name: asked[name] for name in ("start", "correlations", "profile", "engine")} | questions_in(asked)
        if burn_in and min(filter(None, np.diff(times, prepend=0)), default=burn_in) < LOST_IN_ROUNDING * burn_in:
            raise InputError(
                f"the steps between the times are lost in rounding beside a burn-in of {burn_in:g}", "times"
            )
        return TransientPlan(lattice, times, replicas, seed=number, burn_in=burn_in, changes=changes, **settings)

    usual = max([system.usual_time, *(2 * each.time for each in changes)])
    last, points = usual if asked["time"] is None else asked["time"], asked["points"] or _POINTS
    fewest = _AGENTS_DEFAULT if asked["engine"] == "agents" else _FEWEST_DEFAULT
    plan = plan_for(asked["times"] or _logarithmic_times(last, points), asked["replicas"] or fewest)
    if plan.rel_error and not plan.times[-1]:
        raise InputError("at time 0 nothing has moved, so there is no relative error", "rel_error")

    excess = choose_layout(replace(plan, burn_in=0.0)).seconds / _LONGEST_DEFAULT
    if asked["time"] is None and asked["times"] is None and excess > 1:
        last = max(inputs.rounded(last / excess), _SHORTEST_TIME)
        plan = plan_for(_logarithmic_times(last, points), plan.replicas)
    while asked["replicas"] is None and not plan.rel_error and plan.replicas < _MOST_DEFAULT:
        doubled = plan_for(plan.times, 2 * plan.replicas)
        if choose_layout(doubled).seconds > max(_USUAL_DEFAULT, choose_layout(plan).seconds):
            break
        plan = doubled
    if not (system.tracers or plan._site_sums or plan.observables or plan.keep):
        raise InputError(
            f"without a tracer only the density of the sites can be measured. That needs the profile, and at most "
            f"{MAX_MAPPED:,} sites × times. There are {len(plan.times)} times; ask for fewer with points or times",
            "times" if plan.profile else "profile",
        )
    check_cost(choose_layout(plan).seconds, plan.replicas, plan.end)
    return plan


def _logarithmic_times(last: float, points: int) -> tuple[float, ...]:
    """Times spaced logarithmically up to `last`, from 1 or from last/100 if that is less.

    They are computed with decimals, which give the same bits on every processor.
    """
    if points == 1 or last == 0:
        return (last,)
    with localcontext(Context(prec=30)):
        first = Decimal(min(1, last / 100))
        ratio = Decimal(last) / first
        return tuple(float(first * ratio ** (Decimal(n) / (points - 1))) for n in range(points))


def _check_size(lattice: Lattice, profile: bool) -> None:
    limit = _MAX_PROFILE_SITES if profile else inputs.MAX_SITES
    if lattice.sites <= limit:
        return
    what = "a transient with its profile" if profile else "a transient"
    remedy = "; leave out the profile" if lattice.sites <= inputs.MAX_SITES else ""
    if lattice is lattice.system:  # type: ignore[comparison-overlap]
        size, field = f"this {lattice.system.kind} has {lattice.sites:,}", "sites"
    else:
        size, field = f"this {lattice.system.kind} needs a ring of {lattice.sites:,} by its last time", "time"
    raise InputError(f"{what} is limited to {limit:,} sites, but {size}{remedy}", field)


def profile_entries(plan: TransientPlan) -> int:
    """The number of entries in all of the plan's profiles and tables of sites."""
    on_sites = len(plan._site_sums) * plan.lattice.typical_ring.volume
    return int(len(plan.times) * ((plan.correlations + 1) * plan.distances.size + on_sites))


def _priced(plan: TransientPlan, most: int) -> dict[str, KernelChoice]:
    """The kernels that can run the plan, each priced with at `most` so many replicas in a replica block."""
    ring = plan.lattice.typical_ring
    choices = {name: choice for name, choice in kernel_choices(ring, most).items() if name in plan.system.kernels}
    if not (plan.changes and plan.end):
        return choices
    seconds = seconds_with_changes(ring, plan.system, later_by(plan.changes, plan.burn_in), plan.end)
    return {name: replace(choice, seconds=seconds[name]) for name, choice in choices.items() if name in seconds}


def choose_layout(plan: TransientPlan) -> Layout:
    """The cheapest layout for a given error. A kernel's cost is raised by how strongly it correlates its replicas."""
    ring, recorded = plan.lattice.typical_ring, max(1, _MAX_RECORDED // (len(plan.times) * max(plan.system.tracers, 1)))
    widest = min(MULTISPIN_WIDTH, recorded, max(1, plan.replicas // _FEWEST_BLOCKS))

    def block_seconds(choice: KernelChoice) -> float:
        looks = 0 if choice.kernel.by_site else len(plan.times) * choice.snapshot_seconds
        return choice.opening_seconds + choice.seconds * plan.end + looks

    def seconds(choice: KernelChoice) -> float:
        return choice.replica_blocks(plan.replicas) * block_seconds(choice)

    usable = [choice for choice in _priced(plan, widest).values() if choice.kernel.engine == plan.engine]
    choice = min(usable, key=lambda choice: seconds(choice) * min(choice.kernel.redundancy, choice.width))
    if (affordable := math.floor(_UNNOTICED / block_seconds(choice))) > choice.replica_blocks(plan.replicas):
        choice = _priced(plan, math.ceil(plan.replicas / affordable))[choice.name]
    replica_blocks = choice.replica_blocks(plan.replicas)

    wanted = MOST_BLOCKS if seconds(choice) > MOST_BLOCKS * _SIMULATOR_SECONDS else _FEWEST_BLOCKS
    room = _MAX_SUMS // max(1, profile_entries(plan))
    jackknife_blocks = min(max(room, _BLOCKS_IF_HUGE), wanted, replica_blocks)

    in_a_simulator = 1  # replica blocks
    if choice.kernel.by_site:
        fitting = _MAX_SIMULATOR_BYTES / (ring.volume * choice.kernel.site_bytes)
        limits = _SIMULATOR_SECONDS / block_seconds(choice), recorded / choice.width, fitting
        in_a_simulator = max(1, int(min(*limits, replica_blocks / jackknife_blocks)))
    return Layout(choice, in_a_simulator * choice.width, jackknife_blocks, seconds(choice))
