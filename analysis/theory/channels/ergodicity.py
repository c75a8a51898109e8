"""Whether a channel remembers its start for ever, so that it has no single stationary state."""

import math
from functools import lru_cache

import numpy as np

from driven_tracers.analysis.theory.channels.generator import closed_classes, why_no_generator
from driven_tracers.model.channel import Channel
from driven_tracers.model.system import untabulated


@lru_cache(maxsize=32)
def why_not_stationary(channel: Channel) -> str:
    """What it keeps of its start; empty if nothing is known that would change an estimate."""
    cause = "" if untabulated(channel) else what_is_kept(channel)
    if not (cause or why_no_generator(channel)):
        # In one lane the tracers keep their order. If `what_is_kept` passed that over, all orders are alike.
        orders = math.factorial(channel.tracers - 1) if channel.lanes == 1 else 1
        cause = "its particles cannot reach every arrangement" if len(closed_classes(channel)) > orders else ""
    return cause and f"this channel has no single stationary state, since {cause}"


def what_is_kept(channel: Channel, never: float = 0.0) -> str:
    """From the rates, at any size. Those up to `never` count as 0."""
    overtakes, is_closed = np.max(channel.overtake, axis=1) > never, channel.adsorption + channel.desorption <= never
    if np.count_nonzero(~overtakes & (np.maximum(channel.p, channel.q) <= never)) > 1:
        return "two of its tracers keep their distance along it"
    if channel.lanes > 1:
        stay = np.count_nonzero(np.less_equal(channel.sideways, never))
        return "two of its tracers keep their lanes" if stay > 1 else ""
    if is_closed and channel.mean_particles > channel.tracers and np.count_nonzero(~overtakes) > 1:
        return "the particles between two of its tracers can never leave"
    kinds = {*zip(channel.p[1:], channel.q[1:], channel.overtake[1:], strict=True)}
    return "its unlike tracers keep their order in the one lane" if len(kinds) > 1 else ""
