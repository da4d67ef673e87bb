"""Exact search: counts, speed, times to a first solution, packing and breaks.

The data folder holds brendan/set1 and set2, clue_puzzles and inf6102.
"""

import argparse
import statistics
from pathlib import Path

import numpy as np

import e2vlns as e2

SIZES = ["03x03", "04x03", "04x04", "05x05", "06x05", "06x06"]
PUBLISHED = {1: [16, 32, 36, 16, 4, 260], 2: [8, 80, 48, 4, 2, 160]}
PLACEMENTS = 10**8  # for the rate on trees too large to finish


def owen_file(args, number, size):
    return args.data / "brendan" / f"set{number}" / f"pieces_{size}.txt"


def table(*headings):
    print(f"\n| {' | '.join(headings)} |\n{'|---' * len(headings)}|")


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def counts(args):
    table("set", "size", "published", "backtracking", "checkerboard")
    for number, published in PUBLISHED.items():
        for size, expected in zip(SIZES, published, strict=True):
            puzzle, cells = e2.load(owen_file(args, number, size)), []
            for search in e2.BacktrackingSearch(), e2.CheckerboardSearch():
                count = search.count(puzzle, e2.MaxRuntime(args.seconds))
                assert count.solutions in (expected, None)
                cells.append(
                    f"{count.solutions} in {count.runtime:.2f} s" if count.solutions else "unfinished"
                )
            row(number, size, expected, *cells)


def speed(args):
    """By rows on one core. A fixed corner stops the search from skipping turned copies."""
    table("puzzle", "placements", "time", "rate")
    for number, size in (1, "06x06"), (1, "08x08"), (1, "10x10"), (2, "16x16"):
        puzzle, search = e2.load(owen_file(args, number, size)), e2.BacktrackingSearch("rows")
        runs = [search.count(puzzle, e2.MaxIterations(PLACEMENTS)) for _ in args.seeds]
        seconds, placements = statistics.median(run.runtime for run in runs), runs[0].placements
        row(
            f"set {number} {size}",
            f"{placements:,}",
            f"{seconds:.2f} s",
            f"{placements / seconds / 1e6:.0f} million/s",
        )
        if runs[0].solutions:
            corners = [
                (piece, turns)
                for piece, sides in enumerate(puzzle.pieces)
                for turns in range(4)
                if not np.roll(sides, turns)[[0, 3]].any()
            ]
            parts = [search.count(puzzle.with_fixed({(0, 0): corner})) for corner in corners]
            assert sum(part.solutions for part in parts) == runs[0].solutions
            total, seconds = sum(part.placements for part in parts), sum(part.runtime for part in parts)
            row(
                "the same with its turned copies",
                f"{total:,}",
                f"{seconds:.2f} s",
                f"{total / seconds / 1e6:.0f} million/s",
            )


def first(args):
    paths = [args.data / "clue_puzzles" / f"jwortmann_clue{number}.txt" for number in (1, 2, 3, 4)]
    paths += [args.data / "inf6102" / f"eternity_{letter}.txt" for letter in "AB"]
    _first_solutions(args, paths + [owen_file(args, number, "07x07") for number in (1, 2)], 10, workers=1)


def first_8x8(args):
    _first_solutions(args, [owen_file(args, number, "08x08") for number in (1, 2)], 600, workers=2)


def _first_solutions(args, paths, seconds, workers):
    table("puzzle", "estimated placements", "solved", "median", "longest")
    for path in paths:
        puzzle = e2.load(path)
        results = [e2.solve(puzzle, seconds, seed, workers) for seed in args.seeds]
        times = [result.runtime for result in results]
        row(
            path.relative_to(args.data),
            f"{e2.estimate(puzzle).placements_to_first:.1e}",
            f"{sum(result.board.is_perfect for result in results)} of {len(results)}",
            f"{statistics.median(times):.2f} s",
            f"{max(times):.2f} s",
        )


def count_7x7(args):
    count = e2.BacktrackingSearch(workers=None).count(e2.load(owen_file(args, 1, "07x07")))
    table("puzzle", "published", "counted", "placements", "time")
    row("set 1 07x07", 25_188, count.solutions, f"{count.placements:,}", f"{count.runtime:.0f} s")


def official(args):
    puzzle, stop = e2.load(args.pieces).with_official_clues(1), e2.MaxRuntime(args.seconds)
    table("seed", "pieces without a fault", "score with 20 breaks")
    for seed in args.seeds:
        packed = e2.PackingSearch().run(puzzle, stop, seed).board
        assert not packed.faults
        row(seed, packed.placed, e2.BacktrackingSearch(breaks=20).run(puzzle, stop, seed).score)
    print(f"\nestimated solutions: {e2.estimate(puzzle).solutions:,.0f}")


def main():
    parts = {part.__name__: part for part in (counts, speed, first, official, count_7x7, first_8x8)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of public puzzle files")
    parser.add_argument("--pieces", help="a file of the official pieces, for the part 'official'")
    parser.add_argument("--parts", nargs="+", choices=parts, help="by default, all but the slow last two")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--seconds", type=float, default=60, help="the limit in 'counts' and 'official'")
    args = parser.parse_args()
    possible = ["counts", "speed", "first"] + ["official"] * bool(args.pieces)
    if "official" in (args.parts or ()) and not args.pieces:
        parser.error("the part 'official' needs --pieces")
    for search in e2.BacktrackingSearch(), e2.BacktrackingSearch(breaks=1), e2.CheckerboardSearch():
        search.run(e2.generate(4, seed=0))  # loads the kernels
    e2.solve(e2.generate(4, seed=0))
    for name in args.parts or possible:
        parts[name](args)


if __name__ == "__main__":
    main()
