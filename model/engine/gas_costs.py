"""What the kernels of a lattice gas cost, in the nominal seconds of `kernel_choice.py`, and which gases they run."""

import numpy as np

from driven_tracers.model.arrays import Floats
from driven_tracers.model.systems.gas import BATH, HOLE, NO_TRACER, Gas, GasSystem
from driven_tracers.model.systems.system import untabulated

ON_THE_SPOT = -1  # the direction of a conversion
# Seconds for one event of each kernel, rounded from the tables of docs/performance.md.
_ATTEMPT, _MULTISPIN_EVENT = 4e-9, 4e-9
_SITES_IN_CACHE, _ROWS_IN_CACHE, _WORST_MISSES = 100_000, 24_000, 8  # as for a ring; the events here overlap better
_THIN = 1 / 3  # a density at which bonds are half as many again as particles, which their speed makes up for
_MOST_ROWS = 2**21  # of 64 bytes, in one replica block: 10⁶ sites with one tracer
_FINEST_CHANCE = 1e-6  # multispin coding gives a chance of this size to about five digits on 10⁶ sites


def picks_bonds(gas: Gas) -> bool:
    """Whether one trajectory's attempts pick a bond in place of a particle. They are then fewer, or cheaper; or the
    number of particles is not fixed."""
    has_reservoir = gas.conversion[HOLE].any() or gas.conversion[:, HOLE].any()
    is_drawn = any(HOLE in chances and len(chances) > 1 for chances, *_ in gas.start)
    return bool(has_reservoir or is_drawn or gas.mean_counts[BATH:].sum() / gas.volume >= _THIN)


def attempts_of(gas: Gas) -> tuple[float, list[tuple[int, int, int, int, float]]]:
    """One trajectory attempts each move at the highest rate that the move has anywhere.

    Returns:
        That rate for a swap in the bath, and all other attempts as (tracer, direction, before, after, rate). Those are
        the tracers' swaps, and the conversions. A conversion in the bath is attempted on a random site.
    """
    highest, in_bath = gas.swap_rates * max([1, *gas.bonds.values()]), gas.tracer_of == NO_TRACER
    listed = []
    for tracer, species in enumerate(gas.tracers):
        listed += [(tracer, way, HOLE, HOLE, highest[species, :, way].max()) for way in range(len(gas.steps))]
    for before, after in np.argwhere(gas.conversion):
        rate = gas.conversion[before, after] * (gas.volume if in_bath[before] else 1)
        listed.append((gas.tracer_of[before], ON_THE_SPOT, before, after, rate))
    return float(highest[in_bath][:, in_bath].max()), listed


def attempt_seconds(system: GasSystem) -> float:
    gas, (bath_rate, listed) = system.gas, attempts_of(system.gas)
    swaps = len(gas.steps) * (gas.volume / 2 if picks_bonds(gas) else system.mean_particles)
    rate = swaps * bath_rate + sum(attempt[-1] for attempt in listed)
    return float(rate) * _ATTEMPT * min(1 + gas.volume / _SITES_IN_CACHE, _WORST_MISSES)


def site_rates(gas: Gas) -> Floats:
    """How often multispin coding turns to a site: for its bond along each axis, and then to fill or empty it.

    The last comes twice as often as it must, so that coins keep the replicas' baths apart.
    """
    return np.append(gas.exchange.max(axis=(0, 1)).reshape(-1, 2).max(axis=1), 2 * gas.conversion.max())


def multispin_seconds(system: GasSystem) -> float:
    rows, unrolled = system.volume * (1 + system.tracers), 1 if system.tracers == 1 else 1.5
    misses = min(1 + rows / _ROWS_IN_CACHE, _WORST_MISSES)
    return float(unrolled * rows / 2 * site_rates(system.gas).sum() * _MULTISPIN_EVENT * misses)


def fits_multispin(system: GasSystem) -> bool:
    """Multispin coding runs a plain gas whose first tracer starts on site 0, and all else anywhere."""
    gas = system.gas
    if untabulated(system) or not (gas.is_plain and gas.tracers and gas.shape[0] > 1):
        return False
    first, *others = gas.start
    is_mixed = [len(placing.chances) > 1 for placing in gas.start[system.tracers :]]
    is_uniform = (
        first.site == 0 and all(each.site is None for each in others) and (is_mixed == [True] or not any(is_mixed))
    )
    rates = np.append(gas.exchange, gas.conversion)
    is_coarse = rates.any() and rates[rates > 0].min() >= _FINEST_CHANCE * site_rates(gas).sum()
    return bool(is_uniform and is_coarse and gas.volume * (1 + system.tracers) <= _MOST_ROWS)
