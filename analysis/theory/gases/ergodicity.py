"""Why a lattice gas of any size is not ergodic, as far as that can be read from its rates and its lattice."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, shortest_path

from driven_tracers.analysis.theory.gases.rates import rates_of
from driven_tracers.model.arrays import Array, Ints
from driven_tracers.model.stationary.master_equation import closed_class_labels
from driven_tracers.model.systems.gas import BATH, HOLE, NO_TRACER, Gas, GasSystem
from driven_tracers.model.systems.system import differences

_ADD_NO_MOVE = {"right_rate", "left_rate", "can_hop"}  # of what a user's class may have of its own


def what_is_kept(system: GasSystem, never: float = 0.0) -> str:
    """What the gas never forgets of its start, in words; empty if nothing is known.

    Rates up to `never` count as 0. Agents with moves of their own are not analysed.
    """
    if system.custom != differences(system) or any(set(rule.own) - _ADD_NO_MOVE for rule in system.rules.values()):
        return ""
    gas, (hop, overtake, _, flip) = system.gas, rates_of(system.gas)
    overtakes = overtake.max(axis=1) > never
    if stuck := _stuck(system, never):
        return stuck
    if _has_several_fates(gas, never):
        return "the species of some particle, or the direction of its drive, is drawn at random and then never changes"
    if (system.tracers or flip <= never) and _is_cut(system):
        return "its walls, blocked sites or bonds cut it into parts"
    if system.lanes > 1:
        return ""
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


def _stuck(system: GasSystem, never: float) -> str:
    """Which particles are stuck along some axis, in words; empty if none are.

    A stuck particle does not hop along the axis, is not passed along it, and cannot become a species that moves.
    """
    gas, rates = system.gas, system.gas.swap_rates.copy()
    in_bath = gas.tracer_of == NO_TRACER
    rates[in_bath, HOLE] *= sum(system.bath_rates) * len(gas.steps)  # a class may have stopped the bath
    moves = rates.max(axis=1).reshape(len(rates), -1, 2).max(axis=2) > never  # as [species, axis]
    moves[HOLE], family = True, _groups(gas.conversion > never)
    is_stuck = ~((family[:, np.newaxis] == family) @ moves) & (gas.mean_counts > 0)[:, np.newaxis]
    if (is_frozen := is_stuck.all(axis=1) & in_bath).any():
        is_all = np.count_nonzero(is_frozen) == np.count_nonzero((gas.mean_counts * in_bath)[BATH:])
        return "the bath never moves" if is_all else "some species never moves"
    for axis in np.flatnonzero(np.round(gas.mean_counts @ is_stuck) > 1):
        who = "some particles" if is_stuck[in_bath, axis].any() else "two tracers"
        return f"{who} keep their lanes" if axis else f"{who} never move along the {system.kind}"
    return ""


def _has_several_fates(gas: Gas, never: float) -> bool:
    """Whether a particle may stay for ever in one species, or else in another."""
    links = sparse.csr_array(gas.conversion > never)
    classes, is_reached = closed_class_labels(links), np.isfinite(shortest_path(links))
    fates = (np.setdiff1d(classes[is_reached[list(chances)].any(axis=0)], -1) for chances, *_ in gas.start)
    return any(placing.size and each.size > 1 for placing, each in zip(gas.start, fates, strict=True))


def _is_cut(system: GasSystem) -> bool:
    """Whether two regions each keep the particles in them, and can share them in more than one way."""
    if (gas := system.gas).is_torus:
        return False
    sites, ways = np.nonzero(gas.factors)
    links = sparse.csr_array((np.ones(sites.size), (sites, gas.neighbours[sites, ways])), (gas.volume,) * 2)
    classes = closed_class_labels(links)
    trapping = classes[(classes >= 0) & gas.is_open]
    return bool(np.unique(trapping).size > 1 and system.mean_particles < trapping.size)


def _has_a_fixed_sequence(gas: Gas, never: float) -> bool:
    """Whether unlike particles in one lane keep their order.

    Species mix if they pass or become each other. Particles that adsorb and desorb block nothing for good.
    """
    mingle = (gas.swap_rates.max(axis=2) > never) | (gas.conversion > never)
    mingle[HOLE] = mingle[:, HOLE] = False
    family, group = _groups(gas.conversion > never), _groups(mingle)
    stays = (family != family[HOLE]) & (gas.mean_counts > 0)
    sizes = np.bincount(group[stays], gas.mean_counts[stays]).round()
    sizes, in_bath = sizes[sizes > 0], np.unique(group[stays & (gas.tracer_of == NO_TRACER)])
    has_ends = np.any(gas.factors[:, 0] + gas.factors[gas.neighbours[:, 0], 1] == 0)
    return bool(sizes.size > 1 if has_ends else in_bath.size > 1 and (sizes.size > 2 or sizes.min() > 1))
