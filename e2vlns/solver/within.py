"""`solve` within a region: it solves a puzzle that fixes the other pieces, and reports on the user's own."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from e2vlns.beam.search import BeamSearch
from e2vlns.core.board import Board
from e2vlns.core.cells import Cells, cell_indices, cell_label
from e2vlns.core.errors import PuzzleError
from e2vlns.core.geometry import EMPTY, Cell, cells_at, join_table
from e2vlns.core.puzzle import Puzzle, starting_board
from e2vlns.cpsat.relaxations import GivenCells
from e2vlns.cpsat.search import CpSearch
from e2vlns.search.base import Search
from e2vlns.search.proof import Scope, is_best_of_puzzle
from e2vlns.search.result import History, Improvement, Result, Status, proof_of_status
from e2vlns.search.run import OnBest, Run
from e2vlns.search.stops import MaxIterations, MaxRuntime, Progress, Stop
from e2vlns.solver.auto import AutoSearch

_EXACT_CELLS = 36  # the largest region that CP-SAT tries first
_EXACT_SHARE, _EXACT_SECONDS = 0.5, 10
_FIRST_WIDTH = 1000  # of a quick pass of the beam, which is often enough


def solve_within(
    given: Puzzle | Board,
    region: Cells,
    search: Search,
    threads: int,
    stop: Stop,
    on_best: OnBest | None,
    solve: Callable[..., Result],
) -> Result:
    """Changes only the region's cells. `solve` searches a board whose other pieces are fixed."""
    view = _UsersView(given, region, stop, on_best)
    if isinstance(search, AutoSearch) and view.holes_outside:
        search = _RegionFirst(view.cells, view.holes_outside, threads)
    inner_stop: Stop = _UsersStop(stop, view)
    if not search.has_own_goal:
        inner_stop |= lambda now: view.is_faultless(view.progress(now).board)
    try:
        inner = solve(view.pinned, method=search, stop=inner_stop, on_best=view.announce)
    except Exception as error:
        so_far = vars(error).get("result")
        if isinstance(so_far, Result) and so_far.board.puzzle == view.pinned.puzzle:
            vars(error)["result"] = view.result(so_far, search.has_own_goal)
        raise
    return view.result(inner, search.has_own_goal)


