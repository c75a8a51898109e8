"""What the rates of a lattice gas of any size tell: whether it keeps something of its start, and its slowest times."""

import math
from typing import NamedTuple

import numpy as np

from driven_tracers.analysis.theory.foresight import Foresight
from driven_tracers.model.arrays import Floats
from driven_tracers.model.systems.gas import BATH, HOLE, NO_TRACER, Gas, GasSystem
from driven_tracers.model.systems.system import differences

_ADD_NO_MOVE = {"right_rate", "left_rate", "can_hop"}  # of what a user's class may have of its own


class Rates(NamedTuple):
    """Those of a tracer are as [tracer, direction], and are averaged over its inner states."""

    hop: Floats
    overtake: Floats  # at which it changes places with a particle, whichever of the two moves
    bath: float  # in one direction, of the slowest species that moves
    flip: float  # of adsorption and desorption together


def rates_of(gas: Gas) -> Rates:
    hop, overtake = (
        np.array([each[list(species)].mean(axis=0) for species in gas.tracers])
        for each in (gas.exchange[:, HOLE], gas.swap_rates[:, BATH:].max(axis=1))
    )
    bath = gas.exchange[gas.tracer_of == NO_TRACER, HOLE].mean(axis=1)
    flip = gas.conversion[HOLE].sum() + gas.conversion[:, HOLE].sum()
    return Rates(hop, overtake, float(min(bath[bath > 0], default=0)), float(flip))


def what_is_kept(system: GasSystem, never: float = 0.0) -> str:
    """Of its start. Rates up to `never` count as 0. Nothing is known of agents with further moves."""
    if system.custom != differences(system) or any(set(rule.own) - _ADD_NO_MOVE for rule in system.rules.values()):
        return ""
    hop, overtake, bath, flip = rates_of(system.gas)
    overtakes, moves = overtake.max(axis=1) > never, np.maximum(hop, overtake) > never
    is_trapped = flip <= never and system.mean_particles > system.tracers
    if is_trapped and bath * hop.shape[1] * sum(system.bath_rates) <= never and not overtakes.any():
        return "the bath never moves"
    if np.count_nonzero(~moves[:, :2].any(axis=1)) > 1:
        return f"two tracers never move along the {system.kind}"
    if system.lanes > 1:
        return "two tracers keep their lanes" if np.count_nonzero(~moves[:, 2:].any(axis=1)) > 1 else ""
    if is_trapped and np.count_nonzero(~overtakes) > 1:
        return "the particles between two tracers can never leave"
    kinds = np.unique(np.hstack((hop, overtake))[1:], axis=0)
    return "unlike tracers keep their order in the one lane" if len(kinds) > 1 and keeps_order(system.gas) else ""


def keeps_order(gas: Gas) -> bool:
    """Whether the tracers lie in one lane, and never pass each other."""
    is_tracer = gas.tracer_of != NO_TRACER
    return gas.volume == gas.shape[0] and not gas.exchange[np.ix_(is_tracer, is_tracer)].any()


def slowest_rate(system: GasSystem) -> float:
    """Roughly: that at which the bath diffuses through the lattice or is renewed, or the tracers diffuse apart."""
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
    return float(min(filter(None, modes), default=math.inf))


def foresight(system: GasSystem) -> Foresight:
    """Replicas share an event only if their tracers are on the same site."""
    rates = np.append(system.gas.exchange, system.gas.conversion)
    rarer = max(min(system.mean_particles, system.holes), 1) / system.volume  # of filled and empty
    return Foresight(1 / system.volume, float(rates[rates > 0].min()) * rarer, is_rough=True)
