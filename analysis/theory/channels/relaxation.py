"""How long a channel takes to forget its start. A run also measures this, and tests its result."""

import math
from contextlib import suppress
from functools import lru_cache

import numpy as np
from scipy.sparse.linalg import ArpackError

from driven_tracers.analysis.theory.channels.generator import count_states, generator_of, solver_of
from driven_tracers.analysis.theory.small_systems.small_ring import slowest_decay
from driven_tracers.model import inputs
from driven_tracers.model.systems.channel import Channel

_DIGITS = 3  # of the estimate, so that no processor's rounding changes a run
_SHORTEST = 1.0  # the time of one hop of the bath


@lru_cache(maxsize=4)
def relaxation(channel: Channel) -> float:
    """From the generator of a small channel, and otherwise from the slowest diffusion."""
    if count_states(channel) > 1 and not isinstance(solver := solver_of(channel), str):
        with suppress(ArpackError):
            return inputs.rounded(max(slowest_decay(generator_of(channel), lambda: solver), _SHORTEST), _DIGITS)
    # A tracer that blocks its lane reflects the bath, which halves the slowest wave's number. In more lanes the wave
    # goes round, and a factor of 2 is kept in hand for the jam.
    wave = math.pi / channel.sites if channel.lanes == 1 else math.sqrt(2) * math.pi / max(channel.sites, channel.lanes)
    # Where the bath comes and goes, its number of particles is slower than any wave.
    rate = channel.adsorption + channel.desorption or channel.bath_rate * wave**2
    if channel.tracers > 1 and (spreading := _tracer_diffusion(channel)):
        rate = min(rate, spreading * wave**2)
    return inputs.rounded(min(max(1 / rate, _SHORTEST), inputs.MAX_TIME), _DIGITS)


def _tracer_diffusion(channel: Channel) -> float:
    """Roughly, of the slowest tracer that moves; 0 if none does, or if single file ties them to the bath."""
    holes = channel.holes / channel.volume
    hopping = holes * np.minimum(np.add(channel.p, channel.q), 1) / 4  # a neighbour undoes about half of the hops
    if channel.lanes == 1:  # there it undoes them all, unless it is overtaken or leaves within the time that takes
        escape = np.sum(channel.overtake, axis=1) + math.sqrt(channel.adsorption + channel.desorption)
        hopping = hopping * np.minimum(escape, 1)
    moving = hopping + (1 - holes) * np.sum(channel.overtake, axis=1) / 4
    return float(moving[moving > 0].min()) if moving.any() else 0.0
