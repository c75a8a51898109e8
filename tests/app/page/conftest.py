import os
import shutil

import pytest
from browser_support import serving, shows
from playwright.sync_api import sync_playwright
from support import PROGRAM

FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
    "--disable-quic",
]
# After a message from the server that holds `window.stallAfter`, the next ones wait for `window.goOn()`.
STALLING = """
window.WebSocket = class extends WebSocket {
  constructor(...given) {
    super(...given);
    let queue = Promise.resolve();
    this.addEventListener("message", event => {
      if (!event.isTrusted) return;
      event.stopImmediatePropagation();
      queue = queue.then(() => {
        this.dispatchEvent(new MessageEvent("message", {data: event.data}));
        if (!window.stallAfter || !String(event.data).includes(window.stallAfter)) return;
        window.stallAfter = "";
        return new Promise(go => { window.goOn = go; });
      });
    });
  }
};
"""


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not path:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on PATH, so the page cannot be tested")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=FLAGS)


@pytest.fixture
def open_tab(browser):
    context, errors = browser.new_context(viewport={"width": 1280, "height": 720}), []
    context.add_init_script(STALLING)

    def open_tab(address, where=".clock", text="time 0.00"):
        tab = context.new_page()
        tab.on("console", lambda message: message.type == "error" and errors.append(message.text))
        tab.on("pageerror", errors.append)
        tab.goto(address)
        shows(tab, where, text)
        return tab

    yield open_tab
    context.close()
    assert errors == []


@pytest.fixture(scope="module")
def address(browser, tmp_path_factory):
    with serving(PROGRAM, "serve", cwd=tmp_path_factory.mktemp("elsewhere")) as address:
        yield address


@pytest.fixture
def tab(open_tab, address):
    return open_tab(address)
