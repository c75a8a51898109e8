"""The page's view of the ring, in real Chromium."""

import re

import pandas as pd
import pytest
from browser_support import assert_it_fits, assert_it_fits_a_projector_and_a_phone, choose, enter, press, shows, slide
from playwright.sync_api import expect
from support import wait_for

from driven_tracers.app.page.ring_view import LiveRing

pytestmark = [pytest.mark.validation, pytest.mark.xdist_group("page")]


@pytest.fixture
def fast_tab(open_tab, address):
    return open_tab(f"{address}/?speed=1000")


def stands_still(tab):
    before = tab.locator(".board").inner_html()
    tab.wait_for_timeout(500)
    return tab.locator(".board").inner_html() == before


def download(tab, name):
    with tab.expect_download() as started:
        press(tab, name)
    return pd.read_csv(started.value.path())


def beads(tab):
    """The bath's, and the tracers'."""
    return [tab.locator(".ring path").nth(number).get_attribute("d") for number in (1, 2)]


def assert_it_fits_three_windows(tab):
    assert_it_fits(tab, 1920, 1080)
    cards = tab.locator(".cards").bounding_box()
    assert cards["x"] + cards["width"] > 1880
    assert 950 < cards["y"] + cards["height"] < 1080
    assert tab.locator(".ring path").first.bounding_box()["width"] > 400
    assert tab.locator(".numbers td").last.evaluate("e => parseFloat(getComputedStyle(e).fontSize)") > 20
    assert_it_fits(tab, 1280, 720)
    assert tab.locator(".page").bounding_box()["height"] <= 720
    assert_it_fits_a_projector_and_a_phone(tab)


@pytest.mark.each_mesa
def test_a_lecture(tab):
    shows(tab, '[data-name="velocity"]', "0.02549")
    tab.get_by_text("What is this?").click()
    expect(tab.get_by_role("link", name="arXiv:2002.02841")).to_be_visible()
    tab.get_by_text("What is this?").click()
    press(tab, "Play")
    shows(tab, ".profile", "simulation")
    press(tab, "Pause")
    shows(tab, ".play", "Play")
    paused_at = tab.locator(".clock").inner_text()
    wait_for(lambda: stands_still(tab))  # the averages and the theory may still be on their way
    assert tab.locator(".clock").inner_text() == paused_at
    shows(tab, ".verdict", "Too early")
    expect(tab.locator("[data-name] > :nth-child(2)")).to_have_text(["–"] * 4)
    press(tab, "Jump to a verdict")
    shows(tab, ".verdict", "Agrees")
    shows(tab, ".play", "Play")
    shows(tab, '[data-name="decay length"]', re.compile(r"\d\d\.\d+ ± "))
    shows(tab, ".repeats", "retraces the trajectory")
    tab.get_by_label("log axis").check()
    shows(tab, ".profile", "0.01")
    assert_it_fits_three_windows(tab)
    press(tab, "Restart the averages")
    shows(tab, ".verdict", "nothing is averaged yet")
    expect(tab.locator(".clock")).not_to_contain_text("time 0.00")
    expect(tab.locator(".profile svg text").first).to_have_css("fill", re.compile(r"rgba?\(0, 0, 0"))
    press(tab, "Light or dark theme")
    expect(tab.locator(".profile svg text").first).to_have_css("fill", "rgb(255, 255, 255)")


