"""The page's simulation, pictures and address, without a browser."""

import shlex
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
import solara
from support import ROOT, strict_json, with_p

from driven_tracers import app
from driven_tracers.analysis import exact_speed_up, exact_velocity, simulate_transient
from driven_tracers.analysis.statistics.estimates import QUANTITIES, Quantity
from driven_tracers.app.cli import main
from driven_tracers.app.page import address, ring_pictures, rule_sets, svg
from driven_tracers.app.page.channel_view import LiveChannel
from driven_tracers.app.page.ring_view import LiveRing
from driven_tracers.app.page.simulation import OPENING_SPEED, SPEEDS
from driven_tracers.app.page.tab import Tab
from driven_tracers.app.page.theory import Theory
from driven_tracers.app.page.view import FRAMES_PER_SECOND
from driven_tracers.model import Ring, TracerModel


def form(*first, **others):
    return dict(zip(("sites", "groups", "p"), first, strict=False)) | others


def simulation_of(settings):
    return LiveRing(settings).simulation


EDGES = [form("1", "1"), form("9", "9"), form("9", "2,2", "0"), form(p="0.5", q="0.5"), form("300", "8")]
MORE_EDGES = [
    form("2", "1"),
    form("9", "1,1,1"),
    form(p="1e6"),
    form(p="1e6", engine="agents"),
    form(p="0", q="1"),
    form("2000", "400"),
]


def finished(theory):
    while not theory.done:
        theory.take_turn()
    return theory


def measured(view):
    """By the name of each row of its table, the first cell; and the verdict."""
    card = ElementTree.fromstring(f"<div>{next(card for card in view.cards() if card.name == 'numbers').draw()}</div>")
    return {row.get("data-name"): row[1].text for row in card.findall(".//tr[@data-name]")}, card.find("p/b").text


def jump(simulation):
    assert any(simulation.jump() for _ in range(200))


@pytest.mark.parametrize(
    "settings",
    [*LiveRing.presets.values(), *EDGES, *(pytest.param(f, marks=pytest.mark.validation) for f in MORE_EDGES)],
    ids=str,
)
def test_every_picture_is_well_formed(settings):
    view = LiveRing(settings)
    finished(view.simulation.theory)
    for speed, axis, mode in ((0.1, "linear", "paused"), (1e7, "log", "jumping"), (30, "linear", "playing")):
        view = LiveRing({"speed": speed, "axis": axis}, view)
        view.mode = mode
        for drawn in (card.draw() + view.clock() for card in view.cards()):
            assert len(ElementTree.fromstring(f"<div>{drawn}</div>")) > 0
            assert "nan" not in drawn
        view.buttons()["Step"]()


def test_memory_stays_bounded_and_changes_of_speed_do_not_bias_the_averages():
    simulation = simulation_of(form("30", "8", start="stationary"))
    for frame in range(520):
        simulation.advance(1 if frame < 450 else 3e5)
        times, _ = simulation.track.displacements()
        assert len(times) <= 400
        assert len(simulation.recent) <= 100
        assert times[-1] == simulation.model.sim_time
    assert len(simulation.model.datacollector.get_model_vars_dataframe()) == 1
    assert times[0] == 0
    assert simulation.measurement.verdict().label == "agrees"
    assert simulation.measurement.verdict(against=with_p(simulation.ring, 2)).label == "disagrees"


def test_the_pile_forms_over_seconds_and_no_estimate_shows_before_a_verdict():
    simulation = (view := LiveRing({})).simulation
    assert 2 < simulation.relaxation / (simulation.frame_time(OPENING_SPEED) * FRAMES_PER_SECOND) < 6
    for _ in range(4):  # through the burn-in, and 15 relaxation times more
        simulation.advance(1.7e5)
        assert list(measured(view)[0].values()) == ["–"] * 4
    assert simulation.since > 0
    jump(simulation)
    assert all("±" in measured(view)[0][name] for name in ("velocity", "flux velocity", "decay length", "speed-up"))
    assert simulation.measurement.verdict().label == "agrees"


@pytest.mark.parametrize("speed", [300, 3e4, 3e5, SPEEDS[-1]])
def test_the_space_time_diagram_shows_true_paths(monkeypatch, speed):
    monkeypatch.setattr(svg, "chart", lambda chart, **_: chart)
    simulation, twin = simulation_of(form()), TracerModel(engine="compiled", base_seed=1)
    for _ in range(2):
        simulation.advance(speed)
    x, y, _ = ring_pictures.space_time(simulation).curves[1].arrays()
    for site, before_now in zip(x[np.isfinite(y)], y[np.isfinite(y)], strict=True):
        twin.advance(max(simulation.model.sim_time + before_now - twin.sim_time, 0))
        assert twin.displacement % 100 == site
    joined = np.isfinite(np.diff(y))
    assert joined.sum() >= min(speed / 300, 20)
    assert np.diff(x)[joined].min() >= 0  # with q = 0
    assert np.diff(y)[joined].max() < simulation.relaxation / 8


