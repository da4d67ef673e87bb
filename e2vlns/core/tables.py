"""A puzzle as flat arrays. `Puzzle.tables` holds them; boards score with them, and kernels take them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from e2vlns.core.geometry import (
    EAST,
    EMPTY,
    OUTSIDE,
    SOUTH,
    Ints,
    Shape,
    neighbor_table,
    read_only,
    tile_table,
)

# A rim mask has bit s set if side s is border.
NEVER = 16  # the rim mask of a tile that no cell takes
CORNER = 3  # the label that `rim_kinds` gives to corners, if pieces may be turned


class Tables(NamedTuple):
    """Read-only arrays, of the same types for every puzzle, so that one compiled kernel serves all.

    A tile may lie on a cell exactly when `tile_rim[tile] == cell_rim[cell]`: that one test covers the
    frame, frameless puzzles and forbidden turns. A join matches exactly when its two `sides` are equal:
    east and south sides hold the mate of their colour, so that one test covers heads and tails too.
    """

    sides: NDArray[np.uint8]  # tiles×4 colours, renumbered from 1; 0 is always the border
    tile_rim: NDArray[np.uint8]  # per tile: bit s is set if side s is border
    cell_rim: NDArray[np.uint8]  # per cell: bit s is set if side s must be border
    neighbors: Ints  # cells×4, OUTSIDE past the rim
    fixed: Ints  # per cell: its fixed tile, or EMPTY
    edges: Ints  # tiles×4 colours in the user's own numbers, then a row of -1, which EMPTY indexes
    mates: NDArray[np.uint8]  # per renumbered colour: the one that it matches

    @property
    def own_sides(self) -> NDArray[np.uint8]:
        """Like `sides`, but east and south sides hold their own colour, not its mate."""
        return _facing_mates(self.sides, self.mates)

    @property
    def pools(self) -> NDArray[np.uint8]:
        """Per renumbered colour: the lower of it and its mate. A matched join uses two sides of one pool."""
        return np.minimum(self.mates, np.arange(len(self.mates), dtype=np.uint8))


def build_tables(
    pieces: Ints, shape: Shape, fixed: Ints, framed: bool, rotation: bool, mates: Mapping[int, int]
) -> Tables:
    """The tables of a puzzle. The arguments are those of `Puzzle`, but `fixed` has a tile for each cell."""
    colors = np.union1d(pieces, np.array(list(mates), dtype=np.int32))

    def renumbered(given: ArrayLike) -> NDArray[np.uint8]:
        return np.asarray(np.searchsorted(colors, given) + (0 if framed else 1), dtype=np.uint8)

    mate_of = np.arange(256, dtype=np.uint8)
    mate_of[renumbered(list(mates))] = renumbered(list(mates.values()))
    sides = _facing_mates(tile_table(renumbered(pieces)), mate_of)
    neighbors = neighbor_table(shape)
    bits = 1 << np.arange(4)
    tile_rim = ((sides == 0) @ bits).astype(np.uint8)
    if not rotation:
        tile_rim.reshape(-1, 4)[:, 1:] = NEVER
    cell_rim = (((neighbors == OUTSIDE) & framed) @ bits).astype(np.uint8)
    edges = np.vstack([tile_table(pieces), np.full((1, 4), EMPTY, dtype=np.int32)])
    return Tables._make(map(read_only, (sides, tile_rim, cell_rim, neighbors, fixed, edges, mate_of)))


def _facing_mates(sides: NDArray[np.uint8], mates: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """`sides` with each east and south colour replaced by its mate. A second call undoes the first."""
    return np.where(np.isin(np.arange(4), (EAST, SOUTH)), mates[sides], sides)


def rim_kinds(masks: NDArray[np.uint8], rotation: bool) -> NDArray[np.uint8]:
    """Labels each rim mask as corner, edge, inner and so on: the label is the least of the mask's turns.

    A piece can lie on a cell, in some turn, exactly when their masks get the same label.
    """
    turned = [(masks << turns | masks >> (4 - turns)) & 15 for turns in range(4 if rotation else 1)]
    kinds: NDArray[np.uint8] = np.min(turned, axis=0)
    return kinds
