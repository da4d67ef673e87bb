"""A puzzle's bans and weights as flat arrays. `Puzzle.rule_tables` holds them, and kernels take them.

A ban keeps a piece, in some or all of its turns, out of a cell. A weight is what a join scores if it matches.
The functions here give new tables, and leave those that they are given as they are.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from e2vlns.core.geometry import OUTSIDE, Ints, Shape, neighbor_table, read_only

MAX_WEIGHT = 15  # so that the eight joins of two cells add up within a signed byte
ALL_TURNS = 15  # a turn mask has bit t set for t quarter turns


class RuleTables(NamedTuple):
    """Read-only arrays, of the same types for every puzzle, with or without rules.

    A tile is banned from a cell exactly when `banned_turns[ban_rows[tile >> 2], cell] >> (tile & 3) & 1`.
    Pieces with the same bans share a row, so even a 64×64 puzzle needs at most 17 MB. The frame is no ban:
    `Tables` has the test for that.
    """

    ban_rows: Ints  # per piece: its row of `banned_turns`, which is 0 exactly if it has no ban
    banned_turns: NDArray[np.uint8]  # rows×cells of turn masks; row 0 is all zeros
    weights: NDArray[np.uint8]  # cells×4: the weight of the join on each side, and 0 on the rim

    @property
    def has_bans(self) -> bool:
        """Whether any piece is banned from any cell."""
        return len(self.banned_turns) > 1

    def is_banned(self, tiles: ArrayLike, cells: ArrayLike) -> NDArray[np.bool_]:
        """Whether each tile is banned from each flat cell. The two broadcast, and EMPTY is never banned."""
        tiles = np.asarray(tiles)
        masks = self.banned_turns[self.ban_rows[tiles >> 2], np.asarray(cells)]
        banned: NDArray[np.bool_] = (masks >> (tiles & 3).astype(np.uint8) & 1 == 1) & (tiles >= 0)
        return banned


def plain_rule_tables(shape: Shape) -> RuleTables:
    """The tables of a puzzle without rules: nothing is banned, and every join weighs 1."""
    cells = shape[0] * shape[1]
    weights = (neighbor_table(shape) != OUTSIDE).astype(np.uint8)
    return canonical(RuleTables(np.zeros(cells, np.int32), np.zeros((1, cells), np.uint8), weights))


def canonical(tables: RuleTables) -> RuleTables:
    """The same rules in read-only arrays that depend only on their meaning, however they were built up."""
    cells = len(tables.ban_rows)
    row_of = {bytes(cells): 0}
    renumbered = np.zeros(len(tables.banned_turns), dtype=np.int32)
    for row in dict.fromkeys(tables.ban_rows.tolist()):
        renumbered[row] = row_of.setdefault(tables.banned_turns[row].tobytes(), len(row_of))
    banned_turns = np.frombuffer(b"".join(row_of), dtype=np.uint8).reshape(-1, cells)
    return RuleTables(read_only(renumbered[tables.ban_rows]), banned_turns, read_only(tables.weights))


def with_ban(tables: RuleTables, pieces: Ints, cells: Ints, turn_mask: int) -> RuleTables:
    """The tables with those pieces also banned from those flat cells, in the turns of the mask."""
    old_rows, new_row_of = np.unique(tables.ban_rows[pieces], return_inverse=True)
    new_rows = tables.banned_turns[old_rows]
    new_rows[:, cells] |= turn_mask
    ban_rows = tables.ban_rows.copy()
    ban_rows[pieces] = len(tables.banned_turns) + new_row_of
    return tables._replace(ban_rows=ban_rows, banned_turns=np.vstack([tables.banned_turns, new_rows]))


def with_side_weights(tables: RuleTables, shape: Shape, given: Mapping[tuple[int, int], int]) -> RuleTables:
    """The tables with new weights for some joins, each named by a flat cell and its side."""
    weights, neighbors = tables.weights.copy(), neighbor_table(shape)
    for (cell, side), weight in given.items():
        weights[cell, side] = weights[neighbors[cell, side], side ^ 2] = weight
    return tables._replace(weights=weights)


def rotated_rule_tables(tables: RuleTables, shape: Shape, turns: int, rotation: bool) -> RuleTables:
    """The tables of `puzzle.rotated(turns)`. Without `rotation`, the pieces keep their turns of 0."""
    source = np.rot90(np.arange(len(tables.ban_rows)).reshape(shape), -turns).ravel()
    masks = tables.banned_turns[:, source]
    if rotation:
        masks = ((masks << turns | masks >> (4 - turns)) & ALL_TURNS).astype(np.uint8)
    return RuleTables(tables.ban_rows, masks, np.roll(tables.weights[source], turns, axis=1))
