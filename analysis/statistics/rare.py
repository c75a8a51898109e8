"""What events that were seen too seldom, or not at all, could have done to an average.

The scatter among batches shows only what happened. A slow hop may be due a few times in a run, and it then
happens in many replicas of a replica block at once, because they share their attempts.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtr, stdtrit

from driven_tracers.analysis.statistics.errors import Estimate
from driven_tracers.analysis.statistics.samples import Samples
from driven_tracers.analysis.theory.foresight import Foresight
from driven_tracers.model.arrays import Floats

_ENOUGH_TO_SEE = 10  # once there were so many events, the scatter shows how large they are
_ROUNDING = 1e-12  # of an exact value


@dataclass(frozen=True)
class Resolution:
    """How much one event can change an average, and how many of the rarest kind there should have been."""

    single: float  # in one replica, and one reading
    shared: float  # in all the replicas that can share it
    lasting: float  # in all of those, and for as long as it can last
    events: float

    def floor(self, seen: ArrayLike = math.inf) -> Floats:
        """The effect of one more event, to add to an error, if the scatter suggests that so many were `seen`."""
        return np.maximum(self.single, self.shared / np.maximum(np.minimum(seen, self.events) / _ENOUGH_TO_SEE, 1))


def resolution(samples: Samples, relaxation: float, foresight: Foresight, single: float, readings: float) -> Resolution:
    """The `Resolution` of an average over so many `readings`, one of which can change it by `single`."""
    sharing, each = max(1.0, foresight.together * samples.replicas / samples.simulators), readings / samples.replicas
    events = samples.simulators * samples.time * foresight.rarest
    if sharing > 1:  # what a slow hop does may be undone by a fast one before the next reading
        events = min(events, samples.simulators * each * foresight.outlasting)
    lasting = max(1.0, each * min(relaxation, foresight.longest) / samples.time)
    return Resolution(single, sharing * single, sharing * single * lasting, events)


def chance_of(estimate: Estimate, expected: float, event: float) -> float:
    """For a single average, the two-sided chance of being this far from `expected`.

    It is Student's test, but as in Bernstein's inequality the variance includes that of the missing events, of
    size `event`, which would have made up the difference.
    """
    off = abs(float(estimate.value) - expected)
    variance = float(estimate.standard_error) ** 2 + event * (off + event) + (_ROUNDING * expected) ** 2
    return float(2 * stdtr(estimate.freedom, -off / math.sqrt(variance))) if off else 1.0


def tolerance(estimate: Estimate, event: float, chance: float) -> float:
    """The distance at which `chance_of` falls to `chance`."""
    t = -float(stdtrit(estimate.freedom, chance / 2))
    return t * (t * event / 2 + math.hypot(t * event / 2, float(estimate.standard_error), event))
