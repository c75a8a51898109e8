"""The weighted exponential fit, and the sites over which it is made."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, least_squares

from driven_tracers.model.arrays import Floats

MIN_POINTS = 3  # one more than the fit's two parameters
_MISFIT, _NOISE = 0.25, 4  # a fit may miss by this share of the highest density, beyond so many errors


class NoFit(ValueError):
    """The profile has no decay length; the message says why."""


@dataclass(frozen=True)
class Fit:
    """density = amplitude × exp(−(distance − 1)/length). A profile that rises has a negative length."""

    length: float
    amplitude: float
    curve: Floats
    gradient: Floats  # of the length, with respect to each density
    distance: Floats

    def misfit(self, density: Floats, error: Floats | float = 0.0) -> str:
        """Where the curve fails to describe the `density` that it was fitted to, in words; empty if nowhere."""
        excess = np.abs(self.curve - density) - _NOISE * error
        worst = int(np.argmax(excess))
        if excess[worst] <= _MISFIT * density.max():
            return ""
        return (
            f"the profile is not exponential: at distance {self.distance[worst]:g} the fit gives "
            f"{self.curve[worst]:.2g} and the profile {density[worst]:.2g}"
        )


def fit_exponential(distance: Floats, density: Floats, error: Floats | None = None) -> Fit:
    """Least squares with weights 1/error², or without errors 1/(the fitted density), as for counts.

    The fit without errors cannot be biased by the noise of measured errors, copes with sites that were never
    occupied, and is the same for a simulation and for the theory.
    """
    if np.unique(distance).size < MIN_POINTS:
        raise NoFit(f"a fit needs at least {MIN_POINTS} distances")
    span, scale = float(np.ptp(distance)), float(np.abs(density).max())
    if np.ptp(density) <= 1e-10 * scale:
        raise NoFit("the profile is flat")
    x, y = (distance - distance.min()) / span, density / scale
    design = np.column_stack((np.ones_like(x), -x))
    parameters = _match_moments(x, y)
    if error is not None:
        sigma = error / error.min()
        solved = least_squares(
            lambda trial: (np.exp(np.minimum(design @ trial, 300)) - y) / sigma,
            parameters,
            lambda trial: (np.exp(np.minimum(design @ trial, 300)) / sigma)[:, None] * design,
            method="lm",
            xtol=1e-14,
            ftol=1e-14,
            gtol=1e-14,
        )
        if not solved.success:
            raise NoFit("the fit does not converge")
        parameters = solved.x
    rate, curve = float(parameters[1]), np.exp(design @ parameters)
    weight = np.ones_like(x) if error is None else curve / sigma**2
    lever = x - np.average(x, weights=weight * curve)
    stiffness = float(np.sum(weight * curve * lever**2))
    if abs(rate) < 1e-9 or stiffness == 0:
        raise NoFit("the profile has no trend")
    length = span / rate
    amplitude = scale * math.exp(min(parameters[0] + (distance.min() - 1) / length, 700))
    return Fit(length, amplitude, scale * curve, length / rate * weight * lever / (stiffness * scale), distance)


def _match_moments(x: Floats, y: Floats) -> Floats:
    """With weights 1/curve, the best curve has the data's sum and centre of mass. Returns (ln amplitude, rate)."""
    if y.sum() <= 0 or not 1e-12 < (centre := float(x @ y / y.sum())) < 1 - 1e-12:
        raise NoFit("the density is positive at too few distances")

    def shape(rate: float) -> Floats:
        return np.exp(min(rate, 0) - rate * x)

    def excess(rate: float) -> float:
        return float(np.average(x, weights=shape(rate))) - centre

    reach = 1.0
    while excess(reach) > 0 or excess(-reach) < 0:
        reach *= 4
    rate = brentq(excess, -reach, reach, xtol=1e-14, rtol=1e-14)
    return np.array([math.log(y.sum() / shape(rate).sum()) + min(rate, 0), rate])


def fit_window(next_tracer: Floats) -> int:
    """The last distance to fit, given the chance of finding the next tracer at distance 1, 2, ...

    The profile is exponential only inside a tracer's own group, whose end fluctuates. The window stops before
    the chance of having passed that end reaches 1%.
    """
    return int(np.sum(np.cumsum(next_tracer) < 0.01))
