"""What the rates of a lattice gas of any size tell of its slowest times and its rarest events."""

import math
from typing import NamedTuple

import numpy as np

from driven_tracers.analysis.theory.foresight import Foresight
from driven_tracers.model.arrays import Floats
from driven_tracers.model.systems.gas import BATH, HOLE, NO_TRACER, Gas, GasSystem


class Rates(NamedTuple):
    """A summary of a gas's rates. `hop` and `overtake` are as [tracer, direction], averaged over inner states."""

    hop: Floats
    overtake: Floats  # at which a tracer changes places with a particle, whichever of the two moves
    bath: float  # in one direction, of the slowest species that moves
    flip: float  # of adsorption and desorption together


def rates_of(gas: Gas) -> Rates:
    hop, overtake = (
        np.array([each[list(species)].mean(axis=0) for species in gas.tracers]).reshape(-1, len(gas.steps))
        for each in (gas.exchange[:, HOLE], gas.swap_rates[:, BATH:].max(axis=1))
    )
    in_bath = gas.tracer_of == NO_TRACER
    bath = gas.swap_rates[in_bath][BATH:, in_bath].mean(axis=2).max(axis=1)
    flip = gas.conversion[HOLE].sum() + gas.conversion[:, HOLE].sum()
    return Rates(hop, overtake, float(min(bath[bath > 0], default=0)), float(flip))


def slowest_rate(system: GasSystem) -> float:
    """A rough slowest rate: that at which the bath crosses the lattice or is renewed, or the tracers diffuse apart."""
    rates, has_lanes = rates_of(system.gas), system.lanes > 1
    # A tracer that blocks its lane reflects the bath, which halves the slowest wave's number. In more lanes the wave
    # goes round, and a factor of 2 is kept in hand for the jam.
    wave = math.sqrt(2) * math.pi / max(system.shape) if has_lanes else math.pi / system.sites
    holes, overtaking = system.holes / system.volume, rates.overtake[:, :2].sum(axis=1)
    hopping = holes * np.minimum(rates.hop[:, :2].sum(axis=1), 1) / 4  # a neighbour undoes about half of the hops
    if not has_lanes:  # there it undoes them all, unless it is overtaken or leaves within the time that takes
        hopping = hopping * np.minimum(overtaking + math.sqrt(rates.flip), 1)
    spreading = hopping + (1 - holes) * overtaking / 4
    # Where the bath comes and goes, its number of particles is slower than any wave.
    modes = [rates.flip or rates.bath * wave**2, *(spreading * wave**2 if system.tracers > 1 else ())]
    gas = system.gas
    if uneven := [length for axis, length in enumerate(gas.shape) if axis not in gas.uniform_axes]:
        across = (math.pi / max(uneven)) ** 2  # the bath and the tracers spread from wall to wall, or round to a bond
        modes += [rates.flip or rates.bath * across, *spreading * across]
    modes += gas.conversion[BATH:, BATH:].sum(axis=1).tolist()
    return float(min(filter(None, modes), default=math.inf))


def foresight(system: GasSystem) -> Foresight:
    """The `Foresight` of a gas, whose replicas share an event only if their tracers are on the same site."""
    rates = np.append(system.gas.exchange, system.gas.conversion)
    rarer = max(min(system.mean_particles, system.holes), 1) / system.volume  # of filled and empty
    return Foresight(1 / system.volume, float(min(rates[rates > 0], default=1)) * rarer, is_rough=True)


def guide(system: GasSystem, tilts: tuple[float, ...]) -> Floats:
    """How cloning shares each tilt among the particles, as [tilt, species].

    In single file all particles move together in the end, and get equal shares. Otherwise the first tracer gets it all.
    """
    gas = system.gas
    shares = (
        (np.arange(len(gas.exchange)) != HOLE) / system.mean_particles if gas.is_single_file else gas.tracer_of == 0
    )
    return np.outer(tilts, shares)
