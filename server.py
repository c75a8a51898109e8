"""The interactive page: `solara run server.py`."""

from driven_tracers.app.page.components import Layout, Page

__all__ = ["Layout", "Page"]
