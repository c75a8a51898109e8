"""Any lattice gas, as data. The kernels, the master equation, the mean field and the agents read only this."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from driven_tracers.model.arrays import Array, Floats, Ints, coordinates_of
from driven_tracers.model.systems.geometry import directions_of
from driven_tracers.model.systems.start import Start
from driven_tracers.model.systems.system import FiniteSystem

HOLE, BATH = 0, 1  # species 0 is the empty site, and species 1 the first kind of bath particle
NO_TRACER = -1
MAX_TRACERS = 16  # each has its own rates, and so its own row of bits on every site


class Placing(NamedTuple):
    """How some sites are filled at time 0. Each draws a species with these `chances`. A species has one placing."""

    chances: Mapping[int, float]
    size: int = 1  # how many sites
    site: int | None = None  # for a single one; by default the sites are drawn uniformly from those left


@dataclass(frozen=True, eq=False)
class Gas:
    """Each site holds one species. Two neighbours can change places, and one species can become another.

    Sites are numbered in the order of `numpy.ndindex`, and directions in that of `directions_of`. The drive is along
    axis 0.

    Attributes:
        shape: The length of each axis.
        exchange: As [mover, other, direction], the rate at which the mover changes places with a neighbour of the
            other species. A hop is an exchange with a `HOLE`.
        conversion: As [before, after], the rate at which one species becomes another on the spot.
        tracers: The species that each tracer can be. They are its own, and it has several if it has inner states.
        start: One placing for each tracer, in order, and then those which fill all the other open sites.
        walls: The axes that are not periodic.
        blocked: The sites that nothing enters.
        bonds: By (site, direction), a factor on the rate of every move from that site in that direction.
        names: The names of the species, as an agent's `species` gives them.
    """

    shape: tuple[int, ...]
    exchange: Floats
    conversion: Floats
    tracers: tuple[tuple[int, ...], ...]
    start: tuple[Placing, ...]
    walls: tuple[int, ...] = ()
    blocked: tuple[int, ...] = ()
    bonds: Mapping[tuple[int, int], float] = field(default_factory=dict)
    names: tuple[str, ...] = ()

    @property
    def volume(self) -> int:
        return math.prod(self.shape)

    @property
    def dimensions(self) -> tuple[int, ...]:
        """The shape without its axes of length 1."""
        return tuple(length for length in self.shape if length > 1)

    @cached_property
    def steps(self) -> Ints:
        """The unit vector of each direction, as [direction, axis]."""
        axes = np.eye(len(self.shape), dtype=np.int64)
        return np.array([sign * axes[axis] for axis, sign in directions_of(self.shape)])

    @cached_property
    def neighbours(self) -> Array:
        """Each site's neighbours, as [site, direction]. Every axis wraps, so a wall shows only in the `factors`."""
        sites, axes = np.arange(self.volume, dtype=np.int32).reshape(self.shape), range(len(self.shape))
        return np.column_stack([np.roll(sites, -step, tuple(axes)).ravel() for step in self.steps])

    @cached_property
    def factors(self) -> Floats:
        """The factor on the rates of moves, as [site, direction]: usually 1, and 0 into a wall or a blocked site."""
        factors = np.ones(self.neighbours.shape)
        for bond, factor in self.bonds.items():
            factors[bond] = factor
        for axis in self.walls:
            ends = coordinates_of(np.arange(self.volume), self.shape)[axis][:, np.newaxis] + self.steps[:, axis]
            factors[(ends < 0) | (ends >= self.shape[axis])] = 0
        return np.where(self.is_open[:, np.newaxis] & self.is_open[self.neighbours], factors, 0)

    @cached_property
    def driving_bonds(self) -> Ints:
        """Rows of (site, direction) for each bond whose factor is not 1, and for the reverse of each such bond."""
        ends = {bond for bond, factor in self.bonds.items() if factor != 1}
        ends |= {(int(self.neighbours[site, way]), way ^ 1) for site, way in ends}
        return np.array(sorted(ends), np.int64).reshape(-1, 2)

    @cached_property
    def swap_rates(self) -> Floats:
        """As [one, other, direction], the rate at which two neighbours change places, whichever is the mover."""
        return self.exchange + self.exchange.swapaxes(0, 1)[..., np.arange(len(self.steps)) ^ 1]

    @cached_property
    def is_open(self) -> Array:
        """For each site, whether it is not blocked."""
        return ~np.isin(np.arange(self.volume), self.blocked)

    @property
    def uniform_axes(self) -> tuple[int, ...]:
        """The axes along which the lattice is translation invariant."""
        return () if self.blocked or self.bonds else tuple(a for a in range(len(self.shape)) if a not in self.walls)

    @property
    def is_torus(self) -> bool:
        """Whether it has no wall, blocked site or driving bond."""
        return not (self.walls or self.blocked or self.bonds)

    @cached_property
    def tracer_of(self) -> Ints:
        """For each species, the number of its tracer, or `NO_TRACER`."""
        numbers = np.full(len(self.exchange), NO_TRACER)
        for number, species in enumerate(self.tracers):
            numbers[list(species)] = number
        return numbers

    @cached_property
    def mean_counts(self) -> Floats:
        """The mean number of sites that hold each species at time 0."""
        counts = np.zeros(len(self.exchange))
        for chances, size, _ in self.start:
            counts[list(chances)] += size * np.array(list(chances.values()))
        return counts

    @cached_property
    def is_plain(self) -> bool:
        """Whether it is a torus that `has_one_bath`, and tracers without inner states: tracer j is BATH + 1 + j."""
        return self.is_torus and self.has_one_bath and all(len(species) == 1 for species in self.tracers)

    @cached_property
    def has_one_bath(self) -> bool:
        """Whether there is one bath that hops equally in all directions, followed by the tracers' species in order.

        Only tracers may overtake, and they must not pass each other.
        """
        others = self.exchange.copy()
        others[BATH:, HOLE] = others[BATH + 1 :, BATH] = 0
        are_tracers = sum(self.tracers, ()) == tuple(range(BATH + 1, len(self.exchange)))
        return are_tracers and not others.any() and not np.ptp(self.exchange[BATH, HOLE])

    @property
    def has_fixed_number(self) -> bool:
        """Whether the number of particles is the same in all replicas and at all times."""
        is_drawn = any(HOLE in chances and len(chances) > 1 for chances, *_ in self.start)
        return not (is_drawn or self.conversion[HOLE].any() or self.conversion[:, HOLE].any())

    @property
    def is_single_file(self) -> bool:
        """Whether it has one lane, in which the same particles keep their order."""
        return self.volume == self.shape[0] and self.has_fixed_number and not self.exchange[BATH:, BATH:].any()

    def draw(self, rng: np.random.Generator) -> tuple[Ints, Ints]:
        """The particles' sites at time 0, tracers first, and their species."""
        species, given = [], []
        for chances, size, site in self.start:
            counts = rng.multinomial(size, list(chances.values())) if len(chances) > 1 else [size]
            species.append(np.repeat(list(chances), counts))
            given.append(np.full(size, -1 if site is None else site))
        kinds, sites = np.concatenate(species), np.concatenate(given)
        free = self.is_open.copy()
        free[sites[sites >= 0]] = False
        kinds, sites = kinds[kinds != HOLE], sites[kinds != HOLE]
        sites[sites < 0] = rng.choice(np.flatnonzero(free), np.count_nonzero(sites < 0), replace=False)
        return sites, kinds


