"""`serve` keeps to this machine."""

import os
import socket
import subprocess
import sys
from http.client import HTTPConnection

import pytest
from support import wait_for

# Every look-up of another host, and every connection to one, is reported and stopped before it is made.
WATCHED = """
import socket, sys

def watch(event, arguments):
    if event in ("socket.getaddrinfo", "socket.gethostbyname"):
        host = arguments[0]
    elif event in ("socket.connect", "socket.sendto"):
        host = arguments[1][0]
    else:
        return
    if host != "127.0.0.1":
        print("contact:", host, flush=True)
        raise OSError("stopped")

sys.addaudithook(watch)
try:
    socket.getaddrinfo("localhost", 0)  # the control: the watch must see this one
except OSError:
    pass
from driven_tracers.app.cli import main
main()
"""


@pytest.mark.validation
@pytest.mark.each_mesa
def test_no_other_host_is_contacted(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    pages = []

    def served():
        assert server.poll() is None
        connection = HTTPConnection("127.0.0.1", port)
        try:
            connection.request("GET", "/")
            pages.append(connection.getresponse().read().decode())
        except ConnectionError:
            pass
        finally:
            connection.close()
        return bool(pages)

    # Solara keeps quiet under pytest, and after its first start in a home folder.
    environment = {name: value for name, value in os.environ.items() if name != "PYTEST_CURRENT_TEST"}
    environment["SOLARA_HOME"] = str(tmp_path)
    command = [sys.executable, "-c", WATCHED, "serve", "--port", str(port)]
    with subprocess.Popen(command, cwd=tmp_path, env=environment, stdout=subprocess.PIPE, text=True) as server:
        try:
            wait_for(served)
        finally:
            server.kill()
        assert [line for line in server.stdout if "contact:" in line] == ["contact: localhost\n"]
    assert "<body" in pages[0]
    assert "<iframe" not in pages[0]
