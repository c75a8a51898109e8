"""The settings with which users ask their own questions of runs and transients: their checks, and a rehearsal."""

import logging
import math
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from driven_tracers.analysis.execution.memory import check_memory
from driven_tracers.analysis.statistics.kept import KEEPABLE, kept_bytes
from driven_tracers.analysis.statistics.plan import Plan, Questions, TransientPlan
from driven_tracers.model import inputs
from driven_tracers.model.engine.kernel_choice import KernelChoice
from driven_tracers.model.engine.own_observables import POWERS, read_observables
from driven_tracers.model.engine.seen import Seen, Views
from driven_tracers.model.engine.simulator import open_simulator
from driven_tracers.model.inputs import InputError
from driven_tracers.model.systems.requirements import require_gaps, require_lattice
from driven_tracers.model.systems.system import System

QUESTIONS = tuple(each.name for each in fields(Questions))
_REL_ERRORS = 1e-9, 0.5  # below the first nothing would ever finish, and the second is the most that tells a sign
_REHEARSED = 3  # replicas: more than one, so that their axis shows
_COPIES_OF_SUMS = 150  # at most: in the jackknife's blocks or the time bins, in its deviations, and on their way there
_WORTH_NAMING = 1e8  # bytes of samples, above which the library logs their size. The commands always do
_log = logging.getLogger("driven_tracers")


def check_questions(
    system: System,
    replicas: object,
    observables: object = None,
    keep: object = None,
    rel_error: object = None,
    theory: object = None,
) -> dict[str, Any]:
    """The checked fields of `Questions`, leaving out each that is at its default."""
    if rel_error is not None and replicas is not None:
        raise InputError("give replicas or rel_error, not both, since rel_error chooses the replicas", "rel_error")
    if rel_error is not None and not system.tracers:
        raise InputError(
            f"rel_error is that of a tracer's motion, and this {system.kind} has none; give replicas", "rel_error"
        )
    asked = {
        "observables": None if observables is None else read_observables(observables),
        "keep": None if keep is None else _kept_names(system, keep),
        "rel_error": None if rel_error is None else inputs.real("rel_error", rel_error, *_REL_ERRORS),
        "theory": inputs.wants_all_theory(theory) and "all",
    }
    return {name: value for name, value in asked.items() if value}


def _kept_names(system: System, keep: object) -> tuple[str, ...]:
    names = {inputs.choice("keep", name, KEEPABLE) for entry in inputs.items(keep) for name in inputs.items(entry)}
    if "occupancy" in names:
        require_lattice(system, "the occupancy", "keep")
    if "gaps" in names:
        require_gaps(system, "keep")
    if "current" in names and not system.has_current:
        raise InputError(f"the current can be kept only on the line, and not in a {system.kind}", "keep")
    return tuple(name for name in KEEPABLE if name in names)


def check_kept_size(plan: Plan | TransientPlan, is_stored: bool) -> None:
    """Log the size of the samples of `keep`, or refuse them if they do not fit in memory.

    They are copied once into the Dataset, and twice more on their way to a file.
    """
    if plan.keep:
        size = kept_bytes(plan)
        what = f"the samples of {plan.replicas:,} replicas"
        check_memory(f"keeping {what}", size * (4 if is_stored else 2), "keep less, or ask for fewer replicas or times")
        level = logging.WARNING if size > _WORTH_NAMING else logging.INFO
        _log.log(level, "Note: %s take %s MB.", what, f"{inputs.rounded(size / 1e6):,g}")


def questions_in(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {name: settings[name] for name in QUESTIONS if name in settings}


def rehearsed(plan: Any, choice: KernelChoice) -> Any:
    """The plan with the shapes of its observables, which are tried on a few replicas as they start.

    The start's configuration can be found at any later time too, so a function that fails on it has no mean.
    """
    simulator = open_simulator(plan.lattice, choice, min(choice.width, _REHEARSED), plan.start, plan.seed)
    start = simulator.look()
    views = Views(plan.lattice, start, np.array(plan.sample_times[-1:]), start.tracers)
    with np.errstate(all="ignore"):
        shapes = [
            each.values(Seen(views, 0), views.replicas, "for the start's configuration").shape[1:]
            for each in plan.observables
        ]
    entries = len(plan.sample_times) * sum(map(math.prod, shapes))
    check_memory("summing these observables", 8 * POWERS * _COPIES_OF_SUMS * entries, "return smaller arrays")
    return replace(plan, observables=tuple(replace(x, shape=y) for x, y in zip(plan.observables, shapes, strict=True)))
