"""Pieces laid on a puzzle's cells."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from e2vlns.core.checks import integer_array
from e2vlns.core.display import Drawable
from e2vlns.core.errors import PuzzleError
from e2vlns.core.geometry import (
    EAST,
    EMPTY,
    SOUTH,
    Cell,
    Ints,
    Join,
    cell_indices,
    cells_at,
    join_table,
    read_only,
)

if TYPE_CHECKING:
    from e2vlns.core.puzzle import Puzzle


class Board(Drawable):
    """An empty, partial or full arrangement of a puzzle's pieces. Immutable, hashable and picklable.

    Args:
        puzzle: the puzzle whose pieces these are.
        placement: rows×cols (or flat) of `4 * piece + turns`, -1 for an empty cell. A fixed cell left
            empty gets its piece.

    A piece may lie against the frame the wrong way, as in some people's files: see `rim_errors`.
    Searches lift such pieces before they start.
    """

    def __init__(self, puzzle: Puzzle, placement: ArrayLike) -> None:
        if not hasattr(puzzle, "tables"):
            raise PuzzleError(f"a board needs a Puzzle, not a {type(puzzle).__name__}")
        self._puzzle = puzzle
        self._placement = read_only(_checked_placement(puzzle, placement).reshape(puzzle.shape))

    @property
    def puzzle(self) -> Puzzle:
        return self._puzzle

    @property
    def placement(self) -> Ints:
        """rows×cols of `4 * piece + turns`, -1 where empty; read-only."""
        return self._placement

    @property
    def edges(self) -> Ints:
        """rows×cols×4 colours as placed, N E S W, -1 where empty; read-only."""
        return read_only(self._puzzle.tables.edges[self._placement])

    @property
    def score(self) -> int:
        """The number of matched inner joins. Border against border is no match."""
        return self._score

    @property
    def placed(self) -> int:
        """The number of pieces on the board."""
        return int(np.count_nonzero(self._placement != EMPTY))

    @property
    def is_full(self) -> bool:
        return self.placed == self._placement.size

    @property
    def is_perfect(self) -> bool:
        """Whether the board is full and every join matches."""
        return self.score == self._puzzle.max_score and self.is_full and not self.rim_errors

    @property
    def holes(self) -> list[Cell]:
        """The empty cells, in reading order."""
        return cells_at(np.flatnonzero(self._placement == EMPTY), self._puzzle.shape)

    @property
    def unused(self) -> list[int]:
        """The pieces that are not on the board."""
        return np.setdiff1d(np.arange(self._placement.size), self._placement // 4).tolist()  # type: ignore[no-any-return]

    @property
    def faults(self) -> list[Join]:
        """The joins between two placed pieces that do not match, each as a pair of cells."""
        shape = self._puzzle.shape
        cell, side, other = join_table(shape).T
        tiles = self._placement.ravel()
        faulty = (
            (tiles[cell] != EMPTY) & (tiles[other] != EMPTY) & ~self._match(tiles[cell], side, tiles[other])
        )
        return list(zip(cells_at(cell[faulty], shape), cells_at(other[faulty], shape), strict=True))

    @property
    def rim_errors(self) -> list[Cell]:
        """The cells whose piece has a border side inwards, or a coloured side on the frame."""
        tables, tiles = self._puzzle.tables, self._placement.ravel()
        wrong = (tiles != EMPTY) & (tables.tile_rim[tiles] != tables.cell_rim)
        return cells_at(np.flatnonzero(wrong), self._puzzle.shape)

    def without(self, cells: Iterable[Cell]) -> Board:
        """This board with those cells emptied. Fixed pieces stay."""
        tiles = self._placement.flatten()
        tiles[cell_indices(cells, self._puzzle.shape)] = EMPTY
        return Board(self._puzzle, tiles)

    @cached_property
    def _score(self) -> int:
        tiles = self._placement
        across, down = (
            self._match(tiles[:, :-1], EAST, tiles[:, 1:]),
            self._match(tiles[:-1], SOUTH, tiles[1:]),
        )
        return int(np.count_nonzero(across) + np.count_nonzero(down))

    def _match(self, tiles: Ints, side: Any, others: Ints) -> Any:
        """Whether each tile matches the other one, which lies on that side of it."""
        sides = self._puzzle.tables.sides
        shown = sides[tiles, side]
        return (shown == sides[others, side ^ 2]) & (shown != 0) & (np.minimum(tiles, others) != EMPTY)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Board)
            and self._puzzle == other._puzzle
            and np.array_equal(self._placement, other._placement)
        )

    def __hash__(self) -> int:
        return hash((self._puzzle, self._placement.tobytes()))

    def __reduce__(self) -> tuple[Any, ...]:
        return Board, (self._puzzle, self._placement.tolist())

    def __repr__(self) -> str:
        rows, cols = self._puzzle.shape
        filled = "" if self.is_full else f", {self.placed}/{rows * cols} pieces"
        return f"<Board {rows}×{cols}, score {self.score}/{self._puzzle.max_score}{filled}>"


def legal_part(board: Board) -> Board:
    """The board without the pieces that break the frame."""
    wrong = board.rim_errors
    return board.without(wrong) if wrong else board


def checked_board(board: object, name: str = "board", puzzle: Puzzle | None = None) -> Board:
    """`board`, if it is a Board and, where `puzzle` is given, one of that puzzle."""
    if not isinstance(board, Board):
        raise PuzzleError(f"{name} must be a Board, not a {type(board).__name__}")
    if puzzle is not None and board.puzzle != puzzle:
        raise PuzzleError(f"{name} belongs to another puzzle: its pieces, shape or fixed cells differ")
    return board


def _checked_placement(puzzle: Puzzle, placement: ArrayLike) -> Ints:
    shape, count = puzzle.shape, len(puzzle.pieces)
    tiles = integer_array(placement, "a placement")
    if tiles.shape not in (shape, (count,)):
        raise PuzzleError(f"a placement of shape {tiles.shape} does not fit a {shape[0]}×{shape[1]} puzzle")
    tiles = tiles.ravel()

    def first(wrong: Any) -> Cell:
        return cells_at(np.flatnonzero(wrong), shape)[0]

    if (unknown := (tiles < EMPTY) | (tiles >= 4 * count)).any():
        raise PuzzleError(f"cell {first(unknown)} holds {tiles[unknown][0]}, not -1 to {4 * count - 1}")
    if not puzzle.rotation and (turned := (tiles != EMPTY) & (tiles % 4 != 0)).any():
        raise PuzzleError(f"the piece at {first(turned)} is turned, but rotation is off")
    fixed = puzzle.tables.fixed
    if (moved := (fixed != EMPTY) & (tiles != EMPTY) & (tiles != fixed)).any():
        piece, turns = puzzle.fixed[first(moved)]
        raise PuzzleError(f"cell {first(moved)} must hold the fixed piece {piece} with {turns} turns")
    tiles = np.maximum(tiles, fixed)
    uses = np.bincount(tiles[tiles != EMPTY] // 4, minlength=1)
    if uses.max() > 1:
        cells = cells_at(np.flatnonzero(tiles // 4 == uses.argmax()), shape)
        raise PuzzleError(f"piece {uses.argmax()} is used twice, at {cells[0]} and {cells[1]}")
    return tiles
