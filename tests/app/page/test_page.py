"""The page in real Chromium."""

import re
from contextlib import suppress

import pandas as pd
import pytest
from browser_support import press, serving, shows, solara_run
from playwright.sync_api import expect
from support import PROGRAM, wait_for

from driven_tracers.app.page.ring_view import LiveRing

pytestmark = [pytest.mark.validation, pytest.mark.xdist_group("page")]


@pytest.fixture(scope="module")
def address(browser, tmp_path_factory):
    with serving(PROGRAM, "serve", cwd=tmp_path_factory.mktemp("elsewhere")) as address:
        yield address


@pytest.fixture
def tab(open_tab, address):
    return open_tab(address)


@pytest.fixture
def fast_tab(open_tab, address):
    return open_tab(f"{address}/?speed=1000")


def enter(tab, field, text):
    box = tab.locator(f".field-{field} input")
    box.fill(text)
    box.press("Enter")


def choose(tab, field, option):
    tab.locator(f".field-{field}").click()
    tab.get_by_role("option", name=option).click()


def stands_still(tab):
    before = tab.locator(".board").inner_html()
    tab.wait_for_timeout(500)
    return tab.locator(".board").inner_html() == before


def slide(tab, name, key):
    tab.get_by_role("slider", name=name, exact=True).press(key)


def download(tab, name):
    with tab.expect_download() as started:
        press(tab, name)
    return pd.read_csv(started.value.path())


def beads(tab):
    """The bath's, and the tracers'."""
    return [tab.locator(".ring path").nth(number).get_attribute("d") for number in (1, 2)]


def overflowing(tab):
    return tab.evaluate(
        """[...document.querySelectorAll('.cards .card, .controls, .page .content, .page button, .command')]
        .filter(e => e.getBoundingClientRect().right > innerWidth || e.scrollWidth > e.clientWidth + 2
            || (e.matches('.card') && e.scrollHeight > e.clientHeight + 2))
        .map(e => e.className)"""
    )


def click_site(tab, x, y):
    """Where the site is drawn, as a mouse would."""
    where = "(e, [x, y]) => new DOMPoint(x, y).matrixTransform(e.querySelector('.sites').getScreenCTM()).toJSON()"
    at = tab.locator(".lattice").evaluate(where, [x, y])
    tab.mouse.click(at["x"], at["y"], delay=120)  # some frames pass while the button is down


def assert_it_fits(tab, width, height):
    tab.set_viewport_size({"width": width, "height": height})
    with suppress(AssertionError):
        wait_for(lambda: not overflowing(tab), 20)  # a card may still be on its way
    assert overflowing(tab) == []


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


def assert_it_fits_a_projector_and_a_phone(tab):
    assert_it_fits(tab, 1024, 768)
    for card in tab.locator(".cards .card").all():
        expect(card).to_be_in_viewport(ratio=1)
    assert_it_fits(tab, 360, 740)
    tab.locator(".controls").scroll_into_view_if_needed()
    expect(tab.locator(".cards .card").first).not_to_be_in_viewport()
    press(tab, "Play")
    expect(tab.locator(".cards .card").first).to_be_in_viewport(ratio=0.99)
    press(tab, "Pause")
    shows(tab, ".play", "Play")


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


def test_two_tracers_have_a_band_of_deviations(tab):
    shows(tab, ".displacement", "this runtheory± deviation")
    press(tab, "Two equal tracers")
    shows(tab, ".displacement", "rough theory± deviation")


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


def test_a_channel_shows_the_density_that_runs(open_tab, address):
    shows(open_tab(f"{address}/?view=channel&sites=8&lanes=1&density=0.05"), ".of-channel", "0.125")


def test_the_link_repeats_a_run_whose_seed_was_left_blank(tab, open_tab):
    usual = beads(tab)
    enter(tab, "seed", "")
    expect(tab).to_have_url(re.compile(r"\?seed=\d+$"))
    expect(tab.locator(".field-seed input")).to_have_value(tab.url.split("=")[1])
    assert beads(open_tab(tab.url)) == beads(tab) != usual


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
