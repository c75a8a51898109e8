"""The stationary theory of whichever system is asked about."""

import pandas as pd

from driven_tracers.analysis.theory import prediction
from driven_tracers.analysis.theory.channels import prediction as channels
from driven_tracers.model.systems.channel import Channel
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.system import System, require_system

_MODULES = {"single file": prediction, "channel": channels}  # by the `theory` that a system names


def missing_theory(system: System) -> str:
    """Why the exact stationary state is not available; empty if it is."""
    return str(_MODULES[system.theory].missing_theory(system))


def predict(ring: Ring | Channel) -> pd.DataFrame:
    """The main stationary values, exact and approximate, side by side.

    On a ring, the large ring needs a reversible bath. The exact values need at most 100,000 sites, and with most
    kinds of `hop_chance` a small ring. A channel is solved exactly up to 5,000 configurations, and in the mean field at
    any size. An approximation is given only in its range.

    Args:
        ring: A `Ring`, whose classes may have their own rates and `hop_chance` but no other methods; or a `Channel`.

    Returns:
        For a ring, the rows `velocity` (sites per unit of time), `decay_length` (sites) and `speed_up`, in the columns
        `exact` and `large_ring`. For a channel, the rows `velocity` and `diffusion`, and `velocity_1` and so on for
        further tracers, in the columns `exact`, `mean_field` and `closed_form`. A value that does not exist or is not
        known is NaN. The table's `attrs["notes"]` say why, and whether a ring's profile is too far from an exponential
        to have a decay length.

    Example:
        >>> predict(Ring(sites=100, particles=20)).loc["decay_length"].round(2).to_dict()
        {'exact': 19.1, 'large_ring': 20.14}
        >>> predict(Channel(sites=12, particles=5, overtake=(0.3, 0.1))).loc["velocity", "exact"].round(4).item()
        0.5086
    """
    require_system(ring, "the theory", stationary=True)
    return _MODULES[ring.theory].predict(ring)
