"""Builds a `Gas` from the states that a site can have, whether those come from `Species` or from one bath."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from driven_tracers.model.systems.gas import HOLE, NO_TRACER, Gas, Placing
from driven_tracers.model.systems.geometry import Geometry, Site

HOLES = "hole"  # the name of the empty site


@dataclass(frozen=True)
class SiteState:
    """The hole, a kind of bath particle, or one tracer in one of its inner states.

    Attributes:
        name: The name by which other states refer to it. Several tracers may share a name.
        swaps: By the name of the other, the rate of changing places with it: one for all directions, or one for each.
        becomes: By name, the rate of turning into another on the spot. A tracer turns only into its own states.
        tracer: The number of the tracer whose state it is.
        count: For the bath, its number of particles at the start.
        chance: The probability that a tracer starts in this state; or, for a bath without a count, that a site does.
    """

    name: str
    swaps: Mapping[str, ArrayLike] = field(default_factory=dict)
    becomes: Mapping[str, float] = field(default_factory=dict)
    tracer: int = NO_TRACER
    count: int | None = None
    chance: float = 0.0


def gas_of(lattice: Geometry, states: Sequence[SiteState], at: Sequence[Site] = ()) -> Gas:
    """Build the `Gas` of these `states`, of which the hole must be the first.

    Without `at`, tracer 0 starts at the origin and the other tracers at random.
    """
    exchange = np.zeros((len(states), len(states), len(lattice.directions)))
    conversion, tracers = np.zeros(exchange.shape[:2]), dict[int, tuple[int, ...]]()
    for mover, one in enumerate(states):
        for other, partner in enumerate(states):
            exchange[mover, other] = one.swaps.get(partner.name, 0)
            if other != mover and partner.tracer == one.tracer:
                conversion[mover, other] = one.becomes.get(partner.name, 0)
        if one.tracer != NO_TRACER:
            tracers[one.tracer] = (*tracers.get(one.tracer, ()), mover)
    first_sites = dict(enumerate(map(lattice.number, at))) or {0: 0}
    start = [
        Placing({n: states[n].chance for n in own if states[n].chance}, site=first_sites.get(tracer))
        for tracer, own in tracers.items()
    ]
    return Gas(
        lattice.shape,
        exchange,
        conversion,
        tuple(tracers.values()),
        (*start, *_around_the_tracers(states, lattice.room - len(tracers))),
        lattice.walls,
        blocked=tuple(sorted(map(lattice.number, lattice.blocked))),
        bonds={(lattice.number(a), way): factor for a, b, factor in lattice.bonds for way in lattice.ways(a, b)},
        names=tuple(one.name for one in states),
    )


def _around_the_tracers(states: Sequence[SiteState], sites: int) -> list[Placing]:
    """The placings that fill the `sites` which the tracers leave free at time 0."""
    bath = {n: one for n, one in enumerate(states) if n != HOLE and one.tracer == NO_TRACER}
    counted = [Placing({n: 1}, one.count) for n, one in bath.items() if one.count is not None]
    drawn = {n: one.chance for n, one in bath.items() if one.count is None}
    return [*counted, Placing(drawn | {HOLE: 1 - sum(drawn.values())}, sites - sum(each.size for each in counted))]
