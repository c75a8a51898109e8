"""What the kernels of a channel cost, in the nominal seconds of `kernel_choice.py`."""

import numpy as np

from driven_tracers.model.arrays import Floats
from driven_tracers.model.systems.channel import TRACER, Channel
from driven_tracers.model.systems.system import untabulated

# Seconds for one event of each kernel, rounded from the tables of docs/performance.md.
_ATTEMPT, _MULTISPIN_EVENT = 4e-9, 4e-9
_SITES_IN_CACHE, _ROWS_IN_CACHE, _WORST_MISSES = 100_000, 24_000, 8  # as for a ring; the events here overlap better
_THIN = 1 / 3  # a density at which bonds are half as many again as particles, which their speed makes up for
_MOST_ROWS = 2**21  # of 64 bytes, in one replica block: 10⁶ sites with one tracer
_FINEST_CHANCE = 1e-6  # multispin coding gives a chance of this size to about five digits on 10⁶ sites


def site_rates(channel: Channel) -> Floats:
    """How often multispin coding turns to a site: for its bond to the right, for its bond upwards, and to flip it.

    Flips come twice as often as they must, so that coins keep the replicas' baths apart.
    """
    exchange, flip = channel.events
    return np.array([exchange[..., :2].max(), exchange[..., 2:].max(initial=0), 2 * flip.max()])


def picks_bonds(channel: Channel) -> bool:
    """Whether one trajectory's attempts pick a bond in place of a particle. They are then fewer, or cheaper."""
    return channel.particles is None or channel.density >= _THIN


def attempt_seconds(channel: Channel) -> float:
    exchange, flip = channel.events
    bath = channel.volume * (1 / 2 + flip.sum()) if picks_bonds(channel) else channel.mean_particles
    return float(exchange[TRACER:].sum() + bath) * _ATTEMPT * min(1 + channel.volume / _SITES_IN_CACHE, _WORST_MISSES)


def multispin_seconds(channel: Channel) -> float:
    rows, unrolled = channel.volume * (1 + channel.tracers), 1 if channel.tracers == 1 else 1.5
    misses = min(1 + rows / _ROWS_IN_CACHE, _WORST_MISSES)
    return float(unrolled * rows / 2 * site_rates(channel).sum() * _MULTISPIN_EVENT * misses)


def fits_multispin(channel: Channel) -> bool:
    rates = np.concatenate([part.ravel() for part in channel.events])
    is_coarse = rates[rates > 0].min() >= _FINEST_CHANCE * site_rates(channel).sum()
    return bool(is_coarse and not untabulated(channel) and channel.volume * (1 + channel.tracers) <= _MOST_ROWS)
