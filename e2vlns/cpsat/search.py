"""CP-SAT as a search."""

from __future__ import annotations

import contextlib
from collections.abc import Generator, Mapping
from dataclasses import replace
from typing import Any

from e2vlns.core.board import Board
from e2vlns.core.checks import Seed, random_generator
from e2vlns.core.puzzle import Puzzle
from e2vlns.cpsat.attempt import Attempt
from e2vlns.cpsat.relaxations import NoRelaxation, RelaxationLike, as_relaxation
from e2vlns.cpsat.settings import Customize, Settings
from e2vlns.search.base import Search, starting_board
from e2vlns.search.result import Result, Status
from e2vlns.search.run import Run
from e2vlns.search.stops import StopLike, as_stop


class CpSearch(Search):
    """Fills the empty cells with CP-SAT, or gives the deepest consistent partial board it reached.

    The status is OPTIMAL for a perfect board or a proved optimum, FEASIBLE for any other solution of the
    model, INFEASIBLE if there is none, and otherwise says what stopped the search. An iteration is a
    solver call or a solution.

    Args:
        relax: a relaxation, or a function of (board, rng) that gives one, or cells and joins to drop.
        form: "boolean", or the paper's "table" or "element".
        branching: "auto", or the paper's "first-fail": smallest domain first, random values.
        hint: a board, full or not, whose pieces the solver tries first.
        customize: called once a run with the PuzzleModel, to add constraints or set an objective.
        parameters: fields of CP-SAT's SatParameters, such as {"num_workers": 2}.
    """

    _name = "cp-sat"

    def __init__(
        self,
        relax: RelaxationLike = None,
        *,
        form: str = "boolean",
        branching: str = "auto",
        hint: Board | None = None,
        customize: Customize | None = None,
        parameters: Mapping[str, Any] | None = None,
    ) -> None:
        self._relaxation = as_relaxation(relax)
        self._settings = Settings(form, branching, hint, customize, parameters)

    def solutions(
        self, board: Board | Puzzle, stop: StopLike | None = None, seed: Seed = None
    ) -> Generator[Board, None, None]:
        """Each solution of the model once; with an objective, each better one. An iteration is a solution."""
        start = starting_board(board)
        run = Run(self._name, start.puzzle.empty_board(), as_stop(stop), random_generator(seed))
        return self._solutions(Attempt(start, self._relaxation, self._settings, run), run)

    def _solutions(self, attempt: Attempt, run: Run) -> Generator[Board, None, None]:
        with contextlib.closing(attempt.steps(every=True)) as steps:
            for board, solves in steps:
                if board and solves:
                    run.count()
                    if not board.is_perfect:  # which would end the run
                        run.offer(board)
                    yield board

    def _search(self, board: Board, run: Run) -> Status | None:
        attempt = Attempt(board, self._relaxation, self._settings, run)
        if attempt.problem.start != board:
            run.offer(attempt.problem.start, force=True)
        held = None  # a perfect board would end the run, though the user's objective may prefer another
        try:
            with contextlib.closing(attempt.steps(every=False)) as steps:
                for found, _ in steps:
                    run.count()
                    if found and found.is_perfect and self._has_own_objective(attempt):
                        held = found
                    elif found:
                        held = None
                        run.offer(found, force=True)
        finally:
            if held:
                run.offer(held, force=True)
        return self._status(attempt, run)

    def _has_own_objective(self, attempt: Attempt) -> bool:
        return self._settings.customize is not None and attempt.has_objective

    def _status(self, attempt: Attempt, run: Run) -> Status:
        reason = attempt.why_cut_short()
        if reason == Status.INTERRUPTED or not (attempt.solved or attempt.refuted):
            return reason
        if attempt.refuted:
            return Status.INFEASIBLE
        is_best = attempt.exhausted or (run.best.is_perfect and not self._has_own_objective(attempt))
        return Status.OPTIMAL if is_best else Status.FEASIBLE

    def _finish(self, run: Run, status: Status | None) -> Result:
        result = super()._finish(run, status)
        # Under the user's constraints and objective, a perfect board proves nothing.
        return replace(result, status=status) if self._settings.customize and status else result

    def __repr__(self) -> str:
        relax = [] if self._relaxation == NoRelaxation() else [repr(self._relaxation)]
        return f"CpSearch({', '.join(relax + self._settings.describe())})"
