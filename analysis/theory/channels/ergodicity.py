"""Whether a channel remembers its start for ever, so that it has no single stationary state."""

import math
from functools import lru_cache

import numpy as np

from driven_tracers.analysis.theory.channels.generator import closed_classes, why_no_generator
from driven_tracers.model.systems.channel import Channel
from driven_tracers.model.systems.system import differences

_ADD_NO_MOVE = {"right_rate", "left_rate", "can_hop"}  # of what a user's class may have of its own


@lru_cache(maxsize=32)
def why_not_stationary(channel: Channel) -> str:
    """What it keeps of its start; empty if nothing is known that would change an estimate."""
    cause = what_is_kept(channel)
    if not (cause or why_no_generator(channel)):
        # In one lane the tracers keep their order. If `what_is_kept` passed that over, all orders are alike.
        orders = math.factorial(channel.tracers - 1) if channel.lanes == 1 else 1
        cause = "its particles cannot reach every arrangement" if len(closed_classes(channel)) > orders else ""
    return cause and f"this channel has no single stationary state, since {cause}"


def what_is_kept(channel: Channel, never: float = 0.0) -> str:
    """From the rates, at any size. Those up to `never` count as 0. Nothing is known of agents with further moves."""
    if channel.custom != differences(channel) or any(set(rule.own) - _ADD_NO_MOVE for rule in channel.rules.values()):
        return ""
    overtakes, is_closed = np.max(channel.overtake, axis=1) > never, channel.adsorption + channel.desorption <= never
    is_trapped = is_closed and channel.mean_particles > channel.tracers
    if is_trapped and sum(channel.bath_rates) <= never and not overtakes.any():
        return "the bath never moves"
    if np.count_nonzero(~overtakes & (np.maximum(channel.p, channel.q) <= never)) > 1:
        return "two tracers never move along the channel"
    if channel.lanes > 1:
        stay = np.count_nonzero(np.less_equal(channel.sideways, never))
        return "two tracers keep their lanes" if stay > 1 else ""
    if is_trapped and np.count_nonzero(~overtakes) > 1:
        return "the particles between two tracers can never leave"
    kinds = {*zip(channel.p[1:], channel.q[1:], channel.overtake[1:], strict=True)}
    return "unlike tracers keep their order in the one lane" if len(kinds) > 1 else ""
