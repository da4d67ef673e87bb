"""Drives a compiled local search: its batches, its new best boards, and the moves that Python makes."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from e2vlns.core.board import Board
from e2vlns.core.puzzle import Puzzle
from e2vlns.local import kernels
from e2vlns.local.acceptance import Acceptance
from e2vlns.local.matching import completed, load_completion
from e2vlns.local.members import Member, current_board, start_walk
from e2vlns.search.neighborhood import Neighborhood, checked_neighbor
from e2vlns.search.run import Pacer, Run

if TYPE_CHECKING:
    from e2vlns.local.kernels.walk import Walk


class Walker:
    """One run's walk. `accept` judges the moves that come from Python before the kernel sees them."""

    def __init__(
        self, board: Board, run: Run, members: list[Member], accept: Acceptance | None = None, bans: int = 0
    ) -> None:
        self._run, self._members, self._accept = run, members, accept
        self._board = completed(board, run)
        run.offer(self._board)
        self.walk = start_walk(self._board, members, run.rng, bans)
        if has_python(members):
            prepare_python_moves(run)
        else:
            # A large board improves too often for each step up to become a Board.
            self.walk.status["report_every"] = max(1, board.placement.size // 256) ** 2

    @property
    def iteration(self) -> int:
        return int(self.walk.live.tally["iteration"])

    def run_batches(self, advance: Callable[[int], None], finished: Callable[[], bool]) -> None:
        """Calls `advance` with numbers of iterations until the run stops or the search is `finished`."""
        run, status, pacer = self._run, self.walk.status, Pacer(1)
        try:
            while not run.stopped() and not finished() and len(self.walk.live.ranking):
                before = self.iteration
                advance(run.batch(pacer.size))
                if status["awaited"]:
                    self._make_move(self._members[status["member"]])
                    advance(1)
                run.count(self.iteration - before)
                pacer.ran(self.iteration - before)
                if self.iteration % status["report_every"] == 0:
                    self._report()
        finally:
            self._report()

    def _report(self) -> None:
        status = self.walk.status
        if status["best_score"] > status["reported_score"]:
            status["reported_score"] = status["best_score"]
            self._run.offer(Board(self._board.puzzle, self.walk.best))

    def _make_move(self, member: Member) -> None:
        """Writes a Python neighbourhood's move where the kernel expects it. A refused move stays empty."""
        self._report()
        run, move = self._run, self.walk.move
        if not np.array_equal(self.walk.live.cells["tile"][:-1], self._board.placement.ravel()):
            self._board = current_board(self.walk, self._board)
        current = self._board
        candidate = neighbor(member.function, self._accept, current, run)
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
    """The full board to go on from after one move in Python: `current`, if the move is refused."""
    candidate = completed(checked_neighbor(neighborhood, current, run.rng, run.stopped), run)
    accepted = accept is None or accept(run.rng, run.best, current, candidate)
    return candidate if accepted or candidate.score > run.best.score else current


def prepare_python_moves(run: Run) -> None:
    """Loads what built-in neighbourhoods need when Python calls them, as a user's own function may."""
    run.prepare(load_completion)
    run.prepare(_load_step)


def has_python(members: list[Member]) -> bool:
    return any(member.kind == "python" for member in members)


def is_slow(members: list[Member]) -> bool:
    """Whether a move takes more like a millisecond than a microsecond."""
    return any(member.kind in ("python", "full swap") or member.size > 128 for member in members)


def smallest_walk() -> Walk:
    """Something to call a kernel with, so that it loads."""
    board = Board(Puzzle([[1, 1, 1, 1]]), [0])
    return start_walk(board, [Member("random", 1, 1.0, lambda board, _: board)], np.random.default_rng(0))


def _load_step() -> None:
    kernels.walk.step(smallest_walk())
