"""Users' time series, tables and networks, as a component needs them. Only the readers load pandas, on first use."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
