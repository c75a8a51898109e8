"""What a lattice gas of any size keeps of its start, as far as its rates and its lattice tell."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from driven_tracers.analysis.theory.gases.rates import rates_of
from driven_tracers.model.arrays import Array, Ints
from driven_tracers.model.systems.gas import HOLE, NO_TRACER, Gas, GasSystem
from driven_tracers.model.systems.system import differences

_ADD_NO_MOVE = {"right_rate", "left_rate", "can_hop"}  # of what a user's class may have of its own


def what_is_kept(system: GasSystem, never: float = 0.0) -> str:
    """Of its start. Rates up to `never` count as 0. Nothing is known of agents with further moves."""
    if system.custom != differences(system) or any(set(rule.own) - _ADD_NO_MOVE for rule in system.rules.values()):
        return ""
    gas, (hop, overtake, _, flip) = system.gas, rates_of(system.gas)
    overtakes, moves = overtake.max(axis=1) > never, np.maximum(hop, overtake) > never
    if frozen := _frozen(system, never):
        return frozen
    if (system.tracers or flip <= never) and _parts(gas) > 1:
        return "its walls, blocked sites or bonds cut it into parts"
    if np.count_nonzero(~moves[:, :2].any(axis=1)) > 1:
        return f"two tracers never move along the {system.kind}"
    if system.lanes > 1:
        return "two tracers keep their lanes" if np.count_nonzero(~moves[:, 2:].any(axis=1)) > 1 else ""
    if flip <= never and system.mean_particles > system.tracers and np.count_nonzero(~overtakes) > 1:
        return "the particles between two tracers can never leave"
    kinds = np.unique(np.hstack((hop, overtake))[1:], axis=0)
    if len(kinds) > 1 and keeps_order(gas):
        return "unlike tracers keep their order in the one lane"
    return "unlike particles keep their order in the one lane" if _has_a_fixed_sequence(gas, never) else ""


def keeps_order(gas: Gas) -> bool:
    """Whether the tracers lie in one lane, and never pass each other."""
    is_tracer = gas.tracer_of != NO_TRACER
    return gas.volume == gas.shape[0] and not gas.exchange[np.ix_(is_tracer, is_tracer)].any()


def _groups(linked: Array) -> Ints:
    return np.asarray(connected_components(linked, directed=False)[1])


def _frozen(system: GasSystem, never: float) -> str:
    """Particles of the bath that neither move, nor are passed, nor become anything that does."""
    gas, rates = system.gas, system.gas.swap_rates.copy()
    rates[:, HOLE] *= sum(system.bath_rates) * len(gas.steps)
    is_free, family = rates.max(axis=(1, 2)) > never, _groups(gas.conversion > never)
    is_free[HOLE] = True
    is_there = (gas.tracer_of == NO_TRACER) & (gas.mean_counts > 0)
    is_there[HOLE] = False
    is_frozen = is_there & ~np.isin(family, family[is_free])
    if not is_frozen.any():
        return ""
    return "the bath never moves" if np.array_equal(is_frozen, is_there) else "some species never moves"


def _parts(gas: Gas) -> int:
    """Of the open sites, between which no move leads."""
    if gas.is_torus:
        return 1
    sites, ways = np.nonzero(gas.factors)
    links = sparse.coo_array((np.ones(sites.size), (sites, gas.neighbours[sites, ways])), (gas.volume,) * 2)
    return np.unique(_groups(links)[gas.is_open]).size


def _has_a_fixed_sequence(gas: Gas, never: float) -> bool:
    """In one lane. Particles mingle if they pass or become each other, and those that come and go are no bar."""
    mingle = (gas.swap_rates.max(axis=2) > never) | (gas.conversion > never)
    mingle[HOLE] = mingle[:, HOLE] = False
    family, group = _groups(gas.conversion > never), _groups(mingle)
    stays = (family != family[HOLE]) & (gas.mean_counts > 0)
    sizes = np.bincount(group[stays], gas.mean_counts[stays]).round()
    sizes, in_bath = sizes[sizes > 0], np.unique(group[stays & (gas.tracer_of == NO_TRACER)])
    has_ends = np.any(gas.factors[:, 0] + gas.factors[gas.neighbours[:, 0], 1] == 0)
    return bool(sizes.size > 1 if has_ends else in_bath.size > 1 and (sizes.size > 2 or sizes.min() > 1))
