"""The number of a puzzle's solutions, in one call."""

from e2vlns.core.board import Board
from e2vlns.core.orders import Order
from e2vlns.core.puzzle import Puzzle
from e2vlns.exact.backtracking import BacktrackingSearch
from e2vlns.search.executors import ExecutorLike
from e2vlns.search.result import Status, digits_of
from e2vlns.search.stops import StopLike


def count_solutions(
    puzzle: Puzzle | Board,
    *,
    order: Order | None = None,
    workers: int | None = None,
    executor: ExecutorLike | None = None,
    stop: StopLike | None = None,
) -> int:
    """Counts the perfect boards of a puzzle, or the perfect completions of a board.

    Args:
        puzzle: a puzzle, or a board whose pieces stay.
        order: the fill order, which changes the time but not the count.
        workers: the number of threads, by default one on each core; with an executor, a number above 1
            limits how many of its workers are kept busy.
        executor: a `concurrent.futures.Executor` or a Dask client, to run the tasks instead of threads.
        stop: when to give up. `BacktrackingSearch.count` tells how far an unfinished count got.

    Returns:
        The number of distinct placements. Turned copies count, and so do exchanges of identical pieces.

    Raises:
        PuzzleError: for a bad argument.
        TimeoutError: if the stop came first. After Ctrl-C, KeyboardInterrupt passes through.
    """
    count = BacktrackingSearch(order, workers=workers).count(puzzle, stop, executor=executor)
    if count.status == Status.INTERRUPTED:
        raise KeyboardInterrupt
    if count.solutions is None:
        raise TimeoutError(f"the count was stopped at {digits_of(count.found)} solutions; there may be more")
    return count.solutions
