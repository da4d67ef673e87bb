"""CP-SAT with the starter fixed: its deepest board, and the time to solve relaxed problems.

With --prove, the time to prove that regions of a board cannot be improved.
"""

import argparse
import statistics
import time

import e2vlns as e2


def deepest(puzzle, form, seconds, seeds):
    placed = []
    for seed in seeds:
        board = e2.CpSearch(form=form).run(puzzle, e2.MaxRuntime(seconds), seed).board
        assert not board.faults
        placed.append(board.placed)
    return f"{statistics.median(placed):g} ({min(placed)} to {max(placed)})"


def relaxed(puzzle, form, cells, seconds, seeds):
    times = []
    for seed in seeds:
        result = e2.CpSearch(e2.RandomCells(cells), form=form).run(puzzle, e2.MaxRuntime(seconds), seed)
        assert not result.board.faults
        if len(result.board.holes) == cells:
            times.append(result.runtime)
    return f"{len(times)} of {len(seeds)}" + (f", median {statistics.median(times):.1f} s" if times else "")


def prove(board, corners, size, seconds, seed):
    e2.CpSearch().run(e2.generate(2, seed=0))  # loads OR-Tools
    print("| corner | status | score | seconds | CPU seconds |\n|---|---|---|---|---|")
    for corner in corners:
        search, began = e2.CpSearch(e2.Region(corner, (size, size), soft=True)), time.process_time()
        result = search.run(board, e2.MaxRuntime(seconds), seed)
        times = f"{result.runtime:.1f} | {time.process_time() - began:.1f}"
        print(f"| {corner} | {result.status} | {result.score} | {times} |", flush=True)


def cell(text):
    return tuple(map(int, text.split(",")))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "pieces", help="a file of the official pieces; with --prove, the path or URL of a board"
    )
    parser.add_argument("--seeds", type=int, nargs="+", default=list(range(1, 11)))
    parser.add_argument("--forms", nargs="+", choices=["boolean", "table", "element"], default=["boolean"])
    parser.add_argument("--depth-seconds", type=float, default=20, help="the time limit without relaxation")
    parser.add_argument("--relaxed-seconds", type=float, default=30, help="the time limit with it")
    parser.add_argument("--cells", type=int, default=30, help="the number of relaxed cells")
    parser.add_argument("--prove", type=cell, nargs="+", metavar="ROW,COL", help="the regions' corners")
    parser.add_argument("--size", type=int, default=6, help="the side of a region")
    parser.add_argument("--proof-seconds", type=float, default=600, help="the time limit for each")
    args = parser.parse_args()
    if args.prove:
        prove(e2.load_board(args.pieces), args.prove, args.size, args.proof_seconds, args.seeds[0])
        return
    puzzle = e2.load(args.pieces).with_official_clues(1)

    print(
        f"| form | pieces without a fault in {args.depth_seconds:g} s "
        f"| {args.cells} relaxed cells solved in {args.relaxed_seconds:g} s |\n|---|---|---|"
    )
    for form in args.forms:
        depth = deepest(puzzle, form, args.depth_seconds, args.seeds)
        solved = relaxed(puzzle, form, args.cells, args.relaxed_seconds, args.seeds)
        print(f"| {form} | {depth} | {solved} |", flush=True)


if __name__ == "__main__":
    main()
