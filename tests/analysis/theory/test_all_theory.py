"""`theory="all"`. contract/ checks on every system that it changes nothing else."""

import numpy as np
import pytest

from driven_tracers import analysis as an
from driven_tracers.analysis.theory.gases.mean_field import mean_field
from driven_tracers.model import Channel, InputError, Line, Ring

PAIR = Line(0.5, at=(0, 10), force=(-2, 2))
CROWDED = Channel(10, 2, 14, p=5)  # its tracer is stopped too often for the mean field


def transient(system, theory="all"):
    return an.simulate_transient(system, times=[1, 30, 300], replicas=2000, theory=theory, seed=1)


@pytest.mark.parametrize("line", [PAIR, Line(0.1), Line(0.95)], ids=str)
def test_the_hard_cases_get_every_cumulant(line):
    valid, whole = (transient(line, theory).cumulants for theory in ("valid", "all"))
    assert valid.loc[:2, ["hydrodynamic", "infinite_line"]].isna().any(axis=None)
    assert whole.loc[:2, "hydrodynamic"].notna().all()
    assert whole["infinite_line"].notna().all()
    assert whole.filter(like="reason").equals(valid.filter(like="reason"))


def test_the_mean_gap_functions_warn_and_give_what_the_table_has():
    run = transient(PAIR)
    for function, table in (an.mean_gap_displacement, run.displacement), (an.mean_gap_variance, run.variance):
        with pytest.warns(UserWarning, match="from time 300 on .* wakes have met") as caught:
            found = function(PAIR, [300])
        assert caught[0].filename == __file__
        assert found.loc[300].tolist() == pytest.approx(table.xs(300, level="time")["hydrodynamic"].tolist(), rel=0.01)


@pytest.mark.validation
def test_a_stationary_approximation_is_given_with_its_reason(call):
    velocity = mean_field(CROWDED).velocity[0]
    assert np.isnan(an.predict(CROWDED).loc["velocity", "mean_field"])
    assert (table := an.predict(CROWDED, theory="all")).loc["velocity", "mean_field"] == velocity
    assert any("the mean field is outside its range: the tracer is stopped" in note for note in table.attrs["notes"])
    run = an.simulate(CROWDED, 100, theory="all", seed=1)
    assert run.summary()["velocity_mean_field"] == velocity
    assert run.density_map()[["mean_field", "mean_field_reason"]].astype(bool).all(axis=None)
    for command in ("theory", "run --time 100"):
        line = f"{command} --sites 10 --lanes 2 --particles 14 --p 5 --theory all"
        printed = " ".join(call(line).out.split())
        assert "* The mean-field value is outside its range for the velocity" in printed
        assert "is stopped at the rate" in call(f"{line} --json")["density_map"]["mean_field_reason"]


def test_the_terminal_marks_a_curve_outside_its_range(call):
    printed = " ".join(call("transient --line --density 0.1 --times 10,300 --replicas 2000 --theory ALL").out.split())
    early, late = an.mean_gap_displacement(Line(0.1), [10, 300])[0]
    assert f" {early:.5g}* " in printed
    assert f" {late:.5g} " in printed
    assert "* 'hydrodynamic' is outside its range: it holds from about time 200 on" in printed


def faint(ax):
    return [line for line in ax.lines if line.get_alpha()], " ".join(text.get_text() for text in ax.texts).replace(
        "\n", " "
    )


def test_a_figure_draws_it_faint_and_says_why():
    assert faint(an.plot_transient(transient(PAIR, "valid"))) == ([], "")
    ax = an.plot_transient(run := transient(PAIR), tracer=1)
    lines, note = faint(ax)
    assert lines[0].get_ydata().tolist() == run.displacement.loc[1, "hydrodynamic"].tolist()
    assert "Hydrodynamic: it holds from about time 2.5 on; the tracers' wakes have met" in note
    assert len(an.plot_transient(transient(Line(0.1)), ax=ax).texts) == 1
    assert "wakes have met" in faint(ax)[1]
    for result in (run, an.simulate(CROWDED, 100, theory="all"), an.simulate(Ring(20, 5, p=1e-3), 100, theory="all")):
        assert all(faint(an.plot_profile(result, density_map=False)))


def test_another_choice_is_refused():
    for ask in (an.predict, an.simulate, an.simulate_transient):
        with pytest.raises(InputError, match="theory must be one of valid, all, not True"):
            ask(Ring(), theory=True)
