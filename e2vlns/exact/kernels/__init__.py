"""The exact searches' compiled loops. They check no bounds. Each module loads Numba on first use.

Start with `branches`, which defines what the three depth-first kernels share. `backtrack` is the general one,
`backtrack_blocks` (with `block_tables`) the fast one, and `checkerboard` the hybrid with matching. The first
and the last look up their options in `candidates`. `prospects` ranks partial boards for `exact.shortlist`.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
