"""The compiled matching move: chooses cells that do not touch, and puts their pieces back optimally.

`choose` picks the cells. `rematch` weighs each of their pieces in each of them, and solves that assignment
problem.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from e2vlns.jit.decorators import helper
from e2vlns.jit.lanes import WIDTH, count_equal, filled, load, maximum_where_equal, store, wide
from e2vlns.jit.rng import RngState, below
from e2vlns.local.kernels.assignment import Assignment, assign, new_assignment, padded
from e2vlns.local.kernels.live_board import (
    MAX_FAULTS,
    LiveBoard,
    best_tile,
    color_at,
    differences,
    exchange_ranks,
)
from e2vlns.local.kernels.move import Move, add_change

NO_SHADE = -1
# Primes above any board's number of cells, so that a stride of any of them visits every cell.
_PRIMES = np.array([n for n in range(4099, 6000, 2) if all(n % d for d in range(3, 78, 2))], np.uint32)
_BANNED = -12  # the weight of a tabu arc
# The weight of a piece in a cell of another kind, such as a corner piece on an edge. Any weight below all the
# others keeps the frame: each kind has as many pieces as cells, so a matching that mixes kinds always loses.
_MISFIT = _BANNED - 1


class Matcher(NamedTuple):
    """Working memory for matchings. Row i is the i-th chosen cell, and column i is the piece now in it."""

    problem: Assignment
    colors: NDArray[np.uint8]  # for each side, a padded row with each piece's colour there; then their mates
    rims: NDArray[np.uint8]  # for each turn, a padded row with each piece's rim mask


def new_matcher(size: int) -> Matcher:
    """Allocates for matchings of up to `size` cells."""
    problem = new_assignment(size)
    width = len(problem.prices)
    return Matcher(problem, np.zeros(8 * width, np.uint8), np.zeros(4 * width, np.uint8))


@helper
def _choose_among(
    live: LiveBoard, move: Move, first: int, last: int, size: int, shade: int, rng: RngState
) -> None:
    """Adds cells ranked from `first` to `last` - 1 to `move.chosen`, at random, until it holds `size`.

    It skips cells that are tabu, touch a chosen cell or have the checkerboard colour `shade`.
    """
    cells, now, count = live.cells, live.summary.iteration, move.summary.chosen
    span = last - first
    if span == 0 or count == size:
        return
    # A random start and stride visit every rank once for far less than a shuffle costs. One exchange a
    # call keeps the order itself changing.
    offset, stride = below(rng, span), _PRIMES[below(rng, len(_PRIMES))] % np.uint32(span)
    starts, faults = live.summary.starts, cells[live.ranking[first + offset]].faults
    exchange_ranks(live, first + offset, starts[faults] + below(rng, starts[faults + 1] - starts[faults]))
    for _ in range(span):
        offset += stride - (span if offset + stride >= span else 0)
        index = live.ranking[first + offset]
        cell = cells[index]
        if (cell.blocked_in != now) & (cell.tabu_until <= now) & (cell.shade != shade):
            cell.slot = count
            move.chosen[count] = index
            count += 1
            for side in range(4):
                cells[cell.neighbors[side]].blocked_in = now
            if count == size:
                break
    move.summary.chosen = count


@helper
def choose(live: LiveBoard, move: Move, size: int, by_faults: bool, shade: int, rng: RngState) -> None:
    """Fills `move.chosen` with up to `size` random cells that do not touch and are not tabu.

    With `by_faults`, the cells with most faults come first. Cells of the checkerboard colour `shade` are left
    out; NO_SHADE leaves out none.
    """
    starts = live.summary.starts
    for faults in range(MAX_FAULTS if by_faults else 0, -1, -1):
        last = starts[faults + 1] if by_faults else len(live.ranking)
        _choose_among(live, move, starts[faults], last, size, shade, rng)


@helper
def _weigh(live: LiveBoard, move: Move, matcher: Matcher) -> None:
    """Sets the weight of each chosen piece in each chosen cell: the sides that match in its best turn."""
    size, weights = move.summary.chosen, matcher.problem.weights
    width = padded(size)
    for column in range(size):
        unturned = live.cells[move.chosen[column]].tile & ~3
        for quarter in range(4):
            # A side shows its own colour when turned to the north, and its mate when turned to the south.
            tile = live.tiles[unturned + quarter]
            matcher.colors[(-quarter & 3) * width + column] = color_at(tile.sides, 0)
            matcher.colors[(4 + (2 - quarter & 3)) * width + column] = color_at(tile.sides, 2)
            matcher.rims[quarter * width + column] = tile.rim
    for row in range(size):
        hole = live.cells[move.chosen[row]]
        for block in range(width // WIDTH):
            start = block * WIDTH
            best = filled(weights, _MISFIT)
            for turns in range(4):
                agreeing = filled(weights, 0)
                for side in range(4):
                    colors = load(matcher.colors, (4 * (0 < side < 3) + (side - turns & 3)) * width + start)
                    agreeing = count_equal(agreeing, colors, color_at(hole.facing, side))
                rims = load(matcher.rims, turns * width + start)
                best = maximum_where_equal(best, agreeing, rims, hole.rim)
            store(weights, row * width + start, best)


@helper
def _penalize(live: LiveBoard, move: Move, matcher: Matcher) -> None:
    """Gives the weight _BANNED to each tabu arc between two chosen cells."""
    size = move.summary.chosen
    for index in range(move.summary.bans):
        ban = move.bans[index]
        row, column = live.cells[ban.target].slot, live.cells[ban.source].slot
        # A cell's slot may be left over from an earlier move, so check that the cell is chosen now.
        chosen = (move.chosen[row] == ban.target) & (move.chosen[column] == ban.source)
        if chosen & (row < size) & (column < size):
            matcher.problem.weights[row * padded(size) + column] = _BANNED


@helper
def rematch(live: LiveBoard, move: Move, matcher: Matcher, must_move: bool, rng: RngState) -> None:
    """Writes the best arrangement of the chosen cells' pieces into `move`, and leaves the board as it is.

    With `must_move`, one random piece is banned from staying in its cell, so the move may lose joins.
    """
    size = move.summary.chosen
    _weigh(live, move, matcher)
    _penalize(live, move, matcher)
    if must_move and size:
        matcher.problem.weights[below(rng, size) * (padded(size) + 1)] = _BANNED
    assign(matcher.problem, size, rng)
    for row in range(size):
        index, source = move.chosen[row], move.chosen[matcher.problem.rows[row].column]
        hole = live.cells[index]
        tile, wrong = best_tile(live.tiles, live.cells[source].tile >> 2, hole.rim, hole.facing, rng)
        if tile != hole.tile:
            add_change(move, wide(index), tile, wide(source))
            move.summary.gain += differences(hole.sides, hole.facing) - wrong