@pytest.mark.parametrize("settings", [form(), form(engine="agents"), form("30", "29"), form("9", "3", "1e3")], ids=str)
def test_the_slowest_step_is_one_hop(settings):
    simulation = simulation_of(settings)
    for _ in range(8):
        before = simulation.model.positions
        simulation.step(SPEEDS[0])
        assert np.abs(simulation.model.positions - before).sum() == 1


@pytest.mark.parametrize("engine", ["agents", "compiled"])
def test_a_new_rate_keeps_the_particles_and_restarts_the_averages(engine):
    view = LiveRing(form("30", "8", engine=engine, start="stationary"))
    old = view.simulation
    old.advance(5000)
    new = (view := LiveRing(form(p="0", q="1"), view)).simulation
    assert (new.model.positions % 30).tolist() == (old.model.positions % 30).tolist()
    assert new.measurement is None
    assert new.burn_in > 0  # this start is not stationary
    new.advance(5000)
    assert new.model.displacement < 0 < old.model.displacement
    assert "another run" in view.command()[1]


def test_the_command_retraces_the_trajectory(monkeypatch, capsys):
    simulation = (view := LiveRing(form("30", "8"))).simulation
    for speed in (0.1, 0.1, 300, 1e5, 30):
        simulation.step(speed)
    simulation.restart_averages()
    before = simulation.model.displacement
    simulation.step(1e5)
    monkeypatch.setattr(sys, "argv", [*shlex.split(view.command()[0]), "--json"])
    with pytest.raises(SystemExit, match="0"):
        main()
    velocity = strict_json(capsys.readouterr().out)["velocity"]["value"]
    assert velocity * (simulation.model.sim_time - simulation.since) == pytest.approx(
        simulation.model.displacement - before
    )


def test_a_large_ring_moves_before_its_theory_is_known(monkeypatch):
    simulation = simulation_of(form("5000", ",".join(["83"] * 12)))
    theory = Theory(simulation.ring)
    simulation.advance(OPENING_SPEED)
    assert not theory.has_profile
    monkeypatch.setattr("driven_tracers.app.page.theory._TURN_SECONDS", -1)
    for _ in range(3):
        theory.take_turn()
    assert (theory.has_profile, len(theory.speed_ups), theory.done) == (True, 2, False)
    assert ring_pictures.WAITING in ring_pictures.speed_up(theory)


@pytest.mark.parametrize(
    ("query", "slider", "position", "name", "expected"),
    [
        ("groups=5,15", "Density", 0.4, "groups", "10,30"),
        ("groups=1,19", "Density", 0.01, "groups", "1,1"),
        ("groups=5,15&tracer=1", "p", 0.5, "p", "0.5"),
        ("groups=5,15&q=0,0.1&tracer=1", "p", 0.5, "p", "1,0.5"),
    ],
)
def test_sliders_keep_the_groups_and_the_other_tracers_rates(query, slider, position, name, expected):
    tab = Tab()
    tab.visit(query)
    tab.slide(slider, position)
    assert tab.view.settings[name] == expected


def test_a_link_takes_the_sizes_as_a_ring_does():
    assert address.read("sites=200&density=0.3&tracers=2")[0].ring == Ring(200, density=0.3, tracers=2)
    assert address.read("groups=5,15&particles=40")[0].ring.groups == (10, 30)
    assert address.read("tracers=2&p=1,0.5")[0].ring == Ring(tracers=2, p=(1, 0.5))
    assert "not a whole number" in address.read("density=0.333")[1]


@pytest.mark.parametrize("groups", ["20", "10,10", "5,15"])
def test_the_displacement_is_drawn_beside_the_theory_of_its_transient(groups):
    simulation = simulation_of(form(groups=groups))
    times, mean, spread = finished(simulation.theory).transient(0, 1200)
    truth = simulate_transient(simulation.ring, times=[1200], replicas=4000, profile=False, seed=1).summary()
    assert mean[-1] == pytest.approx(truth["last_displacement"], rel=0.05)  # the term in 1/M
    assert spread[-1] ** 2 == pytest.approx(truth["last_variance"], rel=0.25)
    assert exact_velocity(simulation.ring) * times[-1] != pytest.approx(truth["last_displacement"], rel=0.05)
    assert simulation.theory.is_rough == ("," in groups)


def test_the_recoil_is_drawn_beside_the_theory_of_the_run_so_far():
    view = LiveRing({})
    view.simulation.advance(FRAMES_PER_SECOND * 300)
    released = LiveRing(view.release(), view).simulation
    _, mean, _ = finished(released.theory).transient(0, 500)
    truth, later = (
        simulate_transient(view.ring, times=[500], burn_in=when, changes={0: {"force": 0}}, replicas=4000, seed=1)
        for when in (view.simulation.model.sim_time, 600)
    )
    assert mean[-1] == pytest.approx(truth.summary()["last_displacement"], rel=0.05)  # the term in 1/M
    assert mean[-1] != pytest.approx(later.summary()["last_displacement"], rel=0.05)


