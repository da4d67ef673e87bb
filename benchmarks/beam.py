"""The beam: score for time beside an earlier release, width past memory, threads and clusters.

PIECES is a list of the official pieces. For the part "release", put the earlier one in a folder of its own:
    mkdir build/old && git archive f270959 | tar -x -C build/old
Each part prints a table. Runs that are compared go at the same time, one on each core.
"""

import argparse
import multiprocessing
import os
import statistics
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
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
WIDTH = 800_000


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
    """While the release runs for `seconds`, we run for a third of that and then for two thirds."""
    kinds = {"starter": lambda _: official(args), "five clues": lambda _: official(args, 5)}
    kinds["generated 16×16"] = lambda seed: e2.generate(seed=seed)
    thirds = args.seconds / 3, 2 * args.seconds / 3
    table("puzzle", "seeds", *(f"{each:g} s" for each in thirds), f"the release, {args.seconds:g} s")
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
                ours = [score_of(e2.solve(puzzle, seconds, seed, 1)) for seconds in thirds]
                scores.append([*ours, recount(puzzle, list(map(int, earlier.stdout.readline().split())))])
            row(name, len(scores), *(mean_of(each) for each in zip(*scores, strict=True)))


def costs(args):
    """The expected core-seconds to a score, by restarts at whichever time limit does best for it."""
    table("puzzle", "score", "core-seconds", "time limit", "runs that reached it")
    for clues, name in (1, "starter"), (5, "five clues"):
        cheapest = {}
        for seconds in args.seconds / 60, args.seconds / 12, args.seconds / 3, 2 * args.seconds:
            seeds = range(args.seeds[0], args.seeds[0] + int(len(args.seeds) * (2 / seconds) ** 0.5) + 1)
            runs = compared(["auto"], official(args, clues), e2.MaxRuntime(seconds), seeds)
            for score in range(runs.score.min(), runs.score.max() + 1):
                if (hits := int((runs.score >= score).sum())) >= 3:
                    entry = seconds * len(runs) / hits, seconds, f"{hits} of {len(runs)}"
                    cheapest[score] = min(cheapest.get(score, entry), entry)
        for score, (cost, seconds, hits) in sorted(cheapest.items())[-6:]:
            row(name, score, f"{cost:.2g}", f"{seconds:.2g} s", hits)


def aims(args):
    """Long runs on both cores: give `--seconds 600` and few seeds."""
    table("puzzle", "seed", "score", "boards found")
    for seed in args.seeds:
        for clues, name in (5, "five clues"), (1, "starter"):
            result = e2.solve(official(args, clues), args.seconds, seed, 2)
            found = [f"{count}×{key[-3:]}" for key, count in result.stats.items() if "boards_of" in key]
            row(name, seed, score_of(result), ", ".join(found))


def memory(args):
    searches = {"one pass": e2.BeamSearch(), "a hunt in 4 MB": e2.BeamSearch(memory=4e6)}
    searches["independent passes in 4 MB"] = e2.BeamSearch(9000, memory=4e6)
    runs = compared(searches, official(args, args.clues), e2.MaxIterations(256 * WIDTH), args.seeds)
    table("search", "seeds", "score", "seconds")
    for name, each in runs.groupby("method", sort=False):
        row(name, len(each), mean_of(each.score.tolist()), f"{each.runtime.mean():.1f}")


def calls(args):
    """One call against ten that share a checkpoint, each with a tenth of the iterations."""
    table("calls", "seeds", "score")
    with two_cores() as cores:
        for count in 1, 10:
            scores = list(cores.map(partial(score_of_calls, official(args), count), args.seeds))
            row(count, len(scores), mean_of(scores))


def score_of_calls(puzzle, count, seed):
    with tempfile.TemporaryDirectory() as folder:
        options = {"memory": 4e6, "checkpoint": Path(folder, "run.json")}
        stop = e2.MaxIterations(256 * WIDTH // count)
        return max(score_of(e2.solve(puzzle, None, seed, 1, stop=stop, **options)) for _ in range(count))


def threads(args):
    ratios = []
    for seed in args.seeds[:7]:
        one, two = (e2.BeamSearch(300_000, workers=n).run(official(args), seed=seed) for n in (1, 2))
        assert one.board == two.board
        ratios.append(two.runtime / one.runtime)
    least, middle, most = np.quantile(ratios, [0, 0.5, 1])
    print(f"\ntwo threads take {middle:.2f} ({least:.2f} to {most:.2f}) of the time")


def cluster(args):
    """Two real workers by time, and 64 that share a process by iterations."""
    from distributed import Client, LocalCluster

    puzzle, seconds = official(args), args.seconds
    table("workers", "budget", "seeds", "score")
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**settings) as workers, Client(workers) as client:
        e2.solve(puzzle, 5, executor=client)
        shared = [score_of(e2.solve(puzzle, seconds, seed, executor=client)) for seed in args.seeds]
    row("2 on Dask", f"{seconds:g} s", len(shared), mean_of(shared))
    alone = compared(["auto"], puzzle, e2.MaxRuntime(1.6 * seconds), args.seeds).score.tolist()
    row(1, f"{1.6 * seconds:g} s", len(alone), mean_of(alone))
    seeds = args.seeds[::2]  # these runs are the longest
    with two_cores() as cores:
        for count, share in (64, 1), (1, 0.8):
            iterations = int(share * 256 * 2 * WIDTH)
            scores = list(cores.map(partial(score_of_workers, puzzle, count, iterations), seeds))
            row(f"{count} with 4 MB each", f"{iterations:,} iterations", len(scores), mean_of(scores))


def score_of_workers(puzzle, count, iterations, seed):
    with ThreadPoolExecutor(count) as pool:
        stop = e2.MaxIterations(iterations)
        return score_of(e2.solve(puzzle, None, seed, stop=stop, memory=4e6, executor=pool))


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
    every_part = release, costs, aims, memory, calls, threads, cluster, instances, sizes
    parts = {part.__name__: part for part in every_part}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("pieces", metavar="PIECES")
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument(
        "--release", type=Path, default=Path("build/old"), help="the earlier release's folder"
    )
    parser.add_argument("--instances", type=Path, help="the folder of eternity2.dev's variant_NN.json")
    parser.add_argument("--clues", type=int, default=1, help="for the part 'memory'")
    parser.add_argument("--seconds", type=float, default=6)
    parser.add_argument(
        "--seeds", type=lambda count: range(9001, 9001 + int(count)), default="40", help="how many"
    )
    args = parser.parse_args()
    if "instances" in args.parts and not args.instances:
        parser.error("the part 'instances' needs --instances")
    e2.solve(e2.generate(seed=0), 1, workers=1)  # compiles
    for name in args.parts:
        parts[name](args)


if __name__ == "__main__":
    main()
