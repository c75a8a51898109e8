"""Lattice gases in two and three dimensions: obstacles, a dense cube, an active tracer, and a driving bond."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from driven_tracers.analysis.claims.criteria import ACCURACY, Check, agreement, beyond, closeness
from driven_tracers.analysis.claims.simulations import Findings, SimulationCache
from driven_tracers.analysis.plots.charts import Chart, compared, side_by_side
from driven_tracers.analysis.plots.sites import site_chart
from driven_tracers.analysis.theory.registry import predictions
from driven_tracers.model.systems.lattice_gas import LatticeGas

_REPLICAS = 60_000  # which give the slope of a variance to about 1%
_MEAN_FIELD = 0.1  # how far off the strength of a dipole may be
_FAR = {2: (256, 16), 3: (80, 10)}  # by the dimension: a side, and a distance at which a dipole has its power law


def _diffusion(simulations: SimulationCache, gases: Mapping[float, LatticeGas], time: float) -> pd.DataFrame:
    """Each gas's D, from the slope of the variance after a fifth of the `time`, beside the closed form."""
    rows = []
    for gas in gases.values():
        run = simulations.transient(gas, (time / 5, time), _REPLICAS)
        slope = run.estimate(lambda run: run.variance.diff().iloc[-1] / (2 * (time - time / 5)))
        rows.append({**slope[["value", "error"]], **predictions(gas, "diffusion", 0, anyway=True)})
    table = pd.DataFrame(rows, list(gases))[["value", "error", "closed_form"]]
    return table.assign(large_ring=table["closed_form"])


def _near_closed_form(where: str, table: pd.DataFrame) -> Check:
    law = table["closed_form"]
    return closeness(f"D {where}", table, law, ACCURACY * law, f"{ACCURACY:.0%} of that form")


def diffusion_laws(simulations: SimulationCache) -> Findings:
    planes = {n / 2500: LatticeGas((50, 50), 1 + n, force=0, bath_rate=0) for n in (50, 125, 250, 375)}
    cubes = {n / 1000: LatticeGas((10, 10, 10), 1000 - n, force=0) for n in (5, 10, 20, 40)}
    active = {rate: LatticeGas((8, 8), 1, force=4, tumble_rate=rate) for rate in (0.1, 0.2, 0.5, 1, 3)}
    for gases, time, shown, name, title, x_label in (
        (planes, 500, 0.05, "Obstacles on a plane give D = D₀[1 − (π − 1)ρ]: ρ = 0.05", "50 × 50 sites", "density ρ"),
        (cubes, 2000, 0.01, "A dense cube has D = (1 − ρ) f/6: ρ = 0.99", "10 × 10 × 10 sites", "1 − ρ"),
        (active, 250, 0.2, "A lone active tracer has D = 1/4 + v₀²/2α: α = 0.2", "Alone, force 4", "tumble rate α"),
    ):
        table = _diffusion(simulations, gases, time)
        yield beyond(name, table.loc[shown], _near_closed_form("at every point", table))
        yield Chart(title, x_label, "diffusion constant D", compared(table[["value", "error", "closed_form"]]))


def _with_a_bond(side: int, axes: int) -> LatticeGas:
    """A half-filled gas with a one-way bond at twice the usual rate, from the last site along x to the origin."""
    origin, last = (0,) * axes, (side - 1, *(0,) * (axes - 1))
    return LatticeGas((side,) * axes, tracers=0, density=0.5, bonds={(last, origin): 2, (origin, last): 0})


def _ahead(density: Any, gas: LatticeGas) -> pd.Series:
    """Half the difference between the sites ahead of the bond and those behind it, by the distance from its middle."""
    along = np.reshape(np.asarray(density), (gas.sites, -1))[:, 0]
    return pd.Series((along - along[::-1]) / 2, np.arange(gas.sites) + 0.5).iloc[: gas.sites // 3]


def dipole(simulations: SimulationCache) -> Findings:
    """The density around a driving bond. Its shape is exact, and the mean field approximates only its strength."""
    named = []
    for axes, side, distance in (2, 24, 2.5), (3, 12, 1.5):
        run = simulations.channel(gas := _with_a_bond(side, axes))

        def ahead(run: Any, gas: LatticeGas = gas) -> pd.Series:
            return _ahead(run.site_density()["value"], gas)

        law = _ahead(run.site_density()["mean_field"], gas)
        table = run.estimate(ahead).assign(mean_field=law)
        shape = run.estimate(lambda run: ahead(run) / ahead(run).iloc[0]).assign(large_ring=law / law.iloc[0]).iloc[1:]
        large, near = _with_a_bond(_FAR[axes][0], axes), _FAR[axes][1] - 0.5
        far = _ahead(predictions(large, "site_density")["mean_field"], large)
        power = np.log(far[near + 1] / far[near]) / np.log(1 + 1 / near)
        yield beyond(
            f"A driving bond makes a dipole in {axes} dimensions: the density at {distance} sites, over that at 0.5",
            shape.loc[distance, ["value", "error", "large_ring"]],
            agreement("that ratio at every distance", shape.assign(exact=shape["large_ring"])),
            closeness(
                "its strength", table[:1], law[:1], _MEAN_FIELD * law[:1], f"{_MEAN_FIELD:.0%} of the mean field"
            ),
            Check(f"far away the lattice dipole falls as r^{1 - axes}, within 0.1", abs(power - (1 - axes)) <= 0.1),
        )
        named.append((f"{axes} dimensions", compared(table)))
        yield site_chart(gas, run.site_density(), " × ".join(map(str, gas.shape)) + " sites")
    yield Chart("Along the bond", "distance (sites)", "excess density", side_by_side(named), "xy")
