"""What a puzzle's own rules cost, and how well the searches do under them. All runs use one core."""

import argparse
import json
import os
import statistics
import subprocess
import sys
import time
import zlib
from pathlib import Path

import numpy as np

import e2vlns as e2

INNER = [(row, col) for row in range(1, 15) for col in range(1, 15)]


def free_inner_pieces(puzzle, count, seed):
    """So many random pieces that have no border side and are not fixed."""
    pieces = [piece for piece in puzzle.empty_board().unused if puzzle.pieces[piece].all()]
    return np.random.default_rng(seed).choice(pieces, count, replace=False).tolist()


def with_quarters(puzzle, seed):
    """The 16×16 puzzle with 16 random inner pieces confined to a quarter each, four to every quarter."""
    for index, piece in enumerate(free_inner_pieces(puzzle, 16, seed)):
        quarter = [(row, col) for row, col in INNER if (row // 8, col // 8) == divmod(index % 4, 2)]
        puzzle = puzzle.with_confined([piece], quarter)
    return puzzle


def with_random_weights(puzzle, seed):
    """The 16×16 puzzle with a weight from 1 to 3 on each join."""
    rng = np.random.default_rng(seed)
    across = [((row, col), (row, col + 1)) for row in range(16) for col in range(15)]
    down = [((row, col), (row + 1, col)) for row in range(15) for col in range(16)]
    return puzzle.with_weights({join: int(rng.integers(1, 4)) for join in across + down})


def with_pair(puzzle, seed):
    """The puzzle with a CpConstraint that two random inner pieces lie side by side."""
    first, second = free_inner_pieces(puzzle, 2, seed)

    def side_by_side(model):
        cells = set(model.cells)
        for row, col in model.cells:
            around = [(row - 1, col), (row, col + 1), (row + 1, col), (row, col - 1)]
            beside = [model.holds(cell, second) for cell in around if cell in cells]
            model.cp_model.add_bool_or([~model.holds((row, col), first), *beside])

    return puzzle.with_constraint(e2.CpConstraint(side_by_side))


def timed_run(search, puzzle, moves, seed):
    """The moves in a second of CPU, and a checksum of the best board."""
    search.run(puzzle, e2.MaxIterations(1))  # compiles
    began = time.process_time()
    board = search.run(puzzle, e2.MaxIterations(moves), seed).board
    return moves / (time.process_time() - began), zlib.crc32(board.placement.tobytes())


def plain_runs(puzzle, args):
    """Prints the timed runs without rules as JSON, for `plain`. It also works with an earlier release."""
    runs = {
        search.name: [timed_run(search, puzzle, args.moves, seed) for seed in args.seeds]
        for search in (e2.TabuSearch(), e2.SimulatedAnnealing())
    }
    print(json.dumps(runs))


def plain(puzzle, args):
    """A puzzle without rules: this checkout against an earlier one."""

    def runs_in(checkout):
        command = [sys.executable, __file__, args.pieces, "plain-runs", "--moves", args.moves]
        command += ["--seeds", *args.seeds]
        path = os.pathsep.join([str(checkout), *sys.path])
        output = subprocess.check_output(list(map(str, command)), env={**os.environ, "PYTHONPATH": path})
        return json.loads(output)

    if args.release is None:
        sys.exit("the figure 'plain' needs --release")
    before, now = runs_in(args.release), runs_in(Path(__file__).resolve().parents[1])
    print("| search | same boards | moves a second | against the release |\n|---|---|---|---|")
    for name in now:
        (old_rates, old_boards), (rates, boards) = (
            zip(*before[name], strict=True),
            zip(*now[name], strict=True),
        )
        print(f"| {name} | {boards == old_boards} | {max(rates):,.0f} | {max(rates) / max(old_rates):.2f} |")


def tabu(puzzle, args):
    """The speed of tabu search with bans and weights, against its speed without."""
    rates = {"no rules": [], "16 confined pieces, and weights": []}
    for seed in args.seeds:
        ruled = with_random_weights(with_quarters(puzzle, seed), seed)
        for found, each in zip(rates.values(), (puzzle, ruled), strict=True):
            found.append(timed_run(e2.TabuSearch(), each, args.moves, seed)[0])
    print("| rules | moves a second | against no rules |\n|---|---|---|")
    for name, found in rates.items():
        print(f"| {name} | {max(found):,.0f} | {max(found) / max(rates['no rules']):.2f} |")


def print_scores(result_for, seeds):
    print("| seed | score | full, and keeps the rules | run time |\n|---|---|---|---|")
    scores = []
    for seed in seeds:
        result = result_for(seed)
        is_kept = result.board.is_full and result.board.keeps_rules
        print(f"| {seed} | {result.score} | {is_kept} | {result.runtime:.1f} s |", flush=True)
        scores.append(result.score)
    print(f"\nmedian {statistics.median(scores):g}, worst {min(scores)}, best {max(scores)}")


def confined(puzzle, args):
    """`solve` with 16 pieces confined to quarters."""
    limit = args.seconds or 10
    print_scores(
        lambda seed: e2.solve(with_quarters(puzzle, seed), time_limit=limit, seed=seed, workers=1), args.seeds
    )


def pair(puzzle, args):
    """`solve` with two pieces side by side."""
    limit = args.seconds or 60
    print_scores(
        lambda seed: e2.solve(with_pair(puzzle, seed), time_limit=limit, seed=seed, workers=1), args.seeds
    )


def pipeline(_, args):
    """CP-SAT and then tabu search on a random 7×7, with two pieces side by side."""
    search = e2.Pipeline(e2.CpSearch(e2.RandomCells(6)), e2.TabuSearch())
    stop = e2.MaxRuntime(args.seconds or 6)
    print_scores(lambda seed: search.run(with_pair(e2.generate(7, seed=seed), seed), stop, seed), args.seeds)


def main():
    figures = {
        each.__name__.replace("_", "-"): each for each in (plain, tabu, confined, pair, pipeline, plain_runs)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pieces", help="a file of the official pieces")
    parser.add_argument(
        "figure", choices=figures, help=" ".join(f"{name}: {each.__doc__}" for name, each in figures.items())
    )
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--seconds", type=float, help="for each run; by default 10, 60 and 6 in that order")
    parser.add_argument("--moves", type=int, default=1_000_000, help="in each timed run; the fastest counts")
    parser.add_argument("--release", type=Path, help="a checkout of an earlier release")
    args = parser.parse_args()
    figures[args.figure](e2.load(args.pieces).with_official_clues(1), args)


if __name__ == "__main__":
    main()