@pytest.mark.each_mesa
def test_sliders_and_the_address(open_tab, address):
    tab = open_tab(f"{address}/?p=<b>x</b>&bath_class=os:system")
    shows(tab, ".message", "p must be 0 or a number from 1e-12 to 1e+12, not '<b>x</b>'")
    expect(tab.locator(".message *")).to_have_count(0)
    press(tab, "Step")
    shows(tab, ".clock", "time 12.00")
    before = beads(tab)
    expect(tab.locator(".drives-right")).to_have_count(1)
    slide(tab, "q", "End")
    expect(tab.locator(".drives-left")).to_have_count(1)
    assert beads(tab) == before
    shows(tab, ".repeats", "makes another run")
    expect(tab.locator(".message")).to_be_empty()
    slide(tab, "p", "ArrowLeft")
    shows(tab, ".command", "--p 0.95 --q 2 ")
    slide(tab, "Density", "ArrowRight")
    shows(tab, ".ring", "21 particles")
    enter(tab, "particles", "30")
    shows(tab, ".ring", "30 particles")
    enter(tab, "tracers", "3")
    shows(tab, ".command", "--groups 10,10,10 ")
    enter(tab, "groups", "<b>x</b>")
    shows(tab, ".field-groups", "not '<b>x</b>'")
    press(tab, "Opposed tracers")
    expect(tab.locator(".drives-left, .drives-right")).to_have_count(2)
    tab.evaluate("window.stallAfter = 'of tracer 1 to the right'")  # so the thumb must move with its heading
    tab.get_by_label("Tracer", exact=True).select_option("1")
    shows(tab, ".slider-p", "of tracer 1 to the right: 0.3")
    slide(tab, "p", "ArrowRight")
    tab.evaluate("window.goOn()")
    shows(tab, ".command", "--p 0.9,0.35 ")
    slide(tab, "Speed", "Home")
    shows(tab, ".speed", "0.1 time units per second")
    expect(tab).to_have_url(f"{address}/?groups=15,15&p=0.9,0.35&q=0.1,0.7&speed=0.1&tracer=1")
    tab.reload()
    shows(tab, ".command", "--groups 15,15 --p 0.9,0.35 --q 0.1,0.7 ")
    shows(tab, ".displacement", "tracer 1")
    before = set("".join(beads(tab)).split("M"))
    press(tab, "Step")
    shows(tab, ".repeats", "retraces")
    assert len(set("".join(beads(tab)).split("M")) - before) == 1


def test_reset_repeats_and_each_tab_has_its_own_model(fast_tab, open_tab, address):
    tab, rings = fast_tab, []
    for _ in range(2):
        press(tab, "Reset")
        shows(tab, ".clock", "time 0.00")
        start = beads(tab)
        press(tab, "Step")
        shows(tab, ".clock", "time 40.00 ")
        rings.append(beads(tab))
    assert rings[0] == rings[1] != start
    other = open_tab(address)
    press(other, "Unequal groups")
    shows(other, ".command", "--groups 5,15")
    tab.bring_to_front()
    assert download(tab, "Displacement CSV")["time"].iloc[-1] == 40
    press(tab, "Step")
    shows(tab, ".clock", "time 80.00 ")
    shows(tab, ".command", "--groups 20 ")
    assert download(tab, "Displacement CSV")["time"].iloc[-1] == 80
    profile = download(tab, "Profile CSV")
    assert profile["distance"].tolist() == list(range(1, 100))
    assert profile["density"].sum() == pytest.approx(19)


def test_a_slider_counts_when_it_is_let_go_and_then_follows_the_model(tab):
    def drag(*shares):
        track = tab.locator(".slider-p + * .v-slider").bounding_box()
        for number, share in enumerate(shares):
            tab.mouse.move(track["x"] + share * track["width"], track["y"] + track["height"] / 2, steps=3)
            if number == 0:
                tab.mouse.down()

    drag(0.5, 0.75)
    shows(tab, ".slider-p", ": 1.5")
    shows(tab, ".command", "--p 1 ")
    tab.mouse.up()
    shows(tab, ".command", "--p 1.5 ")
    drag(0.75, 0.25, 0.75)
    tab.mouse.up()
    enter(tab, "p", "0.123")
    shows(tab, ".slider-p", ": 0.123")
    tab.evaluate("window.stallAfter = 'busy'")  # three keys before the first is answered
    for _ in range(3):
        slide(tab, "p", "ArrowRight")
    tab.wait_for_function("!!window.goOn")
    tab.evaluate("window.goOn()")
    shows(tab, ".command", "--p 0.25 ")
    enter(tab, "sites", "30")
    shows(tab, ".slider-Density", ": 0.667")
    slide(tab, "Density", "ArrowRight")  # 0.68 of 30 sites is still 20 particles
    shows(tab, ".slider-Density", ": 0.667")


def test_presets_and_parameters(tab):
    speed_ups = ["1", "2.019", "1.351", "0.4722", "–"]
    for preset, speed_up in zip(LiveRing.presets, speed_ups, strict=True):
        press(tab, preset)
        expect(tab.locator('[data-name="speed-up"] > :nth-child(3)')).to_have_text(speed_up)
        assert_it_fits_three_windows(tab)
    press(tab, "Two equal tracers")
    shows(tab, ".command", "--groups 10,10 ")
    assert beads(tab)[1].count("M") == 2
    enter(tab, "sites", "2000")
    shows(tab, ".ring", "local density")
    shows(tab, ".speed-up", "this ring")  # the theory follows, although the page is paused
    press(tab, "Play")
    choose(tab, "start", "packed")
    choose(tab, "engine", "agents")
    shows(tab, ".command", "--engine agents --start packed")
    expect(tab.locator(".clock")).not_to_contain_text("time 0.00")


