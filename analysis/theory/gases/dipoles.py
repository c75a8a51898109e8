"""The density around driving bonds in a bath without tracers.

Away from the bonds the mean density obeys the lattice's Laplace equation, exactly and at any density. A bond from a
to b with the factor f adds the flux j = w (f − 1) ⟨η_a (1 − η_b)⟩, where w is the bath's rate, and so is a dipole. The
mean field factorises only that one average.
"""

from functools import lru_cache

import numpy as np
from scipy import fft
from scipy.optimize import root

from driven_tracers.analysis.theory.gases.rates import rates_of
from driven_tracers.model.arrays import Floats, coordinates_of
from driven_tracers.model.inputs import InputError
from driven_tracers.model.systems.gas import BATH, HOLE, Gas, GasSystem
from driven_tracers.model.systems.system import untabulated

_MOST_BONDS = 1000  # their fluxes are solved for together, which then takes seconds
_SOLVED = 1e-9  # what may be left of the equations


def green_function(gas: Gas) -> Floats:
    """The excess density of each site, if site 0 gains one particle per unit of time and all sites lose it evenly."""
    *_, bath, flip = rates_of(gas)
    waves = np.meshgrid(*map(fft.fftfreq, gas.shape), indexing="ij")
    decay = flip + bath * sum(2 - 2 * np.cos(2 * np.pi * wave) for wave in waves) * np.ones(gas.shape)
    decay.flat[0] = np.inf
    return np.asarray(fft.ifftn(1 / decay).real)


@lru_cache(maxsize=4)
def site_density(system: GasSystem, _tracer: int = 0) -> Floats:
    """The mean-field density of each site, in the shape of the lattice."""
    gas, (*_, bath, flip) = system.gas, rates_of(system.gas)
    if system.tracers or gas.walls or gas.blocked or not (gas.has_one_bath and bath) or untabulated(system):
        raise InputError("the mean-field density is for one unbiased bath, without tracers, walls or blocked sites")
    if len(gas.bonds) > _MOST_BONDS:
        raise InputError(f"the mean-field density is limited to {_MOST_BONDS:,} bonds")
    level = gas.conversion[HOLE, BATH] / flip if flip else system.density
    sites, ways = np.array(list(gas.bonds), int).reshape(-1, 2).T
    ends, excess = np.array([sites, gas.neighbours[sites, ways]]), bath * (np.array(list(gas.bonds.values())) - 1)
    green, places = green_function(gas), np.array(coordinates_of(ends, gas.shape))
    apart = np.ravel_multi_index(tuple(places[..., None, None] - places[:, None, None]), gas.shape, mode="wrap")
    response = np.diff(green.ravel()[apart], axis=2)[:, :, 0]  # of both ends of each bond, to each bond's flux

    def misfit(fluxes: Floats) -> Floats:
        behind, ahead = level + response @ fluxes
        return np.asarray((excess * behind * (1 - ahead) - fluxes) / (bath + np.abs(excess)))

    fluxes = root(misfit, np.zeros(sites.size), tol=1e-13).x if sites.size else excess
    sources = np.bincount(ends.ravel(), np.append(-fluxes, fluxes), gas.volume).reshape(gas.shape)
    density = level + fft.ifftn(fft.fftn(sources) * fft.fftn(green)).real
    if np.any(np.abs(misfit(fluxes)) > _SOLVED) or np.any(np.abs(density - 1 / 2) > 1 / 2 + _SOLVED):
        raise InputError("the mean-field equations could not be solved for these bonds")
    return np.asarray(density)
