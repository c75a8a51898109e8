"""The systems that can be simulated, their Mesa models and agents, and the engines that move them."""

import lazy_loader

# The names in __init__.pyi load on first use: Mesa, numba and matplotlib take a second each, which --help must not pay.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
