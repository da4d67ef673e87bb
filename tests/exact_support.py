"""Referees and puzzles for the tests of exact search."""

import itertools

import numpy as np
from hypothesis import assume
from hypothesis import strategies as st
from support import STEPS, fits_frame, puzzles, shuffled, sides_of

import e2vlns as e2
from e2vlns.core.orders import checked_order
from e2vlns.core.piece_types import PieceTypes
from e2vlns.exact.trees import BlockTree

SIZES = ["03x03", "04x03", "04x04", "05x05", "06x05", "06x06"]
PUBLISHED_COUNTS = {1: [16, 32, 36, 16, 4, 260], 2: [8, 80, 48, 4, 2, 160]}


def owen_puzzle(data, number, size):
    width, height = map(int, size.split("x"))
    path = data / "brendan" / f"set{number}" / f"pieces_{size}.txt"
    return e2.Puzzle(np.loadtxt(path, skiprows=1, dtype=int), (height, width))


def tree_of(board, kind=BlockTree, order="rows"):
    return kind(board, checked_order(order, board), PieceTypes(board))


def fault_free_fillings(board, gaps=False):
    """The flat placements that fill the holes (or, with `gaps`, any of them) and make no new fault."""
    puzzle, holes = board.puzzle, board.holes
    grid = {cell: int(tile) for cell, tile in np.ndenumerate(board.placement)}
    sides = [sides_of(puzzle, tile) for tile in range(4 * len(grid))]
    allowed = {cell: [t for t in range(len(sides)) if fits_frame(puzzle, t, *cell)] for cell in holes}

    def fill(index, spare):
        if index == len(holes):
            yield tuple(grid.values())
            return
        row, col = cell = holes[index]
        around = [grid.get((row + down, col + right), -1) for down, right in STEPS]
        wanted = [(side, sides[tile][(side + 2) % 4]) for side, tile in enumerate(around) if tile >= 0]
        wanted = [(side, puzzle.mates.get(color, color)) for side, color in wanted]
        for tile in allowed[cell]:
            if tile // 4 in spare and all(sides[tile][side] == color for side, color in wanted):
                grid[cell] = tile
                yield from fill(index + 1, spare - {tile // 4})
        grid[cell] = -1
        if gaps:
            yield from fill(index + 1, spare)

    return fill(0, set(board.unused))


def perfect_placements(board, limit=3000):
    """All perfect completions. Hypothesis drops the example if there are more than `limit`."""
    found = [] if board.faults else list(itertools.islice(fault_free_fillings(board), limit + 1))
    assume(len(found) <= limit)
    return sorted(found)


@st.composite
def small_boards(draw, max_holes=9):
    """An empty or partial board of any kind of puzzle, with few enough holes for the referees."""
    puzzle = draw(puzzles(max_side=4))
    if not puzzle.framed and puzzle.rotation:
        max_holes = min(max_holes, 4)
    board = puzzle.empty_board()
    if len(board.holes) <= max_holes:
        return board
    seed = draw(st.integers(0, 99))
    full = shuffled(puzzle, seed)
    if puzzle.framed and not board.faults and draw(st.booleans()):
        full = e2.Board(puzzle, next(fault_free_fillings(board), full.placement))
    return full.without(np.random.default_rng(seed).permutation(board.holes)[:max_holes])


def orders():
    """The default, the names, and an order that jumps about."""

    def scattered(board):
        return np.random.default_rng(0).permutation(board.holes)

    return st.sampled_from([None, "rows", "columns", "spiral", "shells", "diagonals", scattered])
