"""A board's holes: which of them touch, and a quick way to fill them that needs no compiled code."""

import numpy as np
from numpy.typing import NDArray

from e2vlns.core.board import Board, legal_part
from e2vlns.core.geometry import EMPTY, OUTSIDE, Ints
from e2vlns.core.handling import greedily_filled
from e2vlns.core.tables import Tables


def fill_greedily(board: Board) -> Board:
    """The legal part of the board, with each hole given the unused piece that matches the most neighbours."""
    return Board(board.puzzle, greedily_filled(board.puzzle.tables, legal_part(board).placement))


def touching_holes(tables: Tables, tiles: Ints) -> NDArray[np.intp]:
    """A row of two flat indices for each pair of adjacent holes. Each pair comes in both orders."""
    empty = tiles == EMPTY
    cell, side = np.nonzero(empty[:, None] & empty[tables.neighbors] & (tables.neighbors != OUTSIDE))
    return np.stack([cell, tables.neighbors[cell, side]], axis=1)
