"""A board's holes: which touch, and a way to fill them that needs no compiled code."""

import numpy as np
from numpy.typing import NDArray

from e2vlns.core.board import Board, legal_part
from e2vlns.core.geometry import EMPTY, OUTSIDE, Ints
from e2vlns.core.tables import Tables


def fill_greedily(board: Board) -> Board:
    """Each hole in reading order filled with the unused piece that matches most of its neighbours."""
    board = legal_part(board)
    tables, tiles = board.puzzle.tables, board.placement.flatten()
    spare = (4 * np.array(board.unused, dtype=np.int32)[:, None] + np.arange(4)).ravel()
    sides, rims = tables.sides[spare].T.copy(), tables.tile_rim[spare]
    available = np.ones(len(spare), dtype=np.uint8)
    for cell in np.flatnonzero(tiles == EMPTY):
        merit = np.ones_like(available)
        for side, other in enumerate(tables.neighbors[cell].tolist()):
            if other != OUTSIDE and tiles[other] != EMPTY:
                merit += (sides[side] == tables.sides[tiles[other], side ^ 2]).view(np.uint8)
        choice = int((merit * available * (rims == tables.cell_rim[cell]).view(np.uint8)).argmax())
        tiles[cell] = spare[choice]
        available[choice & ~3 : (choice & ~3) + 4] = 0
    return Board(board.puzzle, tiles)


def touching_holes(tables: Tables, tiles: Ints) -> NDArray[np.intp]:
    """Pairs of adjacent empty cells, each both ways round."""
    empty = tiles == EMPTY
    cell, side = np.nonzero(empty[:, None] & empty[tables.neighbors] & (tables.neighbors != OUTSIDE))
    return np.stack([cell, tables.neighbors[cell, side]], axis=1)
