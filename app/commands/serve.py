"""The command `serve`: starts Solara's server with the interactive page."""

import os
import socket
import sys
from importlib.metadata import distributions

from driven_tracers.app.page import rule_sets
from driven_tracers.model import inputs

_HOST = "127.0.0.1"


def serve(port: object, bath_class: str | None = None, tracer_class: str | None = None) -> None:
    number = inputs.whole("port", port, 1, 65_535)
    if bath_class is not None or tracer_class is not None:
        rule_sets.offer(bath_class, tracer_class)
    try:
        socket.create_server((_HOST, number)).close()
    except OSError as error:
        raise OSError(
            f"cannot listen on port {number} ({os.strerror(error.errno or 0)}); choose another with --port"
        ) from None
    if not any(distributions(name="solara-assets")):
        print(
            "Note: the page fetches its scripts from the internet. To work offline, install the extra [offline].",
            file=sys.stderr,
        )
    os.environ["SOLARA_TELEMETRY_MIXPANEL_ENABLE"] = "False"
    from solara.__main__ import main

    browser = "--open" if sys.stdout.isatty() else "--no-open"
    sys.argv[1:] = [
        "run",
        "driven_tracers.app.page.components",
        "--production",  # in development mode the first page loads a frame from Solara's site
        "--no-check-version",  # or Solara asks the package index for its newest release
        browser,
        "--host",
        _HOST,
        "--port",
        str(number),
    ]
    main()
