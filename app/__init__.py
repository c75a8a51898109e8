"""The command line, the Solara page, and components for Mesa's `SolaraViz`."""

import lazy_loader

# The names in __init__.pyi load on first use: Solara and Mesa are slow to import, which --help must not pay.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
