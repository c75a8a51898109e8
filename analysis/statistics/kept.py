"""The raw samples of `keep`: what is recorded of each replica, and the Dataset that is made of it."""

import math
from collections import ChainMap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from driven_tracers.analysis.statistics.plan import Plan, TransientPlan
from driven_tracers.model.arrays import Array
from driven_tracers.model.engine.seen import Views
from driven_tracers.model.engine.simulator import StateDict

if TYPE_CHECKING:
    import xarray as xr

KEEPABLE = ("displacement", "positions", "occupancy", "current", "gaps")


def _axes(plan: Plan | TransientPlan) -> dict[str, dict[str, Any]]:
    """The axes of each kept array, after the replica and the time. With several lanes, positions bring their lanes."""
    lattice = plan.lattice
    tracers, lanes = {"tracer": np.arange(lattice.system.tracers)}, lattice.typical_ring.lanes
    sites = {"site": lattice.site_numbers} | ({"lane": np.arange(lanes)} if lattice.typical_ring.shape[1:] else {})
    axes = {"displacement": tracers, "positions": tracers, "occupancy": sites, "current": {}}
    axes["gaps"] = {"gap": np.arange(round(lattice.typical_ring.mean_particles))}
    kept = {name: axes[name] for name in plan.keep}
    return kept | ({"tracer_lanes": tracers} if "positions" in kept and lanes > 1 else {})


def kept_bytes(plan: Plan | TransientPlan) -> int:
    sizes = ((1 if name == "occupancy" else 8) * math.prod(map(len, x.values())) for name, x in _axes(plan).items())
    return plan.replicas * (len(plan.sample_times) * sum(sizes) + 2 * 8)


def record(plan: Plan | TransientPlan, views: Views, job_state: StateDict) -> None:
    """Add some times to what one simulator has kept: by the array's name, and then by the first of these times."""
    for name, axes in _axes(plan).items() if plan.keep else ():
        values = getattr(views, name)
        if "site" in axes:  # from left to right
            values = np.roll(values, -int(views.sites.argmin()), axis=2)
        values = values.reshape(*values.shape[:2], *map(len, axes.values()))
        job_state.setdefault("kept", {}).setdefault(name, {})[str(views.times[0])] = values


def handed_in(job_state: StateDict) -> StateDict:
    """What a finished job returns beside its sums: each array as [replica, time, ...]."""
    kept = {name: np.concatenate(list(x.values())).swapaxes(0, 1) for name, x in job_state.get("kept", {}).items()}
    return {"kept": kept} if kept else {}


def collect(sums: StateDict, run_state: StateDict, simulator: int, block: int) -> None:
    """Move the kept arrays from a simulator's `sums` to the state of the run, and note their jackknife `block`."""
    if kept := sums.pop("kept", None):
        blocks = np.full(len(next(iter(kept.values()))), block)
        run_state.setdefault("kept", {})[str(simulator)] = kept | {"block": blocks}


def as_dataset(plan: Plan | TransientPlan, run_state: StateDict) -> "xr.Dataset | None":
    if not plan.keep:
        return None
    import xarray as xr  # it is slow to import

    def whole(name: str) -> Array:
        return np.concatenate([kept[name] for kept in run_state["kept"].values()])

    arrays = {name: (("replica", "time", *axes), whole(name)) for name, axes in _axes(plan).items()}
    coordinates = {"replica": np.arange(plan.replicas), "block": ("replica", whole("block"))}
    coordinates |= {"time": np.array(plan.sample_times), **ChainMap(*_axes(plan).values())}
    return xr.Dataset(arrays, coordinates, _described(plan))


def concatenated(plan: Plan | TransientPlan, parts: "Sequence[xr.Dataset]") -> "xr.Dataset":
    """One Dataset of several. The replicas and blocks of each part are numbered on from those of the part before."""
    import xarray as xr

    firsts = np.cumsum([0, *(int(part["block"].max()) + 1 for part in parts)])
    renumbered = [part.assign_coords(block=part["block"] + first) for part, first in zip(parts, firsts, strict=False)]
    whole = xr.concat(renumbered, "replica", join="exact", combine_attrs="drop")
    return whole.assign_coords(replica=np.arange(plan.replicas)).assign_attrs(_described(plan))


def _described(plan: Plan | TransientPlan) -> dict[str, Any]:
    return {"system": str(plan.lattice.system), "start": plan.start, "burn_in": plan.burn_in, "seed": plan.seed}
