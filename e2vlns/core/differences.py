"""Compares two boards by how they look, so that the numbering of their pieces does not matter."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from e2vlns.core.errors import PuzzleError
from e2vlns.core.geometry import Cell, Ints, cells_at, tile_table
from e2vlns.core.relabeling import color_maps

if TYPE_CHECKING:
    from e2vlns.core.board import Board
    from e2vlns.core.puzzle import Puzzle

_MAPS_TRIED = 200  # only a very symmetric set has more than one


def differing_cells(board: Board, other: Board) -> list[Cell]:
    """The cells of `Board.diff`. Where the colours can be paired in several ways, the fewest."""
    shape = board.puzzle.shape
    if other.puzzle.shape != shape:
        sizes = " and ".join("{}x{}".format(*each.puzzle.shape) for each in (board, other))
        raise PuzzleError(f"boards of {sizes} cells cannot be compared")
    candidates = [
        np.flatnonzero((_recolored(board.edges, colors) != other.edges).any(axis=2))
        for colors in _color_pairings(board.puzzle, other.puzzle)
    ]
    if not candidates:
        raise PuzzleError(
            "the boards have different sets of pieces. If one list is the mirror image of the other, "
            "use renumber(other, board.puzzle) first"
        )
    fewest = min(candidates, key=len)
    return cells_at(fewest, shape)


def _color_pairings(ours: Puzzle, theirs: Puzzle) -> Iterator[dict[int, int]]:
    """The maps from our colours to theirs that make the two lists one set. Equal colours come alone."""
    rotation = ours.rotation or theirs.rotation
    wanted = _designs(theirs.pieces, rotation)
    if _designs(ours.pieces, rotation) == wanted:
        yield {}
        return
    for colors in islice(color_maps(ours.pieces, ours.mates if theirs.mates else None, theirs), _MAPS_TRIED):
        if _designs(_recolored(ours.pieces, colors), rotation) == wanted:
            yield colors


def _designs(pieces: Ints, rotation: bool) -> Counter[tuple[int, ...]]:
    looks = tile_table(pieces).reshape(-1, 4, 4)[:, : 4 if rotation else 1]
    return Counter(tuple(min(turns)) for turns in looks.tolist())


def _recolored(sides: Ints, colors: dict[int, int]) -> Ints:
    given, places = np.unique(sides, return_inverse=True)
    renamed = np.array([colors.get(color, color) for color in given.tolist()], dtype=np.int32)
    return renamed[places].reshape(sides.shape)
