"""The ways to lay out the bath of a line at time 0. The draws of a random one differ in their particles, so it makes
one at a time."""

from functools import lru_cache

import numpy as np

from driven_tracers.model.arrays import Floats, Ints
from driven_tracers.model.inputs import InputError
from driven_tracers.model.systems.system import Start, System
from driven_tracers.model.systems.window import BathOnALine, Window

_NEARLY = 1e-12  # an empty or a full side is first taken to be this far from that, so that no chance is 0


class RandomLineStart(Start):
    """Each site is filled independently."""

    is_random = True

    def sites(self, window: Window, rng: np.random.Generator, draws: int = 1) -> Ints:
        bath = np.flatnonzero(rng.random(window.sites) < window.densities)
        return np.union1d(bath, window.tracer_sites)[np.newaxis]

    def filling(self, window: Window) -> tuple[float, int] | None:
        return None if window.system.has_step else (window.system.density, -1)

    def site_chances(self, window: Window) -> Floats:
        return window.densities[:, np.newaxis]

    def is_uniform(self, system: System) -> bool:
        return True


class EquilibriumLineStart(Start):
    """The gaps are independent, with the weights of the bath's rule. The tracers stand where bath particles would."""

    is_random = is_equilibrium = True

    def check(self, line: BathOnALine) -> None:
        from driven_tracers.model.stationary.gap_weights import uniform_weights  # it loads SciPy

        if isinstance(reason := uniform_weights(line.bath_rule), str):
            raise InputError(f"the stationary start is not known here: {reason}; start at random and burn in", "start")

    def sites(self, window: Window, rng: np.random.Generator, draws: int = 1) -> Ints:
        is_filled = rng.random((window.sites, 1)) < self.site_chances(window)
        sites, holes = [], 0
        for site, row in enumerate(is_filled.tolist()):
            sites += [site] if row[holes] else []
            holes = 0 if row[holes] else min(holes + 1, len(row) - 1)
        return np.array([sites])

    def site_chances(self, window: Window) -> Floats:
        return _chances_in_equilibrium(window)

    def is_uniform(self, system: System) -> bool:
        return True


class EvenLineStart(Start):
    """The bath stands on the sites nearest to the multiples of 1/ρ, so that both sides of the first tracer match."""

    is_periodic = True

    def sites(self, window: Window, rng: np.random.Generator, draws: int = 1) -> Ints:
        sites = window.even_sites()
        return np.broadcast_to(sites, (draws, sites.size))


LINE_STARTS = {"random": RandomLineStart(), "even": EvenLineStart(), "stationary": EquilibriumLineStart()}


@lru_cache(maxsize=4)
def _chances_in_equilibrium(window: Window) -> Floats:
    """Going round the ring, the chance of ending a gap depends only on its length so far. That chain is conditioned on
    finding a particle wherever a tracer is, by a pass in the opposite direction."""
    from driven_tracers.model.stationary import gap_weights  # it loads SciPy

    w, densities = gap_weights.uniform_weights(window.system.bath_rule), window.densities
    assert not isinstance(w, str)
    chances, is_tracer = np.empty((window.sites, w.size)), np.isin(np.arange(window.sites), window.tracer_sites)
    for density in window.system.sides:
        z, rest = gap_weights.fugacity_at(w, min(max(density, _NEARLY), 1 - _NEARLY))
        law = gap_weights.gap_law(w, z, rest)
        chances[densities == density] = np.append((law / np.cumsum(law[::-1])[::-1])[:-1], rest)
    if w.size > 1:
        fits, longer = chances[-1].copy(), np.minimum(np.arange(w.size) + 1, w.size - 1)
        for site in range(window.sites - 1, 0, -1):  # `fits` is the chance of the tracers beyond, by the gap so far
            filled = chances[site] * fits[0]
            either = filled if is_tracer[site] else filled + (1 - chances[site]) * fits[longer]
            chances[site], fits = filled / either, either / either.max()
    chances[densities == 0], chances[densities == 1], chances[is_tracer] = 0, 1, 1
    return chances
