"""Both examples under Mesa's own SolaraViz, in real Chromium. CI runs these on each version of Mesa."""

import re

import pytest
from browser_support import press, shows, solara_run
from playwright.sync_api import expect
from support import wait_for

pytestmark = [pytest.mark.validation, pytest.mark.each_mesa]
CONTENTS = """all => all.map(picture => {
    if (!picture.src) return picture.innerHTML;
    const canvas = Object.assign(document.createElement("canvas"), {width: 300, height: 300});
    if (picture.naturalWidth) canvas.getContext("2d").drawImage(picture, 0, 0, 300, 300);
    return picture.naturalWidth ? canvas.toDataURL() : "";
})"""
PLAYED = 40  # steps; a redraw met a half-made row within a few


def step_of(tab):
    """A traceback takes the place of what could not be drawn."""
    text = tab.locator("body").inner_text()
    assert "Traceback" not in text
    return int(found[1]) if (found := re.search(r"(?:Step|Time): (\d+)", text)) else -1


def slider(tab, name):
    return tab.locator(".v-input__slider", has_text=name).get_by_role("slider")


def first_picture(tab, count):
    """The ring, or the channel. It is empty unless all the pictures are there, since a redraw takes them away."""
    found = tab.locator("img.widget-image, [aria-label='The ring']").evaluate_all(CONTENTS)
    return found[0] if len(found) == count and all(found) else ""


@pytest.mark.parametrize(
    ("example", "name", "count"), [("solara_viz.py", "Particles", 3), ("channel_viz.py", "Adsorption", 2)]
)
def test_step_reset_a_slider_and_the_fastest_play(open_tab, example, name, count):
    with solara_run(f"examples/{example}") as address:
        tab = open_tab(address, "body", name)
        start = wait_for(lambda: first_picture(tab, count))

        press(tab, "Step")
        wait_for(lambda: step_of(tab) == 1 and first_picture(tab, count) not in (start, ""))
        press(tab, "Reset")
        wait_for(lambda: step_of(tab) == 0 and first_picture(tab, count) == start)

        slider(tab, name).press("PageUp")
        press(tab, "Reset")
        wait_for(lambda: step_of(tab) == 0 and first_picture(tab, count) not in (start, ""))

        slider(tab, "Play Interval").press("Home")
        expect(slider(tab, "Play Interval")).to_have_attribute("aria-valuenow", "1")
        press(tab, "▶")
        wait_for(lambda: step_of(tab) >= PLAYED)
        press(tab, "❚❚")
        shows(tab, "body", "▶")
        wait_for(lambda: step_of(tab) >= PLAYED and first_picture(tab, count))
        tab.close()


def test_the_ring_and_its_profile_keep_to_their_places(open_tab):
    with solara_run("examples/solara_viz.py") as address:
        tab = open_tab(address, "body", "20 particles on 100 sites")
        press(tab, "Step")
        shows(tab, "body", "simulation")
        tab.set_viewport_size({"width": 1920, "height": 1080})
        assert tab.get_by_role("img", name="The ring").bounding_box()["height"] < 400  # its place in Mesa's grid
        press(tab, "Reset")
        expect(tab.locator("body")).not_to_contain_text("simulation")
        tab.close()
