"""The editor's state and rules: what is selected, what each gesture does to the board, and undo."""

from typing import NamedTuple

import numpy as np

from e2vlns.core.board import Board
from e2vlns.core.cells import Cell, cell_label
from e2vlns.core.errors import PuzzleError
from e2vlns.core.geometry import EMPTY
from e2vlns.core.handling import MISFIT, matches_in_cell


class LoosePiece(NamedTuple):
    """A piece in the tray, in the turn that is best for the selected hole."""

    piece: int
    turns: int
    fits: bool | None  # whether it would make no fault there; None while no hole is selected


class Workbench:
    """The state behind the widget. A gesture that is not allowed raises PuzzleError and changes nothing.

    Attributes:
        board: the current board.
        selection: the selected cells.
        held: the cell whose piece has been picked up with the keyboard, if any.
    """

    def __init__(self, board: Board) -> None:
        self.board = board
        self.selection: set[Cell] = set()
        self.held: Cell | None = None
        self._anchor: Cell | None = None  # the corner from which `extend` selects a rectangle
        self._past: list[Board] = []
        self._future: list[Board] = []

    @property
    def can_undo(self) -> bool:
        """Whether there is a change to take back."""
        return bool(self._past)

    @property
    def can_redo(self) -> bool:
        """Whether there is an undone change to make again."""
        return bool(self._future)

    @property
    def hole(self) -> Cell | None:
        """The selected cell, if there is just one and it is empty."""
        if len(self.selection) != 1:
            return None
        [cell] = self.selection
        return None if self.board[cell] else cell

    def tray(self) -> list[LoosePiece]:
        """The loose pieces in list order or, while a hole is selected, the best for it first."""
        pieces = self.board.unused
        if (hole := self.hole) is None:
            return [LoosePiece(piece, 0, None) for piece in pieces]
        joins = matches_in_cell(self.board.puzzle.tables, self.board.placement, hole)
        row, col = hole
        is_placed = np.pad(self.board.placement != EMPTY, 1)[row : row + 3, col : col + 3]
        neighbors = int(is_placed[1].sum() + is_placed[:, 1].sum())
        most_joins, turns = joins.max(axis=1).tolist(), joins.argmax(axis=1).tolist()
        pieces.sort(key=lambda piece: -most_joins[piece])
        return [LoosePiece(piece, turns[piece], MISFIT < most_joins[piece] == neighbors) for piece in pieces]

    def change_to(self, board: Board) -> None:
        """Makes this the current board, as one step that can be undone."""
        if board != self.board:
            self._past.append(self.board)
            self._future.clear()
            self._show(board)

    def undo(self) -> None:
        """Takes back the last change, if there is one."""
        if self._past:
            self._future.append(self.board)
            self._show(self._past.pop())

    def redo(self) -> None:
        """Makes the last undone change again, if there is one."""
        if self._future:
            self._past.append(self.board)
            self._show(self._future.pop())

    def select(self, cell: Cell) -> None:
        """Selects this cell alone."""
        self.selection, self._anchor = {cell}, cell

    def extend(self, cell: Cell) -> None:
        """Selects the rectangle from the cell that was selected last to this one."""
        self._anchor = self._anchor or cell
        rows, cols = (range(min(ends), max(ends) + 1) for ends in zip(self._anchor, cell, strict=True))
        self.selection = {(row, col) for row in rows for col in cols}

    def toggle(self, cell: Cell) -> None:
        """Adds the cell to the selection, or takes it out."""
        self.selection, self._anchor = self.selection ^ {cell}, cell

    def deselect(self) -> None:
        """Selects nothing, and lets go of the piece in hand."""
        self.selection, self._anchor, self.held = set(), None, None

    def pick(self, cell: Cell) -> None:
        """Picks up the piece in `cell`. If a piece is held already, moves that piece to `cell` instead."""
        if self.held:
            self.move(self.held, cell)
            self.held = None
        elif self.board[cell]:
            self._unpinned({cell})
            self.held = cell

    def move(self, source: Cell, cell: Cell) -> None:
        """Moves the piece in `source` to `cell`. If `cell` holds a piece, the two swap."""
        self._unpinned({source})
        self._unpinned({cell})
        self.change_to(self.board.swap(source, cell))
        self.select(cell)

    def place(self, piece: int, cell: Cell | None = None) -> None:
        """Lays a loose piece, in its best turn, in the cell or else in the one that is selected."""
        if cell is None and len(self.selection) != 1:
            raise PuzzleError("select one cell for the piece, or drag it there")
        cell = cell or min(self.selection)
        self._unpinned({cell})
        self.change_to(self.board.place(cell, piece))
        self.select(cell)

    def lift(self, cell: Cell | None = None) -> None:
        """Sends the cell's piece, or else the selected ones, to the tray."""
        self.change_to(self.board.without(self._unpinned({cell} if cell else self._selected_pieces())))

    def turn(self, turns: int = 1) -> None:
        """Turns each of the selected pieces."""
        board = self.board
        for cell in self._unpinned(self._selected_pieces()):
            board = board.turn(cell, turns)
        self.change_to(board)

    def pin(self) -> None:
        """Pins the selected pieces or, if all are fixed already, frees them."""
        cells, puzzle = self._selected_pieces(), self.board.puzzle
        if cells <= puzzle.fixed.keys():
            rest = {cell: content for cell, content in puzzle.fixed.items() if cell not in cells}
            self.change_to(Board(puzzle.with_fixed(rest), self.board.placement))
        else:
            self.change_to(self.board.pinned(cells))

    def _show(self, board: Board) -> None:
        if board.puzzle.shape != self.board.puzzle.shape:
            self.deselect()
        self.board, self.held = board, None

    def _selected_pieces(self) -> set[Cell]:
        """The selected cells that hold a piece. Raises PuzzleError if there is none."""
        if not (cells := {cell for cell in self.selection if self.board[cell]}):
            raise PuzzleError("select a piece on the board first")
        return cells

    def _unpinned(self, cells: set[Cell]) -> set[Cell]:
        """Those of `cells` that are not pinned. Raises PuzzleError if all are."""
        if not (free := cells - self.board.puzzle.fixed.keys()):
            raise PuzzleError(f"the piece at {cell_label(min(cells))} is pinned: unpin it first")
        return free
