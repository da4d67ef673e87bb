"""The beam: what each score costs, how far passes differ, threads, clusters, and score for time.

PIECES is a list of the official pieces. For the part "release", put an earlier one in a folder of its own:
    mkdir build/old && git archive 9fd17f9 | tar -x -C build/old
Each part prints a table. Runs that are compared go at the same time, one on each core.
"""

import argparse
import itertools
import multiprocessing
import os
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

import e2vlns as e2

# It stays alive, so that the release is timed as warm as we are.
RELEASE = """
import sys, e2vlns as e2
e2.solve(e2.generate(16, seed=0), 1, workers=1)
print(flush=True)
for line in sys.stdin:
    path, seconds, seed = line.split()
    result = e2.solve(e2.load(path), float(seconds), int(seed), 1)
    print(*result.board.placement.ravel(), flush=True)
"""


def recount(puzzle, placement):
    """The score from the piece list alone, after checking the pieces, the frame and the clues."""
    grid = np.reshape(placement, puzzle.shape)
    assert sorted(grid.ravel() // 4) == list(range(grid.size))
    assert all(grid[cell] == 4 * piece + turns for cell, (piece, turns) in puzzle.fixed.items())
    sides = np.array([[np.roll(puzzle.pieces[tile // 4], tile % 4) for tile in row] for row in grid])
    north, east, south, west = sides.transpose(2, 0, 1)
    assert not (north[0].any() or east[:, -1].any() or south[-1].any() or west[:, 0].any())
    return int((east[:, :-1] == west[:, 1:]).sum() + (south[:-1] == north[1:]).sum())


def score_of(result):
    return recount(result.board.puzzle, result.board.placement)


def mean_of(scores):
    """With its standard error."""
    error = statistics.stdev(scores) / len(scores) ** 0.5 if len(scores) > 1 else float("nan")
    return f"{statistics.mean(scores):.2f} ± {error:.2f}"


def table(*headings):
    print(f"\n| {' | '.join(headings)} |\n{'|---' * len(headings)}|")


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def official(args, clues=1):
    return e2.load(args.pieces).with_official_clues(clues)


def two_cores():
    return ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))


def compared(methods, puzzles, stop, seeds):
    with two_cores() as cores:
        return e2.compare(methods, puzzles, stop, seeds, cores).to_dataframe()


def release(args):
    """The earlier release for `seconds`, beside this one for as long and for three quarters of that."""
    kinds = {"starter": lambda _: official(args), "five clues": lambda _: official(args, 5)}
    kinds["generated 16×16"] = lambda seed: e2.generate(seed=seed)
    limits = 0.75 * args.seconds, args.seconds
    table("puzzle", "seeds", *(f"{each:g} s" for each in limits), f"the release, {args.seconds:g} s")
    environment = os.environ | {"PYTHONPATH": str(args.release.resolve())}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen([sys.executable, "-c", RELEASE], cwd=folder, env=environment, **pipes) as earlier,
    ):
        earlier.stdout.readline()
        for name, puzzle_for in kinds.items():
            scores = []
            for seed in args.seeds:
                e2.save(puzzle := puzzle_for(seed), Path(folder, "puzzle.json"))
                print("puzzle.json", args.seconds, seed, file=earlier.stdin, flush=True)
                ours = [score_of(e2.solve(puzzle, seconds, seed, 1)) for seconds in limits]
                scores.append([*ours, recount(puzzle, list(map(int, earlier.stdout.readline().split())))])
            row(name, len(scores), *(mean_of(each) for each in zip(*scores, strict=True)))


def one_pass(puzzle, width, seed):
    """The best board of a pass, with the iterations and the core-seconds that it took."""
    e2.BeamSearch(1).run(puzzle)  # loads the kernels in this process
    began = time.process_time()
    result = e2.BeamSearch(width).run(puzzle, seed=seed)
    return result.board, result.iterations, time.process_time() - began


def passes(puzzle, width, seeds):
    with two_cores() as cores:
        return list(cores.map(partial(one_pass, puzzle, width), seeds))


def costs(args):
    """The work for each distinct pass that reaches a score, at whichever width does best for that score."""
    table("puzzle", "score", "iterations", "core-seconds", "width", "distinct passes that reached it")
    for clues, name in (1, "starter"), (5, "five clues"):
        cheapest = {}
        for width, share in zip(args.widths, (4, 2, 1), strict=False):
            seeds = range(args.seeds[0], args.seeds[0] + share * len(args.seeds))
            boards, iterations, seconds = zip(*passes(official(args, clues), width, seeds), strict=True)
            scores = [recount(board.puzzle, board.placement) for board in set(boards)]
            for score in range(min(scores), max(scores) + 1):
                finds = sum(each >= score for each in scores)
                if finds >= 3:
                    entry = sum(seconds) / finds, sum(iterations) / finds, width, f"{finds} of {len(boards)}"
                    cheapest[score] = min(cheapest.get(score, entry), entry)
        for score, (seconds, iterations, width, finds) in sorted(cheapest.items())[-4:]:
            row(name, score, f"{iterations:.1e}", f"{seconds:.2g}", f"{width:,}", finds)


def overlap(args):
    """The most cells on which the best boards of two of 12 passes agree, the clues included."""
    table("puzzle", "width", "most cells shared", "scores")
    for clues, name in (1, "starter"), (5, "five clues"):
        boards = [board for board, *_ in passes(official(args, clues), args.widths[-1], args.seeds[:12])]
        shared = max(np.sum(a.placement == b.placement) for a, b in itertools.combinations(boards, 2))
        row(name, f"{args.widths[-1]:,}", shared, sorted(board.score for board in boards))


def threads(args):
    ratios = []
    for seed in args.seeds[:7]:
        one, two = (e2.BeamSearch(300_000, workers=n).run(official(args), seed=seed) for n in (1, 2))
        assert one.board == two.board
        ratios.append(two.runtime / one.runtime)
    least, middle, most = np.quantile(ratios, [0, 0.5, 1])
    print(f"\ntwo threads take {middle:.2f} ({least:.2f} to {most:.2f}) of the time")


def cluster(args):
    """The passes that one Dask worker and two finish in the same time, with 50 MB for each pass."""
    from distributed import Client, LocalCluster

    table("workers", "seconds", "passes", "iterations")
    for count in 1, 2:
        settings = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
        with LocalCluster(n_workers=count, **settings) as workers, Client(workers) as client:
            e2.solve(official(args), 4, executor=client)  # loads the kernels on the workers
            result = e2.solve(official(args), args.seconds, args.seeds[0], executor=client, memory=5e7)
        row(count, args.seconds, result.stats["tasks"], f"{result.iterations:,}")


def instances(args):
    """The ten corner-pinned instances of eternity2.dev's single-core benchmark."""
    puzzles = [e2.load(path) for path in sorted(args.instances.glob("variant_*.json"))]
    runs = compared(["auto"], puzzles, e2.MaxRuntime(args.seconds), args.seeds[:4])
    print(
        f"\n{len(puzzles)} instances, {len(runs)} runs of {args.seconds:g} s: {mean_of(runs.score.tolist())}"
    )


def sizes(args):
    """Other puzzles and short times, where tabu search alone might do better."""
    puzzles = {f"{side}×{side}": e2.generate(side, seed=1) for side in (10, 24, 40, 64)}
    puzzles["16×16, frameless"] = e2.generate(seed=1, framed=False)
    table("puzzle", "seconds", "auto", "tabu")
    for seconds in 0.1, 0.5, 2:
        runs = compared(["auto", "tabu"], puzzles, e2.MaxRuntime(seconds), args.seeds[:3])
        for name, each in runs.groupby("puzzle", sort=False):
            row(name, seconds, *each.groupby("method").score.mean().round(1))


def main():
    every_part = release, costs, overlap, threads, cluster, instances, sizes
    parts = {part.__name__: part for part in every_part}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("pieces", metavar="PIECES")
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument(
        "--release", type=Path, default=Path("build/old"), help="the earlier release's folder"
    )
    parser.add_argument("--instances", type=Path, help="the folder of eternity2.dev's variant_NN.json")
    parser.add_argument("--widths", type=int, nargs="+", default=[1000, 10_000, 100_000], help="of passes")
    parser.add_argument("--seconds", type=float, default=4)
    parser.add_argument(
        "--seeds", type=lambda count: range(9001, 9001 + int(count)), default="20", help="how many"
    )
    args = parser.parse_args()
    if "instances" in args.parts and not args.instances:
        parser.error("the part 'instances' needs --instances")
    e2.solve(e2.generate(seed=0), 1, workers=1)  # compiles
    for name in args.parts:
        parts[name](args)


if __name__ == "__main__":
    main()
