"""Maximum-weight perfect matching: the Hungarian method on bit sets, with ties broken at random.

Each column has a price and each row a profit, the most it can make of weight minus price. An arc that makes
that profit is tight, and a perfect matching of tight arcs is optimal. Prices stay within the range of the
weights, so the few weights of a puzzle fit in bytes and one comparison finds a row's tight arcs.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from e2vlns.jit.decorators import helper, kernel
from e2vlns.jit.lanes import WIDTH, filled, first_lane, lanes_equal, largest, load, store, subtract, wide
from e2vlns.jit.rng import RngState, below

_ROW = np.dtype([("profit", "i8"), ("column", "u4"), ("queued", "u4")], align=True)
_COLUMN = np.dtype([("row", "u4"), ("reached_from", "u4")], align=True)
_BLOCK = np.dtype([("all", "i8"), ("free", "i8"), ("unseen", "i8")], align=True)  # sets of WIDTH columns


class Assignment(NamedTuple):
    """Room for problems up to some size."""

    weights: NDArray[Any]  # row after row, each `padded(size)` long
    prices: NDArray[Any]
    rows: NDArray[Any]  # `column` is the answer; `queued` lists the rows of the search tree
    columns: NDArray[Any]
    blocks: NDArray[Any]


def new_assignment(size: int, dtype: Any = np.int8) -> Assignment:
    width = -(-size // WIDTH) * WIDTH
    return Assignment(
        np.zeros(size * width, dtype),
        np.zeros(width, dtype),
        np.zeros(size, _ROW),
        np.zeros(size, _COLUMN),
        np.zeros(width // WIDTH, _BLOCK),
    )


def best_columns(weights: NDArray[Any], rng: RngState) -> NDArray[np.uint32]:
    """The column of each row, for a square of int8 or int64 that spans under half the type's range."""
    size = len(weights)
    problem = new_assignment(size, weights.dtype)
    problem.weights.reshape(size, len(problem.prices))[:, :size] = weights
    _solve(problem, size, rng)
    return problem.rows["column"]


@helper
def padded(size: int) -> int:
    return (size + WIDTH - 1) & -WIDTH


@helper
def _best_margin(problem: Assignment, row: int, width: int) -> int:
    """The most that `row` can make of a column outside the tree."""
    best = -(2**62)
    for block in range(width // WIDTH):
        start = block * WIDTH
        margins = subtract(load(problem.weights, row * width + start), load(problem.prices, start))
        best = max(best, largest(margins, problem.blocks[block].unseen))
    return best


@helper
def _reprice(problem: Assignment, tree_size: int, width: int) -> None:
    """Raises the prices in the tree until an arc that leaves it is tight."""
    rows = problem.rows
    step = 2**62
    for index in range(tree_size):
        row = rows[index].queued
        step = min(step, rows[row].profit - _best_margin(problem, wide(row), width))
    rows[rows[0].queued].profit -= step
    for index in range(1, tree_size):
        member = rows[rows[index].queued]
        member.profit -= step
        problem.prices[member.column] += step


@helper
def _reach_free_column(problem: Assignment, root: int, width: int, spin: int) -> int:
    """Grows a tree of tight arcs from `root` to a free column: the first from lane `spin` on, cyclically."""
    rows, columns, blocks = problem.rows, problem.columns, problem.blocks
    for block in range(width // WIDTH):
        blocks[block].unseen = blocks[block].all
    rows[root].profit = _best_margin(problem, root, width)
    rows[0].queued = root
    scanned, tree_size = 0, wide(1)
    while True:
        if scanned == tree_size:
            _reprice(problem, tree_size, width)
            scanned = 0
        row = rows[scanned].queued
        scanned += 1
        for block in range(width // WIDTH):
            start, sets = block * WIDTH, blocks[block]
            margins = subtract(load(problem.weights, row * width + start), load(problem.prices, start))
            tight = lanes_equal(margins, rows[row].profit) & sets.unseen
            free = tight & sets.free
            if free:
                lane = (first_lane((free | free << WIDTH) >> spin) + spin) & (WIDTH - 1)
                sets.free ^= 1 << lane
                columns[start + lane].reached_from = row
                return int(start + lane)
            sets.unseen ^= tight
            while tight:
                column = columns[start + first_lane(tight)]
                column.reached_from = row
                rows[tree_size].queued = column.row
                tree_size += 1
                tight &= tight - 1


@helper
def assign(problem: Assignment, size: int, rng: RngState) -> None:
    """Solves the problem in the first `size` rows and columns."""
    width = padded(size)
    for block in range(width // WIDTH):
        sets = problem.blocks[block]
        sets.all = sets.free = (1 << min(WIDTH, size - block * WIDTH)) - 1
        store(problem.prices, block * WIDTH, filled(problem.prices, 0))
    for root in range(size):
        spin = below(rng, min(size, WIDTH))
        column, row = _reach_free_column(problem, root, width, spin), -1
        while row != root:
            row = problem.columns[column].reached_from
            problem.columns[column].row = row
            problem.rows[row].column, column = column, problem.rows[row].column


@kernel
def _solve(problem: Assignment, size: int, rng: RngState) -> None:
    assign(problem, size, rng)
