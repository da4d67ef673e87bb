"""Finds the few pieces of a board that its constraints depend on, by shuffling the others.

A search can hold those pieces in place and forget the constraints. The answer rests on random trials, so
each board that the search then finds must still be checked.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from e2vlns.core.board import Board
from e2vlns.core.geometry import EMPTY, Ints
from e2vlns.core.tables import rim_kinds

_TRIALS = 6  # the shuffles in one test


def binding_cells(board: Board, rng: np.random.Generator, stopped: Callable[[], bool]) -> Ints:
    """The flat cells that must stay as they are, so that shuffles of all the others keep the constraints.

    It tries to release all the cells, then each half, and so on. Fixed cells are not listed.

    Args:
        board: a full board that keeps the frame and its puzzle's constraints.
        rng: draws the shuffles.
        stopped: ends the work early. The cells that are not yet tried then count as binding.
    """
    is_movable = board.puzzle.tables.fixed == EMPTY
    is_loose = np.zeros_like(is_movable)
    groups = [np.flatnonzero(is_movable)]
    for group in groups:
        if stopped():
            break
        trial = is_loose.copy()
        trial[group] = True
        if survives_shuffles(board, trial, rng):
            is_loose = trial
        elif len(group) > 1:
            groups += np.array_split(group, 2)
    return np.flatnonzero(is_movable & ~is_loose).astype(np.int32)


def essential_cells(
    board: Board, binding: Ints, rng: np.random.Generator, stopped: Callable[[], bool]
) -> Ints:
    """Those of the `binding_cells` without which most shuffles break a constraint.

    That leaves out, say, a piece that may lie anywhere but in one row. A search that is free to move such
    pieces does better, but may end with a board that breaks the constraint.
    """

    def is_essential(cell: int) -> bool:
        held = binding[binding != cell]
        loose = np.setdiff1d(np.flatnonzero(board.puzzle.tables.fixed == EMPTY), held)
        return stopped() or 2 * sum(_verdicts(board, loose, rng)) < _TRIALS

    return np.array(list(filter(is_essential, binding.tolist())), dtype=np.int32)


def survives_shuffles(board: Board, is_loose: NDArray[np.bool_], rng: np.random.Generator) -> bool:
    """Whether a full board keeps its constraints in a few random shuffles of the cells of a flat mask."""
    return all(_verdicts(board, np.flatnonzero(is_loose), rng))


def _verdicts(board: Board, cells: NDArray[np.intp], rng: np.random.Generator) -> Iterator[bool]:
    """For each of a few shuffles of those flat cells, whether the board then keeps its constraints."""
    for _ in range(_TRIALS):
        yield not any(board.puzzle.broken_constraints(_shuffled(board, cells, rng)))


def _shuffled(board: Board, cells: NDArray[np.intp], rng: np.random.Generator) -> Ints:
    """The flat tiles with the pieces of `cells` exchanged and turned within the frame. Bans are ignored."""
    puzzle, old = board.puzzle, board.placement.ravel()
    tables, tiles = puzzle.tables, old.copy()
    kinds = rim_kinds(tables.cell_rim[cells], puzzle.rotation)
    for kind in np.unique(kinds):
        ring = rng.permutation(cells[kinds == kind])
        options = np.roll(old[ring], 1)[:, None] // 4 * 4 + np.arange(4 if puzzle.rotation else 1)
        suits = tables.tile_rim[options] == tables.cell_rim[ring, None]
        tiles[ring] = options[np.arange(len(ring)), np.argmax(suits + rng.random(suits.shape), axis=1)]
    return tiles
