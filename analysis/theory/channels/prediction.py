"""A channel's stationary values side by side, with NaN where one does not exist."""

import math
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from driven_tracers.analysis.theory import prediction as single_file
from driven_tracers.analysis.theory.channels import closed_forms
from driven_tracers.analysis.theory.channels.ergodicity import why_not_stationary
from driven_tracers.analysis.theory.channels.generator import generator_of, solver_of
from driven_tracers.analysis.theory.channels.mean_field import mean_field, why_out_of_range
from driven_tracers.analysis.theory.small_systems.small_ring import cumulant_rates, exact_diffusion_constant
from driven_tracers.analysis.theory.stationary.exact import exact_profile, exact_velocity
from driven_tracers.model.arrays import Floats
from driven_tracers.model.inputs import InputError
from driven_tracers.model.systems.channel import Channel
from driven_tracers.model.systems.gas import HOLE
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.system import untabulated

THEORIES = ("exact", "mean_field", "closed_form")


class Exact(NamedTuple):
    velocity: Floats  # of each tracer
    diffusion: Floats  # likewise; NaN where only the stationary state is known
    density_map: Floats  # as [distance, lane], with 1 for the first tracer itself


@lru_cache(maxsize=16)
def exact(channel: Channel) -> Exact | str:
    """Or why it is not known."""
    if not untabulated(channel) and channel.tracers == 1:
        if (ring := as_ring(channel)) and not single_file.missing_theory(ring):
            return _of_ring(ring)
        if _is_uniform(channel) and isinstance(solver_of(channel), str):
            return _of_uniform_bath(channel)
    if isinstance(solver := why_not_stationary(channel) or solver_of(channel), str):
        return solver
    generator = generator_of(channel)
    rates = np.array([cumulant_rates(generator, solver, tracer, 2) for tracer in range(channel.tracers)])
    density = np.append(1, solver.stationary @ (generator.gaps[:, 1:] != HOLE))
    return Exact(rates[:, 0], rates[:, 1] / 2, np.clip(density, 0, 1).reshape(channel.sites, channel.lanes))


def as_ring(channel: Channel) -> Ring | None:
    """One tracer in one lane without passing."""
    if channel.lanes > 1 or channel.tracers > 1 or channel.overtakes or channel.particles is None:
        return None
    return Ring(channel.sites, channel.particles, p=channel.p, q=channel.q)


def _of_ring(ring: Ring) -> Exact:
    diffusion = math.nan
    with suppress(InputError):
        diffusion = exact_diffusion_constant(ring)
    density = np.append(1, exact_profile(ring))[:, np.newaxis]
    return Exact(np.array([exact_velocity(ring)]), np.array([diffusion]), density)


def _is_uniform(channel: Channel) -> bool:
    """If the tracer drifts as fast through particles as through holes, all arrangements are equally likely."""
    right, left = channel.overtake[0]
    return channel.mean_particles == 1 or math.isclose(channel.p[0] - channel.q[0], right - left, abs_tol=1e-15)


def _of_uniform_bath(channel: Channel) -> Exact:
    density = np.full((channel.sites, channel.lanes), (channel.mean_particles - 1) / (channel.volume - 1))
    density[0, 0] = 1
    diffusion = (channel.p[0] + channel.q[0]) / 2 if channel.mean_particles == 1 else math.nan
    return Exact(np.subtract(channel.p, channel.q), np.array([diffusion]), density)


def missing_theory(channel: Channel) -> str:
    """Why the exact stationary state is not available; empty if it is."""
    return found if isinstance(found := exact(channel), str) else ""


def of_tracer(channel: Channel, quantity: str, tracer: int) -> dict[str, Any]:
    """The "velocity" or the "diffusion" by each of the `THEORIES`, and why the two approximations may be missing."""
    known, out_of_range = exact(channel), why_out_of_range(channel, quantity)
    closed, reason = getattr(closed_forms, quantity)(channel)
    return {
        "exact": math.nan if isinstance(known, str) else float(getattr(known, quantity)[tracer]),
        "mean_field": math.nan if out_of_range else getattr(mean_field(channel), quantity),
        "closed_form": closed,
        "mean_field_reason": out_of_range,
        "closed_form_reason": reason,
    }


def why_no_mean_field(channel: Channel) -> str:
    """Empty if it gives both v and D. D has the narrower range."""
    of_diffusion = why_out_of_range(channel, "diffusion")
    return why_out_of_range(channel, "velocity") or (of_diffusion and f"for the diffusion constant, {of_diffusion}")


def density_map(channel: Channel) -> pd.DataFrame:
    """`exact` and `mean_field`, by (distance, lane) from the first tracer."""
    index = pd.MultiIndex.from_product((range(channel.sites), range(channel.lanes)), names=("distance", "lane"))
    theories = {"exact": exact(channel), "mean_field": why_out_of_range(channel, "density_map") or mean_field(channel)}
    return pd.DataFrame(
        {name: math.nan if isinstance(each, str) else each.density_map.ravel() for name, each in theories.items()},
        index,
    )


def own_lane(table: pd.DataFrame) -> pd.DataFrame:
    """Of a density map, from distance 1 on."""
    return table.xs(0, level="lane").iloc[1:]


def predict(channel: Channel) -> pd.DataFrame:
    """The first tracer's rows are `velocity` and `diffusion`, and a further one's are as `velocity_1`."""
    rows = {
        f"{quantity}_{tracer}".removesuffix("_0"): of_tracer(channel, quantity, tracer)
        for quantity in ("velocity", "diffusion")
        for tracer in range(channel.tracers)
    }
    table = pd.DataFrame.from_dict(rows, orient="index")
    notes = missing_theory(channel), why_no_mean_field(channel), table.loc["velocity", "closed_form_reason"]
    table = table[list(THEORIES)]
    table.attrs["notes"] = list(filter(None, notes))
    return table
