"""The order in which the beam fills the holes when the user gives none."""

import numpy as np
from numpy.typing import NDArray

from e2vlns.core.board import Board
from e2vlns.core.geometry import EMPTY, OUTSIDE, Ints
from e2vlns.core.parking import parking_cells

_TAIL_SHARE, _SHORTEST_TAIL = 0.25, 4  # the rows that are filled by columns


def default_order(board: Board, rng: np.random.Generator) -> Ints:
    """Rows, then the last rows by columns, then nested L shapes into a corner, over the box round the holes.

    Of the eight ways to turn and flip that, it takes one that meets its joins earliest, while there are
    still pieces to choose from. So it runs along the short side and starts near placed pieces.
    """
    empty, neighbors = board.placement.ravel() == EMPTY, board.puzzle.tables.neighbors
    parked = empty & parking_cells(board.puzzle)  # these come last, and take what the other holes leave
    if (empty == parked).all():
        return np.flatnonzero(parked).astype(np.int32)
    empty &= ~parked
    is_clue = ~empty & (empty[neighbors] & (neighbors != OUTSIDE)).all(axis=1)
    cells = np.arange(empty.size).reshape(board.puzzle.shape)
    rows, cols = np.nonzero(empty[cells])
    box = cells[rows.min() : rows.max() + 1, cols.min() : cols.max() + 1]
    orders: list[Ints] = []
    for grid in (box, box.T):
        for flipped in (grid, grid[::-1], grid[:, ::-1], grid[::-1, ::-1]):
            order = flipped.ravel()[_pattern(is_clue[flipped])]
            orders.append(np.append(order[empty[order]], np.flatnonzero(parked)).astype(np.int32))
    lateness = np.array([_lateness(board, order) for order in orders])
    return orders[int(rng.choice(np.flatnonzero(lateness == lateness.min())))]


def _pattern(is_clue: NDArray[np.bool_]) -> Ints:
    """The flat indices of a box's cells, in fill order. `is_clue` marks placed pieces amid holes."""
    rows, cols = is_clue.shape
    tail = max(_SHORTEST_TAIL, round(_TAIL_SHARE * min(rows, cols)))
    # A clue in the last rows brings the faults on sooner, and columns spread them out.
    tail = min(tail + int(is_clue[-tail:].any()), rows, cols)
    # Among the very last cells it would force several, so the columns from the far edge to it go earlier.
    far_clues = np.flatnonzero(is_clue[-tail:, ::-1][:, :tail].any(axis=0))
    end = cols - int(far_clues.max(initial=-1) + 1) * (cols >= 3 * tail)

    row, col = np.divmod(np.arange(rows * cols), cols)
    down, across = row - (rows - tail), col - (end - tail)
    parts = [down < 0, col < min(tail, end - tail), col >= end, across < 0, across >= 0]
    lines = [row, col, -col, col, np.minimum(2 * down + 1, 2 * across)]
    return np.lexsort((col, row, np.select(parts, lines), np.argmax(parts, axis=0))).astype(np.int32)


def _lateness(board: Board, order: Ints) -> int:
    """The sum, over the joins, of the step at which both their cells are filled."""
    neighbors = board.puzzle.tables.neighbors[order]
    steps = np.arange(len(order))
    step_of = np.full(board.placement.size, -1)
    step_of[order] = steps
    closing = (neighbors != OUTSIDE) & (step_of[neighbors] < steps[:, None])
    return int(closing.sum(axis=1) @ steps)
