"""On the line: a step of the density, the current through the starting bond, and a biased bath."""

import math

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from rule_support import kind
from support import ROOT, read_data

from driven_tracers import analysis as an
from driven_tracers.analysis.theory.curves import curves, theory_of
from driven_tracers.model import BathParticle, Line

TOLERANCE = 4.5  # errors


def errors_off(table, expected):
    return (np.abs(table["value"] - expected) / table["error"]).max()


@pytest.mark.parametrize("case", read_data("currents"), ids=str)
def test_the_current_meets_the_reference(case):
    times = [0.99 * case["time"], case["time"]]
    current = an.simulate_transient(Line(case["density"], force=0), times=times, replicas=2**21, seed=1).current
    early, late = (current.xs(time, level="time") for time in times)
    assert late["exact"].to_numpy() == pytest.approx(case["cumulants"], rel=1e-7)
    assert late["error"].loc[:4].notna().all()
    assert errors_off(late, case["cumulants"]) < TOLERANCE < errors_off(early, case["cumulants"])


def test_the_exact_current_tends_to_its_law():
    found = curves(theory_of(Line((1, 0.2), force=0), [5e4], "random"), "current")
    assert found["exact"] == pytest.approx(found["infinite_line"], abs=0.1)  # a constant, beside 2 to 70
    assert found["infinite_line"][0, 0] == pytest.approx(0.8 * math.sqrt(5e4 / (2 * math.pi)))


@pytest.mark.validation
@pytest.mark.parametrize(
    ("line", "amplitude"),
    [(Line((0.7, 0.3), p=0.8, q=0.2), 0.6379), (Line((0.3, 0.6), p=0.6, q=0.4), -0.0477)],
    ids=str,
)
def test_a_tracer_at_a_step(line, amplitude):
    assert an.infinite_line_amplitude(line) / math.sqrt(2) == pytest.approx(amplitude, abs=1e-4)
    assert an.mean_gap_displacement(line, [1e8]).iloc[0, 0] == pytest.approx(amplitude * math.sqrt(2e8), rel=2e-3)
    run = an.simulate_transient(line, times=[400, 1600], replicas=60_000, seed=1)
    growth = run.estimate(lambda run: run.displacement.loc[0, 1600] - run.displacement.loc[0, 400])  # no constant
    assert errors_off(growth.to_frame().T, amplitude * math.sqrt(800)) < TOLERANCE
    assert errors_off(growth.to_frame().T, (amplitude + 0.01) * math.sqrt(800)) > TOLERANCE
    profile = run.profile.loc[1600]
    assert (profile["value"] - profile["infinite_line"]).abs().max() < 0.02


def test_the_mean_current_behind_a_driven_tracer():
    run = an.simulate_transient(Line((0.7, 0.3), p=0.8, q=0.2), times=[400, 1600], replicas=60_000, seed=1)
    growth = run.estimate(lambda run: run.current.loc[1, 1600] - run.current.loc[1, 400]).to_frame().T
    law = run.current.loc[(1, 400), "infinite_line"]
    assert errors_off(growth, law) < TOLERANCE < errors_off(growth, 1.03 * law)


@pytest.mark.validation
@pytest.mark.parametrize("left", [0, 0.3])
def test_a_tagged_particle_in_a_biased_bath(left):
    line = Line(0.4, p=0.9, q=left, bath_class=kind(BathParticle, right_rate=0.9, left_rate=left))
    table = an.simulate_transient(line, times=[3, 400], replicas=100_000, profile=False, seed=1).cumulants
    assert table["exact"].count() == (2 if left else 12)
    assert errors_off(table, table["exact"]) < TOLERANCE < errors_off(table, 1.01 * table["exact"])
    late = table.loc[2, 0, 400]
    assert late["value"] == pytest.approx(late["infinite_line"], rel=0.05)


@pytest.mark.validation
@pytest.mark.usefixtures("sweeps_on_threads")
def test_steps_and_rules_are_swept_stored_and_drawn(tmp_path):
    sticky = f"{ROOT / 'examples' / 'sticky.py'}:Sticky"
    sweep = {"kind": "transient", "line": True, "bath_class": sticky, "start": "stationary", "times": [1, 9]}
    an.run_sweep(sweep | {"replicas": 5000, "seed": 1, "vary": {"density": [0.5, [0.7, 0.3]]}}, tmp_path)
    stored = an.load_transients(tmp_path)
    assert len(stored) == 9  # as programs unpack it
    assert sorted(pd.read_csv(tmp_path / "transients.csv")["density"]) == ["0.5", "[0.7, 0.3]"]
    point = stored.point(density=(0.7, 0.3))
    line = Line((0.7, 0.3), bath_class=sticky)
    fresh = an.simulate_transient(line, times=[1, 9], start="stationary", replicas=5000, seed=point.seed)
    assert point.ring == line
    pd.testing.assert_frame_equal(point.current, fresh.current)
    assert an.plot_transient(stored, order=2, current=True).get_ylabel() == "Var Q"
    pyplot.close("all")


@pytest.mark.validation
def test_the_command(call, tmp_path):
    found = call("transient --line --density 1,0.3 --force 0 --times 1,10 --replicas 5000 --out step --json")
    assert found["line"]["density"] == [1, 0.3]
    assert [order["exact"][1] for order in found["current"]] == pytest.approx(read_data("currents")[0]["cumulants"])
    assert {"current.csv", "current.png"} <= {file.name for file in (tmp_path / "step").iterdir()}


def test_the_mean_gap_equations_give_an_undriven_tracer_no_mean_unless_there_is_a_step():
    assert an.mean_gap_displacement(Line(0.5, force=0), [10, 1000])[0].tolist() == [0, 0]
    assert an.mean_gap_displacement(Line((0.6, 0.5), force=0), [1000])[0].item() > 0
