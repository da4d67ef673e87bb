"""Matching moves per second of CPU: ours, and the same move on SciPy with NumPy weights."""

import argparse
import statistics
import time
from functools import partial

import numpy as np
from scipy.optimize import linear_sum_assignment

import e2vlns as e2

OPPOSITE = [2, 3, 0, 1]
MOVES_PER_CHECK = 100


def scipy_moves(board, size, run):
    """Makes moves on random cells until the run stops, and gives the last board."""
    puzzle, rng = board.puzzle, run.rng
    rows, cols = puzzle.shape
    count = rows * cols
    grid = np.pad(np.arange(count).reshape(rows, cols), 1, constant_values=count)
    neighbors = np.stack([grid[:-2, 1:-1], grid[1:-1, 2:], grid[2:, 1:-1], grid[1:-1, :-2]], -1).reshape(
        -1, 4
    )
    around = neighbors.tolist()
    turned = np.stack([np.roll(puzzle.pieces, turns, axis=1) for turns in range(4)], axis=1)
    bits = 1 << np.arange(4)
    piece_rims, cell_rims = (turned == 0) @ bits, (neighbors == count) @ bits
    movable = np.array([row * cols + col for row, col in puzzle.empty_board().holes])
    tiles = board.placement.flatten()
    edges = np.vstack([board.edges.reshape(-1, 4), [-1] * 4])

    moves = 0
    while moves % MOVES_PER_CHECK or not run.stopped():
        cells, blocked = [], set()
        for cell in rng.permutation(movable).tolist():
            if cell not in blocked:
                cells.append(cell)
                blocked.update(around[cell])
                if len(cells) == size:
                    break
        cells = np.array(cells)
        pieces = tiles[cells] // 4
        joins = (turned[pieces][:, :, None] == edges[neighbors[cells], OPPOSITE]).sum(axis=3)
        joins[piece_rims[pieces][:, :, None] != cell_rims[cells]] = -100
        which, where = linear_sum_assignment(joins.max(axis=1), maximize=True)
        turns = joins[which, :, where].argmax(axis=1)
        tiles[cells[where]] = 4 * pieces + turns
        edges[cells[where]] = turned[pieces, turns]
        moves += 1
    run.count(moves)
    return e2.Board(puzzle, tiles)


def our_moves(board, size, cells, run):
    """The same inside tabu search, whose bookkeeping is thus counted against us."""
    return run.stage(e2.TabuSearch(e2.MatchingNeighborhood(size, cells=cells)), board).board


def timed(moves):
    """A method that makes the moves from a full board, and notes how many it made in a second of CPU."""

    def method(board, run):
        start = e2.complete(board, run.rng)
        began = time.process_time()
        end = moves(start, run=run)
        run.stats["rate"] = run.iterations / (time.process_time() - began)
        assert end.score >= start.score and not end.rim_errors
        run.offer(end)

    return method


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pieces", help="a file of the official pieces")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--size", type=int, default=16, help="cells in a move")
    parser.add_argument("--seconds", type=float, default=2, help="for each run")
    args = parser.parse_args()
    puzzle = e2.load(args.pieces).with_official_clues(1)
    methods = {
        "SciPy, random cells": timed(partial(scipy_moves, size=args.size)),
        "e2vlns, random cells": timed(partial(our_moves, size=args.size, cells="random")),
        "e2vlns, violated cells": timed(partial(our_moves, size=args.size, cells="violated")),
    }
    runs = e2.compare(methods, puzzle, e2.MaxRuntime(args.seconds), args.seeds).runs
    print("| move | moves a second | against SciPy |\n|---|---|---|")
    baseline = None
    for name in dict.fromkeys(run.method for run in runs):
        rate = statistics.median(run.result.stats["rate"] for run in runs if run.method == name)
        baseline = baseline or rate
        print(f"| {name} | {rate:,.0f} | {rate / baseline:.1f}× |")


if __name__ == "__main__":
    main()
