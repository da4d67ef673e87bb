"""A board's holes: which of them touch, and a quick way to fill them that needs no compiled code."""

import numpy as np
from numpy.typing import NDArray

from e2vlns.core.board import Board, legal_part
from e2vlns.core.geometry import EMPTY, OUTSIDE, Ints
from e2vlns.core.handling import greedily_filled
from e2vlns.core.tables import Tables


def fill_greedily(board: Board) -> Board:
    """The legal part of the board, with each hole given the unused piece that scores the most there.

    It keeps the bans, if need be by moving pieces that are on the board. It takes no notice of constraints.
    """
    puzzle = board.puzzle
    return Board(puzzle, greedily_filled(puzzle.tables, legal_part(board).placement, puzzle.rule_tables))


def completable_part(board: Board) -> Board:
    """The legal part of the board, less any pieces that must move before its holes can be filled."""
    board = legal_part(board)
    if board.is_full or not board.puzzle.rule_tables.has_bans:
        return board
    return board.without(fill_greedily(board).placement != board.placement)


def touching_holes(tables: Tables, tiles: Ints) -> NDArray[np.intp]:
    """A row of two flat indices for each pair of adjacent holes. Each pair comes in both orders."""
    empty = tiles == EMPTY
    cell, side = np.nonzero(empty[:, None] & empty[tables.neighbors] & (tables.neighbors != OUTSIDE))
    return np.stack([cell, tables.neighbors[cell, side]], axis=1)
