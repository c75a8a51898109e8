"""What the kernels of a lattice gas cost, in the nominal seconds of `kernel_choice.py`, and which gases they run."""

import numpy as np

from driven_tracers.model.arrays import Floats
from driven_tracers.model.systems.gas import BATH, HOLE, NO_TRACER, Gas, GasSystem
from driven_tracers.model.systems.system import untabulated

CONVERSION = -1  # stands in an attempt where a hop has its direction
# Seconds for one event of each kernel, rounded from the tables of docs/performance.md.
_ATTEMPT, _MULTISPIN_EVENT, _RARE_EVENT = 4e-9, 4e-9, 2e-8
ROWS_IN_CACHE = 24_000  # of multispin coding, on a ring too. At 64 bytes each, they fill a core's own cache of 1.5 MB
_SITES_IN_CACHE = 100_000  # of the attempt kernel
_WORST_MISSES = 8  # the most that waiting for memory slows a kernel; less than on a ring, since events overlap better
_THIN = 1 / 3  # from this density on, picking bonds takes at most 1.5 times as many attempts, and each is quicker
_MOST_ROWS = 2**21  # of 64 bytes, in one replica block: 10⁶ sites with one tracer
FINEST_CHANCE = 1e-6  # multispin coding gives it to about eight digits on a ring, and five in a gas of 10⁶ sites


def picks_bonds(gas: Gas) -> bool:
    """Whether the attempt kernel picks bonds, and not particles.

    Picking bonds is cheaper in a dense bath, and necessary if the number of particles is not fixed.
    """
    return bool(not gas.has_fixed_number or gas.mean_counts[BATH:].sum() / gas.volume >= _THIN)


def attempts_of(gas: Gas) -> tuple[float, list[tuple[int, int, int, int, float]]]:
    """List the attempts of one trajectory. Each move is attempted at the highest rate that it has anywhere.

    Returns:
        The rate of attempting a swap in the bath, and all other attempts as (tracer, direction, before, after, rate).
        Those are the tracers' swaps, and the conversions. A conversion in the bath is attempted on a random site.
    """
    highest, in_bath = gas.swap_rates * max([1, *gas.bonds.values()]), gas.tracer_of == NO_TRACER
    listed = []
    for tracer, species in enumerate(gas.tracers):
        listed += [(tracer, way, HOLE, HOLE, highest[species, :, way].max()) for way in range(len(gas.steps))]
    for before, after in np.argwhere(gas.conversion):
        rate = gas.conversion[before, after] * (gas.volume if in_bath[before] else 1)
        listed.append((gas.tracer_of[before], CONVERSION, before, after, rate))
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
    flipping = gas.conversion[: BATH + 1].max()
    return np.append(gas.exchange.max(axis=(0, 1)).reshape(-1, 2).max(axis=1), 2 * flipping)


def rare_rates(gas: Gas, width: int) -> Floats:
    """The rates of the rare events of multispin coding, in a replica block of this width.

    First comes a rate for each species that a tracer can become, and then a rate for each driving bond.
    """
    becoming = gas.volume * np.where(gas.tracer_of == NO_TRACER, 0, gas.conversion.max(axis=0))
    fastest = gas.exchange.max(axis=(0, 1))
    crossing = [width * gas.bonds.get((site, way), 1) * fastest[way] for site, way in gas.driving_bonds.tolist()]
    return np.append(becoming, crossing)


def multispin_seconds(system: GasSystem, width: int) -> float:
    gas, rows = system.gas, _rows(system.gas)
    misses, unrolled = min(1 + rows / ROWS_IN_CACHE, _WORST_MISSES), 1 if rows == 2 * gas.volume else 1.5
    plain = unrolled * rows / 2 * site_rates(gas).sum() * _MULTISPIN_EVENT
    return float((plain + rare_rates(gas, width).sum() * _RARE_EVENT) * misses)


def _rows(gas: Gas) -> int:
    """The rows of bits in a replica block: for the particles, each tracer species, and any special bonds."""
    return gas.volume * max(len(gas.exchange) - 1 + (not gas.is_plain), 2)


def fits_multispin(system: GasSystem) -> bool:
    """Whether multispin coding can run the gas: one bath, placed at random, with rates and a size that fit."""
    gas, bath = system.gas, system.gas.start[system.tracers :]
    if untabulated(system) or not gas.has_one_bath or any(placing.site is not None for placing in bath):
        return False
    rates, total = np.append(gas.exchange, gas.conversion), site_rates(gas).sum()
    is_coarse = total and rates[rates > 0].min() >= FINEST_CHANCE * (total + rare_rates(gas, 1).sum())
    return bool(is_coarse and _rows(gas) <= _MOST_ROWS)
