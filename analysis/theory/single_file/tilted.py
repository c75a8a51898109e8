"""Large deviations in single file: of a small ring, a large one and the line; and the guide for cloning."""

import math
from contextlib import suppress
from functools import lru_cache, partial

import numpy as np

from driven_tracers.analysis.theory.deviations.action import Flows, Point
from driven_tracers.analysis.theory.deviations.line import Alone, cumulants_alone, tilted_alone
from driven_tracers.analysis.theory.deviations.ring import RingAction
from driven_tracers.analysis.theory.deviations.tilting import Tilted, Tilting, formulas_of
from driven_tracers.analysis.theory.hydrodynamics import ranges
from driven_tracers.analysis.theory.small_systems.small_ring import exact_cumulant_rates, tilted_ring
from driven_tracers.analysis.theory.small_systems.small_transient import occupancy_ahead
from driven_tracers.analysis.theory.transient_case import Ranged, within_range
from driven_tracers.analysis.theory.transport import why_no_fluid
from driven_tracers.model.arrays import Floats
from driven_tracers.model.engine.observables import MAX_ORDER
from driven_tracers.model.inputs import InputError
from driven_tracers.model.stationary.markov_chain import is_blocked
from driven_tracers.model.systems.line import Line
from driven_tracers.model.systems.requirements import require_rates_only
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.system import is_standard

_MOST_PARTICLES = 100_000  # for which a tilt takes some seconds
_TOO_SMALL = (
    f"the particles are too few to count as a fluid; the theory needs {ranges.FEWEST_PARTICLES}, "
    f"and {ranges.FEWEST_PARTICLES}k² for k driven tracers"
)
_CONDENSED = "the gaps condense: a profile that gathers more of the holes in one group is more likely"


def _small_ring(ring: Ring, asked: Tilting) -> Tilted:
    return Tilted.exactly(partial(tilted_ring, ring), occupancy_ahead(ring), asked)


def _exact_cumulants(ring: Ring, _asked: Tilting) -> Floats:
    return np.asarray(exact_cumulant_rates(ring, MAX_ORDER))


@lru_cache(maxsize=4)
def _action(ring: Ring) -> RingAction:
    require_rates_only(ring, "the theory of a large ring")
    if ring.particles == 1:
        raise InputError(_TOO_SMALL)
    if not ring.holes or ring.particles > _MOST_PARTICLES or is_blocked(ring):
        raise InputError(f"it needs holes that can go round the ring, and at most {_MOST_PARTICLES:,} particles")
    return RingAction(ring)


@lru_cache(maxsize=4)
def _points(ring: Ring, tilts: tuple[float, ...]) -> tuple[dict[float, Point], set[float]]:
    """The stationary points of the action that were found, by tilt; and the tilts whose points are unstable."""
    points = _action(ring).follow(tilts)
    return points, {tilt for tilt, point in points.items() if not _action(ring).is_stable(point)}


def _why_not_large(ring: Ring) -> str:
    is_small = ranges.why_no_linear_noise(ring) or ranges.why_too_few(ring)
    return why_no_fluid(ring) or (_TOO_SMALL if is_small else "")


def _large_ring(ring: Ring, asked: Tilting) -> Tilted:
    (points, unstable), tilts = _points(ring, asked.tilts), np.array(asked.tilts)
    found = _action(ring).tilted(points, tilts, np.array(asked.distances, float))
    condensed = ranges.unless(~np.isin(tilts, list(unstable)), _CONDENSED)
    return found._replace(reasons=ranges.first_of(found.reasons, _why_not_large(ring), condensed))


def _large_ring_cumulants(ring: Ring, asked: Tilting) -> Ranged:
    values, exact = _action(ring).cumulants(MAX_ORDER), np.full(MAX_ORDER, np.nan)
    with suppress(InputError):
        exact = _exact_cumulants(ring, asked)
    return within_range(values, exact, _why_not_large(ring))


def guide(ring: Ring, tilts: tuple[float, ...]) -> Floats:
    """How cloning shares each tilt among the particles, as [tilt, particle].

    The shares are those of the large ring's solution where it has a stable one, and otherwise equal.
    """
    shares = np.outer(tilts, np.full(ring.particles, 1 / ring.particles))
    with suppress(InputError):
        points, unstable = _points(ring, tilts)
        for tilt in points.keys() - unstable:
            shares[tilts.index(tilt)] = Flows(_action(ring).chain, points[tilt]).tilts
    return shares


def _alone(line: Line, start: str) -> Alone:
    alone = Alone.of(line, 0, line.start(start))
    if line.tracers > 1 or not (alone and is_standard(line)):
        raise InputError("it is for one tracer that can move, in the standard bath, with densities between 0 and 1")
    return alone


def onset(line: Line, start: str) -> float:
    """The time from which its first tracer's fluctuations grow as √t; inf if they are not known to."""
    if why_no_fluid(line) or not all(line.sides):
        return math.inf
    return float(ranges.onset_of_laws(line, line.start(start), 2)[0])


def _line(line: Line, asked: Tilting) -> Tilted:
    distances = np.array(asked.distances, float)
    found = tilted_alone(
        _alone(line, asked.start), np.array(asked.tilts), (distances - np.sign(distances) / 2) / math.sqrt(asked.time)
    )
    too_early = ranges.square_root_laws(line, np.array([asked.time]), line.start(asked.start), 2)[0]
    return found._replace(reasons=ranges.first_of(found.reasons, too_early))


def _line_cumulants(line: Line, asked: Tilting) -> Ranged:
    values = cumulants_alone(_alone(line, asked.start))
    return Ranged(values, ranges.unless(np.isfinite(values), "the theory's grids are too coarse for this cumulant"))


EXACT = formulas_of(_small_ring, _exact_cumulants)
LARGE_RING = formulas_of(_large_ring, _large_ring_cumulants)
LINE = formulas_of(_line, _line_cumulants)
