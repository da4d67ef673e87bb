"""What all kernels share: Numba's decorators, its cache and intrinsics. Each module loads on first use."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
