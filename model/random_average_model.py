"""The Mesa model of the random average process, and its agents. Their positions are real, so it has no grid."""

from collections.abc import Sequence
from typing import Any, Unpack, cast

import numpy as np
from mesa import Agent

from driven_tracers.model import inputs, seeds
from driven_tracers.model.arrays import Floats
from driven_tracers.model.inputs import InputError
from driven_tracers.model.mesa_support.collector import Reporters
from driven_tracers.model.mesa_support.placement import Placement
from driven_tracers.model.particle_model import SingleFileModel
from driven_tracers.model.rules.rule import BATH_RATE
from driven_tracers.model.species import ON_THE_SPOT, RIGHT, Driven, Mover
from driven_tracers.model.systems.random_average import RandomAverage
from driven_tracers.model.systems.single_file import Groups
from driven_tracers.model.systems.system import Count, Rates

_ROUNDING = 1e-12  # of a position; by so much a point can seem to have passed its neighbour


class Point(Mover, Agent):
    """A bath particle. When its clock rings, it picks a direction, and jumps over a random fraction of that gap."""

    right_rate = left_rate = BATH_RATE

    def __init__(self, model: "RandomAverageModel", number: int, position: float) -> None:
        super().__init__(model)
        self.number = number  # in order round the circle, from the first tracer
        self.position = self._first_position = position  # unwrapped: it keeps counting past the end of the circle

    def step(self) -> None:
        direction, _ = self._pick_move()
        if direction != ON_THE_SPOT:
            self.jump(direction)

    def jump(self, direction: int) -> None:
        """Jump over a random fraction of the gap to the right (+1) or to the left (−1)."""
        self.position += self.random.betavariate(*self.model.circle.fraction) * self._way_to_neighbour(direction)

    @property
    def displacement(self) -> float:
        """How far it has moved to the right since time 0."""
        return self.position - self._first_position

    @property
    def gap(self) -> float:
        """The distance to the next point on its right."""
        return max(self._way_to_neighbour(RIGHT), 0.0)

    def _way_to_neighbour(self, direction: int) -> float:
        points = self.model.points
        laps, neighbour = divmod(self.number + direction, len(points))
        return float(points[neighbour].position + laps * self.model.circle.length - self.position)

    def _coordinates(self) -> list[float]:
        return [self.position]


class DrivenPoint(Driven, Point):
    """Jumps right at rate `p` and left at rate `q`."""


class _InOrder(Placement):
    def check(self) -> None:
        for point in self.particles:
            allowed = _ROUNDING * (abs(point.position) + point.model.circle.length)
            if not -allowed <= point._way_to_neighbour(RIGHT) < np.inf:
                raise InputError("the points must keep their order round the circle, and each position must be finite")


class RandomAverageModel(SingleFileModel):
    """The Mesa model of a `RandomAverage`: agents with real positions on a circle, and no grid.

    As in `TracerModel`, each `step` lets the time `sample_interval` pass and then collects a row of data. The rows have
    `gaps` in place of `occupancy`. The attribute `points` lists the agents in order from the first tracer.

    Args:
        particles, length, tracers, groups, p, q, force, attempt_rate, fraction: As for `RandomAverage`.
        sample_interval: The time that passes in one step; 10 by default. It does not change a seeded trajectory.
        start: "random" or "annealed" (the default), or "even" or "quenched".
        seed, base_seed, rng, model_reporters, agent_reporters: As for `TracerModel`.

    Example:
        >>> model = RandomAverageModel(10, 5.0, seed=1)
        >>> model.step()
        >>> model.gaps.shape, round(float(model.gaps.sum()), 9)
        ((10,), 5.0)
    """

    _columns = ("sim_time", "gaps", "tracer_positions", "system", "start", "seed", "displacement")
    _fixed = (*SingleFileModel._fixed, "points")
    _rules = ("right_rate", "left_rate", "clock_rate", "step", "jump")

    def __init__(
        self,
        particles: Count | None = None,
        length: float | str | None = None,
        tracers: Count | None = None,
        *,
        groups: Groups | None = None,
        p: Rates | None = None,
        q: Rates | None = None,
        force: Rates | None = None,
        attempt_rate: Rates | None = None,
        fraction: Rates | None = None,
        sample_interval: float = 10.0,
        start: str = inputs.DEFAULT_START,
        base_seed: int | None = None,
        rng: seeds.Rng | None = None,
        model_reporters: Reporters | None = None,
        agent_reporters: Reporters | None = None,
        **kwargs: Unpack[seeds.Keywords],
    ) -> None:
        given = locals()
        system = RandomAverage(**{name: given[name] for name in RandomAverage.options})
        super().__init__(system, self._classes_of(system), given)

    @property
    def circle(self) -> RandomAverage:
        """The `RandomAverage` that is simulated. Its `custom` records what was changed by hand."""
        return cast(RandomAverage, self._system)

    @property
    def gaps(self) -> Floats:
        """The distance from each particle to the next on its right, from the first tracer on."""
        return self.circle._gaps_between(self.positions)

    @staticmethod
    def _classes_of(system: Any) -> Sequence[type[Any]]:
        return Point, DrivenPoint

    def _lay_out(self, layout: list[list[float]]) -> list[Any]:
        points = []
        for number, (species, position) in enumerate(layout):
            points.append(self._classes[bool(self._species[int(species)].drive)](self, number, position))
            self._give_moves(points[-1], int(species))
        self.points = tuple(points)
        return points

    def _placement_of(self, particles: list[Any]) -> Placement:
        return _InOrder(particles)
