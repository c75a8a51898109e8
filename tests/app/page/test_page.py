"""The page in real Chromium: how it is served, the line, and what the three views share."""

import re

import pytest
from browser_support import (
    assert_it_fits,
    assert_it_fits_a_projector_and_a_phone,
    enter,
    press,
    serving,
    shows,
    slide,
    solara_run,
)
from playwright.sync_api import expect
from support import PROGRAM

pytestmark = [pytest.mark.validation, pytest.mark.xdist_group("page")]


@pytest.mark.each_mesa
def test_the_channel_and_the_line(tab, address):
    press(tab, "Channel")
    shows(tab, ".lattice", "288 particles on 48 × 15 sites")
    expect(tab).to_have_url(f"{address}/?view=channel")
    before = tab.locator(".bath").get_attribute("d")
    press(tab, "Play")
    shows(tab, '[data-name="velocity"]', re.compile(r"0\.2\d+ ± .*0\.28"))
    press(tab, "Pause")
    assert tab.locator(".bath").get_attribute("d") != before
    tab.get_by_label("Enlarge: The channel").click()
    assert tab.locator(".lattice").bounding_box()["width"] > 1200
    tab.keyboard.press("Escape")
    expect(tab.locator(".enlarged")).to_have_count(0)
    slide(tab, "Lanes", "Home")
    shows(tab, ".command", "--shape 48,1 ")
    press(tab, "Line")
    shows(tab, ".clock", "16 copies")
    press(tab, "A step")
    shows(tab, ".command", "--density 1,0.3 --force 0")
    press(tab, "Step")
    shows(tab, ".clock", "20 copies")
    shows(tab, ".current", "exact")
    press(tab, "Ring")
    shows(tab, ".ring", "20 particles on 100 sites")
    expect(tab).to_have_url(f"{address}/")


@pytest.mark.parametrize(
    ("query", "where", "text"),
    [
        ("view=channel&sites=64&lanes=32&adsorption=0.1", ".lattice", "on 64 × 32 sites"),
        ("view=line&density=0.7,0.3&rules=sticky", ".command", "--density 0.7,0.3"),
    ],
)
def test_a_link_opens_each_view_and_it_fits(open_tab, address, query, where, text):
    tab = open_tab(f"{address}/?{query}", where, text)
    assert_it_fits(tab, 1280, 720)
    assert_it_fits_a_projector_and_a_phone(tab)


def test_each_view_keeps_its_settings_and_its_run_and_back_returns_to_it(tab, address):
    press(tab, "Unequal groups")
    press(tab, "Step")
    press(tab, "Channel")
    press(tab, "Two lanes")
    press(tab, "Play")
    shows(tab, ".clock", re.compile(r"time \d\d"))
    press(tab, "Pause")
    shows(tab, ".play", "Play")
    clock, bath = tab.locator(".clock").inner_text(), tab.locator(".bath").get_attribute("d")
    for come_back in (lambda: press(tab, "Channel"), tab.go_back):
        press(tab, "Line")
        expect(tab).to_have_url(f"{address}/?view=line")
        shows(tab, ".clock", "copies")
        come_back()
        shows(tab, ".slider-Lanes", "Lanes: 2")
        expect(tab.locator(".clock")).to_have_text(clock)
        expect(tab.locator(".bath")).to_have_attribute("d", bath)
        expect(tab).to_have_url(f"{address}/?view=channel&lanes=2")
    for where, text in ((".clock", "copies"), (".clock", clock), (".command", "--groups 5,15")):
        tab.go_back()
        shows(tab, where, text)
    shows(tab, ".clock", "time 12.00")
    tab.go_forward()
    shows(tab, ".clock", clock)


@pytest.mark.parametrize(
    ("view", "driven", "released", "where", "text"),
    [
        ("ring", "--p 1 --q 0 ", "--p 0.5 --q 0.5 ", ".displacement", "theory"),
        ("channel", "--force 4", "--force 0", ".displacement", "time since the release"),
        ("line", re.compile("random$"), "--changes", ".mean", "hydrodynamic"),
    ],
)
def test_release_switches_the_force_off_and_the_same_key_brings_it_back(
    open_tab, address, view, driven, released, where, text
):
    tab = open_tab(f"{address}/?view={view}", ".command", driven)
    press(tab, "Play")
    shows(tab, ".clock", re.compile(r"(time |^)[\d,]{3}"))
    tab.get_by_role("button", name="Release", exact=True).press("Enter")
    shows(tab, ".command", released)
    shows(tab, where, text)
    shows(tab, ".buttons", "Drive again")
    assert_it_fits(tab, 1024, 768)
    tab.keyboard.press("Enter")
    shows(tab, ".command", driven)
    press(tab, "Release")
    shows(tab, ".command", released)
    press(tab, "Reset")
    shows(tab, ".command", driven)


