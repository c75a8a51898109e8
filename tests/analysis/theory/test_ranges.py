"""An asymptotic value is shown only where it is within 25% of the simulation, or for a mean within half a site."""

import numpy as np
import pandas as pd
import pytest
from random_systems import log_uniform
from rule_support import kind
from support import transient_curves
from written_classes import Sticky

from driven_tracers import analysis as an
from driven_tracers.analysis.plots.transient import transient_figures
from driven_tracers.analysis.runs.requests import TransientRequest
from driven_tracers.analysis.theory.hydrodynamics import ranges
from driven_tracers.analysis.theory.registry import columns
from driven_tracers.analysis.theory.single_file import currents, in_time
from driven_tracers.analysis.theory.transient_case import Ranged
from driven_tracers.model import BathParticle, DrivenTracer, InputError, Line, Ring

TABLES = (
    "cumulants",
    "displacement",
    "profile",
    "correlation_profiles",
    "covariance",
    "two_time_covariance",
    "current",
)


@pytest.mark.parametrize(
    ("system", "time", "start", "curve", "order", "reason"),
    [
        (Ring(400, 200, tracers=100), 1e4, "random", "hydrodynamic", 2, "too small to count as a fluid"),
        (Ring(60, groups=(15, 15), p=(0.9, 0.3), q=(0.1, 0.7)), 3600, "random", "infinite_line", 1, "wakes have met"),
        (Line(0.5, p=0.001, q=0.001), 1000, "random", "infinite_line", 2, "holds from about time"),
        (Line(0.5, p=0.001, q=0.001), 1000, "random", "infinite_line", 4, "holds from about time"),
        (Ring(560, 280), 190, "random", "infinite_line", 5, "too short to pass for a line"),
        (Line(0.5, force=1), 400, "even", "infinite_line", 4, "too small compared with the constant"),
        (Line(0.99, p=0.5, q=0.5), 300, "even", "hydrodynamic", 2, "holds from about time"),
        (Line(0.99, p=0.5, q=0.5), 300, "even", "infinite_line", 2, "holds from about time"),
    ],
    ids=str,
)
def test_a_curve_outside_its_range_has_a_reason_and_no_value(system, time, start, curve, order, reason):
    found = transient_curves(system, [time], start, 0, np.array([1])).cumulants
    assert np.isnan(found[curve][order - 1]).all()
    assert all(reason in each for each in found[f"{curve}_reason"][order - 1].ravel())


def test_the_law_of_the_current_waits_until_the_tracers_own_particle_is_a_small_part():
    run = an.simulate_transient(Line(0.43), times=[120, 500], replicas=4096, start="even", profile=False, seed=1)
    early, late = (run.current.loc[1, time] for time in (120, 500))
    assert "constant" in early["infinite_line_reason"]
    assert late["infinite_line"] * np.sqrt(120 / 500) < (1 - ranges.TOLERANCE) * early["value"]
    assert late["infinite_line"] == pytest.approx(late["value"], rel=ranges.TOLERANCE)


def test_the_public_formulas_keep_their_values():
    ring = Ring(200, 100, 50)
    assert an.large_ring_diffusion_constant(ring) == pytest.approx(0.0019, abs=5e-5)
    assert np.isnan(columns(ring, "diffusion")["large_ring"])
    assert "too small" in an.simulate(ring, 10, burn_in=0, seed=1).summary()["diffusion_large_ring_reason"]
    assert columns(Ring(), "diffusion")["large_ring"] == an.large_ring_diffusion_constant(Ring())
    assert an.mean_gap_variance(Line(0.99, p=0.5, q=0.5), [300], start="even")[0][300] == pytest.approx(0.099, abs=2e-3)


def test_a_slow_tracer_keeps_the_curve_that_knows_its_rate_and_a_figure_draws_no_other():
    run = an.simulate_transient(Line(0.5, p=0.002, q=0), times=[100, 1000], replicas=4096, profile=False, seed=1)
    last = run.variance.iloc[-1]
    assert abs(last["value"] - last["hydrodynamic"]) < 4 * last["error"]
    drawn = [
        curve.label for curve in transient_figures(run)["transient"][0].curves if np.isfinite(curve.arrays()[1]).any()
    ]
    assert len(drawn) == 2


