"""The stationary state of a small ring whose rule has no product form, as sums over its configurations."""

from collections.abc import Iterator

import numpy as np

from driven_tracers.model.arrays import Floats, Ints
from driven_tracers.model.stationary.markov_chain import generator_of, require_unique_state, stationary_chances
from driven_tracers.model.systems.ring import Ring

_CANCELLED = 1e-11  # a net flow this much smaller than the gross flow is rounding


def _state(ring: Ring) -> tuple[Ints, Floats]:
    require_unique_state(ring, "a unique stationary state")
    return generator_of(ring).configurations, stationary_chances(ring)


def velocity(ring: Ring) -> float:
    """The net flow of the particle that hops least often, which loses the fewest digits to cancellation."""
    chances, generator = _state(ring)[1], generator_of(ring)
    flows = chances[generator.source] * generator.rate
    gross = np.bincount(generator.particle, flows, ring.particles)
    net = float(flows @ generator.steps(int(np.argmin(gross))))
    return net if abs(net) > _CANCELLED * gross.min() else 0.0


def holes_in(ring: Ring, which: slice | Ints) -> Floats:
    """The chance that these gaps hold 0..N holes."""
    gaps, chances = _state(ring)
    return np.bincount(gaps[:, which].sum(axis=1), chances, ring.holes + 1).astype(float)


def places(ring: Ring, particle: int) -> tuple[Iterator[tuple[int, Floats]], float]:
    """The distribution of the holes up to each particle ahead, in the form that `product_state.places` has."""
    _state(ring)
    ahead = np.roll(np.arange(ring.particles), -particle)
    return ((0, holes_in(ring, ahead[:rank])) for rank in range(1, ring.particles)), 1.0
