"""What changes once the tracer can be passed. The paper names these systems, and solves none of them."""

import numpy as np
import pandas as pd

from driven_tracers.analysis.claims.criteria import ACCURACY, TOLERANCE, Check, agreement, beyond, closeness
from driven_tracers.analysis.claims.simulations import Findings, SimulationCache, derived
from driven_tracers.analysis.plots.charts import BLUE, PALETTE, Chart, Curve, compared, side_by_side
from driven_tracers.analysis.theory.gases import closed_forms
from driven_tracers.analysis.theory.registry import predictions
from driven_tracers.analysis.theory.stationary.exact import exact_speed_up
from driven_tracers.model.systems.channel import Channel
from driven_tracers.model.systems.ring import Ring

_MEAN_FIELD = 0.1  # how far off it may be, where passing is easy
_VELOCITY = "velocity v (sites per unit time)"


def _velocities(simulations: SimulationCache, channels: dict[float, Channel], time: float = 0) -> pd.DataFrame:
    """The first tracer's velocity in each channel. `large_ring` holds the law to test, by default the mean field."""
    rows = [simulations.channel(channel, time).velocity().iloc[0] for channel in channels.values()]
    table = pd.DataFrame(rows, list(channels))[["value", "error", "exact"]].astype(float)
    # A claim tests the mean field itself, and so takes it outside its range too.
    table["mean_field"] = [predictions(channel, "velocity", anyway=True)["mean_field"] for channel in channels.values()]
    return table.assign(large_ring=table["mean_field"])


def _near_mean_field(table: pd.DataFrame) -> Check:
    slack = _MEAN_FIELD * table["mean_field"].abs()
    return closeness("every v", table, table["mean_field"], slack, f"{_MEAN_FIELD:.0%} of the mean field")