class GasStart(Start):
    """The random start that `Gas.start` describes."""

    is_random = True


class GasSystem(FiniteSystem):
    """A system that is described by a `Gas`. Its engines and its theory need nothing else."""

    starts: ClassVar[Mapping[str, Start]] = {"random": GasStart()}
    kernels = ("gas attempts", "gas multispin", "agents")
    cloning_kernel = "gas cloning"
    mesa_model = "gas_model:LatticeGasModel"
    sizes: ClassVar[tuple[str, ...]] = ("shape", "tracers")

    @property
    @abstractmethod
    def gas(self) -> Gas:
        """The lattice, the species and the rates."""

    @property
    def own_observables(self) -> tuple[str, ...]:  # type: ignore[override]
        return ("site_density", "density_map", "separation")[: 1 + self.tracers]

    @property
    def followed_tracers(self) -> int:
        return min(self.tracers, 1)

    @property
    def separate_tracers(self) -> int:
        return self.tracers

    @property
    def is_driven(self) -> bool:
        forth, back = self.gas.exchange[list(self.gas.tracers[0]), HOLE, :2].sum(axis=0)
        return not math.isclose(forth, back)

    @property
    def mean_particles(self) -> float:
        """The mean number of particles at time 0, tracers included."""
        return float(self.gas.mean_counts[BATH:].sum())

    @property
    def total_rate(self) -> float:
        """The total rate of all attempted moves at time 0."""
        return float(self.gas.mean_counts @ (self.gas.exchange.sum(axis=(1, 2)) + self.gas.conversion.sum(axis=1)))

    @property
    def holes(self) -> float:
        """The mean number of empty sites at time 0."""
        return float(self.gas.mean_counts[HOLE])
