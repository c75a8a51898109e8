"""The agents of the page's sticky presets, in a file of their own so that the printed command can load them."""

from driven_tracers.model import BathParticle, DrivenTracer


class Sticky(BathParticle):
    stickiness = 0.7
    reach = 1

    @classmethod
    def hop_chance(cls, direction: int, ahead: int, behind: int) -> float:
        return 1 - cls.stickiness if behind == 0 else 1.0


class StickyTracer(DrivenTracer):
    reach = 1

    @classmethod
    def hop_chance(cls, direction: int, ahead: int, behind: int) -> float:
        return Sticky.hop_chance(direction, ahead, behind)