def test_bad_entries_get_a_message_and_the_page_goes_on(tab):
    for field, bad, good, message in (
        ("sites", "10", "100", "20 particles do not fit on 10 sites"),
        ("sites", "1e9", "100", "from 1 to 5,000"),
        ("p", "-1", "1", "p must be 0 or a number"),
        ("q", "0,0", "0", "q has 2 rates"),
        ("seed", "1.5", "1", "seed must be a whole number"),
    ):
        enter(tab, field, bad)
        shows(tab, f".field-{field}", message)
        before = tab.locator(".clock").inner_text()
        press(tab, "Step")
        expect(tab.locator(".clock")).not_to_have_text(before)
        enter(tab, field, good)
        expect(tab.locator(".v-messages__message")).to_have_count(0)


def test_two_tracers_have_a_band_of_deviations(tab):
    shows(tab, ".displacement", "this runtheory± deviation")
    press(tab, "Two equal tracers")
    shows(tab, ".displacement", "rough theory± deviation")


def test_a_refused_entry_stays_marked_until_another_mends_it(tab):
    enter(tab, "sites", "15")
    shows(tab, ".field-sites", "Not used: 20 particles do not fit on 15 sites")
    enter(tab, "particles", "8")
    shows(tab, ".ring", "8 particles on 15 sites")
    expect(tab.locator(".v-messages__message")).to_have_count(0)
    press(tab, "The paper's ring")
    shows(tab, ".ring", "20 particles on 100 sites")
    for field, bad, good in (("particles", "300", "20"), ("tracers", "13", "1")):
        enter(tab, field, bad)
        slide(tab, "p", "ArrowRight")
        enter(tab, "seed", "5")
        shows(tab, ".command", re.compile("--groups 20 --p 1.05 .*--seed 5"))
        expect(tab.locator(f".field-{field} input")).to_have_value(bad)
        shows(tab, f".field-{field}", "Not used")
        press(tab, "The paper's ring")
        expect(tab.locator(f".field-{field} input")).to_have_value(good)
        expect(tab.locator(".v-messages__message")).to_have_count(0)


def test_an_address_is_read_in_any_case_and_says_what_it_changes(open_tab, address):
    tab = open_tab(f"{address}/?view=Ring&engine=Compiled&rules=Sticky&start=Packed")
    for field, text in (("engine", "compiled"), ("rules", "sticky"), ("start", "packed")):
        shows(tab, f".field-{field}", text)
    expect(tab.locator(".message")).to_be_empty()
    tab.goto(f"{address}/?particles=30&groups=10,30")
    shows(tab, ".message", "groups=10,30, which was changed to 8,22")
    shows(tab, ".command", "--groups 8,22")


def test_a_preset_keeps_a_chosen_rule_and_undoes_only_another_preset(tab, address):
    press(tab, "A sticky bath")
    press(tab, "Unequal groups")
    expect(tab).to_have_url(f"{address}/?groups=5,15")
    choose(tab, "rules", "sticky")
    press(tab, "Two equal tracers")
    expect(tab).to_have_url(f"{address}/?groups=10,10&rules=sticky")
    shows(tab, ".ring", "bath: Sticky")
    press(tab, "A sticky bath")
    for rules, query in (("standard", ""), ("sticky", "?rules=sticky")):
        choose(tab, "rules", rules)
        expect(tab).to_have_url(f"{address}/{query}")
    press(tab, "Unequal groups")
    expect(tab).to_have_url(f"{address}/?groups=5,15&rules=sticky")


def test_the_link_repeats_a_run_whose_seed_was_left_blank(tab, open_tab):
    usual = beads(tab)
    enter(tab, "seed", "")
    expect(tab).to_have_url(re.compile(r"\?seed=\d+$"))
    expect(tab.locator(".field-seed input")).to_have_value(tab.url.split("=")[1])
    assert beads(open_tab(tab.url)) == beads(tab) != usual
