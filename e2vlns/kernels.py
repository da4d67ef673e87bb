"""Keeps `from e2vlns.kernels.jit import kernel` working for searches written against version 0.1."""

import sys

from e2vlns.jit import decorators as jit

sys.modules[f"{__name__}.jit"] = jit
