"""Runs several methods on the same puzzles and seeds."""

from __future__ import annotations

import contextlib
import inspect
import queue
import sys
import threading
import time
import uuid
from collections.abc import Generator, Iterable, Mapping, Sequence
from concurrent.futures import Future
from typing import Any, NamedTuple, TypeVar

from e2vlns.core.board import Board
from e2vlns.core.checks import whole_number
from e2vlns.core.errors import PuzzleError
from e2vlns.core.puzzle import Puzzle
from e2vlns.search.arrangement import Arrangement, ArrangementProblem, start_of
from e2vlns.search.base import Search
from e2vlns.search.executors import ExecutorLike, Pool, as_pool
from e2vlns.search.pipeline import Pipeline
from e2vlns.search.progress import in_notebook, progress_line
from e2vlns.search.result import Result, Status
from e2vlns.search.stops import NEVER, MaxRuntime, Stop, StopLike, as_stop
from e2vlns.solver.comparison import Comparison, Trial
from e2vlns.solver.methods import Method, search_for

Member = TypeVar("Member")
Start = Puzzle | Board | ArrangementProblem | Arrangement

_WARM_UP_SECONDS = 0.2
_MOST_WARM_UPS = 4
_COMPILING_SECONDS = 0.05  # a run's clock falls behind by more than this only if Numba compiled
_WAIT_SECONDS = 0.1  # a wait without end would not take Ctrl-C on Windows

_warm_up_lock = threading.Lock()
_warmed_up: set[tuple[str, str]] = set()  # the (comparison, method) pairs that this process is ready for
_abandoned: set[str] = set()  # the comparisons whose runs on this process's threads should end


class _Task(NamedTuple):
    comparison: str  # a key that no other call has
    method: str
    puzzle: str
    seed: int
    searches: dict[str, Search]  # its own, and any others to warm up first
    start: Board
    stop: Stop


def compare(
    methods: Mapping[str, Method | Search[Any]] | Iterable[Method | Search[Any]],
    puzzles: Start | Mapping[str, Start] | Iterable[Start],
    stop: StopLike | None = None,
    seeds: Iterable[int] = range(10),
    executor: ExecutorLike | None = None,
    *,
    progress: bool | None = None,
) -> Comparison:
    """Runs each method on each puzzle with each seed, and sums up the scores.

    Every method first has short runs that are not counted, so that no timed run pays for loading or
    compiling. The methods then take turns, seed by seed.

    Args:
        methods: `{name: method}`, or a list of methods, which then go by their own names. A method is a
            search, a function as in a `Pipeline`, or a name that `solve` knows, which runs on one thread.
        puzzles: a puzzle or a board to start from, a list of them, or `{name: puzzle}`. Placement
            problems will do too, with their own searches, and their costs then stand for the scores.
        stop: the limit of each run, such as `MaxRuntime(10)`. Without one, each ends by its own rule.
        seeds: the whole numbers to seed the runs with.
        executor: a `concurrent.futures.Executor` or a Dask client, to make several runs at once. It is left
            running.
        progress: whether to show a progress line. By default, only in a notebook.

    Returns:
        The runs and their summary. After Ctrl-C it holds the runs that had finished.

    Raises:
        PuzzleError: for a bad argument. An exception from a method passes through, with the finished runs
            as its `comparison` attribute.
    """
    searches, starts, limit = _named_searches(methods), _named_starts(puzzles), as_stop(stop)
    pool, key = None if executor is None else as_pool(executor, None), uuid.uuid4().hex
    # On threads, one method's compiling would slow the timed run of another, so there all warm up together.
    tasks = [
        _Task(key, method, puzzle, seed, searches if pool else {method: search}, start, limit)
        for seed in _checked_seeds(seeds)
        for puzzle, start in starts.items()
        for method, search in searches.items()
    ]
    results: dict[int, Result] = {}

    def so_far() -> Comparison:
        trials = (Trial(*tasks[index][1:4], results[index]) for index in sorted(results))
        return Comparison(tuple(trials), len(tasks))

    def describe() -> str:
        return f"compare: {len(results)} of {len(tasks)} runs"

    line = progress_line(0) if (in_notebook() if progress is None else progress) else None
    began = time.perf_counter()
    try:
        with contextlib.closing(_on_pool(tasks, pool) if pool else _in_turn(tasks)) as outcomes:
            for outcome in outcomes:
                if outcome:
                    if outcome[1].status == Status.INTERRUPTED:
                        break
                    results[outcome[0]] = outcome[1]
                if line:
                    line.update(time.perf_counter() - began, describe)
    except KeyboardInterrupt:
        pass
    except Exception as error:
        with contextlib.suppress(AttributeError):  # an exception class may refuse attributes
            error.comparison = so_far()  # type: ignore[attr-defined]
        raise
    finally:
        if len(results) < len(tasks):
            _abandoned.add(key)
        if line:
            line.close(time.perf_counter() - began, describe())
    return so_far()


