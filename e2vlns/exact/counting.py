"""The number of a puzzle's solutions, in one call."""

from e2vlns.core.board import Board
from e2vlns.core.orders import Order
from e2vlns.core.puzzle import Puzzle
from e2vlns.exact.backtracking import BacktrackingSearch
from e2vlns.search.executors import ExecutorLike


def count_solutions(
    puzzle: Puzzle | Board,
    *,
    order: Order | None = None,
    workers: int | None = None,
    executor: ExecutorLike | None = None,
) -> int:
    """The number of perfect boards of a puzzle, or of perfect completions of a board.

    Every distinct `placement` counts: turned copies, and exchanges of identical pieces. Ctrl-C raises
    KeyboardInterrupt; `BacktrackingSearch.count` takes a stop and tells how far it got.

    Args:
        order: the fill order, which changes the time but not the count.
        workers: the number of threads, by default one on each core; with an executor, a number above 1
            limits how many of its workers are kept busy.
        executor: a `concurrent.futures.Executor` or a Dask client, to run the tasks instead of threads.
    """
    solutions = BacktrackingSearch(order, workers=workers).count(puzzle, executor=executor).solutions
    if solutions is None:
        raise KeyboardInterrupt
    return solutions
