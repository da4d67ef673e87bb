"""The caller's side of a search on an executor: independent tasks go out, and the best board is kept."""

from __future__ import annotations

import contextlib
import math
import time
from concurrent.futures import Future

from e2vlns.core.board import Board
from e2vlns.core.errors import PuzzleError
from e2vlns.search.base import Search
from e2vlns.search.executors import Pool
from e2vlns.search.result import Status
from e2vlns.search.run import POLL_SECONDS, Run
from e2vlns.search.workers import CancellationToken, WorkerPool
from e2vlns.solver.seeds import Seeds
from e2vlns.solver.tasks import SearchOutcome, SearchTask, run_task

_SHORTEST_SECONDS = 0.5
_LONGEST_SECONDS = 240.0
_MEMORY_FOR_LONGEST = 3e9  # a beam's memory grows with its time, up to 2 GB; Dask wants some left over
_GROWTH = 4  # a task is this many times as long as the run so far
_TIME_USED = 0.98
_RETURN_SECONDS = 0.1  # for a board to come back
_ENDINGS = (Status.OPTIMAL, Status.INFEASIBLE, Status.FEASIBLE, Status.INTERRUPTED)


class RemoteSearch(Search):
    """Runs a search many times over on a pool, each time on a seed of its own."""

    name = "executor"
    gives_full_board = True

    def __init__(self, search: Search, pool: Pool, seeds: Seeds, memory: float | None) -> None:
        self.method, self.pool, self.seeds, self.memory = search, pool, seeds, memory
        self.has_own_goal = search.has_own_goal

    def search(self, board: Board, run: Run) -> Status | None:
        if run.stopped():
            return None
        with contextlib.closing(_Dispatch(self, board, run)) as dispatch:
            try:
                while not (dispatch.ending or run.stopped()):
                    dispatch.hand_out()
                    dispatch.collect()
            except KeyboardInterrupt:
                dispatch.ending = Status.INTERRUPTED
            ending = dispatch.ending
            dispatch.call_in()
        return ending


class _Dispatch:
    """The tasks under way in one run."""

    def __init__(self, search: RemoteSearch, start: Board, run: Run) -> None:
        self.ending: Status | None = None
        self._search, self._start, self._run = search, start, run
        self._crew = WorkerPool(search.pool, is_remote=True)
        self._running: dict[Future[SearchOutcome], int] = {}  # each with the iterations promised to it
        self._longest = _LONGEST_SECONDS
        self._lease = CancellationToken(is_remote=True)

    def hand_out(self) -> None:
        """Fills the vacancies, or as many as it can before the stop is due another look."""
        until = time.perf_counter() + POLL_SECONDS
        size = self._crew.size
        while (vacancies := size - len(self._running)) > 0 and time.perf_counter() < until:
            seconds, iterations = self._next_seconds(size), self._next_iterations(vacancies)
            if seconds <= 0 or iterations == 0:
                return
            search, seed = self._search, self._search.seeds.take(size)
            task = SearchTask(
                search.method, self._start, seed, seconds, iterations, search.memory, self._lease
            )
            self._running[self._crew.submit(run_task, task)] = iterations or 0

    def _next_seconds(self, size: int) -> float:
        """Short at first, for an early board; then long, since one wide beam beats many narrow ones."""
        left = _TIME_USED * self._run.seconds_left() - _RETURN_SECONDS
        longest = max(self._longest * min(self._crew.memory / _MEMORY_FOR_LONGEST, 1), _SHORTEST_SECONDS)
        if not (answers := self._run.stats["tasks"]):
            return min(_SHORTEST_SECONDS, max(left, self._run.seconds_left() / 2))
        # A worker's first task may go on loading alone, so its second is short too.
        wanted = min(max(_GROWTH * self._run.runtime if answers > size else 0, _SHORTEST_SECONDS), longest)
        if left > 2 * wanted:
            return wanted
        return left if left <= longest else left / 2

    def _next_iterations(self, vacancies: int) -> int | None:
        if (left := self._run.iterations_left()) == math.inf:
            return None
        return max(math.ceil((left - sum(self._running.values())) / vacancies), 0)

    def collect(self) -> None:
        """Takes in one task, if any ends within a moment."""
        run = self._run
        if (future := self._crew.next_done(self._running)) is None:
            return
        del self._running[future]
        if (outcome := self._crew.outcome_of(future, run.stats, self._check)) is None:
            self._longest = max(self._longest / 2, _SHORTEST_SECONDS)  # the likeliest cause is want of memory
            return
        self._longest = min(1.1 * self._longest, _LONGEST_SECONDS)
        run.count(outcome.iterations)
        run.offer(board := Board(self._start.puzzle, outcome.placement))
        if outcome.score_limit is not None and outcome.score_limit >= run.best.score:
            run.prove_limit(outcome.score_limit)
        # A search that has finished by its own rule, or with a proof, would only do the same again.
        if outcome.status in _ENDINGS:
            if self._search.method.has_own_goal and board != run.best:
                run.offer(board, force=True)
            if outcome.status != Status.OPTIMAL or board == run.best:
                self.ending, run.objective = outcome.status, outcome.objective

    def _check(self, outcome: SearchOutcome) -> None:
        board = Board(self._start.puzzle, outcome.placement)
        if board.rim_errors or (self._search.method.gives_full_board and not board.is_full):
            raise PuzzleError("a worker sent a board that is not full and legal")

    def call_in(self) -> None:
        """Tells the tasks that can see the lease to end now, and waits a moment for their boards."""
        self._lease.end()
        self._crew.call_in(self._running, self.collect, lambda: not self._run.best.is_perfect)

    def close(self) -> None:
        self._lease.end()
        for future in self._running:
            future.cancel()
