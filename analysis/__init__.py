"""Theory, estimates with errors, ensembles, sweeps and stored results. docs/api.md lists the names by subject."""

import lazy_loader

# The names in __init__.pyi load on first use: Mesa, numba and matplotlib take a second each, which --help must not pay.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
