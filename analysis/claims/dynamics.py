"""The paper's closing guess, ⟨X⟩ = √t h(t/L²), and its twin for the variance."""

import math

import numpy as np
import pandas as pd

from driven_tracers.analysis.claims.criteria import Check, Claim, beyond, claim, closeness, equality
from driven_tracers.analysis.claims.line import line_variance
from driven_tracers.analysis.claims.simulations import Findings, SimulationCache, derived
from driven_tracers.analysis.plots.charts import RED, Chart, Curve, side_by_side
from driven_tracers.analysis.theory.hydrodynamics.scaling import crossover, infinite_line_amplitude
from driven_tracers.analysis.theory.stationary.large_ring import large_ring_diffusion_constant, large_ring_velocity
from driven_tracers.model.arrays import Floats
from driven_tracers.model.systems.line import Line
from driven_tracers.model.systems.ring import Ring

_DENSITY = 0.5
_REPLICAS = {100: 2**17, 200: 2**14, 400: 2**12}  # by L. A replica costs as L³, and the variance needs many
_RINGS = [Ring(sites, round(_DENSITY * sites)) for sites in _REPLICAS]
_HUGE = Ring(4000, round(_DENSITY * 4000))  # its D is the large ring's limit
_FIRST, _LAST = 1e-3, 2.0  # y, from well inside the √t law to well inside the drift
_UNAWARE = 0.02  # y up to which the tracer's wake has not gone round the ring
_MANY_HOPS = 100  # a time after which the lattice no longer shows
_LATE = (10, 20)  # y at which only the drift is left
_H_DIGITS = 3  # to which h is integrated
_FINE, _DRIFT_DRAWN = np.geomspace(_FIRST, _LAST, 80), 0.14  # y of the lines, and from which the late one is drawn
_BETWEEN = 0.2  # y at which neither the √t law nor the stationary one holds
_VARIANCE_OFFSET = 0.5  # sites², a bound on the term that follows √t h₂


def _near(subject: str, table: pd.DataFrame, expected: pd.Series) -> Check:
    """Check ⟨X⟩ against the leading term of ⟨X⟩ = L √y h(y) + O(1).

    The next term is allowed one site, and the velocity's own 1/M correction one more site for each unit of y.
    """
    return closeness("⟨X⟩", table, expected, 1 + table["y"], f"1 + y sites of {subject}")


def _over_root(table: pd.DataFrame, paper: float) -> pd.Series:
    """The value over √t at the table's last time."""
    return pd.Series({**(table[["value", "error"]].iloc[-1] / math.sqrt(table.index[-1])), "large_ring": paper})


def _cumulant(simulations: SimulationCache, ring: Ring, order: int) -> pd.DataFrame:
    run = simulations.transient(ring, np.geomspace(1, _LAST * ring.sites**2, 31), _REPLICAS[ring.sites])
    table = run.cumulants.loc[order].loc[0]
    return table[["value", "error", "infinite_line"]].assign(y=table.index / ring.sites**2)


def _late_slope(order: int) -> float:
    return float(np.ptp(crossover(_DENSITY, _LATE, cumulant=order).to_numpy() * np.sqrt(_LATE)) / np.ptp(_LATE))


def _curves(tables: list[pd.DataFrame], label: str, h: Floats, early: float, late: str, slope: float) -> list[Curve]:
    """Each ring's cumulant over √t, and the scaling function between its two asymptotes."""
    named, drifting = [], _FINE[_FINE > _DRIFT_DRAWN]
    for ring, table in zip(_RINGS, tables, strict=True):
        over_root = table.div(np.sqrt(table.index), axis=0).set_axis(table["y"])
        named.append((f"L = {ring.sites}", [Curve.measured(over_root[over_root.index > _FIRST])]))
    return [
        *side_by_side(named),
        Curve(label, _FINE, h),
        Curve("infinite line", _FINE, early, "dashed", RED),
        Curve(late, drifting, slope * np.sqrt(drifting), "dotted"),
    ]


