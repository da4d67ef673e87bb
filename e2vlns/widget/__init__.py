"""The interactive board for notebooks. It loads anywidget on first use."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from e2vlns.plotting.subjects import Subject
    from e2vlns.widget.editor import BoardEditor


def edit(board: Subject, *, numbers: bool = False, count_from: int = 0) -> BoardEditor:
    """Makes a widget for a notebook, in which to move pieces by hand and to watch the solver.

    In marimo, write `editor = mo.ui.anywidget(e2.edit(board))`. Cells that read `editor.board` then run again
    when the board changes.

    Args:
        board: a Board, or a Result for its board, or a Puzzle for its empty board.
        numbers: whether the pieces show their numbers at first.
        count_from: the number shown for the first piece, 0 or 1.

    Returns:
        The widget. Its `board` is always the current board.

    Raises:
        PuzzleError: for a bad argument.
        ImportError: if anywidget is not installed.
    """
    try:
        import anywidget  # noqa: F401
    except ImportError as error:
        raise ImportError(
            "the interactive board needs anywidget: install the extra e2vlns[widget]", name="anywidget"
        ) from error
    from e2vlns.widget.editor import BoardEditor

    return BoardEditor(board, numbers=numbers, count_from=count_from)
