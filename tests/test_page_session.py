"""The page's simulation and pictures, without a browser."""

from xml.etree import ElementTree

import pytest
from support import with_p

from driven_tracers.app.page import pictures, readings
from driven_tracers.app.page.form import PRESETS, Form
from driven_tracers.app.page.session import Session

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
    session = Session(form)
    for speed in (0.1, 1e7, 30):
        for drawn in (
            pictures.ring(session, 0),
            pictures.space_time(session),
            pictures.displacement(session, 0),
            pictures.speed_up(session.ring),
            *(pictures.profile(session.ring, session.measurement, 0, log) for log in (False, True)),
            f"<div>{readings.table(session, 0)}{readings.clock(session)}</div>",
        ):
            assert len(ElementTree.fromstring(drawn)) > 0
            assert "nan" not in drawn
        session.advance(speed)
        session.analyse()


def test_memory_stays_bounded_and_changes_of_speed_do_not_bias_the_averages():
    session = Session(Form("30", "8", start="stationary"))
    for frame in range(1500):
        session.advance(1 if frame < 500 else 2e4)
        assert len(session.track) <= 400
    assert len(session.recent) <= 80
    assert len(session.model.datacollector.get_model_vars_dataframe()) == 1
    assert session.track[0][0] == 0
    assert session.track[-1][0] == session.model.sim_time
    session.analyse()
    assert session.measurement.verdict().label == "agrees"
    assert session.measurement.verdict(against=with_p(session.ring, 2)).label == "disagrees"
