"""The tracer's fluctuations on the infinite line. The paper treats none of them."""

import math

import numpy as np
import pandas as pd
from scipy.special import erfc

from driven_tracers.analysis.claims.criteria import Check, agreement, beyond, closeness, equality
from driven_tracers.analysis.claims.simulations import Findings, SimulationCache, derived
from driven_tracers.analysis.plots.charts import Chart, Curve, side_by_side
from driven_tracers.analysis.theory.hydrodynamics.scaling import mean_gap_variance
from driven_tracers.analysis.theory.single_file import line_laws
from driven_tracers.model.arrays import Floats
from driven_tracers.model.systems.line import LINE_STARTS, Line

_DENSITY = 0.5  # half filling, where the line's laws set in soonest
_LONG, _LAW_DIGITS = 1e6, 2  # a time at which linear noise has reached its √t law to so many digits
_REACH = 3  # times √t, at which a correlation profile has all but ended
_FEWEST_SEEN = 200  # of a displacement, for the logarithm of its chance to have a Gaussian error


def _line(bias: float, density: float = _DENSITY) -> Line:
    return Line(density, p=(1 + bias) / 2, q=(1 - bias) / 2)


def line_variance(line: Line, start: str = "random") -> float:
    """The limit of Var X/√t."""
    return float(mean_gap_variance(line, [_LONG], start=start).iloc[0, 0] / math.sqrt(_LONG))


def _near_law(subject: str, table: pd.DataFrame, density: float, time: float) -> Check:
    """Check a table against a √t law, allowing for its next term: a fraction of about the mean gap over √t."""
    slack = table["large_ring"] * (1 - density) / density / math.sqrt(time)
    return closeness(subject, table, table["large_ring"], slack, "a share (1 − ρ)/(ρ√t) of the law")


def _beside(table: pd.DataFrame, law: Floats) -> pd.DataFrame:
    return table[["value", "error"]].assign(large_ring=law)


def variance_against_drive(simulations: SimulationCache) -> Findings:
    time, shown, replicas = 900, 0.5, {0: 2**15, 0.25: 2**15, 0.5: 2**17, 0.75: 2**15, 1: 2**15}
    named, fine = [], np.linspace(0, 1, 21)
    for start in ("random", "even"):
        law = pd.Series([line_variance(_line(bias), start) for bias in fine], fine)
        runs = (simulations.transient(_line(bias), [time], count, start) for bias, count in replicas.items())
        measured = pd.concat(run.variance[["value", "error"]] for run in runs).set_axis(list(replicas))
        table = (measured / math.sqrt(time)).assign(large_ring=law)
        published = line_laws.cumulants(_line(0), np.array([_LONG]), LINE_STARTS[start])[1, 0, 0] / math.sqrt(_LONG)
        yield beyond(
            f"Linear noise gives Var X/√t: line, {start} start, bias {shown}",
            table.loc[shown],
            _near_law(f"Var X at t = {time} for p − q = 0 to 1", table, _DENSITY, time),
            equality("without drive linear noise is the published law", law[0], published, _LAW_DIGITS),
        )
        named.append((f"{start} start", [Curve.measured(table), Curve("law", fine, law, "dashed")]))
    curves = side_by_side(named, legend={"law": "linear noise, as t → ∞"})
    yield Chart(f"The line at ρ = {_DENSITY} and t = {time}", "tracer's bias p − q (p + q = 1)", "Var X/√t", curves)


def fourth_cumulant(simulations: SimulationCache) -> Findings:
    """κ₄ without a drive. The row shows a dense line, since the error of κ₄ grows as the square of the variance."""
    times, shown, replicas = np.array([3.0, 10, 30, 100]), 0.9, {0.5: 2**20, 0.7: 2**20, 0.9: 2**23}
    checks, named, tables = [], [], {}
    for density, count in replicas.items():
        line = _line(0, density)
        law = line_laws.cumulants(line, times, LINE_STARTS["random"])[3, 0]
        table = tables[density] = _beside(simulations.transient(line, times, count).cumulants.loc[4].loc[0], law)
        subject = f"κ₄ for ρ = {density} at t = {times[-1]:g}"
        checks.append(_near_law(subject, table.iloc[-1:], density, times[-1]))
        named.append((f"ρ = {density}", [Curve.measured(table), Curve("law", times, law, "dashed")]))
    yield beyond(f"κ₄ follows its law: line, no drive, ρ = {shown}, t = {times[-1]:g}", tables[shown].iloc[-1], *checks)
    curves = side_by_side(named, legend={"law": "√t law, for t ≫ 1/ρ²"})
    yield Chart("The line without drive", "time t", "fourth cumulant κ₄ (sites⁴)", curves, "xy")


