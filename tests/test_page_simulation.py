"""The page's simulation and pictures, without a browser."""

from xml.etree import ElementTree

import pytest
from support import with_p

from driven_tracers.app.page import pictures, readings
from driven_tracers.app.page.form import PRESETS, Form
from driven_tracers.app.page.simulation import Simulation

EDGES = [
    Form("1", "1"),
    Form("2", "1"),
    Form("9", "9"),
    Form("9", "1,1,1"),
    Form("9", "2,2", "0"),
    Form(p="0.5", q="0.5"),
    Form(p="1e6"),
    Form(p="1e6", engine="agents"),
    Form(p="0", q="1"),
    Form("2000", "400"),
]


@pytest.mark.parametrize("form", [*PRESETS.values(), *EDGES], ids=str)
def test_every_picture_is_well_formed(form):
    simulation = Simulation(form)
    for speed in (0.1, 1e7, 30):
        for drawn in (
            pictures.ring(simulation, 0),
            pictures.space_time(simulation),
            pictures.displacement(simulation, 0),
            pictures.speed_up(simulation.ring),
            *(pictures.profile(simulation.ring, simulation.measurement, 0, log) for log in (False, True)),
            f"<div>{readings.table(simulation, 0)}{readings.clock(simulation)}</div>",
        ):
            assert len(ElementTree.fromstring(drawn)) > 0
            assert "nan" not in drawn
        simulation.advance(speed)
        simulation.analyse()


def test_memory_stays_bounded_and_changes_of_speed_do_not_bias_the_averages():
    simulation = Simulation(Form("30", "8", start="stationary"))
    for frame in range(1500):
        simulation.advance(1 if frame < 500 else 2e4)
        assert len(simulation.track) <= 400
    assert len(simulation.recent) <= 80
    assert len(simulation.model.datacollector.get_model_vars_dataframe()) == 1
    assert simulation.track[0][0] == 0
    assert simulation.track[-1][0] == simulation.model.sim_time
    simulation.analyse()
    assert simulation.measurement.verdict().label == "agrees"
    assert simulation.measurement.verdict(against=with_p(simulation.ring, 2)).label == "disagrees"