class _UsersView:
    """Turns what is found for the pinned puzzle into boards of the user's, whose outer holes stay empty."""

    def __init__(self, given: Puzzle | Board, region: Cells, stop: Stop, on_best: OnBest | None) -> None:
        start = self._start = starting_board(given)
        puzzle, tiles = start.puzzle, start.placement.ravel()
        inside = np.zeros(len(tiles), dtype=bool)
        inside[cell_indices(region, puzzle.shape)] = True
        inside &= puzzle.tables.fixed == EMPTY
        self.cells = cells_at(np.flatnonzero(inside), puzzle.shape)
        if isinstance(given, Board) and (stuck := set(given.rim_errors) - set(self.cells)):
            raise PuzzleError(
                f"the piece at {cell_label(min(stuck))} breaks the frame and lies outside the region: "
                "turn it, lift it or add its cell to the region"
            )
        self._stays_empty = ~inside & (tiles == EMPTY)
        self.holes_outside = cells_at(np.flatnonzero(self._stays_empty), puzzle.shape)
        self.pinned = start.pinned((~inside & (tiles != EMPTY)).reshape(puzzle.shape))

        ends = join_table(puzzle.shape)[:, ::2]
        open_joins = inside[ends].any(axis=1) & ~self._stays_empty[ends].any(axis=1)
        self._faultless_score = start.without(self.cells).score + int(open_joins.sum())
        self._stop, self._on_best = stop, on_best
        self._seen, self._best, self._announced = self.pinned, start, start
        self._improvements = [Improvement(0.0, 0, start.score, start.placed, "start")]

    def is_faultless(self, board: Board) -> bool:
        """Whether the region is full and every join that touches it matches."""
        holes = board.placement.size - board.placed
        return board.score == self._faultless_score and holes == len(self.holes_outside)

    def progress(self, now: Progress) -> Progress:
        """How the run stands for the user."""
        if now.board is not self._seen:
            self._seen = now.board
            board = Board(self._start.puzzle, np.where(self._stays_empty, EMPTY, now.board.placement.ravel()))
            is_better = (board.score, board.placed) > (self._best.score, self._best.placed)
            if is_better or (not self.holes_outside and board != self._best):
                self._best = board
                self._improvements.append(
                    Improvement(now.runtime, now.iterations, board.score, board.placed, "")
                )
        last = self._improvements[-1]
        since = now.runtime - last.runtime, now.iterations - last.iteration
        return Progress(self._best, now.runtime, now.iterations, *since)

    def announce(self, now: Progress) -> None:
        """Calls the user's `on_best`, if the new board is also a new best for the user."""
        now = self.progress(now)
        if self._on_best and now.board is not self._announced:
            self._announced = now.board
            self._on_best(now)

    def result(self, inner: Result, has_own_goal: bool) -> Result:
        """The result without any claim that holds only while the other pieces are fixed."""
        end = self.progress(Progress(inner.board, inner.runtime, inner.iterations, 0, 0))
        stats, status = dict(inner.stats), inner.status
        stats.pop("proved_best", None)
        is_best = self.is_faultless(end.board) or bool(stats.get("best_in_region"))
        is_best |= is_best_of_puzzle(inner.proof) and not self.holes_outside
        proof = None
        if is_best:
            stats["best_in_region"] = 1
        if is_best and not has_own_goal:
            proof = proof_of_status(Status.OPTIMAL, end.board, None, Scope.MODEL)
        if is_best and not has_own_goal and status != Status.INTERRUPTED:
            status = Status.OPTIMAL if end.board.is_perfect else Status.FEASIBLE
        elif status in (Status.OPTIMAL, Status.INFEASIBLE):
            status = Status.TIMED_OUT if self._stop.seconds_left(end) <= 0 else Status.FEASIBLE
        return Result(
            end.board,
            status,
            inner.runtime,
            inner.iterations,
            self._history(inner.history),
            stats,
            start=self._start,
            seed=inner.seed,
            bound=end.score if end.board.is_perfect else None,
            objective=None if self.holes_outside else inner.objective,
            proof=proof,
        )

    def _history(self, inner: History) -> History:
        """The improvements, each with the stage of the last board that was found before it was seen."""
        times = [step.runtime for step in inner]
        return History(
            step._replace(stage=inner[int(np.searchsorted(times, step.runtime, "right")) - 1].stage)
            for step in self._improvements
        )


@dataclass(frozen=True)
class _UsersStop(Stop):
    """Shows the user's stop the boards of the user's puzzle."""

    stop: Stop
    view: _UsersView

    def __call__(self, progress: Progress) -> bool:
        return self.stop(self.view.progress(progress))

    def seconds_left(self, progress: Progress) -> float:
        return self.stop.seconds_left(self.view.progress(progress))

    def iterations_left(self, progress: Progress) -> float:
        return self.stop.iterations_left(self.view.progress(progress))

    def iterations_unchecked(self, progress: Progress) -> float:
        return self.stop.iterations_unchecked(self.view.progress(progress))


@dataclass(frozen=True)
class _RegionFirst(Search):
    """The method "auto" where holes outside the region are to stay empty.

    CP-SAT can leave them out. The beam has to fill them, so it comes to them last, with the pieces left over.
    """

    cells: list[Cell]
    holes_outside: list[Cell]
    threads: int

    name = "auto"

    def search(self, board: Board, run: Run) -> Status | None:
        if len(self.cells) <= _EXACT_CELLS:
            exact = CpSearch(GivenCells(self.cells, soft=True) | GivenCells(self.holes_outside))
            limit = run.share(_EXACT_SHARE) | MaxRuntime(_EXACT_SECONDS)
            if run.stage(exact, board, limit).status == Status.OPTIMAL:
                run.stats["best_in_region"] = 1
                return Status.FEASIBLE
        beam = BeamSearch(order=self.cells + self.holes_outside, workers=self.threads)
        empty = board.without(self.cells)
        run.stage(beam, empty, MaxIterations(_FIRST_WIDTH * len(empty.holes)))
        return None if run.stopped() else run.stage(beam, empty).status
