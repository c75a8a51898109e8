"""The mean field of one tracer in a plain lattice gas: the density k(r) seen from it, if pairs of sites factorise.

For each direction e, with the rate p of hopping and s of overtaking, the frame moves at h = p (1 − k(e)) + s k(e).
Far from the tracer k(r) then relaxes toward k(r + e) at the rate w + h, where w is the bath's, and toward a/(a + b) at
the rate a + b. That is solved by a Fourier transform. The tracer's own site and its neighbours differ, and act as
sources. Weighting each step of the frame by e^(λ dx) gives the growth rate of ⟨e^(λX)⟩, and so D.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import fft
from scipy.optimize import least_squares

from driven_tracers.analysis.theory.gases.exact import Solution
from driven_tracers.analysis.theory.gases.rates import rates_of
from driven_tracers.model.arrays import Floats
from driven_tracers.model.inputs import rounded
from driven_tracers.model.systems.gas import BATH, HOLE, GasSystem
from driven_tracers.model.systems.system import untabulated

_SOLVED = 1e-9  # what may be left of the equations for the densities beside the tracer
_STEP = 1e-3  # for derivatives, in units of 1/L, over which a density or λ changes the profile
# The mean field's range. docs/theory/mean-field.md gives its errors there, which tests/random_channels.py measures.
_MOST_STOPS = {"velocity": 3, "density_map": 3, "profile": 3, "diffusion": 1}
_FEWEST = 3
_NOT_SOLVED = "the mean-field equations could not be solved for these rates"


@lru_cache(maxsize=4)
def mean_field(system: GasSystem) -> Solution | str:
    """The mean-field solution, or the reason why there is none."""
    if cause := untabulated(system):
        return f"the mean field knows only the standard agents, but {cause}"
    if system.tracers != 1:
        return "the mean field is for one tracer"
    if not system.gas.is_plain:
        return "the mean field needs one unbiased bath, no tumbling, and no walls, blocked sites or bonds"
    if not any(rates_of(system.gas)[2:]):
        return "the mean field needs a bath that moves, or comes and goes"
    equations = _Equations(system)
    guess = np.full(len(equations.steps), np.clip(equations.level, 0.01, 0.99))
    beside = least_squares(equations.misfit, guess, bounds=(-0.1, 1.1), xtol=1e-15, ftol=1e-15, gtol=None).x
    if not np.abs(equations.misfit(beside)).max() < _SOLVED:
        return _NOT_SOLVED
    density = equations.profile(beside).reshape(system.sites, -1)
    density[0, 0] = 1
    along, moving = equations.steps[:, 0], equations.frame_rates(beside)
    slopes = (equations.overtake - equations.hop) * equations.response(beside)  # of those rates with λ
    velocity, diffusion = along @ moving, along**2 @ moving / 2 + along @ slopes
    return Solution(np.array([velocity]), np.array([diffusion]), np.clip(density, 0, 1))


def why_out_of_range(system: GasSystem, quantity: str) -> str:
    """Why the mean field of this quantity is not given; empty if it is.

    The mean field lets the tracer meet a fresh neighbourhood at each attempt. So the particles beside it must be
    replaced about as often as they stop it.
    """
    if isinstance(found := mean_field(system), str):
        return found
    (hop,), _, bath, flip = rates_of(system.gas)
    if not flip and system.mean_particles > 1 and min(system.mean_particles - 1, system.holes) < _FEWEST:
        return f"the mean field needs at least {_FEWEST} bath particles and {_FEWEST} holes"
    # In one lane the bath's own hops replace nobody, but they bring up holes from as far as 1/√(a + b) sites away.
    replacing = _overtaking(system, quantity) + (bath * hop.size + flip if hop.size > 2 else math.sqrt(flip))
    stopping = system.density * rounded(hop.sum(), 12) if system.mean_particles > 1 else 0
    if stopping <= _MOST_STOPS[quantity] * replacing:
        return ""
    return (
        f"the tracer is stopped at the rate {stopping:.2g}, and the particles that stop it are replaced at the rate "
        f"{replacing:.2g}; the mean field needs the first rate to be at most {_MOST_STOPS[quantity]} times the second"
    )


def _overtaking(system: GasSystem, quantity: str) -> float:
    """The rate at which overtaking replaces the particles that stop the tracer.

    An overtaking backwards puts a particle ahead of the tracer. The mean field gets the velocity in the jam that this
    makes, but not D, for which only the net rate counts.
    """
    drive, rates = (each[0, :2] for each in rates_of(system.gas)[:2])
    if quantity != "diffusion" or not drive.any():
        return float(rates.sum())
    return max(float(np.average(rates - system.density * rates[::-1], weights=drive)), 0)


class _Equations:
    def __init__(self, system: GasSystem) -> None:
        gas = system.gas
        (self.hop,), (self.overtake,), self._bath, self._flipping = rates_of(gas)
        self.steps, self._shape = gas.steps, gas.shape
        self._places = np.vstack((0 * gas.steps[0], gas.steps))  # the tracer's own site, and those beside it
        self.level = gas.mean_counts[BATH] / gas.volume
        if self._flipping:
            self.level = gas.conversion[HOLE, BATH] / self._flipping
        waves = np.meshgrid(fft.rfftfreq(gas.shape[0]), *map(fft.fftfreq, gas.shape[1:]), indexing="ij")
        self._decays = -np.expm1(2j * np.pi * np.tensordot(gas.steps, waves, 1))

    def frame_rates(self, beside: Floats) -> Floats:
        """h in each direction, given the densities `beside` the tracer."""
        return np.asarray(self.hop * (1 - beside) + self.overtake * beside)

    def misfit(self, beside: Floats, tilt: float = 0.0) -> Floats:
        return np.asarray(self._solve(beside, tilt)[0] - beside)

    def response(self, beside: Floats) -> Floats:
        """The derivative with λ of the densities that solve the equations."""
        step = _STEP / self._shape[0]
        by_density = [self.misfit(beside + each) - self.misfit(beside - each) for each in step * np.eye(beside.size)]
        by_tilt = self.misfit(beside, step) - self.misfit(beside, -step)
        return np.asarray(-np.linalg.lstsq(np.transpose(by_density), by_tilt)[0])

    def profile(self, beside: Floats) -> Floats:
        _, green, strengths = self._solve(beside, 0.0)
        waves = (
            s * np.roll(green, at, tuple(range(green.ndim))) for s, at in zip(strengths, self._places, strict=True)
        )
        return np.asarray(self.level + sum(waves))

    def _solve(self, beside: Floats, tilt: float) -> tuple[Floats, Floats, Floats]:
        """Solve the equations at fixed rates of the frame, where they are linear.

        Returns the densities beside the tracer, the Green's function, and the strengths of the sources on the tracer's
        site and beside it.
        """
        moving, weights = self.frame_rates(beside), np.exp(tilt * self.steps[:, 0])
        rates = self._bath + moving * weights
        decay = self._flipping + np.tensordot(rates, self._decays, 1)
        if not self._flipping:
            decay.flat[0] = np.inf  # the number of particles is fixed
        green = fft.irfftn(1 / decay, self._shape[::-1], axes=range(decay.ndim)[::-1])
        places = self._places
        apart = (places[:, np.newaxis] - places) % self._shape
        between = green[*np.moveaxis(apart, -1, 0)]
        # The unknowns are the source that keeps the tracer's site free of bath, and the densities beside it. The site
        # e has no bond to the tracer, is known before a move to it, and is filled when the tracer overtakes toward −e.
        sources, ways = np.eye(len(places)), np.arange(len(self.steps))
        sources[1 + ways, 1 + ways] = self._bath + moving - self.overtake
        sources[1 + (ways ^ 1), 1 + ways] = self.overtake * weights
        densities = np.diag([0.0, *np.ones(ways.size)])
        unknowns = np.linalg.solve(densities - between @ sources, np.full(len(places), self.level))
        return unknowns[1:], green, sources @ unknowns
