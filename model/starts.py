"""The ways to lay out the particles of a ring at time 0.

The stationary state and the generator are imported only when they are needed, since they load SciPy.
"""

from abc import abstractmethod

import numpy as np

from driven_tracers.model.arrays import Floats, Ints
from driven_tracers.model.single_file import SingleFile, gaps_from_positions, positions_from_gaps
from driven_tracers.model.system import Start, has_chances, require_tabulated


class RandomStart(Start):
    """All arrangements are equally likely."""

    is_random = True

    def sites(self, ring: SingleFile, rng: np.random.Generator, draws: int = 1) -> Ints:
        sites = np.zeros((draws, ring.particles), np.int64)
        for row in sites:
            row[1:] = 1 + np.sort(rng.choice(ring.sites - 1, ring.particles - 1, replace=False, shuffle=False))
        return sites

    def filling(self, ring: SingleFile) -> tuple[float, int]:
        return (ring.particles - 1) / (ring.sites - 1), ring.particles - 1

    def chances(self, ring: SingleFile) -> Floats:
        from driven_tracers.model.stationary.generator import generator_of

        states = generator_of(ring).states
        return np.full(states, 1 / states)


class StationaryStart(Start):
    """An exact draw from the stationary state."""

    is_random = is_stationary = True

    def check(self, ring: SingleFile) -> None:
        from driven_tracers.model.stationary.ergodicity import require_unique_state

        require_tabulated(ring, "the stationary start")
        require_unique_state(ring, "a stationary start")
        if has_chances(ring):
            self.chances(ring)  # which refuses rates that it cannot solve for

    def sites(self, ring: SingleFile, rng: np.random.Generator, draws: int = 1) -> Ints:
        from driven_tracers.model.stationary.solver import draw_gaps

        return positions_from_gaps(draw_gaps(ring, rng, draws))

    def chances(self, ring: SingleFile) -> Floats:
        from driven_tracers.model.stationary.solver import stationary_chances

        return stationary_chances(ring)

    def open_chances(self, ring: SingleFile) -> Floats:
        from driven_tracers.model.stationary.product_form import stationary_weights

        return stationary_weights(ring).open_chances


class FixedStart(Start):
    """The same for every replica."""

    @abstractmethod
    def layout(self, ring: SingleFile) -> Ints:
        """The particles' sites."""

    def sites(self, ring: SingleFile, rng: np.random.Generator, draws: int = 1) -> Ints:
        return np.broadcast_to(self.layout(ring), (draws, ring.particles))

    def chances(self, ring: SingleFile) -> Floats:
        from driven_tracers.model.stationary.generator import generator_of

        gaps = gaps_from_positions(self.layout(ring), ring.sites)
        return np.asarray((generator_of(ring).gaps == gaps).all(axis=1), dtype=float)

    def open_chances(self, ring: SingleFile) -> Floats:
        gaps = gaps_from_positions(self.layout(ring), ring.sites)
        return super().open_chances(ring) if self.is_periodic else gaps / (1 + gaps)


class EvenStart(FixedStart):
    """The gaps are as equal as they can be."""

    is_periodic = True

    def layout(self, ring: SingleFile) -> Ints:
        return np.arange(ring.particles) * ring.sites // ring.particles


class PackedStart(FixedStart):
    """One block, with the first tracer at its back."""

    def layout(self, ring: SingleFile) -> Ints:
        return np.arange(ring.particles)


RING_STARTS = {"stationary": StationaryStart(), "random": RandomStart(), "even": EvenStart(), "packed": PackedStart()}
