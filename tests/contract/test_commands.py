"""The commands take every system, and their JSON holds the library's numbers."""

import numpy as np
import pytest
from example_systems import KINDS, STATIONARY, command_line, every_request, every_system, options_of, profile_of

from driven_tracers import analysis as an


def numbers(values):
    """JSON has null for NaN."""
    return np.array(values, float)


def assert_holds(report, table, fields=("value", "error", "exact")):
    for field in fields:
        np.testing.assert_array_equal(numbers(report[field]).ravel(), np.ravel(table[field]))


@every_request()
def test_json(call, simulate, system, settings):
    report = call(f"{KINDS[simulate]} {command_line(options_of(system) | settings)} --seed 1 --json")
    result = simulate(system, **settings, seed=1)
    assert type(system)(**report[system.kind]) == system
    for name, table in result.observables.items():
        assert_holds(report["observables"][name], table, ("value", "error"))
    if simulate is an.simulate:
        assert_holds(report["velocity"], result.velocity().iloc[0])
        assert_holds(report["diffusion"], result.diffusion())
        assert_holds(report[system.space.profile], profile_of(result))
        assert (report["verdict"], report["verdict_reason"]) == result.verdict()
        assert call(report["command"].removeprefix("driven-tracers") + " --json") == report
    else:
        for tracer, own in enumerate(report["tracers"]):
            assert_holds(own["displacement"], result.displacement.loc[tracer])
            assert_holds(own["variance"], result.variance.loc[tracer])
        assert_holds(report[system.space.profile], profile_of(result))


@every_request("compiled")
def test_the_terminal_names_the_system(call, simulate, system, settings):
    printed = call(f"{KINDS[simulate]} {command_line(options_of(system) | settings)} --seed 1").out
    assert str(system) in " ".join(printed.split())


@pytest.mark.validation
@every_request("compiled")
def test_a_folder_gets_figures_and_tables(call, tmp_path, simulate, system, settings):
    call(f"{KINDS[simulate]} {command_line(options_of(system) | settings)} --seed 1 --out out")
    for pattern in ("*.png", f"{system.space.profile}*.csv", "observables*.csv"):
        assert min(file.stat().st_size for file in (tmp_path / "out").glob(pattern)) > 0


@every_system(STATIONARY)
def test_the_theory(call, system):
    report = call(f"theory {command_line(options_of(system))} --json")
    assert report["velocity"]["exact"] == an.predict(system).loc["velocity", "exact"] > 0
    assert report["diffusion"]["exact"] > 0
