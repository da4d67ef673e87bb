"""Turns the pieces of a board that gives no turns, so that they fit the frame and their neighbours.

With very few colours, or many faults, the turns may fall a join or two short of the best.
"""

import numpy as np
from numpy.typing import NDArray

from e2vlns.core.geometry import EMPTY, OUTSIDE, Ints, neighbor_table
from e2vlns.core.puzzle import Puzzle
from e2vlns.io.score import mates_of

_ROUNDS = 16
_FORBIDDEN = 100  # costs more than all four joins


def settle_turns(
    tiles: Ints, is_open: NDArray[np.bool_], puzzle: Puzzle, by_frame_alone: bool = False
) -> Ints:
    """The rows×cols `tiles`, with the pieces where `is_open` is set turned to match as well as they can.

    With `by_frame_alone` the neighbours are ignored, which is much quicker.
    """
    tables, flat = puzzle.tables, tiles.ravel()
    options = flat[:, None] - flat[:, None] % 4 + np.arange(4)
    options[flat == EMPTY] = EMPTY
    is_allowed = np.where(
        is_open.reshape(-1, 1), puzzle.rotation | (options % 4 == 0), options == flat[:, None]
    )
    cost = _FORBIDDEN * (2.0 * ~is_allowed + (tables.tile_rim[options] != tables.cell_rim[:, None]))
    cost += 0.5 * (options != tables.fixed[:, None])
    undecided = ((cost - cost.min(axis=1, keepdims=True) < 1).sum(axis=1) > 1) & (flat != EMPTY)
    is_done = by_frame_alone or not undecided.any()
    turns = cost.argmin(axis=1) if is_done else _best_turns(cost, tables.edges[options], puzzle)
    return np.asarray(options[np.arange(len(flat)), turns], dtype=np.int32).reshape(tiles.shape)


def _best_turns(cost: np.ndarray, edges: Ints, puzzle: Puzzle) -> Ints:
    """The turn for each cell with the least cost and the fewest faults that min-sum message passing finds.

    `cost` is cells×4, by turn. `edges` is cells×4×4: the colours that each turn shows.
    """
    neighbors, facing = neighbor_table(puzzle.shape), np.arange(4) ^ 2
    ours = mates_of(edges, puzzle.mates).transpose(0, 2, 1)  # cell, side, turn
    theirs = edges[neighbors, :, facing]
    is_fault = (ours[..., None] != theirs[:, :, None]) & (neighbors != OUTSIDE)[..., None, None]
    # Uneven fractions make neighbours break their ties in the same way.
    cost = cost + np.sin(np.arange(cost.size) ** 2).reshape(cost.shape) / 1000
    incoming = np.zeros((len(cost), 4, 4))
    for _ in range(_ROUNDS):
        outgoing = (cost + incoming.sum(axis=1))[neighbors] - incoming[neighbors, facing]
        updated = (outgoing[:, :, None] + is_fault).min(axis=3)
        incoming = (incoming + updated - updated.min(axis=2, keepdims=True)) / 2
    # Where faults cannot be avoided the messages may disagree, so finish with a local search,
    # on the black and the white squares of a chessboard in turn.
    turns = (cost + incoming.sum(axis=1)).argmin(axis=1)
    cells, squares = np.arange(len(cost)), np.indices(puzzle.shape).sum(axis=0).ravel() % 2
    for square in (0, 1, 0, 1):
        faults = is_fault[cells[:, None], np.arange(4), :, turns[neighbors]].sum(axis=1)
        turns = np.where(squares == square, (cost + faults).argmin(axis=1), turns)
    return np.asarray(turns, dtype=np.int32)
