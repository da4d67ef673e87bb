"""The front door: the best we have, in one call."""

import contextlib
import math
import os

from e2vlns.core.board import Board
from e2vlns.core.checks import Seed, worker_count
from e2vlns.core.puzzle import Puzzle
from e2vlns.search.base import starting_board
from e2vlns.search.executors import ExecutorLike, as_pool
from e2vlns.search.result import Result
from e2vlns.search.run import OnBest
from e2vlns.search.stops import MaxRuntime, Progress, Stop, StopLike
from e2vlns.solver.auto import search_for
from e2vlns.solver.checkpoint import CheckpointedSearch, open_checkpoint
from e2vlns.solver.remote import RemoteSearch
from e2vlns.solver.seeds import Seeds, entropy_of


def _never(_: Progress) -> bool:
    """A search with no stop at all would soon end by a rule of its own, though its time is unlimited."""
    return False


def solve(
    puzzle_or_board: Puzzle | Board,
    time_limit: float | None = 60,
    seed: Seed = None,
    workers: int | None = None,
    method: str = "auto",
    *,
    stop: StopLike | None = None,
    on_best: OnBest | None = None,
    progress: bool | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    executor: ExecutorLike | None = None,
) -> Result:
    """Gives the best full, legal board found within the time limit, also after Ctrl-C.

    It ends sooner with a perfect board, or a proof that none is better.

    Args:
        puzzle_or_board: a puzzle, or an empty, partial or full board to start from.
        time_limit: seconds for this call, a first compilation in this process aside; None for no limit.
        seed: an integer or a NumPy Generator. A run repeats exactly if an iteration limit ends it and it has
            no executor.
        workers: threads, by default one on each core. With an executor, the tasks to run at once, by default
            as many as it can.
        method: "auto", the strongest, or "hybrid", the paper's CP-SAT followed by tabu search.
        stop: a further reason to end, such as `TargetScore(465)` or a function of a `Progress`.
        on_best: called with a `Progress` for each new best board.
        progress: whether to show a progress line. By default, only in a notebook.
        checkpoint: a file that gets each new best board before it is announced. If it exists, the run resumes
            with its board to beat, on seeds that it has not used. `load_board` reads it.
        executor: a `concurrent.futures.Executor` or a Dask client, to run the search as independent tasks.
            It is left running.

    Raises:
        PuzzleError: for bad input, or a checkpoint that is damaged, in use or of another puzzle.
        OSError: if the checkpoint cannot be written at the start. Later failures only warn.

    An exception from your own code passes through, with the best so far as its `result` attribute.
    """
    start = best = starting_board(puzzle_or_board)
    limit: Stop = MaxRuntime(math.inf if time_limit is None else time_limit)
    limit |= _never if stop is None else stop
    search = search_for(method, worker_count(workers))
    pool = None if executor is None else as_pool(executor, workers)
    with contextlib.nullcontext() if checkpoint is None else open_checkpoint(checkpoint, start, seed) as file:
        if pool:
            search = RemoteSearch(method, pool, file.seeds if file else Seeds(entropy_of(seed)))
        if file:
            search, best = CheckpointedSearch(search, start, file), file.earlier.board
        return search.run(best, limit, seed, on_best=on_best, progress=progress)
