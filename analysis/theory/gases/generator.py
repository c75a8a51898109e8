"""The Markov chain of a small lattice gas: every configuration, and every move between two.

If there is a tracer, configurations are taken in the first tracer's frame along each translation-invariant axis.
"""

import math
from functools import lru_cache
from itertools import combinations, product

import numpy as np
from scipy.sparse.csgraph import connected_components

from driven_tracers.model.arrays import Array, Floats, Ints
from driven_tracers.model.inputs import InputError
from driven_tracers.model.stationary.master_equation import MAX_SITES, MAX_STATES, MarkovGenerator, alphabetical
from driven_tracers.model.systems.gas import HOLE, NO_TRACER, Gas, GasSystem
from driven_tracers.model.systems.system import untabulated

_UNFILLED = -1


def _moving_axes(gas: Gas) -> tuple[int, ...]:
    """The axes along which the frame moves with the first tracer."""
    return gas.uniform_axes if gas.tracers else ()


def _families(gas: Gas) -> list[tuple[Ints, int]]:
    """The species that can take each other's place, and how many sites they hold. The first tracer's come first."""
    linked = gas.conversion > 0
    for placing in gas.start:
        linked[np.ix_(list(placing.chances), list(placing.chances))] = True
    labels = connected_components(linked, directed=False)[1]
    in_order = dict.fromkeys((*(labels[own[0]] for own in gas.tracers[:1]), *labels))
    return [(np.flatnonzero(labels == label), round(gas.mean_counts[labels == label].sum())) for label in in_order]


def _count_states(gas: Gas) -> int:
    count, left = 1, gas.volume - len(gas.blocked)
    for species, size in _families(gas):
        count, left = count * math.comb(left, size) * len(species) ** size, left - size
    return count // math.prod(gas.shape[axis] for axis in _moving_axes(gas))


def why_no_generator(system: GasSystem) -> str:
    """Why the generator cannot be built; empty if it can."""
    if cause := untabulated(system):
        return f"the theory of a {system.kind} knows only the standard agents, but {cause}"
    if system.volume > MAX_SITES or _count_states(system.gas) > MAX_STATES:
        limit = f"{MAX_STATES:,} configurations, as with 5 particles on 5 × 4 sites"
        return f"the exact solution of a {system.kind} is limited to {limit}"
    return ""


def generator_of(system: GasSystem, axis: int = 0) -> MarkovGenerator:
    """The gas's generator, with the tracers' steps along `axis`. A configuration lists the species on each site."""
    return _generator(system, axis)  # so that the cache sees one form of the arguments


@lru_cache(maxsize=4)
def _generator(system: GasSystem, axis: int) -> MarkovGenerator:
    if reason := why_no_generator(system):
        raise InputError(reason)
    gas, states = system.gas, _configurations(system.gas)
    none = np.zeros(0, int)
    moves: list[tuple[Array, ...]] = [(none, states[:0], none * 1.0, none, none, none)]
    for site, way in np.argwhere(gas.factors):
        pair = [site, gas.neighbours[site, way]]
        mover, other = states[:, pair].T
        rates = gas.exchange[mover, other, way] * gas.factors[site, way]
        after = states[source := np.flatnonzero(rates)]
        after[:, pair] = after[:, pair[::-1]]
        step = np.full(source.size, gas.steps[way, axis])
        moves.append((source, after, rates[source], step, gas.tracer_of[mover[source]], gas.tracer_of[other[source]]))
    for site, (before, species) in product(np.flatnonzero(gas.is_open), np.argwhere(gas.conversion)):
        after = states[source := np.flatnonzero(states[:, site] == before)]
        after[:, site] = species
        constant = gas.conversion[before, species], 0, NO_TRACER, NO_TRACER
        moves.append((source, after, *(np.full(source.size, value) for value in constant)))
    source, after, *rest = (np.concatenate(column) for column in zip(*moves, strict=True))
    target = np.searchsorted(alphabetical(states), alphabetical(_from_the_tracer(gas, after, _moving_axes(gas))))
    return MarkovGenerator(states, source, target, *rest)


def _frames(gas: Gas, axes: tuple[int, ...]) -> Ints:
    """As [origin, site], the lattice shifted so that the origin has the coordinate 0 on these axes."""
    sites = np.arange(gas.volume).reshape(gas.shape)
    is_shifted = np.isin(np.arange(sites.ndim), axes)
    shifts = (np.negative(origin) * is_shifted for origin in np.ndindex(gas.shape))
    return np.array([np.roll(sites, shift, tuple(range(sites.ndim))).ravel() for shift in shifts])


def _from_the_tracer(gas: Gas, states: Array, axes: tuple[int, ...]) -> Array:
    return np.take_along_axis(states, _frames(gas, axes)[np.argmax(gas.tracer_of[states] == 0, axis=1)], axis=1)


def _configurations(gas: Gas) -> Array:
    origins = np.flatnonzero((_frames(gas, _moving_axes(gas))[:, 0] == 0) & gas.is_open)
    states = [np.where(gas.is_open, _UNFILLED, HOLE).astype(np.int8)]
    for number, (species, size) in enumerate(_families(gas)):
        partial, states = states, []
        for state in partial:
            free = np.flatnonzero(state == _UNFILLED) if number else origins
            for sites, contents in product(combinations(free, size), product(species, repeat=size)):
                states.append(filled := state.copy())
                filled[list(sites)] = contents
    return np.array(states)[np.argsort(alphabetical(np.array(states)))]


def occupied(system: GasSystem) -> Array:
    """The occupancy of the sites around the first tracer, as [state, distance, lane]."""
    around = _from_the_tracer(system.gas, generator_of(system).configurations, tuple(range(len(system.shape))))
    return np.asarray(around != HOLE).reshape(len(around), system.sites, -1)


def maps(system: GasSystem) -> dict[str, Array]:
    """As [state, site]: the "site_density" in the generator's frame, and with two tracers their "separation"."""
    gas, states = system.gas, generator_of(system).configurations
    around = _from_the_tracer(gas, states, tuple(range(len(gas.shape))))
    return {"site_density": states != HOLE} | ({"separation": gas.tracer_of[around] == 1} if system.tracers > 1 else {})


def chances_at_the_start(system: GasSystem) -> Floats:
    """The chance of each configuration at time 0."""
    gas, states = system.gas, generator_of(system).configurations
    shifts = np.unique(_frames(gas, _moving_axes(gas)), axis=0)
    weights = np.ones((len(states), len(shifts)))
    for chances, size, site in gas.start:
        counts = np.transpose([np.sum(states[:, gas.is_open] == species, axis=1) for species in chances])
        weights *= (np.prod(np.power(list(chances.values()), counts), axis=1) * (counts.sum(axis=1) == size))[:, None]
        if site is not None:
            weights *= np.isin(states[:, shifts[:, site]], list(chances))
    return np.asarray(weights.sum(axis=1) / weights.sum())
