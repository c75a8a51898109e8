"""How long a `TracerModel` takes over one hop, which the slowest Step shows."""

from copy import deepcopy

import numpy as np

from driven_tracers.model.inputs import MAX_TIME
from driven_tracers.model.tracer_model import TracerModel

_HOPS_PER_GLANCE = 0.1  # so that a hop there and back seldom hides between two glances
_GLANCES = 300  # after these, rules that refuse nearly every hop get no more time


def hop_rate(model: TracerModel) -> float:
    """How often hops onto an empty site are attempted, as the particles stand."""
    positions, (right, left) = model.positions, model.ring.hop_rates()
    is_open = np.diff(positions, append=positions[0] + model.ring.sites) > 1
    return float(right @ is_open + left @ np.roll(is_open, 1))


def time_for_one_hop(model: TracerModel) -> float:
    """A copy runs ahead to find it, since a copy goes on exactly as the model will."""
    scout, before = deepcopy(model), model.positions
    waited, glance = 0.0, _HOPS_PER_GLANCE / (hop_rate(model) or 1)
    for _ in range(_GLANCES):
        scout.advance(glance)
        hops = np.abs(scout.positions - before).sum()
        if hops == 0:
            waited += glance
        elif hops == 1 or glance * MAX_TIME < 10:
            break
        else:
            scout, glance = deepcopy(model), glance / 10
            scout.advance(waited)
    return min(waited + glance, MAX_TIME)