def correlation_profile(simulations: SimulationCache) -> Findings:
    line, times, checks, named = _line(0), np.array([25.0, 100]), [], []
    profiles = simulations.transient(line, times, 2**22, correlations=1).correlation_profiles.loc[1]
    distances = profiles.index.unique("distance").to_numpy()
    laws = line_laws.profiles(line, times, LINE_STARTS["random"], 1, distances)[1]
    for time, law in zip(times, laws, strict=True):
        table = _beside(profiles.loc[time], law)[np.abs(distances) <= _REACH * math.sqrt(time)]
        # The law is a continuum's, which cannot place r to better than a site.
        nearer = (1 - _DENSITY) / 2 * erfc((np.abs(table.index) - 1) / math.sqrt(2 * time))
        step = np.abs(nearer - table["large_ring"].abs())
        subject = f"the profile at t = {time:g}, within {_REACH}√t on both sides,"
        checks.append(closeness(subject, table, table["large_ring"], step, "one site's shift of the law"))
        broken = table["large_ring"].reindex(range(table.index[0], table.index[-1] + 1))  # at the tracer itself
        named.append((f"t = {time:g}", [Curve.measured(table), Curve("law", broken.index, broken, "dashed")]))
    yield beyond(f"⟨η(X + r) X⟩c is an erfc: line, no drive, r = 1, t = {times[-1]:g}", table.loc[1], *checks)
    curves = side_by_side(named, legend={"law": "erfc law, as t → ∞"})
    title = f"The line at ρ = {_DENSITY}, without drive"
    yield Chart(title, "distance r from the tracer (sites)", "correlation ⟨η(X + r) X⟩c (sites)", curves)


def _log_ratios(chances: pd.DataFrame, replicas: int) -> pd.DataFrame:
    """ln[P(X)/P(−X)], wherever both are listed."""
    steps = [x for x in chances.index if x > 0 and -x in chances.index]
    ratios = [derived(lambda forth, back: math.log(forth / back), chances.loc[x], chances.loc[-x]) for x in steps]
    table = pd.DataFrame(ratios, steps, ["value", "error"])
    # A replica that ends at X cannot end at −X, so the two logarithms have the covariance −1/replicas.
    return table.assign(error=np.sqrt(table["error"] ** 2 + 2 / replicas))


def fluctuation_relation(simulations: SimulationCache) -> Findings:
    """P(X)/P(−X) = (p/q)^X, which is exact at every time from a random start."""
    replicas, shown, tables, ratios, chances = 2**21, 3, [], [], []
    for odds, time in ((1.5, 100), (2, 30), (3, 10)):
        run = simulations.transient(_line((odds - 1) / (odds + 1)), [time], replicas)
        label = f"p/q = {odds}, t = {time}"
        seen = run.distribution.loc[0].loc[time][["value", "error"]]
        seen = seen[seen["value"] * replicas >= _FEWEST_SEEN]
        table = _log_ratios(seen, replicas)
        tables.append(table := table.assign(exact=math.log(odds) * table.index))
        law = Curve("law", [0, *table.index], [0, *table["exact"]], "dashed")
        ratios.append((label, [Curve.measured(table), law]))
        chances.append((label, [Curve.measured(seen), Curve("to guide the eye", seen.index, seen["value"], "dotted")]))
    subject = f"that logarithm, for three drives and each X seen {_FEWEST_SEEN} times both ways,"
    yield beyond(
        f"ln[P(X)/P(−X)] = X ln(p/q): line, X = {shown}, {label}",
        table.assign(large_ring=table["exact"]).loc[shown],
        agreement(subject, pd.concat(tables)),
    )
    x_label = "displacement X (sites)"
    yield Chart(f"The line at ρ = {_DENSITY}", x_label, "probability P(X)", side_by_side(chances, legend={}), "y")
    curves = side_by_side(ratios, legend={"law": "X ln(p/q)"})
    yield Chart("The fluctuation relation", x_label, "ln[P(X)/P(−X)]", curves)
