"""Whether a rule has kept a run from one stationary state, so that its averages only describe where it got stuck."""

import numpy as np

from driven_tracers.analysis.statistics.samples import Samples
from driven_tracers.analysis.theory.prediction import missing_theory
from driven_tracers.model.stationary.ergodicity import why_not_stationary
from driven_tracers.model.stationary.generator import is_small
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.system import is_standard, untabulated

_LAST_PART = 4  # a quarter of the run
_ROUNDING = 1e-12  # what sums of floats leave of a density that never changed


def second_start(ring: Ring, start: str) -> str | None:
    """A very different start, if a hop that the table forbids may make the ring remember its own.

    A small ring needs none, because its generator tells.
    """
    has_zeros = any(0 in np.ravel(rule.chances) for rule in ring.rules.values())
    if not has_zeros or ring.holes == 0 or (is_small(ring) and not untabulated(ring)):
        return None
    return "even" if start == "packed" else "packed"


def why_unsettled(samples: Samples, relaxation: float) -> str:
    """From the generator where there is one, and otherwise from the run. Empty if nothing shows."""
    ring = samples.ring
    if is_standard(ring) or ring.holes == 0 or not missing_theory(ring):
        return ""
    if reason := why_not_stationary(ring):
        return reason
    time_bins = max(samples.shape[1] // _LAST_PART, 2)
    if time_bins > samples.shape[1]:
        return ""
    moved, counts, looks = (samples.sums[name][:, -time_bins:] for name in ("displacement", "particles", "snapshots"))
    profiles = counts[:, :, 0] / looks[..., np.newaxis]
    still = ~moved.any(axis=(1, 2)) & np.all(np.ptp(profiles, axis=1) < _ROUNDING, axis=1)
    # In a short run, a few replicas may rest by chance.
    if still.all() or (still.any() and samples.time > _LAST_PART * relaxation):
        where = "" if still.all() else " in some replicas"
        return f"nothing moved{where} in the last part of the run, so the rule may have frozen the ring"
    return ""
