"""The classes and sweeps that made format-3-classes, with release 140bcda on Python 3.11. They must not change."""

from pathlib import Path

from driven_tracers.model import BathParticle, DrivenTracer

MOBILITY = 0.5


def is_willing(agent):
    return agent.model.random.random() < MOBILITY


class Slow(BathParticle):
    def can_hop(self, direction):
        return super().can_hop(direction) and is_willing(self)


class Timid(DrivenTracer):
    courage = 0.5

    def can_hop(self, direction):
        return super().can_hop(direction) and self.model.random.random() < self.courage


SMALL = {"sites": 6, "particles": 2, "time": 20, "engine": "agents"}
FROM_FILE = SMALL | {"seed": 1, "bath_class": f"{Path(__file__).with_name('lazy.py')}:Lazy"}
IMPORTED = SMALL | {"seed": 1, "bath_class": Slow}
UNSEEDED = SMALL | {"lanes": 2, "bath_class": Slow, "tracer_class": Timid, "vary": {"tracer.courage": [0.25, 1]}}
TRANSIENT = IMPORTED | {"kind": "transient", "points": 2, "replicas": 8, "profile": False}
SWEEPS = [FROM_FILE, IMPORTED, UNSEEDED, TRANSIENT]
