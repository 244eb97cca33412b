"""What a report is made of: headlines, plots, tables and sections, from a component or from a `Topic`."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
