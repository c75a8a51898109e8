"""Whether a run has reached one stationary state, or its averages only describe where it started or got stuck."""

import numpy as np

from driven_tracers.analysis.statistics import rare
from driven_tracers.analysis.statistics.averages import Averages
from driven_tracers.analysis.statistics.comparisons import stretches
from driven_tracers.analysis.statistics.errors import FALSE_ALARM, MIN_BATCHES, mean_of
from driven_tracers.analysis.statistics.samples import Samples
from driven_tracers.analysis.theory.registry import ask, missing_theory
from driven_tracers.model.arrays import Floats
from driven_tracers.model.systems.system import is_standard

_LAST_PART = 4  # a quarter of the run
_ROUNDING = 1e-12  # of a series; a difference below it is none


def checked_averages(samples: Samples, from_second_start: Samples | None = None) -> Averages:
    """The averages of a run. Their `unsettled` holds the first sign, if any, that they are not stationary."""
    averages, system = Averages(samples), samples.ring
    averages.unsettled = (
        ask(system, "why_not_stationary")
        or ask(system, "why_too_slow", samples.time, samples.replicas)
        or _why_frozen(averages)
        or _why_still_changing(averages)
        or (_why_starts_differ(averages, checked_averages(from_second_start)) if from_second_start else "")
    )
    return averages


def _why_frozen(averages: Averages) -> str:
    """Why a user's rule that has no theory seems to have stopped all motion; empty if it has not."""
    samples, system = averages.samples, averages.samples.ring
    time_bins = max(samples.shape[1] // _LAST_PART, 2)
    is_watched = system.followed_tracers and system.holes and time_bins <= samples.shape[1]
    if is_standard(system) or not is_watched or not missing_theory(system):
        return ""
    moved, counts, looks = (averages.sums[name][:, -time_bins:] for name in ("displacement", "particles", "snapshots"))
    profiles = counts[:, :, 0] / looks[..., np.newaxis]
    still = ~moved.any(axis=(1, 2)) & np.all(np.ptp(profiles, axis=1) < _ROUNDING, axis=1)
    # In a short run, a few replicas may rest by chance.
    if still.all() or (still.any() and samples.time > _LAST_PART * averages.relaxation):
        where = "" if still.all() else " in some replicas"
        return f"nothing moved{where} in the last part of the run, so the rule may have frozen the {system.kind}"
    return ""


def _why_still_changing(averages: Averages) -> str:
    """Which average differs between the two halves of the run; empty if none does.

    This is tested only where the relaxation time is a rough estimate, and only with several independent blocks. In
    fewer, a change that stands out from the noise lengthens the measured correlation time, and is noticed there.
    """
    blocks, time_bins = averages.samples.shape
    if not averages.foresight.is_rough or blocks < MIN_BATCHES or time_bins < 2 or averages.why_too_short():
        return ""
    chances = {name: _chance_of_no_change(*sums) for name, sums in averages.slow_sums().items()}
    worst = min(chances, key=chances.__getitem__, default="")
    if not worst or chances[worst] * len(chances) >= FALSE_ALARM:
        return ""
    return f"{worst} still changes during the run, so the start is not forgotten; give a longer burn-in"


def _chance_of_no_change(total: Floats, weight: Floats) -> float:
    """The p-value of Student's test for a change between the halves of the time, from sums as [block, time bin]."""
    halves = [0, total.shape[1] // 2]
    means = np.add.reduceat(total, halves, axis=1) / np.add.reduceat(weight, halves, axis=1)
    changes, rounding = means[:, 0] - means[:, 1], _ROUNDING * np.abs(means).max()
    # A constant series, or one with a single rare event, shows no change.
    if abs(changes.mean()) <= rounding or np.unique(changes).size < 3:
        return 1.0
    return rare.chance_of(mean_of(changes), expected=0, event=rounding)


def _why_starts_differ(one: Averages, other: Averages) -> str:
    """Why runs of one system from two starts disagree; empty if they agree, or are too short to tell."""
    if one.why_no_errors():
        return ""
    if other.unsettled:
        return f"from another start {other.unsettled}"
    if other.why_no_errors():
        return ""
    pairs = [
        (one.velocity(name), other.velocity(name), one.velocity_resolutions[name].shared) for name in one.velocities
    ]
    profiles = one.density(0), other.density(0)
    for first, end in stretches((profiles[0].value + profiles[1].value) / 2):
        ours, theirs = (profile.dot(np.arange(end) >= first) for profile in profiles)
        pairs.append((ours, theirs, one.snapshot_resolution.shared))
    chance = min(rare.chance_of(ours.less(theirs), 0, event) for ours, theirs, event in pairs)
    if chance * len(pairs) >= FALSE_ALARM:
        return ""
    cause = "its rule forbids some hops, and a run from another start gives other averages"
    return f"the {one.samples.ring.kind} remembers its start: {cause}"
