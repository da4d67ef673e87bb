"""Ranks partial boards for `exact.shortlist`, by the solutions to expect for each placement below them.

For each colour, count its spare sides (on unused pieces) and its open ends (sides of placed pieces that face
a hole). Half their sum is the colour's joins still to make. The measure is the sum over the colours of

    log(joins!) - open ends * log(spare sides)

The first term counts the ways to finish, and rewards using the colours unevenly. The second stands for the
size of the tree.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from e2vlns.exact.kernels.branches import Ints, TreeArrays
from e2vlns.jit.decorators import kernel

Floats = NDArray[np.float64]

_COUNTS = np.dtype([("spare", np.int32), ("open", np.int32)])


class _Model(NamedTuple):
    sides: NDArray[np.uint8]
    is_open: NDArray[np.bool_]  # per step and side, whether a hole is left there
    start: NDArray[np.void]  # per colour, its counts before the first step
    counts: NDArray[np.void]
    log_factorials: Floats
    logs: Floats


def prospects(arrays: TreeArrays, boards: Ints) -> Floats:
    """The measure for each row of `boards`, which holds a board's options. Higher is better."""
    depth, colors = boards.shape[1], int(max(arrays.sides.max(), arrays.given.max())) + 1
    start = np.zeros(colors, _COUNTS)
    start["spare"] = np.bincount(arrays.sides[::4].ravel(), np.repeat(arrays.twins, 4), colors)
    start["open"] = np.bincount(arrays.given[depth:].ravel(), minlength=colors)
    is_open = (arrays.neighbors >= depth) & (arrays.neighbors < len(arrays.neighbors))
    numbers = np.arange(1, arrays.given.size + 2)
    log_factorials = np.append(0, np.log(numbers).cumsum())
    merits = np.zeros(len(boards))
    model = _Model(arrays.sides, is_open, start, start.copy(), log_factorials, np.log(numbers - 0.5))
    _prospects(model, boards, merits)
    return merits


@kernel
def _prospects(model: _Model, boards: Ints, merits: Floats) -> None:
    counts = model.counts
    for board in range(len(boards)):
        for color in range(len(counts)):
            counts[color] = model.start[color]
        for step in range(boards.shape[1]):
            for side in range(4):
                count = counts[model.sides[boards[board, step], side]]
                count.spare -= 1
                count.open += model.is_open[step, side]
        for color in range(1, len(counts)):
            spare, open_ends = counts[color].spare, counts[color].open
            merits[board] += model.log_factorials[(spare + open_ends) >> 1] - open_ends * model.logs[spare]
