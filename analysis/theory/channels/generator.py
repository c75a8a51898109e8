"""The Markov chain of a small channel, seen from its first tracer: every configuration, and every event between two."""

import math
from functools import lru_cache
from itertools import combinations, permutations

import numpy as np
from scipy.sparse.csgraph import connected_components

from driven_tracers.model.arrays import Array, Floats
from driven_tracers.model.inputs import InputError
from driven_tracers.model.stationary.generator import MAX_SITES, MAX_STATES, MarkovGenerator
from driven_tracers.model.stationary.solver import StationarySolver, solve_generator
from driven_tracers.model.systems.channel import STEPS, TRACER, Channel
from driven_tracers.model.systems.gas import BATH, HOLE
from driven_tracers.model.systems.system import untabulated

_NO_TRACER = -1  # as the particle of an event


def count_states(channel: Channel) -> float:
    """Infinite beyond the sites that a generator may have."""
    if channel.volume > MAX_SITES:
        return math.inf
    free = channel.volume - channel.tracers
    baths = 2**free if channel.particles is None else math.comb(free, channel.particles - channel.tracers)
    return float(math.perm(channel.volume - 1, channel.tracers - 1) * baths)


def why_no_generator(channel: Channel) -> str:
    """Empty if it can be built."""
    if cause := untabulated(channel):
        return f"the theory of a channel knows only the standard agents, but {cause}"
    if count_states(channel) > MAX_STATES:
        return f"the exact channel is limited to {MAX_STATES:,} configurations, as with 5 particles on 5 × 4 sites"
    return ""


@lru_cache(maxsize=4)
def generator_of(channel: Channel) -> MarkovGenerator:
    """Its `gaps` hold each configuration's contents, as [state, site], and a hop's `particle` is a tracer's number."""
    if reason := why_no_generator(channel):
        raise InputError(reason)
    states, (exchange, flip), neighbours = _configurations(channel), channel.events, channel.neighbours
    found = []

    def add(source: Array, after: Array, mover: Array, step: int, rate: Floats) -> None:
        target = np.searchsorted(_words(states), _words(after))
        found.append((source, target, np.where(mover >= TRACER, mover - TRACER, _NO_TRACER), step + 0 * source, rate))

    for site, way in np.ndindex(neighbours.shape):
        other = neighbours[site, way]
        rates = exchange[states[:, site], states[:, other], way]
        source = np.flatnonzero(rates)
        after = states[source]
        after[:, [site, other]] = after[:, [other, site]]
        if site == 0:  # the first tracer has moved, and the frame follows it
            after = after[:, neighbours[:, way]]
        add(source, after, states[source, site], STEPS[way][0], rates[source])
    for site, content in np.ndindex(channel.volume, 2):
        source = np.flatnonzero((states[:, site] == content) & (flip[content] > 0))
        after = states[source]
        after[:, site] = HOLE if content == BATH else BATH
        add(source, after, states[source, site], 0, np.full(source.size, flip[content]))
    return MarkovGenerator(states, *(np.concatenate(column) for column in zip(*found, strict=True)))


def _configurations(channel: Channel) -> Array:
    """In alphabetical order, with the first tracer on site 0."""
    states = []
    for others in permutations(range(1, channel.volume), channel.tracers - 1):
        free = sorted(set(range(1, channel.volume)) - set(others))
        counts = range(len(free) + 1) if channel.particles is None else [channel.particles - channel.tracers]
        for bath in (bath for count in counts for bath in combinations(free, count)):
            state = np.full(channel.volume, HOLE, np.int8)
            state[list(bath)], state[[0, *others]] = BATH, TRACER + np.arange(channel.tracers)
            states.append(state)
    return np.array(states)[np.argsort(_words(np.array(states)))]


def _words(states: Array) -> Array:
    return np.ascontiguousarray(states + 1, np.uint8).view(f"S{states.shape[1]}").ravel()


def chances_at_the_start(channel: Channel) -> Floats:
    """Of each configuration, in the random start."""
    bath = np.count_nonzero(generator_of(channel).gaps == BATH, axis=1)
    weights = np.ones(bath.size)
    if channel.particles is None:
        weights = channel.density**bath * (1 - channel.density) ** (channel.volume - channel.tracers - bath)
    return np.asarray(weights / weights.sum())


@lru_cache(maxsize=4)
def closed_classes(channel: Channel) -> list[Array]:
    """Each marks some configurations that reach each other and no others."""
    generator = generator_of(channel)
    classes = connected_components(generator.flows(), connection="strong")[1]
    is_left = classes[generator.source] != classes[generator.target]
    return [classes == closed for closed in np.setdiff1d(classes, classes[generator.source[is_left]])]


@lru_cache(maxsize=4)
def solver_of(channel: Channel) -> StationarySolver | str:
    """Or why there is none."""
    if reason := why_no_generator(channel):
        return reason
    if len(closed := closed_classes(channel)) > 1:
        return "the exact channel needs tracers that can reach every arrangement"
    try:
        return solve_generator(generator_of(channel), closed[0])
    except InputError as error:
        return str(error)
