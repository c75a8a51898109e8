"""The views of the channel and of the line, without a browser."""

import re
from xml.etree import ElementTree

import pytest

from driven_tracers.analysis import simulate_transient
from driven_tracers.analysis.plots.charts import Chart, Curve
from driven_tracers.app.page import address, line_view, svg
from driven_tracers.app.page.channel_view import LiveChannel
from driven_tracers.app.page.line_view import LiveLine
from driven_tracers.app.page.tab import Tab

TOLERANCE = 4.5  # errors
EDGES = [
    (LiveChannel, {"sites": 8, "lanes": 1, "density": 0.05, "force": 0}),
    (LiveChannel, {"sites": 8, "lanes": 2, "density": 0.95, "adsorption": 0.5, "force": -10}),
    (LiveChannel, {"bath_rate": 0, "tracer": "none", "walls": "box"}),
    (LiveChannel, {"lanes": 1, "walls": "box", "blocked": "0,0", "bond": 0.3, "tumble_rate": 1}),
    (LiveLine, {"left": 1, "right": 1}),
    (LiveLine, {"left": 0, "right": 0, "force": -10}),
    (LiveLine, {"left": 1, "right": 0, "force": 0, "rules": "sticky", "start": "even"}),
]


@pytest.mark.validation
@pytest.mark.each_mesa
@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        *((kind, preset) for kind in (LiveChannel, LiveLine) for preset in kind.presets.values()),
        *(pytest.param(*edge, marks=pytest.mark.validation) for edge in EDGES),
    ],
    ids=str,
)
def test_every_card_is_well_formed_and_the_address_restores_the_view(kind, settings):
    view = kind(settings)
    for _ in range(2):
        for html in (card.draw() for card in view.cards()):
            assert len(ElementTree.fromstring(f"<div>{html}</div>")) > 0
            assert "nan" not in html
        view.advance()
    again, message = address.read(address.write(view))
    assert (again.settings, message) == (view.settings, "")


def test_the_channels_velocity_is_that_of_its_exact_theory():
    view = LiveChannel({"sites": 10, "lanes": 1, "overtake": 0.2})
    for _ in range(500):
        view.advance()
    numbers = {card.name: card for card in view.cards()}["numbers"].draw()
    value, error, exact, mean_field = map(float, re.findall(r"0\.\d+", numbers)[:4])
    assert abs(value - exact) < TOLERANCE * error < abs(value - mean_field)


def test_a_released_channel_keeps_its_particles_and_recoils_as_a_transient_does():
    tab = Tab()
    tab.visit("view=channel&sites=24&lanes=1")
    tab.press("Play")
    for _ in range(50):
        tab.tick()
    driven, before = tab.view.gas, tab.view.run.model.occupancy.copy()
    tab.press("Release")
    assert (tab.view.run.model.occupancy == before).all()
    assert tab.view.run.model.tracers[0].p == tab.view.run.model.tracers[0].q
    for _ in range(10):
        tab.tick()
    time, value, error = tab.view.run.early_means[-1]
    truth, partly = (
        simulate_transient(
            driven, times=[time], burn_in=100, changes={0: {"force": force}}, replicas=20_000, profile=False, seed=1
        ).summary()["last_displacement"]
        for force in (0, 0.5)
    )
    assert abs(value - truth) < TOLERANCE * error < abs(value - partly)


@pytest.mark.parametrize(
    ("query", "name", "value"),
    [("sites=16&tumble_rate=0.3&force=0", "force", 10), ("lanes=1", "overtake", 1), ("lanes=2", "map", "sites")],
)
def test_a_channel_goes_on_through_any_change_of_its_drive_or_its_map(query, name, value):
    tab = Tab()
    tab.visit(f"view=channel&{query}")
    tab.press("Step")
    tab.enter(name, value)
    tab.press("Step")
    assert (tab.view.settings[name], tab.view.run.model.sim_time) == (value, 4)


def test_release_ends_the_overtaking_too():
    tab = Tab()
    tab.visit("view=channel&lanes=1&overtake=0.2")
    tab.press("Step")
    tab.press("Release")
    assert not tab.view.run.gas.overtakes
    tab.press("Drive again")
    assert tab.view.run.gas.overtake == ((0.2, 0),)


def test_reset_works_after_a_release_and_another_number_of_tracers():
    tab = Tab()
    tab.visit("")
    tab.preset("Opposed tracers")
    tab.press("Release")
    tab.enter("tracers", "3")
    tab.press("Step")
    tab.press("Reset")
    assert (tab.form()["message"], tab.view.simulation.model.sim_time) == ("", 0)


def test_a_released_line_recoils_as_its_theory_says(monkeypatch):
    monkeypatch.setattr(line_view, "_REPLICAS", 2000)
    view = LiveLine(LiveLine({}).release())
    view.mode = "playing"
    while view.mode == "playing":
        view.advance()
    mean = view.transient.displacement.loc[0]
    (value, error, theory), peak = mean.iloc[-1][["value", "error", "hydrodynamic"]], mean["hydrodynamic"].max()
    assert abs(value - theory) < TOLERANCE * error < abs(value - peak / 2)


def test_a_lattice_that_shrinks_drops_the_blocked_sites_beyond_it():
    assert LiveChannel({"lanes": 2}, LiveChannel({"blocked": "3,1 3,2"})).gas.blocked == {(3, 1)}


def test_the_line_grows_to_its_exact_current_and_stops(monkeypatch):
    monkeypatch.setattr(line_view, "_REPLICAS", 10_000)
    view = LiveLine(LiveLine.presets["A step"])
    view.mode = "playing"
    while view.mode == "playing":
        view.advance()
    last = view.transient.current.loc[1].iloc[-1]
    assert abs(last["value"] - last["exact"]) < TOLERANCE * last["error"] < abs(last["value"] - 1.03 * last["exact"])


@pytest.mark.parametrize(
    ("kind", "query", "message"),
    [
        (LiveChannel, "lanes=99", "lanes must be"),
        (LiveChannel, "bath_class=mine.py:Mine", "left out: 'bath_class'"),
        (LiveChannel, "blocked=48,0", "blocked"),
        (LiveChannel, "blocked=a,b", "x or y must be"),
        (LiveLine, "rules=mine.py:Mine", "rules must be"),
        (LiveLine, "density=2", "must be"),
    ],
)
def test_a_bad_address_gets_a_message(kind, query, message):
    view, said = address.read(f"view={kind.name}&{query}")
    assert message in said
    assert view.settings == kind.opening()


@pytest.mark.parametrize("ratio", [1.5, 3, 6, 20, 40, 90, 1e4])
def test_a_logarithmic_axis_has_round_ticks(ratio):
    chart = Chart("", "", "", [Curve("", [0, 1], [0.15, 0.15 * ratio])], "y")
    ticks = [text.text for text in ElementTree.fromstring(svg.chart(chart)).findall("text[@text-anchor='end']")]
    assert len(ticks) >= 2
    assert all(len(tick.strip("0.k")) <= 2 for tick in ticks)
