"""Tests whether a colour of a piece list could be the border, and which rectangle it would enclose."""

import math

import numpy as np

from e2vlns.core.geometry import OUTSIDE, Ints, Shape, neighbor_table
from e2vlns.io.infer.mates import both_ways, pairings
from e2vlns.io.score import unpaired_on_rim
from e2vlns.io.sides import ORDERS, in_order
from e2vlns.io.text.colors import RawPieces

_SLIP_ON_RIM = 6  # the sides that a wrong value or two leave without a partner


def enclosed_shape(is_border: Ints) -> Shape | None:
    """The rectangle whose frame these pieces make, no taller than wide; None if they make none.

    `is_border` is n×4, with 1 for each border side.
    """
    per_piece = is_border.sum(axis=1)
    for shape in _rectangles(len(per_piece)):
        if 2 * sum(shape) == per_piece.sum() and _distance_to_frame(per_piece, shape) == 0:
            return shape
    return None


def has_frame(raw: RawPieces) -> bool:
    """Whether some colour makes a frame, or so nearly that a typo is the likely reason."""
    return bool(frame_colors(raw) or nearly_a_frame(raw))


def rim_pairs_up(raw: RawPieces, border: str, slack: int = _SLIP_ON_RIM) -> bool:
    """Whether, in some side order, at most `slack` sides along the rim lack a partner, as in a true frame."""
    pieces = np.where(raw.shows(border), 0, raw.indices + 1)
    pairs = pairings([name for name in raw.names if name != border], None)[0]
    number_of = {name: number for number, name in enumerate(raw.names, 1)}
    mates = {number_of.get(ours, -1): number_of.get(theirs, -1) for ours, theirs in both_ways(pairs)}
    unpaired = min(unpaired_on_rim(in_order(pieces, order), way) for order in ORDERS for way in ({}, mates))
    return unpaired <= slack


def frame_colors(raw: RawPieces) -> list[str]:
    """The colours that could be the border."""
    return [name for name in raw.names if enclosed_shape(raw.shows(name))]


def nearly_a_frame(raw: RawPieces) -> str | None:
    """The colour that would be the border but for a wrong value or a line too many or too few."""
    count = len(raw.rows)
    shapes = [shape for near in (count - 1, count, count + 1) for shape in _rectangles(near)]
    for name in raw.names:
        per_piece = raw.shows(name).sum(axis=1)
        total, corners = int(per_piece.sum()), int((per_piece == 2).sum())
        close = [shape for shape in shapes if abs(2 * sum(shape) - total) <= 3]
        distance = min((_distance_to_frame(per_piece, shape) for shape in close), default=count)
        is_near = (corners >= 2 and distance <= 6) if name == "0" else (corners >= 3 and distance <= 2)
        if is_near and rim_pairs_up(raw, name):
            return name
        is_dominant = total > count and total * (len(raw.names) + 1) > 8 * count
        if name == "0" and corners >= 2 and is_dominant:
            return name
    return None


def misshapen(pieces: Ints, shape: Shape) -> list[int]:
    """The pieces with two border sides that fit no cell: opposite sides, or adjacent ones on a single row."""
    is_border = pieces == 0
    opposite = is_border[:, 0] == is_border[:, 2]
    wrong = (is_border.sum(axis=1) == 2) & (opposite != (1 in shape))
    return [int(piece) for piece in np.flatnonzero(wrong)]


def _rectangles(count: int) -> list[Shape]:
    return [(rows, count // rows) for rows in range(1, math.isqrt(count) + 1) if count % rows == 0]


def _distance_to_frame(per_piece: Ints, shape: Shape) -> int:
    """How far the numbers of corner, edge and inner pieces are from those that `shape` takes.

    `per_piece` has the number of border sides of each piece.
    """
    per_cell = (neighbor_table(shape) == OUTSIDE).sum(axis=1)
    return int(np.abs(np.bincount(per_piece, minlength=5) - np.bincount(per_cell, minlength=5)).sum())
