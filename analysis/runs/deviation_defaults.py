"""Checks the settings of large deviations, fills in their defaults, and prices them."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from driven_tracers.analysis.execution.progress import duration_in_words
from driven_tracers.analysis.runs import transient_defaults
from driven_tracers.analysis.runs.defaults import Layout, check_cost, check_time
from driven_tracers.analysis.runs.questions import check_questions, questions_in
from driven_tracers.analysis.statistics.errors import MIN_BATCHES, MOST_BLOCKS
from driven_tracers.analysis.statistics.plan import DeviationPlan, TransientPlan
from driven_tracers.analysis.statistics.weighted import BURN_IN, shortest_burn_in
from driven_tracers.analysis.theory.registry import ask, expected_relaxation
from driven_tracers.model import inputs, seeds
from driven_tracers.model.engine.kernel_choice import KernelChoice, price
from driven_tracers.model.inputs import InputError
from driven_tracers.model.systems.requirements import require_lattice, require_system
from driven_tracers.model.systems.system import System, untabulated

LOOKS, MOST_LOOKS = 16, 1000  # at the clones, for their profile: in the measured time, and at most in the burn-in
_MAX_TILTS = 200
_POPULATIONS, _FEWEST_CLONES, _MOST_CLONES = 16, 2**4, 2**12  # by default
_FEWEST_REPLICAS, _MOST_REPLICAS = 2**11, 2**20  # likewise on the line
_LINE_TIMES, _LINE_UNITS = {"burn_in": 1, "time": 3}, (100, 1e6)  # in units of the theory's onset, within these limits
_CLONING_TIMES = {"burn_in": BURN_IN, "time": 2}  # in relaxation times. A longer time would need more clones too
# In the nominal seconds of model/engine/kernel_choice.py: what the defaults aim at, and the most that they may take.
_USUAL_SECONDS, _LONGEST_DEFAULT = 10.0, 120.0
_STEP_SECONDS, _PROBE_SECONDS = 1e-4, 1e-7  # to weigh a population, and a clone
_LOOK_SECONDS, _WEIGHING_SECONDS = 1e-8, 2e-9  # for each site: of a clone's profile, and of a replica's on the line


def check_settings(
    system: System,
    tilts: object = None,
    *,
    time: object = None,
    burn_in: object = None,
    replicas: object = None,
    clones: object = None,
    start: object = inputs.DEFAULT_START,
    theory: object = None,
) -> dict[str, Any]:
    """The checked settings of large deviations, with None for each that is left to the defaults."""
    require_system(system, "large_deviations")
    require_lattice(system, "large_deviations")
    if not system.tracers:
        raise InputError(f"large deviations are those of a tracer, and this {system.kind} has none", "tracers")
    if cause := untabulated(system):
        raise InputError(f"large deviations need agents with only rates and a hop_chance, but {cause}")
    if cause := ask(system, "why_not_stationary"):
        raise InputError(f"large deviations would depend on the start here: {cause}")
    if not 1 <= len(listed := sorted(set(inputs.tilts(() if tilts is None else tilts)))) <= _MAX_TILTS:
        raise InputError(f"tilts must list 1 to {_MAX_TILTS} values of λ, as in -1,0.5,2", "tilts")
    if clones is not None and not system.cloning_kernel:
        raise InputError(f"a {system.kind} is not cloned, and its replicas are only weighted; give replicas", "clones")
    count = None if replicas is None else inputs.whole("replicas", replicas, 0, transient_defaults.MAX_REPLICAS)
    if count and count < MIN_BATCHES:
        raise InputError(f"replicas must be {MIN_BATCHES} or more, or 0 for the theory alone", "replicas")
    return {
        "tilts": tuple(listed),
        "start": system.start_name(start),
        "time": None if time is None else inputs.duration("time", time),
        "burn_in": None if burn_in is None else inputs.duration("burn_in", burn_in, or_zero=True),
        "replicas": count,
        "clones": None if clones is None else inputs.whole("clones", clones, 1, inputs.MAX_CLONES),
        **check_questions(system, replicas, theory=theory),
    }


def make_deviation_plan(system: System, *, seed: object = None, **named: Any) -> DeviationPlan:
    """The plan for the arguments of `check_settings`. It has 0 replicas if even the smallest default takes too long."""
    asked = check_settings(system, **named)
    given = {name: asked[name] for name in ("time", "burn_in", "replicas", "clones") if asked[name] is not None}
    settings: dict[str, Any]
    if system.cloning_kernel:
        unit, times = min(expected_relaxation(system), inputs.MAX_TIME / BURN_IN), _CLONING_TIMES
        settings, size, most = {"replicas": _POPULATIONS, "clones": _FEWEST_CLONES}, "clones", _MOST_CLONES
    else:
        onset = np.nan_to_num(shortest_burn_in(system, asked["start"]), posinf=0)
        unit, times = float(np.clip(onset, *_LINE_UNITS)), _LINE_TIMES
        settings, size, most = {"replicas": _FEWEST_REPLICAS, "clones": 0}, "replicas", _MOST_REPLICAS
    settings |= {name: inputs.rounded(unit * time) for name, time in times.items()}
    settings |= given | questions_in(asked)
    check_time(settings["time"], settings["burn_in"])
    lattice = system.lattice(settings["burn_in"] + settings["time"], system.start(asked["start"]))
    plan = DeviationPlan(lattice, asked["tilts"], start=asked["start"], seed=seeds.resolve(seed), **settings)

    def usual_seconds(plan: DeviationPlan) -> float:
        """The cost with the default number of populations, so that asking for more does not shrink each population."""
        return choose_layout(replace(plan, replicas=_POPULATIONS) if plan.clones else plan).seconds

    while size not in given and getattr(plan, size) < most:
        if usual_seconds(doubled := replace(plan, **{size: 2 * getattr(plan, size)})) > _USUAL_SECONDS:
            break
        plan = doubled
    if not given.keys() & {"replicas", "clones"} and usual_seconds(plan) > _LONGEST_DEFAULT:
        return replace(plan, replicas=0)
    check_cost(choose_layout(plan).seconds, plan.replicas * max(plan.clones, 1), plan.times[-1])
    return plan


def why_not_simulated(plan: DeviationPlan) -> str:
    """The note for a plan whose defaults give the theory alone."""
    replicas = _POPULATIONS if plan.clones else _FEWEST_REPLICAS
    takes = duration_in_words(choose_layout(replace(plan, replicas=replicas)).seconds)
    cause = f"a simulation would take about {takes} of one core"
    return f"only the theory is given, since {cause}. To run it, ask for {replicas} replicas."


def cloning_choice(plan: DeviationPlan, tilt: float) -> KernelChoice:
    """The cloning kernel, priced for one population. A larger tilt makes both hops and reweighting more frequent."""
    system: Any = plan.system
    choice = price(system.cloning_kernel, system, plan.clones)
    sharers = system.mean_particles if system.has_numbered_particles else 1
    excess = math.expm1(abs(tilt) / sharers) * max(system.attempt_rate[0], 1)
    of_a_clone = choice.seconds + 2 * (1 + excess) * _PROBE_SECONDS
    return replace(choice, seconds=plan.clones * of_a_clone + excess * _STEP_SECONDS)


def choose_layout(plan: DeviationPlan) -> Layout:
    """The kernel, jackknife blocks and cost of the plan.

    With clones, a replica is a whole population for each tilt. Without clones, all tilts weight the same replicas.
    """
    if not plan.clones:
        replicas = max(plan.replicas, MIN_BATCHES)
        layout = transient_defaults.choose_layout(
            TransientPlan(plan.lattice, plan.times, replicas, plan.start, 0, True, 0)
        )
        weighing = plan.replicas * plan.lattice.sites * _WEIGHING_SECONDS
        return layout._replace(seconds=layout.seconds + weighing)
    choices = [cloning_choice(plan, tilt) for tilt in plan.tilts]
    one_look = _STEP_SECONDS + plan.clones * plan.lattice.sites * _LOOK_SECONDS
    looks = one_look * min(LOOKS * plan.times[-1] / plan.time, MOST_LOOKS)
    seconds = sum(each.opening_seconds + each.seconds * plan.times[-1] + looks for each in choices)
    return Layout(choices[0], 1, min(plan.replicas, MOST_BLOCKS), plan.replicas * seconds)
