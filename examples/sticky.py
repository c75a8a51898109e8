"""A bath whose particles cling to their neighbours. Try: driven-tracers run --bath-class examples/sticky.py:Sticky"""

from driven_tracers.model import BathParticle


class Sticky(BathParticle):
    stickiness = 0.7  # a parameter: a sweep varies it as bath.stickiness
    reach = 1  # hop_chance treats all gaps of this many holes or more alike

    @classmethod
    def hop_chance(cls, direction: int, ahead: int, behind: int) -> float:
        """The probability of a hop, given the holes on the side that the particle hops to and on the other side."""
        return 1 - cls.stickiness if behind == 0 else 1.0
