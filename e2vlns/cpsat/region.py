"""The CP-SAT neighbourhood: lift a region's pieces, adjacent or not, and put them back at least as well."""

from __future__ import annotations

import contextlib
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass

import numpy as np

from e2vlns import cpsat
from e2vlns.core.board import Board
from e2vlns.core.cells import is_label, stored_cells
from e2vlns.core.checks import one_of, real_number, whole_number
from e2vlns.core.errors import PuzzleError, StoppedError
from e2vlns.core.fill import fill_greedily
from e2vlns.core.geometry import EMPTY, Cell, Ints, cell_indices, cells_at
from e2vlns.cpsat.model import encode_whole
from e2vlns.cpsat.relaxations import GivenCells, relaxed_problem
from e2vlns.search.neighborhood import BuiltInNeighborhood

_DEFAULT_SIZE = 12
_PROVABLE_SIZE = 16


@dataclass(frozen=True)
class RegionNeighborhood(BuiltInNeighborhood):
    """Solves a few cells again with CP-SAT, every join soft. The result is never worse.

    A partial board is filled first.

    Args:
        size: the most cells to free; 12 by default.
        cells: which to free: "faults" (those with a fault nearest a random one, then their neighbours),
            "window" (a square at a random place), a list of (row, col), or a function of the board and a
            random generator that gives such a list.
        effort: the most work for one move, in CP-SAT's deterministic seconds.
    """

    size: int | None = None
    _: KW_ONLY
    cells: str | Iterable[Cell] | Callable[[Board, np.random.Generator], Iterable[Cell]] = "faults"
    effort: float = 0.05

    def __post_init__(self) -> None:
        object.__setattr__(self, "effort", real_number(self.effort, "effort"))
        if self.size is not None:
            object.__setattr__(self, "size", whole_number(self.size, "size", 1))
        if isinstance(self.cells, str) and not is_label(self.cells):
            one_of(self.cells, "cells", ("faults", "window"))
        elif self.size is not None:
            raise PuzzleError("size goes with a named rule for cells, not with your own cells")
        elif not callable(self.cells):
            object.__setattr__(self, "cells", stored_cells(self.cells))

    def move(self, board: Board, rng: np.random.Generator, stopped: Callable[[], bool]) -> Board:
        def poll() -> None:
            if stopped():
                raise StoppedError

        best = board = fill_greedily(board)
        problem = relaxed_problem(board, GivenCells(self._cells(board, rng), soft=True), rng)
        if not problem.has_soft_joins():
            return board
        with contextlib.suppress(StoppedError):
            encoding = encode_whole("boolean", problem, poll)
            # A small region is solved outright, which may also give another board of the same score and so
            # cross a plateau. A large one can only be improved from where it stands.
            is_small = len(problem.cells) <= _PROVABLE_SIZE
            if not is_small:
                encoding.hint(board.placement.flatten())
            solver = cpsat.solving.Solver({"optimize_with_core": is_small}, rng, poll, Counter())
            for tiles, _, _ in solver.stream(encoding, self.effort):
                if tiles is not None and (found := problem.board(tiles)).score >= best.score:
                    best = found
        return best

    def _cells(self, board: Board, rng: np.random.Generator) -> Iterable[Cell]:
        if not isinstance(self.cells, str):
            return self.cells(board, rng) if callable(self.cells) else self.cells
        size = self.size or _DEFAULT_SIZE
        ranking = _window(board, size, rng) if self.cells == "window" else _around_faults(board, rng)
        movable = ranking[board.puzzle.tables.fixed[ranking] == EMPTY]
        return cells_at(movable[:size], board.puzzle.shape)


def _window(board: Board, size: int, rng: np.random.Generator) -> Ints:
    """The cells of a random rectangle of at most `size` cells, as nearly square as the board allows."""
    rows, cols = board.puzzle.shape
    height = min(rows, max(int(size**0.5), size // cols))
    width = min(cols, size // height)
    top, left = rng.integers(rows - height + 1), rng.integers(cols - width + 1)
    return (
        np.arange(rows * cols, dtype=np.int32)
        .reshape(rows, cols)[top : top + height, left : left + width]
        .ravel()
    )


def _around_faults(board: Board, rng: np.random.Generator) -> Ints:
    """The cells with a fault, then their neighbours, then the rest; each from a random fault outwards."""
    shape, neighbors = board.puzzle.shape, board.puzzle.tables.neighbors
    faulty = cell_indices((cell for join in board.faults for cell in join), shape)
    if not len(faulty):
        return faulty
    row, col = np.indices(shape).reshape(2, -1)
    center = rng.choice(faulty)
    distance = np.hypot(row - row[center], col - col[center]) + rng.random(len(row))
    cells = np.arange(len(row))
    return np.lexsort((distance, ~np.isin(cells, neighbors[faulty]), ~np.isin(cells, faulty))).astype(
        np.int32
    )
