"""Co-simulation of TSO and DSO control loops.

The public names are in `__init__.pyi`. Each loads on first use, so that the command line starts at once.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
