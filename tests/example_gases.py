"""Lattice gases, with values from an independent program's master equation."""

from dataclasses import dataclass

from driven_tracers.model import LatticeGas, Species
from driven_tracers.model.systems.gas import Gas, GasSystem


@dataclass(frozen=True)
class Written(GasSystem):
    """The least that a system must say beside its gas."""

    gas: Gas = None
    kind, options, custom = "gas", (), ""
    shape = property(lambda self: self.gas.shape)
    sites = property(lambda self: self.gas.shape[0])
    tracers = property(lambda self: len(self.gas.tracers))
    p = q = property(lambda self: (0.0,) * self.tracers)
    particles, blocked = None, ()
    arguments = identity = columns = dict


MIXTURE = (  # A goes right and passes both the others, B goes left, and each turns into the other
    Species("probe", 1, hops=1, tracer=True),
    Species("A", 2, hops={"+x": 1}, passes={"B": {"+x": 0.5}, "probe": {"+x": 0.2}}, becomes={"B": 0.1}),
    Species("B", 1, hops={"-x": 0.7}, becomes={"A": 0.2}),
)
GASES = {  # each with its velocity and its diffusion constant
    "cube": (LatticeGas((3, 2, 2), 4, force=2), 0.22109584, 0.157003785),
    "walls": (LatticeGas((4, 3), 3, force=2, walls=(1,)), 0.330145831, 0.256292549),
    "blocked": (LatticeGas((4, 3), 3, force=1, blocked=[(2, 0)]), 0.143582774, 0.171758854),
    "tumbling": (LatticeGas((8,), 3, force=3, tumble_rate=0.2), 0.0, 0.264274944),
    "mixture": (LatticeGas((7,), species=MIXTURE), -0.060211806, 0.221533455),
}
WITH_A_DRIVING_BOND = LatticeGas((4, 3), 4, force=1, bonds={((0, 0), (1, 0)): 3, ((1, 0), (0, 0)): 0})
SITE_DENSITIES = {  # each with those of its lanes 0 and 1. Lane 2 is like lane 1
    "walls": (GASES["walls"][0], [0.25] * 4, [0.25] * 4),
    "blocked": (
        GASES["blocked"][0],
        [0.265108889, 0.302922086, 0, 0.247323789],
        [0.268410577, 0.280830099, 0.276967853, 0.266114088],
    ),
    "bond": (
        LatticeGas((4, 3), 4, tracers=0, bonds={((0, 0), (1, 0)): 2, ((1, 0), (0, 0)): 0}),
        [0.216282416, 0.450384251, 0.36303282, 0.303633847],
        [0.300139789, 0.366526877, 0.349056591, 0.317610076],
    ),
}
# The mean and the variance of the displacement at time 8; and at time 12, where the force ends at time 5.
AMONG_OBSTACLES = LatticeGas((4, 3), 3, force=2, bath_rate=0), 2.511486131, 4.066986958
RELEASED = LatticeGas((9,), 4, force=4), 0.817931857, 3.206104755
