"""A puzzle as the flat arrays that searches work on."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from e2vlns.core.geometry import EMPTY, OUTSIDE, Ints, Shape, neighbor_table, read_only, tile_table

NEVER = 16  # the rim mask of a tile that no cell takes


class Tables(NamedTuple):
    """Read-only arrays, of the same types for every puzzle, so that one compiled kernel serves all.

    A tile may lie on a cell exactly when `tile_rim[tile] == cell_rim[cell]`: that one test covers the
    frame, frameless puzzles and forbidden turns.
    """

    sides: NDArray[np.uint8]  # tiles×4 colours, renumbered from 1; 0 is always the border
    tile_rim: NDArray[np.uint8]  # per tile: bit s is set if side s is border
    cell_rim: NDArray[np.uint8]  # per cell: bit s is set if side s must be border
    neighbors: Ints  # cells×4, OUTSIDE past the rim
    fixed: Ints  # per cell: its fixed tile, or EMPTY
    edges: Ints  # tiles×4 colours in the user's own numbers, then a row of -1, which EMPTY indexes


def build_tables(pieces: Ints, shape: Shape, fixed: Ints, framed: bool, rotation: bool) -> Tables:
    dense = np.unique(pieces, return_inverse=True)[1].reshape(-1, 4) + (0 if framed else 1)
    sides = tile_table(dense.astype(np.uint8))
    neighbors = neighbor_table(shape)
    bits = 1 << np.arange(4)
    tile_rim = ((sides == 0) @ bits).astype(np.uint8)
    if not rotation:
        tile_rim.reshape(-1, 4)[:, 1:] = NEVER
    cell_rim = (((neighbors == OUTSIDE) & framed) @ bits).astype(np.uint8)
    edges = np.vstack([tile_table(pieces), np.full((1, 4), EMPTY, dtype=np.int32)])
    return Tables._make(map(read_only, (sides, tile_rim, cell_rim, neighbors, fixed, edges)))


def rim_kinds(masks: NDArray[np.uint8], rotation: bool) -> NDArray[np.uint8]:
    """One label for rim masks that turn into each other: pieces and cells of a kind go together."""
    turned = [(masks << turns | masks >> (4 - turns)) & 15 for turns in range(4 if rotation else 1)]
    kinds: NDArray[np.uint8] = np.min(turned, axis=0)
    return kinds
