"""Turning a solved board gives another solution, so a search needs only one of each set of turned copies."""

from collections.abc import Iterator

import numpy as np

from e2vlns.core.board import Board
from e2vlns.core.geometry import EMPTY, Ints
from e2vlns.core.piece_types import PieceTypes, turned
from e2vlns.core.tables import CORNER


def turned_copies(board: Board, stock: PieceTypes) -> int:
    """How many solutions each one that `starts` allows stands for: 4, 2 or 1.

    It takes a pivot, a piece that has no twin and looks different in every turn, to tell the copies apart.
    """
    rows, cols = board.puzzle.shape
    if board.placed or not len(_pivots(stock)):
        return 1
    return 4 if rows == cols else 2


def starts(
    board: Board, cells: Ints, rng: np.random.Generator | None
) -> list[tuple[Board, Ints, PieceTypes]]:
    """Boards, each with its order and stock, whose completions hold one of each set of turned copies."""
    stock, tables = PieceTypes(board, rng), board.puzzle.tables
    copies, pivots = turned_copies(board, stock), _pivots(stock)
    if copies == 1:
        return [(board, cells, stock)]
    corner_pivots = pivots[stock.kinds[pivots] == CORNER]
    if not len(corner_pivots):
        stock.limit_turns(pivots[0], 4 // copies)
        return [(board, cells, stock)]

    # A corner piece's turn decides its cell, so it can be laid at once, where the search comes first.
    tiles = turned(stock.tiles(4 * corner_pivots[:1]), np.arange(4, dtype=np.int32))
    corners = cells[np.isin(tables.cell_rim[cells], tables.tile_rim[tiles])]
    unlike_corners = corners[corners + corners[0] != len(cells) - 1]
    found = []
    for corner in unlike_corners[: 4 // copies]:
        placement = np.full(len(cells), EMPTY)
        placement[corner] = tiles[tables.tile_rim[tiles] == tables.cell_rim[corner]][0]
        start = Board(board.puzzle, placement)
        found.append((start, cells[cells != corner], PieceTypes(start, rng)))
    return found


def all_turns(board: Board, copies: int) -> Iterator[Board]:
    """A full board and its other turned copies."""
    yield board
    for turns in range(4 // copies, 4, 4 // copies):
        yield Board(board.puzzle, turned(np.rot90(board.placement, -turns), turns))


def _pivots(stock: PieceTypes) -> Ints:
    return np.flatnonzero((stock.twins == 1) & (stock.distinct_turns == 4)).astype(np.int32)