def test_the_wake_of_a_train_of_tracers_does_not_come_round():
    line = Line(0.1, at=range(0, 600, 5))
    far = an.simulate_transient(line, times=[1000], replicas=512, seed=1).profile.loc[1000].iloc[-100:]
    assert ((far["value"] - 0.1).abs() < 5 * np.sqrt(0.09 / 512) * 2).all()  # neighbouring replicas share their clocks


def test_a_decay_length_says_when_the_profile_is_no_exponential(caplog):
    sticky, standard = (
        an.simulate(Ring(200, **rules), 2e5, burn_in=1e5, seed=1) for rules in ({"bath_class": Sticky}, {})
    )
    assert np.isnan(sticky.decay_length()["error"])
    assert "not exponential: at distance" in sticky.decay_length()["reason"]
    assert standard.decay_length()["reason"] == ""
    for run, misfits in ((standard, 0), (sticky, 1)):
        an.fit_profile(run.profile()[["value"]].rename(columns={"value": "density"}))
        assert caplog.text.count("not exponential") == misfits


def random_rates(rng, tracers):
    def pair():
        total = rng.choice([1, log_uniform(rng, 1e-3, 1), log_uniform(rng, 1, 30)], p=[0.5, 0.3, 0.2])
        bias = rng.choice([0, 1, rng.uniform(-1, 1), rng.uniform(-0.2, 0.2)], p=[0.25, 0.25, 0.35, 0.15])
        return total * (1 + bias) / 2, total * (1 - bias) / 2

    kinds = [pair() for _ in range(rng.choice([1, min(tracers, 4)]))]
    p, q = zip(*(kinds[tracer % len(kinds)] for tracer in range(tracers)), strict=True)
    return {"p": p, "q": q}


def random_system(rng):
    """With slow and fast tracers, up to 30 of them, from thin to dense, and with any start."""
    density = rng.choice(
        [rng.uniform(0.1, 0.9), log_uniform(rng, 0.03, 0.2), 1 - log_uniform(rng, 0.005, 0.1)], p=[0.6, 0.2, 0.2]
    )
    tracers = int(rng.choice([1, 1, 1, 2, 2, 3, 4, 10, 30]))
    if rng.random() < 0.45:
        ways = [round(log_uniform(rng, 1, 100)) for _ in range(rng.choice([1, tracers]))]
        at = np.cumsum(np.resize(ways, tracers))
        return Line(density, at, **random_rates(rng, tracers)), str(rng.choice(["random", "even"]))
    sites = round(log_uniform(rng, 12, 800))
    particles = min(max(round(density * sites), 2), sites - 1)
    tracers = min(tracers, particles)
    cuts = np.sort(rng.choice(np.arange(1, particles), tracers - 1, replace=False))
    groups = np.diff([0, *cuts, particles]) if rng.random() < 0.5 else Ring(sites, particles, tracers).groups
    ring = Ring(sites, groups=groups, **random_rates(rng, tracers))
    return ring, str(rng.choice(["random", "even", "packed", "stationary"]))


def random_fluid(rng):
    """A reversible bath of reach 0, 2 or 3 that attracts or repels, on a ring, or on a line that may have a step."""
    reach, pace = rng.integers(3), rng.choice([0.5, 0.5, 0.1, 1])
    steps, speeds = np.exp(rng.uniform(-1, 1, reach + 1)), rng.uniform(0.3, 1, (reach + 1, reach + 1))
    table = (speeds + speeds.T) / steps[:, np.newaxis]

    def chance(direction, ahead, behind):
        return table[min(ahead - 1, reach), min(behind, reach)] / table.max()

    bath = kind(BathParticle, chance if reach else None, right_rate=pace, left_rate=pace)
    rules = {"bath_class": bath, "tracer_class": kind(DrivenTracer, chance if reach else None)}
    tracers, sides = rng.choice([1, 1, 1, 2]), rng.choice([0, 1, *rng.uniform(0.1, 0.95, 8)], 2)
    rates = {"p": pace, "q": pace} if rng.random() < 0.3 else random_rates(rng, tracers)
    if rng.random() < 0.7:
        at = np.arange(tracers) * round(log_uniform(rng, 1, 100))
        line = Line(sides if rng.random() < 0.6 else sides[0], at, **rates, **rules)
        return line, str(rng.choice(list(line.starts)))
    sites = round(log_uniform(rng, 30, 400))
    return Ring(sites, round(rng.uniform(0.15, 0.9) * sites), tracers, **rates, **rules), str(
        rng.choice(["random", "even"])
    )


