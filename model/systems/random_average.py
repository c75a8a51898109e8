"""The random average process: its parameters, validated once, and its starts."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from driven_tracers.model import inputs
from driven_tracers.model.arrays import Floats
from driven_tracers.model.inputs import InputError
from driven_tracers.model.rules.force import rates_of_drive
from driven_tracers.model.systems.arguments import rates_and_rules
from driven_tracers.model.systems.single_file import Groups, SingleFile, group_sizes
from driven_tracers.model.systems.start import Start
from driven_tracers.model.systems.system import CONTINUUM, RATE_OPTIONS, Count, Rates

UNIFORM = 1.0, 1.0  # as a beta law
_MAX_PARTICLES = 10_000  # so many stand for the line up to a time of some 10⁷
_LENGTHS = 1e-9, 1e9  # within them, the squared error of a sixth cumulant is still a float
_SHAPES = 0.1, 1000.0  # of a beta law. Below the first, its draws overflow


class EvenPoints(Start):
    """All gaps are equal."""

    def sites(self, system: "RandomAverage", rng: np.random.Generator, draws: int = 1) -> Floats:
        return np.tile(np.arange(system.particles) * system.length / system.particles, (draws, 1))

    def gap_covariance(self, particles: int) -> Floats:
        """The covariance matrix of the gaps, in units of the squared mean gap."""
        return np.zeros((particles, particles))


class RandomPoints(Start):
    """Every particle but the first tracer is placed uniformly on the circle, independently of the others."""

    is_random = True

    def sites(self, system: "RandomAverage", rng: np.random.Generator, draws: int = 1) -> Floats:
        others = rng.uniform(0, system.length, (draws, system.particles - 1))
        return np.column_stack((np.zeros(draws), np.sort(others)))

    def gap_covariance(self, particles: int) -> Floats:
        """The covariance matrix of the gaps, which have a flat Dirichlet distribution."""
        return (particles * np.eye(particles) - 1) / (particles + 1)


@dataclass(frozen=True, init=False)
class RandomAverage(SingleFile):
    """The random average process: points on a circle, each jumping over a random fraction of a neighbouring gap.

    Bath particles jump each way at rate 1/2, and no jump is ever blocked. Particles are numbered to the right from the
    first tracer, which starts at 0. Gap i is the one ahead of particle i.

    Args:
        particles: The number of particles M, tracers included, from 1 to 10,000; 20 by default.
        length: The length L of the circle, in any unit. By default it is M, so that the mean gap is 1.
        tracers, groups, p, q, force, attempt_rate: As for `Ring`. By default there is one tracer, with p = 1 and q = 0.
        fraction: The distribution of the fraction: "uniform" (the default), or the parameters (a, b) of a beta
            distribution, each from 0.1 to 1000.

    Example:
        >>> print(RandomAverage(6, 6, p=0.8, q=0.2))
        random average process, 6 particles on a circle of length 6, 1 tracer, p = 0.8, q = 0.2
    """

    length: float
    groups: tuple[int, ...]
    p: tuple[float, ...]
    q: tuple[float, ...]
    fraction: tuple[float, ...]
    custom: str

    kind, space = "circle", CONTINUUM
    options = ("length", "particles", "tracers", "groups", *RATE_OPTIONS, "fraction")
    nested_options = ("fraction",)
    sizes = ("length", "groups")
    starts = {"random": RandomPoints(), "even": EvenPoints()}  # noqa: RUF012
    kernels = ("jumps", "agents")
    mesa_model = "random_average_model:RandomAverageModel"
    own_observables = ("gaps",)
    sites = followed_tracers = 0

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
    ) -> None:
        total = None if particles is None else inputs.whole("particles", particles, 1, _MAX_PARTICLES)
        if sum(sizes := group_sizes(total, tracers, groups)) > _MAX_PARTICLES:
            raise InputError(
                f"groups add up to {sum(sizes):,} particles, and the limit is {_MAX_PARTICLES:,}", "groups"
            )
        p, q, _ = rates_of_drive(p, q, force, attempt_rate, len(sizes))
        vars(self).update(groups=sizes, fraction=_law(fraction), **rates_and_rules(len(sizes), p, q, None, None))
        vars(self)["length"] = inputs.real("length", self.particles if length is None else length, *_LENGTHS)

    def __str__(self) -> str:
        law = "" if self.fraction == UNIFORM else f", fraction from beta({inputs.spell(self.fraction)})"
        circle = f"{inputs.counted(self.particles, 'particle')} on a circle of length {inputs.spell([self.length])}"
        return f"random average process, {circle}, {self._in_words(f'groups {inputs.spell(self.groups)}')}{law}"

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.particles,)

    @property
    def density(self) -> float:
        """The number of particles per unit of length, M/L."""
        return self.particles / self.length

    @property
    def circumference(self) -> float:
        return self.length

    holes = circumference  # type: ignore[assignment]  # points take no room

    @property
    def fraction_moments(self) -> tuple[float, float]:
        """μ₁ and μ₂: the means of the fraction and of its square."""
        a, b = self.fraction
        return a / (a + b), a * (a + 1) / ((a + b) * (a + b + 1))

    @property
    def step_length(self) -> float:
        first, second = self.fraction_moments
        return second / first / self.density

    @property
    def usual_time(self) -> float:
        """M²/μ₁, by which the gaps have relaxed."""
        return inputs.rounded(self.particles**2 / self.fraction_moments[0])

    def _gaps_between(self, positions: Floats) -> Floats:
        """The gaps, from all unwrapped positions along the last axis. A gap that rounding made negative becomes 0."""
        return np.maximum(np.diff(positions, append=positions[..., :1] + self.length), 0)

    def arguments(self) -> dict[str, Any]:
        """The arguments that rebuild it: `RandomAverageModel(**system.arguments())` is its Mesa model."""
        return {name: getattr(self, name) for name in self.options if name not in ("force", "attempt_rate")}

    def columns(self) -> dict[str, Any]:
        return self.arguments() | {"density": self.density}

    def command_options(self) -> dict[str, str]:
        law = {} if self.fraction == UNIFORM else {"fraction": inputs.spell(self.fraction)}
        return {"length": inputs.spell([self.length])} | super().command_options() | law


def _law(fraction: Rates | None) -> tuple[float, ...]:
    if fraction is None or str(fraction).strip().lower() == "uniform":
        return UNIFORM
    if len(shapes := inputs.items(fraction)) != 2:
        raise InputError(f"fraction must be uniform, or the two numbers a,b of a beta law, not {fraction}", "fraction")
    return tuple(inputs.real("fraction", each, *_SHAPES) for each in shapes)
