"""The combination of searches that measures best for a puzzle and a budget."""

import math

from e2vlns.beam.search import BeamSearch
from e2vlns.core.board import Board
from e2vlns.core.puzzle import Puzzle, has_odd_color, sides_must_pair_up
from e2vlns.exact.backtracking import BacktrackingSearch
from e2vlns.exact.estimate import estimate
from e2vlns.local.tabu import TabuSearch
from e2vlns.search.base import Search
from e2vlns.search.result import Result, Status
from e2vlns.search.run import Run
from e2vlns.search.stops import MaxIterations

_SHORT_RUN_SHARE, _SHORT_RUN_WIDTH = 0.1, 50_000  # for a short run of the beam, before a choice
_PLACEMENTS_PER_SECOND = 1.5e8  # on one core
_UNLIMITED_PLACEMENTS = 1e12  # what counts as within reach when there is no limit
_LONG_SHOT = 10  # the backtracker runs if a first solution should cost less than this many budgets
_EXACT_SHARE = 0.9
_EXACT_PATIENCE = 200  # in expected first solutions: past that, the estimate does not suit the puzzle
_POLISH_FROM = 500  # cells
_POLISH_SHARE = 0.15
_BEAM_SECONDS_PER_CELL = 2e-4  # with less, not even a very narrow pass would end in time


class AutoSearch(Search):
    """The beam; the backtracker where the estimate says it can finish; tabu search to polish large boards.

    It ends early only with a board that is proved to be the best there is. Unless that board is perfect the
    status is INFEASIBLE, as after any other proof that no board is.
    """

    name = "auto"
    gives_full_board = True
    shares_executor = True

    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._beam = BeamSearch(workers=workers)

    def search(self, board: Board, run: Run) -> Status | None:
        cells = board.placement.size
        if cells >= _POLISH_FROM and run.seconds_left() < _BEAM_SECONDS_PER_CELL * cells:
            return TabuSearch().search(board, run)
        self._combine(board, run)
        return _status_of_puzzle(run)

    def _combine(self, board: Board, run: Run) -> None:
        empty = board.puzzle.empty_board()
        if board != empty and not run.stopped():
            self._from_given(board, empty, run)
        if run.stopped():
            return
        expected = estimate(empty)
        none_perfect = expected.log10_solutions == -math.inf
        if not none_perfect and self._is_within_reach(to_first := expected.placements_to_first, run):
            self._short_beam_run(empty, run)
            none_perfect = self._backtrack(empty, to_first, run) == Status.INFEASIBLE
        if none_perfect and not run.best.is_perfect:
            run.prove_limit(_best_imperfect_score(empty.puzzle))
        self._beam_to_the_end(empty, run.subrun(empty))

    def _from_given(self, board: Board, empty: Board, run: Run) -> None:
        """Works on the user's board for as long as that looks at least as good as starting afresh."""
        given = self._short_beam_run(board, run)
        if given.status in (Status.OPTIMAL, Status.FEASIBLE) or run.stopped():
            return
        if not board.is_full and self._is_within_reach(to_first := estimate(board).placements_to_first, run):
            self._backtrack(board, to_first, run)
        if self._short_beam_run(empty, run).score <= given.score:
            self._beam_to_the_end(board, run)

    def _short_beam_run(self, board: Board, run: Run) -> Result:
        stop = run.share(_SHORT_RUN_SHARE) | MaxIterations(_SHORT_RUN_WIDTH * board.placement.size)
        return run.stage(self._beam, board, stop)

    def _beam_to_the_end(self, board: Board, run: Run) -> Status | None:
        if run.stopped():
            return None
        if board.placement.size < _POLISH_FROM or min(run.seconds_left(), run.iterations_left()) == math.inf:
            return run.stage(self._beam, board).status
        status = run.stage(self._beam, board, run.share(1 - _POLISH_SHARE)).status
        if status not in (Status.OPTIMAL, Status.FEASIBLE):
            run.stage(TabuSearch(), run.best)
        return status

    def _is_within_reach(self, placements: float, run: Run) -> bool:
        workers = run.pool.size() if run.pool else self._workers
        left = min(_PLACEMENTS_PER_SECOND * workers * run.seconds_left(), run.iterations_left())
        return placements < (_UNLIMITED_PLACEMENTS if left == math.inf else _LONG_SHOT * left)

    def _backtrack(self, board: Board, to_first: float, run: Run) -> Status | None:
        if run.stopped():
            return None
        effort = max(_EXACT_PATIENCE * to_first, 1e8)
        is_last_hope = run.best.score >= _best_imperfect_score(board.puzzle)  # then the beam is no match
        stop = run.share(1 if is_last_hope else _EXACT_SHARE) | MaxIterations(int(effort))
        return run.stage(BacktrackingSearch(workers=self._workers), board, stop).status


def _status_of_puzzle(run: Run) -> Status | None:
    """INFEASIBLE if no board is perfect, unless Ctrl-C or a stop other than the time ended the run."""
    is_imperfect = run.score_limit < run.best.puzzle.max_score
    return (
        Status.INFEASIBLE
        if is_imperfect and run.result().status in (Status.OPTIMAL, Status.TIMED_OUT)
        else None
    )


def _best_imperfect_score(puzzle: Puzzle) -> int:
    """Within a frame, a single fault leaves two colours with odd counts."""
    pairs_up = sides_must_pair_up(puzzle) and not has_odd_color(puzzle)
    return max(puzzle.max_score - 1 - pairs_up, 0)
