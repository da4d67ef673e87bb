"""The experiments of Schaus and Deville (2008): Figures 2, 4, 5 and 6, and the introduction's ladder.

The defaults take about an hour on two cores. Only the public API is used.
"""

import argparse
import json
import multiprocessing
import statistics
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import e2vlns as e2

SIZES = 2, 4, 8, 16, 32, 64
RELAXED = 0, 5, 10, 15, 20, 25, 30
MATCHING_TABU = e2.TabuSearch(e2.MatchingNeighborhood(16))
SWAP_TABU = e2.TabuSearch(e2.SwapNeighborhood())


def filled_at_random(board, rng):
    """Each hole gets a random unused piece that suits the frame."""
    puzzle, grid, spare = board.puzzle, board.placement.copy(), rng.permutation(board.unused).tolist()
    borders = np.stack([np.roll(puzzle.pieces == 0, turns, axis=1) for turns in range(4)], axis=1).tolist()
    for row, col in board.holes:
        rim = [row == 0, col == puzzle.shape[1] - 1, row == puzzle.shape[0] - 1, col == 0]
        options = ((piece, turns) for piece in spare for turns in rng.permutation(4))
        piece, turns = next((piece, turns) for piece, turns in options if borders[piece][turns] == rim)
        grid[row, col] = 4 * piece + turns
        spare.remove(piece)
    return e2.Board(puzzle, grid)


@dataclass
class Descent(e2.Search):
    """Figure 4: matchings on random cells from a random board, with no tabu and no diversification."""

    size: int
    seconds: float

    def search(self, board, run):
        moves = e2.MatchingNeighborhood(self.size, cells="random")
        search = e2.TabuSearch(moves, cell_tenure=0, arc_tenure=0, plateau=2**60)
        run.offer(filled_at_random(board, run.rng))
        run.stage(search, run.best, e2.MaxRuntime(self.seconds))

    def outcome(self, result):
        steps = result.history[1:]  # from the random board on
        return {"size": self.size, "curve": [(step.runtime - steps[0].runtime, step.score) for step in steps]}


@dataclass
class Hybrid(e2.Search):
    """Figures 5 and 6 and the ladder: CP-SAT with that many cells relaxed, or None for a random start."""

    relaxed: int | None
    cp_seconds: float
    search_seconds: float

    def search(self, board, run):
        stop, figures = e2.MaxRuntime(self.search_seconds), run.stats
        if self.relaxed is not None:
            exact = e2.CpSearch(e2.RandomCells(self.relaxed))
            board = run.stage(exact, board, e2.MaxRuntime(self.cp_seconds)).board
        figures["solved"], figures["placed"] = len(board.holes) == self.relaxed, board.placed
        start = e2.complete(board, run.rng) if figures["solved"] else filled_at_random(board, run.rng)
        figures["start"] = start.score
        if not self.relaxed:
            figures["swap"] = run.stage(SWAP_TABU, start, stop).score
        figures["final"] = run.stage(MATCHING_TABU, start, stop).score

    def outcome(self, result):
        names = "solved", "placed", "start", "swap", "final"
        return {"relaxed": self.relaxed} | {name: result.stats.get(name) for name in names}


def column(runs, relaxed, key):
    return [run[key] for run in runs if "relaxed" in run and run["relaxed"] == relaxed]


def mean_curve(runs, size, times):
    curves = [np.transpose(run["curve"]) for run in runs if run.get("size") == size]
    return np.mean([scores[np.searchsorted(at, times, side="right") - 1] for at, scores in curves], axis=0)


