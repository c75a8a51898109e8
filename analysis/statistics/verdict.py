"""Does a simulation agree with the exact theory? An approximation is never the ground of a verdict."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from driven_tracers.analysis.statistics.averages import Averages
from driven_tracers.analysis.statistics.comparisons import Comparisons
from driven_tracers.analysis.statistics.errors import FALSE_ALARM, NotStored
from driven_tracers.analysis.statistics.estimates import quantities_of
from driven_tracers.analysis.theory.registry import ask, missing_theory, theories_of


class Verdict(NamedTuple):
    """`label` is "agrees", "disagrees", "too short" or "no theory", and `reason` says why."""

    label: str
    reason: str


def judge(averages: Averages, system: Any) -> Verdict:
    """Test every estimate that has an exact value, and correct for the number of tests (Bonferroni)."""
    no_theory, too_short = missing_theory(system), averages.why_too_short()
    # Without a theory, the length of a run matters only if the run is tested against itself.
    tests_itself = averages.foresight.is_rough and not ask(system, "why_not_stationary")
    if no_theory and not tests_itself:
        seen = averages.unsettled not in ("", no_theory) and system == averages.samples.ring
        return Verdict("no theory", f"{averages.unsettled}; {no_theory}" if seen else no_theory)
    if too_short:
        return Verdict("too short", too_short)
    if no_theory:
        return Verdict("no theory", f"{no_theory}; the run shows no trace of its start")
    chances = list(comparisons(averages, system))
    if not chances:
        return Verdict("no theory", "every site has the same density, so there is nothing to compare")
    return weigh(chances, system)


def weigh(chances: list[tuple[str, float]], system: Any) -> Verdict:
    """The verdict from some comparisons with the system's exact solution, corrected for their number."""
    worst, least = min(chances, key=lambda comparison: comparison[1])
    if (chance := least * len(chances)) < FALSE_ALARM:
        return Verdict("disagrees", f"{worst} is off; chance alone does that with probability {chance:.1g}")
    return Verdict("agrees", f"all {len(chances)} comparisons with the exact {system.kind} are within chance")


def comparisons(averages: Averages, system: Any) -> Comparisons:
    for name, quantity in quantities_of(system).items():
        theories = [each for each in theories_of(system, quantity.theory or name) if each.column == "exact"]
        for tracer in quantity.tracers(system) if theories and quantity.compare else ():
            exact = theories[0].answer(system, quantity.theory or name, tracer).value
            if quantity.compare and np.isfinite(exact).any():
                with suppress(NotStored):  # a stored result is judged by what it has kept
                    yield from quantity.compare(averages, system, tracer, exact)
