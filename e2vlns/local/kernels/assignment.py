"""Maximum-weight perfect matching: the Hungarian method on bit masks, with ties broken at random.

The matching moves of boards and of `placement` use it. An arc joins a row to a column. Each column has a
price, and each row a profit: the largest weight minus price among its arcs. An arc that attains its row's
profit is tight, and a perfect matching of tight arcs is optimal. Prices stay within the range of the weights,
so a puzzle's small weights fit in bytes, and one vector comparison finds a row's tight arcs.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from e2vlns.jit.decorators import helper, kernel
from e2vlns.jit.lanes import WIDTH, filled, first_lane, lanes_equal, largest, load, store, subtract, wide
from e2vlns.jit.rng import RngState, below

_ROW = np.dtype([("profit", "i8"), ("column", "u4"), ("queued", "u4")], align=True)
_COLUMN = np.dtype([("row", "u4"), ("reached_from", "u4")], align=True)
# For each block of WIDTH columns, lane masks of those that exist, are unmatched, and are not in the tree.
_BLOCK = np.dtype([("all", "i8"), ("free", "i8"), ("unseen", "i8")], align=True)


class Assignment(NamedTuple):
    """The input, working memory and answer of an assignment problem. Smaller problems can reuse it."""

    weights: NDArray[Any]  # row after row, each `padded(size)` long
    prices: NDArray[Any]
    rows: NDArray[Any]  # `column` is the answer; `queued` lists the rows of the search tree
    columns: NDArray[Any]
    blocks: NDArray[Any]


def new_assignment(size: int, dtype: Any = np.int8) -> Assignment:
    """Allocates for problems of up to `size` rows and columns, whose weights have the type `dtype`."""
    width = -(-size // WIDTH) * WIDTH
    return Assignment(
        np.zeros(size * width, dtype),
        np.zeros(width, dtype),
        np.zeros(size, _ROW),
        np.zeros(size, _COLUMN),
        np.zeros(width // WIDTH, _BLOCK),
    )


def best_columns(weights: NDArray[Any], rng: RngState) -> NDArray[np.uint32]:
    """Solves one assignment problem from Python, and returns the column that is matched to each row.

    `weights` is a square array of int8 or int64. Its values must span less than half of the type's range.
    """
    size = len(weights)
    problem = new_assignment(size, weights.dtype)
    problem.weights.reshape(size, len(problem.prices))[:, :size] = weights
    _solve(problem, size, rng)
    return problem.rows["column"]


@helper
def padded(size: int) -> int:
    """`size`, rounded up to a whole number of vectors."""
    return (size + WIDTH - 1) & -WIDTH


@helper
def _best_margin(problem: Assignment, row: int, width: int) -> int:
    """The largest weight minus price of an arc from `row` to a column outside the search tree."""
    best = -(2**62)
    for block in range(width // WIDTH):
        start = block * WIDTH
        margins = subtract(load(problem.weights, row * width + start), load(problem.prices, start))
        best = max(best, largest(margins, problem.blocks[block].unseen))
    return best


@helper
def _reprice(problem: Assignment, tree_size: int, width: int) -> None:
    """Raises the prices of the search tree's columns until an arc that leaves the tree is tight."""
    rows = problem.rows
    step = 2**62
    for index in range(tree_size):
        row = rows[index].queued
        step = min(step, rows[row].profit - _best_margin(problem, wide(row), width))
    rows[rows[0].queued].profit -= step
    for index in range(1, tree_size):
        in_tree = rows[rows[index].queued]
        in_tree.profit -= step
        problem.prices[in_tree.column] += step


@helper
def _reach_free_column(problem: Assignment, root: int, width: int, start_lane: int) -> int:
    """Grows a search tree of tight arcs from the row `root` until it reaches an unmatched column.

    Returns that column. The `reached_from` fields lead back from it to `root`. Among several unmatched
    columns in a block, it takes the first from `start_lane` on, wrapping round, which breaks ties.
    """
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
            start, masks = block * WIDTH, blocks[block]
            margins = subtract(load(problem.weights, row * width + start), load(problem.prices, start))
            tight = lanes_equal(margins, rows[row].profit) & masks.unseen
            free = tight & masks.free
            if free:
                lane = (first_lane((free | free << WIDTH) >> start_lane) + start_lane) & (WIDTH - 1)
                masks.free ^= 1 << lane
                columns[start + lane].reached_from = row
                return int(start + lane)
            masks.unseen ^= tight
            while tight:
                column = columns[start + first_lane(tight)]
                column.reached_from = row
                rows[tree_size].queued = column.row
                tree_size += 1
                tight &= tight - 1


@helper
def assign(problem: Assignment, size: int, rng: RngState) -> None:
    """Matches the first `size` rows to the first `size` columns. The answer is in `problem.rows.column`."""
    width = padded(size)
    for block in range(width // WIDTH):
        masks = problem.blocks[block]
        masks.all = masks.free = (1 << min(WIDTH, size - block * WIDTH)) - 1
        store(problem.prices, block * WIDTH, filled(problem.prices, 0))
    for root in range(size):
        start_lane = below(rng, min(size, WIDTH))
        column, row = _reach_free_column(problem, root, width, start_lane), -1
        while row != root:
            row = problem.columns[column].reached_from
            problem.columns[column].row = row
            problem.rows[row].column, column = column, problem.rows[row].column


@kernel
def _solve(problem: Assignment, size: int, rng: RngState) -> None:
    """The entry point through which Python calls `assign`."""
    assign(problem, size, rng)
