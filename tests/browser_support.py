"""Serves a page, and presses its buttons in real Chromium."""

import socket
import subprocess
import sys
from contextlib import contextmanager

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