def test_a_double_click_releases_once_and_steps_twice(tab):
    tab.get_by_role("button", name="Step", exact=True).dblclick()
    shows(tab, ".clock", "time 24.00")
    tab.get_by_role("button", name="Release", exact=True).hover()
    for clicks in (1, 2):
        tab.mouse.down(click_count=clicks)
        tab.mouse.up(click_count=clicks)
        shows(tab, ".buttons", "Drive again")
    press(tab, "Pause")
    shows(tab, ".play", "Play")
    shows(tab, ".command", "--p 0.5 --q 0.5 ")


def test_the_line_explains_its_numbers_and_says_when_it_has_finished(open_tab, address):
    tab = open_tab(f"{address}/?view=line", ".clock", "copies")
    shows(tab, ".numbers", "leave out a constant")
    press(tab, "Play")
    shows(tab, ".clock", "finished")
    shows(tab, ".play", "Play")
    ticks = [text for text in tab.locator(".cards svg text").all_text_contents() if re.fullmatch(r"-?[\d.]+k?", text)]
    assert len(ticks) > 20
    assert [tick for tick in ticks if len(re.sub(r"\D", "", tick).strip("0")) > 2] == []
    press(tab, "No force")
    expect(tab.locator('[data-name="mean"] > :nth-child(3)')).to_have_text("0")
    shows(tab, ".numbers", "No theory of the current: the value is too small compared with the constant")


def test_the_page_says_that_it_works_and_answers_meanwhile(open_tab, tmp_path):
    """A rule that waits for a file stands for the compiler, so that the test decides how long it takes."""
    (tmp_path / "slow.py").write_text(
        "import os, time\n"
        "from driven_tracers.model import BathParticle\n"
        "class Slow(BathParticle):\n"
        "    def __init__(self, *given):\n"
        "        while os.path.exists('hold'):\n"
        "            time.sleep(0.05)\n"
        "        super().__init__(*given)\n"
        "    def can_hop(self, direction):\n"
        "        return super().can_hop(direction)\n"
    )
    with serving(PROGRAM, "serve", "--bath-class", "slow.py:Slow", cwd=tmp_path) as address:
        (tmp_path / "hold").touch()
        tab = open_tab(address, ".message", "compiles")
        for action, text in ((lambda: None, "20 particles"), (lambda: enter(tab, "particles", "9"), "9 particles")):
            (tmp_path / "hold").touch()
            action()
            shows(tab, ".message", "compiles")
            frame = tab.locator(".board").get_attribute("data-frame")
            expect(tab.locator(".board")).not_to_have_attribute("data-frame", frame)
            (tmp_path / "hold").unlink()
            shows(tab, ".ring", text)
            expect(tab.locator(".message")).to_be_empty()
        tab.close()


def test_serving_a_class_of_ones_own(open_tab, tmp_path):
    (tmp_path / "mine.py").write_text(
        "from driven_tracers.model import BathParticle\n"
        "class Tired(BathParticle):\n"
        "    def can_hop(self, direction):\n"
        "        return 1 / (self.model.sim_time < 20) and super().can_hop(direction)\n"
    )
    with serving(PROGRAM, "serve", "--bath-class", "mine.py:Tired", cwd=tmp_path) as address:
        tab = open_tab(address)
        shows(tab, ".ring", "bath: Tired")
        shows(tab, ".verdict", "No theory")
        shows(tab, ".command", "mine.py:Tired")
        expect(tab).to_have_url(f"{address}/?engine=agents&rules=own")  # so that no other server runs it without them
        press(tab, "Play")
        shows(tab, ".message", "mine.py, line 4: ZeroDivisionError")
        press(tab, "A sticky bath")
        shows(tab, ".ring", "bath: Sticky")
        expect(tab).to_have_url(f"{address}/?engine=agents&rules=sticky")
        tab.close()


def test_solara_run_server_py(open_tab):
    with solara_run("server.py") as address:
        tab = open_tab(address)
        press(tab, "Step")
        shows(tab, ".clock", "time 12.00")
        tab.close()
