"""Names the pieces that a board repeats, lacks or has from elsewhere, against a list or the official set."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from e2vlns.core import official
from e2vlns.core.board import Board
from e2vlns.core.geometry import EMPTY, Cell, Ints
from e2vlns.io.report import ParseError

# `verify` leaves this warning out, since it goes on to name the pieces.
NEARLY_OFFICIAL = "the pieces are nearly, but not quite, the official set: `e2vlns verify` names them"


class WrongPieces(NamedTuple):
    """How the pieces on a board differ from a list. Pieces count from 0."""

    repeated: list[tuple[int | None, list[Cell]]]  # each with its cells; None if its number is unknown
    missing: list[int]  # empty for a partial board, which may lack any piece
    foreign: list[Cell]  # the cells whose piece is not in the list


class WrongPiecesError(ParseError):
    """A few of a board's pieces are not its puzzle's. `wrong` holds the difference, for `verify`."""

    def __init__(self, problem: str, wrong: WrongPieces | None = None) -> None:
        super().__init__(problem, distance=1)
        self.wrong = wrong or WrongPieces([], [], [])


def compare_pieces(shown: Mapping[Cell, Hashable], listed: Sequence[Hashable]) -> WrongPieces:
    """Compares the piece on each cell with a list. Equal values stand for the same piece, or for twins."""
    cells_of, numbers_of = defaultdict(list), defaultdict(list)
    for cell, piece in sorted(shown.items()):
        cells_of[piece].append(cell)
    for number, piece in enumerate(listed):
        numbers_of[piece].append(number)
    missing = [number for piece, numbers in numbers_of.items() for number in numbers[len(cells_of[piece]) :]]
    return WrongPieces(
        [(numbers[0], cells_of[key]) for key, numbers in numbers_of.items() if cells_of[key][len(numbers) :]],
        sorted(missing) if len(shown) == len(listed) else [],
        [cell for cell, piece in sorted(shown.items()) if piece not in numbers_of],
    )


def compare_colors(edges: Ints, pieces: Ints, rotation: bool = True) -> WrongPieces:
    """Compares a board's rows×cols×4 colours with a list of pieces in the same colours."""
    form = official.lowest_turn if rotation else tuple
    shown = {
        (row, col): form(sides)
        for row, cells in enumerate(edges.tolist())
        for col, sides in enumerate(cells)
        if sides[0] != EMPTY
    }
    return compare_pieces(shown, [form(sides) for sides in pieces.tolist()])


def compare_with_official(board: Board) -> WrongPieces | None:
    """What is wrong with the pieces of a board that is nearly Eternity II; None for any other board.

    It works from checksums, so the board must be in the viewers' colours, with at most 12 pieces lacking or
    foreign. Past that it names only the cells that repeat a piece, and only if the starter is in place.
    """
    if board.puzzle.shape != (16, 16) or not board.puzzle.framed or board.puzzle.is_official:
        return None
    edges = board.edges
    shown = edges[board.placement != EMPTY]
    if (pieces := official.restore(shown)) is not None:
        wrong = compare_colors(edges, pieces)
    elif official.has_starter(edges):  # too far from the set to number its pieces, but it has no twins
        distinct = np.unique([official.lowest_turn(sides) for sides in shown.tolist()], axis=0)
        wrong = WrongPieces([(None, cells) for _, cells in compare_colors(edges, distinct).repeated], [], [])
    else:
        return None
    return wrong if any(wrong) else None
