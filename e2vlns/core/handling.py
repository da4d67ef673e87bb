"""What a hand can do to a board. Each change gives a placement, from which `Board` makes the new board."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from e2vlns.core.cells import Cell, CellLike, Cells, cell_indices, cell_label, checked_cell
from e2vlns.core.checks import whole_number
from e2vlns.core.errors import PuzzleError
from e2vlns.core.geometry import EMPTY, OUTSIDE, Ints, cells_at
from e2vlns.core.tables import Tables

if TYPE_CHECKING:
    from e2vlns.core.board import Board

MISFIT = -1  # the joins of a tile that the frame, or a ban on turning, keeps out of a cell


def quarter_turns(turns: object) -> int:
    """Any whole number of quarter turns, as 0 to 3 clockwise."""
    return whole_number(turns, "turns", -(2**63)) % 4


def joins_in_cell(board: Board, cell: Cell) -> Ints:
    """pieces×4: the neighbours that each piece, in each turn, would match in the cell, or MISFIT."""
    tables, tiles = board.puzzle.tables, board.placement.ravel()
    index = cell[0] * board.puzzle.shape[1] + cell[1]
    joins = np.zeros(len(tables.sides), dtype=np.int32)
    for side, other in enumerate(tables.neighbors[index]):
        if other != OUTSIDE and tiles[other] != EMPTY:
            joins += tables.sides[:, side] == tables.sides[tiles[other], side ^ 2]
    joins[tables.tile_rim != tables.cell_rim[index]] = MISFIT
    return joins.reshape(-1, 4)


def with_piece(board: Board, cell: CellLike, piece: int, turns: int | None) -> Ints:
    """The placement after `Board.place`."""
    cell, tiles = checked_cell(cell, board.puzzle.shape), board.placement.copy()
    piece = whole_number(piece, "the piece", 0, tiles.size - 1)
    if turns is None:
        turns = int(joins_in_cell(board, cell)[piece].argmax())
    tile = 4 * piece + whole_number(turns, "turns", 0, 3)
    if tile != tiles[cell]:
        _check_movable(board, cell)
    for other in cells_at(np.flatnonzero(tiles // 4 == piece), board.puzzle.shape):
        if other != cell:
            _check_movable(board, other)
            raise PuzzleError(
                f"piece {piece} would be used twice: it is already at {_named(other)}. "
                "Swap the two cells, or lift it first with without()"
            )
    tiles[cell] = tile
    return tiles


def swapped(board: Board, a: CellLike, b: CellLike) -> Ints:
    """The placement after `Board.swap`."""
    first, second = checked_cell(a, board.puzzle.shape), checked_cell(b, board.puzzle.shape)
    tiles = board.placement.copy()
    if first != second:
        for source, target in ((first, second), (second, first)):
            _check_movable(board, source)
            tiles[target] = _facing_the_frame(board, int(board.placement[source]), target)
    return tiles


def with_turn(board: Board, cell: CellLike, turns: int) -> Ints:
    """The placement after `Board.turn`."""
    cell, tiles = checked_cell(cell, board.puzzle.shape), board.placement.copy()
    if (content := board[cell]) is None:
        raise PuzzleError(f"{_named(cell)} is a hole, so there is no piece to turn")
    if turns := quarter_turns(turns):
        _check_movable(board, cell)
        if not board.puzzle.rotation:
            raise PuzzleError("this puzzle's pieces may not be turned: rotation is off")
    tiles[cell] = 4 * content[0] + (content[1] + turns) % 4
    return tiles


def greedily_filled(tables: Tables, placement: Ints) -> Ints:
    """A flat copy of a placement that keeps the frame, with its holes filled.

    Each hole, in reading order, gets the unused tile that suits the frame and matches the most neighbours.
    Cells without joins come last.
    """
    tiles = placement.flatten()
    unused = np.setdiff1d(np.arange(len(tiles)), tiles // 4)
    spare = (4 * unused[:, None] + np.arange(4)).ravel()
    sides, rims = tables.sides[spare].T.copy(), tables.tile_rim[spare]
    available = np.ones(len(spare), dtype=np.uint8)
    holes = np.flatnonzero(tiles == EMPTY)
    has_no_joins = (tables.neighbors[holes] == OUTSIDE).all(axis=1)
    for cell in holes[np.argsort(has_no_joins, kind="stable")]:
        merit = np.ones_like(available)
        for side, other in enumerate(tables.neighbors[cell].tolist()):
            if other != OUTSIDE and tiles[other] != EMPTY:
                merit += (sides[side] == tables.sides[tiles[other], side ^ 2]).view(np.uint8)
        choice = int((merit * available * (rims == tables.cell_rim[cell]).view(np.uint8)).argmax())
        tiles[cell] = spare[choice]
        available[choice & ~3 : (choice & ~3) + 4] = 0
    return tiles


def rotated_placement(tiles: Ints, turns: int, rotation: bool) -> Ints:
    """A rows×cols placement turned clockwise. Without `rotation`, the pieces keep their turns of 0."""
    turns = quarter_turns(turns)
    moved = np.rot90(tiles, -turns)
    return np.where(moved == EMPTY, EMPTY, moved & ~3 | (moved + turns * rotation) & 3)


def pieces_to_pin(board: Board, cells: Cells) -> dict[Cell, tuple[int, int]]:
    """The (piece, turns) in each of the cells. Raises PuzzleError for one that cannot be fixed."""
    shape, rim_errors, pins = board.puzzle.shape, set(board.rim_errors), {}
    for cell in cells_at(cell_indices(cells, shape), shape):
        if (content := board[cell]) is None:
            raise PuzzleError(f"{_named(cell)} is a hole, so there is no piece to pin")
        if cell in rim_errors:
            raise PuzzleError(f"the piece at {_named(cell)} breaks the frame, so it cannot be pinned")
        pins[cell] = content
    return pins


def _facing_the_frame(board: Board, tile: int, cell: Cell) -> int:
    """The tile itself, unless only another turn of its piece suits the cell."""
    if tile == EMPTY:
        return tile
    suits = joins_in_cell(board, cell)[tile // 4] != MISFIT
    return tile if suits[tile % 4] or not suits.any() else tile - tile % 4 + int(suits.argmax())


def _check_movable(board: Board, cell: Cell) -> None:
    if cell in board.puzzle.fixed:
        raise PuzzleError(f"the piece at {_named(cell)} is fixed, so it cannot be moved or turned")


def _named(cell: Cell) -> str:
    return f"{cell_label(cell)} {cell}"
