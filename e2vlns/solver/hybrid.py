"""The paper's method: CP-SAT for a partial board, then tabu search with the matching neighbourhood."""

import math

from e2vlns.core.board import Board
from e2vlns.cpsat.search import CpSearch
from e2vlns.local.tabu import TabuSearch
from e2vlns.search.base import Search
from e2vlns.search.result import Status
from e2vlns.search.run import Run
from e2vlns.search.stops import MaxIterations, MaxRuntime

_CP_SHARE = 0.25
_ROUND_SECONDS_PER_CELL = 0.5  # by then both parts have levelled off, and a fresh start is the better bet
_MOVES_PER_CP_CALL = 2000  # how an iteration limit is shared


class HybridSearch(Search):
    """Rounds of CP-SAT and tabu search, each from the given board. A full board gets tabu search alone."""

    name = "hybrid"
    gives_full_board = True

    def search(self, board: Board, run: Run) -> Status | None:
        if board.is_full:
            return run.stage(TabuSearch(), board).status
        longest = _ROUND_SECONDS_PER_CELL * board.placement.size
        while not run.stopped():
            seconds, iterations = run.seconds_left(), run.iterations_left()
            if iterations == math.inf and seconds >= 2 * longest:
                seconds = longest
            calls = MaxIterations(int(min(_CP_SHARE * iterations / _MOVES_PER_CP_CALL, 2**62)) + 1)
            partial = run.stage(CpSearch(), board, MaxRuntime(_CP_SHARE * seconds) | calls)
            rest = MaxRuntime(max(seconds - partial.runtime, 0) + 0.1)
            if run.stage(TabuSearch(), partial.board, rest).status == Status.FEASIBLE:
                return Status.FEASIBLE
        return None
