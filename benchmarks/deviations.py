"""What large deviations cost: the theories, and cloning with its guide and without."""

import math
import time
from collections.abc import Iterator
from typing import Any
from unittest.mock import patch

import numpy as np
from timing import Row

from driven_tracers.analysis import Deviations, large_deviations
from driven_tracers.analysis.runs import deviations as cloning
from driven_tracers.model import Line, Ring

_TILTS = (-2, 2)


def _timed(system: Ring | Line, tilts: Any, **settings: Any) -> tuple[Deviations, float]:
    began = time.process_time()
    result = large_deviations(system, tilts, seed=1, workers=1, progress=False, **settings)
    result.generating_function, result.cumulants  # noqa: B018 (the tables are computed when they are first used)
    return result, time.process_time() - began


def _in_words(result: Deviations, seconds: float) -> str:
    """Where the value is withheld, it gives the one that the usual algorithm would report."""
    value, error = result.generating_function.iloc[0][["value", "error"]]
    if not math.isnan(error):
        return f"{value:.6f} ± {error / abs(value):.3%} in {seconds:.1f} s"
    alone = np.diff(result._sums.blocks["log_weight"][:, 0, ::2]) / result.plan.time
    mean, error = alone.mean(), alone.std(ddof=1) / math.sqrt(alone.size)
    return f"withheld; the populations' mean is {mean:.4f} ± {error:.4f}, in {seconds:.1f} s"


def _on_the_tracer(ring: Ring, _fact: str, tilts: tuple[float, ...]) -> Any:
    return np.outer(tilts, np.arange(ring.particles) == 0)


def deviations() -> Iterator[Row]:
    _timed(Ring(12, 6), _TILTS, clones=16)  # compiles
    yield (
        "Theory of a ring of 1,000 particles, 20 tilts",
        f"{_timed(Ring(2000, 1000), np.linspace(-2, 2, 20), replicas=0)[1]:.2f} s",
    )
    yield "Theory of `Line(0.5)`, 20 tilts", f"{_timed(Line(0.5), np.linspace(-2, 0.6, 20), replicas=0)[1]:.2f} s"
    ring = Ring(60, 30, p=0.75, q=0.25)
    for tilt in _TILTS:
        guided = _timed(ring, tilt, clones=64)
        yield f"30 particles on 60 sites, μ({tilt}), guided", _in_words(*guided)
        with patch.object(cloning, "ask", _on_the_tracer):
            trial = _timed(ring, tilt, clones=64, burn_in=400, time=1600)[1] / 2000
            total = guided[1] / trial  # the time that it simulates at equal cost
            unguided = _timed(ring, tilt, clones=64, burn_in=0.2 * total, time=0.8 * total)
        yield "The same, tilting only the tracer", _in_words(*unguided)
    yield (
        "300 particles on 600 sites, μ(2), guided",
        _in_words(*_timed(Ring(600, 300, p=0.75, q=0.25), 2, clones=16, replicas=8)),
    )
