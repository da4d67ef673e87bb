"""Puzzles with parking cells, through which `solve(region=)` tells every search of the holes that stay empty.

Searches fill every cell, so the pieces that a region does not need must lie somewhere. A parking cell holds
such a piece, and has no joins: in `tables.neighbors` it touches nothing. A search that goes by the tables
therefore gains nothing there. One that fills cells in order should come to the parking cells last.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from e2vlns.core.geometry import OUTSIDE, Ints, join_table, read_only
from e2vlns.core.puzzle import FixedLike, Puzzle


class _PuzzleWithParking(Puzzle):
    """A puzzle that lacks the joins of some cells. `max_score` and boards' scores leave those out."""

    def __init__(self, puzzle: Puzzle, parking: NDArray[np.bool_]) -> None:
        super().__init__(
            puzzle.pieces,
            puzzle.shape,
            puzzle.fixed,
            framed=puzzle.framed,
            rotation=puzzle.rotation,
            mates=puzzle.mates,
        )
        self.whole, self.parking = puzzle, read_only(parking)
        neighbors = puzzle.tables.neighbors
        is_cut = parking[:, None] | parking[neighbors]
        self.tables = puzzle.tables._replace(neighbors=read_only(np.where(is_cut, OUTSIDE, neighbors)))
        self._digest += parking.tobytes()

    @property
    def max_score(self) -> int:
        return int(np.count_nonzero(self.tables.neighbors != OUTSIDE)) // 2

    def with_fixed(self, fixed: FixedLike | None) -> Puzzle:
        return _PuzzleWithParking(self.whole.with_fixed(fixed), self.parking)

    def rotated(self, turns: int = 1) -> Puzzle:
        whole = self.whole.rotated(turns)
        return _PuzzleWithParking(whole, np.rot90(self.parking.reshape(self.shape), -turns).ravel())

    def __reduce__(self) -> tuple[Any, ...]:
        return with_parking, (self.whole, self.parking)


def with_parking(puzzle: Puzzle, cells: NDArray[np.bool_]) -> Puzzle:
    """The puzzle with the cells of that flat mask as further parking cells."""
    if not cells.any():
        return puzzle
    if isinstance(puzzle, _PuzzleWithParking):
        return _PuzzleWithParking(puzzle.whole, puzzle.parking | cells)
    return _PuzzleWithParking(puzzle, cells)


def parking_cells(puzzle: Puzzle) -> NDArray[np.bool_]:
    """A flat mask of the parking cells. A puzzle of the user's has none."""
    if isinstance(puzzle, _PuzzleWithParking):
        return puzzle.parking
    return np.zeros(len(puzzle.pieces), dtype=bool)


def joins_of(puzzle: Puzzle) -> Ints:
    """The rows of `join_table` without those of parking cells."""
    joins = join_table(puzzle.shape)
    counted: Ints = joins[~parking_cells(puzzle)[joins[:, ::2]].any(axis=1)]
    return counted


def parking_last(orders: Ints, puzzle: Puzzle) -> Ints:
    """An order of flat indices, or several as rows, with the parking cells moved to the end."""
    ranks = np.argsort(parking_cells(puzzle)[orders], axis=-1, kind="stable")
    return np.take_along_axis(orders, ranks, axis=-1)