def _exponent(small: pd.DataFrame, big: pd.DataFrame) -> Claim:
    """The claim on the dynamic exponent z, from the last displacements on the smallest and the largest ring.

    In the drift, √t h(t/L^z) ∝ t/L^(z/2). At times in proportion to L², X therefore grows as L^(2 − z/2).
    """
    growth, allowance = math.log(_RINGS[-1].sites / _RINGS[0].sites), 2 / _RINGS[0].particles  # X has a term in 1/M
    z = derived(lambda near, far: 4 - 2 * math.log(far / near) / growth, small.iloc[-1], big.iloc[-1])
    return claim(
        "The dynamic exponent is z = 2: from L = 100 and 400",
        pd.Series({**z, "large_ring": 2.0}),
        closeness("z", z, 2, allowance, "2/M of 2"),
    )


def scaling(simulations: SimulationCache) -> Findings:
    collapse, tables = [], [_cumulant(simulations, ring, 1) for ring in _RINGS]
    for ring, table in zip(_RINGS, tables, strict=True):
        late = table[table["y"] > _FIRST]
        subject = f"√t h for L = {ring.sites}, y = {_FIRST} to {_LAST:g}"
        collapse.append(_near(subject, late, crossover(_DENSITY, late["y"]).to_numpy() * np.sqrt(late.index)))
    (_, middle, big), table = _RINGS, tables[-1]
    amplitude, drift = infinite_line_amplitude(big), large_ring_velocity(big) * big.sites
    h, slope = crossover(_DENSITY, _FINE).to_numpy(), _late_slope(1)
    curves = _curves(tables, "h from the mean-gap equations", h, amplitude, "stationary drift, ζ₀√y/(2ρ)", drift)
    early = table[(table.index > _MANY_HOPS) & (table["y"] < _UNAWARE)]
    stationary = simulations.velocities([middle])[["value", "error", "exact"]] * middle.sites
    yield beyond("⟨X⟩/√t collapses onto h: y = 2, L = 400", _over_root(table, h[-1]), *collapse)
    yield _exponent(tables[0], table)
    yield beyond(
        f"h(0) is the infinite line's amplitude: y = {early['y'].iloc[-1]:.2g}, L = 400",
        _over_root(early, amplitude),
        _near(f"the √t law for {_MANY_HOPS} < t < {_UNAWARE} L²", early, early["infinite_line"]),
        equality(f"h({_FIRST}) is the amplitude", h[0], amplitude, _H_DIGITS),
    )
    yield beyond(
        "h/√y tends to the stationary vL: L = 200",
        stationary.assign(large_ring=slope).iloc[0],
        simulations.velocity_agreement("on that ring", [middle]),
        equality("the late slope of √y h, shown as the law's value, is ζ₀/(2ρ)", slope, drift, _H_DIGITS),
    )
    yield Chart(f"From √t to drift at ρ = {_DENSITY}", "y = t/L²", "⟨X⟩/√t", curves, "x")


def variance_scaling(simulations: SimulationCache) -> Findings:
    """The collapse of the variance onto its own scaling function h₂, from the same runs as the mean."""
    collapse, tables = [], [_cumulant(simulations, ring, 2).query(f"y > {_FIRST}") for ring in _RINGS]
    for ring, table in zip(_RINGS, tables, strict=True):
        law = crossover(_DENSITY, table["y"], cumulant=2).to_numpy() * np.sqrt(table.index)
        subject = f"Var X for L = {ring.sites}, y = {_FIRST} to {_LAST:g},"
        slack = _VARIANCE_OFFSET + law / ring.particles
        collapse.append(closeness(subject, table, law, slack, f"{_VARIANCE_OFFSET} + Var X/M of √t h₂"))
    h, rate = crossover(_DENSITY, _FINE, cumulant=2).to_numpy(), 2 * large_ring_diffusion_constant(_HUGE) * _HUGE.sites
    curves = _curves(tables, "h₂ from linear noise", h, line_variance(Line(_DENSITY)), "stationary spread, 2DL√y", rate)
    middle = tables[0][tables[0]["y"] < _BETWEEN]
    y = middle["y"].iloc[-1]
    yield beyond(
        f"Var X/√t collapses onto h₂: y = {y:.2g}, L = {_RINGS[0].sites}",
        _over_root(middle, crossover(_DENSITY, [y], cumulant=2).iloc[0]),
        *collapse,
        equality("the late slope of √y h₂ is 2DL", _late_slope(2), rate, _H_DIGITS - 1),
    )
    yield Chart(f"The variance's crossover at ρ = {_DENSITY}", "y = t/L²", "Var X/√t", curves, "x")
