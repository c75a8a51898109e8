"""The ways to lay out the particles of a ring at time 0.

The stationary state and the generator are imported only when they are needed, since they load SciPy.
"""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from driven_tracers.model import inputs
from driven_tracers.model.arrays import Floats, Ints
from driven_tracers.model.inputs import InputError
from driven_tracers.model.systems.requirements import require_tabulated
from driven_tracers.model.systems.single_file import SingleFile, gaps_from_positions, positions_from_gaps
from driven_tracers.model.systems.start import Start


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
        from driven_tracers.model.stationary.markov_chain import generator_of

        states = generator_of(ring).states
        return np.full(states, 1 / states)


class StationaryStart(Start):
    """An exact draw from the stationary state."""

    is_random = is_stationary = is_equilibrium = True

    def check(self, ring: SingleFile) -> None:
        from driven_tracers.model.stationary.markov_chain import require_unique_state
        from driven_tracers.model.stationary.product_form import has_product_form

        require_tabulated(ring, "the stationary start")
        require_unique_state(ring, "a stationary start")
        if not has_product_form(ring):
            self.chances(ring)  # which refuses rates that it cannot solve for

    def sites(self, ring: SingleFile, rng: np.random.Generator, draws: int = 1) -> Ints:
        from driven_tracers.model.stationary.markov_chain import draw_gaps

        return positions_from_gaps(draw_gaps(ring, rng, draws))

    def chances(self, ring: SingleFile) -> Floats:
        from driven_tracers.model.stationary.markov_chain import stationary_chances

        return stationary_chances(ring)

    def mean_gaps(self, ring: SingleFile) -> Floats:
        from driven_tracers.model.stationary.markov_chain import generator_of
        from driven_tracers.model.stationary.product_form import has_product_form, stationary_weights

        if has_product_form(ring):
            return stationary_weights(ring).mean_gaps
        return self.chances(ring) @ generator_of(ring).configurations


class FixedStart(Start):
    """A start that is the same for every replica."""

    @abstractmethod
    def layout(self, ring: SingleFile) -> Ints:
        """The particles' sites."""

    def sites(self, ring: SingleFile, rng: np.random.Generator, draws: int = 1) -> Ints:
        return np.broadcast_to(self.layout(ring), (draws, ring.particles))

    def chances(self, ring: SingleFile) -> Floats:
        from driven_tracers.model.stationary.markov_chain import generator_of

        gaps = gaps_from_positions(self.layout(ring), ring.sites)
        return np.asarray((generator_of(ring).configurations == gaps).all(axis=1), dtype=float)

    def mean_gaps(self, ring: SingleFile) -> Floats:
        gaps = gaps_from_positions(self.layout(ring), ring.sites)
        return super().mean_gaps(ring) if self.is_periodic else gaps.astype(float)


class EvenStart(FixedStart):
    """The gaps are as equal as they can be."""

    is_periodic = True

    def layout(self, ring: SingleFile) -> Ints:
        return np.arange(ring.particles) * ring.sites // ring.particles


class PackedStart(FixedStart):
    """One block, with the first tracer at its back."""

    def layout(self, ring: SingleFile) -> Ints:
        return np.arange(ring.particles)


@dataclass(frozen=True)
class GivenStart(FixedStart):
    """Each particle is on the site that the user gave for it."""

    given: tuple[int, ...]
    why_no_laws = "it is known only for the named starts, and not from given sites"

    @classmethod
    def of(cls, ring: SingleFile, sites: object) -> "GivenStart":
        """Check the sites that a user gave. They are wrapped onto the ring, so a model's `positions` can be given."""
        start = cls(tuple(inputs.whole("start", site, -(2**62), 2**62) % ring.sites for site in inputs.items(sites)))
        advice = "list the site of each particle once, in order round the ring from the first tracer"
        if len(start.given) != ring.particles:
            counts = f"start lists {len(start.given)} sites, but the ring has {ring.particles} particles"
            raise InputError(f"{counts}; {advice}", "start")
        if np.any(np.diff(start.layout(ring)) <= 0):
            raise InputError(f"the sites of start repeat or are out of order; {advice}", "start")
        return start

    @property
    def origin(self) -> int:  # type: ignore[override]
        return self.given[0]

    def layout(self, ring: SingleFile) -> Ints:
        return np.asarray((np.array(self.given) - self.origin) % ring.sites)

    def __str__(self) -> str:
        return f"[{inputs.spell(self.given)}]"  # in brackets, so that no spreadsheet takes 0,5 for a number


RING_STARTS = {"stationary": StationaryStart(), "random": RandomStart(), "even": EvenStart(), "packed": PackedStart()}