def asymptotic_values(number, draw=random_system):
    """A row for each asymptotic value of a random system's transient: whether it is shown, and whether it is off."""
    rng = np.random.default_rng([19, number])
    (system, start), last = draw(rng), log_uniform(rng, 3e3, 1e5)
    while True:
        settings = {"times": np.geomspace(0.3, last, 8), "replicas": 8192, "start": start, "correlations": 1}
        try:
            if TransientRequest.of(system, **settings).seconds < 0.3:
                break
        except InputError as error:
            start = "random" if error.field == "start" else start
        last /= 1.5
    run, rows = an.simulate_transient(system, **settings, seed=number, workers=1), []
    for name in (name for name in TABLES if len(getattr(run, name))):
        table = getattr(run, name).reset_index()
        for curve in {"drift"} if name == "displacement" else {"hydrodynamic", "infinite_line"} & {*table}:
            is_mean = name == "displacement" or (name in ("cumulants", "current") and table["order"] == 1)
            off = (table[curve] - table["value"]).abs() - 4.5 * table["error"]
            is_off = (off > ranges.TOLERANCE * table["value"].abs()) & ~(is_mean & (off <= 0.5))
            assert (table[curve].isna() == (table[f"{curve}_reason"] != "")).all()
            exists = ~table[f"{curve}_reason"].str.contains("no law|give only|has no|does not hold")
            found = {
                "number": number,
                "time": table["time"],
                "table": name,
                "curve": curve,
                "shown": table[curve].notna(),
                "off": is_off,
            }
            rows.append(pd.DataFrame(found)[exists])
    return pd.concat(rows)


@pytest.mark.validation
@pytest.mark.parametrize("first", [0, pytest.param(60, marks=pytest.mark.longest)])
def test_what_is_shown_holds_on_random_rings_and_lines(first, monkeypatch):
    found = pd.concat(map(asymptotic_values, range(first, first + 60)))
    print(shares := found.groupby(["table", "curve"])[["shown", "off"]].mean())
    print(found.query("time >= 100").groupby(["table", "curve"])["shown"].mean())
    assert not found["off"].any(), found[found["off"]].drop_duplicates()
    assert shares.loc[("cumulants", "hydrodynamic"), "shown"] > 0.1  # withholding everything must not pass
    assert (shares["shown"] > 0).all()
    without_ranges(monkeypatch)
    assert pd.concat(map(asymptotic_values, range(first, first + 8)))["off"].any()


@pytest.mark.validation
@pytest.mark.longest
def test_what_is_shown_holds_for_reversible_baths_and_steps(monkeypatch):
    found = pd.concat(asymptotic_values(number, random_fluid) for number in range(50))
    print(shares := found.groupby(["table", "curve"])[["shown", "off"]].mean())
    assert not found["off"].any(), found[found["off"]].drop_duplicates()
    assert shares.loc[("cumulants", "hydrodynamic"), "shown"] > 0.1
    assert shares.loc[("current", "infinite_line"), "shown"] > 0
    without_ranges(monkeypatch)
    assert pd.concat(asymptotic_values(number, random_fluid) for number in range(8))["off"].any()


def without_ranges(monkeypatch):
    def unchecked(values, *_, **__):
        return Ranged(values, np.where(np.isnan(values), "no law", "").astype(object))

    for module in (in_time, currents):
        monkeypatch.setattr(module, "within_range", unchecked)


def test_the_large_ring_diffusion_constant_holds_where_it_is_shown():
    """The reference is the exact D of small rings. The control is the formula where it is withheld."""
    rng, ratios = np.random.default_rng(1), {True: [], False: []}
    for _ in range(60):
        particles = int(rng.choice([2, 3, 4, 6, 7, 8, 30]))
        sites = particles + (int(rng.integers(1, 3)) if particles > 8 else int(rng.integers(1, 6)))
        tracers = min(int(rng.choice([1, 1, 2, 4])), particles)
        ring = Ring(sites, particles, tracers, **random_rates(rng, tracers))
        if exact := an.exact_diffusion_constant(ring):
            ratios[not ranges.why_no_linear_noise(ring)].append(an.large_ring_diffusion_constant(ring) / exact)
    assert np.abs(np.subtract(ratios[True], 1)).max() < ranges.TOLERANCE < np.abs(np.subtract(ratios[False], 1)).max()