def _doubling(table: pd.DataFrame, law: float) -> pd.Series:
    """v of the longest channel over v of the one half as long."""
    longest, half = (table.loc[table.index[-1] // part, ["value", "error"]] for part in (1, 2))
    return pd.Series({**derived(lambda long, short: long / short, longest, half), "large_ring": law})


def ways_out(simulations: SimulationCache) -> Findings:
    ways: dict[str, dict[str, object]] = {
        "single file": {"density": 0.4},
        "overtaking": {"density": 0.4, "overtake": (0.2, 0.05)},
        "adsorption": {"adsorption": 0.1, "desorption": 0.15},
        "three lanes": {"density": 0.4, "lanes": 3},
    }
    named = []
    for name, options in ways.items():
        channels = {float(n): Channel.from_options({"sites": n, "force": 2, **options}) for n in (25, 50, 100, 200)}
        table = _velocities(simulations, channels)
        if name == "single file":
            curves = [Curve.measured(table, name), Curve("exact", table.index, table["exact"], colour=BLUE)]
            check = agreement("every v", table)
            yield beyond("Twice the length halves v: one lane, no passing", _doubling(table, 0.5), check)
        else:
            named.append((name, compared(table, table[["mean_field"]])))
            yield beyond(f"Twice the length keeps v: {name}", _doubling(table, 1), _near_mean_field(table))
    yield Chart("Density 0.4, force 2", "length L (sites)", _VELOCITY, curves + side_by_side(named, PALETTE[1:]), "xy")


def overtaking_transition(simulations: SimulationCache) -> Findings:
    """The transition from a finite v to v ∝ 1/L. For these rates the mean field puts it at ρ = 1/2."""

    def lane(sites: int, density: float) -> Channel:
        return Channel(sites, density=density, p=1, q=0, overtake=(0.5, 1))

    tables, curves = {}, []
    for sites, colour in zip((50, 100, 200), PALETTE, strict=False):
        densities = np.arange(1, 10, 1 if sites < 200 else 2) / 10
        tables[sites] = _velocities(simulations, {density: lane(sites, density) for density in densities}, 3e5)
        curves.append(Curve.measured(tables[sites], f"L = {sites}", colour))
    fine = np.arange(10, 191) / 200
    law = [closed_forms.overtaking_velocity(lane(200, density)) for density in fine]
    curves.append(Curve("mean field, L → ∞", fine, law, "dashed"))
    thin, dense = ([table.loc[density, ["value", "error"]] for table in tables.values()] for density in (0.1, 0.9))
    # Twice a value, less that for half the length, is free of the term in 1/L.
    speed = derived(lambda _, middle, long: 2 * long - middle, *thin)
    speed["large_ring"] = closed_forms.overtaking_velocity(lane(200, 0.1))
    ratio = derived(lambda short, middle, long: 2 * long / middle - middle / short, *dense)
    ratio["large_ring"] = 0.5
    yield beyond("Below the overtaking transition v stays finite: ρ = 0.1, L → ∞", speed)
    yield beyond("Above it twice the length halves v: ρ = 0.9, L → ∞", ratio)
    yield Chart("One lane, p = 1, q = 0, overtaking at 0.5 and 1", "density ρ", _VELOCITY, curves)


def more_force_less_speed(simulations: SimulationCache) -> Findings:
    forces, tables = (0.5, 1, 2, 3, 4, 6, 8, 12), {}
    for rate in (10, 1):
        channels = {force: Channel(24, 10, density=0.2, force=force, attempt_rate=rate) for force in forces}
        tables[rate] = _velocities(simulations, channels)
    fast, slow = tables[10], tables[1]
    drop = fast.loc[4, "value"] - fast.loc[12, "value"] > TOLERANCE * np.hypot(*fast.loc[[4, 12], "error"])
    yield beyond(
        "More force gives less speed in a slow bath: v at F = 12, attempt rate 10",
        fast.loc[12].drop("exact"),
        Check(f"v is over {TOLERANCE} errors higher at F = 4", drop),
        _near_mean_field(pd.concat((fast, slow))),
    )
    named = [(f"attempt rate {rate}", compared(table, table[["mean_field"]])) for rate, table in tables.items()]
    yield Chart("24 × 10 sites, ρ = 0.2", "force F", _VELOCITY, side_by_side(named))


def dense_plane(simulations: SimulationCache) -> Findings:
    forces, holes, side = (0.5, 1, 2, 4, 8), 5, 24
    channels = {force: Channel(side, side, side**2 - holes, force=force) for force in forces}
    table = _velocities(simulations, channels, time=4e4)
    table["large_ring"] = [closed_forms.dense_plane_velocity(channel) for channel in channels.values()]
    slack = ACCURACY * table["large_ring"]
    yield beyond(
        f"The dense plane's v follows its closed form: {holes} holes, F = 2",
        table.loc[2].drop("exact"),
        closeness("v at every force", table, table["large_ring"], slack, f"{ACCURACY:.0%} of that form"),
    )
    fine = np.linspace(0, forces[-1], 41)
    law = [closed_forms.dense_plane_velocity(Channel(side, side, side**2 - holes, force=force)) for force in fine]
    curves = [Curve.measured(table), Curve("closed form, ρ → 1", fine, law, "dashed")]
    yield Chart(f"{side} × {side} sites, {holes} holes", "force F", _VELOCITY, curves)


def speed_up_with_passing(simulations: SimulationCache) -> Findings:
    """Passing removes the speed-up, which needs a jam that reaches the next tracer. Rare overtaking leaves a part."""
    ways: dict[str, dict[str, object]] = {
        "overtaking at 0.03": {"sites": 40, "particles": 16, "overtake": (0.03, 0)},
        "overtaking at 0.3": {"sites": 40, "particles": 16, "overtake": (0.3, 0)},
        "ten lanes": {"sites": 30, "lanes": 10, "density": 0.4},
    }
    gains, counts = {}, (1, 2, 4)
    curves = [Curve("single file: exact", counts, np.array([exact_speed_up(Ring(40, 16, k)) for k in counts]))]
    for (name, options), colour in zip(ways.items(), PALETTE, strict=False):
        table = _velocities(simulations, {k: Channel.from_options({"tracers": k, **options}) for k in counts})
        alone, *others = (table.loc[count, ["value", "error"]] for count in counts)
        gains[name] = pd.DataFrame([derived(np.divide, row, alone) for row in others], counts[1:])
        curves.append(Curve.measured(gains[name], name, colour))
    for name in list(ways)[1:]:
        yield beyond(f"Four tracers are no faster than one: {name}", gains[name].assign(large_ring=1).loc[4])
    yield Chart("Density 0.4, p = 1, q = 0", "tracers k", "speed-up v(k)/v(1)", curves)
