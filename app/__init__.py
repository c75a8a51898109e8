"""The command line and the Solara page. Neither has a Python interface for other programs."""

__all__: list[str] = []
