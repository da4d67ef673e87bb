"""The very large neighbourhood of Schaus and Deville, and `complete`, which fills holes by matching.

Cells that do not touch share no join, so the best way to put pieces in them is a maximum-weight matching.
`table` solves that from Python, and `kernels.matching` inside the compiled loops.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass

import numpy as np

from e2vlns.core.board import Board, checked_board, legal_part
from e2vlns.core.cells import is_label, stored_cells
from e2vlns.core.checks import Seed, one_of, random_generator, whole_number
from e2vlns.core.errors import PuzzleError
from e2vlns.core.fill import fill_greedily, touching_holes
from e2vlns.core.geometry import EMPTY, Cell
from e2vlns.core.puzzle import Puzzle
from e2vlns.local.operators import CompiledNeighborhood, Operator
from e2vlns.local.table import MatchingTable, rearrange
from e2vlns.search.run import Run

CellChooser = Callable[[Board, np.random.Generator], Iterable[Cell]]

_CELL_RULES = ("violated", "random", "checkerboard")
_POLISH_ROUNDS = 4
_POLISH_SIZE = 512  # cells in one matching, whose table grows with the square


def complete(board: Board, seed: Seed = None) -> Board:
    """Fills a board's holes: in the best way if none are adjacent, and otherwise in a good one.

    Args:
        board: its pieces stay where they are, except any that break the frame.
        seed: an integer or a NumPy Generator, to break ties.

    Returns:
        A full board.

    Raises:
        PuzzleError: if `board` is not a Board.
    """
    board, rng = legal_part(checked_board(board)), random_generator(seed)
    if board.is_full:
        return board
    puzzle, tiles = board.puzzle, board.placement.flatten()
    crowded = touching_holes(puzzle.tables, tiles)
    if not len(crowded):
        return MatchingTable(board).solve(seed=rng)

    # Fill greedily. Then rematch the holes of each checkerboard colour in turn, since those never touch.
    holes = np.flatnonzero(tiles == EMPTY)
    shades = sum(np.divmod(holes, puzzle.shape[1])) % 2
    is_alone = ~np.isin(holes, crowded)
    filled = fill_greedily(board)
    for _ in range(_POLISH_ROUNDS):
        before, tiles = filled.score, filled.placement.flatten()
        for shade in (0, 1):
            apart = rng.permutation(holes[(shades == shade) | is_alone])
            for start in range(0, len(apart), _POLISH_SIZE):
                rearrange(puzzle.tables, tiles, apart[start : start + _POLISH_SIZE], rng)
        filled = Board(puzzle, tiles)
        if filled.score == before:
            break
    return filled


def completed(board: Board, run: Run) -> Board:
    """`complete` for a search: it uses the run's generator, and a first compilation is not timed."""
    if board.is_full:
        return board
    run.prepare(load_completion)
    return complete(board, run.rng)


def load_completion() -> None:
    """Loads the kernel that `complete` needs. Pass it to `Run.prepare`."""
    complete(Puzzle([[1, 1, 1, 1]]).empty_board(), 0)


@dataclass(frozen=True)
class MatchingNeighborhood(CompiledNeighborhood):
    """Lifts pieces from cells that do not touch and puts them back in the best way, so never for the worse.

    Ties are broken at random. A partial board is completed first.

    Args:
        size: the most cells to lift. By default it follows from the board; "checkerboard" takes half.
        cells: which to lift: "violated" (most faults first), "random", "checkerboard" (of one shade),
            a list of (row, col), or a function of the board and a random generator that gives such a list.

    Raises:
        PuzzleError: for a bad argument, or a size together with your own cells.
    """

    size: int | None = None
    _: KW_ONLY
    cells: str | Iterable[Cell] | CellChooser = "violated"

    def __post_init__(self) -> None:
        if self.size is not None:
            object.__setattr__(self, "size", whole_number(self.size, "size", 1))
        if isinstance(self.cells, str) and not is_label(self.cells):
            one_of(self.cells, "cells", _CELL_RULES)
        elif self.size is not None:
            raise PuzzleError("size goes with a named rule for cells, not with your own cells")
        elif isinstance(self.cells, Iterable):
            object.__setattr__(self, "cells", stored_cells(self.cells))
        elif not callable(self.cells):
            raise PuzzleError(
                f"cells must be a rule's name, a list of cells or a function, not {self.cells!r}"
            )

    def move(self, board: Board, rng: np.random.Generator, stopped: Callable[[], bool]) -> Board:
        board = complete(board, rng)
        if isinstance(self.cells, str):
            return self.compiled_move(board, rng)
        cells = self.cells(board, rng) if callable(self.cells) else self.cells
        return MatchingTable(board, cells).solve(seed=rng)

    def operators(self, cells: int) -> list[Operator]:
        if not isinstance(self.cells, str):
            return [Operator("python", 0, 1.0, self)]
        half = (cells + 1) // 2
        default = half if self.cells == "checkerboard" else min(max(cells // 16, 8), 256)
        return [Operator(self.cells, min(self.size or default, half), 1.0, self)]
