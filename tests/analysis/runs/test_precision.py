"""`rel_error`. contract/ has it on every system, and validation/test_calibration.py calibrates it."""

import re

import pytest
from fault_support import RING, assert_same, interrupted

from driven_tracers import analysis as an
from driven_tracers.analysis.runs import precision
from driven_tracers.model import InputError, Line, Ring


def relative(row):
    return row["error"] / abs(row["value"])


def test_the_replicas_grow_as_the_square_and_are_announced_first(caplog):
    def progress(fraction):
        assert fraction == 0 or "which take roughly" in caplog.text
        seen.append(fraction)

    replicas = []
    for target in (9e-3, 3e-3):
        seen = caplog.clear() or []
        run = an.simulate_transient(Line(0.5, force=-1), times=[1, 10], rel_error=target, seed=1, progress=progress)
        assert target / 2 < relative(run.displacement.iloc[-1]) <= target
        assert sum(int(n.replace(",", "")) for n in re.findall(r"needs ([\d,]+)", caplog.text)) == run.replicas
        assert seen == sorted(seen)
        assert seen[-2] < seen[-1] == 1
        replicas.append(run.replicas)
    assert 9 / 4 < replicas[1] / replicas[0] < 9 * 4


def test_without_a_drive_it_is_that_of_the_variance():
    run = an.simulate_transient(Ring(12, 4, force=0), times=[5], rel_error=0.02, seed=1)
    assert 0.01 < relative(run.variance.iloc[-1]) <= 0.02


@pytest.mark.parametrize(
    ("simulate", "settings"),
    [(an.simulate, {"time": 3000, "rel_error": 1.5e-3}), (an.simulate_transient, {"times": [3], "rel_error": 0.01})],
)
def test_a_forecast_that_was_too_low_is_made_up_for(tmp_path, monkeypatch, caplog, simulate, settings):
    monkeypatch.setattr(precision, "_MARGIN", 0.25)
    monkeypatch.setattr(precision, "_NEARLY_DONE", 0.5)
    settings = settings | {"seed": 1, "keep": "displacement"}
    result = simulate(RING, **settings)
    assert "more replicas" in caplog.text
    assert relative(result._main_estimate()[1]) <= settings["rel_error"]
    assert (result.plan.seed, result.samples.sizes["replica"]) == (1, result.plan.replicas)
    interrupted(simulate, settings, tmp_path, 0.5)
    assert_same(simulate(RING, **settings, out=tmp_path), result)


def test_the_command_repeats_itself(call):
    report = call("run --sites 12 --particles 4 --rel-error 2e-3 --json")
    assert relative(report["flux_velocity"]) <= report["rel_error"] == 2e-3
    assert call(report["command"].removeprefix("driven-tracers") + " --json") == report


@pytest.mark.usefixtures("sweeps_on_threads")
def test_a_sweep_takes_it_for_each_point(tmp_path, opened):
    sweep = {"sites": 12, "particles": 4, "time": 3000, "seed": 1, "vary": {"rel_error": [1e-2, 1.5e-3]}}
    table, before = an.run_sweep(sweep, tmp_path), len(opened)
    assert (table["flux_velocity_error"] <= table["rel_error"] * table["flux_velocity"]).all()
    assert table["replicas"].nunique() == 2
    assert an.run_sweep(sweep, tmp_path).equals(table)
    assert len(opened) == before


@pytest.mark.parametrize(
    ("simulate", "system", "settings", "cause"),
    [
        (an.simulate, RING, {"rel_error": 0}, "rel_error must be a number from 1e-09 to 0.5"),
        (an.simulate, RING, {"replicas": 8}, "give replicas or rel_error, not both"),
        (an.simulate, Ring(12, 4, force=0), {}, "the velocity is 0"),
        (an.simulate, RING, {"rel_error": 1e-9, "time": 3000}, "days of one core"),
        (an.simulate_transient, Line(0.5), {"time": 0}, "at time 0 nothing has moved"),
        (an.simulate_transient, Line(0.5, force=1e-9), {"times": [1]}, "is not told apart from 0"),
        (an.simulate_transient, Line(0.5), {"times": [1e-9]}, "has no error, since the series is constant"),
    ],
)
def test_what_cannot_be_reached_is_refused(monkeypatch, simulate, system, settings, cause):
    monkeypatch.setattr(precision, "_PATIENCE", 0.01)
    with pytest.raises(InputError, match=cause):
        simulate(system, **{"rel_error": 0.01, "seed": 1} | settings)


@pytest.mark.parametrize(("simulate", "time"), [(an.simulate, 3000), (an.simulate_transient, 3)])
def test_a_tighter_target_adds_to_the_finished_replicas(tmp_path, simulate, time):
    target = 2e-3 if simulate is an.simulate else 0.02
    first, tighter, again = (
        simulate(RING, time, rel_error=each, keep="displacement", out=tmp_path)
        for each in (target, target / 2, target / 2)
    )
    assert first.plan.seed == tighter.plan.seed != again.plan.seed
    assert relative(tighter._main_estimate()[1]) <= target / 2
    assert tighter.samples["displacement"][: first.plan.replicas].equals(first.samples["displacement"])
