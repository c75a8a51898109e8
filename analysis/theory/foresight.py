"""What the theory knows in advance about the noise in a stationary run."""

import math
from typing import NamedTuple

BURN_IN = 12  # relaxation times, after which e^−12 of the start is left
RELAXATION_DIGITS = 3  # to which a relaxation time is rounded, so that no processor's rounding changes a run


class Foresight(NamedTuple):
    """Facts about rare and shared events, which error bars and verdicts use in addition to a run's own scatter.

    Attributes:
        together: The share of a replica block's replicas that take part in one event.
        rarest: How often the rarest kind of event happens in one replica, roughly.
        outlasting: The chance that a snapshot shows the effect of the rarest event, before a faster event undoes it.
        longest: The time beyond which no event leaves a trace, if that is known better than the relaxation time.
        steps_cancel: Whether a tracer's successive displacements are anticorrelated. Short batches then overstate the
            error of its velocity, which is safe.
        is_rough: Whether the relaxation time may be far too short. A run then compares its two halves.
    """

    together: float
    rarest: float
    outlasting: float = math.inf
    longest: float = math.inf
    steps_cancel: bool = False
    is_rough: bool = False
