"""The truth: biology, space, movement, reserves, fleets, recruitment and per-recruit sums."""

import lazy_loader

# The public names are listed in __init__.pyi, and imported on first use: assessors never load the simulator.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
