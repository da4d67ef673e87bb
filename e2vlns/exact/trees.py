"""Search trees: a board, an order for its holes, and the kernel that suits them."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from e2vlns.core.board import Board
from e2vlns.core.geometry import EMPTY, OUTSIDE, Ints
from e2vlns.core.piece_types import PieceTypes
from e2vlns.core.puzzle import Puzzle
from e2vlns.exact import kernels

if TYPE_CHECKING:
    from e2vlns.exact.kernels.branches import Branches, Findings, TreeArrays

_BLOCK_PIECES = 256  # the bits of a node's first line
_BLOCK_KEY_BITS = 16  # the bits of a slot
_BLOCK_KEYS = 1 << 21  # these two keep the tables small
_BLOCK_FRONTIER = 40  # cells


class Tree:
    """The fault-free ways to fill `cells`, in that order, from `stock`. Immutable, and small when pickled.

    A board's merit is the number of pieces added, unless a subclass says otherwise.
    """

    pace = 1 << 18  # about how many placements fit between two looks at the stop

    def __init__(self, board: Board, cells: Ints, stock: PieceTypes) -> None:
        self.board, self.cells, self.stock = board, cells, stock

    @classmethod
    def smallest(cls) -> Tree:
        """Something to call a kernel with, so that it loads."""
        board = Puzzle([[1, 1, 1, 1]]).empty_board()
        return cls(board, np.zeros(1, dtype=np.int32), PieceTypes(board))

    def explore(self, branches: Branches, findings: Findings) -> None:
        steps = np.arange(1, len(self.cells) + 1, dtype=np.int32)
        rules = kernels.backtrack.Rules(np.zeros_like(steps), steps, 0, 0)
        kernels.backtrack.explore(self.arrays, self._tables, rules, branches, findings)

    def up_to(self, depth: int) -> Tree:
        """The top of a fault-free tree, whose solutions are its boards of that depth."""
        return type(self)(self.board, self.cells[:depth], self.stock)

    def options(self, moves: Ints) -> Ints:
        """The option of each move, EMPTY for one that leaves its cell so."""
        options = moves & kernels.candidates.OPTION_MASK
        return np.where(options < len(self.stock.sides), options, EMPTY)

    def board_after(self, moves: Ints) -> Board:
        return self.board_with(self.stock.tiles(self.options(moves)))

    def board_with(self, tiles: Ints) -> Board:
        placement = self.board.placement.flatten()
        placement[self.cells[: len(tiles)]] = tiles
        return Board(self.board.puzzle, placement)

    @cached_property
    def arrays(self) -> TreeArrays:
        tables, tiles = self.board.puzzle.tables, self.board.placement.ravel()
        around = tables.neighbors[self.cells]
        is_placed = (around != OUTSIDE) & (tiles[around] != EMPTY)
        return kernels.branches.TreeArrays(
            sides=self.stock.sides,
            option_rims=self.stock.rims.astype(np.int32),
            twins=self.stock.twins.astype(np.int32),
            cell_rims=tables.cell_rim[self.cells].astype(np.int32),
            given=tables.sides[tiles[around], np.arange(4) ^ 2] * is_placed,
            neighbors=self._neighbor_steps(),
        )

    def _neighbor_steps(self) -> Ints:
        neighbors, steps = self.board.puzzle.tables.neighbors, len(self.cells)
        step_of = np.full(len(neighbors) + 1, steps, dtype=np.int32)  # OUTSIDE indexes the extra entry
        step_of[self.cells] = np.arange(steps)
        return step_of[neighbors[self.cells]]

    @cached_property
    def _tables(self) -> Any:
        return kernels.backtrack.build(self.arrays, strict=True)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("arrays", "_tables")}


class BlockTree(Tree):
    """The same tree on the faster kernel, for the boards and orders that `suits`."""

    pace = 1 << 22

    def suits(self) -> bool:
        """Needs no kernel: Numba must first load through `Run.prepare`, where Ctrl-C cannot break it."""
        if self.stock.twins.sum() > _BLOCK_PIECES:
            return False
        neighbors, steps = self._neighbor_steps(), np.arange(len(self.cells))
        key_bits = int(self.stock.sides.max()).bit_length() * (neighbors < steps[:, None]).sum(axis=1)
        frontier = ((neighbors.min(axis=1) <= steps[:, None]) & (steps > steps[:, None])).sum(axis=1)
        return bool(
            key_bits.max() <= _BLOCK_KEY_BITS
            and (1 << key_bits).sum() <= _BLOCK_KEYS
            and frontier.max() <= _BLOCK_FRONTIER
        )

    def explore(self, branches: Branches, findings: Findings) -> None:
        kernels.backtrack_blocks.explore(self._tables, branches, findings)

    @cached_property
    def _tables(self) -> Any:
        return kernels.block_tables.build(self.arrays)


class LenientTree(Tree):
    """A tree in which `allowance[step]` concessions may have been made once that step is taken.

    A concession is a gap, and the merit is the pieces added; or a fault, and the merit is the joins added.
    """

    def __init__(
        self, board: Board, cells: Ints, stock: PieceTypes, allowance: Ints | int = 0, gaps: bool = False
    ) -> None:
        super().__init__(board, cells, stock)
        self.allowance, self._gaps = np.full(len(cells), allowance, dtype=np.int32), gaps

    def with_another_concession(self, step: int) -> LenientTree:
        """The larger tree with one more concession from that step on. Paths mean the same in both."""
        allowance = self.allowance.copy()
        allowance[step:] += 1
        larger = LenientTree(self.board, self.cells, self.stock, allowance, self._gaps)
        larger.arrays, larger._tables = self.arrays, self._tables
        return larger

    def explore(self, branches: Branches, findings: Findings) -> None:
        backtrack, arrays = kernels.backtrack, self.arrays
        steps = np.arange(len(self.cells))
        if self._gaps:
            merits, kinds = steps + 1, (backtrack.GAP, backtrack.GAP)
        else:
            joins = ((arrays.given > 0) | (arrays.neighbors < steps[:, None])).sum(axis=1)
            merits, kinds = joins.cumsum(), (backtrack.FIRST_FAULT, backtrack.LAST_FAULT)
        rules = backtrack.Rules(self.allowance, merits.astype(np.int32), *kinds)
        backtrack.explore(arrays, self._tables, rules, branches, findings)

    @cached_property
    def _tables(self) -> Any:
        return kernels.backtrack.build(self.arrays, strict=False)


def fastest_tree(board: Board, cells: Ints, stock: PieceTypes) -> Tree:
    tree = BlockTree(board, cells, stock)
    return tree if tree.suits() else Tree(board, cells, stock)
