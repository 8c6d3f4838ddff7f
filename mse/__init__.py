"""What is done and how it went: studies, control rules, the loop, results and reports."""

import lazy_loader

# The public names are listed in __init__.pyi, and imported on first use: `mse --help` and workers start sooner.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
