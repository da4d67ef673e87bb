"""What the border sides of a list show: which colour they have, the size, and the order of the sides."""

import math

import numpy as np

from e2vlns.core.geometry import OUTSIDE, Ints, Shape, neighbor_table
from e2vlns.io.colors import Written
from e2vlns.io.judge import unpaired_on_rim
from e2vlns.io.mates import both_ways, pairings

# One order for each way to pair opposite sides. The others are these turned or mirrored.
ORDERS = ("NESW", "NSWE", "NWES")
_SLIP_ON_RIM = 6  # the sides that a wrong value or two leave without a partner


def in_order(pieces: Ints, sides: str) -> Ints:
    """From the order `sides` to N E S W."""
    return pieces[..., [sides.index(side) for side in "NESW"]]


def mirror_order(sides: str) -> str:
    """The order that reads the same list as its mirror image."""
    return sides.translate(str.maketrans("EW", "WE"))


def side_orders(likely: str, others: tuple[str, ...] = ORDERS) -> list[str]:
    """`likely`, then those of `others` that pair opposite sides in another way."""
    return [likely, *(order for order in others if _opposite_first(order) != _opposite_first(likely))]


def enclosed_shape(is_border: Ints) -> Shape | None:
    """The rectangle, no taller than wide, whose cells have as many outer sides as these pieces."""
    per_piece = is_border.sum(axis=1)
    for shape in _rectangles(len(per_piece)):
        if 2 * sum(shape) == per_piece.sum() and _distance_to_frame(per_piece, shape) == 0:
            return shape
    return None


def has_frame(written: Written) -> bool:
    """Whether some colour makes a frame, or so nearly that a slip is the likely reason."""
    return bool(frame_colors(written) or nearly_a_frame(written))


def rim_pairs_up(written: Written, border: str, slack: int = _SLIP_ON_RIM) -> bool:
    """Whether the colours along the rim nearly pair up, in some side order, as they do round a true frame."""
    pieces = np.where(written.shows(border), 0, written.indices + 1)
    pairs = pairings([name for name in written.names if name != border], None)[0]
    number_of = {name: number for number, name in enumerate(written.names, 1)}
    mates = {number_of.get(ours, -1): number_of.get(theirs, -1) for ours, theirs in both_ways(pairs)}
    unpaired = min(unpaired_on_rim(in_order(pieces, order), way) for order in ORDERS for way in ({}, mates))
    return unpaired <= slack


def frame_colors(written: Written) -> list[str]:
    """The colours that could be the border."""
    return [name for name in written.names if enclosed_shape(written.shows(name))]


def nearly_a_frame(written: Written) -> str | None:
    """The colour that would be the border but for a wrong value or a line too many or too few."""
    count = len(written.rows)
    shapes = [shape for near in (count - 1, count, count + 1) for shape in _rectangles(near)]
    for name in written.names:
        per_piece = written.shows(name).sum(axis=1)
        total, corners = int(per_piece.sum()), int((per_piece == 2).sum())
        close = [shape for shape in shapes if abs(2 * sum(shape) - total) <= 3]
        distance = min((_distance_to_frame(per_piece, shape) for shape in close), default=count)
        is_near = (corners >= 2 and distance <= 6) if name == "0" else (corners >= 3 and distance <= 2)
        if is_near and rim_pairs_up(written, name):
            return name
        is_dominant = total > count and total * (len(written.names) + 1) > 8 * count
        if name == "0" and corners >= 2 and is_dominant:
            return name
    return None


def misshapen(pieces: Ints, shape: Shape) -> list[int]:
    """The pieces whose two border sides lie as on no cell of the board."""
    is_border = pieces == 0
    opposite = is_border[:, 0] == is_border[:, 2]
    wrong = (is_border.sum(axis=1) == 2) & (opposite != (1 in shape))
    return [int(piece) for piece in np.flatnonzero(wrong)]


def _opposite_first(order: str) -> int:
    """The column that lies opposite the first."""
    return order.index("SWNE"["NESW".index(order[0])])


def _rectangles(count: int) -> list[Shape]:
    return [(rows, count // rows) for rows in range(1, math.isqrt(count) + 1) if count % rows == 0]


def _distance_to_frame(per_piece: Ints, shape: Shape) -> int:
    per_cell = (neighbor_table(shape) == OUTSIDE).sum(axis=1)
    return int(np.abs(np.bincount(per_piece, minlength=5) - np.bincount(per_cell, minlength=5)).sum())
