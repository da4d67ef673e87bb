"""The compiled loops: arrays in, arrays out. Only this package imports Numba.

Callers write `from e2vlns import kernels` and then `kernels.name.function(...)`, so that Numba loads on
first use. Kernels check no bounds: callers validate first.
"""

from typing import TYPE_CHECKING

from e2vlns.core.lazy import submodule_loader

if TYPE_CHECKING:
    from e2vlns.kernels import ancestry as ancestry
    from e2vlns.kernels import annealing as annealing
    from e2vlns.kernels import assignment as assignment
    from e2vlns.kernels import backtrack as backtrack
    from e2vlns.kernels import backtrack_blocks as backtrack_blocks
    from e2vlns.kernels import beam as beam
    from e2vlns.kernels import beam_data as beam_data
    from e2vlns.kernels import beam_states as beam_states
    from e2vlns.kernels import block_tables as block_tables
    from e2vlns.kernels import branches as branches
    from e2vlns.kernels import candidates as candidates
    from e2vlns.kernels import checkerboard as checkerboard
    from e2vlns.kernels import jit as jit
    from e2vlns.kernels import lanes as lanes
    from e2vlns.kernels import layout as layout
    from e2vlns.kernels import machine as machine
    from e2vlns.kernels import matching as matching
    from e2vlns.kernels import move as move
    from e2vlns.kernels import promise as promise
    from e2vlns.kernels import rng as rng
    from e2vlns.kernels import swap as swap
    from e2vlns.kernels import tabu as tabu
    from e2vlns.kernels import walk as walk
else:
    __getattr__ = submodule_loader(__name__)
