"""The library's ways to ask for the stationary theory of any system."""

import numpy as np
import pandas as pd

from driven_tracers.analysis.theory.registry import ask, expected_relaxation, missing_theory, predictions, theories_of
from driven_tracers.model import inputs
from driven_tracers.model.systems.geometry import AXES
from driven_tracers.model.systems.requirements import require_system, require_tabulated
from driven_tracers.model.systems.system import FiniteSystem


def predict(ring: FiniteSystem, *, theory: str = "valid") -> pd.DataFrame:
    """The main stationary values, exact and approximate, side by side.

    On a ring, the large ring needs a reversible bath. The exact values need at most 100,000 sites, and with most
    kinds of `hop_chance` a small ring. A lattice gas is solved exactly up to 5,000 configurations, and in the mean
    field at any size.

    Args:
        ring: A `Ring`, whose classes may have their own rates and `hop_chance` but no other methods; or a `Channel`,
            a `LatticeGas` or a `RandomAverage`. The last has the rows of a lattice gas, and only the column `exact`.
        theory: "valid" (the default) gives an approximation only in its range, and "all" gives it outside too.

    Returns:
        For a ring, the rows `velocity` (sites per unit of time), `decay_length` (sites) and `speed_up`, in the columns
        `exact` and `large_ring`. For a lattice gas, the rows `velocity` and `diffusion`, and `velocity_1` and so on for
        further tracers, in the columns `exact`, `mean_field` and `closed_form`. A value that does not exist or is not
        known is NaN. The table's `attrs["notes"]` say why, and whether a ring's profile is too far from an exponential
        to have a decay length. A gas without a tracer has a row for the density of each site.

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
    """An estimate of the time over which a ring forgets its start. It usually errs on the long side.

    It is the longer of two times: that of the slowest small disturbance of the mean gaps, and half of the time that the
    current needs to carry evenly spread holes to their stationary places. Under other rules a small ring takes it from
    its generator. A large one takes the same two times from the bath's diffusivity if it is reversible, and otherwise
    allows for how much the `hop_chance` slows small rings down.

    Args:
        ring: A `Ring` of any size, with any rates or `hop_chance`. For a lattice gas it is the time in which the
            bath diffuses through it or is renewed, or that in which its tracers diffuse apart. For a
            `RandomAverage` it is that of the mean gaps.

    Returns:
        A time, typically 1 to 5 times `exact_relaxation_time`.
    """
    require_system(ring, "the theory", stationary=True)
    require_tabulated(ring, "the theory", on_a_ring=False)
    return expected_relaxation(ring)
