"""The public functions that give the stationary theory of any system."""

import numpy as np
import pandas as pd

from driven_tracers.analysis.theory.registry import ask, expected_relaxation, missing_theory, predictions, theories_of
from driven_tracers.model import inputs
from driven_tracers.model.systems.geometry import AXES
from driven_tracers.model.systems.requirements import require_system, require_tabulated
from driven_tracers.model.systems.system import FiniteSystem


def predict(ring: FiniteSystem, *, theory: str = "valid") -> pd.DataFrame:
    """Predict a system's main stationary values without simulating it, from each theory that applies.

    A ring is solved exactly up to 100,000 sites, but with most kinds of `hop_chance` only up to 5,000 configurations.
    The large-ring limit needs a reversible bath. A lattice gas is solved exactly up to 5,000 configurations, and in
    the mean field at any size.

    Args:
        ring: A `Ring`, a `Channel`, a `LatticeGas` or a `RandomAverage`. A ring's agent classes may have their own
            rates and `hop_chance`, but no other methods of their own.
        theory: "valid" (the default) gives an approximation only in its range, and "all" gives it outside too.

    Returns:
        A table with a row for each quantity and a column for each theory.

        - A ring has the rows `velocity` (sites per unit of time), `decay_length` (sites) and `speed_up`, and the
          columns `exact` and `large_ring`.
        - A channel or lattice gas has the rows `velocity` and `diffusion`, with `velocity_1` and so on for further
          tracers, and the columns `exact`, `mean_field` and `closed_form`. Without a tracer, the rows are the
          densities of the sites.
        - A random average process has the rows `velocity` and `diffusion`, and the column `exact`.

        A value that does not exist or is not known is NaN, and the list `attrs["notes"]` of the table says why. A note
        also warns if a ring's profile is too far from an exponential to have a decay length.

    Example:
        >>> predict(Ring(sites=100, particles=20)).loc["decay_length"].round(2).to_dict()
        {'exact': 19.1, 'large_ring': 20.14}
        >>> predict(Channel(sites=12, particles=5, overtake=(0.3, 0.1))).loc["velocity", "exact"].round(4).item()
        0.5086
    """
    require_system(ring, "the theory", stationary=True)
    anyway = inputs.wants_all_theory(theory)
    if not ring.tracers:
        sites = pd.MultiIndex.from_product(list(map(range, ring.shape)), names=list(AXES[: len(ring.shape)]))
        values = predictions(ring, "site_density", anyway=anyway)
        return pd.DataFrame({name: np.broadcast_to(x, ring.shape).ravel() for name, x in values.items()}, sites)
    quantities, notes = ask(ring, "main_values"), {"exact": missing_theory(ring)}
    rows = {
        f"{quantity}_{tracer}".removesuffix("_0"): predictions(ring, quantity, tracer, anyway=anyway)
        for quantity in quantities
        for tracer in range(ring.paths)
    }
    for quantity in quantities:
        for each in theories_of(ring, quantity):
            if not notes.get(each.column) and (reason := each.answer(ring, quantity, 0).reason):
                whose = "" if quantity == quantities[0] else f" for the {quantity.replace('_', ' ')}"
                words = "exact value" if each.column == "exact" else each.column.replace("_", " ")
                state = "not given" if pd.isna(rows[quantity][each.column]) else "outside its range"
                notes[each.column] = f"the {words} is {state}{whose}: {reason}"
    table = pd.DataFrame.from_dict(rows, orient="index")
    table.attrs["notes"] = list(filter(None, (*map(notes.get, table), ask(ring, "misfit"))))
    return table


def relaxation_time(ring: FiniteSystem) -> float:
    """Estimate the time over which a finite system forgets its start. A run takes its default burn-in from this time.

    On a ring the estimate is the longer of two times: the decay time of the slowest disturbance of the mean gaps, and
    half of the time that the current needs to carry evenly spread holes to their stationary places.
    docs/theory/relaxation.md gives the methods for other rules and systems, and their limits.

    Args:
        ring: A `Ring` with any rates or `hop_chance`, a `Channel`, a `LatticeGas` or a `RandomAverage`, of any size.

    Returns:
        The relaxation time. It usually errs on the long side: on a ring, it is 1 to 5 times `exact_relaxation_time`.
    """
    require_system(ring, "the theory", stationary=True)
    require_tabulated(ring, "the theory", on_a_ring=False)
    return expected_relaxation(ring)
