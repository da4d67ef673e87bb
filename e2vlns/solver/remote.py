"""The caller's side of a search on an executor: independent tasks go out, and the best board is kept."""

from __future__ import annotations

import math
import time

from e2vlns.core.board import Board
from e2vlns.core.errors import PuzzleError
from e2vlns.search.base import Search
from e2vlns.search.executors import Pool
from e2vlns.search.result import Status
from e2vlns.search.run import POLL_SECONDS, Run
from e2vlns.search.task_loop import TaskLoop
from e2vlns.search.workers import WorkerPool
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
        return _IndependentRuns(self, board, run).search()


class _IndependentRuns:
    """One run of a `RemoteSearch`: sizes its tasks, and takes in their boards and proofs."""

    def __init__(self, search: RemoteSearch, start: Board, run: Run) -> None:
        self._search, self._start, self._run = search, start, run
        self._pool = WorkerPool(search.pool, is_remote=True)
        self._longest = _LONGEST_SECONDS
        self._ending: Status | None = None  # the status of a task that has ended the whole run
        self._is_over = False
        self._loop = TaskLoop(
            self._pool,
            run_task,
            self._next_task,
            self._take_outcome,
            self._shorten_tasks,
            check=self._check,
            stats=run.stats,
        )

    def search(self) -> Status | None:
        self._loop.run(self._stopped, wants_last_answers=lambda: not self._run.best.is_perfect)
        while not self._stopped():  # the last moments of a time limit are too short for a task
            time.sleep(POLL_SECONDS)
        return self._ending

    def _stopped(self) -> bool:
        self._is_over = self._ending is not None or self._run.stopped()
        return self._is_over

    def _next_task(self) -> SearchTask | None:
        size, search = self._pool.size, self._search
        seconds, iterations = self._next_seconds(size), self._next_iterations()
        if seconds <= 0 or iterations == 0:
            return None
        seed = search.seeds.take(reserve=size)
        return SearchTask(search.method, self._start, seed, seconds, iterations, search.memory)

    def _next_seconds(self, size: int) -> float:
        """Short at first, for an early board; then long, since one wide beam beats many narrow ones."""
        left = _TIME_USED * self._run.seconds_left() - _RETURN_SECONDS
        longest = max(self._longest * min(self._pool.memory / _MEMORY_FOR_LONGEST, 1), _SHORTEST_SECONDS)
        if not (answers := self._run.stats["tasks"]):
            return min(_SHORTEST_SECONDS, max(left, self._run.seconds_left() / 2))
        # A worker's first task may go on loading alone, so its second is short too.
        wanted = min(max(_GROWTH * self._run.runtime if answers > size else 0, _SHORTEST_SECONDS), longest)
        if left > 2 * wanted:
            return wanted
        return left if left <= longest else left / 2

    def _next_iterations(self) -> int | None:
        """An even share of the iterations that no running task was promised. None if there is no limit."""
        left = self._run.iterations_left()
        if left == math.inf:
            return None
        promised = sum(task.iterations or 0 for task in self._loop.running)
        return max(math.ceil((left - promised) / self._loop.vacancies), 0)

    def _shorten_tasks(self, task: SearchTask, error: Exception) -> None:
        """A lost task most likely ran out of memory, and a shorter one needs less."""
        self._longest = max(self._longest / 2, _SHORTEST_SECONDS)

    def _take_outcome(self, task: SearchTask, outcome: SearchOutcome) -> None:
        run = self._run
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
                run.objective = outcome.objective
                if not self._is_over:
                    self._ending = outcome.status

    def _check(self, outcome: SearchOutcome) -> None:
        board = Board(self._start.puzzle, outcome.placement)
        if board.rim_errors or (self._search.method.gives_full_board and not board.is_full):
            raise PuzzleError("a worker sent a board that is not full and legal")
