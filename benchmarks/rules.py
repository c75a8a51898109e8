"""A declared rule in the compiled engine, against the textbook loop with the sticky bath."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from textbook import textbook, textbook_transient
from timing import Row, ratio, times
from transients import gains

from driven_tracers.analysis import simulate
from driven_tracers.model import BathParticle, Line, Ring

SITES, PARTICLES = 1000, 200
STICKY = Ring(SITES, PARTICLES, bath_class=f"{Path(__file__).parents[1] / 'examples' / 'sticky.py'}:Sticky")


class Attracted(BathParticle):
    """The dearest kind of table: it has the longest reach, and nearly every chance in it is different."""

    @classmethod
    def hop_chance(cls, direction: int, ahead: int, behind: int) -> float:
        return 1 - 0.7 / (1 + min(behind, cls.reach)) - 0.01 * min(ahead, cls.reach)


class Caged(BathParticle):
    reach = 2

    @classmethod
    def hop_chance(cls, direction: int, ahead: int, behind: int) -> float:
        return 0.2 if ahead + behind == 1 else 1.0


class Biased(BathParticle):
    right_rate, left_rate = 0.75, 0.25


def rule_transients() -> Iterator[Row]:
    """As the table of transients. For the line, the loop runs a ring as wide as ours, with the mean number of
    particles."""
    baths = {"Sticky bath": STICKY.bath_rule, "Reach 2": Caged, "Biased bath": Biased}
    systems: dict[str, Ring | Line] = {
        name: Ring(1000, 500, p=0.7, q=0.3, bath_class=bath) for name, bath in baths.items()
    }
    systems["Sticky bath, on the line"] = Line(0.5, p=0.7, q=0.3, bath_class=STICKY.bath_rule)
    for name, system in systems.items():
        assert system.bath_rule
        sites, table = system.lattice(1000, system.start("random")).sites, system.bath_rule.chances
        chances = np.array(table[0]) if table else None
        loop = partial(textbook_transient, sites, sites // 2, 0.7, system.bath_rates[0], chances, 1000)
        mean, variance = gains(system, 1000, 2**14, loop, sites // 2)
        yield f"{name}: mean, variance", f"{times(mean)}, {times(variance)}"


def rules() -> Iterator[Row]:
    assert STICKY.bath_rule
    loop_time, time = 2e6 / PARTICLES, 3e7 / PARTICLES
    loop = partial(textbook, SITES, PARTICLES, loop_time, 1, dict(STICKY.bath_rule.parameters)["stickiness"])
    for bath, ring in (("Sticky bath", STICKY), ("A table of reach 7", Ring(SITES, PARTICLES, bath_class=Attracted))):
        for name, replicas in (("one compiled trajectory", 1), ("64 replicas on one core", 64)):
            ours = partial(simulate, ring, time, replicas=replicas, burn_in=0, seed=1, workers=1)
            yield f"{bath}, {name}, L = {SITES}", times(ratio(ours, replicas * time, loop, loop_time))