def test_the_speed_up_curve_is_of_two_tracers_throughout(monkeypatch):
    monkeypatch.setattr(svg, "chart", lambda chart, *_: chart)
    curve, _, this = ring_pictures.speed_up(finished(Theory(Ring(p=1, q=2)))).curves
    assert curve.y[-1] == pytest.approx(exact_speed_up(Ring(groups=(19, 1), p=1, q=2)))
    assert (this.x, this.y) == (1, 1)


def test_an_address_restores_every_setting():
    given = form("30", "2,3", "1e+0,2", q="0.1", seed="7", start="packed", engine="agents", rules="sticky")
    given |= {"speed": 0.3, "tracer": 1, "axis": "log"}
    view, message = address.read(address.write(LiveRing(given)))
    assert (view.settings, message) == (given, "")
    assert address.write(LiveRing({})) == ""


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("sites=10", "20 particles do not fit"),
        ("sites=%ff", "sites must be"),
        ("tracer=1", "tracer must be"),
        ("speed=nan", "speed must be"),
        ("engine=", "engine must be"),
        ("bath_class=mine.py:Mine", "left out: 'bath_class'"),
        ("rules=mine.py:Mine", "rules must be"),
    ],
)
def test_a_bad_address_gets_a_message(query, message):
    view, said = address.read(query)
    assert message in said
    assert view.settings == LiveRing.opening()


def test_the_sticky_preset_is_the_example_and_has_a_verdict_on_a_small_ring():
    simulation = (view := LiveRing(form("12", "4", rules="sticky"))).simulation
    assert simulation.ring == Ring(12, 4, bath_class=f"{ROOT}/examples/sticky.py:Sticky")
    jump(simulation)
    assert measured(view)[1] == "Agrees"
    words = shlex.split(view.command()[0])
    assert Ring(12, 4, bath_class=words[words.index("--bath-class") + 1]) == simulation.ring


def test_the_page_opens_with_the_classes_given_to_serve(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(
        "from driven_tracers.model import BathParticle, DrivenTracer\n"
        "class Slow(DrivenTracer):\n    right_rate = 0.25\n"
        "class Weak(DrivenTracer):\n    p, q = 0.7, 0.3\n"
        "class Still(BathParticle):\n    def step(self): pass\n"
    )
    monkeypatch.setitem(rule_sets.RULE_SETS, "own", {})
    for name in ("p", "q", "rules", "engine"):
        monkeypatch.setitem(rule_sets.SERVED, name, LiveRing.opening()[name])
    rule_sets.offer(None, f"{tmp_path}/mine.py:Weak")
    assert address.read("")[0].ring == Ring(p=0.7, q=0.3)
    assert address.read("q=0.1")[0].ring == Ring(p=0.7, q=0.1)
    rule_sets.offer(None, f"{tmp_path}/mine.py:Slow")
    opened = address.read("sites=30")[0].simulation
    assert (opened.ring.p, opened.model.engine) == ((0.25,), "compiled")
    rule_sets.offer(f"{tmp_path}/mine.py:Still", None)
    opened = address.read("")[0].simulation
    before = opened.model.positions
    opened.advance(OPENING_SPEED)
    assert opened.model.engine == "agents"
    assert np.array_equal(opened.model.positions[1:], before[1:])
    assert address.read("rules=standard")[0].ring == Ring()


def test_the_public_components_follow_mesas_steps():
    components = app.RingView, app.ProfileView
    from mesa.visualization.utils import force_update

    model = TracerModel(base_seed=1)
    box, context = solara.render(solara.Div(children=[view(model) for view in components]), handle_error=False)
    ring, profile = (child.unsafe_innerHTML for child in box.children[0].children)
    model.step()
    force_update()
    new_ring, new_profile = (child.unsafe_innerHTML for child in box.children[0].children)
    context.close()
    assert new_ring != ring
    assert ("simulation" in profile, "simulation" in new_profile) == (False, True)


def test_a_long_run_of_the_page_measures_the_diffusion_constant():
    simulation = simulation_of(form("8", "3", start="stationary"))
    while simulation.model.sim_time < 5000 * simulation.relaxation:
        simulation.jump()
    found = simulation.measurement.diffusion()
    assert abs(found["value"] - found["exact"]) < 4.5 * found["error"] < abs(found["value"] - 2 * found["exact"])


@pytest.mark.parametrize(("kind", "settings"), [(LiveRing, form("8", "3")), (LiveChannel, {"sites": 8, "lanes": 2})])
def test_a_new_estimate_shows_on_the_page(monkeypatch, kind, settings):
    speed = Quantity.of_sums("speed", lambda sums: abs(sums["displacement"][0]) / sums["replica_time"])
    monkeypatch.setitem(QUANTITIES, "speed", speed)
    view = kind(settings)
    view.mode = "jumping"
    for _ in range(20):
        view.advance()
    assert "±" in measured(view)[0]["speed"]
