"""A board as a list to lay the physical pieces by."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from e2vlns.core.cells import cell_label
from e2vlns.core.checks import whole_number
from e2vlns.core.geometry import EMPTY

if TYPE_CHECKING:
    from e2vlns.core.board import Board

_SIDES = ("north", "east", "south", "west")


def checked_count_from(count_from: object) -> int:
    """The number that the first piece is shown with. Raises PuzzleError unless it is 0 or 1."""
    return whole_number(count_from, "count_from", 0, 1)


def as_text(board: Board, count_from: int) -> str:
    """The text of `Board.to_text`."""
    count_from = checked_count_from(count_from)
    columns, (rows, cols) = _columns(board, count_from), board.puzzle.shape
    table = [[name, *map(str, columns[name])] for name in ("cell", "piece", "turns", *_SIDES)]
    widths = [max(map(len, column)) for column in table]
    lines = [
        f"# {rows}x{cols} board, {board.placed} pieces placed, score {board.score}/{board.puzzle.max_score}",
        f"# Pieces are numbered from {count_from}. Turns are quarters clockwise.",
    ]
    for label, *numbers in zip(*table, strict=True):
        lines.append("  ".join([label.ljust(widths[0]), *map(str.rjust, numbers, widths[1:])]))
    return "\n".join(lines) + "\n"


def as_dataframe(board: Board, count_from: int) -> Any:
    """The table of `Board.to_dataframe`."""
    count_from = checked_count_from(count_from)
    import pandas

    frame = pandas.DataFrame(_columns(board, count_from))
    frame.index += count_from
    frame.columns.name, frame.attrs["count_from"] = f"counted from {count_from}", count_from
    return frame


def _columns(board: Board, count_from: int) -> dict[str, Any]:
    is_placed = board.placement != EMPTY
    rows, cols = np.nonzero(is_placed)
    pieces, turns = np.divmod(board.placement[is_placed].astype(np.int64), 4)
    return {
        "cell": [cell_label(cell) for cell in zip(rows.tolist(), cols.tolist(), strict=True)],
        "row": rows + count_from,
        "col": cols + count_from,
        "piece": pieces + count_from,
        "turns": turns,
        **dict(zip(_SIDES, board.edges[is_placed].astype(np.int64).T, strict=True)),
        "fixed": board.puzzle.tables.fixed[is_placed.ravel()] != EMPTY,
    }