def _in_turn(tasks: list[_Task]) -> Generator[tuple[int, Result] | None, None, None]:
    """Each task's index and result. None is a moment to show progress."""
    yield None
    for index, task in enumerate(tasks):
        yield index, _run(task)


def _on_pool(tasks: list[_Task], pool: Pool) -> Generator[tuple[int, Result] | None, None, None]:
    """Like `_in_turn`, in the order of finishing. No more tasks go out than can run at once."""
    running: dict[Future[Result], int] = {}
    done: queue.SimpleQueue[Future[Result]] = queue.SimpleQueue()
    waiting = list(enumerate(tasks))[::-1]
    try:
        while waiting or running:
            while waiting and len(running) < pool.size():
                index, task = waiting.pop()
                running[future := pool.submit(_run, task)] = index
                future.add_done_callback(done.put)
            try:
                future = done.get(timeout=_WAIT_SECONDS)
            except queue.Empty:
                yield None
            else:
                yield running.pop(future), future.result()
    finally:
        for future in running:
            future.cancel()


def _run(task: _Task) -> Result:
    with _warm_up_lock:
        for method, search in task.searches.items():
            if (task.comparison, method) not in _warmed_up:
                rehearsal = _warm_up(search, task.start, task.stop | MaxRuntime(_WARM_UP_SECONDS), task.seed)
                if rehearsal.status == Status.INTERRUPTED:
                    return rehearsal
                _warmed_up.add((task.comparison, method))
    # A search that is given no stop must see none, or it would not end by its own rule.
    stop = None if task.stop == NEVER else task.stop | (lambda _: task.comparison in _abandoned)
    return task.searches[task.method].run(task.start, stop, task.seed, progress=False)


def _warm_up(search: Search, board: Board, stop: Stop, seed: int) -> Result:
    """Short runs until one has nothing to load, since loading can use up a run before its later parts."""
    if isinstance(search, Pipeline):  # a short run would never reach the stage after a long one
        for stage, _ in search.stages:
            result = _warm_up(stage, board, stop, seed)
            if result.status == Status.INTERRUPTED:
                break
            board = result.board
        return result
    for _ in range(_MOST_WARM_UPS):
        modules, began = len(sys.modules), time.perf_counter()
        result = search.run(board, stop, seed, progress=False)
        has_compiled = time.perf_counter() - began - result.runtime > _COMPILING_SECONDS
        if result.status == Status.INTERRUPTED or not (has_compiled or len(sys.modules) > modules):
            break
    return result


def _named_searches(methods: Any) -> dict[str, Search]:
    if isinstance(methods, Mapping):
        return _by_name([(name, search_for(method, 1)) for name, method in methods.items()], "method")
    named = []
    for method in [methods] if isinstance(methods, str) or not isinstance(methods, Iterable) else methods:
        search = search_for(method, 1)
        named.append((method.__name__ if inspect.isfunction(method) else search.name, search))
    return _by_name(named, "method")


def _named_starts(puzzles: Any) -> dict[str, Board]:
    if isinstance(puzzles, Mapping):
        return _by_name([(name, start_of(puzzle)) for name, puzzle in puzzles.items()], "puzzle")
    is_many = isinstance(puzzles, Iterable) and not isinstance(puzzles, str)
    starts = [start_of(puzzle) for puzzle in (puzzles if is_many else [puzzles])]
    names = [
        "{}×{}".format(*start.puzzle.shape) if isinstance(start, Board) else f"{start.placement.size} slots"
        for start in starts
    ]
    if len(set(names)) < len(names):
        names = [f"{name} #{index}" for index, name in enumerate(names)]
    return _by_name(list(zip(names, starts, strict=True)), "puzzle")


def _by_name(named: Sequence[tuple[object, Member]], noun: str) -> dict[str, Member]:
    if not named:
        raise PuzzleError(f"compare needs at least one {noun}")
    members: dict[str, Member] = {}
    for name, member in named:
        if str(name) in members:
            raise PuzzleError(
                f"two {noun}s are called {str(name)!r}: pass {{name: {noun}}} with distinct names"
            )
        members[str(name)] = member
    return members


def _checked_seeds(seeds: object) -> list[int]:
    if not isinstance(seeds, Iterable):
        raise PuzzleError(f"seeds must be a collection such as range(10), not {seeds!r}")
    checked = [whole_number(seed, "a seed") for seed in seeds]
    if not checked or len(set(checked)) < len(checked):
        raise PuzzleError("seeds must hold at least one seed, and none twice")
    return checked
