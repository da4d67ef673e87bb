"""The beam's own choice of fill order."""

import numpy as np

from e2vlns.core.board import Board
from e2vlns.core.geometry import EMPTY, OUTSIDE, Ints

_TAIL_SHARE, _SHORTEST_TAIL = 0.32, 4  # the rows that are filled by columns


def default_order(board: Board, rng: np.random.Generator) -> Ints:
    """Rows, then the last rows by columns, then nested L shapes into a corner, over the box round the holes.

    Of the eight ways to turn and flip that, it takes one that meets its joins earliest, while there are
    still pieces to choose from. So it runs along the short side and starts near placed pieces.
    """
    empty = board.placement == EMPTY
    rows, cols = np.nonzero(empty)
    box = np.arange(empty.size).reshape(empty.shape)[rows.min() : rows.max() + 1, cols.min() : cols.max() + 1]
    orders: list[Ints] = []
    for grid in (box, box.T):
        pattern = _pattern(len(grid), len(grid.T))
        for flipped in (grid, grid[::-1], grid[:, ::-1], grid[::-1, ::-1]):
            order = flipped.ravel()[pattern]
            orders.append(order[empty.ravel()[order]].astype(np.int32))
    lateness = np.array([_lateness(board, order) for order in orders])
    return orders[int(rng.choice(np.flatnonzero(lateness == lateness.min())))]


def _pattern(rows: int, cols: int) -> Ints:
    tail = min(rows, cols, max(_SHORTEST_TAIL, round(_TAIL_SHARE * min(rows, cols))))
    row, col = np.divmod(np.arange(rows * cols), cols)
    down, across = row - (rows - tail), col - (cols - tail)
    part = np.where(down < 0, 0, np.where(across < 0, 1, 2))
    line = np.choose(part, [row, col, np.minimum(down, across)])
    return np.lexsort((col, row, line, part)).astype(np.int32)


def _lateness(board: Board, order: Ints) -> int:
    """The sum of the steps at which the joins close."""
    neighbors = board.puzzle.tables.neighbors[order]
    steps = np.arange(len(order))
    step_of = np.full(board.placement.size, -1)
    step_of[order] = steps
    closing = (neighbors != OUTSIDE) & (step_of[neighbors] < steps[:, None])
    return int(closing.sum(axis=1) @ steps)
