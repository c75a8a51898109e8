"""What every start tells the engines and the theory."""

from typing import Any

import numpy as np

from driven_tracers.model.arrays import Array, Floats


class Start:
    """A way to lay out the particles at time 0, with sites counted from the first tracer."""

    origin = 0  # the first tracer's site on the lattice
    why_no_laws = ""  # why the asymptotic laws are not given for it
    is_random = False  # whether it differs from replica to replica
    is_periodic = False  # whether it is a regular pattern of one density
    is_stationary = False
    is_equilibrium = False  # whether its gaps have the weights that the bath's rule gives them

    def sites(self, lattice: Any, rng: np.random.Generator, draws: int = 1) -> Array:
        """In single file: the particles' positions in increasing order, as [draw, particle]."""
        raise NotImplementedError

    def check(self, system: Any) -> None:
        """Refuse a system that cannot start in this way."""

    def filling(self, lattice: Any) -> tuple[float, int] | None:
        """The density and the number of the particles other than the first tracer, for a uniformly random start.

        The number is −1 if each site is filled independently. The multispin kernel uses the pair to draw the start
        itself. Any other start returns None.
        """
        return None

    def site_chances(self, lattice: Any) -> Floats | None:
        """For a start that is drawn site by site: the chance that a site is filled, as [site, holes just before it]."""
        return None

    def is_uniform(self, system: Any) -> bool:
        """Whether the bath has one density on each side, as the laws of the line assume."""
        return self.is_periodic or (self.is_random and (not self.is_stationary or system.p == system.q))

    def chances(self, ring: Any) -> Floats:
        """For the exact theory of a small ring: the chance of each configuration of its generator."""
        raise NotImplementedError

    def mean_gaps(self, ring: Any) -> Floats:
        """The mean of each gap at time 0, for the mean-gap equations of a ring."""
        return np.full(ring.particles, ring.holes / ring.particles)
