"""Classes as users write them."""

from driven_tracers.model import BathParticle, DrivenTracer

MOBILITY = 1.0


class Sticky(BathParticle):
    reach = 1

    @classmethod
    def hop_chance(cls, direction, ahead, behind):
        return 0.3 if behind == 0 else 1.0


class Gentle(DrivenTracer):
    p, q = 0.6, 0.4


class Quench(DrivenTracer):
    def can_hop(self, direction):
        return self.model.sim_time < 5 and super().can_hop(direction)


class Swapper(DrivenTracer):
    """It changes places with whoever is in its way."""

    def can_hop(self, direction):
        return True

    def hop(self, direction):
        here, there = self.cell, self.next_cell(direction)
        others = list(there.agents)
        for other in others:
            other.cell = None
        self.cell, self.position = there, self.position + direction
        for other in others:
            other.cell, other.position = here, other.position - direction


class LazyByGlobal(BathParticle):
    def can_hop(self, direction):
        return super().can_hop(direction) and self.model.random.random() < MOBILITY


class LazyByAttribute(BathParticle):
    mobility = 1.0

    def can_hop(self, direction):
        return super().can_hop(direction) and self.model.random.random() < self.mobility


def lazy(mobility):
    class Lazy(BathParticle):
        def can_hop(self, direction):
            return super().can_hop(direction) and self.model.random.random() < mobility

    return Lazy


def keeps_its_bonds(direction, ahead, behind):
    """A gap of at most two holes is a bond, and bonds neither break nor form."""
    return 0.0 if behind == 2 or ahead == 3 else 1.0


class Bead(BathParticle):
    hop_chance = staticmethod(keeps_its_bonds)


class DrivenBead(DrivenTracer):
    hop_chance = staticmethod(keeps_its_bonds)
