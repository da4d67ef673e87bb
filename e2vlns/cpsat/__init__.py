"""The CP-SAT models and searches. Only `forms` and `solving` import OR-Tools, and they load on first use."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
