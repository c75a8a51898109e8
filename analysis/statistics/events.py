"""Whether an estimate of a transient rests on enough independent events to have a Gaussian error.

The scatter among replicas shows only what happened. So an error is given only if many independent events went into
it, and if one event of a kind that was not seen would change the estimate by much less. The numbers here are the least
at which under 1 entry in 10,000 is five errors off in tests/analysis/runs/test_random_requests.py.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from driven_tracers.analysis.statistics.displacements import cumulants
from driven_tracers.analysis.statistics.errors import Estimate
from driven_tracers.model.arrays import Array, Floats

# Events. A product of two fluctuating numbers has longer tails, and a cumulant of order n needs (n − 1)² times that.
FOR_A_MEAN, FOR_A_PRODUCT = 50, 300
_UNSEEN_SHARE = 0.5  # of the error; ten such events must then be missed together, which has the chance e⁻¹⁰
_FURTHEST = 1.6  # the largest of N Gaussian numbers is about √(1.6 ln N), for N from 10³ to 10⁶
_TOO_FEW = np.array("it rests on too few independent events for an honest error; use more replicas", object)


def fields(estimate: Estimate, is_sound: ArrayLike) -> dict[str, Any]:
    """`value`, and `error` where the estimate `is_sound` and otherwise a `reason`."""
    return estimate.fields(withheld=np.where(np.logical_or(is_sound, estimate.standard_error == 0), "", _TOO_FEW))


def independent_moves(measured: Estimate, replicas: int) -> Floats:
    """How many independent displacements the errors of the `measured` cumulants amount to, as [tracer, time].

    They are fewer than the replicas where those share their random numbers, and where hops are rare.
    """
    variance, (of_mean, of_variance) = measured.value[1], measured.standard_error[:2]
    with np.errstate(divide="ignore", invalid="ignore"):
        moves = np.minimum(variance / of_mean**2, 2 * (variance / of_variance) ** 2)
    return np.asarray(np.minimum(np.nan_to_num(moves), replicas))


def sound_cumulants(
    measured: Estimate, totals: Mapping[str, Floats], moves: Floats, sharing: float, step: float
) -> Array:
    """Which cumulants get an error, as [order − 1, tracer, time].

    One event can move up to `sharing` replicas at once, each by a `step`.
    """
    known, replicas = cumulants(totals), float(totals["replicas"])
    mean, spread = known[0], np.sqrt(np.maximum(known[1], 0))
    exponents, effect = np.arange(len(known) + 1)[:, np.newaxis, np.newaxis], np.zeros(known.shape)
    # One replica goes a little further than the furthest of so many, or all that share an event take one more step.
    furthest = np.maximum(spread * math.sqrt(_FURTHEST * math.log(replicas)) + step, 2 * step)
    for count, here, there in ((1, 0, furthest), (sharing, spread, spread + step)):
        for side in (1, -1):
            moved = (mean + side * there) ** exponents - (mean + side * here) ** exponents
            changed = cumulants({"powers": totals["powers"] + count * moved, "replicas": totals["replicas"]})
            effect = np.maximum(effect, np.abs(changed - known))
    needed = np.maximum(FOR_A_MEAN, FOR_A_PRODUCT * (exponents[1:] - 1) ** 2)
    return np.asarray((moves >= needed) & (effect <= _UNSEEN_SHARE * measured.standard_error))


def sound_covariances(moves: Floats, variance: Floats) -> Array:
    """Which covariances get an error, for each pair along the last axis. Both must move in the same replicas.

    The `variance` is in squared steps.
    """
    chance = np.where(np.eye(moves.shape[-1], dtype=bool), 1, np.minimum(variance, 1)[:, np.newaxis])
    is_enough = moves[:, :, np.newaxis] * chance >= FOR_A_PRODUCT
    return np.asarray(is_enough & is_enough.swapaxes(1, 2))


def sound_profiles(measured: Estimate, moves: Floats) -> Array:
    """Which entries of the profiles get an error, as [order, time, distance], given the first tracer's `moves`.

    A correlation needs the tracer to move and the site to be in its rarer state, filled or empty.
    """
    density = Estimate(measured.value[0], measured.deviations[:, 0], measured.freedom)
    joint = moves[:, np.newaxis] * 2 * np.minimum(density.value, 1 - density.value)
    is_sound = np.repeat((joint >= FOR_A_PRODUCT)[np.newaxis], len(measured.value), axis=0)
    is_sound[0] = sound_chances(density)
    return is_sound


def sound_chances(measured: Estimate) -> Array:
    return measured.events() >= FOR_A_MEAN