def draw(puzzle, runs, args):
    figure = Figure(figsize=(11, 7.5), layout="constrained")
    colors, sizes, solved, finals = figure.subplots(2, 2).ravel()
    e2.plotting.plot_color_counts(puzzle, colors).set_title("Figure 2: sides of each colour")

    times = np.geomspace(args.search_seconds / 1000, args.search_seconds, 200)
    for size in SIZES:
        sizes.plot(times, mean_curve(runs, size, times), label=size)
    sizes.set(
        title="Figure 4: mean score by neighbourhood size", xlabel="seconds", ylabel="joins", xscale="log"
    )
    sizes.legend(title="cells")

    solved.bar(list(map(str, RELAXED)), [sum(column(runs, count, "solved")) for count in RELAXED])
    solved.set(title=f"Figure 5: relaxed problems solved in {args.cp_seconds:g} s", xlabel="relaxed cells")
    solved.set(
        ylabel=f"of {args.repetitions}", ylim=(0, args.repetitions * 1.05), yticks=range(args.repetitions + 1)
    )

    finals.boxplot([column(runs, count, "final") for count in (*RELAXED, None)], whis=(0, 100))
    finals.set(title="Figure 6: final score", xlabel="relaxed cells", ylabel="joins")
    finals.set_xticklabels([*RELAXED, "random\nstart"])
    figure.savefig(args.out / "paper.png", dpi=100)


def spread(values):
    return f"{statistics.median(values):g} ({min(values)} to {max(values)})"


def tables(runs, args):
    lines = ["| method | paper | ours |", "|---|---|---|"]
    best_relaxed = max(RELAXED, key=lambda count: statistics.median(column(runs, count, "start")))
    for method, published, values in [
        (f"CP alone, best with {best_relaxed} cells relaxed", 400, column(runs, best_relaxed, "start")),
        ("swap tabu", 410, column(runs, None, "swap")),
        ("swap tabu after CP", 425, column(runs, 0, "swap")),
        ("matching tabu after CP", 458, column(runs, 0, "final")),
    ]:
        lines.append(f"| {method} | {published} | {spread(values)} |")
    lines += ["", "| cells in a move | mean score |", "|---|---|"]
    lines += [f"| {size} | {mean_curve(runs, size, [args.search_seconds])[0]:.1f} |" for size in SIZES]
    lines += [
        "",
        "| relaxed cells | solved | pieces from CP | score at the start | final score |",
        "|---" * 5 + "|",
    ]
    for count in *RELAXED, None:
        figures = " | ".join(spread(column(runs, count, key)) for key in ("placed", "start", "final"))
        solved = f"{sum(column(runs, count, 'solved'))} of {args.repetitions}"
        lines.append(
            f"| random start | | {figures} |" if count is None else f"| {count} | {solved} | {figures} |"
        )
    return "\n".join(lines)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pieces", nargs="?", help="the official pieces; without them, a generated puzzle")
    parser.add_argument("--repetitions", type=int, default=10)
    parser.add_argument("--cp-seconds", type=float, default=30)
    parser.add_argument("--search-seconds", type=float, default=30, help="for each local search")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--quick", action="store_true", help="one very short repetition, as a check")
    parser.add_argument("--out", type=Path, default=Path("build/paper"))
    args = parser.parse_args()
    if args.quick:
        args.repetitions, args.cp_seconds, args.search_seconds = 1, 0.5, 0.1
    puzzle = e2.load(args.pieces).with_official_clues(1) if args.pieces else e2.generate(seed=1)
    args.out.mkdir(parents=True, exist_ok=True)

    experiments = [Descent(size, args.search_seconds) for size in SIZES]
    experiments += [Hybrid(count, args.cp_seconds, args.search_seconds) for count in (*RELAXED, None)]
    methods = {repr(experiment): experiment for experiment in experiments}
    with ProcessPoolExecutor(args.workers, multiprocessing.get_context("spawn")) as pool:
        comparison = e2.compare(methods, puzzle, seeds=range(9001, 9001 + args.repetitions), executor=pool)
    runs = [methods[run.method].outcome(run.result) for run in comparison.runs]
    (args.out / "runs.json").write_text(json.dumps(runs))
    if len(runs) < comparison.planned:
        raise SystemExit(f"Interrupted: the {len(runs)} finished runs are in {args.out / 'runs.json'}")
    (args.out / "tables.md").write_text(tables(runs, args) + "\n")
    draw(puzzle, runs, args)
    print(tables(runs, args))


if __name__ == "__main__":
    main()
