"""Lattice gases that no public class writes down, with v and D from an independent program's master equation."""

import math
from dataclasses import dataclass

import numpy as np

from driven_tracers.model.systems.gas import BATH, HOLE, Gas, GasSystem, Placing


@dataclass(frozen=True)
class Written(GasSystem):
    """The least that a system must say beside its gas."""

    gas: Gas = None
    kind, options, custom = "gas", (), ""
    shape = property(lambda self: self.gas.shape)
    sites = property(lambda self: self.gas.shape[0])
    tracers = property(lambda self: len(self.gas.tracers))
    p = q = property(lambda self: (0.0,) * self.tracers)
    particles = None
    arguments = identity = columns = dict


def driven(force, directions, way=0):
    """A tracer's rates in each direction, when the force points this `way`."""
    weights = np.ones(directions)
    weights[way], weights[way ^ 1] = math.exp(force / 2), math.exp(-force / 2)
    return weights / weights.sum()


def with_one_tracer(shape, particles, force, tumble_rate=None, bath_rate=1, **lattice):
    directions = 2 * len(shape)
    states = range(BATH + 1, BATH + 1 + (directions if tumble_rate else 1))
    exchange, conversion = np.zeros((states.stop, states.stop, directions)), np.zeros((states.stop,) * 2)
    exchange[BATH, HOLE] = bath_rate / directions
    for way, state in enumerate(states):
        exchange[state, HOLE] = driven(force, directions, way)
        conversion[state, [other for other in states if other != state]] = (tumble_rate or 0) / directions
    holes = math.prod(shape) - len(lattice.get("blocked", ())) - particles
    tracer = Placing(dict.fromkeys(states, 1 / len(states)), site=0)
    start = tracer, Placing({BATH: 1}, particles - 1), Placing({HOLE: 1}, holes)
    return Written(Gas(shape, exchange, conversion, (tuple(states),), start, **lattice))


def mixture():
    """A goes right and passes both the others, B goes left, and each turns into the other."""
    a, b, probe = 1, 2, 3
    exchange, conversion = np.zeros((4, 4, 2)), np.zeros((4, 4))
    exchange[probe, HOLE], exchange[a, HOLE, 0], exchange[b, HOLE, 1] = 0.5, 1, 0.7
    exchange[a, b, 0], exchange[a, probe, 0], conversion[a, b], conversion[b, a] = 0.5, 0.2, 0.1, 0.2
    start = Placing({probe: 1}, site=0), Placing({a: 1}, 2), Placing({b: 1}, 1), Placing({HOLE: 1}, 3)
    return Written(Gas((7,), exchange, conversion, ((probe,),), start))


GASES = {  # each with its velocity and its diffusion constant
    "cube": (with_one_tracer((3, 2, 2), 4, 2), 0.22109584, 0.157003785),
    "walls": (with_one_tracer((4, 3), 3, 2, walls=(1,)), 0.330145831, 0.256292549),
    "blocked": (with_one_tracer((4, 3), 3, 1, blocked=(6,)), 0.143582774, 0.171758854),
    "tumbling": (with_one_tracer((8,), 3, 3, tumble_rate=0.2), 0.0, 0.264274944),
    "mixture": (mixture(), -0.060211806, 0.221533455),
}
WITH_A_DRIVING_BOND = with_one_tracer((4, 3), 4, 1, bonds={(0, 0): 3, (3, 1): 0})
# The mean and the variance of the displacement at time 8.
AMONG_OBSTACLES = with_one_tracer((4, 3), 3, 2, bath_rate=0), 2.511486131, 4.066986958
