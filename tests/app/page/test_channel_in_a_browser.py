"""The page's view of a channel, in real Chromium."""

import re

import pytest
from browser_support import assert_it_fits, assert_it_fits_a_projector_and_a_phone, choose, enter, press, shows, slide
from playwright.sync_api import expect

pytestmark = [pytest.mark.validation, pytest.mark.xdist_group("page")]


def click_site(tab, x, y):
    """Where the site is drawn, as a mouse would."""
    where = "(e, [x, y]) => new DOMPoint(x, y).matrixTransform(e.querySelector('.sites').getScreenCTM()).toJSON()"
    at = tab.locator(".lattice").evaluate(where, [x, y])
    tab.mouse.click(at["x"], at["y"], delay=120)  # some frames pass while the button is down


def test_each_step_of_a_channel_redraws_it_and_its_keys_can_be_read(open_tab, address):
    tab = open_tab(f"{address}/?view=channel")
    parts = [tab.locator(where) for where in ('[data-name="velocity"]', ".wake", ".profile", ".displacement")]
    for step in range(1, 7):
        before = [part.inner_html() for part in parts]
        press(tab, "Step")
        shows(tab, ".clock", f"time {2 * step}.00")
        assert not {part.inner_html() for part in parts} & set(before)
    press(tab, "Play")
    shows(tab, ".clock", re.compile(r"time \d{3}"))
    press(tab, "Pause")
    shows(tab, ".play", "Play")
    shows(tab, ".verdict", "Too short")
    now, averaged = (
        float(re.search(r"time (?:of )?([\d.]+)", tab.locator(x).inner_text())[1]) for x in (".clock", ".verdict")
    )
    assert now / 2 <= averaged <= now / 2 + now / 32  # to a bin of time

    for name, following in (("this one", "all copies"), ("all copies", "mean field")):
        words = tab.locator(".displacement text", has_text=name).bounding_box()
        mark = tab.locator(f'.displacement path:has(+ text:text-is("{following}"))').bounding_box()
        assert mark["x"] - words["x"] - words["width"] > 5
    press(tab, "Light or dark theme")
    expect(tab.locator('.wake path:has(+ text:text-is("tracer"))')).to_have_css("stroke", "rgb(255, 255, 255)")


def test_a_click_blocks_a_site_and_another_frees_it_while_it_plays(open_tab, address):
    tab = open_tab(f"{address}/?view=channel&sites=20&lanes=8")
    press(tab, "Play")
    click_site(tab, 7, 2)
    expect(tab.locator(".blocked")).to_have_attribute("d", "M7 2h0")
    click_site(tab, 0, 0)  # where the tracer starts
    shows(tab, ".command", "--blocked '[[0,0],[7,2]]' --at '[[0,1]]'")
    click_site(tab, 7, 2)
    expect(tab).to_have_url(f"{address}/?view=channel&sites=20&lanes=8&blocked=0,0")
    shows(tab, ".play", "Pause")
    press(tab, "Light or dark theme")
    expect(tab.locator(".blocked")).to_have_css("stroke", "rgb(255, 255, 255)")
    assert_it_fits(tab, 360, 740)
    tab.locator(".lattice").scroll_into_view_if_needed()
    click_site(tab, 19, 7)
    expect(tab.locator(".field-blocked input")).to_have_value("0,0 19,7")


def test_the_keyboard_blocks_sites_too(open_tab, address):
    tab = open_tab(f"{address}/?view=channel&sites=20&lanes=8&bond=0.5")
    expect(tab.locator(".cursor")).to_have_css("visibility", "hidden")
    tab.get_by_label("Enlarge: The channel").focus()
    for key in ("Shift+Tab", "ArrowLeft", "ArrowUp", "Enter"):
        tab.keyboard.press(key)
    expect(tab.locator(".blocked")).to_have_attribute("d", "M19 1h0")
    expect(tab.locator(".cursor")).to_have_css("visibility", "visible")
    expect(tab.locator(".cursor")).to_have_css("transform", "matrix(1, 0, 0, 1, 19, 1)")
    enter(tab, "blocked", "3,3 4")
    shows(tab, ".field-blocked", "needs an x and a y")
    click_site(tab, 9, 4)
    shows(tab, ".message", "touches a blocked site")
    enter(tab, "blocked", "(3, 3), (4, 3)")
    shows(tab, ".command", "--blocked '[[3,3],[4,3]]'")


def test_the_controls_and_the_presets_of_a_lattice_gas(open_tab, address):
    tab = open_tab(f"{address}/?view=channel")
    choose(tab, "walls", "sides")
    shows(tab, ".lattice", "between two walls")
    for name, key, option in (
        ("Bath rate", "ArrowLeft", "--bath-rate 0.99"),
        ("Tumble rate", "End", "--tumble-rate 3"),
        ("Bias of the bond", "End", "--bonds '[[[23,7],[24,7],2.0],[[24,7],[23,7],0.0]]'"),
    ):
        slide(tab, name, key)
        shows(tab, ".command", option)
    press(tab, "Play")
    for preset, where, text in (
        ("A fence", ".wake", "blocked site"),
        ("Frozen obstacles", ".verdict", re.compile(r"the velocity was about 0\.[34]")),
        ("An active tracer", ".displacement", "Var X"),
        ("A driving bond", ".profile", "simulation"),
    ):
        press(tab, preset)
        shows(tab, where, text)
        assert_it_fits(tab, 1280, 720)
    expect(tab.locator(".tracers")).to_have_attribute("d", "")
    expect(tab.get_by_role("button", name="Release")).to_have_count(0)
    press(tab, "Pause")
    assert_it_fits_a_projector_and_a_phone(tab)


def test_a_channel_shows_the_density_that_runs(open_tab, address):
    shows(open_tab(f"{address}/?view=channel&sites=8&lanes=1&density=0.05"), ".of-channel", "0.125")
