"""Runs the compiled loop of tabu search or annealing from Python.

A kernel cannot ask the stop, report a board or call a user's function. So it runs in short batches, and a
`Walker` does those things in between.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from e2vlns.core.board import Board
from e2vlns.core.puzzle import Puzzle
from e2vlns.local import kernels
from e2vlns.local.acceptance import Acceptance
from e2vlns.local.matching import completed, load_completion
from e2vlns.local.operators import Operator, current_board, start_walk
from e2vlns.search.neighborhood import Neighborhood, checked_neighbor
from e2vlns.search.run import Pacer, Run

if TYPE_CHECKING:
    from e2vlns.local.kernels.walk import Walk


class Walker:
    """One run of a compiled local search.

    Args:
        board: the start, which is completed and offered to `run`.
        run: gives the stop and the random generator, and receives the best boards.
        operators: the moves to draw from.
        accept: judges each move that Python makes, before the kernel sees it. None accepts all.
        bans: the most tabu arcs to hold.

    Attributes:
        walk: the state to pass to the kernel.
    """

    def __init__(
        self,
        board: Board,
        run: Run,
        operators: list[Operator],
        accept: Acceptance | None = None,
        bans: int = 0,
    ) -> None:
        self._run, self._operators, self._accept = run, operators, accept
        self._board = completed(board, run)
        run.offer(self._board)
        self.walk = start_walk(self._board, operators, run.rng, bans)
        if has_python_operator(operators):
            prepare_python_moves(run)
        else:
            # A large board improves so often that making a Board of each new best would be slow.
            self.walk.status["report_every"] = max(1, board.placement.size // 256) ** 2

    @property
    def iteration(self) -> int:
        """The number of iterations so far."""
        return int(self.walk.live.summary["iteration"])

    def run_batches(self, advance: Callable[[int], None], finished: Callable[[], bool]) -> None:
        """Calls `advance(iterations)`, the kernel, until the run stops or `finished()` is true."""
        run, status, pacer = self._run, self.walk.status, Pacer(1)
        try:
            while not run.stopped() and not finished() and len(self.walk.live.ranking):
                before = self.iteration
                advance(run.batch(pacer.size))
                if status["awaits_python"]:
                    self._make_move(self._operators[status["operator"]])
                    advance(1)
                run.count(self.iteration - before)
                pacer.ran(self.iteration - before)
                if self.iteration % status["report_every"] == 0:
                    self._report()
        finally:
            self._report()

    def _report(self) -> None:
        """Offers the walk's best board to the run, if it has improved since the last offer."""
        status = self.walk.status
        if status["best_score"] > status["reported_score"]:
            status["reported_score"] = status["best_score"]
            self._run.offer(Board(self._board.puzzle, self.walk.best))

    def _make_move(self, operator: Operator) -> None:
        """Calls a Python operator, and writes its move into `walk.move`. A refused move changes no cell."""
        self._report()
        run, move = self._run, self.walk.move
        if not np.array_equal(self.walk.live.cells["tile"][:-1], self._board.placement.ravel()):
            self._board = current_board(self.walk, self._board)
        current = self._board
        candidate = neighbor(operator.function, self._accept, current, run)
        old, new = current.placement.ravel(), candidate.placement.ravel()
        cells = np.flatnonzero(old != new)
        changes = move.changes[: len(cells)]
        changes["cell"], changes["tile"] = cells, new[cells]
        changes["source"] = np.argsort(old)[new[cells] // 4]
        move.chosen[: len(cells)] = cells
        move.summary["chosen"] = move.summary["changes"] = len(cells)
        move.summary["gain"] = candidate.score - current.score
        self._board = candidate


def neighbor(neighborhood: Neighborhood, accept: Acceptance | None, current: Board, run: Run) -> Board:
    """Makes one move in Python, and returns the full board to go on from.

    That is `current` if `accept` refuses the move. A new best board is taken whatever `accept` says.
    """
    candidate = completed(checked_neighbor(neighborhood, current, run.rng, run.stopped), run)
    accepted = accept is None or accept(run.rng, run.best, current, candidate)
    return candidate if accepted or candidate.score > run.best.score else current


def prepare_python_moves(run: Run) -> None:
    """Loads what built-in neighbourhoods need when Python calls them, as a user's own function may."""
    run.prepare(load_completion)
    run.prepare(_load_step)


def has_python_operator(operators: list[Operator]) -> bool:
    return any(operator.kind == "python" for operator in operators)


def is_slow(operators: list[Operator]) -> bool:
    """Whether some operator's move takes more like a millisecond than a microsecond."""
    return any(operator.kind in ("python", "full swap") or operator.size > 128 for operator in operators)


def warm_up_walk() -> Walk:
    """A walk on a 1×1 board. Calling a kernel with it loads or compiles the kernel."""
    board = Board(Puzzle([[1, 1, 1, 1]]), [0])
    return start_walk(board, [Operator("random", 1, 1.0, lambda board, _: board)], np.random.default_rng(0))


def _load_step() -> None:
    kernels.walk.step(warm_up_walk())
