"""Serves a page, and presses its buttons in real Chromium."""

import socket
import subprocess
import sys
from contextlib import contextmanager, suppress

from playwright.sync_api import expect
from support import ROOT, wait_for

expect.set_options(timeout=60_000)


@contextmanager
def serving(*command, cwd):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]

    def listening():
        assert server.poll() is None
        with socket.socket() as client:
            return client.connect_ex(("127.0.0.1", port)) == 0

    with subprocess.Popen([*command, "--port", str(port)], cwd=cwd, stdout=subprocess.DEVNULL) as server:
        try:
            wait_for(listening)
            yield f"http://127.0.0.1:{port}"
        finally:
            server.kill()


def solara_run(file):
    options = "--production", "--no-check-version", "--no-open", "--host", "127.0.0.1"
    return serving(sys.executable, "-m", "solara", "run", file, *options, cwd=ROOT)


def press(tab, name):
    tab.get_by_role("button", name=name, exact=True).click()


def shows(tab, where, text):
    expect(tab.locator(where)).to_contain_text(text)


def enter(tab, field, text):
    box = tab.locator(f".field-{field} input")
    box.fill(text)
    box.press("Enter")


def choose(tab, field, option):
    tab.locator(f".field-{field}").click()
    tab.get_by_role("option", name=option).click()


def slide(tab, name, key):
    tab.get_by_role("slider", name=name, exact=True).press(key)


def overflowing(tab):
    return tab.evaluate(
        """[...document.querySelectorAll('.cards .card, .controls, .page .content, .page button, .command')]
        .filter(e => e.getBoundingClientRect().right > innerWidth || e.scrollWidth > e.clientWidth + 2
            || (e.matches('.card') && e.scrollHeight > e.clientHeight + 2))
        .map(e => e.className)"""
    )


def assert_it_fits(tab, width, height):
    tab.set_viewport_size({"width": width, "height": height})
    with suppress(AssertionError):
        wait_for(lambda: not overflowing(tab), 20)  # a card may still be on its way
    assert overflowing(tab) == []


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
