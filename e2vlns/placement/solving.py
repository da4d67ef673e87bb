"""`placement.solve`: the portfolio, run with the time limit, checkpoints and executors that boards have."""

import os
from typing import cast

from e2vlns.core.checks import Seed
from e2vlns.core.errors import PuzzleError
from e2vlns.placement.board import Placement, PlacementResult
from e2vlns.placement.portfolio import Portfolio
from e2vlns.placement.problem import PlacementProblem
from e2vlns.search.arrangement import start_of
from e2vlns.search.executors import ExecutorLike, as_pool
from e2vlns.search.run import OnBest
from e2vlns.search.stops import StopLike
from e2vlns.solver.running import run_method


def solve(
    problem: PlacementProblem | Placement,
    time_limit: float | None = 60,
    seed: Seed = None,
    workers: int | None = None,
    *,
    stop: StopLike[Placement] | None = None,
    on_best: OnBest[Placement] | None = None,
    progress: bool | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    executor: ExecutorLike | None = None,
) -> PlacementResult:
    """Searches for the cheapest placement. It ends before the time limit if it proves that none is cheaper.

    Args:
        problem: a problem, or a partial or full placement to start from. Only fixed objects are sure to stay.
        time_limit: seconds for this call, a first compilation aside; None for no limit.
        seed: an integer or a NumPy Generator. A run on one worker repeats if an iteration limit ends it,
            well before any time limit, and it has no executor.
        workers: threads, by default one on each core. With an executor, the tasks to run at once.
        stop: a further reason to end, such as `TargetCost(400)` or a function of a `Progress`.
        on_best: called with a `Progress` for each new best placement.
        progress: whether to show a progress line. By default, only in a notebook.
        checkpoint: a file that gets each new best placement before it is announced. If it exists, the run
            goes on from there. `placement.load` reads it.
        executor: a `concurrent.futures.Executor` or a Dask client, whose workers make independent runs. It is
            left running.

    Returns:
        The best full placement found and how the run went, also after Ctrl-C. If none was found that keeps
        the problem's rules, the placement is partial, and the result's `remark` says so.

    Raises:
        PuzzleError: for a bad argument, or a checkpoint that is damaged, in use or of another problem.
        OSError: if the checkpoint cannot be written at the start. Later failures only warn.

    An exception from your own code passes through, with the best so far as its `result` attribute.
    """
    if not isinstance(problem, PlacementProblem | Placement):
        hint = "a Puzzle goes through from_puzzle, and a result has its .board"
        raise PuzzleError(f"solve takes a Problem or a Placement, not a {type(problem).__name__}: {hint}")
    result = run_method(
        Portfolio(workers if executor is None else 1),
        start_of(problem),
        time_limit,
        seed,
        stop=stop,
        on_best=on_best,
        progress=progress,
        checkpoint=checkpoint,
        pool=None if executor is None else as_pool(executor, workers),
        resumes_from_best=True,
    )
    return cast(PlacementResult, result)
