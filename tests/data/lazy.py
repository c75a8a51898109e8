"""A point in format-2-defaults is named by the bytes of this file, so it must not change."""

from driven_tracers.model import BathParticle


class Lazy(BathParticle):
    def can_hop(self, direction):
        return super().can_hop(direction) and self.model.random.random() < 0.5
