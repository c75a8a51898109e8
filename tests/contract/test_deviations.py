"""The large deviations of every system: their exact values, their commands and their figures."""

import numpy as np
import pytest
from example_systems import STATIONARY, command_line, every_tilted_request, options_of
from support import with_p

from driven_tracers import analysis as an
from driven_tracers.analysis.statistics.deviations import TABLES, Deviations


@every_tilted_request(STATIONARY)
def test_cloning_agrees_with_the_generator(simulate, system, settings):
    """The control judges the same clones by a tracer that is 10% faster."""
    result = simulate(system, **settings | {"clones": 2000}, seed=1)
    assert result.generating_function["error"].notna().all()
    assert result.verdict().label == "agrees"
    wrong = simulate(with_p(system, 1.1), **settings | {"replicas": 0})
    theory = {name: getattr(wrong, name) for name in TABLES}
    assert Deviations(result.plan, result._read_blocks, theory).verdict().label == "disagrees"


@every_tilted_request()
def test_json_holds_the_librarys_numbers(call, simulate, system, settings):
    report = call(f"deviations {command_line(options_of(system) | settings)} --seed 1 --json")
    result = simulate(system, **settings, seed=1)
    assert type(system)(**report[system.kind]) == system
    assert (report["verdict"], report["verdict_reason"]) == result.verdict()
    for name in TABLES:
        for column, values in getattr(result, name).select_dtypes("number").items():
            np.testing.assert_array_equal(np.array(report[name][column], float).ravel(), values)


@every_tilted_request()
def test_the_measured_values_are_drawn(simulate, system, settings):
    result = simulate(system, **settings, seed=1)
    x, y = an.plot_deviations(result, "rate_function").containers[0][0].get_data()
    assert (list(x), list(y)) == (result.velocity["value"].tolist(), result.rate_function["value"].tolist())


@pytest.mark.validation
@every_tilted_request()
def test_a_folder_gets_a_figure_and_tables(call, tmp_path, simulate, system, settings):
    printed = call(f"deviations {command_line(options_of(system) | settings)} --seed 1 --out out").out
    assert str(system) in " ".join(printed.split())
    for pattern in ("deviations-*.png", "deviations.csv", *(f"{name}-*.csv" for name in TABLES)):
        assert min(file.stat().st_size for file in (tmp_path / "out").glob(pattern)) > 0
