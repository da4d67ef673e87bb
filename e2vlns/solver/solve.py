"""`solve`, which puts a method, a time limit, a checkpoint, an executor and a region together in one run."""

import contextlib
import math
import os
import warnings
from dataclasses import replace
from functools import partial

from e2vlns.core.board import Board
from e2vlns.core.cells import Cells
from e2vlns.core.checks import Seed, repeatable_seed, worker_count
from e2vlns.core.errors import PuzzleError
from e2vlns.core.puzzle import Puzzle, starting_board
from e2vlns.io import warn_of_loose_clues
from e2vlns.search.base import Search, run_top_level
from e2vlns.search.executors import ExecutorLike, PoolError, as_pool
from e2vlns.search.memory import checked_memory
from e2vlns.search.result import Result, Status
from e2vlns.search.run import OnBest, Run, check_suits, lift_proof
from e2vlns.search.stops import MaxRuntime, Progress, Stop, StopLike
from e2vlns.solver.auto import AutoSearch
from e2vlns.solver.checkpoint import Checkpoint, open_checkpoint
from e2vlns.solver.methods import Method, search_for
from e2vlns.solver.remote import RemoteSearch
from e2vlns.solver.saved_run import read
from e2vlns.solver.seeds import Seeds, entropy_of
from e2vlns.solver.within import RegionAutoSearch, RegionProblem, RegionRun


def _never(_: Progress) -> bool:
    """A stop that never fires. With no stop at all, a search would soon end by a rule of its own."""
    return False


def solve(
    puzzle_or_board: Puzzle | Board,
    time_limit: float | None = 60,
    seed: Seed = None,
    workers: int | None = None,
    method: Method = "auto",
    *,
    stop: StopLike | None = None,
    on_best: OnBest | None = None,
    progress: bool | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    executor: ExecutorLike | None = None,
    memory: float | None = None,
    region: Cells | None = None,
) -> Result:
    """Searches for the best board of a puzzle.

    It ends before the time limit with a perfect board, or with a proof that no board is better. It may return
    a completely different board from the one it is given. To keep a piece in place, fix it.

    Args:
        puzzle_or_board: a puzzle, or an empty, partial or full board to start from.
        time_limit: seconds for this call, a first compilation in this process aside; None for no limit.
        seed: an integer or a NumPy Generator. A run repeats exactly if an iteration limit ends it and it has
            no executor.
        workers: threads, by default one on each core. With an executor, the tasks to run at once, by default
            as many as it can.
        method: "auto", the strongest; "hybrid", the paper's CP-SAT followed by tabu search; one search by its
            name, such as "tabu"; or any search or `Pipeline`, your own too, which keeps its own settings.
        stop: a further reason to end, such as `TargetScore(465)` or a function of a `Progress`.
        on_best: called with a `Progress` for each new best board.
        progress: whether to show a progress line. By default, only in a notebook.
        checkpoint: a file that gets each new best board before it is announced, and the beam's state every
            few seconds. If it exists, the run goes on from there. `load_board` reads it.
        executor: a `concurrent.futures.Executor` or a Dask client, whose workers share the search. It is
            left running.
        memory: the most bytes for the search; with an executor, for each task. By default 2 GB, or half of
            what the machine, the container and the process's limits leave free if that is less.
        region: the only cells that may change: a label, a (row, col), a list of those, a `Region` or a mask.
            Holes outside it stay empty. A proof about the region alone gives the status FEASIBLE, with
            a `proof` whose scope is "model", and `stats["best_in_region"]`.

    Returns:
        The best full, legal board found and how the run went, also after Ctrl-C. If no full board was found
        that keeps the puzzle's constraints, the board is partial, and the result's `remark` says so.

    Raises:
        PuzzleError: for bad input, or a checkpoint that is damaged, in use or of another puzzle.
        OSError: if the checkpoint cannot be written at the start. Later failures only warn.

    An exception from your own code passes through, with the best so far as its `result` attribute.
    """
    start, memory = starting_board(puzzle_or_board), checked_memory(memory)
    warn_of_loose_clues(start)
    if on_best is not None and not callable(on_best):
        raise PuzzleError(f"on_best must be a function of a Progress, not {on_best!r}")
    limit: Stop = MaxRuntime(math.inf if time_limit is None else time_limit)
    limit |= _never if stop is None else stop
    threads = worker_count(workers if executor is None else 1)
    search = search_for(method, threads)
    check_suits(search, start)
    problem = None if region is None else RegionProblem(puzzle_or_board, region)
    if problem and problem.holes_outside and isinstance(search, AutoSearch):
        search = RegionAutoSearch(problem.cells, threads)
    make_run = partial(RegionRun, problem) if problem else Run
    reader = problem.read_checkpoint if problem else read
    pool = None if executor is None else as_pool(executor, workers)
    opened = (
        contextlib.nullcontext() if checkpoint is None else open_checkpoint(checkpoint, start, seed, reader)
    )
    with opened as file:
        if pool and not search.shares_executor:
            seeds = file.seeds if file else Seeds(entropy_of(seed))
            search = RemoteSearch(search, pool, seeds, memory)

        best, announce = (file.earlier.board, file.saving_before(on_best)) if file else (start, on_best)
        run = make_run(
            search.name,
            best,
            limit,
            0,
            announce,
            has_own_goal=search.has_own_goal,
            memory=memory,
            pool=pool,
            saved=file.state if file else None,
        )
        if pool:
            run.stats.update(tasks=0, lost_tasks=0)
        if file:
            file.run = run
        whole = _Solve(search, start, repeatable_seed(seed), file)
        return replace(run_top_level(whole, run, progress), start=start, seed=whole.seed_used)


class _Solve(Search):
    """The top search of `solve`. It runs the method as its only stage, from the user's start.

    The top run may begin with a better board, from a checkpoint. That board is then the one to beat.
    """

    gives_full_board = True

    def __init__(self, method: Search, start: Board, seed: Seed, checkpoint: Checkpoint | None) -> None:
        self._method, self._start, self._seed, self._checkpoint = method, start, seed, checkpoint

    def search(self, board: Board, run: Run) -> Status | None:
        if run.stopped():
            return None
        file = self._checkpoint
        with file.saving_now_and_then() if file else contextlib.nullcontext():
            self._seed = file.seeds.take() if file else self._seed
            try:
                stage = run.stage(self._method, self._start, seed=self._seed)
            except PoolError as failure:
                if not run.stats["tasks"]:
                    raise failure.cause from None
                _warn(f"the executor failed, so the search ends with its best board: {failure.cause!r}")
                return Status.INTERRUPTED
        has_no_answer = run.pool and run.pool.is_used and not run.stats["tasks"]
        if has_no_answer and stage.status in (Status.TIMED_OUT, Status.STOPPED):
            _warn("no task came back from the executor in time, so it added nothing to the search")
        if self._method.has_own_goal and not file and stage.board != run.best:
            run.offer(stage.board, force=True)
        return lift_proof(stage, run, self._start)

    @property
    def seed_used(self) -> int | None:
        """The seed that the method got, which a checkpoint may have chosen. None for a Generator."""
        return self._seed if isinstance(self._seed, int) else None


def _warn(message: str) -> None:
    warnings.warn(message, RuntimeWarning, stacklevel=2)
